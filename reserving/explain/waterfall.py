"""From case reserves to unpaid, and the claims that carry the difference."""

import numpy as np
import pandas as pd

from reserving.estimate import Estimate
from reserving.explain.driver_groups import BASE

COLUMNS = ["item", "label", "kind", "amount", "count", "average"]
LABELS = {
    "case_reserves": "Case reserves",
    "open": "Development on open claims",
    "released": "Reserves left on closed claims",
    "reopened": "Reopenings",
    "unreported": "Unreported claims",
    "inflation": "Future inflation",
    "tail": "Tail",
    "fallback": "Aggregate method, for want of a model",
    "unpaid": "Unpaid",
}


def compute_waterfall(estimate: Estimate) -> pd.DataFrame:
    """`Explanation.waterfall`. Each step is measured on its own; none is a remainder."""
    panel, flows = estimate.panel, estimate.flows
    fallen = [each.name for each in estimate.segments if each.is_fallback]
    has_model, is_open = ~estimate.labels.isin(fallen), panel.is_open[panel.last_row]
    held = panel.latest_reserve()
    is_aggregate = flows["segment"].isin(fallen)
    own = flows[~is_aggregate]
    today = (own["amount"] - own["inflation"] - own["tail"]).groupby(own["component"]).sum()
    still_open, closed = has_model & is_open, has_model & ~is_open
    steps = {
        "case_reserves": (held.sum(), np.count_nonzero(held)),
        "open": (today.get("open", 0.0) - held[still_open].sum(), still_open.sum()),
        "released": (-held[closed].sum(), np.count_nonzero(held[closed])),
        "reopened": (today.get("reopened", 0.0), closed.sum()),
        "unreported": (today.get("unreported", 0.0), own["reports"].sum()),
        "inflation": (own["inflation"].sum(), np.nan),
        "tail": (own["tail"].sum(), np.nan),
        "fallback": (flows["amount"][is_aggregate].sum() - held[~has_model].sum(), np.nan),
        "unpaid": (flows["amount"].sum(), np.nan),
    }
    is_shown = dict.fromkeys(LABELS, has_model.any()) | {
        "case_reserves": panel.has_case_reserves,
        "released": held[closed].any(),
        "fallback": bool(fallen),
        "unpaid": True,
    }
    labels = LABELS if panel.has_case_reserves else LABELS | {"open": "Open claims"}
    table = pd.DataFrame(
        [(item, labels[item], *steps[item]) for item in LABELS if is_shown[item]],
        columns=["item", "label", "amount", "count"],
    ).astype({"amount": float, "count": float})
    table["kind"] = np.where(table["item"].isin(["case_reserves", "unpaid"]), "total", "step")
    table["average"] = table["amount"] / table["count"].where(table["count"] > 0)
    return table[COLUMNS]


def compute_largest(claims: pd.DataFrame, drivers: pd.DataFrame, most: int) -> pd.DataFrame:
    """`Explanation.largest`."""
    measure, column = ("ibnr", "ibnr") if claims["ibnr"].notna().any() else ("unpaid", "amount")
    table = claims.loc[claims[measure].abs().nlargest(most).index].reset_index(drop=True)
    rows = drivers[drivers["claim_id"].isin(table["claim_id"]) & (drivers["driver"] != BASE)]
    sign = np.sign(rows["claim_id"].map(table.set_index("claim_id")[measure]).astype(float))
    main = rows.loc[(rows[column] * sign).groupby(rows["claim_id"]).idxmax()].set_index("claim_id")
    return table.assign(
        main_driver=table["claim_id"].map(main["driver"]).astype(object).fillna(""),
        main_driver_amount=table["claim_id"].map(main[column]),
    )
