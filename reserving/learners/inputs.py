"""What a learner is fitted on: a sample of the rows, and features without gaps or outliers."""

from collections.abc import Mapping, Sequence

import numpy as np

from reserving.errors import InputError
from reserving.learners.base import Column, Task

# Only this many of a category's commonest levels get a column. Rarer ones have too few rows to
# estimate an effect.
MAX_LEVELS = 40
# Numeric features are winsorised at this share from each end, because one outlier can set the slope
# of a linear term.
WINSOR_SHARE = 0.001
# Quantiles are taken from about this many rows, which is precise enough for knots and bins.
QUANTILE_ROWS = 50_000


def require_positive(options: object, *names: str, allow_zero: bool = False) -> None:
    for name in names:
        value = getattr(options, name)
        if np.any(np.less(value, 0) if allow_zero else np.less_equal(value, 0)):
            wanted = "0 or more" if allow_zero else "above 0"
            raise InputError(f'The learner\'s option "{name}" is {value}. Make it {wanted}.')


def varying(tasks: Mapping[str, Task]) -> dict[str, Task]:
    """The tasks with something to learn. The others have one target value, or no rows."""
    seen = {name: task.target[task.weight > 0] for name, task in tasks.items()}
    return {name: tasks[name] for name, y in seen.items() if len(y) and y.min() < y.max()}


def sample(
    tasks: Sequence[Task], most: int, random: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """A sample of up to about `most` rows, and each task's weights on them, scaled to average 1.

        size   = the row's share of the rows + of the weight + of the money, summed over the tasks
        chance = min(most x size / total size, 1)

    So large claims are always drawn. Dividing each weight by its chance leaves weighted sums
    unbiased (Horvitz and Thompson, 1952).
    """
    size = np.zeros(len(tasks[0].weight))
    for task in tasks:
        money = task.weight * np.abs(np.where(task.weight > 0, task.target, 0.0))
        for share in (task.weight > 0, task.weight, money):
            size += share / share.sum()
    chance = (size > 0).astype(float)
    if chance.sum() > most:
        chance = np.minimum(size * most / size.sum(), 1.0)
    rows = np.flatnonzero(random.random(len(size)) < chance)
    weights = [task.weight[rows] / chance[rows] for task in tasks]
    return rows, [weight / (weight.mean() or 1.0) for weight in weights]


def held_out(groups: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
    """Which rows to validate on: whole groups, and none if there is only one."""
    names, codes = np.unique(groups, return_inverse=True)
    count = min(max(round(share * len(names)), 1), len(names) - 1)
    return random.permutation(len(names))[codes] < count


def known_values(features: np.ndarray, index: int) -> np.ndarray:
    values = features[:: len(features) // QUANTILE_ROWS + 1, index]
    return values[np.isfinite(values)]


def common_levels(values: np.ndarray) -> np.ndarray:
    levels, counts = np.unique(values, return_counts=True)
    return np.sort(levels[np.argsort(-counts, kind="stable")[:MAX_LEVELS]])


# A design is a table with one row per derived column: (feature, form, low, high, centre, spread).
RAMP, LEVEL, UNKNOWN = range(3)


def plan_design(features: np.ndarray, columns: Sequence[Column], *, knots: int = 0) -> np.ndarray:
    """Plan a standardised design matrix, for learners that take neither NaN nor categories.

    A number becomes a linear spline: one ramp from its lowest value and one from each knot, all
    flat outside the range seen in training. A category becomes an indicator for each common level.
    A feature with missing values gets an indicator for them.
    """
    plan: list[tuple[float, ...]] = []
    for index, column in enumerate(columns):
        values = known_values(features, index)
        if not len(values):
            continue
        if column.levels:
            plan += [(index, LEVEL, level, level, 0, 1) for level in common_levels(values)]
        else:
            low, high = np.quantile(values, [WINSOR_SHARE, 1 - WINSOR_SHARE])
            if low == high:
                low, high = values.min(), values.max()
            inner = np.quantile(values, np.arange(1, knots + 1) / (knots + 1), method="lower")
            for start in np.unique(np.append(inner[inner > low], low)):
                ramp = np.clip(values, start, high).astype(float)
                if start < high and ramp.std() > 0:
                    plan.append((index, RAMP, start, high, ramp.mean(), ramp.std()))
        if np.isnan(features[:, index]).any():
            plan.append((index, UNKNOWN, 0, 0, 0, 1))
    # With nothing that varies, one constant column leaves a model of the mean.
    return np.array(plan or [(0, LEVEL, np.nan, np.nan, 0, 1)], np.float32)


def design(features: np.ndarray, plan: np.ndarray) -> np.ndarray:
    """The design matrix of some rows, following a plan from `plan_design`."""
    by_feature = np.ascontiguousarray(features.T, np.float32)
    matrix = np.empty((len(plan), len(features)), np.float32)
    for out, (index, form, low, high, centre, spread) in zip(matrix, plan, strict=True):
        values = by_feature[int(index)]
        if form == RAMP:
            out[:] = (np.clip(values, low, high) - centre) / spread
            out[np.isnan(values)] = 0
        else:
            out[:] = values == low if form == LEVEL else np.isnan(values)
    return matrix.T
