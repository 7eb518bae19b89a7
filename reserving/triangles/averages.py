"""Link ratios, and the averages of them that become development factors.

The averages are those of `chainladder.Development`, and the tests hold them to it. They are worked
out here because it takes a cumulative zero for a missing cell, and because loading it takes longer
than a whole rebooking may.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserving.triangles.observed import RESIDUE

# The highest and the lowest ratio are left out only where one would remain.
FEWEST_TO_TRIM = 3


@dataclass(frozen=True)
class Average:
    """A way to average each age's link ratios. The fields are keys of `[[judgement.average]]`.

    Attributes:
        latest: Use only so many of the latest origins.
        exclude_high_low: Leave out the highest and the lowest of the ratios that would be used.
    """

    average: Literal["volume", "simple"] = "volume"
    latest: int | None = None
    exclude_high_low: bool = False

    def __str__(self) -> str:
        parts = ["volume-weighted" if self.average == "volume" else "simple"]
        parts += [f"latest {self.latest}"] * (self.latest is not None)
        parts += ["without highest and lowest"] * self.exclude_high_low
        return ", ".join(parts)


USUAL_AVERAGES = tuple(
    Average(kind, latest, trimmed)
    for kind in ("volume", "simple")
    for latest, trimmed in ((None, False), (5, False), (3, False), (None, True), (5, True))
)


def known_pairs(cumulative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amounts before and after each development step; NaN unless both are known."""
    before, after = cumulative[:, :-1], cumulative[:, 1:]
    return before + 0 * after, after + 0 * before


def link_ratios(cumulative: np.ndarray) -> np.ndarray:
    """C(i, k+1) / C(i, k) by origin and step; NaN where unknown, or C(i, k) is not positive."""
    before, after = known_pairs(cumulative)
    return after / np.where(before > 0, before, np.nan)


def cells_used(cumulative: np.ndarray, how: Average, excluded: np.ndarray) -> np.ndarray:
    """By origin and step, whether a cell enters the average.

    The latest origins are taken first, then the `excluded` cells are left out, and then the
    highest and lowest of the rest. Of equal ratios, the one on the larger amount is the higher.
    """
    before, ratios = known_pairs(cumulative)[0], link_ratios(cumulative)
    is_used = np.isfinite(before)
    if how.latest is not None:
        is_used &= is_used[::-1].cumsum(axis=0)[::-1] <= how.latest
    is_used &= ~excluded
    if how.average == "simple":
        is_used &= np.isfinite(ratios)
    if how.exclude_high_low:
        ranked = np.where(is_used, ratios, np.nan)
        order, count = np.lexsort((before, ranked), axis=0), np.isfinite(ranked).sum(axis=0)
        steps = np.flatnonzero(count >= FEWEST_TO_TRIM)
        is_used[order[0, steps], steps] = is_used[order[count[steps] - 1, steps], steps] = False
    return is_used


def average_factors(cumulative: np.ndarray, how: Average, is_used: np.ndarray) -> np.ndarray:
    """Each step's factor from the cells used; NaN where they give no positive one.

    volume-weighted   f(k) = sum_i C(i, k+1) / sum_i C(i, k), zeros included (Mack, 1993)
    simple            f(k) = mean_i C(i, k+1) / C(i, k)
    """
    before, after = known_pairs(cumulative)
    if how.average == "simple":
        before, after = np.ones_like(before), link_ratios(cumulative)
    pairs = np.where(is_used, [before, after], 0.0)
    sums = pairs.sum(axis=1)
    is_positive = (sums > RESIDUE * np.abs(pairs).sum(axis=1)).all(axis=0)
    factors = sums[1] / np.where(is_positive, sums[0], np.nan)
    # Rounding error must not turn a finished column into one that pays, or that falls.
    factors[np.abs(factors - 1) <= RESIDUE] = 1
    return factors
