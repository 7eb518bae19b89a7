"""The column that says whether a row is a payment, a recovery or a reserve, and its labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from reserving.data.reading.build.entries import entry_kinds, kind_of, refuse_entries
from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import NEARLY_ALL
from reserving.data.reading.evidence.entry_types import (
    DEBIT_OR_CREDIT,
    MOST_TYPES,
    is_ceded,
    is_plain_recovery,
    is_under_way,
    is_undoing,
    may_be_typed,
    proposed_kind,
    sets_payments_apart,
)
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.files.grid import is_text
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import Columns, Layout
from reserving.data.reading.settings import Given


def with_entry_types(rows: SortedRows, layout: Layout, given: Given, log: Log) -> Layout:
    """The layout with the kind of every label, and the sign of each kind.

    A column whose rows are all payments loses its role, and is an attribute.
    """
    columns = layout.paying
    amounts = np.nan_to_num(rows.amounts(*columns["paid"]))
    name = columns.one("transaction_type")
    if name is None and not given.settles(columns.section, "transaction_type"):
        name = _by_content(rows, columns, layout, amounts)
    if name is None:
        return layout
    types = _Labels(rows, columns, layout, name, amounts, log).kinds()
    is_stated = layout.transaction_types or given.names(columns.section, "transaction_type")
    if set(types.values()) <= {"payment"} and not is_stated:
        return layout.with_columns(columns.with_roles(transaction_type=()))
    layout = layout.with_columns(columns.with_roles(transaction_type=(name,)))
    layout = replace(layout, transaction_types=dict(layout.transaction_types) | types)
    if given.states("negative"):
        return layout
    kinds = entry_kinds(rows.table, name, layout.transaction_types)[rows.history.order]
    totals = {kind: amounts[kinds == kind].sum() for kind in ("payment", "recovery", "reserve")}
    negative: list[Any] = []
    if totals["payment"] < 0 < totals["reserve"]:
        negative.append("payments")
    if totals["recovery"] < 0:
        negative.append("recovery entries")
    return replace(layout, negative=tuple(negative))


class _Labels:
    """The labels of a column of types, beside the amounts on their rows."""

    def __init__(
        self,
        rows: SortedRows,
        columns: Columns,
        layout: Layout,
        name: str,
        amounts: np.ndarray,
        log: Log,
    ) -> None:
        self.rows = rows
        self.columns = columns
        self.stated = layout.transaction_types
        self.name = name
        self.amounts = amounts
        self.log = log
        self.codes, self.labels = rows.labels(name)
        self.has_own_reserves = bool(columns["case_reserve"] or columns["incurred"])
        self.is_bare = not says(columns["paid"], "paid") and not says(columns["paid"], "payment")

    def kinds(self) -> dict[str, Any]:
        """The kind of each label that the config does not explain, as far as it can be told."""
        labels = dict(enumerate(self.labels))
        if (self.codes < 0).any():
            labels[-1] = ""
        may_hold_reserves = self.is_bare and not self.has_own_reserves
        proposed = set(map(proposed_kind, self.labels))
        names_payments = key(self.name).startswith("payment") and "reserve" not in proposed
        are_all_payments = proposed <= {"payment"} or names_payments
        found = {}
        for code, label in labels.items():
            if kind_of(label, self.stated):
                continue
            kind = self._kind(label, (self.codes == code) & (self.amounts != 0))
            # Only a column that may hold anything needs every label to be understood.
            if kind or not may_hold_reserves or are_all_payments:
                found[label] = kind or "payment"
        types = found | dict(self.stated)
        unknown = [code for code, label in labels.items() if not kind_of(label, types)]
        is_unknown = np.isin(self.codes, unknown) & (self.amounts != 0)
        self._refuse(is_unknown, "{} could be a payment, a recovery or a reserve.")
        return found

    def _kind(self, label: str, has_amount: np.ndarray) -> str:
        kind = proposed_kind(label)
        if kind == "reserve" and self.has_own_reserves:
            return self._beside_reserves(label, has_amount)
        if is_ceded(label):
            self._refuse(has_amount, "{} may be no gross payment or case reserve.")
            return ""
        if kind == "payment" and is_under_way(label):
            self._warn(label, has_amount, "ignore")
        if kind == "recovery" and not is_plain_recovery(label):
            self._warn(label, has_amount & (self.amounts > 0), "recovery")
            return "payment"
        if is_undoing(label) and (self.amounts[has_amount] > 0).all():
            problem = "{} would undo an entry, but its amounts are positive; make them negative."
            self._refuse(has_amount, problem)
        if kind == "reserve" and not self.is_bare:
            self._refuse(has_amount, "{} has amounts in a column of payments.")
            return ""
        return kind

    def _beside_reserves(self, label: str, has_amount: np.ndarray) -> str:
        """Beside a column of reserves, the amount on a reserve's row is a payment made with it,
        unless it is that reserve or its change."""
        if not has_amount.any():
            return "payment"
        history = self.rows.history
        held = history.carried(self.rows.amounts(*self.columns["case_reserve"], lenient=True))
        own = self.amounts[has_amount]
        for values in (held, history.changes(held)):
            if (np.abs(values[has_amount] - own) <= CENTS).mean() >= NEARLY_ALL:
                return "ignore"
        if self.is_bare:
            self._warn(label, has_amount, "ignore")
        return "payment"

    def _warn(self, label: str, is_counted: np.ndarray, other_kind: str) -> None:
        """Say that the amounts of a type that may be no payment were counted as paid."""
        amount = float(self.amounts[is_counted].sum())
        if not amount:
            return
        message = (
            f"{self.rows.place(self.name, is_counted)}: {amount:,.2f} on rows of the type "
            f'"{label}" was counted as paid.'
        )
        remedy = f'"{label}" = "{other_kind}" under [transaction_types]'
        change = -amount
        if other_kind == "recovery":
            # All recoveries are taken to have one sign, which is that of their sum.
            codes = [code for code, each in enumerate(self.labels) if is_plain_recovery(each)]
            are_negative = self.amounts[np.isin(self.codes, codes)].sum() < 0
            change = 0.0 if are_negative else -2 * amount
        other = OtherReading("transaction_types", message, remedy, paid=change, amount=amount)
        self.log.other_readings.append(other)

    def _refuse(self, is_bad: np.ndarray, problem: str) -> None:
        refuse_entries(self.rows.table, self.name, self.rows.history.unsorted(is_bad), problem)


def _by_content(
    rows: SortedRows, columns: Columns, layout: Layout, amounts: np.ndarray
) -> str | None:
    """A column under any header that sets a claim's payments apart from its other entries."""
    table = rows.table
    names = [n for n in free_columns(table, columns, layout) if len(table.sample(n)) <= MOST_TYPES]
    for name in names if layout.transaction_types else ():
        is_worded = is_text(table.cells[name]) and not table.holds_numbers(name)
        if is_worded and any(kind_of(x, layout.transaction_types) for x in rows.labels(name)[1]):
            return name
    if not may_be_typed(columns):
        return None
    for name in (name for name in names if is_text(table.cells[name])):
        is_sign = key(name) in DEBIT_OR_CREDIT and bool((amounts >= 0).all())
        is_sign = is_sign and len(rows.labels(name)[1]) > 1
        if is_sign or sets_payments_apart(rows, name):
            return name
    return None
