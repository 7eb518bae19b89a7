"""Classes of open claims by size and spread, each with its outcomes over what was expected."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.cascade.pairs import recency
from reserving.uncertainty.shapes import EDGES, mean_of, tabulate
from reserving.uncertainty.spread import Overruns, fit_spread

# With fewer claims to follow, nothing is learnt.
LEAST_CLAIMS = 30
# A class rests on at least so many claims. There are up to so many bands of size, each split by
# its states' spread into up to so many parts.
CLASS_CLAIMS, MOST_BANDS, MOST_PARTS = 60, 4, 6
# A multiple is of at least this share of the mean unpaid, or one of next to nothing is boundless.
LEAST_SIZE = 0.02
# Before any evidence, the mean and standard deviation of two slopes of the logarithm of a class's
# spread. One is on the years ago: small claims that inflate faster than large ones narrow it, for
# one. The other is on the logarithm of size: large claims are looked at harder, and meet limits.
TIME_SLOPE, SIZE_SLOPE = (0.0, 0.03), (-0.25, 0.25)
# A spread is changed by raising the multiples to a power, which stays within these bounds.
POWERS = (0.3, 1.25)
# The claims of one class share a shape if their powers round to the same multiple of this.
POWER_STEP = 0.05
# A precedent that is still open is completed by so many draws. The shapes depend on those draws in
# turn, so their fit is repeated.
COMPLETIONS, ROUNDS = 6, 4


@dataclass(frozen=True, eq=False)
class Classes:
    """An open claim's unpaid is its mean + |mean| x (multiple - 1).

    Attributes:
        shapes: Tables of multiples. Each has a mean of 1.
        place: By open claim of today, the number of its shape.
        miss: The precedents' absolute errors, as a share of what was expected.
        level_error: How far their outcomes over what was expected are from 1 or, if that is more,
            its standard error, with each claim as one observation.
        emerging: The share of the variance that shows within a year, if it could be measured.
    """

    shapes: np.ndarray
    place: np.ndarray
    miss: float
    level_error: float
    emerging: float | None


@dataclass(frozen=True, eq=False)
class _Sorted:
    """The precedents and today's claims, put into classes.

    Attributes:
        place, in_top_band: By precedent: its class, and whether that is one of the largest claims.
        place_now: By claim of today, its class.
        above: By claim of today, the logarithm of its size over its class's, where that is
            positive. Only the top band has no upper end, so in the others it is nil.
    """

    place: np.ndarray
    in_top_band: np.ndarray
    place_now: np.ndarray
    above: np.ndarray


def learn_classes(precedents: pd.DataFrame, now: pd.DataFrame, seed: int) -> Classes | None:
    """From `open_precedents`, and the `open_states` of today, indexed by claim."""
    claim, expected, years, weight = (
        precedents[name].to_numpy() for name in ("claim", "expected", "years", "weight")
    )
    if now.empty or len(np.unique(claim)) < LEAST_CLAIMS or not weight @ np.abs(expected) > 0:
        return None
    size = np.abs(expected).clip(LEAST_SIZE * np.average(np.abs(expected), weights=weight))
    seen = (precedents["paid"] + precedents["left"]).to_numpy() - expected
    past = precedents.assign(
        size=size,
        seen=seen,
        size_today=now["expected"].abs().reindex(claim, fill_value=0.0).to_numpy(),
        # Between a count of claims and their money, so that neither small nor large ones decide.
        stake=weight * np.sqrt(size),
    )
    today = now.index.get_indexer(claim)
    shapes, place, error = _fit_shapes(past, _sort(past, now, seed), today, seed)

    share = weight / (weight @ np.abs(expected))
    miss, bias = share @ np.abs(error).mean(axis=1), share @ seen
    level_error = max(abs(bias), np.linalg.norm(np.bincount(claim, share * (seen - bias * size))))
    # Errors are taken relative to the root of their size, so that no one claim decides.
    recent = (years > 0.5) & (years < 1.5)
    first, whole = ((each / size)[recent].sum() for each in (seen**2, (error**2).mean(axis=1)))
    emerging = float(min(first / whole, 1)) if whole > 0 else None
    return Classes(shapes, place, float(miss), float(level_error), emerging)


def _sort(past: pd.DataFrame, now: pd.DataFrame, seed: int) -> _Sorted:
    """Bands of size, each split by the spread that its states lead one to expect."""
    claim, size, stake = (past[name].to_numpy() for name in ("claim", "size", "stake"))
    seen, left = (past[name].to_numpy() / size for name in ("seen", "size_today"))
    spread, spread_now = fit_spread(
        past[now.columns], now, claim=claim, seen=seen, left=left, weight=stake, seed=seed
    )
    size_now = now["expected"].abs().to_numpy().clip(size.min())
    edges = _cuts(size, claim, stake * size**0.25, MOST_BANDS, 3 * CLASS_CLAIMS)
    band, band_now = np.searchsorted(edges, size), np.searchsorted(edges, size_now)
    bands = [band == each for each in range(len(edges) + 1)]
    cuts = [_cuts(spread[own], claim[own], stake[own], MOST_PARTS, CLASS_CLAIMS) for own in bands]
    place, place_now = _place(band, spread, cuts), _place(band_now, spread_now, cuts)
    typical = np.bincount(place, stake * np.log(size)) / np.bincount(place, stake)
    above = (np.log(size_now) - typical[place_now]).clip(0) * (band_now == len(edges))
    return _Sorted(place, bands[-1], place_now, above)


def _fit_shapes(
    past: pd.DataFrame, classes: _Sorted, today: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shapes, the number of each of today's claims', and the errors by precedent and draw.

    A precedent that is still open is completed by draws from the shape of its claim, whose row
    among today's is `today`. That is Efron's self-consistency (1967).
    """
    claim, years, size, stake, seen, left = (
        past[name].to_numpy() for name in ("claim", "years", "size", "stake", "seen", "size_today")
    )
    members = [np.flatnonzero(classes.place == each) for each in range(classes.place.max() + 1)]
    counts = [len(np.unique(claim[own])) for own in members]
    chance = np.random.default_rng([seed, 4]).random(len(claim))[:, None] + np.arange(COMPLETIONS)
    slices = np.searchsorted(EDGES, chance / COMPLETIONS, side="right") - 1
    shapes, place = np.ones((1, len(EDGES) - 1)), np.zeros_like(classes.place_now)
    for _ in range(ROUNDS):
        error = seen[:, None] + left[:, None] * (shapes[place[today, None], slices] - 1)
        multiples = 1 + error / size[:, None]
        overruns = Overruns((multiples - 1).clip(0).mean(axis=1), classes.place, claim)
        # A trend needs a long base, so here old states count in full.
        by_time = overruns.slope(years, stake * size**0.25 / recency(-years, 1), TIME_SLOPE)
        by_size = overruns.slope(np.log(size), stake * classes.in_top_band, SIZE_SLOPE)
        multiples = _raised(multiples, np.exp(-by_time * years)[:, None])
        tables = [
            tabulate(multiples[own].ravel(), stake[own].repeat(COMPLETIONS), count)
            for own, count in zip(members, counts, strict=True)
        ]
        # Nothing says that claims larger than any precedent vary more.
        power = np.exp(min(by_size, 0) * classes.above)
        shapes, place = _by_power(tables, classes.place_now, power)
    return shapes, place, error


def _place(band: np.ndarray, spread: np.ndarray, cuts: list[np.ndarray]) -> np.ndarray:
    """Each state's class. `cuts` are, by band, the spreads at which a class ends."""
    place, first = np.zeros(len(band), int), 0
    for number, own in enumerate(cuts):
        place[band == number] = first + np.searchsorted(own, spread[band == number])
        first += len(own) + 1
    return place


def _by_power(
    tables: list[np.ndarray], place: np.ndarray, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A shape for each class and power that today's claims have, and each claim's number."""
    steps = np.rint(power.clip(*POWERS) / POWER_STEP).astype(int)
    number, pairs = pd.MultiIndex.from_arrays([place, steps]).factorize(sort=True)
    shapes = [_with_mean_one(_raised(tables[own], step * POWER_STEP)) for own, step in pairs]
    return np.array(shapes), number


def _raised(multiples: np.ndarray, power: np.ndarray | float) -> np.ndarray:
    """Nil outcomes and recoveries stay as they are."""
    return np.where(multiples > 0, np.abs(multiples) ** np.clip(power, *POWERS), multiples)


def _cuts(
    value: np.ndarray, claim: np.ndarray, weight: np.ndarray, most: int, least_claims: int
) -> np.ndarray:
    """Cuts into up to `most` parts of like weight, from the top, each with enough claims."""
    order = np.argsort(-value, kind="stable")
    value, claim, so_far = value[order], claim[order], np.append(0, weight[order].cumsum())
    cuts, start = [], 0
    for parts_left in range(most, 1, -1):
        firsts = np.sort(np.unique(claim[start:], return_index=True)[1])
        if len(firsts) <= least_claims:
            break
        end = np.searchsorted(so_far, so_far[start] + (so_far[-1] - so_far[start]) / parts_left)
        edge = value[min(max(end, start + firsts[least_claims]), len(value) - 1)]
        edge -= 1e-6 * abs(edge) + 1e-12  # equal values stay together
        start = int((value > edge).sum())
        if len(np.unique(claim[start:])) < least_claims:
            break
        cuts.append(edge)
    return np.array(cuts[::-1])


def _with_mean_one(shape: np.ndarray) -> np.ndarray:
    """A class's own bias is the model's error, which is counted elsewhere.

    Scaling keeps a nil outcome nil. A class that paid under half of what was expected is scaled no
    further, and shifted for the rest.
    """
    shape = shape / max(mean_of(shape), 0.5)
    return shape + 1 - mean_of(shape)
