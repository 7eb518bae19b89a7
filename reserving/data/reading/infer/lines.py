"""Whether a claim has several lines, and which of its balances are each line's own."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.sorted_rows import SortedRows, sort_rows
from reserving.data.reading.evidence.behaviour import (
    NEARLY_ALL,
    is_cumulative,
    restart_month,
)
from reserving.data.reading.evidence.claim_lines import (
    find_lines,
    lines_in_snapshots,
    may_name_lines,
    repeating_labels_in,
)
from reserving.data.reading.evidence.proposals import free_columns, proposed_by_headers
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.headers.words import quoted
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


def sure_lines(rows: SortedRows, columns: Columns, layout: Layout) -> tuple[str, ...]:
    """The columns whose labels surely each have a reserve of their own within a claim."""
    found = find_lines(rows, columns, layout)
    return found.names if found is not None and found.is_sure else ()


def lines_in_transactions(extract: Extract, rows: SortedRows, layout: Layout) -> tuple[str, ...]:
    """The columns that surely name lines with balances of their own, if any do."""
    columns = layout.paying
    if names := sure_lines(rows, columns, layout):
        return names
    if not (says(columns["paid"], "cumulative") or layout.cumulative) or rows.is_valued:
        return ()
    # Paid to date that falls from row to row of a claim may never fall along its lines.
    if is_cumulative(rows, rows.amounts(*columns["paid"], lenient=True)) is not False:
        return ()
    for name in may_name_lines(rows.table, columns):
        if repeating_labels_in(rows.table, name):
            continue
        by_line = sort_rows(extract, columns.with_roles(line=(name,)), layout)
        if is_cumulative(by_line, by_line.amounts(*columns["paid"], lenient=True)):
            return (name,)
    return ()


def refuse_repeating_rows(extract: Extract, columns: Columns, layout: Layout) -> None:
    """Stop at a loss run that has each claim's total beside its parts, or net beside gross."""
    table = extract.table
    for name in free_columns(table, columns, layout):
        labels = repeating_labels_in(table, name)
        if not labels:
            continue
        is_odd = table.text(name).isin(labels)
        # A "Total" loss is a kind of claim, and stands on all its rows.
        stands_beside = pd.Series(~is_odd).groupby([extract.claim_id.codes, extract.dates])
        if stands_beside.transform("any")[is_odd].mean() > 0.5:
            table.refuse(
                name,
                is_odd,
                "rows marked {} may repeat the amounts of their claim's other rows. To leave them "
                f'out, set "{name}" = [{quoted(labels)}] under [exclude_rows] in the config. If '
                f'they are one of its lines, set line = "{name}" under [{columns.section}].',
                setting="exclude_rows",
                choices=({name: labels},),
            )


def with_whole_claim_balances(extract: Extract, layout: Layout, given: Given) -> Layout:
    """The layout with the balances that are the whole claim's, though the claim has lines.

    In a snapshot, each line repeats such a balance. Among transactions, the claim's paid to date
    never falls from one line's row to another's.
    """
    columns = layout.paying
    if not columns["line"] or given.states("whole_claim"):
        return layout
    rows = sort_rows(extract, columns.with_roles(line=()), layout)
    found: list[Any] = []
    for role in ("paid", "case_reserve") if layout.accumulation is True else ("case_reserve",):
        values = np.nan_to_num(rows.amounts(*columns[role]))
        before = rows.history.before(values)
        is_second = rows.history.is_same_day & ((values != 0) | (before != 0))
        if rows.is_valued:
            is_whole = is_second.any() and (values == before)[is_second].mean() >= NEARLY_ALL
        else:
            is_whole = role == "paid" and is_cumulative(rows, values)
        if is_whole:
            found.append(role)
    return replace(layout, whole_claim=tuple(found))
