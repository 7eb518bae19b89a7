"""Payments that the layout marks as void or stopped."""

from itertools import combinations

import numpy as np

from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import Columns, Layout

# A cheque is taken back in a few rows, one for each of its parts, and soon after it was written.
MOST_PARTS, NEAREST_ROWS = 4, 12


def marked_void(
    rows: SortedRows, columns: Columns, layout: Layout, as_of: np.datetime64
) -> np.ndarray:
    """By row: whether its status or its void date says that it did not stand on a date."""
    is_marked = np.zeros(len(rows.table), bool)
    if name := columns.one("payment_status"):
        codes, labels = rows.labels(name)
        void = set(map(key, layout.void))
        is_marked = np.array([*(key(label) in void for label in labels), False])[codes]
    if name := columns.one("void_date"):
        when = rows.table.periods(name, end=True, placeholders=True)[0][rows.history.order]
        # A cheque that was voided after the valuation date still stood on it.
        is_marked = np.where(np.isnat(when), is_marked, when <= as_of)
    return is_marked


def is_offset(history: History, paid: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    """By row: whether it is a void payment that negative rows take back, or one of those rows."""
    found = np.zeros(len(paid), bool)
    has_both = (history.totals(is_marked) > 0) & (history.totals(paid < 0) > 0)
    starts = np.flatnonzero(history.is_first)
    ends = np.append(starts[1:], len(paid))
    for start, end in zip(starts[has_both].tolist(), ends[has_both].tolist(), strict=True):
        own = slice(start, end)
        found[own] = _offsets(paid[own], is_marked[own], history.dates[own])
    return found


def _offsets(paid: np.ndarray, is_marked: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """`is_offset` for one claim. Equal amounts are paired first, and then sums."""
    found = np.zeros(len(paid), bool)
    is_void = is_marked & (paid > 0)
    is_reversal = is_marked & (paid < 0)

    def match(row: int, is_candidate: np.ndarray, sizes: range) -> None:
        others = np.flatnonzero(is_candidate & ~found)
        if found[row] or not len(others):
            return
        if sizes[0] == 1:
            others = others[np.abs(paid[others] + paid[row]) < CENTS / 6]
        others = others[np.argsort(np.abs(others - row), kind="stable")][:NEAREST_ROWS]
        for size in sizes:
            for some in map(list, combinations(others.tolist(), size)):
                if abs(paid[some].sum() + paid[row]) <= CENTS:
                    found[[row, *some]] = True
                    return

    several = range(2, MOST_PARTS + 1)
    for is_candidate in (is_reversal, paid < 0):
        for row in np.flatnonzero(is_void).tolist():
            match(row, is_candidate, range(1, 2))
    for row in np.flatnonzero(is_void).tolist():
        match(row, (paid < 0) & (dates >= dates[row]), several)
    for row in np.flatnonzero(paid < 0).tolist():
        match(row, is_void & (dates <= dates[row]), several)
    # The reversal may be marked while the payment that it takes back is not.
    for row in np.flatnonzero(is_reversal).tolist():
        match(row, ~is_marked & (paid > 0), range(1, 2))
    return found
