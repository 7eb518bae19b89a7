"""What the treaties take of every claim's distribution.

Only an outcome that passes a retention needs a row of its own. All others are summed by segment
and accident year, and bear only the treaties that take a share of everything.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from reserving.data.panel import count_within
from reserving.reinsurance.terms import Losses, cede
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.outcomes import DRAWS, Outcomes

# The draws are taken in so many batches, the fewest that keep a batch near `BATCH_ROWS`. Each
# number divides DRAWS.
BATCHES, BATCH_ROWS = (1, 2, 4, 8, 20, 40, 100, 200, 500, 1000), 500_000
# For the range, an outcome gets a row if it passes a retention under a factor up to this quantile.
FACTOR_QUANTILE = 0.99
# A power of e to this, or to minus this, takes every draw to the lowest or the highest.
LOG_POWER = 15.0


@dataclass(frozen=True, eq=False)
class Gross:
    """The book before reinsurance. A cell is a row of `outcomes.late`.

    Attributes:
        cell, paid, unpaid: By reported claim.
        events: By column and claim, a number for its event; -1 if it has none.
        cell_unpaid: By cell, unreported claims included.
        process, factor, departure: By cell and draw, as in `Close.cell_draws`.
    """

    outcomes: Outcomes
    cell: np.ndarray
    paid: np.ndarray
    unpaid: np.ndarray
    events: Mapping[str, np.ndarray]
    cell_unpaid: np.ndarray
    process: np.ndarray
    factor: np.ndarray
    departure: np.ndarray

    @property
    def cell_paid(self) -> np.ndarray:
        return np.bincount(self.cell, self.paid, len(self.cell_unpaid))


@dataclass(frozen=True, eq=False)
class Cession:
    """What is ceded, by treaty first. The last two are nil unless they were asked for.

    Attributes:
        paid, unpaid: By cell.
        claim_paid, claim_unpaid: By reported claim, over all treaties.
        halfway: By cell, what will have been ceded once half of every claim's unpaid is paid.
        draws: By cell and draw, with every source of error. `unpaid` is the mean over process
            error alone, so under a layer their mean differs a little: see `centred_on`.
    """

    paid: np.ndarray
    unpaid: np.ndarray
    claim_paid: np.ndarray
    claim_unpaid: np.ndarray
    halfway: np.ndarray
    draws: np.ndarray


def compute_cession(
    gross: Gross, treaties: Sequence[Treaty], *, in_full: bool, years: np.ndarray | None = None
) -> Cession:
    """The means are over the claims' own distributions. Years not in `years` are left at nil."""
    cells, claims = gross.outcomes.late, len(gross.paid)
    covers, size = np.array([each.covers(cells) for each in treaties]), (len(treaties), len(cells))
    retention = np.full(len(cells), np.inf)
    for treaty, covered in zip(treaties, covers, strict=True):
        if treaty.is_layer:
            retention[covered] = np.minimum(retention[covered], treaty.retention or 0)
    # Sums over the draws are kept by item: the claims, then each cell's unreported, then its rest.
    items = claims + 2 * len(cells)
    subject, ceded = np.zeros((2, items)), np.zeros((2, items))
    means, halfway = np.zeros((2, *size)), np.zeros(size)
    draws = np.zeros((*size, DRAWS if in_full else 0))
    year = cells["accident_year"].to_numpy()
    stretch = (
        np.quantile(gross.factor, FACTOR_QUANTILE, axis=1).clip(1) if in_full else 1 + 0 * year
    )
    for each in np.unique(year[covers.any(axis=0)]):
        if years is not None and each not in years:
            continue
        own = np.flatnonzero(year == each)
        for losses, item, unpaid in _batches(gross, treaties, own, retention, stretch):
            subject += [np.bincount(item, part, items) for part in (losses.paid, unpaid)]
            for number, taken in enumerate(cede(treaties, covers, losses, unpaid)):
                ceded += [np.bincount(item, part, items) for part in taken]
                means[:, number] += [np.bincount(losses.cell, part, size[1]) for part in taken]
            if not in_full:
                continue
            for number, taken in enumerate(cede(treaties, covers, losses, unpaid / 2)):
                halfway[number] += np.bincount(losses.cell, taken[1], size[1])
            place = losses.cell * DRAWS + losses.draw
            shocked = _with_other_errors(gross, losses, item, unpaid, place)
            for number, taken in enumerate(cede(treaties, covers, losses, shocked)):
                draws[number] += np.bincount(place, taken[1], draws[0].size).reshape(-1, DRAWS)

    # A claim's outcomes that had no row cede the same share as the rest of its cell.
    rest = slice(items - len(cells), items)
    share = np.divide(
        ceded[:, rest], subject[:, rest], out=np.zeros((2, len(cells))), where=subject[:, rest] != 0
    )
    unlisted = np.array([gross.paid, gross.unpaid]) - subject[:, :claims] / DRAWS
    by_claim = ceded[:, :claims] / DRAWS + unlisted * share.clip(0, 1)[:, gross.cell]
    paid, unpaid = means / DRAWS
    return Cession(paid, unpaid, by_claim[0], by_claim[1], halfway / DRAWS, draws)


def _batches(
    gross: Gross,
    treaties: Sequence[Treaty],
    cells: np.ndarray,
    retention: np.ndarray,
    stretch: np.ndarray,
) -> Iterator[tuple[Losses, np.ndarray, np.ndarray]]:
    """One accident year's losses, some draws at a time, with each row's item and unpaid."""
    outcomes, claims, every_cell = gross.outcomes, len(gross.paid), len(retention)
    claim = np.flatnonzero(np.isin(gross.cell, cells))
    cell = gross.cell[claim]
    gap = retention[cell] - gross.paid[claim]
    counts = np.where(gap < 0, DRAWS, outcomes.count_above(claim, gap / stretch[cell]))
    largest = gross.paid[claim] + outcomes.unpaid(claim, 0).clip(0) * stretch[cell]
    shared = {
        column: _shared_events(gross.events[column][claim], largest, retention[cells].min())
        for column in {each.event for each in treaties if each.event}
    }
    for event in shared.values():
        counts[event >= 0] = DRAWS
    is_listed = counts > 0
    claim, counts = claim[is_listed], counts[is_listed]
    late = [outcomes.arrivals(each, above=retention[each] / stretch[each]) for each in cells]
    late_cell = np.repeat(cells, [len(draw) for draw, _ in late])
    late_draw, late_cost = (np.concatenate(parts) for parts in zip(*late, strict=True))

    needed = (counts.sum() + len(late_cell)) / BATCH_ROWS
    batches = next((each for each in BATCHES if each >= needed), BATCHES[-1])
    step, start = outcomes.permutation(claim)
    inverse = np.array([pow(int(each), -1, batches) for each in step], int)
    cell_paid = gross.cell_paid
    for batch in range(batches):
        # These are the ranks whose draws leave the remainder `batch`.
        first = inverse * (batch - start) % batches
        lengths = (counts - first + batches - 1) // batches
        row = np.repeat(np.arange(len(claim)), lengths)
        rank, own = first[row] + batches * count_within(lengths), claim[row]
        is_due = late_draw % batches == batch
        draw = np.append((step[row] * rank + start[row]) % DRAWS, late_draw[is_due])
        cell = np.append(gross.cell[own], late_cell[is_due])
        paid = np.append(gross.paid[own], np.zeros(is_due.sum()))
        unpaid = np.append(outcomes.unpaid(own, rank), late_cost[is_due])

        rest_cell, rest_draw = (
            each.ravel()
            for each in np.meshgrid(cells, np.arange(batch, DRAWS, batches), indexing="ij")
        )
        place, rest = cell * DRAWS + draw, rest_cell * DRAWS + rest_draw
        listed = [np.bincount(place, each, every_cell * DRAWS)[rest] for each in (paid, unpaid)]
        whole = gross.cell_unpaid[rest_cell] + gross.process[rest_cell, rest_draw]
        events = {}
        for column, event in shared.items():
            number = event[is_listed][row]
            rows = np.flatnonzero(number >= 0)
            events[column] = rows, number[rows] * (DRAWS // batches) + draw[rows] // batches
        losses = Losses(
            draw=np.append(draw, rest_draw),
            cell=np.append(cell, rest_cell),
            paid=np.append(paid, cell_paid[rest_cell] - listed[0]),
            is_single=np.arange(len(draw) + len(rest)) < len(draw),
            events=events,
        )
        item = np.concatenate([own, claims + late_cell[is_due], claims + every_cell + rest_cell])
        yield losses, item, np.append(unpaid, whole - listed[1])


def _shared_events(event: np.ndarray, largest: np.ndarray, retention: float) -> np.ndarray:
    """Numbers from 0 for the events of several claims that may matter to a layer; otherwise -1."""
    sums = pd.Series(largest.clip(0)).groupby(event)
    matters = ((sums.transform("size") > 1) & (sums.transform("sum") > retention)).to_numpy()
    matters = matters & (event >= 0)
    numbers = np.full(len(event), -1)
    numbers[matters] = np.unique(event[matters], return_inverse=True)[1]
    return numbers


def _with_other_errors(
    gross: Gross, losses: Losses, item: np.ndarray, unpaid: np.ndarray, place: np.ndarray
) -> np.ndarray:
    """Each row's unpaid under its draw's factor. A cell's rows sum to its draw in the range."""
    outcomes, is_single = gross.outcomes, losses.is_single
    room = np.append(outcomes.claims["room"], outcomes.late["room"])[item[is_single]]
    single = np.minimum(unpaid[is_single] * gross.factor.ravel()[place[is_single]], room)
    rest = place[~is_single]
    whole = gross.cell_unpaid[rest // DRAWS] + gross.departure.ravel()[rest]
    listed = np.bincount(place[is_single], single, gross.factor.size)[rest]
    return np.append(single, whole - listed)


def centred_on(ceded: np.ndarray, mean: float, gross: np.ndarray) -> np.ndarray:
    """Bring draws to a mean by changing how likely their outcomes are, and not the outcomes.

    The draw at level u takes the quantile at u^k. What was nil or at a limit therefore stays so,
    which no factor or shift would see to. Equal draws are ranked by their `gross`.
    """
    order, levels = np.lexsort((gross, ceded)), (np.arange(len(ceded)) + 0.5) / len(ceded)

    def moved(log_power: float) -> np.ndarray:
        draws = np.empty(len(ceded))
        draws[order] = np.interp(levels ** np.exp(log_power), levels, ceded[order])
        return draws

    def gap(log_power: float) -> float:
        return moved(log_power).mean() - mean

    if not gap(LOG_POWER) < 0 < gap(-LOG_POWER):  # only one outcome has this mean
        return np.full(len(ceded), mean)
    return moved(optimize.brentq(gap, -LOG_POWER, LOG_POWER))
