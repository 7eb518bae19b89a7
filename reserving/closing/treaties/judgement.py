"""How judgement on the gross reaches the distributions that the treaties apply to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.closing.judgement.tables import Judged
from reserving.closing.treaties.gross import by_cell
from reserving.data.ledger import HALF_CENT
from reserving.reinsurance.losses import Gross
from reserving.uncertainty.factors import read_balances, under_factor
from reserving.uncertainty.process import centred, moments
from reserving.uncertainty.shapes import limited_mean

# A distribution is scaled by at most this. An amount beyond that is not about the claims in hand.
LARGEST_SCALE = 3.0
# Judgement can add about as many claims to a year as its segment has, and so many more.
SPARE_CLAIMS = 1_000


@dataclass(frozen=True, eq=False)
class AsBooked:
    """The book at its booked best estimate.

    Attributes:
        years: The accident years in which that is not the cascade's.
        on_no_claim: By cell, what is booked beyond what its claims, reported or not, are scaled to.
        own_cash: By the row of each claim with a figure of its own, its cash by period.
    """

    gross: Gross
    years: np.ndarray
    on_no_claim: np.ndarray
    own_cash: dict[int, np.ndarray]


def as_booked(gross: Gross, judged: Judged) -> AsBooked:
    """Each distribution is scaled to the claim's share, up to `LARGEST_SCALE` and its policy limit.
    A claim with a figure of its own costs exactly that. What is left makes more unreported claims.
    """
    booking = judged.booking
    multiples = np.concatenate([state.multiple for state in booking.segments])
    cells = by_cell(judged.cells.assign(multiple=multiples.clip(0, LARGEST_SCALE)), gross.outcomes)
    best, multiple = cells["best_estimate"].to_numpy(), cells["multiple"].to_numpy()
    own_cash = {row: own.cash for state in booking.segments for row, own in state.claims.items()}
    own = np.array(list(own_cash), int)
    differs = ~np.isclose(best, gross.cell_unpaid, rtol=1e-12, atol=1e-6)
    differs[gross.cell[own]] = True

    scale = multiple[gross.cell]
    booked = scale * gross.unpaid
    scale[own] = 0
    booked[own] = judged.claims["booked"].to_numpy()[own]
    outcomes = replace(gross.outcomes, claims=_scaled_claims(gross.outcomes.claims, scale, booked))
    is_limited = np.isfinite(gross.outcomes.claims["room"].to_numpy()) & (scale > 1)
    unpaid = np.where(is_limited, moments(outcomes)[0], booked) if is_limited.any() else booked
    late, late_before = (
        total - np.bincount(gross.cell, each, len(cells))
        for total, each in ((best, unpaid), (gross.cell_unpaid, gross.unpaid))
    )
    on_no_claim = late - multiple * late_before
    # The pro rata part of the unreported amount makes them larger, and the rest makes them more.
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
    return AsBooked(scaled, np.unique(table["accident_year"][differs]), on_no_claim, own_cash)


def _scaled_claims(claims: pd.DataFrame, scale: np.ndarray, booked: np.ndarray) -> pd.DataFrame:
    """A claim with a scale of nil costs what is `booked`. No room under a limit grows."""
    room = np.multiply(
        claims["room"].to_numpy(), scale.clip(max=1), out=booked.copy(), where=scale > 0
    )
    return claims.assign(
        shift=np.where(scale > 0, claims["shift"] * scale, booked),
        rise=claims["rise"] * scale,
        fall=claims["fall"] * scale,
        room=room,
    )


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
