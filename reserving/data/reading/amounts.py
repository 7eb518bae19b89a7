"""Chooses the columns to add up for each amount, so that no money counts twice or not at all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from reserving.data.reading.accounting import MATERIAL, USES, Accounting, in_words, is_standard
from reserving.data.reading.amount_headers import (
    AMOUNT_ROLES,
    CEDED,
    NOT_MONEY,
    NOT_PAID,
    AmountHeader,
    amount_header,
    says,
)
from reserving.data.reading.behaviour import SELDOM, SortedRows
from reserving.data.reading.columns import Columns
from reserving.data.reading.headers import has_role, key
from reserving.data.reading.measures import Measures, Mode
from reserving.data.reading.record import Record
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.table import Table

# "Charge" is incurred in French, and what a provider billed in English.
FRENCH = ("sinistre", "survenance", "regle", "paiement", "montant", "totale", "arrete")


def choose_amounts(
    table: Table,
    columns: Columns,
    settings: ClaimSettings,
    record: Record,
    sort: Callable[[], SortedRows],
) -> None:
    """Fill the roles for amounts, and account for every other column of money.

    Args:
        sort: Sorts the rows, which a table with only a paid and a reserve is spared.
    """
    headers = _proposals(table, columns, settings, record)
    own = [header for header in headers.values() if header.measure != NOT_PAID]
    is_plain = all(header.is_amount and not {"net", "previous"} & header.says for header in own)
    if is_plain and sorted(each.measure for each in own) in (["paid"], ["case_reserve", "paid"]):
        columns.roles |= {h.measure: (h.name,) for h in own if h.measure not in columns.given}
        for name, header in headers.items() if len(headers) > len(own) else ():
            is_counted = name in columns[header.measure]
            otherwise = USES.get(header.measure, "left out by the config")
            columns.uses[name] = (
                f"counted as {in_words(header.measure)}" if is_counted else otherwise
            )
        return
    rows = sort()
    values = {name: rows.amounts(name, lenient=True) for name in headers}
    for name in [n for n in headers if not headers[n].measure and rows.is_static(values[n])]:
        del headers[name], values[name]
    choice = Choice(Measures(rows, headers, values), columns, settings, record)
    for role in AMOUNT_ROLES:
        if role not in CEDED.values() or settings.basis == "net":
            choice.fill(role)
    Accounting(choice.money, columns, choice.reasons, record, settings.basis == "gross").account()


def _proposals(
    table: Table, columns: Columns, settings: ClaimSettings, record: Record
) -> dict[str, AmountHeader]:
    """The columns that may hold money, and what their headers or the config make of them."""
    given = {name: role for role in AMOUNT_ROLES if role in columns.given for name in columns[role]}
    kept, found = set(map(table.find, (*settings.keep, *settings.categories))), {}
    is_french = any(word in key(name) for name in table.columns for word in FRENCH)
    for name in table.columns:
        header = amount_header(name)
        is_attribute = name in kept or (not header.measure and is_standard(table))
        is_date_or_number = header.measure == NOT_MONEY or (
            has_role(name) and header.measure != NOT_PAID
        )
        if name in given:
            said = header.says | {"paid"} if header.is_vague else header.says
            found[name] = AmountHeader(name, given[name], said, True)
        elif name in columns.used or is_date_or_number or (is_attribute and not header.is_amount):
            continue
        elif table.holds_formulas(name):
            _pass_over_formulas(table, header, record)
        elif key(name) in ("paid", "casereserve") or _holds_money(table, header):
            is_billed = "charge" in header.says and header.is_vague and not is_french
            found[name] = replace(header, measure=NOT_PAID) if is_billed else header
    return found


def _holds_money(table: Table, header: AmountHeader) -> bool:
    """A flag such as "Subrogation" (0 or 1) or a label such as "Loss" is no amount."""
    if not table.holds_numbers(header.name):
        return False
    if header.is_amount and header.says & {"paid", "payment", "amount", "reserve", "incurred"}:
        return True
    if not set(table.sample(header.name).to_pylist()) <= {"0", "1", "0.0", "1.0"}:
        return True
    amounts = np.nan_to_num(table.amounts(header.name, lenient=True))
    return not (np.isin(amounts, (0, 1)).all() and amounts.any())


def _pass_over_formulas(table: Table, header: AmountHeader, record: Record) -> None:
    """Formulas with no stored value are refused, unless they only add up other columns."""
    others = [amount_header(name) for name in table.columns if not table.holds_formulas(name)]
    measures = [each.measure for each in others if each.is_amount]
    is_total = "total" in header.says and measures.count(header.measure) > 1
    is_spare = is_total or (header.measure == "incurred" and "case_reserve" in measures)
    if header.measure in AMOUNT_ROLES and not is_spare:
        table.amounts(header.name)
    message = f'"{header.name}" holds formulas with no stored value, and was not used.'
    record.note("formulas", message, "warning")


@dataclass(eq=False)
class Choice:
    """Fills `columns` role by role, and keeps its reasons for leaving columns out."""

    money: Measures
    columns: Columns
    settings: ClaimSettings
    record: Record
    reasons: dict[str, str] = field(default_factory=dict)

    def fill(self, role: str) -> None:
        """Take the columns of one basis and one mode that cover the most, each amount once."""
        money, columns = self.money, self.columns
        names = self._on_basis(role, [n for n in money.headers if money.measure[n] == role])
        chosen = list(columns[role])
        if role not in columns.given:
            counted = money.bases(*columns["paid"]) if role == "recoveries" else set()
            usable = [n for n in self._usable(role, names) if not money.bases(n) <= counted]
            best = max(
                (self._cover(usable, mode, None) for mode in self._modes(role, usable)),
                key=lambda cover: (
                    bool(cover),
                    len(money.filled_bases(*cover, *self._previous(cover, names))),
                ),
            )
            chosen = sorted(part for name in self._distinct(best) for part in self._parts(name))
        previous = self._previous(chosen, names) if role in ("paid", "recoveries") else []
        columns.roles[role] = (*chosen, *sorted(previous))
        modes = {money.mode(name) for name in columns[role] if money.size[name]}
        if "previous" in modes and len(modes) > 1:
            columns.modes[role] = "previous"
        elif len(proven := {money.proven[n] for n in chosen if n in money.proven}) == 1:
            columns.modes[role] = proven.pop()

    def _on_basis(self, role: str, names: list[str]) -> list[str]:
        """Without the net amounts that have a gross counterpart, or the reverse."""
        money, is_net = self.money, self.settings.basis == "net"
        net = [name for name in names if money.is_net(name)]
        gross = [name for name in names if name not in net]
        wants_net = is_net or (role != "paid" and says(self.columns["paid"], "net"))
        wanted, others = (net, gross) if wants_net else (gross, net)
        left_out = [name for name in others if self._has_counterpart(name, wanted)]
        unexplained = [
            name
            for name in left_out
            if not wants_net and not money.bases(name) & money.bases(*gross)
        ]
        if role == "paid" and net and not gross and not is_net:
            self.record.note("basis", f'"{net[0]}" is the only paid amount, so the reserve is net.')
        elif role in ("case_reserve", "incurred") and not gross and not wants_net:
            left_out = [name for name in net if not money.is_in_total(name)]
            unexplained = [] if role == "incurred" and self.columns["case_reserve"] else left_out
        for name in unexplained if role not in self.columns.given else ():
            message = (
                f'"{name}" comes to {money.total(name):,.2f}, and was left out because the close '
                f'is gross. To use it, name it as {role} in the config, or set basis = "net".'
            )
            has_ceded = any(measure in CEDED.values() for measure in money.measure.values())
            self.record.note("basis", message, "note" if has_ceded and gross else "warning")
        basis = "gross" if wants_net else "net"
        self.reasons |= dict.fromkeys(left_out, f"a {basis} amount, on another basis than paid")
        return [name for name in names if name not in left_out]

    def _has_counterpart(self, name: str, wanted: list[str]) -> bool:
        """Whether other columns hold the same costs on the wanted basis."""
        money, header = self.money, self.money.headers[name]
        rivals = [
            money.headers[each]
            for each in wanted
            if money.headers[each].is_amount
            and not (money.is_net(name) and money.bases(each) >= money.bases(name))
            and (money.mode(each) == "previous") == (money.mode(name) == "previous")
            and (header.is_vague or not money.headers[each].is_vague)
        ]
        is_same = any(
            each.heads == header.heads
            or {each.heads, header.heads} == {frozenset(), frozenset({"loss"})}
            for each in rivals
        )
        if not is_same or not money.is_net(name):
            return is_same
        gross = sum(abs(money.total(each.name)) for each in rivals)
        return abs(money.total(name)) <= (1 + MATERIAL) * gross

    def _usable(self, role: str, names: list[str]) -> list[str]:
        """The columns that may be counted without asking."""
        money, rows = self.money, self.money.rows
        usable = [n for n in names if n in money.settled or money.headers[n].is_understood]
        moving = [money.headers[n] for n in usable if not rows.is_static(money.values[n])]
        largest = max((money.size[name] for name in usable), default=0)
        for header in [money.headers[name] for name in usable] if role == "paid" else ():
            name, is_static = header.name, header not in moving
            if header.heads and name not in money.settled:
                # "Legal" and "Other" may be codes, or the claim's final costs.
                is_small = 0 < money.size[name] < MATERIAL * largest
                if is_small or (is_static and moving and not header.heads & {"loss", "expense"}):
                    usable.remove(name)
            elif is_static and not header.heads and not rows.is_valued:
                is_total = bool(header.says & {"total", "cumulative"})
                if any(is_total or (header.is_vague and not each.heads) for each in moving):
                    self.reasons[name] = "the same on all rows of a claim, so it dates no payment"
                    usable.remove(name)
        if usable or len(names) != 1 or role not in ("paid", "case_reserve"):
            return usable
        values = money.values[names[0]]
        is_like = role == "paid" or rows.is_reserve(values)
        if not is_like or rows.is_static(values) or is_standard(rows.table):
            return []
        message = f'"{names[0]}" was read as {in_words(role)}, though its header is unfamiliar.'
        self.record.note("columns", message, "warning")
        return names

    def _modes(self, role: str, names: list[str]) -> tuple[Mode, ...]:
        """In order of preference. Balances may hold opening amounts that the movements lack."""
        money, is_first = self.money, self.money.rows.history.is_first

        def opening(mode: Mode) -> float:
            return sum(np.nansum(money.values[n][is_first]) for n in self._cover(names, mode, None))

        if "reserve" in role or "incurred" in role:
            wants_movements = bool(self.settings.reserve_movements)
        elif self.settings.cumulative is not None:
            wants_movements = not self.settings.cumulative
        else:
            has_opening = opening("cumulative") > opening("movement") + 1
            wants_movements = not money.rows.is_valued and not has_opening
        if wants_movements:
            return "movement", "cumulative", "year to date"
        return "cumulative", "movement", "year to date"

    def _cover(self, names: list[str], *modes: Mode | None) -> list[str]:
        """Columns of these modes that share no base column, the widest and plainest first."""
        money, cover = self.money, list[str]()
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
        money, headers, chosen = self.money, self.money.headers, list[str]()
        summed = [n for n in cover if money.is_in_total(n) or len(money.bases(n)) > 1]
        inside = 0.0
        for name in sorted(cover, key=lambda name: (name not in summed, *self._rank(name))):
            heads, taken = headers[name].heads, [headers[each].heads for each in chosen]
            is_other_part = bool(heads) and all(each and not each & heads for each in taken)
            if not chosen or is_other_part or (money.is_in_total(name) and chosen[0] in summed):
                chosen.append(name)
            elif heads and not taken[0]:
                whole, part = (np.abs(np.nan_to_num(money.values[n])) for n in (chosen[0], name))
                # A whole cannot be nothing where its part is something.
                is_outside = (whole[part > 0] == 0).sum() > SELDOM * (part > 0).sum()
                is_total = money.is_grand_total(chosen[0]) or (
                    money.is_in_total(chosen[0], money.is_grand_total) and (part <= whole).all()
                )
                if is_total and not is_outside and (inside := inside + part.sum()) <= whole.sum():
                    self.reasons[name] = f'taken to be a part of "{chosen[0]}"'
                elif is_outside and "loss" not in heads and name in money.settled:
                    chosen += [] if any(each & heads for each in taken) else [name]
        return chosen

    def _parts(self, name: str) -> list[str]:
        """A total's parts in its place, where they are plain, so that recoveries are shown."""
        money, identity = self.money, self.money.identities.by_total.get(name)
        if not identity or identity.is_across_rows or len(identity.terms) == 1:
            return [name]
        own = [term for term in identity.names if money.measure[term] == money.measure[name]]
        is_plain = all(
            money.headers[term].is_amount
            and (term in own or money.measure[term] == "recoveries")
            and money.mode(term) in (None, money.mode(name))
            for term in identity.names
        )
        return [part for term in own for part in self._parts(term)] if is_plain and own else [name]

    def _previous(self, chosen: list[str], names: list[str]) -> list[str]:
        """The columns of what was paid before each row, which complete its paid to date."""
        money = self.money
        if not chosen or any(money.mode(name) in ("cumulative", "previous") for name in chosen):
            return []
        previous = self._cover([name for name in names if name not in chosen], "previous")
        own = money.filled_bases(*chosen)
        if money.filled_bases(*previous) == own:
            return previous
        return list(filter(money.is_in_total, previous)) if all(map(money.is_in_total, own)) else []
