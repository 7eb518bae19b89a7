"""Whether a status is the claim's as it stood on each row, its final one, or a payment's."""

from dataclasses import replace
from typing import Literal

import numpy as np

from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.build.statuses import CLOSED, CODES, OPEN, status_codes
from reserving.data.reading.evidence.behaviour import is_final
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.evidence.void_marks import (
    MOST_LABELS,
    find_void_marks,
    sounds_made,
    void_labels,
)
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import Columns, Layout
from reserving.data.reading.settings import Given


def without_payment_status(
    extract: Extract, columns: Columns, layout: Layout, given: Given
) -> Columns:
    """The columns without a "Status" that is Paid, Cleared or Void, and so is not the claim's."""
    name = columns.one("status")
    if name is None or extract.is_valued or given.names(columns.section, "status"):
        return columns
    labels = extract.table.distinct(name)[1][: MOST_LABELS + 1].to_pylist()
    known = status_codes(name, layout.statuses)
    spelt = set(map(key, labels))
    is_claims = spelt <= known.keys() or spelt & {"open", "closed"} or len(labels) > MOST_LABELS
    if is_claims or not columns["transaction_date"] or not any(map(sounds_made, labels)):
        return columns
    return columns.with_roles(status=(), payment_status=columns["payment_status"] or (name,))


def without_final_status(rows: SortedRows, columns: Columns, given: Given, log: Log) -> Columns:
    name = columns.one("status")
    if name is None or rows.status is None or given.names(columns.section, "status"):
        return columns
    if not is_final(rows.history, rows.status, rows.status == CLOSED):
        return columns
    message = (
        f'"{name}" never changes within a claim, so it is the final status and was left out. To '
        f'use it all the same, set status = "{name}" under [{columns.section}].'
    )
    log.note("leaking_column", message, "warning")
    return columns.with_unused(name)


def with_status_codes(layout: Layout, extract: Extract) -> Layout:
    """The layout with the meaning of each of a table's statuses, so that the config shows them."""
    name = layout.tables[extract.section].one("status")
    if name is None:
        return layout
    meanings: dict[int, Literal["open", "closed"]] = {OPEN: "open", CLOSED: "closed"}
    stated = set(map(key, layout.statuses))
    labels = sorted(extract.table.distinct(name)[1][:MOST_LABELS].to_pylist())
    found = {x: meanings[CODES[key(x)]] for x in labels if key(x) in CODES.keys() - stated}
    return replace(layout, statuses=found | dict(layout.statuses))


def with_voids(rows: SortedRows, layout: Layout, given: Given, as_of: np.datetime64) -> Layout:
    """The layout with the columns that surely mark void payments, and their labels."""
    columns = layout.paying
    if not columns["transaction_date"] or rows.is_valued or layout.accumulation:
        return layout
    paid = np.nan_to_num(rows.amounts(*columns["paid"]))
    free = free_columns(rows.table, columns, layout)
    is_open = {
        role: not columns[role] and not given.settles(columns.section, role)
        for role in ("payment_status", "void_date")
    }
    if layout.void and is_open["payment_status"]:
        columns = columns.with_roles(payment_status=_holding(rows, free, layout.void))
    found = list(find_void_marks(rows, [*columns["payment_status"], *free], paid, as_of))
    # Of several columns, one that marks a payment is preferred.
    for marks in sorted(found, key=lambda marks: not marks.is_marked.any()):
        if marks.is_sure and is_open[marks.role] and not columns[marks.role]:
            columns = columns.with_roles(**{marks.role: (marks.name,)})
    layout = layout.with_columns(columns)
    name = columns.one("payment_status")
    if name is None or given.states("void"):
        return layout
    is_named = given.names(columns.section, "payment_status")
    if is_named:
        return replace(layout, void=tuple(void_labels(rows.labels(name)[1])))
    own = (each.labels for each in found if each.name == name and each.is_sure)
    return replace(layout, void=next(own, ()))


def _holding(rows: SortedRows, names: list[str], void: tuple[str, ...]) -> tuple[str, ...]:
    """The first column that has one of the statuses that the config says are void."""
    for name in names:
        labels = rows.few_labels(name, MOST_LABELS) or []
        is_status = not rows.table.holds_numbers(name) or "stat" in key(name)
        if is_status and set(map(key, labels)) & set(map(key, void)):
            return (name,)
    return ()
