"""Follows the labels of a column from the previous close to today, by the claims that have them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from reserving.data.ledger import MISSING, Ledger, segment_names
from reserving.estimate.renamed import SAME


def latest_labels(ledger: Ledger, column: str) -> pd.Series:
    """By claim id, as last recorded."""
    last = ledger.transactions[["claim_id", column]].drop_duplicates("claim_id", keep="last")
    codes, names = _named(last[column])
    return pd.Series(np.array(names, object)[codes], last["claim_id"].astype(object))


def count_moves(then: pd.Series, now: pd.Series) -> pd.Series:
    """How many claims there are by their label `then` and `now`, of those that have both."""
    both = {"then": then.astype(object), "now": now.astype(object).reindex(then.index)}
    return pd.DataFrame(both).dropna().value_counts()


def destinations(moves: pd.Series) -> dict[str, str]:
    """By previous label, the one that nearly all its claims have now, if any."""
    return dict(moves.index[moves >= SAME * moves.groupby("then").transform("sum")].to_list())


def successors(moves: pd.Series) -> dict[str, str]:
    """Those `destinations` that have next to no other claims."""
    is_alone = moves >= SAME * moves.groupby("now").transform("sum")
    return {old: new for old, new in destinations(moves).items() if is_alone[old, new]}


def unchanged(moves: pd.Series) -> set[str]:
    """The labels that are their own `successors`."""
    return {old for old, new in successors(moves).items() if old == new}


def as_before(ledger: Ledger, earlier: Ledger, column: str, names: Mapping[str, str]) -> Ledger:
    """Today's ledger with a column's earlier values. `names` are today's, by the earlier ones."""
    if not names:
        return ledger
    known = earlier.transactions[column].dropna().unique()
    value_of = dict(zip(segment_names(known), known, strict=True)) | {MISSING: np.nan}
    previous_name = {new: old for old, new in names.items()}
    rows = ledger.transactions
    codes, labels = _named(rows[column])
    labels = [previous_name.get(each, each) for each in labels]
    values = pd.Series([value_of.get(each, each) for each in labels])
    if values.dtype.kind != "f":
        values = pd.Series(labels, dtype=object).mask(values.isna()).astype("category")
    restored = values.take(codes).set_axis(rows.index)
    return replace(ledger, transactions=rows.assign(**{column: restored}))


def find_relabelled(
    earlier: Ledger, ledger: Ledger, as_of: pd.Timestamp, by: str | None
) -> dict[str, dict[str, str]]:
    """By attribute other than `by`: the labels that new ones have replaced, and those new ones.

    The change may be in the history up to `as_of`, or only since.
    """
    found = {}
    history = cache(lambda: ledger.cut(as_of))  # most closes have no new label
    for column in earlier.attributes:
        old = earlier.transactions[column]
        new = ledger.transactions.get(column)
        if column == by or new is None or not old.dtype.name == new.dtype.name == "category":
            continue
        unseen = set(new.cat.categories) - set(old.cat.categories)
        if not unseen:
            continue
        then = latest_labels(earlier, column)
        names: dict[str, str] = {}
        for later in (ledger, history()):
            names |= successors(count_moves(then, latest_labels(later, column)))
        if names := {old: new for old, new in names.items() if new in unseen and old != MISSING}:
            found[column] = names
    return found


def _named(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """By row, a place in the names of a column's values. The last is that of a blank."""
    codes, values = pd.factorize(column)
    return np.where(codes < 0, len(values), codes), [*segment_names(values), MISSING]
