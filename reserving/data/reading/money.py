"""Each row's payment and case reserve, from whichever amounts the table holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.columns import AMOUNT_ROLES, CENTS, Columns, says
from reserving.data.reading.headers import key, words
from reserving.data.reading.history import History, tidy
from reserving.data.reading.numbers import CURRENCY_CODES, SIGNS
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.table import Table
from reserving.errors import InputError

# From one row of a claim to the next, a cumulative amount seldom falls and a payment often does.
SELDOM, OFTEN = 0.05, 0.25
ENOUGH_STEPS = 20
KINDS = {
    "reserve": "reserve|provision|estimate|outstanding|evaluation|^res$|^rsv$",
    "recovery": "^(?!.*(expense|fee|frais|cost)).*(recover|recours|salvage|subro|sauvetage|^rec$)",
    "payment": "pay|paid|pmt|paiement|reglement|indemni|expense|frais|loss|check|cheque|medical",
}


@dataclass(frozen=True, eq=False)
class Money:
    """Reads the amounts of a table's rows, in the order of its history."""

    table: Table
    columns: Columns
    history: History
    settings: ClaimSettings
    record: Record
    is_closed: np.ndarray | None
    is_valued: bool

    def read(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's payment, net of recoveries, and the case reserve after it if there is one."""
        self._check_currency()
        kinds = self._kinds()
        written = self._sum("paid")
        if np.isnan(written).all():
            problem = "every amount is missing. Name the right column as paid under [columns]."
            self.table.refuse(self.columns["paid"][0], np.isnan(written), problem)
        self.record.bridge[0] = _plus(self.record.bridge[0], np.nansum(written))
        stated = self._sum("case_reserve") if self.columns["case_reserve"] else None
        if kinds is not None:
            stated = np.where(kinds == "reserve", written, np.nan) if "reserve" in kinds else stated
            written = self._by_kind(written, kinds)
        is_cumulative = kinds is None and self._is_cumulative(written, stated)
        self.record.settings["cumulative"] = is_cumulative
        if is_cumulative:
            repeated = (
                np.nansum(written) - self.history.carried(written)[self.history.is_last].sum()
            )
            self.record.line("Cumulative amounts that a later row repeats", 0, -repeated)
        if len(self.columns["paid"]) == 1:
            self._warn_of_gaps(
                "paid", np.isnan(written), "the amount is missing; nothing was paid."
            )

        def payments(amounts: np.ndarray) -> np.ndarray:
            if is_cumulative:
                return self.history.changes(self.history.carried(amounts))
            return np.nan_to_num(amounts)

        gross = payments(written)
        recovered = self._recoveries(payments(self._sum("recoveries")), gross)
        paid = tidy(gross - recovered) if recovered.any() else gross
        reserve = self._reserve(stated, [gross, paid], is_cumulative, is_typed=kinds is not None)
        if self.settings.basis == "gross" or says(self.columns["paid"], "net"):
            return paid, reserve
        self.columns.require("ceded_paid", self.table, ', since basis = "net"')
        ceded = payments(self._sum("ceded_paid"))
        sign = _usual_sign(ceded, self._sum("ceded_reserve"))
        self.record.line("Ceded to reinsurers", 0, -sign * ceded.sum())
        return tidy(paid - sign * ceded), self._net_reserve(reserve, ceded, sign)

    def _sum(self, role: str) -> np.ndarray:
        """A role's columns added up; NaN where all are empty."""
        parts = [self.table.amounts(name)[self.history.order] for name in self.columns[role]]
        if len(parts) < 2:
            return parts[0] if parts else np.full(len(self.table), np.nan)
        return np.where(np.isnan(parts).all(axis=0), np.nan, tidy(np.nansum(parts, axis=0)))

    def _warn_of_gaps(self, role: str, is_gap: np.ndarray, message: str) -> None:
        if is_gap.any():
            name, is_gap = self.columns.one(role), self.history.unsorted(is_gap)
            self.record.warn_of_rows("missing_values", self.table, name, is_gap, message)

    def _check_currency(self) -> None:
        names = [name for role in AMOUNT_ROLES for name in self.columns[role]]
        found = {sign for name in names for sign in self.table.currencies(name)}
        found |= {
            w.upper() for n in names for w in words(n) if w.upper() in CURRENCY_CODES.split("|")
        }
        if column := self.columns.one("currency"):
            labels = [label.upper() for label in self.table.distinct(column)[1].to_pylist()]
            found |= {SIGNS.get(label, label) for label in labels}
            names = [column]
        # A bare dollar sign goes with any one dollar.
        if any(code.endswith("D") for code in found):
            found.discard("$")
        if len(found) > 1:
            raise InputError(
                f"{self.table.source}, column {quoted(names)}: the amounts are in several "
                f"currencies ({', '.join(sorted(found)[:8])}). Convert them to one, or close each "
                'apart. If they are converted already, set currency = "" under [columns].'
            )

    def _kinds(self) -> np.ndarray | None:
        """Where one column holds payments, reserves and recoveries, which each row is."""
        name, given = self.columns.one("transaction_type"), self.settings.transaction_types
        if name is None:
            return None
        codes, values = self.table.distinct(name)
        known = {key(label): kind for label, kind in given.items()}
        kinds = [
            known.get(label) or next((k for k in KINDS if re.search(KINDS[k], label)), "")
            for label in map(key, values.to_pylist())
        ]
        is_bare = not says(self.columns["paid"], "paid") and not says(
            self.columns["paid"], "payment"
        )
        has_own = self.columns["case_reserve"] or self.columns["incurred"]
        is_mixed = "recovery" in kinds or (is_bare and not has_own and set(kinds) - {"payment"})
        if not given and not is_mixed:
            self.columns.roles["transaction_type"] = ()
            return None
        by_row = np.array([*kinds, ""])[codes]
        if not given and (has_own or not is_bare):
            by_row = np.where(by_row == "recovery", "recovery", "payment")
        is_unknown = (by_row == "") & (self.history.unsorted(np.nan_to_num(self._sum("paid"))) != 0)
        if is_unknown.any():
            self.table.refuse(
                name,
                is_unknown,
                "{} could be a payment, a recovery or a reserve. Say which under "
                '[transaction_types] in the config: CODE = "payment", "recovery" or "reserve".',
            )
        return by_row[self.history.order]

    def _by_kind(self, written: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        is_reserve, is_recovery = kinds == "reserve", kinds == "recovery"
        self.record.line("Reserve entries", 0, -np.nansum(written[is_reserve]))
        paid = np.where(is_reserve, 0, written)
        if np.nansum(paid[is_recovery]) > 0:
            self.record.line("Recoveries written as positive", 0, -2 * np.nansum(paid[is_recovery]))
            paid[is_recovery] *= -1
        return paid

    def _is_cumulative(self, written: np.ndarray, reserve: np.ndarray | None) -> bool:
        if self.settings.cumulative is not None:
            return self.settings.cumulative
        names = self.columns["paid"]
        amounts = np.nan_to_num(written)
        before = self.history.before(amounts)
        is_step = (before > 0) & ~np.isnan(written)
        steps, falls = is_step.sum(), (is_step & (amounts < before)).sum()
        shown = None
        if falls >= 5 and falls >= OFTEN * steps:
            shown = False
        elif steps >= ENOUGH_STEPS and falls <= SELDOM * steps:
            # Level payments, as of a pension, neither rise nor fall.
            shown = True if self.is_valued or (is_step & (amounts > before)).any() else None

        stated = None
        if says(names, "cumulative") or (self.is_valued and says(names, "total")):
            stated = True
        elif says(names, "movement") or not (self.is_valued or says(names, "total")):
            # "Date" and "Paid" could as well head a loss run.
            is_vague = "date" in map(key, self.columns["transaction_date"]) and says(names, "paid")
            stated = None if is_vague and not says(names, "movement") else False
        if not before.any():
            return bool(stated)
        is_standard = (*map(key, names + self.columns["transaction_date"]),) == (
            "paid",
            "transactiondate",
        )
        problem = (
            f"{self.table.source}, column {quoted(names)}: the amounts could be each row's own or "
            f"cumulative; they fall in {falls:,} of {steps:,} steps within a claim."
        )
        remedy = "Set cumulative = true or false in the config."
        if shown and stated is False:
            if self._adds_to_incurred(amounts, reserve):
                return True
            if is_standard:
                self.record.note("cumulative", f"{problem} Read as payments. {remedy}", "warning")
                return False
        if len({shown, stated} - {None}) != 1:
            raise InputError(f"{problem} {remedy}")
        return bool(shown or stated)

    def _adds_to_incurred(self, amounts: np.ndarray, reserve: np.ndarray | None) -> bool:
        if reserve is None or not self.columns["incurred"] or (reserve < 0).mean() > SELDOM:
            return False
        return bool((np.abs(amounts + reserve - self._sum("incurred")) <= CENTS).mean() > 0.99)

    def _recoveries(self, recovered: np.ndarray, gross: np.ndarray) -> np.ndarray:
        """Recoveries as positive amounts, or zeros if paid already allows for them."""
        if not recovered.any():
            return recovered
        recovered = recovered * _usual_sign(recovered)
        names, is_inside = quoted(self.columns["recoveries"]), gross[recovered > 0] < 0
        is_net = is_inside.mean() > 0.5 or (
            says(self.columns["paid"], "net") and not self._is_ceded_net()
        )
        if is_net and "recoveries" not in self.columns.given:
            self.record.note("recoveries", f"Paid is net of {names}, which was not deducted again.")
            self.columns.roles["recoveries"] = ()
            return np.zeros(len(gross))
        message = f"{names} was deducted from paid. If paid is net of it, set recoveries = []."
        self.record.findings.append(Finding("recoveries", message, "note", amount=recovered.sum()))
        self.record.line("Recoveries", 0, -recovered.sum())
        return recovered

    def _is_ceded_net(self) -> bool:
        """Whether "net" stands beside "ceded", and so speaks of reinsurance."""
        return self.settings.basis == "net" and says(self.table.columns, "ceded")

    def _reserve(
        self,
        stated: np.ndarray | None,
        payments: list[np.ndarray],
        is_cumulative: bool,
        *,
        is_typed: bool,
    ) -> np.ndarray | None:
        """The case reserve, from a balance, from movements or as incurred less paid."""
        role = "case_reserve" if stated is not None and not np.isnan(stated).all() else "incurred"
        written = stated if stated is not None and role == "case_reserve" else self._sum(role)
        if np.isnan(written).all():
            return None
        names, moves = self.columns[role] or self.columns["paid"], self.settings.reserve_movements
        if moves is None and (says(names, "movement") or says(names, "cumulative")):
            moves = says(names, "movement")
        if moves is None and role == "incurred":
            is_level = (written == np.roll(written, 1))[~self.history.is_first].all()
            moves = False if is_cumulative or is_level else None
        paid_to_date = (
            [0.0] if role == "case_reserve" else list(map(self.history.running, payments))
        )

        def reading(as_movements: bool) -> np.ndarray:
            if as_movements:
                total = self.history.running(np.nan_to_num(written))
            else:
                total = self.history.carried(written)
            if role == "case_reserve":
                return tidy(total) if as_movements else total
            # Incurred may be gross or net of recoveries.
            return min((tidy(total - paid) for paid in paid_to_date), key=self._faults)

        if moves is None:
            moves = self._settle(reading(False), reading, names, role, is_typed)
        self.record.settings["reserve_movements"] = moves
        reserve, is_gap = reading(moves), np.isnan(written)
        if not moves and is_gap.any():
            if self.is_closed is not None:
                released = np.where(is_gap, np.where(self.is_closed, 0, np.nan), reserve)
                reserve = self.history.carried(released) if role == "case_reserve" else reserve
                reserve, is_gap = (
                    np.where(is_gap & self.is_closed, 0, reserve),
                    is_gap & ~self.is_closed,
                )
            if not is_typed:
                self._warn_of_gaps(role, is_gap, "the amount is missing; the one before stands.")
        return reserve

    def _settle(
        self,
        as_balance: np.ndarray,
        reading: Callable[[bool], np.ndarray],
        names: tuple[str, ...],
        role: str,
        is_typed: bool,
    ) -> bool:
        """Whether the amounts are movements: the reading that leaves far fewer absurd reserves."""
        faults = self._faults(as_balance)
        is_plain_balance = role == "case_reserve" and not is_typed
        if is_plain_balance and (as_balance < 0).sum() < max(2, SELDOM * (as_balance != 0).sum()):
            return False
        as_movements = reading(True)
        other_faults = self._faults(as_movements)
        if other_faults * 4 < faults:
            return True
        if faults * 4 < other_faults or is_plain_balance or np.allclose(as_balance, as_movements):
            return False
        raise InputError(
            f"{self.table.source}, column {quoted(names)}: the reserves could be balances or "
            "movements, and the rows do not settle it. Set reserve_movements = true or false in "
            "the config."
        )

    def _faults(self, reserve: np.ndarray) -> int:
        """Days that end with a negative reserve, or with any reserve on a closed claim."""
        is_held = False if self.is_closed is None else self.is_closed & (reserve > CENTS)
        ends_day = self.history.is_last | (self.history.dates != np.roll(self.history.dates, -1))
        return int((((reserve < -CENTS) | is_held) & ends_day).sum())

    def _net_reserve(
        self, reserve: np.ndarray | None, ceded_paid: np.ndarray, sign: float
    ) -> np.ndarray | None:
        if reserve is None or says(self.columns["case_reserve"], "net"):
            return reserve
        role = "ceded_reserve" if self.columns["ceded_reserve"] else "ceded_incurred"
        if not self.columns[role]:
            message = "There is no ceded reserve, so the gross case reserves were left out."
            self.record.note("basis", message, "warning")
            return None
        ceded = np.nan_to_num(self._sum(role))
        ceded = self.history.running(ceded) if self.record.settings["reserve_movements"] else ceded
        if role == "ceded_incurred":
            ceded = ceded - self.history.running(ceded_paid)
        return tidy(reserve - sign * ceded)


def _usual_sign(*amounts: np.ndarray) -> float:
    """Systems write recoveries and cessions either as positive or as negative amounts."""
    return -1.0 if sum(np.nansum(each) for each in amounts) < 0 else 1.0


def _plus(line: tuple[str, int, float], amount: float) -> tuple[str, int, float]:
    return line[0], line[1], line[2] + float(amount)
