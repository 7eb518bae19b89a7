"""How judgement on the gross reaches the distributions that the treaties apply to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.closing.judgement.booking import Booking
from reserving.closing.judgement.tables import Judged
from reserving.closing.treaties.gross import by_cell
from reserving.data.ledger import HALF_CENT
from reserving.reinsurance.losses import Gross
from reserving.uncertainty.claims import within_limits
from reserving.uncertainty.factors import read_balances, under_factor
from reserving.uncertainty.outcomes import Outcomes
from reserving.uncertainty.process import centred
from reserving.uncertainty.shapes import limited_mean

# Judgement can add about as many claims to a year as its segment has, and so many more.
SPARE_CLAIMS = 1_000


@dataclass(frozen=True, eq=False)
class AsBooked:
    """The book at its booked best estimate.

    Attributes:
        years: The accident years in which that is not the cascade's.
        own_cash: By the row of each claim with a figure of its own, its cash by period.
    """

    gross: Gross
    years: np.ndarray
    own_cash: dict[int, np.ndarray]


def as_booked(gross: Gross, judged: Judged) -> AsBooked:
    """Each distribution is scaled until its mean is the claim's booked figure.

    A claim with a figure of its own costs exactly that. What is on no claim makes more unreported
    claims.
    """
    booking = judged.booking
    multiples = np.concatenate([state.multiple for state in booking.segments])
    cells = by_cell(judged.cells.assign(multiple=multiples), gross.outcomes)
    best, multiple, on_no_claim = (
        cells[name].to_numpy() for name in ("best_estimate", "multiple", "on_no_claim")
    )
    own_cash = {row: own.cash for state in booking.segments for row, own in state.claims.items()}
    own = np.array(list(own_cash), int)
    differs = ~np.isclose(best, gross.cell_unpaid, rtol=1e-12, atol=1e-6)
    differs[gross.cell[own]] = True

    scale = multiple[gross.cell]
    scale[own] = 0
    unpaid = judged.claims["booked"].to_numpy()
    outcomes = replace(
        gross.outcomes, claims=_scaled_claims(gross.outcomes, scale, unpaid, booking)
    )
    late, late_before = (
        total - np.bincount(gross.cell, each, len(cells))
        for total, each in ((best, unpaid), (gross.cell_unpaid, gross.unpaid))
    )
    # A pro rata change scales the size of unreported claims. Any remainder raises their count.
    part = np.divide(multiple * late_before, late, out=np.ones(len(late)), where=late > HALF_CENT)
    table = _scaled_late(gross, 1 + (multiple - 1) * part.clip(0, 1), late)
    departure = multiple[:, None] * _departure_without(gross, own)
    departure += on_no_claim[:, None] * centred(gross.factor)
    late_events = gross.late_events
    scaled = replace(
        gross,
        late_events=replace(late_events, amount=late_events.amount * multiple[late_events.cell]),
        outcomes=replace(outcomes, late=table),
        unpaid=unpaid,
        cell_unpaid=best,
        departure=departure,
    )
    return AsBooked(scaled, np.unique(table["accident_year"][differs]), own_cash)


def _scaled_claims(
    outcomes: Outcomes, scale: np.ndarray, booked: np.ndarray, booking: Booking
) -> pd.DataFrame:
    """A claim with a scale of nil costs what is `booked`. One that grows stays within its limit."""
    claims = outcomes.claims
    room = np.multiply(claims["room"].to_numpy(), scale, out=booked.copy(), where=scale > 0)
    scaled = claims.assign(
        shift=np.where(scale > 0, claims["shift"] * scale, booked),
        rise=claims["rise"] * scale,
        fall=claims["fall"] * scale,
        room=room,
    )
    limits = pd.concat([state.segment.limited["room"] for state in booking.segments])
    limits = limits[scale[limits.index] > 1]
    if len(limits):
        grown = scaled.loc[limits.index].assign(room=limits)
        scaled.loc[limits.index] = within_limits(grown, outcomes.multiples, booked[limits.index])
    return scaled


def _scaled_late(gross: Gross, scale: np.ndarray, amount: np.ndarray) -> pd.DataFrame:
    """`Outcomes.late` with its sizes scaled, and as many claims as make up the `amount`.

    Where none was expected, one costs as much as the segment's claims do on average.
    """
    outcomes, late = gross.outcomes, gross.outcomes.late
    segment = pd.factorize(late["segment"])[0]
    ultimates, counts = (
        np.bincount(segment[gross.cell], each, segment.max() + 1)
        for each in ((gross.paid + gross.unpaid).clip(0), None)
    )
    rise = scale * np.where(late["rise"] > 0, late["rise"], (ultimates / counts.clip(1))[segment])
    # Each such claim is drawn, so an amount that would take too many makes them larger instead.
    most = np.maximum(counts[segment], late["count"].to_numpy()) + SPARE_CLAIMS
    rise = np.maximum(rise, amount / most)
    cost = limited_mean(outcomes.shapes[late["shape"]], rise, late["room"].to_numpy())
    count = np.divide(amount, cost, out=0 * cost, where=(amount > HALF_CENT) & (cost > 0))
    return late.assign(rise=rise, count=np.minimum(count, 2 * most))


def _departure_without(gross: Gross, claim: np.ndarray) -> np.ndarray:
    outcomes, cell, departure = gross.outcomes, gross.cell[claim], gross.departure.copy()
    balances = read_balances(outcomes, claim, gross.factor, cell, np.ones(len(claim), bool))
    room = outcomes.claims["room"].to_numpy()[claim, None]
    own = under_factor(outcomes.by_draw(claim), gross.factor[cell], room, balances[..., None])
    np.subtract.at(departure, cell, centred(own))
    return departure
