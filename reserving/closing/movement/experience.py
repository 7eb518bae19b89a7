"""Actual against expected since the previous close, and any history that has been rewritten."""

import numpy as np
import pandas as pd

from reserving.closing.movement.roll_forward import Valuation
from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import Finding, Ledger, counted
from reserving.estimate import Estimate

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


def find_restatement(signed: Ledger, now: Ledger, as_of: pd.Timestamp) -> Finding | None:
    """How today's rows up to the previous valuation date differ from those that were closed on."""
    old, new = signed.transactions, now.cut(as_of).transactions
    columns = [name for name in old if name in new]
    before, after = _fingerprints(old[columns]), _fingerprints(new[columns])
    both = before.index.intersection(after.index)
    groups = {
        "changed": both[before[both].to_numpy() != after[both].to_numpy()],
        "added": after.index.difference(before.index),
        "removed": before.index.difference(after.index),
    }
    parts = [f"{counted(len(ids), 'claim')} {what}" for what, ids in groups.items() if len(ids)]
    parts += [f'the column "{name}" is gone' for name in old if name not in new]
    parts += [
        f'the column "{name}" is new'
        for name in ("case_reserve", "status")
        if name in new and name not in old
    ]
    if not parts:
        return None
    paid = float(new["paid"].sum() - old["paid"].sum())
    ids = [str(each) for group in groups.values() for each in group[:5]]
    effect = f"moves by {round(paid):+,}" if round(paid) else "is unchanged"
    message = (
        f"History up to {as_of.date()} has been restated since the previous close: "
        f"{', '.join(parts)}. Paid to that date {effect}."
    ) + (f" For example: {', '.join(ids[:5])}." if ids else "")
    count = sum(map(len, groups.values()))
    return Finding("restated_history", message, count=count, amount=paid, sample=tuple(ids[:10]))


def find_restated_exposure(earlier: Estimate, current: Estimate) -> Finding | None:
    """Whether the exposure earned by the previous valuation date is still what it was."""
    old, new = earlier.exposure, current.exposure
    if old is None or new is None:
        if old is new:
            return None
        change = "is new" if old is None else "is gone"
    else:
        span = int(earlier.panel.origin.min()), earlier.calendar.as_of_month
        is_alike = earlier.settings.by and earlier.settings.by == current.settings.by
        names = [each.name for each in earlier.segments] if is_alike else [None]
        pairs = [(old.monthly(*span, name), new.monthly(*span, name)) for name in names]
        if all(np.allclose(*pair, rtol=1e-6, atol=0, equal_nan=True) for pair in pairs):
            return None
        before, after = (each.monthly(*span)["volume"].sum() for each in (old, new))
        change = f"has changed, in total from {before:,.0f} to {after:,.0f}"
        if np.isclose(before, after):
            change = "has changed in its split or its expected loss ratios"
    message = (
        f"Since the previous close, the exposure up to {earlier.calendar.as_of.date()} {change}. "
        "The movement counts that as restated history."
    )
    return Finding("restated_exposure", message)


def _fingerprints(rows: pd.DataFrame) -> pd.Series:
    """By claim id, a hash of its rows."""
    # Adding nothing turns a negative zero into the plain one.
    numbers = {name: rows[name].round(6) + 0.0 for name in rows.select_dtypes("float")}
    ids = rows["claim_id"].cat
    hashes = pd.util.hash_pandas_object(
        rows.assign(**numbers).drop(columns="claim_id"), index=False
    )
    first = np.flatnonzero(np.diff(ids.codes.to_numpy(np.int64), prepend=-1))
    return pd.Series(np.add.reduceat(hashes.to_numpy(), first), index=ids.categories)
