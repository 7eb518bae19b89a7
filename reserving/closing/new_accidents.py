"""The part of what is booked, and of what is ceded, that is on accidents since the last close."""

import numpy as np
import pandas as pd

from reserving.closing.judgement.tables import Judged
from reserving.closing.previous import Split
from reserving.closing.tables.summaries import KEYS

ORIGINS = ["segment", "origin"]


def compute_new_cash(then: pd.Timestamp, split: Split, judged: Judged) -> pd.Series:
    """By row of the cascade's and the booked cash flows: the part that is on new accidents.

    An accident period that the previous date cuts is shared as the cascade shares it, except that
    a claim's own figure goes wholly to its own side of that date.
    """
    cashflows = judged.cash
    new = split.new_accidents.set_index(ORIGINS)
    whole = cashflows.pivot_table("amount", ORIGINS, "method", "sum")
    whole = whole.reindex(columns=["cascade", "booked"]).fillna(0.0)
    own_rows = sorted(row for state in judged.booking.segments for row in state.claims)
    claims = judged.claims.iloc[own_rows].astype({"segment": str})

    def sums(rows: pd.DataFrame) -> pd.DataFrame:
        totals = rows.groupby(ORIGINS)[["unpaid", "booked"]].sum()
        return totals.reindex(whole.index, fill_value=0.0)

    own, own_new = sums(claims), sums(claims[claims["claim_id"].isin(split.new_claims["claim_id"])])
    unpaid = new["unpaid"].reindex(whole.index, fill_value=0.0)
    is_new = whole.index.get_level_values("origin") > then
    by_months = new["share_of_months"].reindex(whole.index, fill_value=0.0)
    rest = _share(unpaid - own_new["unpaid"], whole["cascade"] - own["unpaid"], by_months)
    added = whole["booked"] - whole["cascade"] - (own["booked"] - own["unpaid"])
    booked = unpaid + own_new["booked"] - own_new["unpaid"] + rest.clip(0, 1) * added
    shares = {
        name: _share(part, whole[name], by_months).mask(is_new, 1.0)
        for name, part in (("cascade", unpaid), ("booked", booked))
    }
    rows = pd.MultiIndex.from_frame(cashflows[["method", *ORIGINS]])
    return cashflows["amount"] * pd.concat(shares).reindex(rows).to_numpy()


def ceded_on_new(
    cells: pd.DataFrame, claims: pd.DataFrame, split: Split, new_unpaid: pd.Series, prefix: str
) -> pd.Series:
    """By cell, the ceded ultimate of the new accidents, whose gross unpaid is `new_unpaid`.

    Reported claims have their own figures. The rest is shared as the rest of the gross is.

    Args:
        cells, claims: As `Close.reinsurance`, indexed by cell, and `Close.claims`.
        prefix: "booked_" for what is booked, or "" for the cascade.
    """
    gross = "booked" if prefix else "unpaid"
    ceded = f"{prefix}ceded"
    is_new = claims["claim_id"].isin(split.new_claims["claim_id"])
    reported, new = (
        rows.groupby(KEYS, observed=True)[[gross, ceded, "ceded_paid"]]
        .sum()
        .reindex(cells.index, fill_value=0.0)
        for rows in (claims, claims[is_new])
    )
    rest = new_unpaid.reindex(cells.index, fill_value=0.0) - new[gross]
    share = _share(rest, cells[f"{prefix}gross"] - reported[gross], 0 * rest).clip(0, 1)
    return new["ceded_paid"] + new[ceded] + share * (cells[ceded] - reported[ceded])


def _share(part: pd.Series, whole: pd.Series, otherwise: pd.Series) -> pd.Series:
    return (part / whole.where(~np.isclose(whole, 0))).fillna(otherwise)
