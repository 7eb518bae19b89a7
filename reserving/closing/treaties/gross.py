"""A close's stored distributions, as the book that treaties are applied to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.closing.simulated import Range
from reserving.closing.tables.summaries import KEYS
from reserving.closing.treaties.checks import NET_LEDGER
from reserving.closing.valued import Valued
from reserving.errors import InputError
from reserving.reinsurance.losses import NO_LATE_EVENTS, Gross, LateEvents
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.process import centred


def by_cell(table: pd.DataFrame, outcomes: Outcomes) -> pd.DataFrame:
    """A table by segment and accident year, in the order of the outcomes' cells."""
    return table.set_index(KEYS).reindex(pd.MultiIndex.from_frame(outcomes.late[KEYS]))


def read_gross(
    valued: Valued, drawn: Range, cells: pd.DataFrame, treaties: Sequence[Treaty]
) -> Gross:
    """`cells` is `Close.booked`, of which only the cascade's unpaid is read."""
    outcomes = drawn.outcomes
    draws = drawn.cell_draws
    if outcomes is None or draws is None:
        raise InputError(
            "[[reinsurance]]: this run was stored in format 1, without the claims' distributions "
            "that treaties need. Run reserving close with this config, or take the treaties out."
        )
    if valued.provenance.basis == "net":
        raise InputError(NET_LEDGER)
    events = {} if valued.claim_events is None else dict(valued.claim_events.items())
    for treaty in treaties:
        if treaty.event is not None and treaty.event not in events:
            raise InputError(
                f'[[reinsurance]] "{treaty.name}": this close did not keep the column '
                f'"{treaty.event}", since none of its treaties named it. Run reserving close with '
                "this config."
            )
    factor, departure = (
        draws[name].to_numpy(float).reshape(-1, DRAWS) for name in ("factor", "departure")
    )
    return Gross(
        outcomes=outcomes,
        cell=outcomes.cell_of(valued.claims),
        paid=valued.claims["paid_to_date"].to_numpy(),
        unpaid=valued.claims["unpaid"].to_numpy(),
        events={name: values.to_numpy() for name, values in events.items()},
        late_events=_late_events(valued, outcomes, events),
        cell_unpaid=by_cell(cells, outcomes)["cascade"].to_numpy(),
        factor=factor,
        departure=centred(departure),  # it was stored in single precision
    )


def _late_events(valued: Valued, outcomes: Outcomes, columns: dict[str, pd.Series]) -> LateEvents:
    """In each column, an event's unreported claims go with over half of its reported ones."""
    if valued.event_cells is None:
        return NO_LATE_EVENTS
    rows, numbers = valued.event_cells.query("unreported > 0"), {}
    for column, values in columns.items():
        shares = values.groupby(valued.claims["event"].astype(object)).value_counts(normalize=True)
        usual = dict(shares.index[shares > 0.5].to_list())
        numbers[column] = np.array([usual.get(name, -1) for name in rows["event"]], int)
    cell = outcomes.cell_of(rows) if len(rows) else np.zeros(0, int)
    return LateEvents(cell, rows["unreported"].to_numpy(), numbers)
