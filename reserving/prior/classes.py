"""Risk classes for a code with very many levels, such as a vehicle model or an injury code."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import Delaunay
from sklearn.cluster import AgglomerativeClustering
from sklearn.ensemble import RandomForestRegressor

from reserving.errors import InputError
from reserving.learners.inputs import RAMP, design, plan_design
from reserving.prior.coding import Coding, place_in, require_columns
from reserving.prior.levels import Grouping, residuals_by_level
from reserving.prior.pruning import PrunedTree

# A level teaches the tree if its credibility is this high, or it is among the heaviest tenth.
MIN_CREDIBILITY, HEAVIEST = 0.2, 0.1
# A leaf of the forest holds enough experience to know its residual to within this.
LEAF_ERROR = 0.1
DIMENSIONS = 3
LONGEST_KEPT = 0.95
# Levels whose descriptors differ by more than this on average (Gower's distance) are not linked.
MOST_UNLIKE = 0.25


class _Classes(Grouping):
    """Groups `code` into at most `classes`, by the residuals of a model on `variables`.

    `descriptors` are the columns that describe a level. One that was not seen gets its class from
    them, as far as the frame has them. `levels_` holds each level's residual, `score` and class.
    """

    model_: Any

    def __init__(
        self,
        code: str,
        *,
        descriptors: Sequence[str],
        variables: Sequence[str] = (),
        classes: int = 6,
        name: str = "class",
        seed: int = 0,
    ):
        self.code, self.descriptors, self.variables = code, descriptors, variables
        self.classes, self.name, self.seed = classes, name, seed

    def fit(self, X: pd.DataFrame, y: Any, sample_weight: Any = None) -> Self:
        if not self.descriptors or self.classes < 2:
            raise InputError(f'Classes of "{self.code}" need a descriptor, and 2 classes or more.')
        require_columns(X, self.descriptors, "the classes' descriptors")
        levels, within = residuals_by_level(
            X, y, sample_weight, self.code, self.variables, self.seed
        )
        self.coding_ = Coding.of(X, self.descriptors)
        described = self._describe(X, levels.index)
        self.plan_ = plan_design(described, self.coding_.columns)
        levels["score"], cluster = self._score(levels, described, within)
        return self._set_groups(levels, levels["score"].to_numpy(), cluster)

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        place = self._positions(X, self.code, "the classes")
        score = self.levels_["score"].to_numpy()[place]
        if (place < 0).any():
            described = self.coding_.matrix(X[place < 0].reindex(columns=list(self.descriptors)))
            guess = self.model_.predict(design(described, self.plan_))
            score[place < 0] = np.where(np.isnan(described).all(axis=1), 1.0, guess)
        return self._labels(score, X.index)

    def _describe(self, frame: pd.DataFrame, levels: pd.Index) -> np.ndarray:
        """Each level's mean of a number, and its commonest value of a category."""
        place, typical = place_in(levels, frame[self.code]), []
        for values, column in zip(self.coding_.matrix(frame).T, self.coding_.columns, strict=True):
            rows = pd.DataFrame({"level": place, "value": values})
            if column.levels:
                rows = rows.value_counts().reset_index().drop_duplicates("level")
            typical.append(rows.groupby("level")["value"].mean().reindex(range(len(levels))))
        return np.column_stack(typical).astype(np.float32)

    def _score(self, levels: pd.DataFrame, described: np.ndarray, within: float) -> tuple[Any, Any]:
        """Fit `model_`, and give each level's score and cluster."""
        raise NotImplementedError


class CredibilityClasses(_Classes):
    """The leaves of a pruned tree, grown on the levels that Bühlmann-Straub finds credible."""

    def _score(self, levels: pd.DataFrame, described: np.ndarray, within: float) -> tuple[Any, Any]:
        residual, weight = levels["residual"].to_numpy(), levels["expected"].to_numpy()
        levels["credibility"] = credibility(residual, weight, within)
        is_heavy = weight >= np.quantile(weight, 1 - HEAVIEST)
        used = (levels["credibility"].to_numpy() >= MIN_CREDIBILITY) | is_heavy
        levels["learnt_from"], matrix = used, design(described, self.plan_)
        self.model_ = PrunedTree(leaves=self.classes, random_state=self.seed)
        score = self.model_.fit(matrix[used], residual[used], weight[used]).predict(matrix)
        return score, score


class NeighbourClasses(_Classes):
    """Ward clusters of a forest's predictions, each blended with those of similar levels."""

    def _score(self, levels: pd.DataFrame, described: np.ndarray, within: float) -> tuple[Any, Any]:
        matrix, weight = design(described, self.plan_), levels["expected"].to_numpy()
        self.model_ = RandomForestRegressor(
            200,
            max_features=0.5,
            min_weight_fraction_leaf=min(within / LEAF_ERROR**2 / weight.sum(), 0.25),
            bootstrap=False,
            random_state=self.seed,
        )
        own = self.model_.fit(matrix, levels["residual"], weight).predict(matrix)
        points = mixed_factors(matrix, self.plan_[:, 1] == RAMP)
        pairs, length = links(points)
        is_category = np.array([column.levels > 0 for column in self.coding_.columns])
        is_alike = _unlikeness(described, is_category, pairs) <= MOST_UNLIKE
        levels["neighbours"] = np.bincount(pairs[is_alike].ravel(), minlength=len(levels))
        score = blend(own, levels["exposure"].to_numpy(), pairs[is_alike], length[is_alike])
        # On a line only adjacent clusters can merge, which spares a matrix of all distances.
        order = np.argsort(score, kind="stable")
        chain = sparse.csr_matrix(
            (np.ones(len(order) - 1), (order[:-1], order[1:])), (len(order),) * 2
        )
        score = score.round(9)
        ward = AgglomerativeClustering(min(self.classes, len(set(score))), connectivity=chain)
        return score, ward.fit_predict(score[:, None])


def credibility(mean: np.ndarray, weight: np.ndarray, within: float) -> np.ndarray:
    """Bühlmann-Straub factors, w / (w + within / between), by the unbiased estimator of between."""
    total = weight.sum()
    spread = weight @ (mean - weight @ mean / total) ** 2 - (len(mean) - 1) * within
    between = max(spread / (total - weight @ weight / total), 0)
    return weight * between / (weight * between + within)


def mixed_factors(matrix: np.ndarray, is_number: np.ndarray) -> np.ndarray:
    """Factor analysis of mixed data (Pagès, 2004), in as many of three dimensions as there are.

    It is the principal components of standardised numbers and of indicators over the root of
    their share.
    """
    matrix = matrix.astype(float)
    scale = np.where(is_number, matrix.std(axis=0), np.sqrt(np.abs(matrix.mean(axis=0))))
    scaled = (matrix - matrix.mean(axis=0)) / np.where(scale > 0, scale, 1)
    left, size, _ = np.linalg.svd(scaled, full_matrices=False)
    return (left * size)[:, : np.clip(np.sum(size > 1e-5 * size[0]), 1, DIMENSIONS)]


def links(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the Delaunay triangulation, less the longest, and their lengths."""
    if points.shape[1] > 1 and len(points) > points.shape[1] + 1:
        # QJ joggles the points, so that levels with the same descriptors are all linked in.
        cells = Delaunay(points, qhull_options="QJ").simplices
        pairs = cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2)
    else:
        order = np.argsort(points[:, 0], kind="stable")
        pairs = np.column_stack([order[:-1], order[1:]])
    pairs = np.unique(np.sort(pairs), axis=0)
    length = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    is_kept = length <= np.quantile(length, LONGEST_KEPT)
    return pairs[is_kept], length[is_kept]


def blend(own: np.ndarray, weight: np.ndarray, pairs: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Keep w / (w + the neighbours' w) of each value; the rest is the neighbours' mean.

    That mean is weighted by w / sqrt(distance). An isolated level keeps its own value.
    """
    here, there = np.concatenate([pairs, pairs[:, ::-1]]).T
    # Twins lie at no distance; they count as a hundredth of a standard deviation apart.
    pull = weight[there] / np.sqrt(np.maximum(np.tile(length, 2), 0.01))
    pulled, total, around = (
        np.bincount(here, each, len(own)) for each in (pull * own[there], pull, weight[there])
    )
    share = weight / (weight + around)
    return share * own + (1 - share) * pulled / np.where(total > 0, total, 1)


def _unlikeness(described: np.ndarray, is_category: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Gower's distance: a mismatch counts 1, and a number its gap over its range."""
    frame = pd.DataFrame(described)
    gap = np.abs(described[pairs[:, 0]] - described[pairs[:, 1]])
    span = np.where(is_category, 1, (frame.max() - frame.min()).replace(0, 1))
    return pd.DataFrame(np.minimum(gap / span, 1)).mean(axis=1).fillna(0).to_numpy()
