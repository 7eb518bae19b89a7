"""An aggregate method in the cascade's place, for a book too thin to learn from."""

import numpy as np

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
    room = policy_limits(panel, limit_column) - panel.paid_to_date[panel.last_row]
    cut = shared * (1 - share_within(shared, room))
    lost = np.bincount(place, cut, len(origins)) / np.where(unpaid != 0, unpaid, 1)
    flows = flows.assign(amount=flows["amount"] * (1 - lost[cell]))
    flows = flows.assign(component=np.where(weights[cell] > 0, "open", "unreported"))
    flows["incurred"] = flows["amount"] - cases[cell] * (flows["period"] == 1)
    flows = flows.reindex(columns=["component", "origin", "period", *MEASURES], fill_value=0.0)
    return method, Projection(flows.reset_index(drop=True), shared - cut)
