"""Scores of row-by-row predictions.

Throughout, `actual` and `predicted` are per unit of `weight`: frequencies beside exposure, or
average costs beside claim counts. Without weights they are plain amounts. A score that the data
cannot give (no rows, or no losses to rank) is NaN.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# A prediction of exactly 0 has infinite deviance, so it is raised to this share of the mean.
MIN_MEAN_SHARE = 1e-6


def gini(
    actual: ArrayLike,
    predicted: ArrayLike,
    *,
    weight: ArrayLike | None = None,
    normalise: bool = False,
) -> float:
    """Twice the area between the diagonal and the Lorenz curve of `actual`, ordered by `predicted`.

    Tied predictions share one straight piece of the curve, so a flat prediction scores 0.
    `normalise` divides by the Gini of a perfect ordering. With L the curve's height after each
    distinct prediction, and w that prediction's share of the weight:

        Gini = 1 - sum of w x (L before + L after)

    >>> gini([0, 0, 0, 4], [1, 2, 3, 4])
    0.75
    """
    y, mean, w = _arrays(actual, predicted, weight)
    if y @ w <= 0:
        return np.nan
    rank = np.unique(mean, return_inverse=True)[1]
    width, rise = np.bincount(rank, w) / w.sum(), np.bincount(rank, w * y) / (y @ w)
    score = float(1 - width @ (2 * np.cumsum(rise) - rise))
    if not normalise:
        return score
    return score / gini(y, y, weight=w) if y.min() < y.max() else np.nan


def deviance(
    actual: ArrayLike, predicted: ArrayLike, *, power: float, weight: ArrayLike | None = None
) -> float:
    """The mean Tweedie deviance: `power` is 1 for Poisson and 2 for gamma.

    It is NaN if an actual value lies outside the family's range.
    """
    from sklearn.metrics import mean_tweedie_deviance

    y, mean, w = _arrays(actual, predicted, weight)
    if not len(y) or y.min() < 0 or (power >= 2 and y.min() == 0):
        return np.nan
    mean = np.maximum(mean, MIN_MEAN_SHARE * (np.average(y, weights=w) or 1.0))
    return float(mean_tweedie_deviance(y, mean, sample_weight=w, power=power))


def rmse(actual: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None) -> float:
    """The root of the weighted mean of (actual - predicted)^2."""
    y, mean, w = _arrays(actual, predicted, weight)
    return float(np.sqrt(np.average((y - mean) ** 2, weights=w))) if len(y) else np.nan


def by_decile(
    actual: ArrayLike, predicted: ArrayLike, *, weight: ArrayLike | None = None, bins: int = 10
) -> pd.DataFrame:
    """Actual against expected in bands of equal weight, from the lowest predictions (1) up.

    Tied predictions stay in one band. The columns are `decile`, `rows`, `weight`, `actual` and
    `expected` (weighted sums) and `ratio` (actual over expected).
    """
    y, mean, w = _arrays(actual, predicted, weight)
    rank = np.unique(mean, return_inverse=True)[1]
    width = np.bincount(rank, w) / (w.sum() or 1.0)
    band = np.minimum((np.cumsum(width) - width / 2) * bins, bins - 1).astype(int) + 1
    return _sums(y, mean, w, band[rank], "decile")


def by_level(
    actual: ArrayLike,
    predicted: ArrayLike,
    levels: Any,
    *,
    weight: ArrayLike | None = None,
    most: int = 12,
) -> pd.DataFrame:
    """Actual against expected for each `level` (text) of a column, with `by_decile`'s columns.

    Beyond `most` levels, numbers are cut into quantile bands and the lightest categories are
    pooled as "(other)". Missing values are "(unknown)", so the rows always sum to the whole.
    """
    w = weights_or_ones(weight, len(levels))
    column = pd.Series(levels)[w > 0].reset_index(drop=True)
    y, mean, w = _arrays(actual, predicted, w)
    codes, names = _levels(column, w, most)
    table = _sums(y, mean, w, np.where(codes < 0, len(names), codes), "level")
    return table.assign(level=np.array([*names, "(unknown)"], object)[table["level"]])


def weights_or_ones(weight: ArrayLike | None, rows: int) -> np.ndarray:
    return np.ones(rows) if weight is None else np.asarray(weight, float)


def _levels(column: pd.Series, weight: np.ndarray, most: int) -> tuple[np.ndarray, list[str]]:
    codes, found = pd.factorize(column, sort=True)
    names = [f"{each:.10g}" if isinstance(each, float) else str(each) for each in found]
    if len(names) <= most:
        return codes, names
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        tops = np.unique(np.nanquantile(values, np.arange(1, most + 1) / most, method="lower"))
        codes = np.where(codes < 0, -1, np.searchsorted(tops, values))
        lows = [values[codes == band].min() for band in range(len(tops))]
        spans = zip(lows, tops, strict=True)
        return codes, [f"{a:.7g}" if a == b else f"{a:.7g} to {b:.7g}" for a, b in spans]
    totals = np.bincount(codes[codes >= 0], weight[codes >= 0])
    kept = np.sort(np.argsort(-totals, kind="stable")[: most - 1])
    place = np.append(np.full(len(names), len(kept)), -1)
    place[kept] = np.arange(len(kept))
    return place[codes], [*(names[index] for index in kept), "(other)"]


def _sums(
    actual: np.ndarray, predicted: np.ndarray, weight: np.ndarray, keys: np.ndarray, name: str
) -> pd.DataFrame:
    amounts = {"weight": weight, "actual": weight * actual, "expected": weight * predicted}
    rows = pd.DataFrame({name: keys, "rows": 1, **amounts})
    table = rows.groupby(name, as_index=False).sum()
    return table.assign(ratio=table["actual"] / table["expected"].replace(0, np.nan))


def _arrays(
    actual: ArrayLike, predicted: ArrayLike, weight: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three as arrays of floats, without the rows whose weight is 0."""
    y, mean = np.asarray(actual, float), np.asarray(predicted, float)
    w = weights_or_ones(weight, len(y))
    return y[w > 0], mean[w > 0], w[w > 0]
