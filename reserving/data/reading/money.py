"""Each row's payment and case reserve, from the columns that were chosen for them."""

from dataclasses import dataclass

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.amount_headers import AMOUNT_ROLES, says
from reserving.data.reading.behaviour import SortedRows
from reserving.data.reading.columns import Columns
from reserving.data.reading.entries import entry_kinds
from reserving.data.reading.headers import words
from reserving.data.reading.history import tidy
from reserving.data.reading.numbers import CURRENCY_CODES, SIGNS
from reserving.data.reading.payments import (
    Accumulation,
    accumulation_beside_paid,
    accumulation_of_paid,
    own_amounts,
)
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.reserves import Reserves
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.voids import void_rows
from reserving.errors import InputError


@dataclass(frozen=True, eq=False)
class Money:
    """Reads the amounts of sorted rows."""

    rows: SortedRows
    columns: Columns
    settings: ClaimSettings
    record: Record

    def read(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's payment, net of recoveries, and the case reserve after it if there is one."""
        rows, columns, record = self.rows, self.columns, self.record
        self._check_currency()
        written = self._sum("paid")
        if np.isnan(written).all():
            problem = "every amount is missing. Name the right column as paid under [columns]."
            rows.table.refuse(columns["paid"][0], np.isnan(written), problem)
        record.add_to_input(np.nansum(written))
        kinds = self._kinds(written)
        stated = self._sum("case_reserve") if columns["case_reserve"] else None
        if kinds is not None:
            stated = np.where(kinds == "reserve", written, np.nan) if "reserve" in kinds else stated
            written = self._by_kind(written, kinds)
        is_void = void_rows(rows, columns, self.settings, written, record)
        if is_void is not None:
            written = self._without_voids(written, is_void)
            stated = (
                stated if kinds is None or stated is None else np.where(is_void, np.nan, stated)
            )
        accumulation = kinds is None and accumulation_of_paid(
            rows, columns, written, self.settings, record
        )
        gross = own_amounts(rows, written, accumulation)
        self._record(accumulation, written, gross)

        def beside(role: str) -> np.ndarray:
            if not columns[role]:
                return np.zeros(len(gross))
            own = accumulation_beside_paid(rows, columns, role, accumulation, self.settings)
            amounts = own_amounts(rows, self._sum(role), own)
            return amounts if is_void is None or own else np.where(is_void, 0, amounts)

        def reserves(*payments: np.ndarray) -> Reserves:
            distinct = [payments[0]] if payments[0] is payments[1] else list(payments)
            return Reserves(rows, columns, self.settings, record, distinct, kinds is not None)

        recovered = self._recoveries(beside("recoveries"), gross)
        paid = tidy(gross - recovered) if recovered.any() else gross
        is_cumulative = accumulation is True
        if self.settings.basis == "gross":
            reader = reserves(gross, paid)
            reserve = reader.read(stated, is_cumulative=is_cumulative)
            has_both = columns["incurred"] and stated is not None and not np.isnan(stated).all()
            if reserve is not None and has_both:
                opening = reader.opening_paid(reserve, is_cumulative=is_cumulative)
                if opening is not None:
                    record.line("Paid before the first snapshot, from incurred", 0, opening.sum())
                    paid = tidy(paid + opening)
            return paid, reserve

        is_paid_net = says(columns["paid"], "net")
        if not is_paid_net:
            columns.require("ceded_paid", rows.table, ', since basis = "net"')
        ceded = beside("ceded_paid")
        sign = _usual_sign(ceded, self._sum("ceded_reserve"))
        if not is_paid_net:
            record.line("Ceded to reinsurers", 0, -sign * ceded.sum())
        net = [each if is_paid_net else tidy(each - sign * ceded) for each in (gross, paid)]
        if self._is_reserve_net():
            return net[1], reserves(*net).read(stated, is_cumulative=is_cumulative)
        if is_paid_net and not columns["case_reserve"] and not columns["ceded_paid"]:
            return net[1], self._without_gross_reserve()
        before = [each + sign * ceded if is_paid_net else each for each in (gross, paid)]
        reserve = reserves(*before).read(stated, is_cumulative=is_cumulative)
        return net[1], self._net_reserve(reserve, ceded, sign)

    def _sum(self, role: str) -> np.ndarray:
        return self.rows.amounts(*self.columns[role])

    def _record(self, accumulation: Accumulation, written: np.ndarray, own: np.ndarray) -> None:
        record, names = self.record, self.columns["paid"]
        record.settings["cumulative"] = bool(accumulation)
        if accumulation:
            repeated = np.nansum(written) - own.sum()
            record.line("Cumulative amounts that a later row repeats", 0, -repeated)
        if not isinstance(accumulation, bool):
            record.settings["year_to_date"] = accumulation
            message = f"{quoted(names)} is for the year to date, from month {accumulation} on."
            record.note("cumulative", message)
        if len(names) == 1:
            is_gap = self.rows.history.unsorted(np.isnan(written))
            message = "the amount is missing; nothing was paid."
            record.warn_of_rows("missing_values", self.rows.table, names[0], is_gap, message)

    def _without_voids(self, written: np.ndarray, is_void: np.ndarray) -> np.ndarray:
        is_void = is_void & (np.nan_to_num(written) != 0)
        if is_void.any():
            name = self.columns.one("payment_status") or self.columns.one("void_date")
            place = self.rows.table.place(name, self.rows.history.unsorted(is_void))
            amount = float(written[is_void].sum())
            message = f"{place}: void or stopped payments, which were not counted."
            self.record.findings.append(
                Finding("void", message, "note", int(is_void.sum()), amount)
            )
            self.record.line("Void or stopped payments", 0, -amount)
        return np.where(is_void, 0, written)

    def _is_reserve_net(self) -> bool:
        """A reserve whose header is silent is net if paid is, and nothing in the table is gross."""
        names, headers = (
            self.columns["case_reserve"] or self.columns["incurred"],
            self.rows.table.columns,
        )
        if not names or says(names, "net"):
            return True
        has_gross = says(headers, "gross") or says(headers, "ceded")
        return says(self.columns["paid"], "net") and not has_gross

    def _without_gross_reserve(self) -> np.ndarray | None:
        message = "There is no ceded reserve, so the gross case reserves were left out."
        self.record.note("basis", message, "warning")
        return None

    def _check_currency(self) -> None:
        table = self.rows.table
        names = [name for role in AMOUNT_ROLES for name in self.columns[role]]
        found = {sign for name in names for sign in table.currencies(name)}
        found |= {
            w.upper() for n in names for w in words(n) if w.upper() in CURRENCY_CODES.split("|")
        }
        if column := self.columns.one("currency"):
            labels = [label.upper() for label in table.distinct(column)[1].to_pylist()]
            found |= {SIGNS.get(label, label) for label in labels}
            names = [column]
        # A bare dollar sign goes with any one dollar.
        if any(code.endswith("D") for code in found):
            found.discard("$")
        if len(found) > 1:
            raise InputError(
                f"{table.source}, column {quoted(names)}: the amounts are in several "
                f"currencies ({', '.join(sorted(found)[:8])}). Convert them to one, or close each "
                'apart. If they are converted already, set currency = "" under [columns].'
            )

    def _kinds(self, written: np.ndarray) -> np.ndarray | None:
        table, history = self.rows.table, self.rows.history
        amounts, given = history.unsorted(np.nan_to_num(written)), self.settings.transaction_types
        kinds = entry_kinds(table, self.columns, history, amounts, given, self.record)
        return None if kinds is None else kinds[history.order]

    def _by_kind(self, written: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        is_reserve, is_recovery = kinds == "reserve", kinds == "recovery"
        self.record.line("Reserve entries", 0, -np.nansum(written[is_reserve]))
        is_ignored = kinds == "ignore"
        self.record.line("Entries of types to ignore", 0, -np.nansum(written[is_ignored]))
        paid = np.where(is_reserve | is_ignored, 0, written)
        is_payment = kinds == "payment"
        if np.nansum(paid[is_payment]) < 0 < np.nansum(written[is_reserve]):
            self.record.line("Payments written as negative", 0, -2 * np.nansum(paid[is_payment]))
            paid[is_payment] *= -1
        if np.nansum(paid[is_recovery]) > 0:
            self.record.line("Recoveries written as positive", 0, -2 * np.nansum(paid[is_recovery]))
            paid[is_recovery] *= -1
        return paid

    def _recoveries(self, recovered: np.ndarray, gross: np.ndarray) -> np.ndarray:
        """Recoveries as positive amounts, or zeros if paid already allows for them."""
        if not recovered.any():
            return recovered
        columns, recovered = self.columns, recovered * _usual_sign(recovered)
        names, is_inside = quoted(columns["recoveries"]), gross[recovered > 0] < 0
        # Beside "ceded", the word "net" speaks of reinsurance and not of recoveries.
        is_reinsured = self.settings.basis == "net" and says(self.rows.table.columns, "ceded")
        is_net = is_inside.mean() > 0.5 or (says(columns["paid"], "net") and not is_reinsured)
        if is_net and "recoveries" not in columns.given and not columns.is_gross_of_recoveries:
            self.record.note("recoveries", f"Paid is net of {names}, which was not deducted again.")
            columns.uses |= dict.fromkeys(columns["recoveries"], "already deducted from paid")
            columns.restating |= set(columns["recoveries"])
            columns.roles["recoveries"] = ()
            return np.zeros(len(gross))
        message = f"{names} was deducted from paid. If paid is net of it, set recoveries = []."
        self.record.findings.append(Finding("recoveries", message, "note", amount=recovered.sum()))
        self.record.line("Recoveries", 0, -recovered.sum())
        return recovered

    def _net_reserve(
        self, reserve: np.ndarray | None, ceded_paid: np.ndarray, sign: float
    ) -> np.ndarray | None:
        if reserve is None:
            return None
        role = "ceded_reserve" if self.columns["ceded_reserve"] else "ceded_incurred"
        if not self.columns[role]:
            return self._without_gross_reserve()
        history, ceded = self.rows.history, np.nan_to_num(self._sum(role))
        ceded = history.running(ceded) if self.record.settings["reserve_movements"] else ceded
        if role == "ceded_incurred":
            ceded = ceded - history.running(ceded_paid)
        return tidy(reserve - sign * ceded)


def _usual_sign(*amounts: np.ndarray) -> float:
    """Systems write recoveries and cessions either as positive or as negative amounts."""
    return -1.0 if sum(np.nansum(each) for each in amounts) < 0 else 1.0
