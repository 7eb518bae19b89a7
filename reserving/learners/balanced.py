"""What fitted models share: the balance property, a bounded range, and storage as plain arrays.

A model has the balance property if its weighted predictions sum to the weighted targets on the rows
that it was fitted to. One constant for each task enforces it.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from reserving.learners.base import Task
from reserving.learners.inputs import sample, varying

# Rows predicted at once, so that a design matrix stays small.
CHUNK = 32_768
KINDS = ("probability", "amount", "change")
# Probabilities stay this far from 0 and 1, where the log odds are infinite.
PROBABILITY_MARGIN = 1e-9
# Linear predictors are clipped here: exp(30) is beyond any real amount, and larger values could
# overflow in later sums.
MAX_SCORE = 30.0


def inverse_link(score: np.ndarray, kind: str) -> np.ndarray:
    """The mean for a linear predictor: the inverse of the logit, log or identity link."""
    score = np.asarray(score, float)
    if kind == "change":
        return score
    score = np.clip(score, -MAX_SCORE, MAX_SCORE)
    return expit(score) if kind == "probability" else np.exp(score)


def target_scale(task: Task) -> float:
    """What a task's target is divided by, so that no option depends on the currency.

    It is the weighted mean of an amount, the root mean square of a change, and 1 for a probability.
    """
    used = task.weight > 0
    target, weight = task.target[used].astype(float), task.weight[used]
    if task.kind == "change":
        return float(np.sqrt(np.average(target**2, weights=weight)))
    return float(np.average(target, weights=weight)) if task.kind == "amount" else 1.0


def scaled_sample(
    tasks: Sequence[Task], max_rows: int, random: np.random.Generator
) -> tuple[np.ndarray, list[Task]]:
    """The rows that `sample` draws, and the tasks on them, each divided by its `target_scale`."""
    rows, weights = sample(tasks, max_rows, random)
    return rows, [
        replace(t, target=np.where(weight > 0, t.target[rows] / target_scale(t), 0), weight=weight)
        for t, weight in zip(tasks, weights, strict=True)
    ]


def in_chunks(predict: Callable[[np.ndarray], np.ndarray], features: np.ndarray) -> np.ndarray:
    """`predict(features)`, worked out `CHUNK` rows at a time."""
    starts = range(0, len(features), CHUNK)
    return np.concatenate([np.empty(0), *(predict(features[i : i + CHUNK]) for i in starts)])


def read_arrays(files: Mapping[str, bytes]) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(files["model.npz"]), allow_pickle=False) as stored:
        return dict(stored)


@dataclass(frozen=True, eq=False)
class BalancedModel:
    """A model whose weighted predictions add up to the weighted targets that it was fitted on.

    It never predicts outside the range that it predicted for those rows. Subclasses give `raw`.
    """

    name: str
    arrays: dict[str, np.ndarray]

    def raw(self, task: str, features: np.ndarray) -> np.ndarray:
        """The prediction before balancing, in the task's `target_scale`."""
        raise NotImplementedError

    def kind(self, task: str) -> str:
        return KINDS[int(self.arrays[f"{task}.kind"])]

    def predict(self, task: str, features: np.ndarray) -> np.ndarray:
        low, high, unit, shift = self.arrays[f"{task}.balance"]
        if low == high:
            return np.full(len(features), unit * shift)
        raw = np.clip(in_chunks(partial(self.raw, task), features), low, high)
        return unit * _shifted(raw, shift, self.kind(task))

    def files(self) -> dict[str, bytes] | None:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **self.arrays)
        return {"model.npz": buffer.getvalue()}

    def balanced(self, features: np.ndarray, tasks: Mapping[str, Task]) -> Self:
        kinds = {f"{name}.kind": np.array(KINDS.index(task.kind)) for name, task in tasks.items()}
        model = replace(self, arrays=self.arrays | kinds)
        learnt = varying(tasks)
        balances = {
            f"{name}.balance": np.array(model._balance(name, task, features, name in learnt))
            for name, task in tasks.items()
        }
        return replace(model, arrays=model.arrays | balances)

    def _balance(self, name: str, task: Task, features: np.ndarray, is_learnt: bool) -> list[float]:
        """The lowest and highest raw prediction, the target's scale, and the balancing `shift`.

            probability  solves  mean of expit(logit(raw) + shift) = mean target
            amount       shift = mean scaled target / mean raw, as a factor
            change       shift = mean scaled target - mean raw

        A task with nothing to learn gets the range (0, 0), and its mean target as the shift.
        """
        used = task.weight > 0
        weight = task.weight[used].astype(float)
        actual = float(np.average(task.target[used], weights=weight)) if used.any() else 0.0
        if not is_learnt:
            return [0.0, 0.0, 1.0, actual]
        raw, unit = in_chunks(partial(self.raw, name), features[used]), target_scale(task)
        if task.kind != "change":
            raw = np.clip(raw, 0, 1 if task.kind == "probability" else None)
        if raw.min() == raw.max():
            return [0.0, 0.0, 1.0, actual]
        if task.kind == "probability":
            shift = brentq(
                lambda by: np.average(_shifted(raw, by, task.kind), weights=weight) - actual,
                -2 * MAX_SCORE,
                2 * MAX_SCORE,
            )
        else:
            expected = np.average(raw, weights=weight)
            shift = 1 / expected if task.kind == "amount" else actual / unit - expected
        return [raw.min(), raw.max(), unit, shift]


def _shifted(raw: np.ndarray, shift: float, kind: str) -> np.ndarray:
    """Move a probability's log odds, scale an amount, or add to a change."""
    if kind == "probability":
        return expit(logit(np.clip(raw, PROBABILITY_MARGIN, 1 - PROBABILITY_MARGIN)) + shift)
    return raw * shift if kind == "amount" else raw + shift
