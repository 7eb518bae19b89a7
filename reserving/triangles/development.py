"""Volume-weighted development factors, and the pattern that they give each origin."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserving.errors import InputError
from reserving.triangles.observed import RESIDUE, Measure, Observed, latest, to_triangle

# chainladder takes a zero for a missing cell and drops its origin from the factor. This stands
# in for zero: it survives that, and is too small to move any sum.
NEARLY_ZERO = 1e-100
TAIL_YEARS = 3  # a tail factor says nothing of timing, so its cash is spread evenly over these


@dataclass(frozen=True, eq=False)
class ToDate:
    """What an aggregate method starts from, by origin, on paid or on incurred.

    Attributes:
        losses: Cumulative, at the valuation date.
        developed: Their expected share of the ultimate: 1 over the factor to ultimate.
        prior: The expected loss, NaN where an origin has none. None without exposure.
    """

    losses: np.ndarray
    developed: np.ndarray
    prior: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Development:
    """A triangle and its factors.

    Attributes:
        cumulative: Origin x development period, NaN where future or unknown.
        factors: From each development period to the next.
        is_estimated: False where the factor is 1 for want of a positive sum on either side.
    """

    cumulative: np.ndarray
    factors: np.ndarray
    is_estimated: np.ndarray

    @property
    def latest(self) -> np.ndarray:
        return latest(self.cumulative)

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return known_pairs(self.cumulative)


def known_pairs(cumulative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amounts before and after each development step; NaN unless both are known."""
    before, after = cumulative[:, :-1], cumulative[:, 1:]
    return before + 0 * after, after + 0 * before


def develop(observed: Observed, measure: Measure) -> Development:
    """Chain Ladder's factors: each column's sum over the sum before it, zeros included."""
    import chainladder

    cumulative = observed.cumulative(measure)
    pairs = np.array(known_pairs(cumulative))
    is_positive = np.nansum(pairs, axis=1) > RESIDUE * np.nansum(np.abs(pairs), axis=1)
    is_estimated = is_positive.all(axis=0)
    factors = np.ones(len(is_estimated))
    if is_estimated.any():
        scaled = np.where(cumulative == 0, NEARLY_ZERO, cumulative / np.nanmax(np.abs(cumulative)))
        triangle = to_triangle(scaled, observed.origins, observed.calendar)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Its warnings are of variances, which are not read here.
            warnings.simplefilter("ignore")
            fitted = chainladder.Development(average="volume").fit(triangle).ldf_.values.ravel()
        factors[is_estimated] = fitted[is_estimated]
        # Residue must not turn a finished column into one that pays, or that falls.
        factors[np.abs(factors - 1) <= RESIDUE] = 1
    return Development(cumulative, factors, is_estimated)


def select(factors: np.ndarray, selected: Mapping[int, float], observed: Observed) -> np.ndarray:
    """Put selected factors, keyed by the age that they develop from, over the estimated ones.

    An age past the end of the triangle lengthens the pattern.
    """
    first, step = int(observed.ages[0]), observed.calendar.months
    chosen = factors.copy()
    for key, factor in selected.items():
        place, rest = divmod(int(key) - first, step) if str(key).isdecimal() else (-1, 0)
        if rest or not 0 <= place <= 1200 // step:
            raise InputError(
                f"A development factor is selected at {key} months, which is no age of this "
                f"triangle. Use {first}, {first + step}, {first + 2 * step} and so on."
            )
        if not 0 < factor < np.inf:
            raise InputError(f"The factor selected at {key} months is {factor}. Give one above 0.")
        chosen = np.pad(chosen, (0, max(place + 1 - len(chosen), 0)), constant_values=1)
        chosen[place] = factor
    return chosen


def with_tail(factors: np.ndarray, tail: float, per_year: int) -> np.ndarray:
    """Lengthen the factors by steps that add the tail in equal amounts."""
    if tail == 1:
        return factors
    level = np.linspace(1, tail, TAIL_YEARS * per_year + 1)
    return np.append(factors, level[1:] / level[:-1])


def pattern(factors: np.ndarray, last_factors: np.ndarray, origins: int) -> np.ndarray:
    """The share of each origin's ultimate that is reached by calendar period 0, 1, 2, ...

    The last origin follows `last_factors`. There is always a period 1.
    """
    steps = np.arange(max(len(factors), 1) + 1)
    lag = np.minimum(np.arange(origins)[::-1, None] + steps, len(factors))
    share, last_share = (1 / to_ultimate(each) for each in (factors, last_factors))
    return np.vstack([share[lag[:-1]], last_share[lag[-1:]]])


def to_ultimate(factors: np.ndarray) -> np.ndarray:
    """The cumulative factor from each development period, the last included."""
    return np.append(factors, 1)[::-1].cumprod()[::-1]
