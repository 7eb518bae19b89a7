"""Prior-period development: the change in booked ultimate on accidents up to the previous close.

It is also where the history of booked ultimates is carried from one close to the next.
"""

import numpy as np
import pandas as pd

from reserving.closing.booked import Reinsured
from reserving.closing.judgement.tables import Judged
from reserving.closing.new_accidents import NewAccidents
from reserving.closing.previous import Previous
from reserving.closing.tables.summaries import KEYS, paid_by_cell, side_by_side, with_year
from reserving.closing.valued import Valued

# The columns of `development` that sum to its `change`.
CAUSES = {
    "payments": "Payments against expected",
    "known_claims": "Unpaid on known claims",
    "late_reports": "Pure IBNR emergence",
    "restated_history": "Restated history",
    "not_reproduced": "Previous close not reproduced",
    "refitting": "Refitting the model",
    "changed_assumptions": "Changed assumptions",
    "judgement": "Judgement",
    "margin": "Margin",
}


def compute_ultimates(
    valued: Valued, booked: pd.DataFrame, reinsured: Reinsured | None, previous: Previous | None
) -> pd.DataFrame:
    """`Close.ultimates`: the earlier closes' rows, and this one's. Each date is there once."""
    own = booked[KEYS].assign(as_of=valued.as_of, paid_to_date=paid_by_cell(valued.claims, booked))
    own["booked_ultimate"] = own["paid_to_date"] + booked["booked"]
    own["net_ultimate"] = np.nan
    if reinsured is not None:
        own["net_ultimate"] = own[KEYS].merge(reinsured.net, "left")["net_ultimate"].to_numpy()
    earlier = own[:0]
    if previous is not None and previous.ultimates is not None:
        earlier = previous.ultimates[previous.ultimates["as_of"] < valued.as_of]
    rows = pd.concat([earlier, own], ignore_index=True) if len(earlier) else own
    columns = ["as_of", *KEYS, "paid_to_date", "booked_ultimate", "net_ultimate"]
    return rows[columns].astype({"as_of": "datetime64[s]"})


def compute_development(
    valued: Valued,
    previous: Previous,
    judged: Judged,
    reinsured: Reinsured | None,
    new: NewAccidents,
) -> pd.DataFrame:
    """`Close.development`.

    Payments are set against those that the booked best estimate expected. Judgement's cause is
    then what it adds today, less what was to be left of what it added before.
    """
    assert previous.split is not None
    rows = with_year(judged.cash.assign(amount=judged.cash["amount"] - new.cash), valued.calendar)
    is_booked = rows["method"] == "booked"
    causes = previous.split.development.set_index(KEYS)
    opening = previous.booking.cells.set_index(KEYS)
    cells = causes.index.union(opening.index)
    causes = causes.reindex(cells, fill_value=0.0)
    opening = opening.reindex(cells, fill_value=0.0)
    cascade, booked, margin = (
        rows[kept].groupby(KEYS)["amount"].sum().reindex(cells, fill_value=0.0)
        for kept in (~is_booked, is_booked, rows["component"] == "margin")
    )
    causes["margin"] = margin - opening["margin"]
    due = previous.judgement_due.groupby(KEYS).sum().reindex(cells, fill_value=0.0)
    added_to_expected = due["difference"] - due["margin"]
    causes["payments"] -= added_to_expected
    added_then = opening["difference"] - added_to_expected
    causes["judgement"] = booked - cascade - added_then - causes["margin"]
    ends = {
        "opening_ultimate": opening["booked_ultimate"],
        "closing_ultimate": causes["paid_to_date"] + booked,
    }
    table = pd.DataFrame(ends).assign(change=ends["closing_ultimate"] - ends["opening_ultimate"])
    table = table.join(causes.reindex(columns=list(CAUSES), fill_value=0.0))
    if reinsured is not None and previous.reinsurance is not None:
        claims = side_by_side(judged.claims, reinsured.claims)
        then = previous.reinsurance.set_index(KEYS)
        now = reinsured.cells.set_index(KEYS)
        on_new = new.ceded_ultimate(reinsured.cells, claims, "booked")
        ceded = (
            then["ceded_paid"] + then["booked_ceded"],
            now["ceded_paid"] + now["booked_ceded"] - on_new,
        )
        for name, each in zip(ends, ceded, strict=True):
            table[f"net_{name}"] = table[name] - each.reindex(cells, fill_value=0.0)
        table["net_change"] = table["net_closing_ultimate"] - table["net_opening_ultimate"]
    return table.reset_index()
