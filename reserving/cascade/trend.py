"""Step 7: claims inflation. Trees do not extrapolate, so history is restated to today's money.

Payments are compared like with like: the same place in the claim's life (first, second, ...,
final), made when the same share of the claims reported with it had closed. That share is
operational time (Reid, 1978), which faster settlement leaves alone.
"""

from dataclasses import dataclass

import numpy as np

from reserving.data.panel import Panel

# Before any evidence, claims inflation is taken to be 0 give or take this much a year.
PRIOR_SPREAD = 0.08
# A payment counts for at most this many times its stratum's mean: one claim is not a trend.
CAP = 6.0
MOST_CLAIMS = 150_000


@dataclass(frozen=True)
class Trend:
    """Claims inflation, a year: `rate` ahead, and the log index of past periods up to 0."""

    rate: float
    standard_error: float
    per_year: int
    past: tuple[float, ...] = (0.0,)

    def index(self, period: np.ndarray) -> np.ndarray:
        """The price level of each period, 1 in the period that ends on the valuation date."""
        known = np.clip(period, 1 - len(self.past), 0)
        beyond = (period - known) / self.per_year * np.log1p(self.rate)
        return np.exp(np.array(self.past)[known + len(self.past) - 1] + beyond)


def estimate_trend(panel: Panel, rng: np.random.Generator) -> Trend:
    per_year = panel.calendar.per_year
    panel = panel.select(rng.random(len(panel)) < MOST_CLAIMS / len(panel))
    row = np.flatnonzero((panel.paid > 0) & panel.is_movement)
    if len(row) < 30 or panel.period[row].min() == panel.period[row].max():
        return Trend(0.0, PRIOR_SPREAD, per_year)
    stratum = np.unique(_strata(panel, row), return_inverse=True)[1]
    years, paid = panel.period[row] / per_year, panel.paid[row]
    recent = 0.5 ** (-years / 5)
    slope = 0.0
    for _ in range(8):
        index = np.exp(slope * years)
        expected = index * (np.bincount(stratum, paid) / np.bincount(stratum, index))[stratum]
        capped = np.minimum(paid, CAP * expected)
        level = np.bincount(stratum, recent * capped) / np.bincount(stratum, recent * index)
        expected = index * level[stratum]
        weight = recent * expected
        centred = (
            years - (np.bincount(stratum, weight * years) / np.bincount(stratum, weight))[stratum]
        )
        information = (weight * centred**2).sum()
        if information <= 1e-9 * weight.sum():
            return Trend(0.0, PRIOR_SPREAD, per_year)
        score = recent * centred * (capped - expected)
        slope += np.clip(score.sum() / information, -0.2, 0.2)
    error = np.sqrt((np.bincount(panel.claim[row], score) ** 2).sum()) / information
    credibility = PRIOR_SPREAD**2 / (PRIOR_SPREAD**2 + error**2)
    return Trend(float(np.expm1(slope * credibility)), float(error * credibility**0.5), per_year)


def _strata(panel: Panel, row: np.ndarray) -> np.ndarray:
    claim = panel.claim[row]
    count = np.cumsum(panel.paid > 0)
    first = panel.first_row[claim]
    number = np.minimum(count[row] - count[first] + (panel.paid[first] > 0), 6)

    start = panel.period.min()
    size = 1 - start
    cohort = panel.known_from - start
    change = panel.before(panel.is_open, True).astype(int) - panel.is_open
    closed = np.bincount(cohort[panel.claim] * size + panel.period - start, change, size * size)
    closed = closed.reshape(size, size)
    share = (closed.cumsum(axis=1) - closed / 2) / np.bincount(cohort, minlength=size).clip(1)[
        :, None
    ]
    still_open = 1 - share[cohort[claim], panel.period[row] - start]
    time = np.floor(-3 * np.log(still_open.clip(0.02)) + 1e-6).astype(int)
    return (time * 7 + number) * 2 + panel.is_open[row]
