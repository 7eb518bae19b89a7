"""Mack's (1993) standard error of the Chain Ladder reserve.

chainladder's own gives no covariance within an accident year, and cannot follow a last origin
that has factors of its own. The tests hold this one to it and to the published tables.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.periods import first_day
from reserving.triangles.development import Development, to_ultimate
from reserving.triangles.observed import Observed


@dataclass(frozen=True, eq=False)
class Mack:
    """Standard errors of ultimate, and so of unpaid, with estimated factors and no tail.

    Attributes:
        by_origin: Indexed by the first day of the accident period.
        by_year: Indexed by accident year, with the covariance between its origins.
    """

    by_origin: pd.Series
    by_year: pd.Series
    total: float


def mack(observed: Observed, whole: Development, last: Development) -> Mack | None:
    """Standard errors, with the last origin following `last`; None if too little is known.

        mse(i) = U(i)^2 sum_k sigma(k)^2 / f(k)^2 x (1 / C(i, k) + 1 / sum_j C(j, k))

    The sum is over the steps k that origin i has ahead. Origins share the second, estimation term.
    Errors of estimation in the two sets of factors are taken to move together.
    """
    of_whole, of_last = _errors(whole), _errors(last)
    if of_whole is None or of_last is None:
        return None
    process, estimation = (
        np.concatenate([old[:-1], new[-1:]]) for old, new in zip(of_whole, of_last, strict=True)
    )

    def standard_error(group: np.ndarray, name: str) -> pd.Series:
        shared = (pd.DataFrame(estimation).groupby(group).sum() ** 2).sum(axis=1)
        variance = pd.Series(process).groupby(group).sum() + shared
        return (variance**0.5).rename("standard_error").rename_axis(name)

    origins = observed.origins
    return Mack(
        by_origin=standard_error(first_day(origins), "origin"),
        by_year=standard_error(observed.calendar.accident_year(origins), "accident_year"),
        total=float(standard_error(np.zeros(len(origins)), "total").iloc[0]),
    )


def variances(development: Development) -> np.ndarray | None:
    """sigma(k)^2 = sum_i C(i, k) (C(i, k+1) / C(i, k) - f(k))^2 / (n - 1), for C(i, k) > 0."""
    before, after = development.pairs
    before = np.where(before > 0, before, np.nan)
    count = (before > 0).sum(axis=0)
    is_seen = count > 1
    if not is_seen.any():
        return None
    squares = np.nansum((after - development.factors * before) ** 2 / before, axis=0)
    variance = squares / np.maximum(count - 1, 1)
    first = int(is_seen.argmax())
    variance[:first] = variance[first]
    for step in first + np.flatnonzero(~is_seen[first:]):
        # Mack's rule for a step with one origin: the decline of the two before it goes on.
        older, newer = variance[max(step - 2, first)], variance[step - 1]
        variance[step] = min(newer**2 / older, older, newer) if older > 0 else 0
    return variance


def _errors(development: Development) -> tuple[np.ndarray, np.ndarray] | None:
    """Each origin's process variance, and its estimation error from each step's factor."""
    variance = variances(development)
    if variance is None:
        return None
    remaining = to_ultimate(development.factors)
    lag = np.arange(len(remaining))[::-1]
    is_ahead = np.arange(len(variance)) >= lag[:, None]
    projected = is_ahead * (development.latest * remaining[lag])[:, None] / remaining[:-1]
    before = development.pairs[0]
    volume = np.where(development.is_estimated, np.nansum(before, axis=0), np.inf)
    factor_error = np.sqrt(variance * np.nansum(np.abs(before), axis=0)) / volume
    process = np.abs(projected) @ (variance * remaining[1:] ** 2)
    return process, projected * factor_error * remaining[1:]
