"""A layout: all that has to be known of an export to read it without a guess.

Its fields are the config's keys, and docs/layout.md describes each.
"""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any, Literal

from reserving.data.periods import Grain
from reserving.data.reading.headers.words import unit_of

# The config's tables of roles: for the ledger's own file, the payments and the case reserves.
MAIN, PAYMENTS, RESERVES = "columns", "payments_columns", "reserves_columns"
SECTIONS = (MAIN, PAYMENTS, RESERVES)
# What the config, the flags and the messages call the tables after the first.
FURTHER_TABLES = {PAYMENTS: "payments", RESERVES: "reserves"}
OTHER_COLUMNS = {section: section.replace("columns", "other_columns") for section in SECTIONS}

DATE_ROLES = ("accident_date", "report_date", "transaction_date", "valuation_date")
EVENT_ROLES = ("close_date", "reopen_date")
ROW_DATE_ROLES = ("transaction_date", "valuation_date", "age")
CEDED_ROLES = ("ceded_paid", "ceded_reserve", "ceded_incurred")
AMOUNT_ROLES = ("paid", "recoveries", "case_reserve", "incurred", *CEDED_ROLES)
ROLES = (
    *("claim_id", "line", "previous_claim_id", "policy_id"),
    *(*DATE_ROLES, "age", *EVENT_ROLES),
    *("status", "currency", "transaction_type", "payment_status", "void_date"),
    *AMOUNT_ROLES,
)
# The roles that several columns may fill together.
SEVERAL = frozenset(("claim_id", "line", "age", *DATE_ROLES, *EVENT_ROLES, *AMOUNT_ROLES))

Shape = Literal[
    "transactions", "loss_run", "settlements", "claims_and_payments", "reserves_and_payments"
]
Contents = Literal["ledger", "settlements", "claims", "payments", "reserves"]
MAIN_CONTENTS: dict[str, Contents] = {
    "transactions": "ledger",
    "loss_run": "ledger",
    "settlements": "settlements",
    "claims_and_payments": "claims",
    "reserves_and_payments": "reserves",
}
Use = Literal["attribute", "unused"]
EntryKind = Literal["payment", "recovery", "reserve", "outstanding", "ignore"]
ReserveKind = Literal["outstanding", "eroding", "incurred"]
PeriodKind = Literal["quarter", "half", "quarter by month"]
# False for each row's own amount, True for the amount to date, or for an amount that starts again
# each year, the month in which it does.
Accumulation = bool | int


@dataclass(frozen=True)
class Columns:
    """The columns of one table.

    Attributes:
        section: The config's table that names their roles.
        roles: The headers that fill each role.
        others: What is done with each column that has no role.
    """

    section: str
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    others: Mapping[str, Use] = field(default_factory=dict)

    def __post_init__(self) -> None:
        roles = {role: self.roles[role] for role in ROLES if self.roles.get(role)}
        object.__setattr__(self, "roles", MappingProxyType(roles))
        others = {name: use for name, use in self.others.items() if name not in self.used}
        object.__setattr__(self, "others", MappingProxyType(others))

    def __getitem__(self, role: str) -> tuple[str, ...]:
        return self.roles.get(role, ())

    def one(self, role: str) -> str | None:
        """The column of a role. For a date in several columns, that of its month or quarter."""
        return next(iter(self.dates(role)), None)

    def dates(self, role: str) -> tuple[str, ...]:
        """One column for each date in a role: a claim may have several closing dates."""
        period = self.period_of(role)
        return (period,) if period else self[role]

    def period_of(self, role: str) -> str | None:
        """Where a date stands in a year's column and a month's or quarter's, the latter."""
        if len(self[role]) < 2 or role not in (*DATE_ROLES, *EVENT_ROLES, "age"):
            return None
        by_unit = {unit_of(name)[0]: name for name in self[role]}
        if role in EVENT_ROLES and "year" not in by_unit:
            return None
        return by_unit.get("month") or by_unit.get("quarter") or by_unit.get("half")

    @property
    def used(self) -> frozenset[str]:
        return frozenset(name for names in self.roles.values() for name in names)

    @property
    def is_dated(self) -> bool:
        """Whether a column says when each row happened."""
        return any(self[role] for role in ROW_DATE_ROLES)

    def with_roles(self, **roles: tuple[str, ...]) -> "Columns":
        return replace(self, roles={**self.roles, **roles})

    def with_unused(self, *names: str) -> "Columns":
        """These columns lose any role, and are no attributes either."""
        roles = {r: tuple(n for n in own if n not in names) for r, own in self.roles.items()}
        unused: dict[str, Use] = dict.fromkeys(names, "unused")
        return replace(self, roles=roles, others={**self.others, **unused})


@dataclass(frozen=True)
class Rules:
    """The keys of a layout other than its tables of columns."""

    shape: Shape = "transactions"
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    periods: Mapping[str, PeriodKind] = field(default_factory=dict)
    accident_period: Literal["day", "month", "quarter", "half", "year"] = "day"
    age_unit: Grain | None = None
    age_from: Grain | None = None
    first_age: Literal[0, 1] | None = None
    report_from_first_row: bool = False
    history_start: datetime.date | str | bool = False
    export_date: datetime.date | str | None = None

    cumulative: bool = False
    year_to_date: bool | int = False
    recoveries_cumulative: bool | int = False
    ceded_cumulative: bool | int = False
    negative: tuple[Literal["payments", "recoveries", "recovery entries", "ceded"], ...] = ()
    transaction_types: Mapping[str, EntryKind] = field(default_factory=dict)
    void: tuple[str, ...] = ()
    void_refunds: bool = False
    carries_paid: bool = False
    opening_from_incurred: bool = False
    basis: Literal["gross", "net"] = "gross"
    already_net: tuple[Literal["paid", "case_reserve"], ...] = ()

    reserve_movements: bool = False
    reserve_kind: ReserveKind = "outstanding"
    incurred_net_of_recoveries: bool = False
    reserves_listed: bool = False
    blank_parts_stand: bool = False
    whole_claim: tuple[Literal["paid", "case_reserve"], ...] = ()
    vanished: Literal["carry", "close"] = "carry"
    statuses: Mapping[str, Literal["open", "closed"]] = field(default_factory=dict)

    duplicates: Literal["keep", "drop", "add", "last"] = "keep"
    bad_claims: Literal["refuse", "drop"] = "refuse"
    unnumbered: Literal["refuse", "keep", "drop"] = "refuse"
    undated: Literal["refuse", "report_date", "export_date", "drop"] = "refuse"
    keep: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    exclude_rows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout(Rules):
    """The rules, and by section the columns of each table."""

    tables: Mapping[str, Columns] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("periods", "transaction_types", "statuses", "exclude_rows", "tables"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))

    def with_columns(self, columns: Columns) -> "Layout":
        return replace(self, tables={**self.tables, columns.section: columns})

    def contents(self, section: str) -> Contents:
        """What a table holds."""
        if section == MAIN:
            return MAIN_CONTENTS[self.shape]
        return "payments" if section == PAYMENTS else "reserves"

    def is_valued(self, section: str) -> bool:
        """Whether a table's rows are dated by valuations, and not by transactions."""
        if self.contents(section) == "payments":
            return not self.tables[section]["transaction_date"]
        return self.contents(section) == "reserves" or self.shape == "loss_run"

    def dating_role(self, section: str) -> str | None:
        """The role of the column that says when each of a table's rows happened."""
        roles: tuple[str, ...] = ROW_DATE_ROLES
        if self.is_valued(section):
            roles = ("valuation_date", "age", "transaction_date")
        return next((role for role in roles if self.tables[section][role]), None)

    @property
    def paying(self) -> Columns:
        """The columns of the table that holds the payments."""
        return self.tables.get(PAYMENTS) or self.tables[MAIN]

    @property
    def listing(self) -> Columns | None:
        """The columns of the table that lists the case reserves, if they have one of their own."""
        is_main = self.shape == "reserves_and_payments"
        return self.tables.get(MAIN if is_main else RESERVES)

    @property
    def accumulation(self) -> Accumulation:
        """Of paid."""
        return self.year_to_date or self.cumulative

    def has_entries(self, kind: EntryKind) -> bool:
        """Whether the column of payments also holds entries of this kind."""
        return bool(self.paying["transaction_type"]) and kind in self.transaction_types.values()

    def needed_keys(self) -> set[str]:
        """The keys that a config must state for these columns to be read without a guess."""
        paying = self.paying
        holding = self.listing or paying
        is_dated_by_age = any(columns["age"] for columns in self.tables.values())
        has_reserves = bool(holding["case_reserve"]) or self.has_entries("reserve")
        has_recoveries = bool(paying["recoveries"])
        is_loss_run = self.shape == "loss_run"
        needs = {
            ("shape", "accident_period", "history_start", "cumulative", "year_to_date"): True,
            ("age_unit", "first_age"): is_dated_by_age,
            ("recoveries_cumulative", "negative"): has_recoveries,
            ("transaction_types", "negative"): paying["transaction_type"],
            ("void",): paying["payment_status"],
            ("carries_paid",): paying["previous_claim_id"],
            ("already_net", "ceded_cumulative", "negative"): self.basis == "net",
            ("reserve_movements",): has_reserves or holding["incurred"],
            ("reserve_kind",): has_reserves,
            ("incurred_net_of_recoveries",): has_recoveries and self.reserve_includes_paid,
            ("opening_from_incurred",): is_loss_run and paying["incurred"] and not self.cumulative,
            ("reserves_listed",): self.has_entries("reserve") or self.listing,
            ("vanished",): is_loss_run or self.listing or self.reserves_listed,
        }
        return {name for names, is_needed in needs.items() if is_needed for name in names}

    @property
    def reserve_includes_paid(self) -> bool:
        """Whether payments have to be taken off what is written to give the case reserve."""
        return self.reserve_kind != "outstanding" or bool(self.paying["incurred"])

    def as_settings(self) -> dict[str, Any]:
        """The keys of a config that is this layout."""
        defaults = Rules()
        needed = self.needed_keys()
        settings = {
            each.name: _plain(getattr(self, each.name))
            for each in fields(Rules)
            if each.name in needed or getattr(self, each.name) != getattr(defaults, each.name)
        }
        for section, columns in self.tables.items():
            settings[section] = {
                role: list(names) if len(names) > 1 else names[0]
                for role, names in columns.roles.items()
            }
            settings[OTHER_COLUMNS[section]] = dict(columns.others)
        return settings


def headers_in(names: str | Sequence[str]) -> tuple[str, ...]:
    """The headers that a config gives a role: one, a list of them, or "" for none."""
    return tuple(filter(None, (names,) if isinstance(names, str) else names))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return list(value) if isinstance(value, tuple) else value
