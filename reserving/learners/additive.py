"""An Explainable Boosting Machine: a sum of shape functions of one or two features.

interpret-core fits it (Nori et al., 2019). The shapes are then kept as look-up tables.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pandas as pd

from reserving.learners.balanced import BalancedModel, inverse_link, read_arrays, scaled_sample
from reserving.learners.base import Column, Task
from reserving.learners.inputs import (
    common_levels,
    held_out,
    known_values,
    require_positive,
    varying,
)

# The share of claims held out for early stopping: interpret's own default.
VALIDATION_SHARE = 0.15
# Rounds without improvement before stopping. Fewer than interpret's default, because the learning
# rate is higher and a close fits many models.
PATIENCE = 10
# The fewest rows in a leaf, so that a few large claims cannot set a bin's effect.
MIN_LEAF = 30


@dataclass(frozen=True, eq=False)
class AdditiveModel(BalancedModel):
    """link(mean) = intercept + the sum of each term's effect, looked up by bin.

    A numeric feature's `edges` are its cut points, and its bins lie between them. A category's
    `edges` are its common levels, each a bin, followed by one bin for all other levels. Every
    feature has a last bin for unknown values.
    """

    def raw(self, task: str, features: np.ndarray) -> np.ndarray:
        bins = self.bins(features)
        score = np.full(len(features), float(self.arrays[f"{task}.intercept"]))
        for term, table in self._terms(task):
            score += table[tuple(bins[index] for index in term)]
        return inverse_link(score, self.kind(task))

    def shapes(self, task: str) -> pd.DataFrame:
        """What each bin adds to the log odds, to the log of an amount, or to a change.

        The columns are `feature`, `bin`, `effect` and, for an interaction, `second_feature` and
        `second_bin`. A category's bins are named by its codes.
        """
        names = self.arrays["names"]
        unit = self.arrays[f"{task}.balance"][2] if self.kind(task) == "change" else 1.0
        rows = []
        for term, table in self._terms(task):
            cells = product(*([(names[i], label) for label in self._labels(i)] for i in term))
            for cell, effect in zip(cells, table.ravel(), strict=True):
                rows.append((*cell[0], *(cell[1] if cell[1:] else (None, None)), unit * effect))
        heads = ["feature", "bin", "second_feature", "second_bin", "effect"]
        return pd.DataFrame(rows, columns=heads)

    def bins(self, features: np.ndarray) -> list[np.ndarray]:
        binned = []
        for index, values in enumerate(np.ascontiguousarray(features.T)):
            edges = self.arrays[f"edges{index}"]
            place = np.searchsorted(edges, values)
            if self.arrays["is_category"][index]:
                place[np.append(edges, np.nan)[place] != values] = len(edges)
            place[np.isnan(values)] = len(edges) + 1
            binned.append(place)
        return binned

    def _terms(self, task: str) -> list[tuple[list[int], np.ndarray]]:
        pairs = enumerate(self.arrays.get(f"{task}.terms", ()))
        return [([i for i in pair if i >= 0], self.arrays[f"{task}.shape{n}"]) for n, pair in pairs]

    def _labels(self, index: int) -> list[str]:
        edges = self.arrays[f"edges{index}"]
        if self.arrays["is_category"][index]:
            return [*(f"{level:.0f}" for level in edges), "other", "unknown"]
        spans = pairwise([-np.inf, *edges, np.inf])
        return [*(f"({low:.6g}, {high:.6g}]" for low, high in spans), "unknown"]


@dataclass(frozen=True)
class Additive:
    """Fits each feature, cut into at most `bins`, and the `interactions` strongest pairs."""

    interactions: int = 4
    bins: int = 24
    learning_rate: float = 0.1
    rounds: int = 150
    bags: int = 1
    max_rows: int = 25_000

    def __post_init__(self) -> None:
        require_positive(self, "bins", "learning_rate", "rounds", "bags", "max_rows")
        require_positive(self, "interactions", allow_zero=True)

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> AdditiveModel:
        arrays = {
            "names": np.array([column.name for column in columns]),
            "is_category": np.array([column.levels > 0 for column in columns]),
        }
        for index, column in enumerate(columns):
            values = known_values(features, index)
            if column.levels or not len(values):
                edges = common_levels(values)
            else:
                cuts = np.quantile(values, np.arange(1, self.bins) / self.bins, method="lower")
                edges = np.setdiff1d(np.append(cuts, values.min()), values.max())
            arrays[f"edges{index}"] = edges
        binner, random = AdditiveModel("ebm", dict(arrays)), np.random.default_rng(seed)
        for name, task in varying(tasks).items():
            rows, (sampled,) = scaled_sample([task], self.max_rows, random)
            held = [held_out(groups[rows], VALIDATION_SHARE, random) for _ in range(self.bags)]
            tables = self._tables(binner, features[rows], sampled, np.column_stack(held), seed)
            arrays |= {f"{name}.{key}": table for key, table in tables.items()}
        return AdditiveModel("ebm", arrays).balanced(features, tasks)

    @staticmethod
    def load(files: Mapping[str, bytes]) -> AdditiveModel:
        return AdditiveModel("ebm", read_arrays(files))

    def _tables(
        self, binner: AdditiveModel, features: np.ndarray, task: Task, held: np.ndarray, seed: int
    ) -> dict[str, np.ndarray]:
        from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

        is_category = binner.arrays["is_category"]
        unknown = np.array([len(binner.arrays[f"edges{i}"]) + 1 for i in range(len(is_category))])

        def coded(bins: np.ndarray) -> np.ndarray:
            return np.where(bins == unknown, np.nan, bins)

        kind, objective = ExplainableBoostingRegressor, "rmse"
        if task.kind == "probability":
            kind, objective = ExplainableBoostingClassifier, "log_loss"
        elif task.kind == "amount":
            # Its Tweedie loss takes only powers strictly between Poisson's and gamma's.
            objective = f"tweedie_deviance:variance_power={np.clip(task.power, 1.01, 1.99)}"
        machine = kind(
            feature_types=["nominal" if each else "continuous" for each in is_category],
            objective=objective,
            interactions=self.interactions,
            max_interaction_bins=self.bins // 2 + 3,
            learning_rate=self.learning_rate,
            max_rounds=self.rounds,
            early_stopping_rounds=PATIENCE,
            smoothing_rounds=PATIENCE,
            interaction_smoothing_rounds=PATIENCE,
            min_samples_leaf=MIN_LEAF,
            outer_bags=self.bags,
            n_jobs=1,
            random_state=seed,
        )
        matrix = coded(np.column_stack(binner.bins(features)))
        with warnings.catch_warnings():
            # It warns that its own charts, which we do not use, leave out missing values.
            warnings.filterwarnings("ignore", "Missing values detected")
            warnings.filterwarnings("ignore", "All-NaN slice")
            machine.fit(matrix, task.target, task.weight, bags=np.where(held, -1, 1).astype("i1"))
        terms = machine.term_features_
        tables = {
            "intercept": np.ravel(machine.intercept_)[0],
            "terms": np.array([(*term, -1)[:2] for term in terms]),
        }
        for number, term in enumerate(terms):
            shape = unknown[list(term)] + 1
            grid = np.zeros((shape.prod(), len(unknown)))
            grid[:, list(term)] = np.indices(shape).reshape(len(term), -1).T
            tables[f"shape{number}"] = machine.eval_terms(coded(grid))[:, number].reshape(shape)
        return tables
