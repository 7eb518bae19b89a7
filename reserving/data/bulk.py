"""Files that were closed, reopened or renumbered all at once, with no money moving.

A clean-up of stale files, an audit or a new system says nothing of what claims cost. The cascade
therefore learns from the history as it would have been without one.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.panel import Panel
from reserving.data.practice import last_payment

# A month's closures or reopenings are in bulk if they are so many, this share of the claims that
# were open, and this multiple of the usual.
LEAST_CLAIMS, LEAST_SHARE, MULTIPLE = 20, 0.04, 4.0
# The usual is the median of so many months before, or after. More such months in a row than the
# second number are a new habit, and no single act.
USUAL_MONTHS, LONGEST_MONTHS = 12, 3
# Closures without a payment must also be this multiple of a usual month's closures of every kind.
OF_ALL_CLOSURES = 1.5
# Files closed in bulk were still live if this share of them has paid since, or if half had been
# quiet for no longer than this quantile of the waits for a payment.
PAID_SINCE, WAIT_QUANTILE = 0.1, 0.9
# After so many months, the closed claims' own experience tells what live files go on to pay.
LIVE_MONTHS = 12
# A reserve of up to this share of the median one is a token, which a system needs to open a file.
TOKEN_SHARE = 0.02
# Files closed in bulk were moved if this share of them has a new claim to go on as.
MOVED_SHARE = 0.5


def bulk_closures(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The rows that close files in bulk: stale files, and files that were still live."""
    rows = np.setdiff1d(_closed_in_bulk(panel), renumberings(panel)[0])
    rows = rows[_month_total(panel, rows, np.ones(len(rows))) >= LEAST_CLAIMS]
    if not len(rows):
        return rows, rows
    last = last_payment(panel)
    paying = np.flatnonzero((panel.paid > 0) & ~panel.is_first)
    waits = panel.month[paying] - panel.month[last[paying - 1]]
    longest = np.quantile(waits, WAIT_QUANTILE) if len(waits) else 0
    was_active = panel.month[rows] - panel.month[last[rows]] <= longest
    has_paid = panel.paid_to_date[panel.last_row[panel.claim[rows]]] > panel.paid_to_date[rows]
    files = _month_total(panel, rows, np.ones(len(rows)))
    is_recent = panel.month[rows] > panel.calendar.as_of_month - LIVE_MONTHS
    is_live = _month_total(panel, rows, has_paid) >= PAID_SINCE * files
    is_live |= is_recent & (_month_total(panel, rows, was_active) > files / 2)
    return rows[~is_live & ~has_paid], rows[is_live]


def with_live_files_open(panel: Panel) -> Panel:
    """Live files that were lately closed in bulk stay open, reserve and all, until they move."""
    rows = bulk_closures(panel)[1]
    rows = rows[panel.month[rows] > panel.calendar.as_of_month - LIVE_MONTHS]
    if not len(rows):
        return panel
    start = _start_of_runs(rows, panel.is_first | panel.is_open | (panel.paid != 0))
    reserve = panel.case_reserve
    if reserve is not None:
        reserve = np.where(start >= 0, reserve[start - 1], reserve)
    return replace(panel, is_open=panel.is_open | (start >= 0), case_reserve=reserve)


def renumberings(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The rows that close files in bulk to move them, and the claim that each goes on as.

    That is a claim of the same accident date whose first row is in the same month. Several of one
    date are paired in the order of their report delays and case reserves.
    """
    rows = _closed_in_bulk(panel)
    rows = rows[rows == panel.last_row[panel.claim[rows]]]
    rows = rows[panel.month[rows] > panel.month[panel.first_row[panel.claim[rows]]]]
    if not len(rows):
        return rows, rows
    keys = ["month", "accident_day", "place"]

    def listed(row: np.ndarray, held_on: np.ndarray) -> pd.DataFrame:
        claim = panel.claim[row]
        columns = {
            "row": row,
            "month": panel.month[row],
            "accident_day": panel.accident_day[claim],
            "delay": panel.report_delay[claim],
            "reserve": 0 if panel.case_reserve is None else panel.case_reserve[held_on],
        }
        table = pd.DataFrame(columns).sort_values(["delay", "reserve"], kind="stable")
        return table.assign(place=table.groupby(keys[:2]).cumcount())

    first = panel.first_row[np.isin(panel.month[panel.first_row], panel.month[rows])]
    pairs = listed(rows, rows - 1).merge(listed(first, first), on=keys, suffixes=("", "_new"))
    matched = pairs.groupby("month")["row"].transform("size")
    closed = pairs["month"].map(pd.Series(panel.month[rows]).value_counts())
    pairs = pairs[matched >= np.maximum(MOVED_SHARE * closed, LEAST_CLAIMS)]
    return pairs["row"].to_numpy(), panel.claim[pairs["row_new"].to_numpy()]


def without_renumberings(panel: Panel) -> Panel:
    """Each claim that was renumbered in bulk goes on under its old number."""
    closing, new = renumberings(panel)
    if not len(new):
        return panel
    owner = np.arange(len(panel))
    owner[new] = panel.claim[closing]
    # A claim may have been moved twice.
    while (owner != owner[owner]).any():
        owner = owner[owner]
    is_kept = np.ones(len(panel.claim), bool)
    is_kept[closing] = False
    rows = np.flatnonzero(is_kept)
    claim = owner[panel.claim[rows]]
    order = np.lexsort((panel.month[panel.first_row][panel.claim[rows]], claim))
    keep = owner == np.arange(len(panel))
    return panel.rearranged(keep, rows[order], claim[order])


def bulk_reopenings(panel: Panel) -> np.ndarray:
    """The rows that reopen files in bulk, with no payment and at most a token reserve."""
    reopens = panel.is_open & ~panel.before(panel.is_open, True)
    if reopens.sum() < LEAST_CLAIMS:
        return np.zeros(0, int)
    return _in_bulk(panel, np.flatnonzero(reopens & ~_has_money(panel)))


def with_bulk_reopenings(panel: Panel) -> Panel:
    """The panel with its `reopened_in_bulk`, which lasts until a claim closes or money moves."""
    rows = bulk_reopenings(panel)
    if not len(rows):
        return panel
    start = _start_of_runs(rows, panel.is_first | ~panel.is_open | _has_money(panel))
    return replace(panel, reopened_in_bulk=start >= 0)


def without_bulk_changes(panel: Panel) -> Panel:
    """Stale files close at their last payment, live ones stay open, and reopened ones closed."""
    panel = with_live_files_open(without_renumberings(panel))
    rows = bulk_closures(panel)[0]
    if not len(rows) and panel.reopened_in_bulk is None:
        return panel
    edges = np.zeros(len(panel.claim), int)
    np.add.at(edges, last_payment(panel)[rows], 1)
    edges[rows] -= 1
    is_idle = edges.cumsum() > 0
    if panel.reopened_in_bulk is not None:
        is_idle |= panel.reopened_in_bulk
    reserve = None if panel.case_reserve is None else panel.case_reserve * ~is_idle
    is_open = panel.is_open & ~is_idle
    return replace(panel, is_open=is_open, case_reserve=reserve, reopened_in_bulk=None)


def _closed_in_bulk(panel: Panel) -> np.ndarray:
    """The rows that close files without a payment, in a month that has far more than usual."""
    closes = ~panel.is_open & panel.before(panel.is_open, False)
    # Without a status, a quiet year closes a claim by a copy of its last row. That is nobody's act.
    closes &= panel.source_row != panel.before(panel.source_row, -1)
    rows = _in_bulk(panel, np.flatnonzero(closes & (panel.paid == 0)))
    if not len(rows):
        return rows
    by_month = pd.Series(panel.month[closes]).value_counts().sort_index()
    usual = by_month.rolling(2 * USUAL_MONTHS, min_periods=1).median()[panel.month[rows]]
    return rows[_month_total(panel, rows, np.ones(len(rows))) >= OF_ALL_CLOSURES * usual.to_numpy()]


def _month_total(panel: Panel, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of the rows, the sum of the values of those in its month."""
    place = np.unique(panel.month[rows], return_inverse=True)[1]
    return np.bincount(place, values)[place]


def _start_of_runs(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """By row, the last of the `starts` if no row since is marked in `ends`; and otherwise -1."""
    start = np.full(len(ends), -1)
    start[starts] = starts
    start = np.maximum.accumulate(start)
    return np.where(start > np.maximum.accumulate(np.arange(len(ends)) * ends), start, -1)


def _in_bulk(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that fall in a month with far more of them than usual."""
    rows = rows[panel.is_movement[rows] & ~panel.in_event[panel.claim[rows]]]
    if len(rows) < LEAST_CLAIMS:
        return rows[:0]
    months = panel.by_month
    place = panel.month[rows] - months.index[0]
    counts = pd.Series(np.bincount(place, minlength=len(months)), months.index)
    # A month that has no row tells nothing. One that catches up on others has more payments too.
    payments = months["payments"][months["rows"] > 0]
    usual = payments.rolling(2 * USUAL_MONTHS + 1, center=True, min_periods=1).median()
    rate = counts[payments.index] / (payments / usual.clip(lower=1)).clip(lower=1)
    before = rate.rolling(USUAL_MONTHS, min_periods=2).median().shift()
    after = rate[::-1].rolling(USUAL_MONTHS, min_periods=1).median().shift().fillna(0)
    is_bulk = (rate >= MULTIPLE * np.maximum(before, after)).reindex(counts.index, fill_value=False)
    is_bulk &= counts >= np.maximum(LEAST_CLAIMS, LEAST_SHARE * months["open"])
    # What is done in the same month of every year is usual too.
    is_bulk &= counts >= MULTIPLE * np.minimum(counts.shift(12), counts.shift(24)).fillna(0)
    run = is_bulk.groupby((~is_bulk).cumsum()).transform("sum")
    return rows[(is_bulk & (run <= LONGEST_MONTHS)).to_numpy()[place]]


def _has_money(panel: Panel) -> np.ndarray:
    if panel.case_reserve is None or not panel.case_reserve.any():
        return panel.paid != 0
    size = np.abs(panel.case_reserve)
    return (panel.paid != 0) | (size > TOKEN_SHARE * np.median(size[size > 0]))
