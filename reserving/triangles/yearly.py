"""Lets yearly factors serve a close of a finer grain, or one in the middle of a year."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reserving.triangles.observed import MOVEMENTS, Observed, Triangles


def by_year(triangles: Triangles) -> Triangles:
    """The triangles that a close at a yearly grain would have."""
    whole, calendar = triangles.whole, triangles.whole.calendar
    if calendar.grain == "year":
        return triangles
    yearly = replace(calendar, grain="year")
    origins = np.arange(int(yearly.origin(whole.origins[0])), calendar.as_of_month + 1, 12)
    places = np.arange(len(origins))[:, None]
    rows = (places == (whole.origins - origins[0]) // 12).astype(float)
    column = yearly.period(calendar.end_month(whole.periods)) + len(origins) - 1
    first_known = int(column[whole.first_known]) if whole.first_known else 0

    def summed(*parts: tuple[Observed, np.ndarray]) -> Observed:
        sums: dict = {
            name: None
            if getattr(whole, name) is None
            else sum((rows * kept) @ getattr(each, name) for each, kept in parts)
            @ (places == column).T
            for name in MOVEMENTS
        }
        return Observed(calendar=yearly, origins=origins, first_known=first_known, **sums)

    everything = summed((whole, np.ones(len(whole.origins))))
    if not yearly.is_partial:
        return Triangles(everything, None)
    # The same first months of every year: its whole periods, then the one that may be cut.
    month = whole.origins - yearly.origin(whole.origins)
    cut = triangles.like_for_like or whole
    return Triangles(everything, summed((whole, month < month[-1]), (cut, month == month[-1])))


def interpolate(
    factors: np.ndarray, typed: Mapping[int, float], observed: Observed, cumulative: np.ndarray
) -> np.ndarray:
    """Put factors between year ends (12-24, ...) on a yearly triangle of other ages (6-18, ...).

    A factor F from age A is split at the triangle's age a, which lies between A and A + 12:

        from A to a:  1 + (F - 1) w        from a to A + 12:  F / (1 + (F - 1) w)
        w = sum_i (C(i, a) - C(i, A)) / sum_i (C(i, A + 12) - C(i, A))

    w is the share of that year's development which the book's own accident years C had reached
    by a. Where they give no share between 0 and 1, it is (a - A) / 12.

    Args:
        factors: The yearly triangle's. They fill the parts of steps that `typed` does not cover.
        observed, cumulative: The triangle at the close's grain, and its amounts.
    """
    first = (observed.calendar.as_of_month - observed.calendar.fiscal_year_end) % 12 + 1
    size = max(len(factors), max(typed) // 12 + 1)
    factors = np.pad(factors, (0, size - len(factors)), constant_values=1)
    at_age = _by_year_and_month(observed, cumulative, 12 * (size + 1))

    def share(start: int, middle: int) -> float:
        amounts = at_age[:, [start, middle, start + 12]]
        begun, reached, ended = amounts[np.isfinite(amounts).all(axis=1)].sum(axis=0)
        found = (reached - begun) / (ended - begun) if ended != begun else np.nan
        return float(found) if 0 <= found <= 1 else (middle - start) / 12

    # Each of the triangle's steps is a part up to the year end within it, times a part after.
    shares = [share(first + 12 * step, 12 * (step + 1)) for step in range(size)]
    to_year_end = 1 + (factors - 1) * shares
    from_year_end = factors / to_year_end
    for age, factor in typed.items():
        step = age // 12 - 1
        from_year_end[step] = 1 + (factor - 1) * share(age, age + first)
        to_year_end[step + 1] = factor / from_year_end[step]
    return to_year_end * from_year_end


def _by_year_and_month(observed: Observed, cumulative: np.ndarray, oldest: int) -> np.ndarray:
    """Each accident year's amount at ages 0 to `oldest`, in straight lines between period ends."""
    size, calendar = len(observed.origins), observed.calendar
    lag = np.arange(size) - np.arange(size)[:, None]
    by_calendar = np.where(lag < 0, 0, np.take_along_axis(cumulative, lag.clip(0), axis=1))
    starts = replace(calendar, grain="year").origin(observed.origins)
    ends, ages = calendar.end_month(observed.periods) + 1, np.arange(oldest + 1)
    rows = []
    for start in np.unique(starts):
        amounts = by_calendar[starts == start].sum(axis=0)
        rows.append(np.interp(ages, ends - start, amounts, left=np.nan, right=np.nan))
    return np.array(rows)


def spread(by_year: np.ndarray, observed: Observed, weights: np.ndarray) -> np.ndarray:
    """Share amounts by accident year and year ahead among the origins and periods within them.

    `weights` are by origin and period ahead, and not negative. Where those of an accident year and
    year ahead are all 0, its origins and periods share equally.
    """
    per_year, years = observed.calendar.per_year, observed.calendar.accident_year(observed.origins)
    row, width = years - years[0], by_year.shape[1] * per_year
    weights = np.pad(weights, ((0, 0), (0, max(width - weights.shape[1], 0))))[:, :width]
    weights = weights.reshape(len(row), -1, per_year)

    def totals(values: np.ndarray) -> np.ndarray:
        starts = np.flatnonzero(np.diff(row, prepend=-1))
        return np.add.reduceat(values.sum(axis=2), starts)[row][..., None]

    weights = np.where(totals(weights) > 0, weights, 1.0)
    return (by_year[row][..., None] * weights / totals(weights)).reshape(len(row), width)
