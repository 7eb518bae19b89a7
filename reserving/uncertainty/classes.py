"""Classes of open claims by size and state, each with its outcomes over what was expected."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.uncertainty.shapes import EDGES, mean_of, tabulate

# With fewer claims to follow, nothing is learnt.
LEAST_CLAIMS = 30
# There is a band of size for so many claims, up to the most. A band with twice as many is halved
# by the share of the ultimate that has been paid.
BAND_CLAIMS, MOST_BANDS = 80, 10
# A multiple is of at least this share of the mean unpaid, or one of next to nothing is boundless.
LEAST_SCALE = 0.02
# Above its band's mean, a claim's spread grows as this power of its unpaid: large claims are
# looked at harder, and meet limits.
SIZE_POWER = 0.75
# A precedent that is still open is completed by so many draws from its class as it is now. The
# classes depend on those draws in turn, so this is repeated.
COMPLETIONS, ROUNDS = 6, 4


@dataclass(frozen=True, eq=False)
class Classes:
    """An open claim's unpaid is its mean + scale x (multiple - 1).

    Attributes:
        edges: The unpaid at which one band of size ends and the next starts.
        typical, paid_share: By band, its mean size and the share paid that halves it.
        shapes: By class, which is twice the band or one more. Each has a mean of 1.
        miss: The precedents' absolute errors, as a share of what was expected.
        emerging: The share of the variance that shows within a year, if it could be measured.
    """

    least: float
    edges: np.ndarray
    typical: np.ndarray
    paid_share: np.ndarray
    shapes: np.ndarray
    miss: float = 1.0
    emerging: float | None = None

    def place(self, unpaid: np.ndarray, paid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each claim's class and scale."""
        size = np.maximum(np.abs(unpaid), self.least)
        band = np.searchsorted(self.edges, size)
        place = 2 * band + (_paid_share(size, paid) > self.paid_share[band])
        above = np.maximum(size / self.typical[band], 1) ** (SIZE_POWER - 1)
        return place, size * np.where(band == len(self.edges), above, 1)


def learn_classes(precedents: pd.DataFrame, now: pd.DataFrame, seed: int) -> Classes | None:
    """From `open_precedents`, and by claim its `expected`, `paid_to_date` and `is_open` now.

    Completing censored outcomes from the estimate itself is Efron's self-consistency (1967).
    """
    claim, expected, then, paid, left, uplift, years, weight = (
        precedents[name].to_numpy()
        for name in [
            "claim",
            "expected",
            "paid_to_date",
            "paid",
            "left",
            "uplift",
            "years",
            "weight",
        ]
    )
    if len(np.unique(claim)) < LEAST_CLAIMS or not weight @ np.abs(expected) > 0:
        return None
    classes = _bands(claim, expected, then, weight)
    place, scale = classes.place(expected, then)
    present = now.iloc[claim]
    later, still = classes.place(present["expected"].to_numpy(), present["paid_to_date"].to_numpy())
    still = still * uplift * present["is_open"].to_numpy()
    chance = np.random.default_rng([seed, 4]).random(len(claim))[:, None] + np.arange(COMPLETIONS)
    slices = np.searchsorted(EDGES, chance / COMPLETIONS, side="right") - 1
    members = [np.flatnonzero(place == each) for each in range(len(classes.shapes))]
    members = [own if len(own) else members[number ^ 1] for number, own in enumerate(members)]
    counts, shapes = [len(np.unique(claim[own])) for own in members], classes.shapes
    seen = paid + left - expected
    for _ in range(ROUNDS):
        error = seen[:, None] + still[:, None] * (shapes[later[:, None], slices] - 1)
        multiple = 1 + error / scale[:, None]
        shapes = np.array(
            [
                _with_mean_one(
                    tabulate(
                        multiple[own].ravel(),
                        np.repeat(weight[own] * np.sqrt(scale[own]), COMPLETIONS),
                        count,
                    )
                )
                for own, count in zip(members, counts, strict=True)
            ]
        )
    miss = weight @ np.abs(error).mean(axis=1) / (weight @ np.abs(expected))
    # Errors are taken relative to the root of their scale, so that no one claim decides.
    recent, emerging = (years > 0.5) & (years < 1.5), None
    first, whole = ((each / scale)[recent].sum() for each in (seen**2, (error**2).mean(axis=1)))
    if whole > 0:
        emerging = float(min(first / whole, 1))
    return replace(classes, shapes=shapes, miss=float(miss), emerging=emerging)


def _bands(
    claim: np.ndarray, expected: np.ndarray, paid: np.ndarray, weight: np.ndarray
) -> Classes:
    """Bands narrow toward the top, where the money is, but each rests on enough claims."""
    least = LEAST_SCALE * np.average(np.abs(expected), weights=weight)
    size = np.maximum(np.abs(expected), least)
    order = np.argsort(-size, kind="stable")
    money = (weight * size**0.75)[order].cumsum()
    edges, start = [], 0
    while True:
        firsts = np.sort(np.unique(claim[order[start:]], return_index=True)[1])
        if len(firsts) < 2 * BAND_CLAIMS:
            break
        end = np.searchsorted(money, (money[start - 1] if start else 0) + money[-1] / MOST_BANDS)
        end = max(end, start + firsts[BAND_CLAIMS])
        edge = size[order[min(end, len(order) - 1)]] * (1 - 1e-6)  # equal sizes stay together
        start = int((size > edge).sum())
        if len(np.unique(claim[order[start:]])) < BAND_CLAIMS:
            break
        edges.append(edge)
    band, share = np.searchsorted(edges[::-1], size), _paid_share(size, paid)
    typical, halves = [], []
    for own in (band == each for each in range(len(edges) + 1)):
        typical.append(np.average(size[own], weights=weight[own]))
        middle = np.median(share[own]) + 1e-9
        sides = (len(np.unique(claim[own & side])) for side in (share > middle, share <= middle))
        halves.append(middle if min(sides) >= BAND_CLAIMS else np.inf)
    shapes = np.ones((2 * len(typical), len(EDGES) - 1))
    return Classes(least, np.array(edges[::-1]), np.array(typical), np.array(halves), shapes)


def _paid_share(size: np.ndarray, paid: np.ndarray) -> np.ndarray:
    return paid.clip(0) / (paid.clip(0) + size)


def _with_mean_one(shape: np.ndarray) -> np.ndarray:
    """A class's own bias is the model's error, which is counted elsewhere.

    Scaling keeps a nil outcome nil. A class that paid under half of what was expected is scaled no
    further, and shifted for the rest.
    """
    shape = shape / max(mean_of(shape), 0.5)
    return shape + 1 - mean_of(shape)
