"""Which column plays which role: as the config says, else by its header."""

import re
from dataclasses import dataclass, field

import numpy as np

from reserving.data.reading.headers import (
    ROLES,
    AmountHeader,
    amount_header,
    key,
    may_hold,
    ranked,
)
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.settings import Headers
from reserving.data.reading.table import Table
from reserving.errors import InputError, nearest

AMOUNT_ROLES = {
    "paid": ("paid", False),
    "recoveries": ("recovery", False),
    "case_reserve": ("reserve", False),
    "incurred": ("incurred", False),
    "ceded_paid": ("paid", True),
    "ceded_reserve": ("reserve", True),
    "ceded_incurred": ("incurred", True),
}
SEVERAL = {"claim_id", "close_date", "reopen_date", *AMOUNT_ROLES}
# Parts that are each rounded to a cent may miss their total by a few.
CENTS = 0.03


@dataclass
class Columns:
    """The headers that fill each role. `section` is the config's table that overrides them.

    `doubted` roles stay out of a drafted config, since naming one there overrides its checks.
    """

    section: str
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    doubted: set[str] = field(default_factory=set)

    def __getitem__(self, role: str) -> tuple[str, ...]:
        return self.roles.get(role, ())

    def one(self, role: str) -> str | None:
        return next(iter(self[role]), None)

    def require(self, role: str, table: Table, otherwise: str = "") -> str:
        name = self.one(role)
        if name is None:
            free = [each for each in table.columns if each not in self.used]
            raise InputError(
                f'{table.source}: no column was recognised as "{role}". Add it, or name it in the '
                f'config as {role} = "..." under [{self.section}]{otherwise}. {nearest(role, free)}'
            )
        return name

    @property
    def used(self) -> set[str]:
        return {name for names in self.roles.values() for name in names}

    def as_settings(self) -> dict[str, str | list[str]]:
        named = {role: names for role, names in self.roles.items() if names or role in self.given}
        return {
            role: list(names) if len(names) > 1 else "".join(names)
            for role, names in named.items()
            if role not in self.doubted
        }


def find_columns(table: Table, given: Headers, section: str) -> Columns:
    """Every role but the amounts, which `find_amounts` chooses on the known rows."""
    columns = Columns(section, given=frozenset(given))
    for role, names in given.items():
        if role not in (known := [*ROLES, *AMOUNT_ROLES]):
            raise InputError(f'config, [{section}]: "{role}" is no role. {nearest(role, known)}')
        names = (names,) if isinstance(names, str) else names
        columns.roles[role] = tuple(table.require(name) for name in names if name)
        if len(columns[role]) > 1 and role not in SEVERAL:
            raise InputError(f"config, [{section}]: {role} takes one column. Keep one.")
    for role in ROLES:
        if role not in given:
            found = ranked(role, [name for name in table.columns if name not in columns.used])
            if role in ("accident_date", "report_date", "transaction_date", "valuation_date"):
                found.sort(key=lambda name: not re.search("date|dt", key(name)))
            columns.roles[role] = tuple(
                found if role in ("close_date", "reopen_date") else found[:1]
            )
    return columns


def find_amounts(table: Table, columns: Columns, record: Record, *, is_net: bool) -> None:
    """Choose the columns to add up for each amount, so that no money counts twice or not at all."""
    headers = [amount_header(name) for name in table.columns if name not in columns.used]
    candidates = [header for header in headers if header and _holds_money(table, header)]
    for role, (measure, is_ceded) in AMOUNT_ROLES.items():
        if role in columns.given or (is_ceded and not is_net):
            continue
        found = [h for h in candidates if h.measure == measure and ("ceded" in h.says) == is_ceded]
        net = [header for header in found if "net" in header.says]
        gross = [header for header in found if "net" not in header.says]
        if role == "paid" and net and not gross and not is_net:
            record.note("basis", f'"{net[0].name}" is the only paid amount, so the reserve is net.')
        elif net and not gross and not is_net and not says(columns["paid"], "net"):
            continue
        prefers_net = is_net or (role != "paid" and says(columns["paid"], "net"))
        found = (net or gross) if prefers_net else (gross or net)
        columns.roles[role] = _choose(table, found, role, columns, record) if found else ()


def says(names: tuple[str, ...], meaning: str) -> bool:
    """Whether a word of this meaning stands in any of the headers."""
    return any(meaning in header.says for header in map(amount_header, names) if header)


def _holds_money(table: Table, header: AmountHeader) -> bool:
    """A flag such as "Subrogation" (0 or 1) or a label such as "Loss" is no amount."""
    if key(header.name) in ("paid", "casereserve"):
        return True
    if not table.holds_numbers(header.name):
        return False
    is_plain = not header.says & {"paid", "payment", "amount", "reserve", "incurred"}
    amounts = np.nan_to_num(table.amounts(header.name, lenient=True)) if is_plain else None
    return amounts is None or not (np.isin(amounts, (0, 1)).all() and amounts.any())


def _rank(header: AmountHeader) -> tuple[int, bool]:
    """Lower for a header that more surely holds the amount of its own row."""
    if key(header.name) in ("paid", "casereserve", "incurred"):
        return 0, False
    if header.measure == "paid" and not header.says & {"paid", "payment"}:
        return 5, "gross" not in header.says
    if "cumulative" in header.says:
        return 4, "gross" not in header.says
    is_movement = "movement" in header.says
    by_mode = 3 if "total" in header.says else 1 if is_movement == (header.measure == "paid") else 2
    return by_mode, "gross" not in header.says


def _choose(
    table: Table, found: list[AmountHeader], role: str, columns: Columns, record: Record
) -> tuple[str, ...]:
    def refuse(problem: str) -> InputError:
        return InputError(
            f"{table.source}: {problem}. List the columns to add up in the config, as "
            f'{role} = ["...", "..."] under [{columns.section}].'
        )

    def total(*names: str) -> np.ndarray:
        return sum((np.nan_to_num(table.amounts(name)) for name in names), np.zeros(len(table)))

    def agree(one: np.ndarray, two: np.ndarray) -> bool:
        is_filled = (one != 0) | (two != 0)
        return (np.abs(one - two) > CENTS).sum() <= 0.01 * is_filled.sum()

    if len(found) == 1 and not found[0].parts:
        return (found[0].name,)
    found = sorted(found, key=lambda header: (_rank(header), header.name))
    # Where each amount comes both by row and to date, either set tells the whole story.
    for mode in ("cumulative", "movement"):
        found = [h for h in found if (mode in h.says) == (mode in found[0].says)]
    wholes = [header for header in found if not header.parts]
    by_part = {header.parts: header for header in reversed(found) if header.parts}
    parts = tuple(sorted(header.name for header in by_part.values()))
    if len(wholes) > 1 and _rank(wholes[0]) == _rank(wholes[1]):
        names = [header.name for header in wholes[:2]]
        if not agree(total(names[0]), total(names[1])):
            raise refuse(f"{quoted(names)} could each be {role}, and they differ")
    if not parts:
        return (wholes[0].name,)

    if not wholes:
        for name in table.columns if role != "recoveries" else ():
            is_unknown = name not in columns.used and not amount_header(name)
            if is_unknown and may_hold(name) == role and table.holds_numbers(name):
                raise refuse(f'"{name}" may be a part of {role}, beside {quoted(parts)}')
        for header in found:
            chosen = by_part[header.parts]
            if _rank(header) == _rank(chosen) and not agree(total(header.name), total(chosen.name)):
                raise refuse(f'"{header.name}" may or may not be a part of "{chosen.name}"')
        if any(a != b and a & b for a in by_part for b in by_part):
            raise refuse(f"{quoted(parts)} overlap")
        return parts

    added, whole = total(*parts), wholes[0].name
    recovered = [h.name for h in map(amount_header, table.columns) if h and h.measure == "recovery"]
    offsets = [np.abs(total(name)) for name in recovered if table.holds_numbers(name)]
    for header in wholes:
        amount = total(header.name)
        if agree(amount, added) or any(agree(amount, added - o) for o in [*offsets, sum(offsets)]):
            return parts
        if header.name != whole and agree(amount, added + total(whole)):
            return (whole, *parts)
    if not any("loss" in part for part in by_part):
        if "total" in wholes[0].says:
            record.note("columns", f'"{whole}" was taken to include {quoted(parts)}.')
            return (whole,)
        # A whole cannot be nothing where its part is something.
        if ((total(whole) == 0) & (added > 0)).sum() > 0.05 * (added > 0).sum():
            return (whole, *parts)
        raise refuse(f'"{whole}" may or may not include {quoted(parts)}')
    raise refuse(f'{quoted(parts)} do not add up to "{whole}"')
