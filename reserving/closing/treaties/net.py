"""What is booked net of treaties, in the terms in which the gross is shown."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.closing.tables.summaries import KEYS
from reserving.closing.valued import Valued
from reserving.reinsurance.terms import Losses, cede
from reserving.reinsurance.treaties import Treaty


def compute_net(valued: Valued, rows: pd.DataFrame, treaties: Sequence[Treaty]) -> pd.DataFrame:
    """`Close.booked_net`, from `reinsurance`. Net IBNR is net unpaid less net case reserves."""
    case_reserves = np.full(len(rows), np.nan)
    if valued.has_case_reserves:
        case_reserves = _net_case_reserves(valued, treaties, rows[KEYS])
    return rows[KEYS].assign(
        net_paid=rows["net_paid"],
        net_case_reserves=case_reserves,
        net_ibnr=rows["booked_net"] - case_reserves,
        net_unpaid=rows["booked_net"],
        net_ultimate=rows["net_paid"] + rows["booked_net"],
    )


def _net_case_reserves(
    valued: Valued, treaties: Sequence[Treaty], cells: pd.DataFrame
) -> np.ndarray:
    """By cell, what the treaties would leave if every claim settled at its case reserve."""
    claims, year = valued.claims, valued.claims["accident_year"].to_numpy()
    year = year - cells["accident_year"].min()
    cell = pd.MultiIndex.from_frame(cells).get_indexer(pd.MultiIndex.from_frame(claims[KEYS]))
    events = {}
    for column, numbers in ({} if valued.claim_events is None else valued.claim_events).items():
        rows = np.flatnonzero(numbers >= 0)
        event = numbers.to_numpy(np.int64)[rows] * (year.max() + 1) + year[rows]
        events[column] = rows, np.unique(event, return_inverse=True)[1]
    # Aggregate terms apply to each draw apart, so each accident year is given a draw of its own.
    losses = Losses(year, cell, claims["paid_to_date"].to_numpy(), np.ones(len(cell), bool), events)
    covers = np.array([each.covers(cells) for each in treaties])
    held = claims["case_reserve"].to_numpy()
    ceded = sum(unpaid for _, unpaid in cede(treaties, covers, losses, held))
    return np.bincount(cell, held - ceded, len(cells))
