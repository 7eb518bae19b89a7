"""Each row's payment, from the columns that the layout names for it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.reading.build.entries import entry_kinds, refuse_entries
from reserving.data.reading.build.history import CENTS, tidy
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.build.voids import is_offset, marked_void
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import Accumulation, Columns, Layout

DERIVED_PAID = "incurred less case reserves"
# A finding is named for its setting, but for these.
CHECKS = {"void_date": "void", "year_to_date": "cumulative"}


@dataclass(frozen=True, eq=False)
class Cash:
    """Each row's own amounts.

    Attributes:
        before_recoveries, after_recoveries: The payment, gross or net of reinsurance as written.
        ceded: The reinsurers' share, for a close that is net.
        entries: Where the column of payments also holds reserves, those; NaN on other rows.
    """

    before_recoveries: np.ndarray
    after_recoveries: np.ndarray
    ceded: np.ndarray | None
    entries: np.ndarray | None

    def on_basis(self, layout: Layout, *, is_net: bool) -> tuple[np.ndarray, np.ndarray]:
        """The payment before and after recoveries, net or gross of reinsurance."""
        if self.ceded is None or is_net == ("paid" in layout.already_net):
            return self.before_recoveries, self.after_recoveries
        added = -self.ceded if is_net else self.ceded
        return tidy(self.before_recoveries + added), tidy(self.after_recoveries + added)


def is_derived(columns: Columns) -> bool:
    """Whether paid is to be taken as incurred less case reserves."""
    return not columns["paid"] and bool(columns["incurred"] and columns["case_reserve"])


def written_paid(rows: SortedRows, columns: Columns) -> np.ndarray:
    if not is_derived(columns):
        return rows.amounts(*columns["paid"])
    incurred = np.nan_to_num(rows.amounts(*columns["incurred"]))
    return tidy(incurred - np.nan_to_num(rows.amounts(*columns["case_reserve"])))


def read_cash(
    rows: SortedRows, columns: Columns, layout: Layout, as_of: np.datetime64, log: Log
) -> Cash:
    reader = _Reader(rows, columns, layout, log)
    written = written_paid(rows, columns)
    log.add_to_input(len(written), np.nansum(written))
    entries = None
    kinds = reader.kinds(written)
    if kinds is not None:
        if layout.has_entries("reserve"):
            entries = np.where(kinds == "reserve", written, np.nan)
        written = reader.payments_among(written, kinds)
    is_void = reader.voids(written, kinds, as_of)
    if is_void.any():
        written = np.where(is_void, 0, written)
        entries = None if entries is None else np.where(is_void, np.nan, entries)
    paid = reader.own_payments(written)
    after = paid
    if columns["recoveries"]:
        recovered = reader.beside("recoveries", layout.recoveries_cumulative, is_void)
        after = reader.less_recoveries(paid, recovered)
    ceded = None
    if layout.basis == "net":
        ceded = reader.beside("ceded_paid", layout.ceded_cumulative, is_void)
        if "paid" not in layout.already_net:
            log.line("Ceded to reinsurers", 0, -ceded.sum())
    return Cash(paid, after, ceded, entries)


@dataclass(frozen=True, eq=False)
class _Reader:
    rows: SortedRows
    columns: Columns
    layout: Layout
    log: Log

    def kinds(self, written: np.ndarray) -> pd.Categorical | None:
        name = self.columns.one("transaction_type")
        if name is None:
            return None
        table = self.rows.table
        kinds = entry_kinds(table, name, self.layout.transaction_types)
        has_amount = self.rows.history.unsorted(np.nan_to_num(written) != 0)
        problem = "{} could be a payment, a recovery or a reserve."
        refuse_entries(table, name, kinds.isna() & has_amount, problem)
        return kinds[self.rows.history.order]

    def payments_among(self, written: np.ndarray, kinds: pd.Categorical) -> np.ndarray:
        """The entries that are cash, with payments positive and recoveries negative."""
        name = self.columns["transaction_type"][0]
        paid = written.copy()
        for kind, item in (
            ("reserve", "Reserve entries"),
            ("ignore", "Entries of types to ignore"),
        ):
            is_kind = kinds == kind
            message = f"{self.rows.place(name, is_kind)}: {item.lower()}, which are not payments."
            remedy = 'their types set to "payment" under [transaction_types]'
            self._take_off(item, np.nansum(paid[is_kind]), message, remedy, "transaction_types")
            paid[is_kind] = 0
        if "payments" in self.layout.negative:
            is_kind = kinds == "payment"
            message = "The payments are written as negative amounts, and their signs were reversed."
            item = "Payments written as negative"
            self._take_off(item, 2 * np.nansum(paid[is_kind]), message, "negative = []", "negative")
            paid[is_kind] *= -1
        if "recovery entries" not in self.layout.negative:
            is_kind = kinds == "recovery"
            message = f"{self.rows.place(name, is_kind)}: recoveries, which were deducted."
            remedy = 'their types set to "payment" under [transaction_types]'
            item = "Recoveries written as positive"
            self._take_off(item, 2 * np.nansum(paid[is_kind]), message, remedy, "transaction_types")
            paid[is_kind] *= -1
        return paid

    def voids(
        self, written: np.ndarray, kinds: pd.Categorical | None, as_of: np.datetime64
    ) -> np.ndarray:
        """The rows whose payment was never made, and which no other row takes back."""
        columns = self.columns
        is_void = marked_void(self.rows, columns, self.layout, as_of)
        # A balance already allows for what was voided.
        is_void &= self.layout.accumulation is False
        if not is_void.any():
            return is_void
        paid = np.nan_to_num(written)
        is_void &= ~is_offset(self.rows.history, paid, is_void)
        name = columns.one("payment_status") or columns.one("void_date")
        is_refund = is_void & (paid < 0) & (True if kinds is None else kinds != "recovery")
        if is_refund.any() and not self.layout.void_refunds:
            is_void &= ~is_refund
            message = (
                f"{self.rows.place(name, is_refund)}: negative amounts that are marked void and "
                "match no payment. They were counted, as money that came back."
            )
            refunds = OtherReading(
                "void",
                message,
                "void_refunds = true",
                "void_refunds",
                paid=-paid[is_refund].sum(),
                count=int(is_refund.sum()),
            )
            self.log.other_readings.append(refunds)
        is_lost = is_void & (paid != 0)
        place = self.rows.place(name, is_lost)
        message = f"{place}: payments marked as void or not made were not counted."
        setting = "void" if columns["payment_status"] else "void_date"
        remedies = ["void = []"] if columns["payment_status"] else []
        if columns["void_date"]:
            remedies.append(f'void_date = "" under [{columns.section}]')
        item = "Void or stopped payments"
        remedy = " and ".join(remedies)
        self._take_off(item, paid[is_lost].sum(), message, remedy, setting, int(is_lost.sum()))
        return is_void

    def own_payments(self, written: np.ndarray) -> np.ndarray:
        names = self.columns["paid"]
        accumulation = self.layout.accumulation
        paid = self.rows.history.own_amounts(written, accumulation)
        if len(names) == 1:
            is_gap = self.rows.history.unsorted(np.isnan(written))
            message = "the amount is missing; nothing was paid."
            self.log.warn_of_rows("missing_values", self.rows.table, names[0], is_gap, message)
        if accumulation is False:
            return paid
        shown = quoted(names) or DERIVED_PAID.capitalize()
        message = f"{shown} was read as paid to date."
        remedy = "cumulative = false"
        setting = "cumulative"
        if accumulation is not True:
            message = f"{shown} was read as for the year to date, from month {accumulation} on."
            remedy = "year_to_date = false and cumulative = false"
            setting = "year_to_date"
        repeated = np.nansum(written) - paid.sum()
        item = "Cumulative amounts that a later row repeats"
        self._take_off(item, repeated, message, remedy, setting)
        return paid

    def beside(self, role: str, accumulation: Accumulation, is_void: np.ndarray) -> np.ndarray:
        """Each row's own recovery or cession, as a positive amount."""
        own = self.rows.history.own_amounts(self.rows.amounts(*self.columns[role]), accumulation)
        if accumulation is False:
            own = np.where(is_void, 0, own)
        return -own if role.removesuffix("_paid") in self.layout.negative else own

    def less_recoveries(self, paid: np.ndarray, recovered: np.ndarray) -> np.ndarray:
        message = f"{quoted(self.columns['recoveries'])} was deducted from paid."
        if self.layout.recoveries_cumulative and not self.layout.accumulation:
            message = message.removesuffix(".") + ", as an amount to date."
        remedy = f'recoveries = "" under [{self.columns.section}]'
        self._take_off("Recoveries", recovered.sum(), message, remedy, "recoveries")
        return tidy(paid - recovered) if recovered.any() else paid

    def _take_off(
        self,
        item: str,
        amount: float,
        message: str,
        remedy: str,
        setting: str,
        count: int | None = None,
    ) -> None:
        """Account for money that a setting takes off the input's total."""
        self.log.line(item, 0, -amount)
        if abs(amount) > CENTS:
            check = CHECKS.get(setting, setting)
            section = self.columns.section
            reading = OtherReading(check, message, remedy, setting, section, amount, count=count)
            self.log.other_readings.append(reading)
