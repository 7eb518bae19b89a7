"""Classes of open claims by size and state, each with its outcomes over what was expected."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.uncertainty.shapes import EDGES, mean_of, tabulate

# With fewer claims to follow, nothing is learnt.
LEAST_CLAIMS = 30
# A class rests on at least so many claims. There are up to so many bands of size, each split by
# its states' expected spread into up to so many parts.
CLASS_CLAIMS, MOST_BANDS, MOST_PARTS = 60, 6, 3
# A multiple is of at least this share of the mean unpaid, or one of next to nothing is boundless.
LEAST_SCALE = 0.02
# Above the top band's mean, a claim's spread grows as this power of its unpaid: large claims are
# looked at harder, and meet limits.
SIZE_POWER = 0.5
# A precedent that is still open is completed by so many draws from its class as it is now. The
# classes depend on those draws in turn, so this is repeated.
COMPLETIONS, ROUNDS = 6, 3


@dataclass(frozen=True, eq=False)
class Classes:
    """An open claim's unpaid is its mean + scale x (multiple - 1).

    Attributes:
        edges: The unpaid at which one band of size ends and the next starts.
        top: The mean unpaid in the last band.
        slopes: By column of `open_states`, its effect on the score of a state's spread.
        cuts: By band, the scores at which one class ends and the next starts.
        shapes: By class. Each has a mean of 1.
        miss: The precedents' absolute errors, as a share of what was expected.
        emerging: The share of the variance that shows within a year, if it could be measured.
    """

    least: float
    edges: np.ndarray
    top: float
    slopes: pd.Series
    cuts: tuple[np.ndarray, ...]
    shapes: np.ndarray
    miss: float = 1.0
    emerging: float | None = None

    def place(self, states: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The class and scale of each of `open_states`."""
        size = np.maximum(states["expected"].abs().to_numpy(), self.least)
        band, score = np.searchsorted(self.edges, size), _score(states, self.slopes)
        place, first = np.zeros(len(size), int), 0
        for number, cuts in enumerate(self.cuts):
            place[band == number] = first + np.searchsorted(cuts, score[band == number])
            first += len(cuts) + 1
        return place, size * np.maximum(size / self.top, 1) ** (SIZE_POWER - 1)


def learn_classes(precedents: pd.DataFrame, now: pd.DataFrame, seed: int) -> Classes | None:
    """From `open_precedents`, and the `open_states` of today, indexed by claim.

    Completing censored outcomes from the estimate itself is Efron's self-consistency (1967).
    """
    claim, expected, years, weight = (
        precedents[name].to_numpy() for name in ("claim", "expected", "years", "weight")
    )
    states = precedents[now.columns]
    if len(np.unique(claim)) < LEAST_CLAIMS or not weight @ np.abs(expected) > 0:
        return None
    seen = (precedents["paid"] + precedents["left"]).to_numpy() - expected
    classes = _draw_up(states, claim, seen, weight)
    place, scale = classes.place(states)
    later, still = classes.place(now.reindex(claim, fill_value=0.0))
    still = still * np.isin(claim, now.index)
    chance = np.random.default_rng([seed, 4]).random(len(claim))[:, None] + np.arange(COMPLETIONS)
    slices = np.searchsorted(EDGES, chance / COMPLETIONS, side="right") - 1
    members = [np.flatnonzero(place == each) for each in range(len(classes.shapes))]
    shapes = classes.shapes.copy()
    for _ in range(ROUNDS):
        error = seen[:, None] + still[:, None] * (shapes[later[:, None], slices] - 1)
        for number, own in enumerate(members):
            multiples = 1 + error[own] / scale[own, None]
            weights = np.repeat(weight[own] * np.sqrt(scale[own]), COMPLETIONS)
            shape = tabulate(multiples.ravel(), weights, len(np.unique(claim[own])))
            shapes[number] = _with_mean_one(shape)
    miss = weight @ np.abs(error).mean(axis=1) / (weight @ np.abs(expected))
    # Errors are taken relative to the root of their scale, so that no one claim decides.
    recent, emerging = (years > 0.5) & (years < 1.5), None
    first, whole = ((each / scale)[recent].sum() for each in (seen**2, (error**2).mean(axis=1)))
    if whole > 0:
        emerging = float(min(first / whole, 1))
    return replace(classes, shapes=shapes, miss=float(miss), emerging=emerging)


def _draw_up(
    states: pd.DataFrame, claim: np.ndarray, error: np.ndarray, weight: np.ndarray
) -> Classes:
    """The classes, with no spread yet.

    A state's score is the weighted least-squares fit of ln(1 + |error| / size), within bands.
    """
    least = LEAST_SCALE * np.average(states["expected"].abs(), weights=weight)
    size = np.maximum(states["expected"].abs().to_numpy(), least)
    edges = _cuts(size, claim, weight * size**0.75, MOST_BANDS, 2 * CLASS_CLAIMS)
    band, traits = np.searchsorted(edges, size), states.drop(columns="expected")
    matrix = np.column_stack([traits, np.eye(len(edges) + 1)[band]])
    root = np.sqrt(weight * size**0.75 / (weight @ size**0.75))
    fitted = np.linalg.lstsq(matrix * root[:, None], np.log1p(np.abs(error) / size) * root, 1e-6)
    slopes = pd.Series(fitted[0][: traits.shape[1]], traits.columns)
    score, bands = _score(states, slopes), [band == each for each in range(len(edges) + 1)]
    cuts = tuple(_cuts(score[b], claim[b], weight[b], MOST_PARTS, CLASS_CLAIMS) for b in bands)
    top = np.average(size[bands[-1]], weights=weight[bands[-1]])
    shapes = np.ones((sum(len(each) + 1 for each in cuts), len(EDGES) - 1))
    return Classes(least, edges, top, slopes, cuts, shapes)


def _score(states: pd.DataFrame, slopes: pd.Series) -> np.ndarray:
    return states[slopes.index].to_numpy() @ slopes.to_numpy()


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
