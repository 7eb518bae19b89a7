"""What judgement needs of an estimate, as small tables and as the arrays read back from them.

Booking reads these tables and never the ledger or a model, so a stored run is rebooked at once.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.cascade.limits import policy_limits
from reserving.cascade.trend import FUTURE_YEARS
from reserving.closing.previous import PreviousBooking
from reserving.closing.tables.summaries import KEYS
from reserving.closing.valued import BookingTables, Valued
from reserving.data.exposure import Exposure
from reserving.data.periods import Calendar, first_day, month_of
from reserving.estimate import Estimate
from reserving.triangles.observed import MOVEMENTS, Observed, Triangles, like_for_like

# Room for any cash flow: development factors can be selected up to a century.
LONGEST_YEARS = 120


@dataclass(frozen=True, eq=False)
class SegmentInputs:
    """One segment before judgement. A grid is by origin and period ahead, from 1.

    Attributes:
        cascade, cascade_tail: Grids of the cascade's cash, and of its part past the oldest age.
        prices: By period ahead, the price index in that cash; None if no cascade was fitted.
        paid, case_reserves, on_claims: By accident year. The last is the cascade's unpaid on
            reported claims.
        recoveries: By accident year, the sum of that unpaid where it is negative, without its sign.
        limited: The claims with a policy limit, by their row in the close's claims: their `place`
            in `years`, their `unpaid`, and the `room` under the limit.
    """

    name: str
    triangles: Triangles
    cascade: np.ndarray
    cascade_tail: np.ndarray
    prices: np.ndarray | None
    paid: np.ndarray
    case_reserves: np.ndarray
    on_claims: np.ndarray
    recoveries: np.ndarray
    limited: pd.DataFrame

    @property
    def observed(self) -> Observed:
        return self.triangles.whole

    @cached_property
    def years(self) -> np.ndarray:
        return np.unique(self.observed.calendar.accident_year(self.observed.origins))

    @cached_property
    def year_of(self) -> np.ndarray:
        """By origin, its place in `years`."""
        return self.observed.calendar.accident_year(self.observed.origins) - self.years[0]

    def by_year(self, grid: np.ndarray) -> np.ndarray:
        return np.bincount(self.year_of, grid.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Inputs:
    """A close before judgement."""

    valued: Valued
    previous: PreviousBooking | None
    exposure: Exposure | None
    segments: tuple[SegmentInputs, ...]

    @property
    def calendar(self) -> Calendar:
        return self.valued.calendar

    @property
    def by(self) -> str | None:
        return self.valued.provenance.by


def compute_booking_tables(estimate: Estimate) -> BookingTables:
    parts = []
    for segment in estimate.segments:
        both = segment.aggregate.observed, like_for_like(segment.panel)
        for is_like_for_like, observed in zip((False, True), both, strict=True):
            if observed is not None:
                rows = _movements(observed)
                parts.append(rows.assign(segment=segment.name, is_like_for_like=is_like_for_like))
    flows = estimate.flows.groupby(["segment", "origin", "period"], as_index=False, sort=False)
    run_off = flows[["amount", "tail"]].sum()
    exposure = None
    if (given := estimate.exposure) is not None:
        exposure = given.table.assign(is_premium=given.is_premium, source=given.source)
    limits = policy_limits(estimate.panel, estimate.settings.limit_column)
    paid = estimate.panel.paid_to_date[estimate.panel.last_row]
    return BookingTables(
        observed=pd.concat(parts, ignore_index=True),
        run_off=run_off.assign(origin=first_day(run_off["origin"])),
        price_index=_price_index(estimate),
        exposure=exposure,
        claim_rooms=finite_rooms(np.maximum(limits - paid, estimate.unpaid)),
    )


def finite_rooms(rooms: np.ndarray) -> pd.DataFrame | None:
    """`BookingTables.claim_rooms`, from every claim's room."""
    rows = np.flatnonzero(np.isfinite(rooms))
    return pd.DataFrame({"row": rows, "room": rooms[rows]}) if len(rows) else None


def find_claims(claims: pd.DataFrame, ids: Collection[str]) -> pd.DataFrame:
    """The rows of some claims, each with its position in the table as `row`."""
    rows = np.flatnonzero(claims["claim_id"].isin(ids)) if ids else np.empty(0, int)
    return claims.iloc[rows].assign(row=rows)


def read_inputs(valued: Valued, previous: PreviousBooking | None) -> Inputs:
    tables = valued.booking_tables
    assert tables is not None
    claims = valued.claims[[*KEYS, "paid_to_date", "case_reserve", "unpaid"]]
    claims = claims.assign(recoveries=(-claims["unpaid"]).clip(lower=0))
    sums = claims.groupby(KEYS, observed=True).sum()
    rooms = tables.claim_rooms
    limited = claims[:0].assign(room=0.0)
    if rooms is not None:
        limited = claims.iloc[rooms["row"]].assign(room=rooms["room"].to_numpy())
    segments = []
    for name, rows in tables.observed.groupby("segment", sort=False):
        triangles = as_triangles(valued, rows)
        observed = triangles.whole
        flows = tables.run_off[tables.run_off["segment"] == name]
        cascade, tail = np.zeros(
            (2, len(observed.origins), LONGEST_YEARS * valued.calendar.per_year)
        )
        row = np.searchsorted(observed.origins, month_of(flows["origin"]))
        cell = row, np.minimum(flows["period"].to_numpy(int), cascade.shape[1]) - 1
        np.add.at(cascade, cell, flows["amount"].to_numpy(float))
        np.add.at(tail, cell, flows["tail"].to_numpy(float))
        years = np.unique(valued.calendar.accident_year(observed.origins))
        by_year = sums.loc[name].reindex(years, fill_value=0.0).to_numpy().T
        prices = _prices(valued, tables.price_index, name, cascade.shape[1])
        paid, case_reserves, on_claims, recoveries = by_year
        own = limited[limited["segment"] == name]
        own = own[["unpaid", "room"]].assign(place=own["accident_year"] - years[0])
        segments.append(
            SegmentInputs(
                name=name,
                triangles=triangles,
                cascade=cascade,
                cascade_tail=tail,
                prices=prices,
                paid=paid,
                case_reserves=case_reserves,
                on_claims=on_claims,
                recoveries=recoveries,
                limited=own,
            )
        )
    exposure = None
    if (rows := tables.exposure) is not None:
        table = rows.drop(columns=["is_premium", "source"])
        exposure = Exposure(table, bool(rows["is_premium"].iloc[0]), rows["source"].iloc[0])
    return Inputs(valued, previous, exposure, tuple(segments))


def _prices(valued: Valued, index: pd.DataFrame, segment: str, periods: int) -> np.ndarray | None:
    """The cascade's index ahead. Past the stored years, it grows at the long-run rate."""
    rows = index[index["segment"] == segment]
    if rows.empty:
        return None
    period = np.arange(1, periods + 1)
    years_beyond = (period - rows["period"].max()).clip(0) / valued.calendar.per_year
    growth = (1 + valued.segments["inflation"][segment]) ** years_beyond
    return np.interp(period, rows["period"], rows["index"]) * growth


def _price_index(estimate: Estimate) -> pd.DataFrame:
    calendar = estimate.calendar
    period = np.arange(estimate.panel.period.min(), FUTURE_YEARS * calendar.per_year + 1)
    rows = [
        (segment.name, *pair)
        for segment in estimate.segments
        if segment.trend is not None
        for pair in zip(period, segment.trend.index(period), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["segment", "period", "index"]).astype(
        {"period": int, "index": float}
    )
    return table.assign(period_end=calendar.end_date(table["period"]))


def as_triangles(valued: Valued, rows: pd.DataFrame) -> Triangles:
    """The triangles that some rows of `observed` sum to."""
    calendar, month = valued.calendar, month_of(rows["origin"]).astype(np.int64)
    origins = np.arange(month.min(), calendar.as_of_month + 1, calendar.months)
    size = len(origins)
    cell = (month - origins[0]) // calendar.months * size + rows["period"].to_numpy() + size - 1
    first_known = max(int(rows["first_period"].min()) + size - 1, 0)

    def observed(kept: np.ndarray) -> Observed:
        grids: dict = {
            name: np.bincount(cell, np.where(kept, rows[name], 0), size**2).reshape(size, size)
            for name in MOVEMENTS
        }
        grids |= {} if valued.has_incurred else {"incurred": None}
        return Observed(calendar=calendar, origins=origins, first_known=first_known, **grids)

    is_cut = rows["is_like_for_like"].to_numpy()
    return Triangles(observed(~is_cut), observed(is_cut) if calendar.is_partial else None)


def _movements(observed: Observed) -> pd.DataFrame:
    grids = {name: grid for name in MOVEMENTS if (grid := getattr(observed, name)) is not None}
    row, column = np.nonzero(np.any(list(grids.values()), axis=0))
    cells = {"origin": first_day(observed.origins[row]), "period": observed.periods[column]}
    amounts = {name: grids[name][row, column] if name in grids else np.nan for name in MOVEMENTS}
    first_period = observed.periods[observed.first_known]
    return pd.DataFrame(cells | amounts | {"first_period": first_period})
