"""Chooses the columns to add up for each amount, so that no money counts twice or not at all."""

from dataclasses import dataclass, field

import numpy as np

from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.accounting import dates_no_payment
from reserving.data.reading.evidence.behaviour import is_cumulative, is_reserve, is_static
from reserving.data.reading.evidence.measures import Measures, Mode, measure_amounts
from reserving.data.reading.evidence.net_and_gross import MATERIAL, on_other_basis
from reserving.data.reading.evidence.proposals import is_plain, is_standard, propose_amounts
from reserving.data.reading.headers.amounts import NOT_PAID, says
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import AMOUNT_ROLES, CEDED_ROLES, Columns, Layout
from reserving.data.reading.settings import Given


@dataclass(frozen=True, eq=False)
class Amounts:
    """A table's columns with their roles for amounts.

    Attributes:
        money: None where there was just a paid and a reserve, and so nothing to work out.
        modes: By role, how its amounts relate to time, where an identity proves it.
    """

    columns: Columns
    money: Measures | None = None
    modes: dict[str, Mode] = field(default_factory=dict)

    def filled_bases(self, *roles: str) -> set[str]:
        names = [name for role in roles for name in self.columns[role]]
        return set() if self.money is None else self.money.filled_bases(*names)

    @property
    def is_incurred_explained(self) -> bool:
        """Whether incurred is a sum of the counted columns."""
        parts = self.filled_bases("incurred")
        if self.money is None or not parts:
            return False
        counted = self.filled_bases("paid", "case_reserve")
        measures = {self.money.measure[name] for name in parts - counted}
        is_missing = bool(measures & {"paid", "case_reserve", "incurred"})
        is_total = any(map(self.money.is_grand_total, self.columns["incurred"]))
        return not is_missing and (counted <= parts or not is_total)

    @property
    def is_gross_of_recoveries(self) -> bool:
        """Whether incurred shows that paid is before recoveries."""
        parts = self.filled_bases("incurred")
        counted = self.filled_bases("paid", "case_reserve")
        return bool(self.filled_bases("recoveries") & parts and counted & parts)


def choose_amounts(rows: SortedRows, columns: Columns, layout: Layout, given: Given) -> Amounts:
    """Fill the roles for amounts that the config leaves open."""
    wanted = [role for role in AMOUNT_ROLES if not given.settles(columns.section, role)]
    headers = propose_amounts(rows, columns, layout)
    if is_plain(headers):
        own = [header for header in headers.values() if header.measure != NOT_PAID]
        roles = {each.measure: (each.name,) for each in own if each.measure in wanted}
        return Amounts(columns.with_roles(**roles))
    money = measure_amounts(rows, headers)
    modes = {}
    for role in AMOUNT_ROLES:
        if role in CEDED_ROLES and layout.basis == "gross":
            continue
        choice = _Choice(money, columns, layout, given, role)
        chosen = choice.best() if role in wanted else list(columns[role])
        if role in ("paid", "recoveries"):
            chosen += sorted(choice.previous(chosen))
        columns = columns.with_roles(**{role: tuple(chosen)})
        if mode := _proven_mode(money, chosen):
            modes[role] = mode
    return Amounts(columns, money, modes)


def _proven_mode(money: Measures, names: list[str]) -> Mode | None:
    stated = {money.mode(name) for name in names if money.size[name]}
    if "previous" in stated and len(stated) > 1:
        return "previous"
    proven = {money.proven[name] for name in names if name in money.proven}
    return proven.pop() if len(proven) == 1 else None


@dataclass(frozen=True, eq=False)
class _Choice:
    """The choice for one role, once `columns` has those before it."""

    money: Measures
    columns: Columns
    layout: Layout
    given: Given
    role: str

    def best(self) -> list[str]:
        """The columns of one basis and one mode that cover the most, each amount once."""
        money = self.money
        counted = money.bases(*self.columns["paid"]) if self.role == "recoveries" else set()
        usable = [name for name in self._usable() if not money.bases(name) <= counted]
        cover = max(
            (self._cover(usable, mode, None) for mode in self._modes(usable)),
            key=lambda cover: (bool(cover), len(money.filled_bases(*cover, *self.previous(cover)))),
        )
        return sorted(part for name in self._distinct(cover) for part in self._parts(name))

    def previous(self, chosen: list[str]) -> list[str]:
        """The columns of what was paid before each row, which complete its paid to date."""
        money = self.money
        if not chosen or any(money.mode(name) in ("cumulative", "previous") for name in chosen):
            return []
        previous = self._cover([name for name in self._names() if name not in chosen], "previous")
        own = money.filled_bases(*chosen)
        if money.filled_bases(*previous) == own:
            return previous
        return list(filter(money.is_in_total, previous)) if all(map(money.is_in_total, own)) else []

    def _names(self) -> list[str]:
        """The columns of this measure, on the basis of the close and of paid."""
        is_paid_net = self.role != "paid" and says(self.columns["paid"], "net")
        wants_net = self.layout.basis == "net" or is_paid_net
        left_out = on_other_basis(self.money, self.role, wants_net=wants_net)
        names = [name for name, measure in self.money.measure.items() if measure == self.role]
        taken = self.columns.used - set(self.columns[self.role])
        return [name for name in names if name not in left_out and name not in taken]

    def _usable(self) -> list[str]:
        """The columns that may be counted without asking."""
        money = self.money
        names = self._names()
        usable = [n for n in names if n in money.settled or money.headers[n].is_understood]
        if self.role == "paid":
            usable = [name for name in usable if self._is_payment(name, usable)]
        elif self.role == "recoveries":
            usable = [name for name in usable if not self._is_claim_total(name)]
        if usable or len(names) != 1 or self.role not in ("paid", "case_reserve"):
            return usable
        # The only column that could be it is taken under an unfamiliar header too.
        values = money.values[names[0]]
        is_like = self.role == "paid" or is_reserve(money.rows, values)
        is_ruled_out = is_static(money.rows, values) or is_standard(money.rows.table)
        is_ruled_out |= money.headers[names[0]].may_be_code
        return names if is_like and not is_ruled_out else []

    def _is_payment(self, name: str, usable: list[str]) -> bool:
        money = self.money
        heads = money.heads(name)
        if not heads or name in money.settled:
            return not dates_no_payment(money, name, usable)
        # "Legal" and "Other" may be codes, or the claim's final costs.
        is_small = 0 < money.size[name] < MATERIAL * max(money.size[each] for each in usable)
        moving = [each for each in usable if not is_static(money.rows, money.values[each])]
        is_final = name not in moving and moving and not heads & {"loss", "expense"}
        shown = {each: is_cumulative(money.rows, money.values[each]) for each in usable}
        are_to_date = [shown[each] for each in usable if each in money.settled]
        is_unlike = shown[name] is False and are_to_date and all(are_to_date)
        return not (is_small or is_final or is_unlike)

    def _is_claim_total(self, name: str) -> bool:
        """Whether an amount stands unchanged on each transaction of its claims."""
        rows = self.money.rows
        values = self.money.values[name]
        is_repeated = (np.nan_to_num(values) != 0) & (values == rows.history.before(values))
        return not rows.is_valued and is_static(rows, values) and bool(is_repeated.any())

    def _modes(self, names: list[str]) -> tuple[Mode, ...]:
        """In order of preference. Balances may hold opening amounts that the movements lack."""
        money = self.money

        def opening(mode: Mode) -> float:
            cover = self._cover(names, mode, None)
            return sum(np.nansum(money.values[name][money.rows.history.is_first]) for name in cover)

        if "reserve" in self.role or "incurred" in self.role:
            wants_movements = self.layout.reserve_movements
        elif self.given.states("cumulative"):
            wants_movements = not self.layout.cumulative
        else:
            has_opening = opening("cumulative") > opening("movement") + 1
            wants_movements = not money.rows.is_valued and not has_opening
        if wants_movements:
            return "movement", "cumulative", "year to date"
        return "cumulative", "movement", "year to date"

    def _cover(self, names: list[str], *modes: Mode | None) -> list[str]:
        """Columns of these modes that share no base column, the widest and plainest first."""
        money = self.money
        cover: list[str] = []
        names = [name for name in names if money.mode(name) in modes]
        for name in sorted(names, key=lambda name: (-len(money.bases(name)), *self._rank(name))):
            if not money.bases(name) & money.bases(*cover):
                cover.append(name)
        return cover

    def _rank(self, name: str) -> tuple[bool, ...]:
        """Lower for a column that more surely holds the amount."""
        header = self.money.headers[name]
        return (
            not self.money.size[name],
            not header.is_understood,
            header.is_vague,
            key(name) not in ("paid", "casereserve", "incurred"),
            bool(header.heads),
        )

    def _distinct(self, cover: list[str]) -> list[str]:
        """The columns that can be added up: a total shows it, or they name different parts."""
        money = self.money
        summed = [name for name in cover if money.is_in_total(name) or len(money.bases(name)) > 1]
        chosen: list[str] = []
        for name in sorted(cover, key=lambda name: (name not in summed, *self._rank(name))):
            is_summed = chosen and money.is_in_total(name) and chosen[0] in summed
            if not chosen or is_summed or self._is_further_part(name, chosen):
                chosen.append(name)
        return chosen

    def _is_further_part(self, name: str, chosen: list[str]) -> bool:
        money = self.money
        heads = money.heads(name)
        if not heads or any(heads & money.heads(each) for each in chosen):
            return False
        if all(map(money.heads, chosen)):
            return True
        # Beside a column that could be the whole, a part counts only if the whole cannot hold it.
        is_plain_part = "loss" not in heads and name in money.settled
        return is_plain_part and not money.heads(chosen[0]) and money.is_outside(name, chosen[0])

    def _parts(self, name: str) -> list[str]:
        """A total's parts in its place, where they are plain, so that recoveries are shown."""
        money = self.money
        identity = money.identities.by_total.get(name)
        if not identity or identity.is_across_rows or len(identity.terms) == 1:
            return [name]
        own = [term for term in identity.names if money.measure[term] == money.measure[name]]
        are_plain = all(
            money.headers[term].is_amount
            and (term in own or money.measure[term] == "recoveries")
            and money.mode(term) in (None, money.mode(name))
            for term in identity.names
        )
        return [part for term in own for part in self._parts(term)] if are_plain and own else [name]
