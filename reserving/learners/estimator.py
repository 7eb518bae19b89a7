"""Any scikit-learn estimator as a learner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from reserving.errors import InputError
from reserving.learners.balanced import BalancedModel, target_scale
from reserving.learners.base import Column, Task
from reserving.learners.inputs import LEVEL, RAMP, design, plan_design, varying


@dataclass(frozen=True, eq=False)
class EstimatorModel(BalancedModel):
    """`parts` holds, for each task, the fitted estimators and the sign that each is added with."""

    names: list[str]
    parts: dict[str, list[tuple[int, Any]]]

    def frame(self, features: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(design(features, self.arrays["design"]), columns=self.names)

    def raw(self, task: str, features: np.ndarray) -> np.ndarray:
        frame, total = self.frame(features), np.zeros(len(features))
        for sign, part in self.parts[task]:
            mean = part.predict_proba(frame)[:, -1] if is_classifier(part) else part.predict(frame)
            total += sign * np.ravel(mean)
        if not np.isfinite(total).all():
            raise InputError(f'The estimator predicts NaN or infinity for "{task}". Try another.')
        return total

    def files(self) -> None:
        """scikit-learn has no format but pickle, which runs code when it is read."""


@dataclass(frozen=True)
class Estimator:
    """Fits a clone of `regressor` to each task. Probabilities go to `classifier`, if one is given.

    Both get a DataFrame without NaN: numbers standardised under their own names, and indicators
    named `feature=code` and `feature unknown`.
    """

    regressor: Any
    classifier: Any = None

    def __post_init__(self) -> None:
        is_estimator = not isinstance(self.regressor, type) and all(
            hasattr(self.regressor, method) for method in ("fit", "predict", "get_params")
        )
        if not is_estimator or is_classifier(self.regressor):
            raise InputError(
                f"{self.regressor!r} is not a learner. Give a learner's name, a scikit-learn "
                "regressor, or a pair (classifier, regressor)."
            )
        if self.classifier is not None and not hasattr(self.classifier, "predict_proba"):
            raise InputError(f"{self.classifier!r} has no predict_proba. Give one that has.")

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> EstimatorModel:
        plan = plan_design(features, columns)
        names = [
            columns[int(index)].name
            + ("" if form == RAMP else f"={level:.0f}" if form == LEVEL else " unknown")
            for index, form, level in plan[:, :3]
        ]
        model, parts = EstimatorModel("estimator", {"design": plan}, names, {}), {}
        for name, task in varying(tasks).items():
            used = task.weight > 0
            frame, target = model.frame(features[used]), task.target[used] / target_scale(task)
            weight = task.weight[used] / task.weight[used].mean()
            try:
                parts[name] = self._parts(frame, Task(task.kind, target, weight), seed)
            except ValueError as error:
                raise InputError(f'The estimator cannot learn "{name}": {error}') from error
        return replace(model, parts=parts).balanced(features, tasks)

    def _parts(self, frame: pd.DataFrame, task: Task, seed: int) -> list[tuple[int, Any]]:
        if task.kind == "probability" and self.classifier is not None:
            return [(1, _fit(self.classifier, frame, task.target.astype(int), task.weight, seed))]
        try:
            return [(1, _fit(self.regressor, frame, task.target, task.weight, seed))]
        except ValueError:
            if task.target.min() >= 0:
                raise
        # A Poisson or Tweedie loss refuses negative targets, but can learn rises and falls apart.
        sides = {sign: np.maximum(sign * task.target, 0) for sign in (1, -1)}
        return [
            (sign, _fit(self.regressor, frame, side, task.weight, seed))
            for sign, side in sides.items()
            if side.any()
        ]


# With metadata routing on, a pipeline would refuse weights that its steps have not asked for.
@config_context(enable_metadata_routing=False)
def _fit(given: Any, frame: pd.DataFrame, target: np.ndarray, weight: np.ndarray, seed: int) -> Any:
    estimator = clone(given)
    settings = estimator.get_params()
    unseeded = [key for key in settings if key.endswith("random_state") and settings[key] is None]
    estimator.set_params(**dict.fromkeys(unseeded, seed))
    last, prefix = estimator, ""
    while isinstance(last, Pipeline):
        step, last = last.steps[-1]
        prefix += f"{step}__"
    if has_fit_parameter(last, "sample_weight"):
        return estimator.fit(frame, target, **{f"{prefix}sample_weight": weight})
    # Systematic resampling repeats each row as often as its weight, to within one.
    marks = np.arange(len(weight)) + np.random.default_rng(seed).random()
    rows = np.minimum(np.searchsorted(np.cumsum(weight), marks), len(weight) - 1)
    return estimator.fit(frame.iloc[rows], target[rows])
