"""The config's keys for reading, and the limits past which an input is refused."""

import datetime
from dataclasses import dataclass, field
from typing import Literal

from reserving.data.periods import Grain

# Each limit is far above real use, and low enough to catch a typing slip.
MAX_YEARS = 100
YEARS = range(1900, 2200)
MAX_AMOUNT = 1e18

Headers = dict[str, str | tuple[str, ...]]
Shape = Literal["transactions", "loss_run", "settlements", "claims_and_payments"]


@dataclass(frozen=True)
class Spelling:
    """How a table is written. What is None is found from the table, or refused as ambiguous."""

    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    query: str | None = None


@dataclass(frozen=True)
class ExposureSettings(Spelling):
    """The config's `[exposure]` table."""

    columns: dict[str, str] = field(default_factory=dict)
    earned_to: datetime.date | str | bool | None = None


@dataclass(frozen=True)
class ClaimSettings(Spelling):
    """The config's top-level keys; docs/data.md describes each."""

    shape: Shape | None = None
    columns: Headers = field(default_factory=dict)
    cumulative: bool | None = None
    year_to_date: bool | int | None = None
    reserve_movements: bool | None = None
    reserve_kind: Literal["outstanding", "eroding", "incurred"] | None = None
    void: tuple[str, ...] | None = None
    basis: Literal["gross", "net"] = "gross"
    statuses: dict[str, Literal["open", "closed"]] = field(default_factory=dict)
    transaction_types: dict[str, Literal["payment", "recovery", "reserve", "ignore"]] = field(
        default_factory=dict
    )
    payments: str | None = None
    payments_sheet: str | None = None
    payments_query: str | None = None
    payments_columns: Headers = field(default_factory=dict)
    age_unit: Grain | None = None
    age_from: Grain | None = None
    first_age: Literal[0, 1] | None = None
    report_from_first_row: bool = False
    history_start: datetime.date | str | bool | None = None
    vanished: Literal["carry", "close"] | None = None
    duplicates: Literal["keep", "drop"] | None = None
    bad_claims: Literal["refuse", "drop"] = "refuse"
    keep: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
