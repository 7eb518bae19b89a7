"""Which attributes the model may use: those that lower its error on claims held out.

A pilot model is fitted without any. For each attribute, a claim's residual is then predicted from
the other claims of its level. The attribute with the clearest gain is accepted, its effect is taken
out of the residuals, and the rest are tried again (forward selection).
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from reserving.learners import Column, Task
from reserving.learners.boosting import Boosting

# The pilot only has to take the claim's own state out of the residuals, so it is small.
PILOT = Boosting(trees=25, depth=4, learning_rate=0.25, subsample=1.0)
# The gain must be this many standard errors. A random column seldom gets there.
STANDARD_ERRORS = 1.5
# A number is tried in halves, which finds a slope, and in finer bands, which find a bend.
BANDS = (2, 6)
# A level's effect is shrunk as if it also held this many claims with no residual.
CREDIBILITY_K = 30.0
# Claims' residuals are capped at this quantile, so that a few large claims decide nothing.
CAP_QUANTILE = 0.98


def weigh_attributes(
    matrix: np.ndarray,
    columns: tuple[Column, ...],
    names: list[str],
    tasks: Mapping[str, Task],
    claim: np.ndarray,
) -> dict[str, float]:
    """By attribute of `names`, its gain in standard errors. It passes from `STANDARD_ERRORS`."""
    others = [place for place, column in enumerate(columns) if column.name not in names]
    known = tuple(columns[place] for place in others)
    pilot = PILOT.fit(matrix[:, others], known, tasks, groups=claim, seed=0)
    scores = [_scores(task, pilot.predict(name, matrix[:, others])) for name, task in tasks.items()]
    groupings = {
        column.name: [_cells(level, claim) for level in _levels(matrix[:, place], column)]
        for place, column in enumerate(columns)
        if column.name in names
    }
    gains: dict[str, float] = {}
    while groupings:
        tried = {
            name: [[_gain(*cells, *score) for cells in own] for score in scores]
            for name, own in groupings.items()
        }
        gains |= {name: max(z for task in own for z, _ in task) for name, own in tried.items()}
        best = max(tried, key=gains.__getitem__)
        if gains[best] < STANDARD_ERRORS:
            break
        for (score, information), own in zip(scores, tried[best], strict=True):
            score -= information * max(own, key=lambda each: each[0])[1]
        del groupings[best]
    return gains


def _scores(task: Task, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row, the first two derivatives of the quasi-likelihood in a shift of the prediction."""
    variance = {
        "probability": predicted * (1 - predicted),
        "amount": predicted,
        "change": np.ones(len(predicted)),
    }
    return task.weight * (task.target - predicted), task.weight * variance[task.kind]


def _levels(values: np.ndarray, column: Column) -> Iterator[np.ndarray]:
    """Each way of grouping the rows by an attribute. Unknown values are a level of their own."""
    known = values[~np.isnan(values)]
    if column.levels or len(np.unique(known)) <= min(BANDS):
        yield pd.factorize(values, use_na_sentinel=False)[0]
        return
    for bands in BANDS:
        edges = np.quantile(known, np.arange(1, bands) / bands)
        yield np.where(np.isnan(values), bands, np.searchsorted(edges, values))


def _cells(level: np.ndarray, claim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, which is one claim at one level, and each cell's level."""
    width = int(level.max()) + 1
    cell, keys = pd.factorize(claim.astype(np.int64) * width + level)
    return cell, keys % width


def _gain(
    cell: np.ndarray, level: np.ndarray, score: np.ndarray, information: np.ndarray
) -> tuple[float, np.ndarray]:
    """The fall in error when each claim is left out in turn, in standard errors; and rows' effects.

    A claim with score s and information h, given the effect e of the other claims of its level,
    gains 2 e s - e^2 h.
    """
    score, information = np.bincount(cell, score), np.bincount(cell, information)
    if not information.sum() > 0:
        return 0.0, np.zeros(len(cell))
    # A claim's rows err together, so a large or long-lived claim counts little more than others.
    size = information + np.median(information) + 1e-300
    score, information = score / size, information / size
    cap = np.quantile(np.abs(score), CAP_QUANTILE)
    kept = cap / np.maximum(np.abs(score), max(cap, 1e-300))
    score, information = score * kept, information * kept
    score = score - information * score.sum() / max(information.sum(), 1e-300)
    sums = np.bincount(level, score)[level]
    volumes = np.bincount(level, information)[level] + CREDIBILITY_K * information.mean() + 1e-300
    effect = (sums - score) / (volumes - information)
    gain = 2 * effect * score - effect**2 * information
    noise = np.sqrt(gain @ gain)
    return float(gain.sum() / noise) if noise > 1e-9 else 0.0, (sums / volumes)[cell]
