"""The range's draws as the losses that treaties apply to.

Only an outcome that passes a retention needs a row of its own. All others are summed by segment
and accident year, and bear only the treaties that take a share of everything.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.panel import count_within
from reserving.reinsurance.terms import Losses
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.factors import read_balances, stored_balances, under_factor
from reserving.uncertainty.outcomes import BALANCES, DRAWS, Outcomes

# The draws are taken in so many batches, the fewest that keep a batch near `BATCH_ROWS`. Each
# number divides DRAWS.
BATCHES, BATCH_ROWS = (1, 2, 4, 8, 20, 40, 100, 200, 500, 1000), 500_000
# An outcome is looked at if the largest factor would take it past a retention. Where that makes
# more than so many in a year, no one claim matters, and the factor at this quantile serves.
FEW_ROWS, FACTOR_QUANTILE = 100_000, 0.99


@dataclass(frozen=True, eq=False)
class LateEvents:
    """Events' unreported claims, with a row for each event and cell.

    A row is one sum, which bears a retention together with its event's reported claims.

    Attributes:
        events: By column and row, the number of its event; -1 if it has none there.
    """

    cell: np.ndarray
    amount: np.ndarray
    events: Mapping[str, np.ndarray]

    def numbers(self, column: str) -> np.ndarray:
        return self.events.get(column, np.full(len(self.cell), -1))


NO_LATE_EVENTS = LateEvents(np.zeros(0, int), np.zeros(0), {})


@dataclass(frozen=True, eq=False)
class Gross:
    """The book before reinsurance. A cell is a row of `outcomes.late`.

    Attributes:
        cell, paid, unpaid: By reported claim.
        events: By column and claim, a number for its event; -1 if it has none.
        cell_unpaid: By cell, unreported claims included.
        factor, departure: By cell and draw, as in `Close.cell_draws`.
    """

    outcomes: Outcomes
    cell: np.ndarray
    paid: np.ndarray
    unpaid: np.ndarray
    events: Mapping[str, np.ndarray]
    cell_unpaid: np.ndarray
    factor: np.ndarray
    departure: np.ndarray
    late_events: LateEvents = NO_LATE_EVENTS

    @property
    def cell_paid(self) -> np.ndarray:
        return np.bincount(self.cell, self.paid, len(self.cell_unpaid))

    def has_events_of(self, treaties: Sequence[Treaty]) -> bool:
        return all(each.event is None or each.event in self.events for each in treaties)


@dataclass(frozen=True, eq=False)
class Listed:
    """The claims of one accident year that may reach a retention.

    Attributes:
        claim, counts, balances: Each reported one, how many of its outcomes may, and its balances.
        events: By column, `_shared_events` of those claims.
        late_cell, late_draw, late_cost: The unreported ones, under their draws' factors.
        late_events: The unreported claims of those shared events.
    """

    claim: np.ndarray
    counts: np.ndarray
    balances: np.ndarray
    events: dict[str, np.ndarray]
    late_cell: np.ndarray
    late_draw: np.ndarray
    late_cost: np.ndarray
    late_events: LateEvents


def batches(
    gross: Gross, listed: Listed, cells: np.ndarray, retention: np.ndarray
) -> Iterator[tuple[Losses, np.ndarray, np.ndarray]]:
    """The losses of one accident year's `cells`, some draws at a time, with each row's item and
    unpaid. A cell's rows sum to its draw in the range.

    The items are the listed claims, then every cell's unreported claims, then every cell's rest.
    """
    outcomes, claim, counts = gross.outcomes, listed.claim, listed.counts
    claims, every_cell = len(claim), len(retention)
    needed = (counts.sum() + len(listed.late_cell)) / BATCH_ROWS
    parts = next((each for each in BATCHES if each >= needed), BATCHES[-1])
    step, start = outcomes.permutation(claim)
    inverse = np.array([pow(int(each), -1, parts) for each in step], int)
    room, cell_paid = outcomes.claims["room"].to_numpy(), gross.cell_paid
    # A claim that is listed whole keeps every row, for its paid or for its event.
    gap = retention[gross.cell[claim]] - gross.paid[claim]
    floor = np.where(counts == DRAWS, -np.inf, gap)
    for batch in range(parts):
        # These are the ranks whose draws leave the remainder `batch`.
        first = inverse * (batch - start) % parts
        lengths = (counts - first + parts - 1) // parts
        row = np.repeat(np.arange(len(claim)), lengths)
        rank, own = first[row] + parts * count_within(lengths), claim[row]
        draw = (step[row] * rank + start[row]) % DRAWS
        factor = gross.factor[gross.cell[own], draw]
        unpaid = under_factor(
            outcomes.unpaid(own, rank), factor, room[own], listed.balances[:, row]
        )
        passes = np.flatnonzero(unpaid > floor[row])
        row, own, draw, unpaid = (each[passes] for each in (row, own, draw, unpaid))

        is_due = listed.late_draw % parts == batch
        draw = np.append(draw, listed.late_draw[is_due])
        cell = np.append(gross.cell[own], listed.late_cell[is_due])
        paid = np.append(gross.paid[own], np.zeros(is_due.sum()))
        unpaid = np.append(unpaid, listed.late_cost[is_due])
        singles, late_events = len(draw), listed.late_events
        late_row, late_draw = (
            each.ravel()
            for each in np.meshgrid(
                np.arange(len(late_events.cell)), np.arange(batch, DRAWS, parts), indexing="ij"
            )
        )
        late_cell = late_events.cell[late_row]
        draw, cell = np.append(draw, late_draw), np.append(cell, late_cell)
        paid = np.append(paid, np.zeros(len(late_row)))
        unpaid = np.append(
            unpaid, late_events.amount[late_row] * gross.factor[late_cell, late_draw]
        )
        rest_cell, rest_draw = (
            each.ravel()
            for each in np.meshgrid(cells, np.arange(batch, DRAWS, parts), indexing="ij")
        )
        place, rest = cell * DRAWS + draw, rest_cell * DRAWS + rest_draw
        sums = [np.bincount(place, each, every_cell * DRAWS)[rest] for each in (paid, unpaid)]
        whole = gross.cell_unpaid[rest_cell] + gross.departure[rest_cell, rest_draw]
        events = {}
        for column, event in listed.events.items():
            alone = np.full(is_due.sum(), -1)
            number = np.concatenate([event[row], alone, late_events.numbers(column)[late_row]])
            rows = np.flatnonzero(number >= 0)
            events[column] = rows, number[rows] * (DRAWS // parts) + draw[rows] // parts
        losses = Losses(
            draw=np.append(draw, rest_draw),
            cell=np.append(cell, rest_cell),
            paid=np.append(paid, cell_paid[rest_cell] - sums[0]),
            is_single=np.arange(len(draw) + len(rest)) < singles,
            events=events,
        )
        late_item, rest_item = claims + cell[len(row) :], claims + every_cell + rest_cell
        yield (
            losses,
            np.concatenate([row, late_item, rest_item]),
            np.append(unpaid, whole - sums[1]),
        )


def list_claims(
    gross: Gross, treaties: Sequence[Treaty], cells: np.ndarray, retention: np.ndarray
) -> Listed:
    """`cells` are of one accident year, and `retention` is the lowest in each cell of the book."""
    outcomes, claim = gross.outcomes, np.flatnonzero(np.isin(gross.cell, cells))
    cell = gross.cell[claim]
    gap = retention[cell] - gross.paid[claim]
    balance = np.nan_to_num(stored_balances(outcomes, claim)[0], nan=1.0)
    late = outcomes.late.reindex(columns=["room", BALANCES[0]], fill_value=1.0).to_numpy()
    stretch = np.ones(len(retention))
    for quantile in (1, FACTOR_QUANTILE):
        stretch[cells] = np.quantile(gross.factor[cells], quantile, axis=1)
        reach = (stretch[cell] * balance).clip(1)
        counts = np.where(gap < 0, DRAWS, outcomes.count_above(claim, gap / reach))
        if counts.sum() <= FEW_ROWS:
            break
    largest = gross.paid[claim] + outcomes.unpaid(claim, 0).clip(0) * reach
    is_own = np.isin(gross.late_events.cell, cells)
    late_cell, late_amount = gross.late_events.cell[is_own], gross.late_events.amount[is_own]
    largest = np.append(largest, late_amount * stretch[late_cell])
    events, late_numbers = {}, {}
    for column in {each.event for each in treaties if each.event}:
        event = np.append(gross.events[column][claim], gross.late_events.numbers(column)[is_own])
        numbers = _shared_events(event, largest, retention[cells].min())
        events[column], late_numbers[column] = np.split(numbers, [len(claim)])
    for event in events.values():
        counts[event >= 0] = DRAWS
    arrivals = []
    for each in cells:
        room, on_late = late[each]
        draw, cost = outcomes.arrivals(
            each, above=retention[each] / max(stretch[each] * on_late, 1)
        )
        cost = under_factor(cost, gross.factor[each, draw], room, (on_late, on_late))
        passes = cost > retention[each]
        arrivals.append((np.full(passes.sum(), each), draw[passes], cost[passes]))
    kept = counts > 0
    # A claim that is ceded whole must come back to its own mean, or its net would not be nil.
    balances = read_balances(outcomes, claim[kept], gross.factor, cell[kept], counts[kept] == DRAWS)
    events = {column: event[kept] for column, event in events.items()}
    cell, draw, cost = (np.concatenate(parts) for parts in zip(*arrivals, strict=True))
    late_events = LateEvents(late_cell, late_amount, late_numbers)
    return Listed(claim[kept], counts[kept], balances, events, cell, draw, cost, late_events)


def _shared_events(event: np.ndarray, largest: np.ndarray, retention: float) -> np.ndarray:
    """Numbers from 0 for the events of several claims that may matter to a layer; otherwise -1."""
    sums = pd.Series(largest.clip(0)).groupby(event)
    matters = ((sums.transform("size") > 1) & (sums.transform("sum") > retention)).to_numpy()
    matters = matters & (event >= 0)
    numbers = np.full(len(event), -1)
    numbers[matters] = np.unique(event[matters], return_inverse=True)[1]
    return numbers
