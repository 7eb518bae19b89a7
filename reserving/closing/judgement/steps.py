"""A close's booking laid out step by step, so that it can be re-performed in a spreadsheet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.closing.judgement.booking import apply_judgement
from reserving.closing.judgement.entries import Entry
from reserving.closing.judgement.inputs import Inputs
from reserving.closing.judgement.methods import BookedSegment, blend, booked_weights
from reserving.closing.judgement.overrides import Margin
from reserving.triangles.methods import CASCADE


@dataclass(frozen=True, eq=False)
class BookingSteps:
    """One segment. Each table is indexed by `accident_year`.

    Attributes:
        unpaid, weights: By method, its unpaid and the weight at which it is booked.
        amounts: `paid`, `case_reserves`, the weighted `blend`, what `tail_and_inflation` and
            `claims` add to it, any selected `ultimate` or `ibnr`, the `best_estimate`,
            `margin_share`, `margin_amount` and `booked`.
    """

    booked: BookedSegment
    unpaid: pd.DataFrame
    weights: pd.DataFrame
    amounts: pd.DataFrame


def compute_booking_steps(inputs: Inputs, entries: Sequence[Entry]) -> list[BookingSteps]:
    return [_steps(state) for state in apply_judgement(inputs, entries).segments]


def _steps(state: BookedSegment) -> BookingSteps:
    segment, best_estimate = state.segment, state.best_estimate
    years = pd.Index(segment.years, name="accident_year")
    grids = {CASCADE: segment.cascade} | state.projected.cash
    unpaid = pd.DataFrame({name: segment.by_year(grid) for name, grid in grids.items()}, years)
    by_year = [booked_weights(state.overrides, segment.name, year) for year in years]
    weights = pd.DataFrame(by_year, years, unpaid.columns, dtype=float).fillna(0.0)
    margin_share = np.zeros(len(years))
    for each in state.overrides:
        if isinstance(each, Margin) and each.share is not None:
            margin_share += each.share * each.covers(segment.years)
    weighted = (unpaid * weights).sum(axis=1)
    blended = blend(segment, state.overrides, state.projected)
    kinds = pd.Series({years[place]: e.kind for place, e in state.selected.items()}, years, object)
    amounts = {
        "paid": segment.paid,
        "case_reserves": segment.case_reserves,
        "blend": weighted,
        "tail_and_inflation": blended.best_estimate - weighted,
        "claims": state.own_figures("booked") - state.own_figures("replaced"),
        "ultimate": np.where(
            kinds.isin(["ultimate", "hold"]), segment.paid + best_estimate, np.nan
        ),
        "ibnr": np.where(kinds == "ibnr", best_estimate - segment.case_reserves, np.nan),
        "best_estimate": best_estimate,
        "margin_share": margin_share,
        "margin_amount": state.margin - margin_share * best_estimate.clip(0),
        "booked": best_estimate + state.margin,
    }
    return BookingSteps(state, unpaid, weights, pd.DataFrame(amounts, years))
