"""Leaves out attributes that a model must not see."""

from collections.abc import Iterable
from dataclasses import replace

from reserving.data.ledger import Ledger


def screen_attributes(ledger: Ledger, *, keep: Iterable[str | None] = ()) -> Ledger:
    """The ledger without attributes that are empty."""
    rows = ledger.transactions
    empty = [name for name in ledger.attributes if name not in keep and rows[name].isna().all()]
    return replace(ledger, transactions=rows.drop(columns=empty))
