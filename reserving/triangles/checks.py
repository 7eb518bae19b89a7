"""Tests of Chain Ladder's assumptions, after Mack (1994).

Ties and unknown cells are left out of each test, since quarterly triangles are full of both.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving.triangles.averages import link_ratios
from reserving.triangles.development import Development

# Mack tests correlation at 50%, which rejects half of all sound triangles. One level serves here.
SIGNIFICANCE = 0.05
DIGITS = 10  # link ratios that agree this far are tied, whatever the currency unit
FEWEST_PAIRS = 6  # below this a normal approximation says nothing
MEANINGS = {
    "calendar_effect": "Some calendar periods develop more than others at all ages, as after a "
    "change in inflation, settlement speed or case reserving.",
    "factor_correlation": "An origin's development in one period predicts that in the next, so "
    "Mack's standard error is unreliable.",
    "factor_trend": "At the same age, development drifts from older origins to newer, so an "
    "average over all of them lags behind.",
    "proportionality": "Link ratios vary with the amount to date, so Chain Ladder misreads an "
    "origin that is unusually high or low.",
}


class Statistic(NamedTuple):
    """A test statistic, with its mean and variance if the assumption holds."""

    value: float
    expected: float
    variance: float


def check_assumptions(developments: dict[str, Development]) -> pd.DataFrame:
    """One row per basis and check. A check with too few cells is `untested`, with no figures."""
    rows = []
    for basis, development in developments.items():
        before, ratios = development.pairs[0], link_ratios(development.cumulative).round(DIGITS)
        relative = (before / (np.nanmax(np.abs(before), initial=0) or 1)).round(DIGITS)
        order = np.broadcast_to(np.arange(len(ratios))[:, None], ratios.shape)
        statistics = {
            "calendar_effect": _calendar_effect(ratios),
            "factor_correlation": _rank_correlation(ratios[:, :-1], ratios[:, 1:]),
            "factor_trend": _rank_correlation(order, ratios),
            "proportionality": _rank_correlation(relative, ratios),
        }
        for check, found in statistics.items():
            if found is None:
                rows.append((basis, check, *[np.nan] * 3, "untested", "Too few link ratios."))
                continue
            p_value = math.erfc(abs(found.value - found.expected) / math.sqrt(2 * found.variance))
            verdict = ("fail", MEANINGS[check]) if p_value < SIGNIFICANCE else ("pass", "")
            rows.append((basis, check, found.value, found.expected, p_value, *verdict))
    columns = ["basis", "check", "statistic", "expected", "p_value", "result", "message"]
    return pd.DataFrame(rows, columns=columns)


def _calendar_effect(ratios: np.ndarray) -> Statistic | None:
    """Z = the sum over diagonals of min(ratios above their age's median, ratios below it).

    Its mean and variance are those of Mack (1994). A small Z means one-sided diagonals.
    """
    side = np.sign(ratios - pd.DataFrame(ratios).median().to_numpy())
    diagonal = np.add.outer(*map(np.arange, ratios.shape))
    above, below = (np.bincount(diagonal.ravel(), (side == way).ravel()) for way in (1, -1))
    counts = [int(count) for count in above + below if count > 1]
    if sum(counts) < FEWEST_PAIRS:
        return None
    expected = variance = 0.0
    for count in counts:
        gap = math.comb(count - 1, (count - 1) // 2) * count / 2**count
        mean = count / 2 - gap
        expected += mean
        variance += count * (count - 1) / 4 - gap * (count - 1) + mean - mean**2
    return Statistic(float(np.minimum(above, below).sum()), expected, variance)


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> Statistic | None:
    """Spearman's correlation of like columns, averaged with weights inverse to its variance."""
    is_known = np.isfinite(first + second)
    ranks = (pd.DataFrame(np.where(is_known, each, np.nan)).rank() for each in (first, second))
    one, other = (rank - rank.mean() for rank in ranks)
    spread = np.sqrt((one**2).sum() * (other**2).sum()).to_numpy()
    varies = spread > 0
    weights = is_known.sum(axis=0)[varies] - 1
    if weights.sum() < FEWEST_PAIRS:
        return None
    correlation = (one * other).sum().to_numpy()[varies] / spread[varies]
    return Statistic(float(np.average(correlation, weights=weights)), 0.0, 1 / weights.sum())
