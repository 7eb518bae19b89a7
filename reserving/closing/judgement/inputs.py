"""What judgement needs of an estimate, as small tables and as the arrays read back from them.

Booking reads these tables and never the ledger or a model, so a stored run is rebooked at once.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.cascade.trend import FUTURE_YEARS
from reserving.closing.judgement.entries import read_judgement
from reserving.closing.judgement.overrides import Claim
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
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
    """A close before judgement. `close` gives its claims, and what the previous close booked."""

    close: CloseTables
    exposure: Exposure | None
    segments: tuple[SegmentInputs, ...]

    @property
    def calendar(self) -> Calendar:
        return self.close.calendar

    @property
    def by(self) -> str | None:
        return self.close.provenance["settings"]["by"]


def compute_input_tables(estimate: Estimate) -> dict[str, pd.DataFrame | None]:
    """`observed`, `run_off`, `price_index` and `exposure` of a close."""
    parts = []
    for segment in estimate.segments:
        both = segment.aggregate.observed, like_for_like(segment.panel)
        for is_like_for_like, observed in zip((False, True), both, strict=True):
            if observed is not None:
                rows = _movements(observed)
                parts.append(rows.assign(segment=segment.name, is_like_for_like=is_like_for_like))
    flows = estimate.flows.groupby(["segment", "origin", "period"], as_index=False, sort=False)
    run_off = flows[["amount", "tail"]].sum()
    exposure = estimate.exposure
    return {
        "observed": pd.concat(parts, ignore_index=True),
        "price_index": _price_index(estimate),
        "run_off": run_off.assign(origin=first_day(run_off["origin"])),
        "exposure": exposure
        and exposure.table.assign(is_premium=exposure.is_premium, source=exposure.source),
    }


def compute_previous_tables(previous: CloseTables) -> dict[str, pd.DataFrame]:
    """`previous_booked` and `previous_claims` of the close that follows this one."""
    booked = previous.booked.reindex(
        columns=[*KEYS, "booked", "difference", "margin", "ulae"], fill_value=0.0
    )
    paid = previous.claims.groupby(KEYS, observed=True)["paid_to_date"].sum()
    paid = paid.reindex(pd.MultiIndex.from_frame(booked[KEYS]), fill_value=0.0).to_numpy()
    unpaid = {
        str(each.claim_id): each.unpaid
        for each in (entry.override for entry in read_judgement(previous.provenance["config"]))
        if isinstance(each, Claim) and each.unpaid is not None
    }
    claims = find_claims(previous.claims, unpaid.keys())[["claim_id", "paid_to_date"]]
    return {
        "previous_booked": booked.assign(booked_ultimate=paid + booked["booked"]),
        "previous_claims": claims.assign(
            unpaid=claims["claim_id"].map(unpaid).astype(float)
        ).reset_index(drop=True),
    }


def find_claims(claims: pd.DataFrame, ids: Collection[str]) -> pd.DataFrame:
    """The rows of some claims, each with its position in the table as `row`."""
    rows = np.flatnonzero(claims["claim_id"].isin(ids)) if ids else np.empty(0, int)
    return claims.iloc[rows].assign(row=rows)


def read_inputs(close: CloseTables) -> Inputs:
    assert close.run_off is not None
    claims = close.claims[[*KEYS, "paid_to_date", "case_reserve", "unpaid"]]
    claims = claims.assign(recoveries=(-claims["unpaid"]).clip(lower=0))
    sums = claims.groupby(KEYS, observed=True).sum()
    run_off, segments = close.run_off, []
    for name, triangles in read_triangles(close).items():
        observed, flows = triangles.whole, run_off[run_off["segment"] == name]
        cascade, tail = np.zeros(
            (2, len(observed.origins), LONGEST_YEARS * close.calendar.per_year)
        )
        row = np.searchsorted(observed.origins, month_of(flows["origin"]))
        cell = row, np.minimum(flows["period"].to_numpy(int), cascade.shape[1]) - 1
        np.add.at(cascade, cell, flows["amount"].to_numpy(float))
        np.add.at(tail, cell, flows["tail"].to_numpy(float))
        years = np.unique(close.calendar.accident_year(observed.origins))
        by_year = sums.loc[name].reindex(years, fill_value=0.0).to_numpy().T
        prices = _prices(close, name, cascade.shape[1])
        segments.append(SegmentInputs(name, triangles, cascade, tail, prices, *by_year))
    exposure = None
    if (rows := close.exposure) is not None:
        table = rows.drop(columns=["is_premium", "source"])
        exposure = Exposure(table, bool(rows["is_premium"].iloc[0]), rows["source"].iloc[0])
    return Inputs(close, exposure, tuple(segments))


def _prices(close: CloseTables, segment: str, periods: int) -> np.ndarray | None:
    """The cascade's index ahead. Past the stored years, it grows at the long-run rate."""
    assert close.price_index is not None
    rows, per_year = (
        close.price_index[close.price_index["segment"] == segment],
        close.calendar.per_year,
    )
    if rows.empty:
        return None
    period = np.arange(1, periods + 1)
    beyond = (period - rows["period"].max()).clip(0) / per_year
    return (
        np.interp(period, rows["period"], rows["index"])
        * (1 + close.segments["inflation"][segment]) ** beyond
    )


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


def read_triangles(close: CloseTables) -> dict[str, Triangles]:
    """Each segment's triangles, in the estimate's order."""
    assert close.observed is not None
    groups = close.observed.groupby("segment", sort=False)
    return {name: as_triangles(close, rows) for name, rows in groups}


def as_triangles(close: CloseTables, rows: pd.DataFrame) -> Triangles:
    """The triangles that some rows of `observed` sum to."""
    calendar, month = close.calendar, month_of(rows["origin"]).astype(np.int64)
    origins = np.arange(month.min(), calendar.as_of_month + 1, calendar.months)
    size = len(origins)
    cell = (month - origins[0]) // calendar.months * size + rows["period"].to_numpy() + size - 1
    first_known = max(int(rows["first_period"].min()) + size - 1, 0)

    def observed(kept: np.ndarray) -> Observed:
        grids: dict = {
            name: np.bincount(cell, np.where(kept, rows[name], 0), size**2).reshape(size, size)
            for name in MOVEMENTS
        }
        grids |= {} if close.has_incurred else {"incurred": None}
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
