"""Gives a stored run of format 1 the tables that rebooking reads, as far as they can be had.

Such a run holds neither the previous close's ultimates and entries, nor the range's draws by
segment and accident year. docs/rebook.md says what follows from that.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.closing.judgement.inputs import compute_booking_tables
from reserving.closing.parts import Parts
from reserving.closing.tables.summaries import KEYS

# The checks that depend on judgement or finance in format 1. The aggregate methods' own also
# arise without any, and those are told apart by being the estimate's.
BOOKING_CHECKS = (
    "advice",
    "booked_below_case_reserves",
    "factor_not_estimated",
    "factors_look_yearly",
    "factors_under_one",
    "far_from_aggregate_methods",
    "implausible_prior",
    "inflation_not_applied",
    "judgement_not_booked",
    "loss_per_exposure",
    "mack_ignores_selections",
    "override_on_closed_claim",
)


def has_every_table(close: Parts) -> bool:
    """A run of format 1 lacks each method's ultimates, among others, until it is rebooked."""
    return close.booking.indications is not None


def with_booking_tables(close: Parts) -> Parts:
    """The run's estimate is rebuilt for this, but not refitted."""
    if close.valued.booking_tables is not None:
        return close
    estimate = close.estimate
    exposure = estimate.exposure.digests if estimate.exposure else {}
    fitted_on = {*estimate.ledger.digests.values(), *exposure.values()}
    # The run lists a discount curve's hash among those of the claims and the exposure.
    listed = close.valued.provenance.inputs
    inputs = {name: digest for name, digest in listed.items() if digest in fitted_on}
    curve = {name: digest for name, digest in listed.items() if name not in inputs}
    valued = replace(
        close.valued,
        booking_tables=compute_booking_tables(estimate),
        provenance=replace(close.valued.provenance, inputs=inputs),
    )
    booking = replace(close.booking, inputs={**close.booking.inputs, **curve})
    return Parts(valued, close.simulated, close.previous, booking)


def earlier_judgement(detail: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What the previous close's judgement added then and adds now, read off the movement."""
    rows = detail.assign(difference=detail["booked"] - detail["amount"], margin=0.0, ulae=0.0)
    columns = ["booked", "difference", "margin", "ulae"]
    opening, paid, step = (
        rows[rows["item"] == item].set_index(KEYS)[columns]
        for item in ("opening", "expected_payments", "carried_judgement")
    )
    return {
        "previous_booked": opening.assign(booked_ultimate=np.nan).reset_index(),
        "carried_booked": (opening + paid + step).drop(columns="booked").reset_index(),
    }
