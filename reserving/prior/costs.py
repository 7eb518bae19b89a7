"""Readies claim costs for a severity model: flat amounts apart, trended, and capped.

A policy gives only its claims' number and total, so each claim is taken at the policy's average.
"""

from dataclasses import dataclass

import numpy as np

from reserving.cascade.large import propose_threshold
from reserving.learners import Column
from reserving.learners.inputs import design, plan_design
from reserving.prior.settings import Settings

# One amount to the cent, in this share of claims and this many of them, is a tariff and no chance.
FLAT_SHARE, FLAT_COUNT = 0.02, 20
# The trend is fitted with each year's costs capped at this quantile, so one loss cannot tilt it.
TREND_CAP = 0.98
TREND_YEARS, TREND_ROWS = 3, 200_000
# Variables that tell this share of the variance of the year would take the trend for their own.
TELLS_THE_YEAR = 0.8


@dataclass(frozen=True)
class Treatment:
    """How costs are restated. `threshold` is at the prices of `base_year`.

    `trend_error` is the trend's standard error, NaN unless it was estimated.
    """

    flat_amounts: tuple[float, ...]
    base_year: float
    trend: float
    trend_error: float
    threshold: float

    def is_ordinary(self, average: np.ndarray) -> np.ndarray:
        """Which of the costs, as recorded, are neither nil, negative nor flat."""
        return (average > 0) & ~np.isin(average.round(2), self.flat_amounts)

    def index(self, year: np.ndarray) -> np.ndarray:
        return (1 + self.trend) ** (year - self.base_year)

    def capped(self, ultimate: np.ndarray, year: np.ndarray) -> np.ndarray:
        return np.minimum(ultimate / self.index(year), self.threshold)


def choose_treatment(
    features: np.ndarray,
    columns: tuple[Column, ...],
    average: np.ndarray,
    count: np.ndarray,
    development: np.ndarray,
    year: np.ndarray,
    settings: Settings,
) -> Treatment:
    """Choose from the policies that have claims."""
    flat = settings.flat_amounts
    if flat is None:
        amounts, times = np.unique(average[average > 0].round(2), return_counts=True)
        flat = tuple(amounts[times >= max(FLAT_SHARE * len(average), FLAT_COUNT)].tolist())
    base = float(np.round(year.max()))
    used = Treatment(flat, base, 0, 0, 0).is_ordinary(average)
    ultimate, year = (average * development)[used], year[used]
    trend, error = settings.trend or 0.0, np.nan
    if settings.trend is None and len(np.unique(year.round())) >= TREND_YEARS:
        trend, error = _trend(features[used], columns, ultimate, count[used], year - base)
    threshold = settings.large_threshold
    if threshold == "auto":
        threshold = propose_threshold(ultimate / (1 + trend) ** (year - base)).value or "none"
    return Treatment(flat, base, trend, error, np.inf if threshold == "none" else float(threshold))


def _trend(
    features: np.ndarray,
    columns: tuple[Column, ...],
    cost: np.ndarray,
    count: np.ndarray,
    year: np.ndarray,
) -> tuple[float, float]:
    """The yearly rise in average cost at a constant mix, by a gamma GLM, and its standard error."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    years, place = np.unique(year.round(), return_inverse=True)
    caps = np.array([np.quantile(cost[place == each], TREND_CAP) for each in range(len(years))])
    rows = np.random.default_rng(0).permutation(len(cost))[:TREND_ROWS]
    matrix = np.column_stack([year[rows], _mix(features[rows], columns, year[rows])])
    family = families.Gamma(families.links.Log())
    capped = np.minimum(cost, caps[place])[rows]
    fitted = GLM(capped / capped.mean(), matrix, family, var_weights=count[rows]).fit()
    return float(np.expm1(fitted.params[0])), float(fitted.bse[0])


def _mix(features: np.ndarray, columns: tuple[Column, ...], year: np.ndarray) -> np.ndarray:
    """An orthonormal basis of a constant and the variables, but for those that tell the year."""
    from scipy.linalg import orth

    def basis(kept: list[int]) -> np.ndarray:
        parts = [np.ones(len(year))]
        if kept:
            chosen = features[:, kept]
            parts.append(design(chosen, plan_design(chosen, tuple(columns[i] for i in kept))))
        return orth(np.column_stack(parts))

    def tells_year(mix: np.ndarray) -> bool:
        return bool(np.var(mix @ (mix.T @ year)) > TELLS_THE_YEAR * np.var(year))

    mix = basis([place for place in range(len(columns)) if not tells_year(basis([place]))])
    # A small book cannot afford to allow for its mix: it needs ten claims for each term.
    return basis([]) if len(year) < 10 * mix.shape[1] or tells_year(mix) else mix
