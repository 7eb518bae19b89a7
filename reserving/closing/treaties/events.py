"""Which claims share an event, and so a retention."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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
class EventValue:
    """A value of a column of events that may be no event.

    It counts as a blank if it is `named` so, or marks `most` claims. One whose accidents are only
    `long` apart stays an event.
    """

    column: str
    value: str
    claims: int
    reading: Literal["named", "most", "long"]


def compute_claim_events(
    ledger: Ledger, claims: pd.DataFrame, treaties: Sequence[Treaty], event_column: str | None
) -> tuple[pd.DataFrame | None, list[EventValue]]:
    """`Valued.claim_events`, in which a claim that has no event has the number -1."""
    rows = ledger.transactions
    claim = rows["claim_id"].cat.codes.to_numpy()
    named = {event_column, *(each.event for each in treaties)}
    events = {}
    doubtful: list[EventValue] = []
    for column in rows.columns[rows.columns.isin(named)].sort_values():
        last = rows[[column, "accident_date"]].groupby(claim).last()
        numbers, values = pd.factorize(last[column], sort=True)
        found = _doubtful(column, numbers, list(values), last["accident_date"])
        blank = [number for number, each in found.items() if each.reading != "long"]
        events[column] = np.where(np.isin(numbers, blank), -1, numbers).astype(np.int32)
        is_ceded_by = any(each.event == column for each in treaties)
        doubtful += [each for each in found.values() if is_ceded_by or each.reading == "named"]
    if OWN_EVENTS not in rows:
        own = claims["event"].cat.codes if "event" in claims else -1
        events[OWN_EVENTS] = np.full(len(claims), own, np.int32)
    return pd.DataFrame(events) if events else None, doubtful


def _doubtful(
    column: str, numbers: np.ndarray, values: list[object], accidents: pd.Series
) -> dict[int, EventValue]:
    """By their number."""
    marked = accidents.groupby(numbers).agg(["size", "min", "max"]).drop(-1, errors="ignore")
    spans = (marked["max"] - marked["min"]).dt.days
    found = {}
    for number, claims, days in zip(marked.index, marked["size"], spans, strict=True):
        (name,) = segment_names([values[number]])
        if names_no_event(values[number], days):
            found[number] = EventValue(column, name, claims, "named")
        elif days > FAR_APART_DAYS:
            is_most = claims > MOST * len(numbers)
            found[number] = EventValue(column, name, claims, "most" if is_most else "long")
    return found
