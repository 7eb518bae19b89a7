"""A segment that changed its name at some date, under the one name throughout."""

from dataclasses import replace

from reserving.data.ledger import Ledger

# A segment is the same one while this share of its claims then is in it now, and the reverse.
SAME = 0.9


def with_latest_names(ledger: Ledger, by: str | None) -> Ledger:
    """The ledger with each retired value of a column replaced by its successor.

    A successor is the latest value of nearly all its claims, and was not in use beside it. So it
    says nothing of a claim that was not known before.
    """
    if by is None:
        return ledger
    rows = ledger.transactions
    latest = rows[by].groupby(rows["claim_id"], observed=True).transform("last")
    in_use = rows["transaction_date"].groupby(rows[by], observed=True).agg(["min", "max"])
    column = rows[by]
    for retired in set(in_use.index) - set(latest.unique()):
        is_own = rows[by] == retired
        shares = latest[is_own].value_counts(normalize=True)
        successor = shares.idxmax()
        if shares.max() >= SAME and in_use["min"][successor] >= in_use["max"][retired]:
            column = column.mask(is_own, successor)
    if column.equals(rows[by]):
        return ledger
    if column.dtype == "category":
        column = column.cat.remove_unused_categories()
    return replace(ledger, transactions=rows.assign(**{by: column}))
