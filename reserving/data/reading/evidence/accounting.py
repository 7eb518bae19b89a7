"""What became of every column of money under a layout, and which columns nothing explains."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import (
    is_reserve,
    is_spread,
    is_static,
    looks_like_money,
    sampled,
)
from reserving.data.reading.evidence.measures import Measures, measure_amounts
from reserving.data.reading.evidence.net_and_gross import MATERIAL, on_other_basis
from reserving.data.reading.evidence.proposals import is_plain, propose_amounts
from reserving.data.reading.headers.amounts import (
    EXPECTED_RECOVERY,
    NOT_PAID,
    UNKNOWN,
    names_a_code,
    says,
)
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import AMOUNT_ROLES, CEDED_ROLES, Columns, Layout

# A column whose header does not speak of money may be a score or a count, so it has to be able to
# move a total by this share before it is mentioned.
MATERIAL_UNKNOWN = 0.01
# A claim's amounts rank its size much as its payments do; a code's correlation stays under this.
UNRELATED = 0.3
USES = {
    NOT_PAID: "not money paid",
    EXPECTED_RECOVERY: "recoveries still to come",
    **dict.fromkeys(CEDED_ROLES, "the reinsurers' share, which is not deducted"),
}
UNEXPLAINED = "not counted, and not explained by any other column"


@dataclass(frozen=True)
class Account:
    """What became of a column of money.

    Attributes:
        restates: Whether it only repeats other columns, and so is no attribute.
        may_be: Where nothing explains it, the role that it may belong to.
        is_material: Whether it could then move that role's total by more than a trifle.
        is_net: Whether it was left out only because it is net.
    """

    text: str
    total: float = 0.0
    restates: bool = False
    may_be: str = ""
    is_material: bool = False
    is_net: bool = False


def in_words(role: str) -> str:
    return role.replace("_", " ").replace("reserve", "reserves")


def account_for_amounts(rows: SortedRows, columns: Columns, layout: Layout) -> dict[str, Account]:
    """By column. It is empty if there is no money but a paid and a case reserve."""
    headers = propose_amounts(rows, columns, layout)
    others = [name for name in headers if name not in columns.used]
    if is_plain(headers) and all(headers[name].measure == NOT_PAID for name in others):
        return {
            name: Account(USES[NOT_PAID], float(np.nansum(rows.amounts(name, lenient=True))))
            if name in others
            else Account(f"counted as {in_words(header.measure)}")
            for name, header in (headers.items() if others else ())
        }
    return account_by(measure_amounts(rows, headers), columns, layout)


def account_by(money: Measures, columns: Columns, layout: Layout) -> dict[str, Account]:
    accounting = _Accounting(money, columns, layout.basis == "gross")
    found = {name: accounting.account(name) for name in money.headers}
    return {name: account for name, account in found.items() if account is not None}


@dataclass(frozen=True, eq=False)
class _Accounting:
    money: Measures
    columns: Columns
    is_gross: bool

    def account(self, name: str) -> Account | None:
        """None for a column that turns out to be no money."""
        money = self.money
        measure = money.measure[name]
        role = self._role(name)
        is_check = role == "incurred" and self.columns["case_reserve"] and self.columns["paid"]
        if role and not is_check:
            return Account(f"counted as {in_words(role)}", money.total(name))
        if text := self._as_total(name) or self._as_part(name):
            return Account(text, money.total(name), not role and measure in AMOUNT_ROLES)
        if role:
            return Account("checked against paid and case reserves", money.total(name))
        if account := self._on_other_basis(name):
            return account
        if text := self._by_header(name) or self._beside_counted(name):
            return Account(text, money.total(name))
        return self._unexplained(name)

    def _role(self, name: str) -> str:
        return next((role for role in AMOUNT_ROLES if name in self.columns[role]), "")

    def _as_total(self, name: str) -> str:
        money = self.money
        identity = money.identities.by_total.get(name)
        if identity is None or money.measure[name] in (UNKNOWN, NOT_PAID):
            return ""
        # A column under an unknown header that equals one part may be another part.
        is_copy = len(identity.terms) == 1 and not identity.is_across_rows
        is_twin = is_copy and money.heads(identity.names[0]) and not money.headers[name].measure
        return "" if is_twin and not money.is_in_total(name) else str(identity)

    def _as_part(self, name: str) -> str:
        """The counted total, or the amount billed, that a column is a part of."""
        money = self.money
        measure = money.measure[name]
        totals = [total for total in money.identities.by_total if name in money.bases(total)]
        has_net = any("net" in money.headers[base].says for base in money.bases(*totals))
        if measure == UNKNOWN and self.is_gross and has_net:
            # What lies between gross and net may be recovered, ceded or never paid.
            return ""
        for total in totals:
            role = self._role(total)
            is_counted = role and (role != "incurred" or measure == "incurred")
            if is_counted or (money.measure[total] == NOT_PAID and measure == UNKNOWN):
                is_sum = not money.identities.by_total[total].is_across_rows
                return f'{"a part" if is_sum else "a movement"} of "{total}"'
        return ""

    def _on_other_basis(self, name: str) -> Account | None:
        money = self.money
        role = money.measure[name]
        wants_net = not self.is_gross or (role != "paid" and says(self.columns["paid"], "net"))
        if role not in AMOUNT_ROLES or name not in on_other_basis(money, role, wants_net=wants_net):
            return None
        counted = self.columns[role]
        has_ceded = bool(set(money.measure.values()) & set(CEDED_ROLES))
        is_explained = (
            wants_net
            or money.bases(name) & money.bases(*counted)
            or (has_ceded and counted)
            or (role == "incurred" and self.columns["case_reserve"])
        )
        text = f"a {'gross' if wants_net else 'net'} amount, on another basis than paid"
        return Account(text, money.total(name), may_be="" if is_explained else role, is_net=True)

    def _by_header(self, name: str) -> str:
        money = self.money
        measure = money.measure[name]
        values = money.values[name]
        if measure in USES:
            return USES[measure]
        if measure == "incurred" and self.columns["case_reserve"]:
            return "not needed"
        if measure and not money.size[name]:
            return "nil on every row"
        if measure in ("case_reserve", "incurred") and is_static(money.rows, values):
            return "the same on all rows of a claim, so it is the latest"
        if measure == "recoveries" and is_within_paid(money.rows, values, self._paid()):
            return "already deducted from paid"
        return ""

    def _paid(self) -> np.ndarray:
        amounts = (np.nan_to_num(self.money.values[name]) for name in self.columns["paid"])
        return sum(amounts, np.zeros(len(self.money.rows.table)))

    def _beside_counted(self, name: str) -> str:
        """How a column lies within those that are counted for the same measure, if it does."""
        money = self.money
        measure = money.measure[name]
        counted = self.columns[measure]
        if not counted:
            return ""
        total = money.total(*counted)
        own = money.total(name)
        heads = money.heads(name)
        if not heads and money.headers[name].measure and abs(own - total) <= MATERIAL * abs(total):
            return f"the same in total as {quoted(counted)}"
        if heads and self._is_within(name, counted[0]):
            return f'taken to be a part of "{counted[0]}"'
        if dates_no_payment(money, name, counted):
            return "the same on all rows of a claim, so it dates no payment"
        # A balance holds whatever moved in a period, even one that no snapshots mark out.
        is_covered = any(money.heads(each) in (heads, frozenset()) for each in counted)
        is_smaller = measure == "case_reserve" or abs(own) <= abs(total)
        is_partial = money.mode(name) in ("movement", "year to date", "previous")
        if is_partial and is_covered and is_smaller and all(map(money.is_balance, counted)):
            return f"an amount of one period, within the balance {quoted(counted)}"
        return ""

    def _is_within(self, part: str, whole: str) -> bool:
        """Whether a column's header says that it is a total, and it has room for all the parts."""
        money = self.money
        if money.heads(whole) or money.is_outside(part, whole):
            return False
        size = np.abs(np.nan_to_num(money.values[whole]))
        fits = (np.abs(np.nan_to_num(money.values[part])) <= size).all()
        is_total = money.is_grand_total(whole) or (
            fits and money.is_in_total(whole, money.is_grand_total)
        )
        parts = [
            name
            for name in money.headers
            if money.heads(name)
            and (money.measure[name], money.mode(name)) == (money.measure[part], money.mode(part))
            and money.bases(name) == {name}
        ]
        return bool(is_total and sum(map(money.size.__getitem__, parts)) <= size.sum() + 1)

    def _unexplained(self, name: str) -> Account | None:
        money = self.money
        header = money.headers[name]
        values = money.values[name]
        role = money.measure[name]
        # A column that makes up a total of money is money, whatever its header.
        is_money = bool(role) or money.is_in_total(name)
        if not is_money and not self._may_be_money(name):
            return None
        is_own = not header.is_vague and "previous" not in header.says
        if is_static(money.rows, values) and not (is_own and (header.is_amount or role == "paid")):
            text = "the same on all rows of a claim, so it is taken for an attribute"
            return Account(text, money.total(name))
        if not role:
            is_held = is_reserve(money.rows, values) or not self.columns["paid"]
            role = "case_reserve" if is_held else "paid"
        is_material = self._effect(name, role) > (MATERIAL if is_money else MATERIAL_UNKNOWN)
        if not is_money and not is_material:
            return None
        total = money.total(name)
        if role == "recoveries" and is_static(money.rows, values):
            history = money.rows.history
            total = float(history.carried(values)[history.is_last].sum())
        return Account(UNEXPLAINED, total, may_be=role, is_material=is_material)

    def _effect(self, name: str, role: str) -> float:
        """The least share by which a column would move a total, however it is read."""
        money = self.money
        largest = pd.Series(np.abs(money.values[name])).groupby(money.rows.history.claim).max()
        scale = 0.0 if role == "recoveries" else money.total(*self.columns[role])
        scale = abs(scale or money.total(*self.columns["paid"]))
        effect = max(abs(money.total(name)), largest.sum())
        return float(effect / scale) if scale else float(effect > 0)

    def _is_unlike_paid(self, values: np.ndarray) -> bool:
        """Whether numbers are whole, never nil, and no larger on claims that are paid more."""
        values = np.nan_to_num(values)
        if (values % 1).any() or not values.all():
            return False
        history, is_sampled = sampled(self.money.rows.history)
        rows = pd.DataFrame({"own": values[is_sampled], "paid": self._paid()[is_sampled]})
        by_claim = rows.groupby(history.claim).agg({"own": "median", "paid": "max"})
        return not by_claim.corr("spearman").iloc[0, 1] > UNRELATED

    def _may_be_money(self, name: str) -> bool:
        """Whether a column under an unknown header could hold a claim's amounts.

        With one row a claim, nothing shows how it behaves. It is then suspected only if paid has a
        vague header, or is made of parts that no total confirms.
        """
        money = self.money
        if names_a_code(name) or self._is_unlike_paid(money.values[name]):
            return False
        if not money.rows.history.is_first.all():
            return looks_like_money(money.rows, money.values[name])
        paid = [money.headers[each] for each in self.columns["paid"]]
        may_be_incomplete = all(each.heads or each.is_vague for each in paid)
        is_confirmed = any(map(money.is_in_total, self.columns["paid"]))
        return may_be_incomplete and not is_confirmed and is_spread(money.values[name])


def dates_no_payment(money: Measures, name: str, others: tuple[str, ...] | list[str]) -> bool:
    """Whether a column is a claim's total on each of its transactions, beside one that moves."""
    header = money.headers[name]
    rows = money.rows
    if money.measure[name] != "paid" or header.heads or rows.is_valued:
        return False
    moving = [each for each in others if not is_static(rows, money.values[each])]
    is_total = bool(header.says & {"total", "cumulative"})
    has_rival = any(is_total or (header.is_vague and not money.heads(each)) for each in moving)
    return has_rival and is_static(rows, money.values[name])


def is_within_paid(rows: SortedRows, recoveries: np.ndarray, paid: np.ndarray) -> bool:
    """Whether paid already shows recoveries: it is negative, or falls, where they come in."""
    recoveries = np.abs(np.nan_to_num(recoveries))
    is_own = paid < 0
    is_new = recoveries > 0
    if rows.is_valued and not is_own[is_new].any():
        is_own = rows.history.changes(paid) < 0
        is_new = rows.history.changes(recoveries) > 0
    return bool(is_new.any() and is_own[is_new].mean() > 0.5)
