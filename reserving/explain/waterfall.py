"""From case reserves to unpaid, and the claims that carry the difference."""

import numpy as np
import pandas as pd

from reserving.cascade.projection import COMPONENTS
from reserving.estimate import Estimate
from reserving.explain.driver_groups import BASE

COLUMNS = ["item", "label", "kind", "amount", "count", "average"]
LABELS = {
    "case_reserves": "Case reserves",
    "open": "Open claims over their reserves",
    "released": "Reserves left on closed claims",
    "reopened": "Reopenings",
    "unreported": "Unreported claims",
    "inflation": "Future inflation",
    "tail": "Tail",
    "fallback": "Aggregate method, for want of a model",
    "unpaid": "Unpaid",
}


def compute_waterfall(estimate: Estimate) -> pd.DataFrame:
    """`Explanation.waterfall`. Each step is measured directly; none is a balancing item."""
    panel, flows = estimate.panel, estimate.flows
    fallback_segments = [each.name for each in estimate.segments if each.is_fallback]
    has_model, is_open = ~estimate.labels.isin(fallback_segments), panel.is_open[panel.last_row]
    case_reserve = panel.latest_reserve()
    is_aggregate = flows["segment"].isin(fallback_segments)
    own = flows[~is_aggregate]
    at_current_prices = (
        (own["amount"] - own["inflation"] - own["tail"]).groupby(own["component"]).sum()
    )
    still_open, closed = has_model & is_open, has_model & ~is_open
    steps = {
        "case_reserves": (case_reserve.sum(), np.count_nonzero(case_reserve)),
        "open": (
            at_current_prices.get("open", 0.0) - case_reserve[still_open].sum(),
            still_open.sum(),
        ),
        "released": (-case_reserve[closed].sum(), np.count_nonzero(case_reserve[closed])),
        "reopened": (at_current_prices.get("reopened", 0.0), closed.sum()),
        "unreported": (at_current_prices.get("unreported", 0.0), own["reports"].sum()),
        "inflation": (own["inflation"].sum(), np.nan),
        "tail": (own["tail"].sum(), np.nan),
        "fallback": (flows["amount"][is_aggregate].sum() - case_reserve[~has_model].sum(), np.nan),
        "unpaid": (flows["amount"].sum(), np.nan),
    }
    is_shown = dict.fromkeys(LABELS, has_model.any()) | {
        "case_reserves": panel.has_latest_reserves,
        "released": case_reserve[closed].any(),
        "fallback": bool(fallback_segments),
        "unpaid": True,
    }
    labels = LABELS if panel.has_latest_reserves else LABELS | {"open": "Open claims"}
    # These three leave out inflation and the tail, so they differ from the close's components.
    labels = labels | {item: f"{labels[item]}, before inflation and tail" for item in COMPONENTS}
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
