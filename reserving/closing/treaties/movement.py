"""The movement of unpaid since the previous close: gross, ceded and net."""

import pandas as pd

from reserving.closing.new_accidents import NewAccidents
from reserving.closing.previous import Previous
from reserving.closing.treaties.cascade import BASES, PREFIXES

STEPS = {
    "opening": "Opening unpaid",
    "paid": "Paid, and ceded of it",
    "earlier_years": "Change in ultimate on earlier accidents, before judgement",
    "new_years": "Ultimate of new accidents",
    "changed_treaties": "Changed treaties",
    "judgement": "Judgement and margin on earlier accidents",
    "closing": "Closing unpaid",
}


def compute_treaty_movement(
    previous: Previous,
    new: NewAccidents,
    cells: pd.DataFrame,
    claims: pd.DataFrame,
    carried: pd.DataFrame,
) -> pd.DataFrame:
    """`Close.reinsurance_movement`, from its `reinsurance` and `claims` and `Reinsured.carried`.

    Up to the change of treaties, the steps are under the previous close's. They part earlier
    accidents from new ones as `Close.development` does, and judgement from experience too.
    """
    assert previous.reinsurance is not None
    then = previous.reinsurance.sum(numeric_only=True)
    now = cells.sum(numeric_only=True)
    as_before = {**now, **carried.sum(numeric_only=True)}
    on_new = new.cells.sum()
    new_ultimate = {
        "gross": on_new["paid"] + on_new["cascade"],
        "ceded": as_before["on_new_accidents"],
    }
    ceded_as_booked = new.ceded_ultimate(cells, claims, "booked").sum()
    added_to_new = {
        "gross": on_new["booked"] - on_new["cascade"],
        "ceded": ceded_as_booked - new.ceded_ultimate(cells, claims, "cascade").sum(),
    }
    due = previous.judgement_due.sum(numeric_only=True)
    added_to_expected = {"gross": due["difference"] - due["margin"], "ceded": due["ceded"]}

    columns = {}
    for basis in ("gross", "ceded"):
        paid = f"{basis}_paid"
        booked = f"booked_{basis}"
        change = as_before[paid] + as_before[basis] - then[paid] - then[basis]
        steps = {
            "opening": then[basis],
            "paid": then[paid] - as_before[paid],
            "earlier_years": change - new_ultimate[basis],
            "new_years": new_ultimate[basis],
            "changed_treaties": now[basis] - as_before[basis],
            "judgement": 0.0,
            "closing": now[basis],
        }
        added_now = now[booked] - now[basis] - added_to_new[basis]
        added_then = then[booked] - then[basis] - added_to_expected[basis]
        columns[basis] = steps
        columns[booked] = steps | {
            "opening": then[booked],
            "earlier_years": steps["earlier_years"] - added_to_expected[basis],
            "new_years": steps["new_years"] + added_to_new[basis],
            "judgement": added_now - added_then,
            "closing": now[booked],
        }
    movement = pd.DataFrame(columns)
    for prefix in PREFIXES:
        movement[f"{prefix}net"] = movement[f"{prefix}gross"] - movement[f"{prefix}ceded"]
    movement = movement[[prefix + basis for prefix in PREFIXES for basis in BASES]]
    return movement.assign(description=STEPS).rename_axis("item").reset_index()
