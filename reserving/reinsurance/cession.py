"""What the treaties take in the range's draws, which have every source of error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reserving.reinsurance.losses import Gross, batches, list_claims
from reserving.reinsurance.terms import cede
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.outcomes import DRAWS


@dataclass(frozen=True, eq=False)
class Ceded:
    """Means over the draws, by treaty first.

    Attributes:
        halfway: What will have been ceded once half of every claim's unpaid is paid.
    """

    paid: np.ndarray
    unpaid: np.ndarray
    halfway: np.ndarray


@dataclass(frozen=True, eq=False)
class Cession:
    """By cell; by reported claim; and, as `draws`, ceded unpaid by treaty, cell and draw."""

    cells: Ceded
    claims: Ceded
    draws: np.ndarray


def compute_cession(
    gross: Gross, treaties: Sequence[Treaty], *, years: np.ndarray | None = None
) -> Cession:
    """Years that are not among `years` are left at nil."""
    cells, claims = gross.outcomes.late, len(gross.paid)
    covers = np.array([each.covers(cells) for each in treaties])
    retention = np.full(len(cells), np.inf)
    for treaty, covered in zip(treaties, covers, strict=True):
        if treaty.is_layer:
            retention[covered] = np.minimum(retention[covered], treaty.retention or 0)
    # Sums over the draws are kept by item: the claims, then each cell's unreported, then its rest.
    items = claims + 2 * len(cells)
    subject, ceded = np.zeros((2, items)), np.zeros((3, len(treaties), items))
    draws, year = np.zeros((*covers.shape, DRAWS)), cells["accident_year"].to_numpy()
    for each in np.unique(year[covers.any(axis=0)]):
        if years is not None and each not in years:
            continue
        own = np.flatnonzero(year == each)
        listed = list_claims(gross, treaties, own, retention)
        kept = np.append(listed.claim, np.arange(claims, items))
        for losses, item, unpaid in batches(gross, listed, own, retention):
            subject[:, kept] += [
                np.bincount(item, part, len(kept)) for part in (losses.paid, unpaid)
            ]
            place = losses.cell * DRAWS + losses.draw
            whole, half = (cede(treaties, covers, losses, part) for part in (unpaid, unpaid / 2))
            for number, (taken, (_, halfway)) in enumerate(zip(whole, half, strict=True)):
                sums = [np.bincount(item, part, len(kept)) for part in (*taken, halfway)]
                ceded[:, number, kept] += sums
                draws[number] += np.bincount(place, taken[1], draws[0].size).reshape(-1, DRAWS)
    subject, ceded = subject / DRAWS, ceded / DRAWS

    cell = np.append(gross.cell, np.tile(np.arange(len(cells)), 2))
    by_cell = np.array([[np.bincount(cell, each) for each in part] for part in ceded])
    # A claim's outcomes that had no row cede the same share as the rest of its cell.
    rest, of = slice(items - len(cells), items), [0, 1, 1]
    base = subject[of, None, rest]
    share = np.divide(ceded[..., rest], base, out=np.zeros(by_cell.shape), where=base != 0)
    unlisted = np.array([gross.paid, gross.unpaid]) - subject[:, :claims]
    by_claim = ceded[..., :claims] + unlisted[of, None] * share.clip(0, 1)[..., gross.cell]
    return Cession(Ceded(*by_cell), Ceded(*by_claim), draws)
