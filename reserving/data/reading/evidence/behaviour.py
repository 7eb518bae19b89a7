"""How a column of amounts behaves along each claim's rows, whatever its header says."""

from typing import NamedTuple

import numpy as np

from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.sorted_rows import SortedRows

# From one row of a claim to the next, a cumulative amount seldom falls and a payment often does.
SELDOM, OFTEN = 0.05, 0.25
# With fewer steps than this, payments could keep rising by chance.
ENOUGH_STEPS = 20
# What holds for a kind of column holds on nearly all rows; the rest are slips and corrections.
NEARLY_ALL = 0.9
# A pattern shows as plainly in this many claims as in a million.
SAMPLE_CLAIMS = 5_000
# What is true of this many claims, and of every claim, is no chance.
MANY_CLAIMS = 20


class Steps(NamedTuple):
    """Of the rows that follow a positive amount of their claim: all, the falls and the rises."""

    total: int
    falls: int
    rises: int


def sampled(history: History) -> tuple[History, np.ndarray]:
    """The rows of claims spread evenly over the book, and by row whether it is one of them."""
    stride = -(-int(history.is_first.sum()) // SAMPLE_CLAIMS)
    is_sampled = history.spread(np.arange(history.is_first.sum()) % stride == 0)
    parts = (history.order, history.claim, history.dates)
    return History(*(each[is_sampled] for each in parts)), is_sampled


def year_start(rows: SortedRows) -> int:
    """The first month of the fiscal year."""
    return rows.table.fiscal_year_end % 12 + 1


def is_static(rows: SortedRows, values: np.ndarray) -> bool:
    """Whether each claim has one value on all its rows. One row a claim shows nothing."""
    is_filled = ~np.isnan(values)
    is_step = ~rows.history.is_first[1:] & is_filled[1:] & is_filled[:-1]
    changes = is_step & (values[1:] != values[:-1])
    return bool(is_step.any() and not changes.any())


def is_final(history: History, values: np.ndarray, is_telling: np.ndarray) -> bool:
    """Whether a value never changes, even on rows where many claims' would have to.

    It was then joined on from the claims table, and is each claim's latest.
    """
    is_later = ~history.is_first
    if (is_later[1:] & (np.abs(np.diff(values)) > CENTS)).any():
        return False
    is_telling = is_telling & is_later & ~history.is_same_day
    return len(np.unique(history.claim[is_telling])) >= MANY_CLAIMS


def steps(rows: SortedRows, values: np.ndarray, where: np.ndarray | bool = True) -> Steps:
    before = rows.history.before(values)
    is_step = (before > 0) & ~np.isnan(values) & where
    falls = np.count_nonzero(is_step & (values < before))
    rises = np.count_nonzero(is_step & (values > before))
    return Steps(int(np.count_nonzero(is_step)), int(falls), int(rises))


def is_cumulative(rows: SortedRows, values: np.ndarray) -> bool | None:
    """Whether amounts are to date, or each row's own; None if the rows do not show it."""
    count, falls, rises = steps(rows, values)
    if falls >= max(OFTEN * count, 5) or falls >= max(count / 2, 3):
        return False
    if count >= ENOUGH_STEPS and falls <= SELDOM * count:
        # Level payments, as of a pension, neither rise nor fall.
        return True if rows.is_valued or rises else None
    return repeats_when_closed(rows, values)


def is_level(rows: SortedRows, values: np.ndarray, where: np.ndarray | bool = True) -> bool:
    """Whether amounts run as a pension's do: never nil, and mostly the same as the one before.

    A running total rises with every payment, and is nil until the first.
    """
    count, _, rises = steps(rows, values, where)
    is_nil = np.nan_to_num(values) == 0
    return bool(rises < count / 2 and is_nil.mean() < SELDOM)


def repeats_when_closed(rows: SortedRows, values: np.ndarray) -> bool | None:
    """While a claim stays closed, its paid to date repeats and its payments are nil."""
    is_closed = rows.is_closed
    if not rows.is_valued or is_closed is None:
        return None
    count, falls, rises = steps(rows, values, is_closed & np.roll(is_closed, 1))
    if count >= 2 and falls + rises <= (1 - NEARLY_ALL) * count:
        return True
    return False if count >= 2 and falls >= NEARLY_ALL * count else None


def restart_month(
    rows: SortedRows, values: np.ndarray, *, least: int = ENOUGH_STEPS // 2
) -> int | None:
    """The month in which a year-to-date amount starts again: the only time that it falls."""
    before = rows.history.before(values)
    falls = np.flatnonzero((before > 0) & (values < before))
    if len(falls) < 2:
        return None
    months = rows.history.months
    some = falls[:: -(-len(falls) // SAMPLE_CLAIMS)]
    gaps = months[some] - months[some - 1]
    usual = year_start(rows)
    for month in dict.fromkeys((usual, 1, *range(12, 1, -1))):
        if ((months[some] + 1 - month) % 12 < gaps).mean() < NEARLY_ALL:
            continue
        is_new = rows.history.is_new_year(month)
        within = steps(rows, values, ~is_new)
        turns = steps(rows, values, is_new)
        # Between snapshots a year starts in the month after one of them.
        is_seen = not rows.is_valued or month in (usual, 1) or month - 1 in months % 12 + 1
        is_steady = within.total >= least and within.falls <= SELDOM * within.total
        grows = rows.is_valued or within.rises
        if is_seen and is_steady and grows and turns.falls >= turns.total / 2:
            return month
    return None


def first_month_of_year(rows: SortedRows, values: np.ndarray) -> int:
    """The month in which an amount that is known to be for the year to date starts again."""
    usual = year_start(rows)
    if not steps(rows, values, ~rows.history.is_new_year(usual)).falls:
        return usual
    return restart_month(rows, values, least=1) or usual


def is_reserve(rows: SortedRows, values: np.ndarray) -> bool:
    """Whether a balance, or the sum of movements, is held on open claims and ends at nil."""
    history = rows.history
    is_closed = rows.is_closed
    values = np.nan_to_num(values)
    is_holder = history.totals(np.abs(values)) > 0
    is_judged = is_holder if is_closed is None else is_holder & is_closed[history.is_last]
    is_open = ~history.is_last if is_closed is None else ~is_closed
    share = OFTEN if is_closed is None else NEARLY_ALL
    if not is_judged.any():
        return False
    if (np.abs(history.totals(values)) <= CENTS)[is_judged].mean() >= share:
        return True
    # A payment is also nil on many last rows, but seldom made on the first.
    is_held = (values[history.is_first & is_open] != 0)[is_holder[is_open[history.is_first]]]
    is_nil = values[history.is_last][is_judged] == 0
    if is_closed is not None and (values[is_closed] != 0).mean() > 1 - NEARLY_ALL:
        return False
    return bool(len(is_held) and is_held.mean() >= NEARLY_ALL and is_nil.mean() >= share)


def looks_like_money(rows: SortedRows, values: np.ndarray) -> bool:
    """Whether numbers under an unknown header move with a claim as its amounts do.

    An attribute seldom changes, and an age keeps pace with the calendar.
    """
    history = rows.history
    filled = np.nan_to_num(values)
    is_change = ~history.is_first & (filled != np.roll(filled, 1))
    holders = (history.totals(np.abs(filled)) > 0) & ~history.is_last[history.is_first]
    if (history.totals(is_change) > 0).sum() <= OFTEN * holders.sum():
        return False
    days = history.changes(history.dates.astype("datetime64[D]").astype(float))
    pace = (filled - np.roll(filled, 1))[is_change] / np.maximum(days[is_change], 1)
    if np.isclose(pace, np.median(pace), rtol=0.2).mean() > 1 - OFTEN and len(pace) >= 5:
        return False
    return is_spread(values)


def is_spread(values: np.ndarray) -> bool:
    """Whether numbers differ in size, or are often nil, as a claim's amounts are.

    Codes are whole numbers of one length, and a serial number or a score spans a narrow range.
    """
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    if not len(sizes):
        return False
    if not (sizes % 1).any():
        is_serial = len(np.unique(sizes)) > NEARLY_ALL * len(sizes) > np.ptp(sizes) / 2
        is_code = np.ptp(np.floor(np.log10(sizes))) == 0 and len(sizes) >= ENOUGH_STEPS // 2
        if is_serial or is_code:
            return False
    low, high = np.quantile(sizes, (0.1, 0.9))
    return bool(high > 1.5 * low or len(sizes) < (1 - OFTEN) * len(values))
