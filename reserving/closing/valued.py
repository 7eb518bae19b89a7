"""The first part of a close: what a quick close knows, before anything is booked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from reserving.closing.provenance import Provenance
from reserving.data.ledger import Finding
from reserving.data.periods import Calendar
from reserving.estimate import Estimate


@dataclass(frozen=True)
class Totals:
    """The cascade's figures for the whole book. `components` is its unpaid by kind of claim."""

    paid_to_date: float
    case_reserves: float | None
    unpaid: float
    components: Mapping[str, float]
    reported_claims: int
    open_claims: int

    @property
    def ultimate(self) -> float:
        return self.paid_to_date + self.unpaid

    @property
    def ibnr(self) -> float | None:
        return self.over_case_reserves(self.unpaid)

    @property
    def ibner(self) -> float | None:
        return self.over_case_reserves(self.unpaid - self.components["unreported"])

    def over_case_reserves(self, unpaid: float) -> float | None:
        return None if self.case_reserves is None else unpaid - self.case_reserves


@dataclass(frozen=True)
class LargeClaims:
    """`is_proposed` is false if the user gave the threshold."""

    threshold: float | None
    is_proposed: bool
    tail_index: float | None


@dataclass(frozen=True, eq=False)
class BookingTables:
    """What judgement is applied to, so that a rebooking needs neither the ledger nor a model.

    Attributes:
        observed: The movements of `triangles.Observed`, by `segment`, `origin` and `period`, with
            the `first_period` known. The rows that are `is_like_for_like` repeat some accidents.
        run_off: The cascade's `amount` and its `tail`, by `segment`, `origin` and `period`.
        price_index: As `Close.price_index`.
        exposure: `Exposure.table`, with its `is_premium` and `source`.
        claim_rooms: The `room` that each claim with a policy limit has left under it, by the
            claim's `row` in `Close.claims`. None if no claim has a limit.
    """

    observed: pd.DataFrame
    run_off: pd.DataFrame
    price_index: pd.DataFrame
    exposure: pd.DataFrame | None
    claim_rooms: pd.DataFrame | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Valued:
    """The tables are those of `Close`, without the rows and columns that later parts add.

    Attributes:
        claim_events: By claim, a number for its event in each column that a treaty names.
        booking_tables: None in a run of format 1, until `format_1` has rebuilt them.
        get_estimate: A stored run rebuilds its estimate only when it is asked for.
    """

    calendar: Calendar
    provenance: Provenance
    totals: Totals
    large_claims: LargeClaims
    findings: tuple[Finding, ...]
    summary: pd.DataFrame
    segments: pd.DataFrame
    cashflows: pd.DataFrame
    claims: pd.DataFrame
    cells: pd.DataFrame
    diagonals: pd.DataFrame
    by_size: pd.DataFrame
    large_evidence: pd.DataFrame
    checks: pd.DataFrame
    reconciliation: pd.DataFrame
    assumptions: pd.DataFrame
    earned: pd.DataFrame | None
    attributes: pd.DataFrame | None
    events: pd.DataFrame | None
    event_cells: pd.DataFrame | None
    control: pd.DataFrame | None
    trials: pd.DataFrame | None
    claim_events: pd.DataFrame | None
    booking_tables: BookingTables | None
    get_estimate: Callable[[], Estimate]

    @property
    def as_of(self) -> pd.Timestamp:
        return self.calendar.as_of

    @property
    def has_case_reserves(self) -> bool:
        return self.totals.case_reserves is not None

    @property
    def has_incurred(self) -> bool:
        """Whether the case reserves have a history, and so give incurred triangles."""
        return self.has_case_reserves and self.provenance.reserve_history

    @property
    def is_segmented(self) -> bool:
        return len(self.segments) > 1
