"""What a table's balances are of: the whole claim or its lines, every claim or the open ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.reading.build.cash import Cash
from reserving.data.reading.build.entries import entry_kinds
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.reserves import opening_paid, payments_against, read_reserves
from reserving.data.reading.build.sorted_rows import SortedRows, sort_rows
from reserving.data.reading.evidence.behaviour import (
    NEARLY_ALL,
    SELDOM,
    is_cumulative,
    is_final,
    restart_month,
)
from reserving.data.reading.evidence.claim_lines import (
    find_lines,
    lines_in_snapshots,
    may_name_lines,
)
from reserving.data.reading.evidence.incurred import incurred_gap
from reserving.data.reading.evidence.proposals import proposed_by_headers
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.layout import Columns, Layout
from reserving.data.reading.settings import Given


def with_snapshot_lines(extract: Extract, columns: Columns, layout: Layout) -> Columns:
    """The columns with those that tell apart a claim's rows at one valuation, if any do."""
    table = extract.table
    headers = proposed_by_headers(table, columns, layout)
    own = [h for h in headers.values() if h.measure in ("paid", "case_reserve", "incurred")]
    names = may_name_lines(table, columns)
    lines = lines_in_snapshots(extract, names, [each.name for each in own])
    paid = tuple(each.name for each in own if each.measure == "paid")
    if not lines or layout.contents(columns.section) == "reserves" or says(paid, "previous"):
        return columns.with_roles(line=lines)
    # Several payments in one period may also be told apart, and are no balances.
    rows = sort_rows(extract, columns.with_roles(line=lines), layout)
    values = rows.amounts(*paid, lenient=True)
    is_to_date = not paid or is_cumulative(rows, values) or restart_month(rows, values)
    is_stated = layout.cumulative or says(paid, "cumulative") or says(paid, "total")
    return columns.with_roles(line=lines) if is_to_date or is_stated else columns


def with_transaction_lines(extract: Extract, rows: SortedRows, layout: Layout) -> Columns:
    """The columns with those that surely name lines with balances of their own, if any do."""
    columns = layout.paying
    found = find_lines(rows, columns, layout)
    if found is not None and found.is_sure:
        return columns.with_roles(line=found.names)
    if not (says(columns["paid"], "cumulative") or layout.cumulative) or rows.is_valued:
        return columns
    # Paid to date that falls from row to row of a claim may never fall along its lines.
    if is_cumulative(rows, rows.amounts(*columns["paid"], lenient=True)) is not False:
        return columns
    for name in may_name_lines(rows.table, columns):
        by_line = sort_rows(extract, columns.with_roles(line=(name,)), layout)
        if is_cumulative(by_line, by_line.amounts(*columns["paid"], lenient=True)):
            return columns.with_roles(line=(name,))
    return columns


def with_listed_entries(rows: SortedRows, layout: Layout, given: Given) -> Layout:
    """The layout with whether the reserve entries list every open claim at each period's end.

    A list repeats a reserve that has not changed, which a ledger of changes has no cause to.
    """
    if not layout.has_entries("reserve") or layout.reserve_movements:
        return layout
    if not given.states("reserves_listed"):
        columns = layout.paying
        kinds = entry_kinds(rows.table, columns["transaction_type"][0], layout.transaction_types)
        is_entry = kinds[rows.history.order] == "reserve"
        amounts = rows.amounts(*columns["paid"])[is_entry]
        listed = History(
            np.empty(0, int), rows.history.claim[is_entry], rows.history.dates[is_entry]
        )
        is_listed = is_entry.any() and _is_list(listed, amounts, layout.vanished == "close")
        layout = replace(layout, reserves_listed=bool(is_listed))
    if layout.reserves_listed and not given.states("vanished"):
        return replace(layout, vanished="close")
    return layout


def _is_list(listed: History, amounts: np.ndarray, is_stated: bool) -> bool:
    days = np.sort(pd.unique(listed.dates))
    is_step = ~listed.is_first & ~listed.is_same_day
    if not pd.DatetimeIndex(days).is_month_end.all() or not is_step.any():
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
