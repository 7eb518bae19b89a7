"""Rows in the order of claim and date, and arithmetic along each claim."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.data.periods import month_of

# Parts that are each rounded to a cent may miss their total by a few.
CENTS = 0.03


@dataclass(frozen=True, eq=False)
class History:
    """`order` sorts a table's rows; `claim` and `dates` are already sorted."""

    order: np.ndarray
    claim: np.ndarray
    dates: np.ndarray

    @classmethod
    def of(cls, claim: np.ndarray, dates: np.ndarray) -> "History":
        """Rows of one claim on one date keep their order."""
        order = np.argsort(claim_days(claim, dates), kind="stable")
        return cls(order, claim[order], dates[order])

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.append(True, self.claim[1:] != self.claim[:-1])

    @property
    def is_last(self) -> np.ndarray:
        return np.roll(self.is_first, -1)

    @cached_property
    def ends_day(self) -> np.ndarray:
        """By row: whether it is its claim's last on its date."""
        return self.is_last | (self.dates != np.roll(self.dates, -1))

    @property
    def is_same_day(self) -> np.ndarray:
        """By row: whether its claim's previous row has the same date."""
        return ~np.roll(self.ends_day, 1)

    @cached_property
    def months(self) -> np.ndarray:
        return month_of(self.dates)

    def is_new_year(self, first_month: int) -> np.ndarray:
        """By row: whether it is its claim's first in a year that starts in this month, 1 to 12."""
        year = (self.months + 1 - first_month) // 12
        return self.is_first | (year != np.roll(year, 1))

    def restarted(self, is_start: np.ndarray) -> "History":
        """The same rows, with each run from one start to the next taken for a claim."""
        return History(self.order, np.cumsum(is_start), self.dates)

    def spread(self, by_claim: np.ndarray) -> np.ndarray:
        """By row: its claim's value."""
        return by_claim[np.cumsum(self.is_first) - 1]

    def totals(self, values: np.ndarray) -> np.ndarray:
        """By claim: the sum of its rows."""
        return np.add.reduceat(values.astype(float, copy=False), np.flatnonzero(self.is_first))

    def unsorted(self, values: np.ndarray) -> np.ndarray:
        """Sorted values in the table's order."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored

    def before(self, values: np.ndarray) -> np.ndarray:
        """The value on the claim's previous row, or 0."""
        return np.where(self.is_first, 0, np.roll(values, 1))

    def changes(self, balances: np.ndarray) -> np.ndarray:
        return tidy(balances - self.before(balances))

    def running(self, movements: np.ndarray) -> np.ndarray:
        return pd.Series(movements).groupby(self.claim, sort=False).cumsum().to_numpy()

    def last_given(self, is_given: np.ndarray) -> np.ndarray:
        """The position of the claim's latest row where a mask is true, else of its first row."""
        return np.maximum.accumulate(
            np.where(is_given | self.is_first, np.arange(len(is_given)), 0)
        )

    def carried(self, balances: np.ndarray) -> np.ndarray:
        """Balances with each gap filled by the one before, or by 0."""
        is_gap = np.isnan(balances)
        return np.nan_to_num(balances[self.last_given(~is_gap)]) if is_gap.any() else balances

    def own_amounts(self, written: np.ndarray, accumulation: bool | int) -> np.ndarray:
        """Each row's own amount, from its own (False), those to date (True), or those that start
        again each year in the month given."""
        if accumulation is False:
            return np.nan_to_num(written)
        runs = self if accumulation is True else self.restarted(self.is_new_year(accumulation))
        return runs.changes(runs.carried(written))


def claim_days(claim: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """One number for each claim and day, which sorts by claim and then by day."""
    return (claim.astype(np.int64) << 20) + dates.astype("datetime64[D]").view(np.int64)


def tidy(amounts: np.ndarray) -> np.ndarray:
    """Sums and differences without their floating-point residue, so that nil is exactly 0."""
    if not len(amounts):
        return amounts
    # Six decimals are finer than any coin; huge amounts hold fewer in a float.
    decimals = 6 if np.nanmax(np.abs(amounts), initial=0) < 1e8 else 3
    return np.round(amounts, decimals) + 0.0
