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

# The tree is grown only on levels whose residual is more than noise: those with at least this
# credibility and, so that there are always some, this share of levels with the most experience.
MIN_CREDIBILITY, HEAVIEST_SHARE = 0.2, 0.1
# Each leaf of the forest must hold enough claims for its residual to have this standard error.
LEAF_ERROR = 0.1
# The cost of a Delaunay triangulation grows steeply with the number of dimensions.
DIMENSIONS = 3
# Edges longer than this quantile run along the hull, between levels that are not neighbours.
EDGE_QUANTILE = 0.95
# Three dimensions can put unlike levels side by side, so levels whose descriptors differ by more
# than this are not linked.
MAX_GOWER_DISTANCE = 0.25


class _Classes(Grouping):
    """Groups the levels of `code` into at most `classes` risk classes.

    A level's risk is its residual: actual over expected claims, under a GLM on `variables`.
    `descriptors` are the columns that describe a level. A level not seen in training is classed by
    those of its descriptors that the frame has. `levels_` holds each level's residual, `score` and
    class.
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
        descriptors = self._describe(X, levels.index)
        self.plan_ = plan_design(descriptors, self.coding_.columns)
        levels["score"], cluster = self._score(levels, descriptors, within)
        return self._set_groups(levels, levels["score"].to_numpy(), cluster)

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        place = self._positions(X, self.code, "the classes")
        score = self.levels_["score"].to_numpy()[place]
        if (place < 0).any():
            descriptors = self.coding_.matrix(X[place < 0].reindex(columns=list(self.descriptors)))
            predicted = self.model_.predict(design(descriptors, self.plan_))
            score[place < 0] = np.where(np.isnan(descriptors).all(axis=1), 1.0, predicted)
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

    def _score(
        self, levels: pd.DataFrame, descriptors: np.ndarray, within: float
    ) -> tuple[Any, Any]:
        """Fit `model_`, and give each level's score and cluster."""
        raise NotImplementedError


class CredibilityClasses(_Classes):
    """Classes from a regression tree of the levels' residuals on their descriptors.

    The tree is grown on the levels with enough Bühlmann-Straub `credibility`, and pruned by
    cross-validation. Each leaf is a class.
    """

    def _score(
        self, levels: pd.DataFrame, descriptors: np.ndarray, within: float
    ) -> tuple[Any, Any]:
        residual, weight = levels["residual"].to_numpy(), levels["expected"].to_numpy()
        levels["credibility"] = credibility(residual, weight, within)
        is_heavy = weight >= np.quantile(weight, 1 - HEAVIEST_SHARE)
        used = (levels["credibility"].to_numpy() >= MIN_CREDIBILITY) | is_heavy
        levels["learnt_from"], matrix = used, design(descriptors, self.plan_)
        self.model_ = PrunedTree(leaves=self.classes, random_state=self.seed)
        score = self.model_.fit(matrix[used], residual[used], weight[used]).predict(matrix)
        return score, score


class NeighbourClasses(_Classes):
    """Classes from a random forest's predictions, smoothed over levels with similar descriptors.

    The forest predicts each level's residual from its descriptors. Each prediction is averaged with
    those of its neighbours, and Ward's (1963) clustering cuts the results into classes.
    """

    def _score(
        self, levels: pd.DataFrame, descriptors: np.ndarray, within: float
    ) -> tuple[Any, Any]:
        matrix, weight = design(descriptors, self.plan_), levels["expected"].to_numpy()
        self.model_ = RandomForestRegressor(
            200,
            max_features=0.5,
            min_weight_fraction_leaf=min(within / LEAF_ERROR**2 / weight.sum(), 0.25),
            bootstrap=False,
            random_state=self.seed,
        )
        own = self.model_.fit(matrix, levels["residual"], weight).predict(matrix)
        points = famd_coordinates(matrix, self.plan_[:, 1] == RAMP)
        pairs, length = delaunay_edges(points)
        is_category = np.array([column.levels > 0 for column in self.coding_.columns])
        is_alike = _gower_distance(descriptors, is_category, pairs) <= MAX_GOWER_DISTANCE
        levels["neighbours"] = np.bincount(pairs[is_alike].ravel(), minlength=len(levels))
        score = smooth_over_neighbours(
            own, levels["exposure"].to_numpy(), pairs[is_alike], length[is_alike]
        )
        # On a line only adjacent clusters can merge, which spares a matrix of all distances.
        order = np.argsort(score, kind="stable")
        chain = sparse.csr_matrix(
            (np.ones(len(order) - 1), (order[:-1], order[1:])), (len(order),) * 2
        )
        score = score.round(9)
        ward = AgglomerativeClustering(min(self.classes, len(set(score))), connectivity=chain)
        return score, ward.fit_predict(score[:, None])


def credibility(mean: np.ndarray, weight: np.ndarray, within: float) -> np.ndarray:
    """Each level's credibility factor Z (Bühlmann and Straub, 1970).

    With weights w that sum to W over I levels, means X and the variance `within` a level, s2:

        a = (sum w (X - weighted mean of X)^2 - (I - 1) s2) / (W - sum w^2 / W),  at least 0
        Z = w / (w + s2 / a)
    """
    total = weight.sum()
    spread = weight @ (mean - weight @ mean / total) ** 2 - (len(mean) - 1) * within
    between = max(spread / (total - weight @ weight / total), 0)
    return weight * between / (weight * between + within)


def famd_coordinates(matrix: np.ndarray, is_number: np.ndarray) -> np.ndarray:
    """Each level's coordinates by factor analysis of mixed data (Pagès, 2004).

    They are the first three principal components, or as many as exist, after each number is divided
    by its standard deviation and each indicator by the square root of its share.
    """
    matrix = matrix.astype(float)
    scale = np.where(is_number, matrix.std(axis=0), np.sqrt(np.abs(matrix.mean(axis=0))))
    scaled = (matrix - matrix.mean(axis=0)) / np.where(scale > 0, scale, 1)
    left, size, _ = np.linalg.svd(scaled, full_matrices=False)
    return (left * size)[:, : np.clip(np.sum(size > 1e-5 * size[0]), 1, DIMENSIONS)]


def delaunay_edges(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    is_kept = length <= np.quantile(length, EDGE_QUANTILE)
    return pairs[is_kept], length[is_kept]


def smooth_over_neighbours(
    own: np.ndarray, weight: np.ndarray, pairs: np.ndarray, length: np.ndarray
) -> np.ndarray:
    """Average each level's value with those of its neighbours. An isolated level keeps its own.

    Z        = w / (w + sum of the neighbours' w)
    smoothed = Z x own + (1 - Z) x the neighbours' mean, weighted by w / sqrt(distance)
    """
    level, neighbour = np.concatenate([pairs, pairs[:, ::-1]]).T
    # Levels with the same descriptors would get infinite weight, so the distance has a floor.
    kernel = weight[neighbour] / np.sqrt(np.maximum(np.tile(length, 2), 0.01))
    weighted_sum, total, neighbour_weight = (
        np.bincount(level, each, len(own))
        for each in (kernel * own[neighbour], kernel, weight[neighbour])
    )
    share = weight / (weight + neighbour_weight)
    return share * own + (1 - share) * weighted_sum / np.where(total > 0, total, 1)


def _gower_distance(
    descriptors: np.ndarray, is_category: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """Gower's (1971) distance between the two levels of each pair.

    It is the mean over descriptors of |difference| / range for a number, and of 0 (same) or 1
    (different) for a category.
    """
    frame = pd.DataFrame(descriptors)
    gap = np.abs(descriptors[pairs[:, 0]] - descriptors[pairs[:, 1]])
    span = np.where(is_category, 1, (frame.max() - frame.min()).replace(0, 1))
    return pd.DataFrame(np.minimum(gap / span, 1)).mean(axis=1).fillna(0).to_numpy()
