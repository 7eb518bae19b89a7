"""Gives a stored run of format 1 the tables that rebooking reads, as far as they can be had.

Such a run holds neither the previous close's ultimates and entries, nor the range's draws by
segment and accident year. docs/rebook.md says what follows from that.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing.judgement.inputs import compute_input_tables
from reserving.closing.tables.schema import CloseTables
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


def with_booking_tables(close: CloseTables) -> CloseTables:
    """The run's estimate is rebuilt for this, but not refitted."""
    estimate = close.estimate
    rows = [
        (each.check, each.level, each.message)
        for each in close.findings
        if each.check in BOOKING_CHECKS and each not in estimate.findings
    ]
    exposure = estimate.exposure.digests if estimate.exposure else {}
    fitted_on = {*estimate.ledger.digests.values(), *exposure.values()}
    curve = [name for name, digest in close.provenance["inputs"].items() if digest not in fitted_on]
    tables: dict[str, Any] = compute_input_tables(estimate)
    if close.movement_detail is not None:
        tables |= _earlier_judgement(close.movement_detail)
    return replace(
        close,
        **tables,
        booking_findings=pd.DataFrame(rows, columns=["check", "level", "message"]),
        provenance=close.provenance | {"booking_inputs": curve},
    )


def _earlier_judgement(detail: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What the previous close's judgement added then and adds now, read off the movement."""
    rows = detail.assign(difference=detail["booked"] - detail["amount"], margin=0.0, ulae=0.0)
    columns = ["booked", "difference", "margin", "ulae"]
    opening, step = (
        rows[rows["item"] == item].set_index(KEYS)[columns]
        for item in ("opening", "carried_judgement")
    )
    return {
        "previous_booked": opening.assign(booked_ultimate=np.nan).reset_index(),
        "carried_booked": (opening + step).drop(columns="booked").reset_index(),
    }
