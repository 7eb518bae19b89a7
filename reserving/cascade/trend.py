"""Step 7: claims inflation. Trees do not extrapolate, so history is restated to today's money.

Payments are compared like with like: the same place in the claim's life (first, second, ...,
final), on a claim reported as promptly, made when the same share of the claims reported with it
had closed. That share, operational time, is left alone by faster settlement.
"""

from dataclasses import dataclass

import numpy as np

from reserving.data.panel import Panel

# Before any evidence, claims inflation is taken to be this much a year, give or take the spread.
USUAL_RATE = 0.025
USUAL_SPREAD = 0.025
# The root of a payment counts for at most this many times its stratum's mean root.
CAP = 6.0
HALF_LIFE_YEARS = 20.0
# Late claims are often of another kind, and the first years of a history have none.
DELAY_DAYS = (182, 365, 730)
MOST_CLAIMS = 150_000


@dataclass(frozen=True)
class Trend:
    """Claims inflation, a year, past and future."""

    rate: float
    standard_error: float
    per_year: int

    def index(self, period: np.ndarray) -> np.ndarray:
        """The price level of each period, 1 in the period that ends on the valuation date."""
        return (1 + self.rate) ** (np.asarray(period) / self.per_year)


def estimate_trend(panel: Panel, rng: np.random.Generator) -> Trend:
    """The measured rate, pulled toward the usual one unless it is clearly something else."""
    keep = _is_whole_cohort(panel) & (rng.random(len(panel)) < MOST_CLAIMS / len(panel))
    measured = _measure(panel.select(keep)) if keep.any() else None
    slope, error = measured or (USUAL_RATE, np.inf)
    gap = slope - USUAL_RATE
    doubt = USUAL_SPREAD**2 + max(gap**2 - (2 * error) ** 2, 0) / 2
    credibility = doubt / (doubt + error**2)
    rate, error = np.expm1(USUAL_RATE + credibility * gap), np.sqrt(doubt * (1 - credibility))
    return Trend(float(rate), float(error), panel.calendar.per_year)


def _is_whole_cohort(panel: Panel) -> np.ndarray:
    """By claim: false where only the survivors of those reported with it may be in the ledger."""
    first_closure = panel.period[~panel.is_open].min(initial=0)
    return panel.is_movement[panel.first_row] & (panel.known_from >= first_closure - 1)


def _measure(panel: Panel) -> tuple[float, float] | None:
    """The slope of log payments on years, within strata, and its standard error by claim.

    It is a quasi-Poisson fit to square roots, on which a few large claims are not a trend. Each
    stratum counts by its age, since late payments make up more of a reserve.
    """
    row = np.flatnonzero((panel.paid > 0) & panel.is_movement)
    if len(row) < 30:
        return None
    stratum = np.unique(_strata(panel, row), return_inverse=True)[1]

    def mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return (np.bincount(stratum, weight * values) / np.bincount(stratum, weight))[stratum]

    years, root = panel.period[row] / panel.calendar.per_year, np.sqrt(panel.paid[row])
    age = (panel.month[row] - panel.accident_month[panel.claim[row]]).clip(0) + 1
    weight = 0.5 ** (-years / HALF_LIFE_YEARS) * mean(age, np.ones(len(row)))
    slope = 0.0
    for _ in range(8):
        index = np.exp(slope * years)
        capped = np.minimum(root, CAP * index * mean(root / index, index))
        expected = index * mean(capped / index, weight * index)
        centred = years - mean(years, weight * expected)
        information = (weight * expected) @ centred**2
        if information <= 1e-9 * weight @ expected:
            return None
        score = weight * centred * (capped - expected)
        slope += np.clip(score.sum() / information, -0.1, 0.1)
    error = np.sqrt((np.bincount(panel.claim[row], score) ** 2).sum()) / information
    return float(np.clip(2 * slope, -0.4, 0.6)), float(2 * error)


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
    delay = np.searchsorted(DELAY_DAYS, panel.report_delay[claim])
    return ((time * 7 + number) * 2 + panel.is_open[row]) * (len(DELAY_DAYS) + 1) + delay
