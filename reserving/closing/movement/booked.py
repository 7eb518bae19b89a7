"""The movement of what is booked: the cascade's steps, and two more for judgement."""

import pandas as pd

from reserving.closing.booked import Discounted, Moved, Reinsured
from reserving.closing.judgement.tables import Judged
from reserving.closing.movement.development import compute_development
from reserving.closing.movement.present_value import compute_finance_movement
from reserving.closing.new_accidents import NewAccidents
from reserving.closing.previous import Previous
from reserving.closing.tables.summaries import KEYS
from reserving.closing.valued import Valued

# Of a `booked` table: what judgement adds to the cascade, the margin within that, and ULAE.
ADDED = ["difference", "margin", "ulae"]


def compute_moved(
    valued: Valued,
    previous: Previous,
    judged: Judged,
    new: NewAccidents | None,
    discounted: Discounted | None,
    reinsured: Reinsured | None,
    *,
    is_quick: bool,
) -> Moved:
    steps, detail = _booked_steps(previous, judged.cells)
    if new is None:
        return Moved(steps=steps, detail=detail, development=None, present_value=None)
    return Moved(
        steps=steps,
        detail=detail,
        development=compute_development(valued, previous, judged, reinsured, new),
        present_value=compute_finance_movement(
            valued.calendar, previous, steps, discounted, judged.cash, new.cash, is_quick=is_quick
        ),
    )


def _booked_steps(previous: Previous, booked: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Close.movement` and `movement_detail`."""
    steps = previous.steps.movement
    detail = previous.steps.detail
    # No ULAE is in the payments.
    due = previous.judgement_due.assign(ulae=0.0)
    tables = [
        each.groupby(KEYS)[ADDED].sum()
        for each in (previous.booking.cells, due, previous.carried, booked)
    ]
    cascade = detail.pivot(index=KEYS, columns="item", values="amount")
    cells = cascade.index.append([each.index for each in tables]).unique().sort_values()
    cascade = cascade.reindex(cells, fill_value=0.0)
    opening, expected, carried, closing = (each.reindex(cells, fill_value=0.0) for each in tables)
    added = {
        "opening": opening,
        "expected_payments": -expected,
        "carried_judgement": carried - (opening - expected),
        "changed_judgement": closing - carried,
        "closing": closing,
    }
    nothing = pd.DataFrame(0.0, cells, ADDED)
    parts = [
        added.get(item, nothing).assign(item=item, amount=cascade[item]) for item in steps["item"]
    ]
    detail = pd.concat(parts).reset_index()
    detail["booked"] = detail["amount"] + detail["difference"]
    sums = detail.groupby("item", sort=False)[["booked", "margin", "ulae"]].sum()
    steps = steps.assign(**{name: sums[name].to_numpy() for name in sums})
    return (
        steps[["item", "amount", "booked", "description", "margin", "ulae"]],
        detail[["item", *KEYS, "amount", "booked", "margin", "ulae"]],
    )
