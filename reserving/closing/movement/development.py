"""Prior-period development: the change in booked ultimate on accidents up to the previous close.

It is also where the history of booked ultimates is carried from one close to the next.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.closing.judgement.entries import read_judgement
from reserving.closing.judgement.overrides import Claim
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS, with_year
from reserving.data.ledger import Finding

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
ORIGINS = ["segment", "origin"]


def compute_ultimates(close: CloseTables) -> pd.DataFrame:
    """`Close.ultimates`: the earlier closes' rows, and this one's. Each date is there once."""
    paid = close.claims.groupby(KEYS, observed=True)["paid_to_date"].sum()
    own = close.booked[KEYS].assign(as_of=close.as_of)
    own["paid_to_date"] = paid.reindex(pd.MultiIndex.from_frame(own[KEYS]), fill_value=0.0).values
    own["booked_ultimate"] = own["paid_to_date"] + close.booked["booked"]
    own["net_ultimate"] = np.nan
    if close.booked_net is not None:
        own["net_ultimate"] = own[KEYS].merge(close.booked_net, "left")["net_ultimate"].to_numpy()
    earlier = close.previous_ultimates
    earlier = own[:0] if earlier is None else earlier[earlier["as_of"] < close.as_of]
    rows = pd.concat([earlier, own], ignore_index=True) if len(earlier) else own
    columns = ["as_of", *KEYS, "paid_to_date", "booked_ultimate", "net_ultimate"]
    return rows[columns].astype({"as_of": "datetime64[s]"})


def with_earlier_ultimates(close: CloseTables, previous: CloseTables) -> CloseTables:
    """Carry the previous close's history of ultimates, unless its accident years are others."""
    if previous.calendar.fiscal_year_end == close.calendar.fiscal_year_end:
        return replace(close, previous_ultimates=compute_ultimates(previous))
    message = (
        "The fiscal year end has changed since the previous close, so accident years cannot be "
        "compared. The history of ultimates starts afresh, and development holds in total only."
    )
    return replace(close, findings=(*close.findings, Finding("changed_year_end", message)))


def compute_new_cash(close: CloseTables, cashflows: pd.DataFrame) -> pd.Series | None:
    """By row of the cascade's and the booked cash flows: the part that is on new accidents.

    An accident period that the previous date cuts is shared as the cascade shares it, except that
    a claim's own figure goes wholly to its own side of that date.
    """
    if close.new_accidents is None or close.new_claims is None:
        return None
    new = close.new_accidents.set_index(ORIGINS)
    whole = cashflows.pivot_table("amount", ORIGINS, "method", "sum")
    whole = whole.reindex(columns=["cascade", "booked"]).fillna(0.0)
    entries = (each.override for each in read_judgement(close.provenance["config"]))
    ids = [str(each.claim_id) for each in entries if isinstance(each, Claim)]
    claims = close.claims[close.claims["claim_id"].isin(ids)].astype({"segment": str})

    def sums(rows: pd.DataFrame) -> pd.DataFrame:
        totals = rows.groupby(ORIGINS)[["unpaid", "booked"]].sum()
        return totals.reindex(whole.index, fill_value=0.0)

    own, own_new = sums(claims), sums(claims[claims["claim_id"].isin(close.new_claims["claim_id"])])
    unpaid = new["unpaid"].reindex(whole.index, fill_value=0.0)
    is_new = whole.index.get_level_values("origin") > close.previous_as_of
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


def with_development(
    close: CloseTables, cashflows: pd.DataFrame, new_cash: pd.Series | None
) -> CloseTables:
    """Add `ultimates` and, after a previous close, `development`."""
    close = replace(close, ultimates=compute_ultimates(close))
    if new_cash is None:
        return close
    assert close.cascade_development is not None and close.previous_booked is not None
    rows = with_year(cashflows.assign(amount=cashflows["amount"] - new_cash), close.calendar)
    is_booked = rows["method"] == "booked"
    causes, previous = (
        each.set_index(KEYS) for each in (close.cascade_development, close.previous_booked)
    )
    cells = causes.index.union(previous.index)
    causes, previous = (each.reindex(cells, fill_value=0.0) for each in (causes, previous))
    cascade, booked, margin = (
        rows[kept].groupby(KEYS)["amount"].sum().reindex(cells, fill_value=0.0)
        for kept in (~is_booked, is_booked, rows["component"] == "margin")
    )
    causes["margin"] = margin - previous["margin"]
    causes["judgement"] = booked - cascade - previous["difference"] - causes["margin"]
    ends = {
        "opening_ultimate": previous["booked_ultimate"],
        "closing_ultimate": causes["paid_to_date"] + booked,
    }
    table = pd.DataFrame(ends).assign(change=ends["closing_ultimate"] - ends["opening_ultimate"])
    table = table.join(causes.reindex(columns=list(CAUSES), fill_value=0.0))
    if close.reinsurance is not None and close.previous_reinsurance is not None:
        new = rows.assign(amount=new_cash)[is_booked].groupby(KEYS)["amount"].sum()
        then = close.previous_reinsurance.set_index(KEYS)
        ceded = then["ceded_paid"] + then["booked_ceded"], _ceded_on_earlier(close, new)
        for name, each in zip(ends, ceded, strict=True):
            table[f"net_{name}"] = table[name] - each.reindex(cells, fill_value=0.0)
        table["net_change"] = table["net_closing_ultimate"] - table["net_opening_ultimate"]
    return replace(
        close,
        development=table.reset_index(),
        totals=close.totals | {"development": table.sum().to_dict()},
    )


def _ceded_on_earlier(close: CloseTables, new_unpaid: pd.Series) -> pd.Series:
    """By cell, the ceded ultimate less that on new accidents, whose gross is `new_unpaid`.

    Reported claims have their own figures. The rest is shared as the rest of the gross is.
    """
    assert close.reinsurance is not None and close.new_claims is not None
    cells, claims = close.reinsurance.set_index(KEYS), close.claims
    is_new = claims["claim_id"].isin(close.new_claims["claim_id"])
    reported, new = (
        rows.groupby(KEYS, observed=True)[["booked", "booked_ceded", "ceded_paid"]]
        .sum()
        .reindex(cells.index, fill_value=0.0)
        for rows in (claims, claims[is_new])
    )
    rest = new_unpaid.reindex(cells.index, fill_value=0.0) - new["booked"]
    share = _share(rest, cells["booked_gross"] - reported["booked"], 0 * rest).clip(0, 1)
    on_new = new["ceded_paid"] + new["booked_ceded"]
    on_new += share * (cells["booked_ceded"] - reported["booked_ceded"])
    return cells["ceded_paid"] + cells["booked_ceded"] - on_new


def _share(part: pd.Series, whole: pd.Series, otherwise: pd.Series) -> pd.Series:
    return (part / whole.where(~np.isclose(whole, 0))).fillna(otherwise)
