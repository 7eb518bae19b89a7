"""Prepares costs for a severity model: sets flat amounts aside, and trends and caps the rest.

A flat amount is a tariff that many claims cost exactly, such as a knock-for-knock settlement. A
policy gives only the number and total cost of its claims, so each claim is taken at that average.
"""

from dataclasses import dataclass

import numpy as np

from reserving.cascade.large import propose_threshold
from reserving.learners import Column
from reserving.learners.inputs import design, plan_design
from reserving.prior.settings import Settings

# An amount that recurs to the cent in this share of the policies with claims, and at least this
# many times, is a tariff: a continuous distribution would not repeat it.
FLAT_SHARE, FLAT_COUNT = 0.02, 20
# The trend is fitted with each year's costs capped at this quantile, so one loss cannot tilt it.
TREND_CAP = 0.98
# Two years cannot tell a trend from one odd year. More rows than this only cost time.
TREND_YEARS, TREND_ROWS = 3, 200_000
# A variable that explains more than this share of the variance of the accident year is a proxy for
# it, and would absorb the trend.
MAX_YEAR_R2 = 0.8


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
        """The price level of a year, relative to the base year: (1 + trend)^(year - base_year)."""
        return (1 + self.trend) ** (year - self.base_year)

    def capped(self, ultimate: np.ndarray, year: np.ndarray) -> np.ndarray:
        """Ultimate costs at the base year's prices, limited to the large-loss threshold."""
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
    """Find the flat amounts, trend and threshold that the settings leave open.

    The arrays have one entry for each policy with a claim.
    """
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
    """The yearly rise in average cost at a constant mix of business, and its standard error.

    A gamma GLM with a log link, weighted by claim count (McCullagh and Nelder, 1989):

        ln E[capped cost] = b x year + the rating variables' effects,    trend = exp(b) - 1
    """
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    years, place = np.unique(year.round(), return_inverse=True)
    caps = np.array([np.quantile(cost[place == each], TREND_CAP) for each in range(len(years))])
    rows = np.random.default_rng(0).permutation(len(cost))[:TREND_ROWS]
    matrix = np.column_stack([year[rows], _business_mix(features[rows], columns, year[rows])])
    family = families.Gamma(families.links.Log())
    capped = np.minimum(cost, caps[place])[rows]
    fitted = GLM(capped / capped.mean(), matrix, family, var_weights=count[rows]).fit()
    return float(np.expm1(fitted.params[0])), float(fitted.bse[0])


def _business_mix(
    features: np.ndarray, columns: tuple[Column, ...], year: np.ndarray
) -> np.ndarray:
    """An orthonormal basis of the intercept and the variables that are no proxy for the year."""
    from scipy.linalg import orth

    def basis(kept: list[int]) -> np.ndarray:
        parts = [np.ones(len(year))]
        if kept:
            chosen = features[:, kept]
            parts.append(design(chosen, plan_design(chosen, tuple(columns[i] for i in kept))))
        return orth(np.column_stack(parts))

    def is_proxy_for_year(mix: np.ndarray) -> bool:
        return bool(np.var(mix @ (mix.T @ year)) > MAX_YEAR_R2 * np.var(year))

    mix = basis([place for place in range(len(columns)) if not is_proxy_for_year(basis([place]))])
    # With under ten claims a term the mix would be overfitted, so only the intercept is kept.
    return basis([]) if len(year) < 10 * mix.shape[1] or is_proxy_for_year(mix) else mix
