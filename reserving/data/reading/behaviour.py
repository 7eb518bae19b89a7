"""How a column of amounts behaves along each claim's rows, whatever its header says."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving.data.periods import month_of
from reserving.data.reading.history import CENTS, History, tidy
from reserving.data.reading.table import Table

# From one row of a claim to the next, a cumulative amount seldom falls and a payment often does.
SELDOM, OFTEN = 0.05, 0.25
# With fewer steps than this, payments could keep rising by chance.
ENOUGH_STEPS = 20
# What holds for a kind of column holds on nearly all rows; the rest are slips and corrections.
NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class SortedRows:
    """A table's rows by claim and date. The arrays taken and returned are in that order.

    Attributes:
        is_closed: By row, where there is a status.
        is_valued: Whether the rows are dated by valuations, and not by transactions.
    """

    table: Table
    history: History
    is_closed: np.ndarray | None
    is_valued: bool

    def amounts(self, *names: str, lenient: bool = False) -> np.ndarray:
        """Columns added up; NaN where all are empty."""
        parts = [self.table.amounts(name, lenient=lenient)[self.history.order] for name in names]
        if len(parts) < 2:
            return parts[0] if parts else np.full(len(self.table), np.nan)
        return np.where(np.isnan(parts).all(axis=0), np.nan, tidy(np.nansum(parts, axis=0)))

    @cached_property
    def months(self) -> np.ndarray:
        return month_of(self.history.dates)

    def is_static(self, values: np.ndarray) -> bool:
        """Whether each claim has one value on all its rows. One row a claim shows nothing."""
        is_step = ~self.history.is_first & ~np.isnan(values) & ~np.isnan(np.roll(values, 1))
        changes = is_step & (values != np.roll(values, 1))
        return bool(is_step.any() and not changes.any())

    def steps(self, values: np.ndarray, where: np.ndarray | bool = True) -> tuple[int, int, int]:
        """Of the rows that follow a positive amount of their claim: all, the falls, the rises."""
        before = self.history.before(np.nan_to_num(values))
        is_step = (before > 0) & ~np.isnan(values) & where
        falls, rises = is_step & (values < before), is_step & (values > before)
        return int(is_step.sum()), int(falls.sum()), int(rises.sum())

    def is_cumulative(self, values: np.ndarray) -> bool | None:
        """Whether amounts are to date, or each row's own; None if the rows do not show it."""
        steps, falls, rises = self.steps(values)
        if falls >= max(OFTEN * steps, 5) or falls >= max(steps / 2, 3):
            return False
        if steps >= ENOUGH_STEPS and falls <= SELDOM * steps:
            # Level payments, as of a pension, neither rise nor fall.
            return True if self.is_valued or rises else None
        return self.repeats_when_closed(values)

    def repeats_when_closed(self, values: np.ndarray) -> bool | None:
        """While a claim stays closed, its paid to date repeats and its payments are nil."""
        if not self.is_valued or self.is_closed is None:
            return None
        steps, falls, rises = self.steps(values, self.is_closed & np.roll(self.is_closed, 1))
        if steps >= 2 and falls + rises <= (1 - NEARLY_ALL) * steps:
            return True
        return False if steps >= 2 and falls >= NEARLY_ALL * steps else None

    def is_new_year(self, first_month: int) -> np.ndarray:
        """By row: whether it is its claim's first in a year that starts in this month, 1 to 12."""
        year = (self.months + 1 - first_month) // 12
        return self.history.is_first | (year != np.roll(year, 1))

    def restart_month(self, values: np.ndarray, *, least: int = ENOUGH_STEPS // 2) -> int | None:
        """The month in which a year-to-date amount starts again: the only time that it falls."""
        before = self.history.before(np.nan_to_num(values))
        falls = np.flatnonzero((before > 0) & (values < before))
        if len(falls) < 2:
            return None
        gaps = self.months[falls] - self.months[falls - 1]
        usual = self.table.fiscal_year_end % 12 + 1
        for month in dict.fromkeys((usual, 1, *range(12, 1, -1))):
            if ((self.months[falls] + 1 - month) % 12 < gaps).mean() < NEARLY_ALL:
                continue
            is_new = self.is_new_year(month)
            steps, within, rises = self.steps(values, ~is_new)
            turns, restarts, _ = self.steps(values, is_new)
            # Between snapshots a year starts in the month after one of them.
            is_seen = not self.is_valued or month in (usual, 1) or month - 1 in self.months % 12 + 1
            is_steady = steps >= least and within <= SELDOM * steps and (self.is_valued or rises)
            if is_seen and is_steady and restarts >= turns / 2:
                return month
        return None

    def year_changes(self, values: np.ndarray, first_month: int) -> np.ndarray:
        """Each row's own amount, from amounts that start again each year."""
        is_new = self.is_new_year(first_month)
        years = History(self.history.order, np.cumsum(is_new), self.history.dates)
        return years.changes(years.carried(values))

    def is_reserve(self, values: np.ndarray) -> bool:
        """Whether a balance, or the sum of movements, is held on open claims and ends at nil."""
        history, values = self.history, np.nan_to_num(values)
        is_holder = history.totals(np.abs(values)) > 0
        is_judged, share = is_holder, OFTEN
        is_open = ~history.is_last
        if self.is_closed is not None:
            is_judged, share = is_holder & self.is_closed[history.is_last], NEARLY_ALL
            is_open = ~self.is_closed
        if not is_judged.any():
            return False
        if (np.abs(history.totals(values)) <= CENTS)[is_judged].mean() >= share:
            return True
        # A payment is also nil on many last rows, but seldom made on the first.
        is_held = (values[history.is_first & is_open] != 0)[is_holder[is_open[history.is_first]]]
        is_nil = values[history.is_last][is_judged] == 0
        if self.is_closed is not None and (values[self.is_closed] != 0).mean() > 1 - NEARLY_ALL:
            return False
        return bool(len(is_held) and is_held.mean() >= NEARLY_ALL and is_nil.mean() >= share)

    def looks_like_money(self, values: np.ndarray) -> bool:
        """Whether numbers under an unknown header move with a claim as its amounts do.

        An attribute seldom changes, a serial number or a score spans a narrow range, and an age
        keeps pace with the calendar.
        """
        history, filled = self.history, np.nan_to_num(values)
        sizes = np.abs(filled[filled != 0])
        is_change = ~history.is_first & (filled != np.roll(filled, 1))
        holders = (history.totals(np.abs(filled)) > 0) & ~history.is_last[history.is_first]
        if not len(sizes) or (history.totals(is_change) > 0).sum() <= OFTEN * holders.sum():
            return False
        is_serial = (filled % 1 == 0).all() and len(np.unique(sizes)) > NEARLY_ALL * len(filled)
        if is_serial and np.ptp(sizes) < 2 * len(filled):
            return False
        days = history.changes(history.dates.astype("datetime64[D]").astype(float))
        pace = (filled - np.roll(filled, 1))[is_change] / np.maximum(days[is_change], 1)
        if np.isclose(pace, np.median(pace), rtol=0.2).mean() > 1 - OFTEN and len(pace) >= 5:
            return False
        return is_spread(values)


def is_spread(values: np.ndarray) -> bool:
    """Whether numbers differ in size, or are often nil, as a claim's amounts are."""
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    if not len(sizes):
        return False
    low, high = np.quantile(sizes, (0.1, 0.9))
    return bool(high > 1.5 * low or len(sizes) < (1 - OFTEN) * len(values))
