"""Volume-weighted development factors, and the pattern that factors give each origin."""

from dataclasses import dataclass

import numpy as np

from reserving.triangles.averages import Average, average_factors, known_pairs
from reserving.triangles.observed import Measure, Observed, latest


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
        is_estimated: False where the factor is 1 because a sum on either side is not positive.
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


def develop(observed: Observed, measure: Measure) -> Development:
    """Chain Ladder's factors, f(k) = sum_i C(i, k+1) / sum_i C(i, k) (Mack, 1993)."""
    cumulative = observed.cumulative(measure)
    factors = average_factors(cumulative, Average(), np.isfinite(known_pairs(cumulative)[0]))
    return Development(cumulative, np.nan_to_num(factors, nan=1.0), np.isfinite(factors))


def shares_developed(factors: np.ndarray, last_factors: np.ndarray, origins: int) -> np.ndarray:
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
