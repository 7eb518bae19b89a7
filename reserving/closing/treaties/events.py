"""Which claims share an event, and so a retention."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.data.ledger import Ledger
from reserving.reinsurance.treaties import Treaty

# As a treaty's `event`, this names the close's own events, unless the claims have such a column.
OWN_EVENTS = "event"


def compute_claim_events(
    ledger: Ledger, claims: pd.DataFrame, treaties: Sequence[Treaty], event_column: str | None
) -> pd.DataFrame | None:
    """`Valued.claim_events`. A claim that has no event has the number -1."""
    rows = ledger.transactions
    claim = rows["claim_id"].cat.codes.to_numpy()
    named = {event_column, *(each.event for each in treaties)}
    events = {}
    for column in rows.columns[rows.columns.isin(named)].sort_values():
        last = rows[column].groupby(claim).last()
        events[column] = pd.factorize(last, sort=True)[0].astype(np.int32)
    if OWN_EVENTS not in rows:
        own = claims["event"].cat.codes if "event" in claims else -1
        events[OWN_EVENTS] = np.full(len(claims), own, np.int32)
    return pd.DataFrame(events) if events else None
