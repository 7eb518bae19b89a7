"""Gradient-boosted trees, through XGBoost: the default learner."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reserving.errors import InputError
from reserving.learners.base import Column, Task

# Each split sees half the features, since many of them say nearly the same thing.
FEATURE_SHARE = 0.5
# A leaf is shrunk as if it also held this many claims that need no correction.
SHRINK_CLAIMS = 10.0
# Finer bins would only tell apart values that differ by chance.
BINS = 64
# On few rows, a tree is cheap and depends most on the features that it happened to be offered.
# Each round then averages several trees: as many as make up so many rows, up to a limit. The limit
# is lower where the user asks for few rounds, and so for speed.
ROWS_A_ROUND, MOST_PARALLEL_TREES, ROUNDS_A_PARALLEL_TREE = 16_000, 4, 15


@dataclass(frozen=True)
class Boosting:
    """One booster for each task. `min_leaf` counts claims, each of which gives many rows."""

    trees: int = 60
    depth: int = 4
    learning_rate: float = 0.1
    min_leaf: float = 30.0
    subsample: float = 1.0

    def __post_init__(self) -> None:
        rates_fit = 0 < self.learning_rate <= 1 and 0 < self.subsample <= 1
        if min(self.trees, self.depth) < 1 or self.min_leaf < 0 or not rates_fit:
            raise InputError(
                f"{self}: trees and depth must be 1 or more, min_leaf 0 or more, and "
                "learning_rate and subsample above 0 and at most 1."
            )

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> "BoostedModel":
        import xgboost

        boosters, means = {}, {}
        kinds = ["c" if column.levels else "q" for column in columns]
        layout: dict[str, Any] = {
            "feature_types": kinds,
            "enable_categorical": True,
            "max_bin": BINS,
        }
        # Cutting the features into bins is a third of the work, so every task shares the cuts.
        bins = xgboost.QuantileDMatrix(features, **layout)
        limits = ROWS_A_ROUND // max(len(features), 1), self.trees // ROUNDS_A_PARALLEL_TREE
        parallel_trees = int(np.clip(min(limits), 1, MOST_PARALLEL_TREES))
        for name, task in tasks.items():
            rows = np.flatnonzero(task.weight > 0)
            target, weight = task.target[rows].astype(float), task.weight[rows]
            mean = means[name] = float(np.average(target, weights=weight)) if len(rows) else 0.0
            if not len(rows) or target.min() == target.max():
                continue
            data = xgboost.QuantileDMatrix(
                features[rows],
                # On a mean of 1 the penalties mean the same in any currency.
                target / mean if task.kind == "amount" else target,
                weight=weight / weight.mean(),
                ref=bins,
                **layout,
            )
            settings = self._settings(task, mean, len(rows) / len(np.unique(groups[rows])))
            settings |= {"seed": seed, "num_parallel_tree": parallel_trees}
            boosters[name] = xgboost.train(settings, data, self.trees)
        return BoostedModel(boosters, means, {name: task.kind for name, task in tasks.items()})

    def _settings(self, task: Task, mean: float, rows_a_claim: float) -> dict[str, Any]:
        # XGBoost measures a leaf by its Hessian, which for a probability is p(1 - p) a row. That
        # falls as a leaf grows sure, so it is taken at half its value at the mean.
        claim = rows_a_claim * (mean * (1 - mean) / 2 if task.kind == "probability" else 1)
        objectives: dict[str, dict[str, Any]] = {
            "probability": {"objective": "binary:logistic", "base_score": mean},
            "change": {"objective": "reg:squarederror", "base_score": mean},
            "amount": {
                "objective": "reg:tweedie",
                "tweedie_variance_power": min(task.power, 1.99),
                "base_score": 1.0,
            },
        }
        return objectives[task.kind] | {
            "max_depth": self.depth,
            "eta": self.learning_rate,
            "min_child_weight": self.min_leaf * claim,
            "lambda": SHRINK_CLAIMS * claim,
            "subsample": self.subsample,
            "colsample_bynode": FEATURE_SHARE,
            "max_bin": BINS,
            "max_cat_threshold": 8,
        }

    @staticmethod
    def load(files: Mapping[str, bytes]) -> "BoostedModel":
        import xgboost

        index = json.loads(files["tasks.json"])
        boosters = {
            name: xgboost.Booster(model_file=bytearray(files[f"{name}.json"]))
            for name in index["boosted"]
        }
        return BoostedModel(boosters, index["means"], index["kinds"])


@dataclass(frozen=True, eq=False)
class BoostedModel:
    """A task whose target never varies has no booster: its mean is the answer."""

    boosters: dict[str, Any]
    means: dict[str, float]
    kinds: Mapping[str, str]
    name: str = "xgboost"

    def predict(self, task: str, features: np.ndarray) -> np.ndarray:
        if task not in self.boosters or not len(features):
            return np.full(len(features), self.means[task])
        values = self.boosters[task].inplace_predict(features).astype(float)
        return values * self.means[task] if self.kinds[task] == "amount" else values

    def files(self) -> dict[str, bytes]:
        index = {"means": self.means, "kinds": dict(self.kinds), "boosted": list(self.boosters)}
        saved = {f"{name}.json": bytes(b.save_raw("json")) for name, b in self.boosters.items()}
        return saved | {"tasks.json": json.dumps(index).encode()}
