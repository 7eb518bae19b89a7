"""Spreads each policy's cover over accident years."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reserving.data.periods import first_day, month_end, month_of
from reserving.errors import InputError
from reserving.prior.settings import Settings

# The mean length of a year, leap years included.
DAYS_A_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Earning:
    """Shares of each policy's cover, policies by accident years.

    Attributes:
        years: The accident years. A book without dates has the single year 0.
        written: Each row sums to 1.
        earned: The part of `written` that lies before the valuation date.
        elapsed: The share of each year that lies before it.
    """

    years: np.ndarray
    written: sparse.csr_array
    earned: sparse.csr_array
    elapsed: np.ndarray

    @property
    def is_dated(self) -> bool:
        return bool(self.years.any())

    @property
    def whole_years(self) -> sparse.csr_array:
        """Each policy's share in each whole accident year, from which the exposure file is made.

        For a year that has begun, share = earned / elapsed. A close pro-rates the year that its
        date cuts, so this gives back exactly what has been earned. The written share would be too
        low, because it lacks the policies still to be written that year. Later years take the
        written share.
        """
        has_begun = self.elapsed > 0
        grossed = has_begun / np.where(has_begun, self.elapsed, 1)
        return sparse.csr_array(self.earned * grossed + self.written * (1.0 - has_begun))


def earn_by_year(year: np.ndarray, settings: Settings) -> Earning:
    """Put all of each row's cover in its accident year, earned evenly through that year."""
    years, place = np.unique(year, return_inverse=True)
    written = sparse.csr_array((np.ones(len(year)), (np.arange(len(year)), place)))
    elapsed = _elapsed(years, settings)
    return Earning(years, written, sparse.csr_array(written * elapsed), elapsed)


def earn_by_dates(
    start: np.ndarray, end: np.ndarray, settings: Settings
) -> tuple[Earning, np.ndarray]:
    """Earn evenly from the first day of cover to the last, and give each term in years too."""
    if settings.as_of is None:
        raise InputError(
            "Policies with start and end dates need the date at which their claims were counted. "
            "Give --as-of, or a close."
        )
    bounds = month_of(np.array([start.min(), end.max()]))
    first, last = 1970 + (bounds + 12 - settings.fiscal_year_end) // 12
    years = np.arange(first, last + 1)
    opens = _days(first_day(_first_month(np.append(years, last + 1), settings)))
    begins, stops = _days(start), _days(end) + 1

    def shares(until: np.ndarray) -> sparse.csr_array:
        spans = zip(opens, until, strict=False)
        days = (np.maximum(np.minimum(stops, b) - np.maximum(begins, a), 0) for a, b in spans)
        return sparse.vstack([sparse.csr_array([d / (stops - begins)]) for d in days]).T.tocsr()

    cut = _days(np.array(month_end(settings.as_of).to_datetime64())) + 1
    earned = shares(np.minimum(opens[1:], cut))
    earning = Earning(years, shares(opens[1:]), earned, _elapsed(years, settings))
    return earning, (stops - begins) / DAYS_A_YEAR


def _elapsed(years: np.ndarray, settings: Settings) -> np.ndarray:
    if settings.as_of is None:
        return np.ones(len(years))
    months = month_of(month_end(settings.as_of)) + 1 - _first_month(years, settings)
    return np.clip(months / 12, 0, 1)


def _first_month(years: np.ndarray, settings: Settings) -> np.ndarray:
    return (years - 1971) * 12 + settings.fiscal_year_end


def _days(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[D]").astype(np.int64)
