"""Each row's payment and case reserve, from whichever amounts the table holds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.columns import AMOUNT_ROLES, CENTS, Columns, says
from reserving.data.reading.entries import entry_kinds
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
        written = self._sum("paid")
        kinds = self._kinds(written)
        if np.isnan(written).all():
            problem = "every amount is missing. Name the right column as paid under [columns]."
            self.table.refuse(self.columns["paid"][0], np.isnan(written), problem)
        self.record.bridge[0] = _plus(self.record.bridge[0], np.nansum(written))
        stated = self._sum("case_reserve") if self.columns["case_reserve"] else None
        if kinds is not None:
            stated = np.where(kinds == "reserve", written, np.nan) if "reserve" in kinds else stated
            written = self._by_kind(written, kinds)
        if self.settings.cumulative is None:
            self._check_not_latest(written)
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
        read = partial(
            self._reserve, stated, is_cumulative=is_cumulative, is_typed=kinds is not None
        )
        if self.settings.basis == "gross":
            return paid, read([gross, paid])
        is_paid_net = says(self.columns["paid"], "net")
        if not is_paid_net:
            self.columns.require("ceded_paid", self.table, ', since basis = "net"')
        ceded = payments(self._sum("ceded_paid"))
        sign = _usual_sign(ceded, self._sum("ceded_reserve"))
        if not is_paid_net:
            self.record.line("Ceded to reinsurers", 0, -sign * ceded.sum())
        net = [each if is_paid_net else tidy(each - sign * ceded) for each in (gross, paid)]
        if self._is_reserve_net():
            return net[1], read(net)
        if is_paid_net and not self.columns["case_reserve"] and not self.columns["ceded_paid"]:
            return net[1], self._without_gross_reserve()
        reserve = read([each + sign * ceded if is_paid_net else each for each in (gross, paid)])
        return net[1], self._net_reserve(reserve, ceded, sign)

    def _is_reserve_net(self) -> bool:
        """A header that does not say goes with a net paid, if nothing in the table is gross."""
        names = self.columns["case_reserve"] or self.columns["incurred"]
        if not names or says(names, "net"):
            return True
        has_gross = says(self.table.columns, "gross") or says(self.table.columns, "ceded")
        return says(self.columns["paid"], "net") and not has_gross

    def _without_gross_reserve(self) -> np.ndarray | None:
        message = "There is no ceded reserve, so the gross case reserves were left out."
        self.record.note("basis", message, "warning")
        return None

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

    def _kinds(self, written: np.ndarray) -> np.ndarray | None:
        amounts = self.history.unsorted(np.nan_to_num(written))
        given = self.settings.transaction_types
        kinds = entry_kinds(self.table, self.columns, self.history, amounts, given, self.record)
        return None if kinds is None else kinds[self.history.order]

    def _check_not_latest(self, written: np.ndarray) -> None:
        """A total that is the same on each of a claim's transactions holds its future too."""
        names, history = self.columns["paid"], self.history
        if self.is_valued or not (says(names, "cumulative") or says(names, "total")):
            return
        amounts = np.nan_to_num(written)
        is_step = ~history.is_first & (history.dates != np.roll(history.dates, 1))
        is_level = (amounts == np.roll(amounts, 1))[~history.is_first].all()
        if is_level and len(np.unique(history.claim[is_step & (amounts != 0)])) >= ENOUGH_STEPS:
            raise InputError(
                f"{self.table.source}, column {quoted(names)}: the amount is the same on every "
                "row of a claim, so it is the latest total and dates no payment. Name the column "
                f'of each row\'s own amount as paid = "..." under [{self.columns.section}].'
            )

    def _by_kind(self, written: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        is_reserve, is_recovery = kinds == "reserve", kinds == "recovery"
        self.record.line("Reserve entries", 0, -np.nansum(written[is_reserve]))
        is_ignored = kinds == "ignore"
        self.record.line("Entries of types to ignore", 0, -np.nansum(written[is_ignored]))
        paid = np.where(is_reserve | is_ignored, 0, written)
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
        *,
        is_cumulative: bool,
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
        if reserve is None:
            return None
        role = "ceded_reserve" if self.columns["ceded_reserve"] else "ceded_incurred"
        if not self.columns[role]:
            return self._without_gross_reserve()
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
