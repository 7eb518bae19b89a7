"""Actual against expected since the previous close."""

import numpy as np
import pandas as pd

from reserving.closing.movement.roll_forward import Valuation
from reserving.closing.tables.summaries import KEYS

# So many claims are listed for each of: payments against expected, change in ultimate, restated.
MOVERS = 200


def since(opening: Valuation, closing: Valuation) -> pd.DataFrame:
    """Today's claims, each with what the `opening` valuation knew of it.

    `was` is open, closed, unreported, or new for an accident after the opening date.
    """
    place = opening.panel.claim_id.get_indexer(closing.panel.claim_id)
    is_known, then = place >= 0, opening.claims
    is_new = closing.panel.accident_month > opening.panel.calendar.as_of_month
    was = np.where(is_known, then["is_open"].to_numpy()[place], 2 + is_new)
    return closing.claims.assign(
        place=place,
        was=pd.Categorical.from_codes(was, ["closed", "open", "unreported", "new"]),
        actual_paid=closing.claims["paid"] - then["paid"].to_numpy()[place] * is_known,
        opening_unpaid=then["unpaid"].to_numpy()[place] * is_known,
    )


def compute_actual_vs_expected(
    opening: Valuation, claims: pd.DataFrame, months: int
) -> pd.DataFrame:
    flows, claims = opening.flows, claims[claims["was"] != "new"]
    measures = {
        "payments": ("amount", claims["actual_paid"]),
        "closures": ("closures", (claims["was"] != "closed") & ~claims["is_open"]),
        "new_claims": ("reports", claims["was"] == "unreported"),
    }
    # An aggregate method predicts no counts, so actual counts have nothing to be compared with.
    uncounted = [part.name for part in opening.parts if part.model is None]
    parts = []
    for measure, (column, actual) in measures.items():
        expected = flows[column] * opening.elapsed(months, column)
        sums = {
            "expected": expected.groupby([flows[key] for key in KEYS]).sum(),
            "actual": actual.astype(float).groupby([claims[key] for key in KEYS]).sum(),
        }
        table = pd.DataFrame(sums).fillna(0.0).reset_index()
        table.insert(0, "measure", measure)
        parts.append(table if measure == "payments" else table[~table["segment"].isin(uncounted)])
    table = pd.concat(parts, ignore_index=True)
    return table.assign(difference=table["actual"] - table["expected"])


def compute_movers(
    signed: Valuation, opening: Valuation, closing: Valuation, claims: pd.DataFrame, months: int
) -> pd.DataFrame:
    """The claims that departed most from what the `signed` close held for them.

    `opening` is that close on the restated history, and `closing` is today's.
    """
    place, before = claims["place"].to_numpy(), signed.claims
    stored = signed.panel.claim_id.get_indexer(closing.panel.claim_id)
    paid, unpaid = (before[name].to_numpy()[stored] * (stored >= 0) for name in ("paid", "unpaid"))
    rows = claims[KEYS].assign(
        claim_id=closing.panel.claim_id,
        was=claims["was"],
        status=pd.Categorical.from_codes(claims["is_open"].astype(int), ["closed", "open"]),
        expected_paid=opening.expected_paid(months)[place] * (place >= 0),
        actual_paid=claims["actual_paid"],
        opening_unpaid=unpaid,
        closing_unpaid=closing.claims["unpaid"],
        restated_paid=opening.claims["paid"].to_numpy()[place] * (place >= 0) - paid,
    )[claims["was"] != "new"]
    is_removed = ~signed.panel.claim_id.isin(closing.panel.claim_id)
    if is_removed.any():
        gone = before[is_removed]
        gone = gone[KEYS].assign(
            claim_id=signed.panel.claim_id[is_removed],
            was=np.where(gone["is_open"], "open", "closed"),
            status="removed",
            **dict.fromkeys(("expected_paid", "actual_paid", "closing_unpaid"), 0.0),
            opening_unpaid=gone["unpaid"],
            restated_paid=-gone["paid"],
        )
        rows = pd.concat([rows, gone], ignore_index=True)
    paid_since = rows["actual_paid"] + rows["restated_paid"]
    rows["change"] = paid_since + rows["closing_unpaid"] - rows["opening_unpaid"]
    gaps = rows["change"], rows["actual_paid"] - rows["expected_paid"], rows["restated_paid"]
    chosen = set().union(*(gap[gap != 0].abs().nlargest(MOVERS).index for gap in gaps))
    rows = rows.loc[sorted(chosen)].sort_values("change", key=abs, ascending=False, kind="stable")
    rows = rows.astype({"was": str, "status": str}).reset_index(drop=True)
    return rows[["claim_id", *rows.columns.drop("claim_id")]]
