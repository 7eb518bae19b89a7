"""What a table's reserves are of: every claim or the open ones, each row's date or the latest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.periods import month_of
from reserving.data.reading.build.cash import Cash
from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.reserves import (
    opening_paid,
    payments_against,
    read_reserves,
    written_reserves,
)
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import (
    NEARLY_ALL,
    OFTEN,
    SELDOM,
    is_final,
)
from reserving.data.reading.evidence.incurred import incurred_gap
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.layout import Columns, Layout
from reserving.data.reading.settings import Given


def with_blank_parts(rows: SortedRows, layout: Layout, given: Given) -> Layout:
    """The layout with whether a blank part of the reserve is unchanged.

    It is, if parts go blank while they stand and are written as 0 when they end.
    """
    names = layout.paying["case_reserve"]
    if len(names) < 2 or rows.is_valued or given.states("blank_parts_stand"):
        return layout
    history = rows.history
    is_stated = ~np.isnan(rows.amounts(*names))
    parts = [rows.amounts(name) for name in names]
    stands = [history.before(history.carried(part)) != 0 for part in parts]
    pairs = list(zip(parts, stands, strict=True))
    blanks = sum((np.isnan(part) & held & is_stated).sum() for part, held in pairs)
    ends = sum(((part == 0) & held).sum() for part, held in pairs)
    is_carried = blanks > 0 and ends > SELDOM * blanks and not says(names, "movement")
    return replace(layout, blank_parts_stand=bool(is_carried))


def with_listed_entries(rows: SortedRows, cash: Cash, layout: Layout, given: Given) -> Layout:
    """The layout with whether the reserves among the transactions list every open claim at each
    period's end.

    A list repeats a reserve that has not changed, which a ledger of changes has no cause to.
    """
    has_reserves = layout.has_entries("reserve") or layout.paying["case_reserve"]
    if not has_reserves or layout.reserve_movements or rows.is_valued:
        return layout
    if not given.states("reserves_listed"):
        as_lists = replace(layout, reserves_listed=True)
        written = written_reserves(rows, layout.paying, as_lists, cash)[0]
        is_entry = ~np.isnan(written)
        is_apart = is_entry.any() and not cash.before_recoveries[is_entry].any()
        is_listed = is_apart and _is_list(rows.history, written, layout.vanished == "close")
        layout = replace(layout, reserves_listed=bool(is_listed))
    if layout.reserves_listed and not given.states("vanished"):
        return replace(layout, vanished="close")
    return layout


def are_snapshot_dates(dates: np.ndarray) -> bool:
    """Whether there is one date in a month, as lists have and changes do not."""
    days = pd.unique(dates)
    return len(days) <= (1 + OFTEN) * len(np.unique(month_of(days)))


def _is_list(history: History, written: np.ndarray, is_stated: bool) -> bool:
    is_entry = ~np.isnan(written)
    listed = History(np.empty(0, int), history.claim[is_entry], history.dates[is_entry])
    amounts = written[is_entry]
    days = np.sort(pd.unique(listed.dates))
    is_step = ~listed.is_first & ~listed.is_same_day
    if not are_snapshot_dates(days) or not is_step.any():
        return False
    turn = np.searchsorted(days, listed.dates)
    is_unbroken = (turn - np.roll(turn, 1) == 1)[is_step].mean() >= NEARLY_ALL
    repeats = ((amounts == np.roll(amounts, 1)) & (amounts > 0))[is_step].mean() >= SELDOM
    return bool(is_unbroken and (amounts < 0).mean() <= SELDOM and (repeats or is_stated))


def lists_open_claims(rows: SortedRows, reserve: np.ndarray) -> bool:
    """A list that keeps settled claims shows each of them again and again."""
    is_closed = reserve == 0 if rows.is_closed is None else rows.is_closed
    return bool((is_closed & np.roll(is_closed, 1) & ~rows.history.is_first).mean() < SELDOM)


def with_reserve_checks(
    rows: SortedRows, cash: Cash, layout: Layout, given: Given, log: Log
) -> Layout:
    """The layout without a reserve that is each claim's latest, or with the paid before the first
    snapshot that only incurred shows."""
    columns = layout.paying
    reserve = read_reserves(rows, columns, layout, cash, Log())
    if reserve is None:
        return layout
    is_named = any(given.names(columns.section, role) for role in ("case_reserve", "incurred"))
    if not is_named and _is_final_reserve(rows, columns, cash.after_recoveries, reserve):
        message = (
            "The case reserve or incurred is the same on all rows of a claim, so it is the latest "
            f"one, and {reserve[rows.history.is_last].sum():,.2f} was left out. To use it, name it "
            f"under [{columns.section}]."
        )
        log.note("leaking_column", message, "warning")
        return layout.with_columns(
            columns.with_unused(*columns["case_reserve"], *columns["incurred"])
        )
    may_have_opening = rows.is_valued and not layout.accumulation and rows.history.ends_day.all()
    if not may_have_opening or not columns["case_reserve"] or given.states("opening_from_incurred"):
        return layout
    payments = payments_against(cash, layout)
    gap = incurred_gap(rows, columns, layout, payments, reserve)
    if gap is None or not gap.is_material or gap.total <= CENTS:
        return layout
    for is_net, paid in enumerate(payments):
        whole = paid + opening_paid(rows, columns, paid, reserve)
        rest = incurred_gap(rows, columns, layout, (whole, whole), reserve)
        if rest is None or not rest.is_material:
            is_net_of_recoveries = bool(is_net)
            return replace(
                layout, opening_from_incurred=True, incurred_net_of_recoveries=is_net_of_recoveries
            )
    return layout


def _is_final_reserve(
    rows: SortedRows, columns: Columns, paid: np.ndarray, reserve: np.ndarray
) -> bool:
    if columns["case_reserve"]:
        return is_final(rows.history, reserve, (paid != 0) & (reserve != 0))
    if not columns["incurred"]:
        return False
    return is_final(rows.history, reserve + rows.history.running(paid), paid != 0)
