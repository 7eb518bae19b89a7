"""An aggregate method in the cascade's place, for a book too thin to learn from."""

import numpy as np
import pandas as pd

from reserving.cascade.limits import policy_limits, share_within
from reserving.cascade.projection import MEASURES, Projection
from reserving.data.panel import Panel
from reserving.triangles import Aggregate

# The methods that may stand in, steadiest first. With few claims, case reserves and exposure
# say more than payments do.
PREFERENCE = (
    "bornhuetter_ferguson_incurred",
    "chain_ladder_incurred",
    "bornhuetter_ferguson",
    "chain_ladder",
)


def fall_back(
    panel: Panel, aggregate: Aggregate, limit_column: str | None = None
) -> tuple[str, Projection]:
    """Share each accident period's unpaid among its open claims, by case reserve or else equally.

    An aggregate method cannot tell the components apart. Its figure goes under `open`, or under
    `unreported` for an accident period with no open claim. A claim's share stops at its limit.
    Where incurred has never moved, all that passes the case reserves is for unreported claims.
    """
    method = next(name for name in PREFERENCE if name in aggregate.unpaid)
    flows = aggregate.cashflows.query("method == @method").drop(columns="method")
    origins = aggregate.observed.origins
    place, cell = np.searchsorted(origins, panel.origin), np.searchsorted(origins, flows["origin"])
    weight = panel.is_open[panel.last_row].astype(float)
    held = panel.latest_reserve()
    reserved = weight * held.clip(0)
    weight = np.where(np.bincount(place, reserved)[place] > 0, reserved, weight)
    weights, cases = (np.bincount(place, values, len(origins)) for values in (weight, held))
    unpaid = np.bincount(cell, flows["amount"], len(origins))
    shared = unpaid[place] * (weight / np.where(weights > 0, weights, 1)[place])
    if panel.has_exact_reserves:
        return method, _at_case_reserves(panel, flows, place, cell, unpaid)
    room = policy_limits(panel, limit_column) - panel.paid_to_date[panel.last_row]
    cut = shared * (1 - share_within(shared, room))
    lost = np.bincount(place, cut, len(origins)) / np.where(unpaid != 0, unpaid, 1)
    flows = flows.assign(amount=flows["amount"] * (1 - lost[cell]))
    flows = flows.assign(component=np.where(weights[cell] > 0, "open", "unreported"))
    flows["incurred"] = flows["amount"] - cases[cell] * (flows["period"] == 1)
    return method, Projection(_as_flows(flows), shared - cut)


def _at_case_reserves(
    panel: Panel, flows: pd.DataFrame, place: np.ndarray, cell: np.ndarray, unpaid: np.ndarray
) -> Projection:
    """`unpaid` is by accident period. `place` and `cell` are each claim's and each flow's."""
    held, is_open = panel.latest_reserve(), panel.is_open[panel.last_row]
    is_first = ~flows["origin"].duplicated().to_numpy()
    pattern = np.divide(flows["amount"], unpaid[cell], out=1.0 * is_first, where=unpaid[cell] != 0)
    on_open, on_closed = (
        pattern * np.bincount(place, held * own, len(unpaid))[cell] for own in (is_open, ~is_open)
    )
    late = flows["amount"] - on_open - on_closed
    parts = [
        flows.assign(component="open", amount=on_open, incurred=0.0),
        flows.assign(component="reopened", amount=on_closed, incurred=0.0),
        flows.assign(component="unreported", amount=late, incurred=late),
    ]
    return Projection(_as_flows(pd.concat(parts)), held)


def _as_flows(rows: pd.DataFrame) -> pd.DataFrame:
    columns = ["component", "origin", "period", *MEASURES]
    return rows.reindex(columns=columns, fill_value=0.0).reset_index(drop=True)
