"""The part of what is booked, and of what is ceded, that is on accidents since the last close."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from reserving.closing.judgement.tables import Judged
from reserving.closing.previous import Previous, Split
from reserving.closing.tables.summaries import KEYS, paid_by_cell, with_year

ORIGINS = ["segment", "origin"]


@dataclass(frozen=True, eq=False, repr=False)
class NewAccidents:
    """Accidents since the previous valuation date.

    Attributes:
        cash: By row of `Judged.cash`, their part.
        is_new: By claim.
        cells: By segment and accident year, their `paid`, and their `cascade` and `booked` unpaid.
    """

    cash: pd.Series
    is_new: np.ndarray
    cells: pd.DataFrame

    def ceded_ultimate(
        self, cells: pd.DataFrame, claims: pd.DataFrame, basis: Literal["cascade", "booked"]
    ) -> pd.Series:
        """By cell. Reported claims have their own figures, and the rest is shared as the gross is.

        `cells` has the columns of `Close.reinsurance`, and `claims` those of `Close.claims`.
        """
        gross, prefix = ("booked", "booked_") if basis == "booked" else ("unpaid", "")
        ceded = f"{prefix}ceded"
        cells = cells.set_index(KEYS)
        reported, new = (
            rows.groupby(KEYS, observed=True)[[gross, ceded, "ceded_paid"]]
            .sum()
            .reindex(cells.index, fill_value=0.0)
            for rows in (claims, claims[self.is_new])
        )
        rest = self.cells[basis].reindex(cells.index, fill_value=0.0) - new[gross]
        share = _share(rest, cells[f"{prefix}gross"] - reported[gross], 0 * rest).clip(0, 1)
        return new["ceded_paid"] + new[ceded] + share * (cells[ceded] - reported[ceded])


def find_new_accidents(previous: Previous | None, judged: Judged) -> NewAccidents | None:
    """None without a previous close, and in a run of format 1."""
    if previous is None or previous.split is None:
        return None
    is_new = judged.claims["claim_id"].isin(previous.split.new_claims["claim_id"]).to_numpy()
    cash = _new_cash(previous.as_of, previous.split, judged, is_new)
    cells = judged.cells[KEYS].assign(paid=paid_by_cell(judged.claims[is_new], judged.cells))
    cells = cells.set_index(KEYS)
    rows = with_year(judged.cash.assign(amount=cash), judged.booking.inputs.calendar)
    for basis in ("cascade", "booked"):
        unpaid = rows[rows["method"] == basis].groupby(KEYS)["amount"].sum()
        cells[basis] = unpaid.reindex(cells.index, fill_value=0.0)
    return NewAccidents(cash, is_new, cells)


def _new_cash(
    then: pd.Timestamp, split: Split, judged: Judged, is_new_claim: np.ndarray
) -> pd.Series:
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

    own = sums(claims)
    own_new = sums(claims[is_new_claim[own_rows]])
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


def _share(part: pd.Series, whole: pd.Series, otherwise: pd.Series) -> pd.Series:
    return (part / whole.where(~np.isclose(whole, 0))).fillna(otherwise)
