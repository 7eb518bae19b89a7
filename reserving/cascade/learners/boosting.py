"""Gradient-boosted trees, through XGBoost: the default learner."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reserving.cascade.learners.base import Column, Task
from reserving.errors import InputError


@dataclass(frozen=True)
class Boosting:
    """One booster for each task."""

    trees: int = 100
    depth: int = 4
    learning_rate: float = 0.08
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
        types = ["c" if column.levels else "q" for column in columns]
        boosters, means = {}, {}
        for name, task in tasks.items():
            rows = np.flatnonzero(task.weight > 0)
            target, weight = task.target[rows], task.weight[rows]
            means[name] = float(np.average(target, weights=weight)) if len(rows) else 0.0
            if len(rows) and target.min() < target.max():
                boosters[name] = self._train(features[rows], types, task, rows, means[name], seed)
        return BoostedModel(boosters, means, {name: task.kind for name, task in tasks.items()})

    def _train(
        self,
        features: np.ndarray,
        types: list[str],
        task: Task,
        rows: np.ndarray,
        mean: float,
        seed: int,
    ) -> Any:
        import xgboost

        target, weight = task.target[rows].astype(float), task.weight[rows]
        settings: dict[str, Any] = {
            "max_depth": self.depth,
            "eta": self.learning_rate,
            "min_child_weight": self.min_leaf,
            "subsample": self.subsample,
            "lambda": 10.0,
            "max_bin": 64,
            "max_cat_threshold": 8,
            "seed": seed,
            "base_score": mean,
        }
        if task.kind == "probability":
            # A row's Hessian is p(1 - p), so this keeps min_leaf in rows.
            leaf = self.min_leaf * mean * (1 - mean)
            settings |= {"objective": "binary:logistic", "min_child_weight": leaf}
        elif task.kind == "amount":
            # On a mean of 1 the penalties mean the same in any currency.
            target = target / mean
            power = min(task.power, 1.99)
            settings |= {"objective": "reg:tweedie", "tweedie_variance_power": power}
            settings |= {"base_score": 1.0}
        data = xgboost.QuantileDMatrix(
            features,
            target,
            weight=weight / weight.mean(),
            feature_types=types,
            enable_categorical=True,
            max_bin=settings["max_bin"],
        )
        return xgboost.train(settings, data, self.trees)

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
