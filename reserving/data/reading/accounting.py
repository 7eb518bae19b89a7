"""Says what became of every column of money, and stops at one that could change a total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.ledger import CONTRACT
from reserving.data.reading.amount_headers import (
    AMOUNT_ROLES,
    CEDED,
    EXPECTED_RECOVERY,
    NOT_PAID,
    UNKNOWN,
)
from reserving.data.reading.behaviour import is_spread
from reserving.data.reading.columns import Columns
from reserving.data.reading.measures import Measures
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.table import Table
from reserving.errors import InputError

# An unexplained column stops the reading if it could move a total by this share. One whose header
# does not speak of money may be a score or a count, and is given more room.
MATERIAL, MATERIAL_UNKNOWN = 0.001, 0.01
USES = {
    NOT_PAID: "not money paid",
    EXPECTED_RECOVERY: "recoveries still to come",
    **dict.fromkeys(CEDED.values(), "the reinsurers' share, which is not deducted"),
}


def is_standard(table: Table) -> bool:
    """Whether a table has the standard ledger's headers, under which all else is an attribute."""
    return all(map(table.find, CONTRACT[:5]))


def in_words(role: str) -> str:
    return role.replace("_", " ").replace("reserve", "reserves")


@dataclass(frozen=True, eq=False)
class Accounting:
    """The amounts of a table once `columns` has their roles.

    Attributes:
        reasons: Why some columns were not chosen, where the choice has already said so.
    """

    money: Measures
    columns: Columns
    reasons: dict[str, str]
    record: Record
    is_gross: bool

    def account(self) -> None:
        money, columns = self.money, self.columns
        roles = {name: role for role in AMOUNT_ROLES for name in columns[role]}
        for name, measure in money.measure.items():
            identity = money.identities.by_total.get(name)
            if name in roles and (roles[name] != "incurred" or not columns["case_reserve"]):
                columns.uses[name] = f"counted as {in_words(roles[name])}"
                continue
            is_total = identity and measure not in (UNKNOWN, NOT_PAID) and not self._is_twin(name)
            use = str(identity) if is_total else self._as_part(name, roles)
            if use and name not in roles and measure in AMOUNT_ROLES:
                columns.restating.add(name)
            if use := use or self._by_header(name, roles) or self._unexplained(name):
                columns.uses[name] = use
        if columns.restating:
            names = [name for name in columns.uses if name in columns.restating]
            message = f"{quoted(names)}: parts or totals of other columns, so not counted again."
            sample = tuple(f"{name}: {columns.uses[name]}" for name in names)
            self.record.note("restating_column", message, sample=sample)
        self._hold_against_incurred()

    def _is_twin(self, name: str) -> bool:
        """Whether a column under an unknown header equals one part, and so may be another part."""
        money, identity = self.money, self.money.identities.by_total[name]
        is_copy = len(identity.terms) == 1 and not identity.is_across_rows
        is_part = bool(money.headers[identity.names[0]].heads)
        return (
            is_copy and is_part and not money.headers[name].measure and not money.is_in_total(name)
        )

    def _as_part(self, name: str, roles: dict[str, str]) -> str:
        """The counted total, or the amount billed, that a column is a part of."""
        money, measure = self.money, self.money.measure[name]
        totals = [total for total in money.identities.by_total if name in money.bases(total)]
        has_net = any("net" in money.headers[base].says for base in money.bases(*totals))
        if measure == UNKNOWN and self.is_gross and has_net:
            # What lies between gross and net may be recovered, ceded or never paid.
            return ""
        for total in totals:
            is_counted = total in roles and (roles[total] != "incurred" or measure == "incurred")
            if is_counted or (money.measure[total] == NOT_PAID and measure == UNKNOWN):
                is_sum = not money.identities.by_total[total].is_across_rows
                return f'{"a part" if is_sum else "a movement"} of "{total}"'
        return ""

    def _by_header(self, name: str, roles: dict[str, str]) -> str:
        money, measure = self.money, self.money.measure[name]
        counted, heads = self.columns[measure], money.headers[name].heads
        if name in self.reasons or measure in USES:
            return self.reasons.get(name) or USES[measure]
        if measure == "incurred" and self.columns["case_reserve"]:
            return "checked against paid and case reserves" if name in roles else "not needed"
        if measure and not money.size[name]:
            return "nil on every row"
        if not counted:
            return "left out by the config" if measure in self.columns.given else ""
        total, own = money.total(*counted), money.total(name)
        is_whole = not heads and bool(money.headers[name].measure)
        if is_whole and abs(own - total) <= MATERIAL * abs(total):
            return f"the same in total as {quoted(counted)}"
        # A balance holds whatever moved in a period, even one that no snapshots mark out.
        is_covered = any(money.headers[each].heads in (heads, frozenset()) for each in counted)
        is_smaller = measure == "case_reserve" or abs(own) <= abs(total)
        is_partial = money.mode(name) in ("movement", "year to date", "previous")
        if is_partial and is_covered and is_smaller and all(map(money.is_balance, counted)):
            return f"an amount of one period, within the balance {quoted(counted)}"
        return ""

    def _unexplained(self, name: str) -> str:
        """Refuse or warn of a column that nothing explains, unless it is plainly an attribute."""
        money, columns, rows = self.money, self.columns, self.money.rows
        header, values, role = money.headers[name], money.values[name], money.measure[name]
        # A column that makes up a total of money is money, whatever its header.
        is_money = bool(role) or money.is_in_total(name)
        if not columns["paid"] or not (is_money or self._may_be_money(name)):
            return ""
        is_own = not header.is_vague and "previous" not in header.says
        if rows.is_static(values) and not (is_own and (header.is_amount or role == "paid")):
            return "the same on all rows of a claim, so it is taken for an attribute"
        role = role or ("case_reserve" if rows.is_reserve(values) else "paid")
        counted, own = money.total(*columns[role]), money.total(name)
        # However it is read, it moves a total by no less than its largest amount on each claim.
        effect = max(abs(own), pd.Series(np.abs(values)).groupby(rows.history.claim).max().sum())
        scale = counted if counted and role != "recoveries" else money.total(*columns["paid"])
        is_material = effect > (MATERIAL if is_money else MATERIAL_UNKNOWN) * abs(scale)
        if not is_money and not is_material:
            return ""
        remedy = (
            f'If it should count, list every column to add up in the config, as {role} = ["...", '
            f'"..."] under [{columns.section}]. If not, set exclude = ["{name}"].'
        )
        is_decided = role in columns.given or (not header.measure and "paid" in columns.given)
        if is_material and not is_decided and not self._may_be_attribute(name, role):
            raise InputError(f"{rows.table.source}: {self._readings(name, role)} {remedy}")
        message = f'"{name}": not counted in {in_words(role)}, though it comes to {own:,.2f}.'
        self.record.note("unread_amounts", f"{message} {remedy}", "warning")
        return "not counted, and not explained by any other column"

    def _may_be_money(self, name: str) -> bool:
        """Whether a column under an unknown header could hold a claim's amounts.

        With one row a claim, nothing shows how it behaves. It is then suspected only if paid has a
        vague header, or is made of parts that no total confirms.
        """
        rows, values = self.money.rows, self.money.values[name]
        if not rows.history.is_first.all():
            return rows.looks_like_money(values)
        paid = [self.money.headers[each] for each in self.columns["paid"]]
        may_be_incomplete = all(each.heads or each.is_vague for each in paid)
        return (
            may_be_incomplete
            and not any(map(self.money.is_in_total, self.columns["paid"]))
            and is_spread(values)
        )

    def _may_be_attribute(self, name: str, role: str) -> bool:
        """Whether a column's header and rows say too little to stop at."""
        columns, rows, header = self.columns, self.money.rows, self.money.headers[name]
        if rows.history.is_first.all() and role not in ("paid", "recoveries"):
            return True
        if rows.history.is_first.all() and not header.measure:
            return not (header.heads or "amount" in header.says)
        if header.is_amount and header.is_vague and not header.heads:
            # "Amount" may be what was claimed, or hold reserves and payments alike.
            is_typed = columns["transaction_type"] and columns["incurred"]
            if is_typed or rows.history.is_first.all():
                return True
        if is_standard(rows.table) and (
            header.is_vague or not (header.is_amount or role == "paid")
        ):
            return True
        has_parts = any(self.money.headers[each].heads for each in columns[role])
        return not header.is_amount and not has_parts and rows.is_static(self.money.values[name])

    def _readings(self, name: str, role: str) -> str:
        chosen, headers = self.columns[role], self.money.headers
        counted, own = self.money.total(*chosen), self.money.total(name)
        unsettled = "and no total in the file settles it"
        if not chosen:
            return f'"{name}" may be {in_words(role)} of {own:,.2f}, {unsettled}.'
        problem = f'"{name}" may be a part of {in_words(role)}'
        if headers[name].heads and not any(headers[each].heads for each in chosen):
            problem = f'{quoted(chosen)} may or may not include "{name}"'
        return (
            f"{problem}, {unsettled}. The total is {counted:,.2f} from {quoted(chosen)}; "
            f'{counted + own:,.2f} with "{name}" too; or {own:,.2f} from it alone.'
        )

    def _hold_against_incurred(self) -> None:
        """Record whether incurred is a sum of the counted columns. If not, `Reserves` checks it."""
        money, columns = self.money, self.columns
        counted = money.filled_bases(*columns["paid"], *columns["case_reserve"])
        parts = money.filled_bases(*columns["incurred"])
        is_missing = any(money.measure[name] in CEDED for name in parts - counted)
        is_total = any(map(money.is_grand_total, columns["incurred"]))
        is_explained = bool(parts) and not is_missing and (counted <= parts or not is_total)
        columns.is_incurred_explained = is_explained
        columns.is_gross_of_recoveries = bool(
            money.bases(*columns["recoveries"]) & parts and counted & parts
        )
        if parts and counted and not is_explained and money.rows.history.is_first.all():
            self._check_settlements()

    def _check_settlements(self) -> None:
        """With one row a claim, incurred is what was paid on those that are closed."""
        rows, columns = self.money.rows, self.columns
        paid, recovered, incurred = (
            np.nan_to_num(rows.amounts(*columns[role], lenient=True))
            for role in ("paid", "recoveries", "incurred")
        )
        reserve = np.nan_to_num(rows.amounts(*columns["case_reserve"], lenient=True))
        is_settled = paid != 0 if rows.is_closed is None else rows.is_closed
        gaps = [(incurred - reserve - each)[is_settled] for each in (paid, paid - abs(recovered))]
        gap = min(gaps, key=lambda gap: np.abs(gap).sum())
        is_usual = (np.abs(gap) > 2).sum() > len(gap) / 4
        if is_usual and "paid" not in columns.given and np.abs(gap).sum() > MATERIAL * paid.sum():
            raise InputError(
                f"{rows.table.source}: on settled claims, {quoted(columns['incurred'])} is not "
                f"{quoted(columns['paid'])} plus any reserve. Paid is {paid.sum():,.2f}, and "
                f"incurred makes it {paid.sum() + gap.sum():,.2f}. List the columns to add up in "
                f'the config, as paid = ["...", "..."] under [{columns.section}].'
            )
