"""A distribution as a short table: its mean in each of a fixed set of slices of probability.

The slices run from the largest outcomes down, and are finest in the upper tail, where an excess
layer lies. Slicing by means keeps the whole mean exact at any number of draws.
"""

import numpy as np
from scipy import special

# The chance of a larger outcome, at each edge between slices.
EDGES = np.concatenate([[0], np.geomspace(1e-7, 0.1, 100, endpoint=False), np.linspace(0.1, 1, 91)])
# The Pareto tail takes the place of the largest outcomes of about so many claims, within these
# shares of the positive outcomes.
TAIL_CLAIMS, TAIL_SHARES = 10, (0.02, 0.2)
# An index fitted to so few claims is noisy, and one near 1 would put the mean in a few draws.
LEAST_TAIL_INDEX = 1.8


def tabulate(values: np.ndarray, weights: np.ndarray, claims: float) -> np.ndarray:
    """The shape of a weighted sample that comes from so many different `claims`.

    Above a threshold u, the sample gives way to a Pareto tail with the same mean m, whose index
    is m / (m - u). Outcomes can thus pass the largest that has been seen.
    """
    order = np.argsort(-values, kind="stable")
    values, weights = values[order], weights[order] / weights.sum()
    chance, total = (np.append(0, each.cumsum()) for each in (weights, weights * values))
    above = np.interp(EDGES, chance, total)
    positive = weights[values > 0].sum()
    if positive > 0:
        tail = positive * np.clip(TAIL_CLAIMS / (claims * positive), *TAIL_SHARES)
        threshold = values[np.searchsorted(chance, tail) - 1]
        in_tail = np.interp(tail, chance, total)
        power = max(min(threshold * tail / in_tail, 1), 1 - 1 / LEAST_TAIL_INDEX)
        pareto = threshold * tail / power * (np.minimum(EDGES, tail) / tail) ** power
        above = pareto + (above - in_tail) * (tail < EDGES)
    shape = np.diff(above) / np.diff(EDGES)
    return np.where(np.abs(shape) < 1e-9 * np.abs(values).mean(), 0, shape)


def gamma(variation: float) -> np.ndarray:
    """A gamma with a mean of 1 and this coefficient of variation. At 1 it is the exponential."""
    order = variation**-2
    above = special.gammaincc(order + 1, special.gammainccinv(order, EDGES))
    return np.diff(above) / np.diff(EDGES)


def mean_of(shape: np.ndarray) -> float:
    return float(shape @ np.diff(EDGES))


def limited_mean(shape: np.ndarray, scale: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The mean of min(scale x multiple, limit), for each scale and limit."""
    return np.minimum(scale[:, None] * shape, limit[:, None]) @ np.diff(EDGES)


def strata(shape: np.ndarray, count: float, first: int) -> np.ndarray:
    """The means of the `first` of `count` equally likely strata, from the top.

    If `count` is not whole, the last stratum is filled up with nothing.
    """
    above = np.append(0, (shape * np.diff(EDGES)).cumsum())
    means = np.diff(np.interp(np.arange(first + 1) / count, EDGES, above)) * count
    return np.minimum.accumulate(means)  # rounding must not upset the order


def chance_above(shape: np.ndarray, value: np.ndarray | float) -> np.ndarray:
    return EDGES[np.searchsorted(-shape, -value, side="left")]
