"""The movement of unpaid since the previous close: gross, ceded and net."""

import pandas as pd

from reserving.closing.previous import Previous
from reserving.closing.treaties.cascade import BASES, PREFIXES

STEPS = {
    "opening": "Opening unpaid",
    "paid": "Paid, and ceded of it",
    "earlier_years": "Change in ultimate, earlier accident years",
    "new_years": "Ultimate of new accident years",
    "changed_treaties": "Changed treaties",
    "judgement": "Change in judgement",
    "closing": "Closing unpaid",
}


def compute_treaty_movement(
    previous: Previous | None, table: pd.DataFrame, carried: pd.DataFrame
) -> pd.DataFrame | None:
    """Up to the change of treaties, the steps are under the previous close's."""
    if previous is None or previous.reinsurance is None:
        return None
    then = previous.reinsurance
    last_year = then["accident_year"].max()
    now = table.assign(ceded_paid=carried["ceded_paid"], ceded=carried["ceded"])
    is_new, columns = now["accident_year"] > last_year, {}
    for basis in ("gross", "ceded"):
        paid, booked = f"{basis}_paid", f"booked_{basis}"
        ultimate = now[paid] + now[basis]
        steps = {
            "opening": then[basis].sum(),
            "paid": then[paid].sum() - now[paid].sum(),
            "earlier_years": ultimate[~is_new].sum() - (then[paid] + then[basis]).sum(),
            "new_years": ultimate[is_new].sum(),
            "changed_treaties": table[basis].sum() - now[basis].sum(),
            "judgement": 0.0,
            "closing": table[basis].sum(),
        }
        added = [(each[booked] - each[basis]).sum() for each in (then, table)]
        columns[basis] = steps
        columns[booked] = steps | {
            "opening": then[booked].sum(),
            "judgement": added[1] - added[0],
            "closing": table[booked].sum(),
        }
    movement = pd.DataFrame(columns)
    for prefix in PREFIXES:
        movement[f"{prefix}net"] = movement[f"{prefix}gross"] - movement[f"{prefix}ceded"]
    movement = movement[[prefix + basis for prefix in PREFIXES for basis in BASES]]
    return movement.assign(description=STEPS).rename_axis("item").reset_index()
