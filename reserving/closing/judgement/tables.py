"""A booking as the tables of a close."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.closing.judgement.amounts import spread_over
from reserving.closing.judgement.booking import Booking
from reserving.closing.judgement.methods import BookedSegment
from reserving.closing.judgement.overrides import Book, ByYear, Claim, Hold, Selected, Ulae
from reserving.closing.judgement.selections import LossRatio, OnTriangle
from reserving.closing.tables.summaries import side_by_side
from reserving.data.periods import first_day
from reserving.triangles.aggregate import as_rows
from reserving.triangles.methods import CASCADE, METHODS, ON_REQUEST

CASHFLOW_COLUMNS = ["method", "segment", "component", "origin", "payment_date", "amount"]
OVERRIDE_COLUMNS = ["kind", "scope", "value", "effect", "reason", "ulae"]
SET_BY = {"ultimate": "selected ultimate", "ibnr": "selected IBNR", "hold": "held ultimate"}


@dataclass(frozen=True, eq=False, repr=False)
class Judged:
    """A booking as the tables that discounting, treaties and the movement start from.

    Attributes:
        cells: `Close.booked`.
        claims: The claims of `Valued`, with their `booked`.
        cash: The rows of `Close.cashflows` for the cascade and for what is booked, even without
            any judgement.
    """

    booking: Booking
    cells: pd.DataFrame
    claims: pd.DataFrame
    cash: pd.DataFrame


def compute_judged(booking: Booking) -> Judged:
    valued = booking.inputs.valued
    return Judged(
        booking=booking,
        cells=compute_booked(booking),
        claims=side_by_side(valued.claims, {"booked": _booked_claims(booking, valued.claims)}),
        cash=stacked([valued.cashflows, _booked_cashflows(booking)]),
    )


def stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """One under another. An empty one does not set the types of the columns."""
    return pd.concat([each for each in parts if len(each)] or parts[-1:], ignore_index=True)


def compute_overrides(booking: Booking) -> pd.DataFrame:
    rows = [
        (each.entry.kind, override.scope, override.value, each.effect, override.reason, each.ulae)
        for each in booking.applied
        for override in [each.entry.override]
    ]
    return pd.DataFrame(rows, columns=OVERRIDE_COLUMNS).astype({"effect": float, "ulae": float})


def compute_booked(booking: Booking) -> pd.DataFrame:
    has_case_reserves = booking.inputs.valued.has_case_reserves
    tables = []
    for state in booking.segments:
        segment, best_estimate = state.segment, state.best_estimate
        cascade, booked = segment.by_year(segment.cascade), best_estimate + state.margin
        case_reserves = segment.case_reserves if has_case_reserves else np.nan
        methods, reasons = _methods_and_reasons(state)
        columns = {
            "segment": segment.name,
            "accident_year": segment.years,
            "method": methods,
            "cascade": cascade,
            "booked": booked,
            "difference": booked - cascade,
            "reason": reasons,
            "paid_to_date": segment.paid,
            "case_reserves": case_reserves,
            "booked_ibnr": booked - case_reserves,
            "booked_ultimate": segment.paid + booked,
            "best_estimate": best_estimate,
            "margin": state.margin,
            "ulae": state.ulae,
            "on_reported_claims": state.on_reported_claims,
            "on_no_claim": state.on_no_claim,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _booked_claims(booking: Booking, claims: pd.DataFrame) -> np.ndarray:
    """By claim: its own figure, or else its share of its year's best estimate, up to its limit."""
    labels = claims["segment"].astype("category").cat
    year = claims["accident_year"].to_numpy()
    first = min(state.segment.years[0] for state in booking.segments)
    multiples = np.ones((len(labels.categories), booking.segments[0].segment.years[-1] + 1 - first))
    for state in booking.segments:
        place = labels.categories.get_loc(state.segment.name)
        multiples[place, state.segment.years - first] = state.multiple
    booked = claims["unpaid"].to_numpy() * multiples[labels.codes.to_numpy(), year - first]
    for state in booking.segments:
        limited = state.segment.limited
        booked[limited.index] = np.minimum(booked[limited.index], limited["room"])
        booked[list(state.claims)] = [each.booked for each in state.claims.values()]
    return booked


def compute_method_cashflows(booking: Booking) -> pd.DataFrame:
    """The aggregate methods' cash, as selected.

    A method that cannot be run on the whole book is left out, since its total would not be the
    book's. So is one that is shown on request, unless it is booked somewhere.
    """
    overrides = (each for state in booking.segments for each in state.overrides)
    hidden = ON_REQUEST.difference(*(each.weights for each in overrides if isinstance(each, Book)))
    complete = (
        {name for name, cash in state.projected.cash.items() if np.isfinite(cash).all()}
        for state in booking.segments
    )
    shown, parts = set.intersection(*complete) - hidden, []
    for state in booking.segments:
        observed, cash = state.segment.observed, state.projected.cash
        rows = as_rows({name: cash[name] for name in cash if name in shown}, observed.origins)
        parts.append(rows.assign(segment=state.segment.name, component="all"))
    return _dated(booking, parts)


def _booked_cashflows(booking: Booking) -> pd.DataFrame:
    """The best estimate as the component `all`, and the `margin`, which is timed like it."""
    parts = []
    for state in booking.segments:
        segment, grids = state.segment, {"all": state.cash}
        if state.margin.any():
            grids["margin"] = spread_over(segment, state.margin, state.cash)
        for component, cash in grids.items():
            row, column = np.nonzero(cash)
            names = {"method": "booked", "segment": segment.name, "component": component}
            cells = {"origin": segment.observed.origins[row], "period": column + 1}
            parts.append(pd.DataFrame(names | cells | {"amount": cash[row, column]}))
    return _dated(booking, parts)


def compute_indications(booking: Booking) -> pd.DataFrame:
    """Every method's unpaid and ultimate, wherever it can be run."""
    tables = []
    for state in booking.segments:
        segment = state.segment
        grids = {CASCADE: segment.cascade} | state.projected.cash
        names = [name for name in METHODS if name in grids]
        unpaid = np.array([segment.by_year(grids[name]) for name in names]).T
        columns = {
            "segment": segment.name,
            "accident_year": np.repeat(segment.years, len(names)),
            "method": np.tile(np.array(names, object), len(segment.years)),
            "unpaid": unpaid.ravel(),
            "ultimate": (segment.paid[:, None] + unpaid).ravel(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables).dropna().reset_index(drop=True)


def compute_priors(booking: Booking) -> pd.DataFrame | None:
    """Bornhuetter-Ferguson's expected losses, over the accident periods that have exposure."""
    tables = []
    for state in booking.segments:
        for basis, (earned, prior) in state.projected.priors.items():
            pattern = state.projected.patterns[basis]
            columns = {
                "segment": state.segment.name,
                "basis": basis,
                "accident_year": pattern.observed.calendar.accident_year(pattern.observed.origins),
                "volume": earned.volume,
                "prior": prior,
                "emerged": prior * pattern.shares[:, 0],
                "is_given": np.isfinite(earned.expected_loss),
            }
            tables.append(pd.DataFrame(columns).dropna())
    if not tables:
        return None
    years = pd.concat(tables).groupby(["segment", "basis", "accident_year"], sort=False)
    table = years[["volume", "prior"]].sum()
    return table.assign(
        rate=table["prior"] / table["volume"],
        developed=years["emerged"].sum() / table["prior"].where(table["prior"] != 0),
        source=years["is_given"].mean().map({1.0: "given", 0.0: "Cape Cod"}).fillna("both"),
    ).reset_index()


def compute_factors(booking: Booking) -> pd.DataFrame:
    parts = {state.segment.name: state.projected.factors() for state in booking.segments}
    filled = {name: part for name, part in parts.items() if len(part)} or parts
    return pd.concat(filled, names=["segment"]).reset_index(0).reset_index(drop=True)


def _dated(booking: Booking, parts: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(parts, ignore_index=True)
    calendar = booking.inputs.calendar
    dates = {"origin": first_day(rows["origin"]), "payment_date": calendar.end_date(rows["period"])}
    return rows.assign(**dates)[CASHFLOW_COLUMNS]


def _methods_and_reasons(state: BookedSegment) -> tuple[np.ndarray, list[str]]:
    """By accident year: what is booked, and the reasons of the entries that bear on it."""
    years, claims = state.segment.years, iter(state.claims.values())
    methods = np.full(len(years), CASCADE, object)
    reasons: list[list[str]] = [[] for _ in years]
    for override in (each for each in state.overrides if not isinstance(each, Ulae)):
        covered = override.covers(years) if isinstance(override, ByYear) else years > 0
        if isinstance(override, Book):
            methods[covered] = override.value
        elif isinstance(override, OnTriangle | LossRatio):
            covered &= methods != CASCADE
        elif isinstance(override, Claim):
            covered = years == years[next(claims).year]
        elif isinstance(override, Selected | Hold):
            set_here = {place: e for place, e in state.selected.items() if e.override is override}
            covered = np.isin(np.arange(len(years)), list(set_here))
            methods[list(set_here)] = [SET_BY[entry.kind] for entry in set_here.values()]
        for place in np.flatnonzero(covered):
            # A method or an amount takes the place of whatever set the year's figure before it.
            earlier = [] if isinstance(override, Book | Selected | Hold) else reasons[place]
            reasons[place] = [*earlier, override.reason]
    return methods, ["; ".join(dict.fromkeys(each)) for each in reasons]
