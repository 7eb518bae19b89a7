"""What fitted models share: means that balance, a bounded range, and storage as plain arrays."""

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
# A probability of exactly 0 or 1 has no odds to move.
SUREST = 1e-9
# exp() of more than this is no amount that anyone pays, and would overflow further on.
LARGEST_SCORE = 30.0


def mean_of(score: np.ndarray, kind: str) -> np.ndarray:
    """The mean behind a score: the inverse of the logit, log or identity link."""
    score = np.asarray(score, float)
    if kind == "change":
        return score
    score = np.clip(score, -LARGEST_SCORE, LARGEST_SCORE)
    return expit(score) if kind == "probability" else np.exp(score)


def unit_of(task: Task) -> float:
    """The size of a task's target, by which it is divided so that no option depends on currency."""
    used = task.weight > 0
    target, weight = task.target[used].astype(float), task.weight[used]
    if task.kind == "change":
        return float(np.sqrt(np.average(target**2, weights=weight)))
    return float(np.average(target, weights=weight)) if task.kind == "amount" else 1.0


def scaled_sample(
    tasks: Sequence[Task], max_rows: int, random: np.random.Generator
) -> tuple[np.ndarray, list[Task]]:
    """The rows that `sample` draws, and the tasks on them with each target over its `unit_of`."""
    rows, weights = sample(tasks, max_rows, random)
    return rows, [
        replace(t, target=np.where(weight > 0, t.target[rows] / unit_of(t), 0), weight=weight)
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
        """The prediction before balancing, in the task's `unit_of`."""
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
        """The lowest and highest raw prediction, the unit, and the shift that balances."""
        used = task.weight > 0
        weight = task.weight[used].astype(float)
        actual = float(np.average(task.target[used], weights=weight)) if used.any() else 0.0
        if not is_learnt:
            return [0.0, 0.0, 1.0, actual]
        raw, unit = in_chunks(partial(self.raw, name), features[used]), unit_of(task)
        if task.kind != "change":
            raw = np.clip(raw, 0, 1 if task.kind == "probability" else None)
        if raw.min() == raw.max():
            return [0.0, 0.0, 1.0, actual]
        if task.kind == "probability":
            shift = brentq(
                lambda by: np.average(_shifted(raw, by, task.kind), weights=weight) - actual,
                -2 * LARGEST_SCORE,
                2 * LARGEST_SCORE,
            )
        else:
            expected = np.average(raw, weights=weight)
            shift = 1 / expected if task.kind == "amount" else actual / unit - expected
        return [raw.min(), raw.max(), unit, shift]


def _shifted(raw: np.ndarray, shift: float, kind: str) -> np.ndarray:
    """Move a probability's log odds, scale an amount, or add to a change."""
    if kind == "probability":
        return expit(logit(np.clip(raw, SUREST, 1 - SUREST)) + shift)
    return raw * shift if kind == "amount" else raw + shift
