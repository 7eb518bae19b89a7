"""The movement of what is booked: the cascade's steps, and two more for judgement."""

from dataclasses import replace

import pandas as pd

from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS

# Of a `booked` table: what judgement adds to the cascade, the margin within that, and ULAE.
ADDED = ["difference", "margin", "ulae"]


def with_booked_movement(close: CloseTables) -> CloseTables:
    """Fill in the movement's `booked`, `margin` and `ulae`, if there is a previous close."""
    steps, detail = close.movement, close.movement_detail
    if steps is None or detail is None:
        return close
    assert close.previous_booked is not None and close.carried_booked is not None
    tables = [
        each.set_index(KEYS)[ADDED]
        for each in (close.previous_booked, close.carried_booked, close.booked)
    ]
    cascade = detail.pivot(index=KEYS, columns="item", values="amount")
    cells = cascade.index.append([each.index for each in tables]).unique().sort_values()
    cascade = cascade.reindex(cells, fill_value=0.0)
    opening, carried, closing = (each.reindex(cells, fill_value=0.0) for each in tables)
    added = {
        "opening": opening,
        "carried_judgement": carried - opening,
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
    booked = close.totals["booked"] | {"movement": sums["booked"].to_dict()}
    return replace(
        close,
        totals=close.totals | {"booked": booked},
        movement=steps[["item", "amount", "booked", "description", "margin", "ulae"]],
        movement_detail=detail[["item", *KEYS, "amount", "booked", "margin", "ulae"]],
    )
