"""The treaties' arithmetic, on losses whose amounts are known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reserving.reinsurance.treaties import Treaty


@dataclass(frozen=True, eq=False)
class Losses:
    """One accident year's losses in some draws, a row for each loss in each draw.

    Attributes:
        draw, cell: Its draw, and its segment and accident year.
        is_single: False for the sum of claims that reach no retention on their own.
        events: By event column: the rows that share an event with others, and a number from 0 for
            each one's event and draw.
    """

    draw: np.ndarray
    cell: np.ndarray
    paid: np.ndarray
    is_single: np.ndarray
    events: Mapping[str, tuple[np.ndarray, np.ndarray]]


def cede(
    treaties: Sequence[Treaty], covers: np.ndarray, losses: Losses, unpaid: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each treaty in turn, what it takes of each loss's paid and of its `unpaid`.

    Ceded unpaid is what it takes of the ultimate, less what it takes of paid. What an event or a
    year cedes is shared among its losses: the paid by their paid, and the unpaid by their unpaid.
    `covers` is by treaty and cell.
    """
    paid = losses.paid
    for treaty, cells in zip(treaties, covers, strict=True):
        is_covered = cells[losses.cell]
        if treaty.is_layer:
            is_loss = losses.is_single.copy()
            if treaty.event is not None:
                is_loss[losses.events[treaty.event][0]] = True
            is_covered &= is_loss
        subject = taken = paid * is_covered, unpaid * is_covered
        if treaty.share is not None:
            taken = treaty.share * subject[0], treaty.share * subject[1]
        elif treaty.is_layer:
            taken = _layer(*subject, treaty.retention or 0, treaty.limit)
            if treaty.event is not None:
                rows, event = losses.events[treaty.event]
                taken[0][rows], taken[1][rows] = _shared_layer(
                    event, subject[0][rows], subject[1][rows], treaty.retention or 0, treaty.limit
                )
        if treaty.aggregate_deductible or treaty.aggregate_limit is not None:
            taken = _shared_layer(
                losses.draw, *taken, treaty.aggregate_deductible, treaty.aggregate_limit
            )
        taken = treaty.placed * taken[0], treaty.placed * taken[1]
        yield taken
        paid, unpaid = paid - taken[0], unpaid - taken[1]


def _layer(
    paid: np.ndarray, unpaid: np.ndarray, retention: float, limit: float | None
) -> tuple[np.ndarray, np.ndarray]:
    so_far = (paid - retention).clip(0, limit)
    return so_far, (paid + unpaid - retention).clip(0, limit) - so_far


def _shared_layer(
    group: np.ndarray, paid: np.ndarray, unpaid: np.ndarray, retention: float, limit: float | None
) -> tuple[np.ndarray, np.ndarray]:
    sums = [np.bincount(group, each).astype(float) for each in (paid, unpaid)]
    shares = [
        np.divide(taken, whole, out=np.zeros(len(whole)), where=whole != 0).clip(0, 1)
        for taken, whole in zip(_layer(sums[0], sums[1], retention, limit), sums, strict=True)
    ]
    return paid * shares[0][group], unpaid * shares[1][group]
