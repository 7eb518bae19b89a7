"""Which column plays which role: as the config says, else by its header."""

import re
from dataclasses import dataclass, field

from reserving.data.reading.amount_headers import AMOUNT_ROLES
from reserving.data.reading.headers import DATE_WORDS, ROLES, key, ranked, ranked_loosely
from reserving.data.reading.settings import Headers
from reserving.data.reading.table import Table
from reserving.errors import InputError, nearest

DATE_ROLES = ("accident_date", "report_date", "transaction_date", "valuation_date")
SEVERAL = {"claim_id", "close_date", "reopen_date", *DATE_ROLES, *AMOUNT_ROLES}


@dataclass
class Columns:
    """The headers that fill each role.

    Attributes:
        section: The config's table that overrides them.
        given: The roles that the config names.
        unconfirmed: Roles to keep out of a drafted config, where naming one overrides its checks.
        modes: By role, how its amounts relate to time, where an identity proves it.
        uses: What became of each column of money.
        restating: Columns of money that only repeat others, and so are no attributes.
        is_incurred_explained: Whether incurred is a sum of the counted columns.
        is_gross_of_recoveries: Whether that sum shows that paid is before recoveries.
    """

    section: str
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    unconfirmed: set[str] = field(default_factory=set)
    modes: dict[str, str] = field(default_factory=dict)
    uses: dict[str, str] = field(default_factory=dict)
    restating: set[str] = field(default_factory=set)
    is_incurred_explained: bool = False
    is_gross_of_recoveries: bool = False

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

    @property
    def is_dated(self) -> bool:
        """Whether a column says when each row happened."""
        return any(self[role] for role in ("transaction_date", "valuation_date", "age"))

    def as_settings(self) -> dict[str, str | list[str]]:
        named = {role: names for role, names in self.roles.items() if names or role in self.given}
        return {
            role: list(names) if len(names) > 1 else "".join(names)
            for role, names in named.items()
            if role not in self.unconfirmed
        }


def find_columns(table: Table, given: Headers, section: str) -> Columns:
    """Every role but the amounts, which `choose_amounts` fills from the known rows."""
    columns = Columns(section, given=frozenset(given))
    for role, names in given.items():
        if role not in (known := [*ROLES, *AMOUNT_ROLES]):
            raise InputError(f'config, [{section}]: "{role}" is no role. {nearest(role, known)}')
        names = (names,) if isinstance(names, str) else names
        columns.roles[role] = tuple(table.require(name) for name in names if name)
        if len(columns[role]) > 1 and role not in SEVERAL:
            raise InputError(f"config, [{section}]: {role} takes one column. Keep one.")

    def free() -> list[str]:
        return [name for name in table.columns if name not in columns.used]

    # In a bordereau, the reporting period is that of the valuation and not of the claim's report.
    advised = ranked_loosely("report_date", [n for n in free() if "reporting" not in key(n)])
    for role in (role for role in ROLES if role not in given):
        found = ranked(role, free())
        if role in DATE_ROLES:
            found.sort(key=lambda name: not re.search(DATE_WORDS.replace(" ", "|"), key(name)))
        if (
            role == "report_date"
            and advised
            and found
            and found[0].casefold().startswith("reporting")
        ):
            found = found if "date" in key(found[0]) else advised
        columns.roles[role] = tuple(found if role in ("close_date", "reopen_date") else found[:1])
    for role in ("claim_id", *DATE_ROLES[:2], "valuation_date", "transaction_date"):
        is_needed = role not in DATE_ROLES[2:] or not (columns.is_dated or columns["close_date"])
        if is_needed and role not in given and not columns[role]:
            columns.roles[role] = tuple(ranked_loosely(role, free())[:1])
    return columns
