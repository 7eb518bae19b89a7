"""Which claims share an event, and so a retention."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.events import FAR_APART_DAYS, names_no_event
from reserving.data.ledger import Ledger, segment_names
from reserving.reinsurance.treaties import Treaty

# As a treaty's `event`, this names the close's own events, unless the claims have such a column.
OWN_EVENTS = "event"
# A value that marks over this share of the claims is no event if their accidents are far apart.
MOST = 0.5


@dataclass(frozen=True)
class NoEvent:
    """A value of a column of events that counts as a blank.

    `is_named` is true if the value itself says so, and false if its claims do.
    """

    column: str
    value: str
    claims: int
    is_named: bool


def compute_claim_events(
    ledger: Ledger, claims: pd.DataFrame, treaties: Sequence[Treaty], event_column: str | None
) -> tuple[pd.DataFrame | None, list[NoEvent]]:
    """`Valued.claim_events`, in which a claim that has no event has the number -1."""
    rows = ledger.transactions
    claim = rows["claim_id"].cat.codes.to_numpy()
    named = {event_column, *(each.event for each in treaties)}
    events = {}
    blanks: list[NoEvent] = []
    for column in rows.columns[rows.columns.isin(named)].sort_values():
        last = rows[[column, "accident_date"]].groupby(claim).last()
        numbers, values = pd.factorize(last[column], sort=True)
        found = _no_events(column, numbers, list(values), last["accident_date"])
        events[column] = np.where(np.isin(numbers, list(found)), -1, numbers).astype(np.int32)
        blanks += found.values()
    if OWN_EVENTS not in rows:
        own = claims["event"].cat.codes if "event" in claims else -1
        events[OWN_EVENTS] = np.full(len(claims), own, np.int32)
    return pd.DataFrame(events) if events else None, blanks


def _no_events(
    column: str, numbers: np.ndarray, values: list[object], accidents: pd.Series
) -> dict[int, NoEvent]:
    """By their number, the values that stand for no event."""
    marked = accidents.groupby(numbers).agg(["size", "min", "max"]).drop(-1, errors="ignore")
    spans = (marked["max"] - marked["min"]).dt.days
    found = {}
    for number, claims, days in zip(marked.index, marked["size"], spans, strict=True):
        is_named = names_no_event(values[number], days)
        if is_named or (claims > MOST * len(numbers) and days > FAR_APART_DAYS):
            (name,) = segment_names([values[number]])
            found[number] = NoEvent(column, name, claims, is_named)
    return found
