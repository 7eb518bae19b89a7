"""A register of payments that also lists, in the same column, what is still outstanding."""

import re
from dataclasses import replace

import numpy as np

from reserving.data.reading.build.entries import kind_of
from reserving.data.reading.evidence.entry_types import proposed_kind
from reserving.data.reading.evidence.void_marks import MOST_LABELS, is_payment_status
from reserving.data.reading.files.grid import is_text
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.words import key
from reserving.data.reading.infer.sections import OUTSTANDING
from reserving.data.reading.layout import Columns, EntryKind, Layout
from reserving.data.reading.settings import Given
from reserving.errors import InputError

PAID = "paid|payment|settled"


def with_outstanding_rows(layout: Layout, table: Table, given: Given) -> Layout:
    """The layout with the column and the label that mark such rows, if there are any."""
    columns = layout.paying
    is_stated = "outstanding" in layout.transaction_types.values()
    if given.settles(columns.section, "transaction_type") and not is_stated:
        return layout
    for name in _label_columns(table, columns, given):
        labels = table.distinct(name)[1].to_pylist()
        stated = {label: kind_of(label, layout.transaction_types) for label in labels}
        if any(stated.values()):
            if name not in columns["status"] and "outstanding" not in stated.values():
                continue
        elif not _lists_outstanding(table, columns, name, labels):
            if not given.states("undated"):
                _ask_of_undated_rows(table, columns, name, labels)
            continue
        types: dict[str, EntryKind] = {}
        for label in (label for label in labels if not stated[label]):
            if re.fullmatch(OUTSTANDING, key(label)):
                types[label] = "outstanding"
            elif re.fullmatch(PAID, key(label)) or proposed_kind(label) == "payment":
                types[label] = "payment"
        layout = replace(layout, transaction_types=types | dict(layout.transaction_types))
        return layout.with_columns(_with_type(columns, name))
    return layout


def _label_columns(table: Table, columns: Columns, given: Given) -> list[str]:
    if given.names(columns.section, "transaction_type"):
        return list(columns["transaction_type"])
    taken = columns.used - {*columns["transaction_type"]}
    if not given.names(columns.section, "status"):
        taken -= {*columns["status"]}
    return [
        name
        for name in table.columns
        if name not in taken
        and (name in columns.used or is_text(table.cells[name]))
        and len(table.sample(name)) <= MOST_LABELS
        and (given.states("transaction_types") or _has_one_amount(table))
    ]


def _has_one_amount(table: Table) -> bool:
    """Whether no header says that its amounts are paid, or that they are reserves."""
    amounts = [each for each in map(amount_header, table.columns) if each.is_amount]
    return bool(amounts) and all(each.is_vague for each in amounts)


def _with_type(columns: Columns, name: str) -> Columns:
    status = tuple(each for each in columns["status"] if each != name)
    columns = columns.with_roles(transaction_type=(name,), status=status)
    if columns["transaction_date"]:
        return columns
    return columns.with_roles(transaction_date=columns["close_date"][:1], close_date=())


def _lists_outstanding(table: Table, columns: Columns, name: str, labels: list[str]) -> bool:
    """Whether the rows that say "Outstanding" have no date of payment, or all have the last.

    Rows that have dates of their own may be cheques that have not cleared.
    """
    dated = columns.one("transaction_date") or columns.one("close_date")
    marks = [turn for turn, label in enumerate(labels) if re.fullmatch(OUTSTANDING, key(label))]
    has_paid = any(re.fullmatch(PAID, key(label)) for label in labels)
    if dated is None or not marks or not has_paid or not _has_one_amount(table):
        return False
    is_marked = np.isin(table.distinct(name)[0], marks)
    dates = table.periods(dated, end=True, lenient=True, placeholders=True)[0]
    own = dates[is_marked]
    if np.isnat(own).all():
        return True
    is_last = (own == own[0]).all() and not (dates > own[0]).any()
    if is_last and not is_payment_status(name) and is_marked.sum() > 1:
        return True
    if name in columns["status"] and "paid" in map(key, labels) and len(labels) == 2:
        label = table.label(name, is_marked)
        raise InputError(
            f'{table.place(name, is_marked)}: "{label}" could mark case reserves, or payments that '
            "have not cleared. Say which under [transaction_types] in the config: "
            f'"{label}" = "outstanding" or "payment".',
            setting="transaction_types",
            choices=({label: "outstanding"}, {label: "payment"}),
        )
    return False


def _ask_of_undated_rows(table: Table, columns: Columns, name: str, labels: list[str]) -> None:
    """Stop where just the rows of one label, such as "Pending", have no date of payment."""
    dated = columns.one("transaction_date")
    if dated is None or len(labels) != 2 or not _has_one_amount(table):
        return
    is_undated = table.distinct(dated)[0] < 0
    codes = table.distinct(name)[0]
    if is_undated.any() and (is_undated == (codes == codes[is_undated.argmax()])).all():
        label = table.label(name, is_undated)
        other = next(each for each in labels if each != label)
        raise InputError(
            f'{table.place(dated, is_undated)}: the rows where "{name}" is "{label}" have no date. '
            f'If their amounts are case reserves, set "{label}" = "outstanding" and "{other}" = '
            '"payment" under [transaction_types] in the config. If they are paid, set undated = '
            '"report_date" or "export_date".',
            setting="transaction_types",
            choices=({label: "outstanding", other: "payment"},),
        )
