"""A random forest (Breiman, 2001) for each task.

XGBoost grows it, as one round of parallel trees under squared error, so that each leaf is a
weighted mean. That gives native categories and NaN, and trees that can be stored as JSON.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reserving.errors import InputError
from reserving.learners.balanced import BalancedModel, read_arrays, scaled_sample
from reserving.learners.base import Column, Task
from reserving.learners.inputs import require_positive, varying

# The share of distinct rows in a bootstrap sample, 1 - 1/e.
BAG_FRACTION = 0.632
# Each feature is cut into this many quantile bins. Finer bins cost time, and leaves of 50 rows
# cannot use them.
BINS = 48


@dataclass(frozen=True, eq=False)
class ForestModel(BalancedModel):
    forests: dict[str, Any]

    def raw(self, task: str, features: np.ndarray) -> np.ndarray:
        return self.forests[task].inplace_predict(features)

    def files(self) -> dict[str, bytes]:
        trees = {f"{task}.json": bytes(f.save_raw("json")) for task, f in self.forests.items()}
        return (super().files() or {}) | trees


@dataclass(frozen=True)
class Forest:
    """The mean of `trees` trees, each grown on a random subsample of the rows.

    A leaf holds at least `min_leaf` rows of average weight, and each split chooses among a random
    `feature_share` of the features.
    """

    trees: int = 40
    depth: int = 9
    min_leaf: float = 50.0
    feature_share: float = 0.5
    max_rows: int = 50_000

    def __post_init__(self) -> None:
        require_positive(self, "trees", "depth", "min_leaf", "feature_share", "max_rows")
        if self.feature_share > 1:
            raise InputError(f'"feature_share" is {self.feature_share}. Make it 1 or less.')

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> ForestModel:
        import xgboost

        random, forests = np.random.default_rng(seed), {}
        for name, task in varying(tasks).items():
            rows, (sampled,) = scaled_sample([task], self.max_rows, random)
            data = xgboost.QuantileDMatrix(
                features[rows],
                sampled.target,
                weight=sampled.weight,
                feature_types=["c" if column.levels else "q" for column in columns],
                enable_categorical=True,
                max_bin=BINS,
            )
            settings = {
                "num_parallel_tree": self.trees,
                "max_depth": self.depth,
                "min_child_weight": self.min_leaf,
                "colsample_bynode": self.feature_share,
                "subsample": BAG_FRACTION,
                "learning_rate": 1,
                "reg_lambda": 0,
                "base_score": float(np.average(sampled.target, weights=sampled.weight)),
                "max_bin": BINS,
                "seed": seed,
            }
            forests[name] = xgboost.train(settings, data, num_boost_round=1)
        return ForestModel("random_forest", {}, forests).balanced(features, tasks)

    @staticmethod
    def load(files: Mapping[str, bytes]) -> ForestModel:
        import xgboost

        forests = {
            name.removesuffix(".json"): xgboost.Booster(model_file=bytearray(content))
            for name, content in files.items()
            if name.endswith(".json")
        }
        return ForestModel("random_forest", read_arrays(files), forests)
