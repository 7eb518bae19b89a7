"""The fourth part of a close: all that a rebooking replaces. `book.py` makes it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from reserving.closing.config import BookingConfig
from reserving.data.ledger import Finding

# The columns of `Close.claims` that treaties add.
CEDED_COLUMNS = ["ceded_paid", "ceded", "net", "booked_ceded", "booked_net"]


@dataclass(frozen=True)
class BookedTotals:
    """unpaid = best estimate + margin. ULAE is in addition."""

    unpaid: float
    ibnr: float | None
    ultimate: float
    best_estimate: float
    margin: float
    ulae: float


@dataclass(frozen=True)
class PresentValue:
    """One column of `Close.finance`. The risk adjustment is None if there is none."""

    undiscounted: float
    discount: float
    present_value: float
    risk_adjustment: float | None = None
    total: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Discounted:
    """`Close.finance`, `discounted` and `discounting`. The last is None without a rate or curve."""

    items: pd.DataFrame
    by_cell: pd.DataFrame
    by_date: pd.DataFrame | None

    @property
    def cascade(self) -> PresentValue:
        return PresentValue(**self.items.set_index("item")["cascade"].to_dict())

    @property
    def booked(self) -> PresentValue:
        return PresentValue(**self.items.set_index("item")["booked"].to_dict())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reinsured:
    """What the treaties take.

    Attributes:
        cells, net: `Close.reinsurance` and `booked_net`.
        claims: The `CEDED_COLUMNS`, by claim.
        carried: By cell, the `ceded_paid` and `ceded` of the previous close's treaties on today's
            claims and, after a previous close, their ceded ultimate `on_new_accidents`.
    """

    cells: pd.DataFrame
    treaties: pd.DataFrame
    cessions: pd.DataFrame
    net: pd.DataFrame
    claims: pd.DataFrame
    cashflows: pd.DataFrame
    range: pd.DataFrame
    carried: pd.DataFrame
    movement: pd.DataFrame | None

    @property
    def sums(self) -> dict[str, float]:
        """Of each column of amounts in `cells`."""
        amounts = self.cells.drop(columns=["segment", "accident_year"])
        return {name: float(column.sum()) for name, column in amounts.items()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Moved:
    """How what is booked has moved since the previous close.

    Attributes:
        steps, detail: `Close.movement` and `movement_detail`.
        development: None in a run of format 1.
        present_value: `Close.finance_movement`.
    """

    steps: pd.DataFrame
    detail: pd.DataFrame
    development: pd.DataFrame | None
    present_value: pd.DataFrame | None


@dataclass(frozen=True, eq=False, repr=False)
class Rebooking:
    """`Close.rebooking`, and the version of the software that rebooked."""

    table: pd.DataFrame
    version: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Booked:
    """The tables are those of `Close`, and `cells` is its `booked`.

    Attributes:
        inputs: The SHA-256 of a discount curve's file, by name.
        methods: Each method's unpaid.
        indications, ultimates: None in a run of format 1.
        findings: Those that depend on the config.
    """

    config: BookingConfig
    inputs: Mapping[str, str]
    totals: BookedTotals
    methods: Mapping[str, float]
    findings: tuple[Finding, ...]
    cells: pd.DataFrame
    overrides: pd.DataFrame
    summary: pd.DataFrame
    segments: pd.DataFrame
    cashflows: pd.DataFrame
    claims: pd.DataFrame
    assumptions: pd.DataFrame
    factors: pd.DataFrame
    indications: pd.DataFrame | None
    ultimates: pd.DataFrame | None
    priors: pd.DataFrame | None
    watch_list: pd.DataFrame | None
    discounted: Discounted | None
    reinsured: Reinsured | None
    moved: Moved | None
    rebooking: Rebooking | None = None
