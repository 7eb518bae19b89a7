"""The proximity score, and the errors beside it that do not depend on the unit.

The score is from a French actuarial thesis on AXA XL's property claims; docs/backtest.md says
where we depart from it. Over the n accident years with observed cells, with M predicted and C
actual:

    distance D       = sqrt(sum_i (C_i - M_i)^2) / n
    relative error E = (sum M_i - sum C_i) / sum C_i
    correlation R    = mean_i corr(M_i., C_i.)
    proximity        = ln D + |E| - R
"""

import numpy as np
import pandas as pd

PARTS = ["distance", "relative_error", "correlation", "proximity"]
ERRORS = ["total_error", "by_year_error", "next_year_error"]
# A difference below this share of the amounts is floating-point error, and counts as 0.
ROUNDING_TOLERANCE = 1e-12


def proximity(year: np.ndarray, actual: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """The score and its parts, from incremental cells. All are NaN if nothing was paid.

    >>> proximity(np.array([1, 2]), np.array([10.0, 10.0]), np.array([13.0, 14.0]))["distance"]
    2.5
    """
    if not actual.any():
        return dict.fromkeys(PARTS, np.nan)
    years, place = np.unique(year, return_inverse=True)
    gap = np.bincount(place, actual) - np.bincount(place, predicted)
    gap[np.abs(gap) <= ROUNDING_TOLERANCE * np.bincount(place, np.abs(actual))] = 0
    distance = float(np.sqrt((gap**2).sum()) / len(years))
    error = float(-gap.sum() / _total(actual)) + 0.0
    rows = (place == each for each in range(len(years)))
    correlation = float(np.mean([_correlation(actual[row], predicted[row]) for row in rows]))
    score = np.log(distance) + abs(error) - correlation if distance else -np.inf
    return dict(zip(PARTS, (distance, error, correlation, float(score)), strict=True))


def score_methods(cells: pd.DataFrame, within: str, per_year: int) -> pd.DataFrame:
    """One valuation's scores and errors by method, ranked `within` each measure or segment."""
    rows = []
    for (group, method), own in cells.groupby([within, "method"], sort=False):
        year, period, actual, predicted = _columns(own)
        gap, in_next_year = predicted - actual, period <= per_year
        size = abs(_total(actual))
        errors = (
            gap.sum() / size,
            np.abs(np.bincount(year - year.min(), gap)).sum() / size,
            gap[in_next_year].sum() / abs(_total(actual[in_next_year]))
            if period.max() >= per_year
            else np.nan,
        )
        rows.append(
            {within: group, "method": method}
            | _totals_and_score(year, actual, predicted)
            | dict(zip(ERRORS, errors, strict=True))
        )
    return _ranked(pd.DataFrame(rows), [within])


def score_diagonals(cells: pd.DataFrame) -> pd.DataFrame:
    """One valuation's scores on each calendar diagonal, where every year has one cell."""
    keys = ["measure", "method", "period", "period_end"]
    year, _, actual, predicted = _columns(cells)
    rows = [
        dict(zip(keys, key, strict=True)) | _totals_and_score(year[i], actual[i], predicted[i])
        for key, i in cells.groupby(keys, sort=False).indices.items()
    ]
    table = pd.DataFrame(rows).astype({"period_end": "datetime64[s]"})
    return _ranked(table, ["measure", "period"])


def _totals_and_score(
    year: np.ndarray, actual: np.ndarray, predicted: np.ndarray
) -> dict[str, float]:
    totals = {"actual": actual.sum(), "predicted": predicted.sum()}
    return totals | proximity(year, actual, predicted)


def _columns(cells: pd.DataFrame) -> list[np.ndarray]:
    return [cells[name].to_numpy() for name in ("accident_year", "period", "actual", "predicted")]


def _total(actual: np.ndarray) -> float:
    """The sum, or NaN if it is 0, because errors are expressed as shares of it."""
    total = float(actual.sum())
    return total if abs(total) > ROUNDING_TOLERANCE * np.abs(actual).sum() else np.nan


def _correlation(actual: np.ndarray, predicted: np.ndarray) -> float:
    """Pearson's correlation. It is 1 if the actuals are constant, else 0 if the forecast is."""
    if _is_constant(actual):
        return 1.0
    if _is_constant(predicted):
        return 0.0
    # Scaled first, or the squares of a far tail's tiny predictions would underflow.
    return float(np.corrcoef(actual, predicted / np.abs(predicted).max())[0, 1])


def _is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= ROUNDING_TOLERANCE * np.abs(values).max())


def _ranked(table: pd.DataFrame, within: list[str]) -> pd.DataFrame:
    # Rounding lets two methods that give the same figures tie.
    score = table["proximity"].round(9)
    return table.assign(rank=score.groupby([table[key] for key in within]).rank(method="min"))
