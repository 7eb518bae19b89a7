"""Step 7: claims inflation. Trees do not extrapolate, so history is restated to today's money.

Payments are compared like with like: the same place in the claim's life (first, second, ...,
final), on a claim reported as promptly, made when the same share of the claims reported with it
had closed. That share, operational time, is left alone by faster settlement.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.bends import fit_bends
from reserving.data.panel import Panel
from reserving.data.periods import month_of
from reserving.errors import InputError

# Before any evidence, claims inflation is taken to be this much a year, give or take the spread.
USUAL_RATE = 0.025
USUAL_SPREAD = 0.02
# Payments are raised to this power: near enough to 1 to follow the money, and far enough under it
# that a few large claims are not a trend.
POWER = 0.75
# Such a root of a payment counts for at most this many times its stratum's mean.
CAP = 12.0
# A slope needs a long base, so old payments fade far more slowly here than in the other steps.
HALF_LIFE_YEARS = 20.0
# Late claims are often of another kind, and the first years of a history have none.
DELAY_DAYS = (182, 365, 730)
# In the future, the gap between the latest rate and the long-run rate halves in this many years.
REVERSION_YEARS = 1.0
# After so many years next to nothing is left of that gap, and the long-run rate holds.
FUTURE_YEARS = 8
# Fewer payments than this give no slope worth having.
LEAST_PAYMENTS = 30


@dataclass(frozen=True)
class Trend:
    """The index of claims prices, past and future.

    Attributes:
        rate, standard_error: The long-run inflation, a year.
        months, excess: Points of the logarithm of the index over that steady growth, by months
            from the valuation date. It is straight between them and level outside them.
    """

    rate: float
    standard_error: float
    per_year: int
    months: tuple[float, ...] = ()
    excess: tuple[float, ...] = ()

    def index(self, period: np.ndarray) -> np.ndarray:
        """The price level of each period, 1 in the period that ends on the valuation date."""
        return (1 + self.rate) ** (np.asarray(period) / self.per_year) * self.shock(period)

    def shock(self, period: np.ndarray) -> np.ndarray:
        """The index over its steady growth."""
        month = np.asarray(period) * 12 / self.per_year
        return np.exp(np.interp(month, self.months or (0,), self.excess or (0,)))

    def yearly(self, year: int) -> float:
        """The inflation of the year that ends so many years after the valuation date."""
        start, end = self.index(np.array([year - 1, year]) * self.per_year)
        return float(end / start - 1)

    def moved(self, months: int) -> "Trend":
        """The same index, from a valuation date so many months later."""
        level = np.log(self.shock(np.array(months * self.per_year / 12)))
        excess = tuple((np.array(self.excess) - level).tolist())
        return replace(self, months=tuple(each - months for each in self.months), excess=excess)


def fit_trend(panel: Panel, rate: float | None, index: Mapping[str, float] | None) -> Trend:
    """The index from the user's own past `index` or `rate`, or else as measured."""
    per_year = panel.calendar.per_year
    if index:
        trend = _through(_given_levels(panel, index), 0.0, per_year)
        if rate is None:
            return trend
        past = np.array([each for each in trend.months if each <= 0])
        excess = np.log(trend.index(past * per_year / 12)) - past / 12 * np.log1p(rate)
        return Trend(rate, 0.0, per_year, tuple(past.tolist()), tuple(excess.tolist()))
    return estimate_trend(panel) if rate is None else Trend(rate, 0.0, per_year)


def estimate_trend(panel: Panel) -> Trend:
    """The measured index. Its slope is credibility-weighted with the usual rate.

    The prior widens where the measured slope is clearly something else.
    """
    per_year, keep = panel.calendar.per_year, _is_whole_cohort(panel)
    measured = _measure(panel, keep)
    slope, error, bends = measured or (USUAL_RATE, np.inf, np.zeros(2))
    gap = slope - USUAL_RATE
    prior_variance = USUAL_SPREAD**2 + max(gap**2 - (2 * error) ** 2, 0) / 2
    credibility = prior_variance / (prior_variance + error**2)
    years = np.arange(1 - len(bends), 1) / per_year
    levels = (USUAL_RATE + credibility * gap) * years + bends
    return _through(levels, float(np.sqrt(prior_variance * (1 - credibility))), per_year)


def _through(levels: np.ndarray, error: float, per_year: int) -> Trend:
    """The trend through log price `levels`, by period up to the valuation date.

    The long-run rate is the median of the past rates. The last year's rate reverts to it.
    """
    rates = np.diff(levels) * per_year
    long_run = float(np.median(rates))
    past, ahead = np.arange(1 - len(levels), 1) / per_year, np.arange(1, 4 * FUTURE_YEARS + 1) / 4
    speed = np.log(2) / REVERSION_YEARS
    to_come = (rates[-per_year:].mean() - long_run) * -np.expm1(-speed * ahead) / speed
    excess = np.append(levels - levels[-1] - long_run * past, to_come)
    months = 12 * np.append(past, ahead)
    rate = float(np.expm1(long_run))
    return Trend(rate, error, per_year, tuple(months.tolist()), tuple(excess.tolist()))


def _given_levels(panel: Panel, index: Mapping[str, float]) -> np.ndarray:
    """The logarithm of the user's index at each period's middle, carried on at its end rates.

    A value counts only if its period has ended by the valuation date.
    """
    calendar, points = panel.calendar, []
    for key, level in index.items():
        span = pd.Period(key)
        start, end = int(month_of(span.start_time)), int(month_of(span.end_time))
        if end <= calendar.as_of_month:
            points.append(((start + end) / 2, np.log(level)))
    if len(points) < 2:
        raise InputError(
            f"inflation_index has under two values for periods that end by "
            f"{calendar.as_of.date()}. Give it for the years of the claims' history."
        )
    month, level = np.array(sorted(points)).T
    periods = np.arange(min(int(panel.period.min()), -1), 1)
    middle = calendar.end_month(periods) - (calendar.months - 1) / 2
    first, last = (
        (np.interp(end + step, month, level) - np.interp(end, month, level))
        / np.clip(step, month[0] - month[-1], month[-1] - month[0])
        for end, step in ((month[0], 12), (month[-1], -12))
    )
    before, after = (middle - month[0]).clip(None, 0), (middle - month[-1]).clip(0)
    return np.interp(middle, month, level) + first * before + last * after


def _is_whole_cohort(panel: Panel) -> np.ndarray:
    """By claim: false where only the survivors of those reported with it may be in the ledger."""
    first_closure = panel.period[~panel.is_open].min(initial=0)
    return panel.is_movement[panel.first_row] & (panel.known_from >= first_closure - 1)


def _measure(panel: Panel, keep: np.ndarray) -> tuple[float, float, np.ndarray] | None:
    """The slope of log payments on years, its standard error, and the bends by period.

    It is a quasi-Poisson fit with a level for each stratum, to the payments raised to `POWER`.
    Each stratum counts by its age, since late payments
    make up more of a reserve. The standard error takes each claim as one observation.
    """
    row = np.flatnonzero((panel.paid > 0) & panel.is_movement & keep[panel.claim])
    if len(row) < LEAST_PAYMENTS:
        return None
    stratum, root = pd.factorize(_strata(panel, row, keep))[0], panel.paid[row] ** POWER
    period = panel.period[row] - panel.period[row].min()
    years = np.arange(panel.period[row].min(), 1) / panel.calendar.per_year
    cell, shape = stratum * len(years) + period, (stratum.max() + 1, len(years))

    def by_cell(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)

    def mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return values.sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)

    counts, roots = by_cell(None), by_cell(root)
    age = (panel.month[row] - panel.accident_month[panel.claim[row]]).clip(0) + 1
    weight, slope = 0.5 ** (-years / HALF_LIFE_YEARS) * mean(by_cell(age), counts), 0.0
    for step in range(8):
        index = np.exp(slope * years)
        if step in (0, 4):
            capped = np.minimum(root, (CAP * index * mean(roots, counts * index)).ravel()[cell])
            actual = weight * by_cell(capped)
        each = index * mean(actual, weight * counts * index)
        expected = weight * counts * each
        centred = years - mean(expected * years, expected)
        information = (expected * centred**2).sum()
        if information <= 1e-9 * expected.sum():
            return None
        slope += np.clip((centred * (actual - expected)).sum() / information, -0.1, 0.1)
    scores = (weight * centred).ravel()[cell] * (capped - each.ravel()[cell])
    variance = (np.bincount(panel.claim[row], scores) ** 2).sum()
    dispersion = max(variance / information, 1e-9 * expected.sum())
    by_period = np.diag(expected.sum(axis=0)) - expected.T @ (
        expected / expected.sum(axis=1)[:, None]
    )
    residuals = (actual - expected).sum(axis=0)
    bends = fit_bends(years, residuals / dispersion * POWER, by_period / dispersion * POWER**2)
    return (
        float(np.clip(slope / POWER, -0.4, 0.6)),
        float(np.sqrt(variance) / information / POWER),
        bends,
    )


def _strata(panel: Panel, row: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """By payment: its operational time, place in the claim's life and band of report delay."""
    claim = panel.claim[row]
    count = np.cumsum(panel.paid > 0)
    first = panel.first_row[claim]
    number = np.minimum(count[row] - count[first] + (panel.paid[first] > 0), 6)

    start = panel.period.min()
    size = 1 - start
    cohort = panel.known_from - start
    change = (panel.before(panel.is_open, True).astype(int) - panel.is_open) * keep[panel.claim]
    closed = np.bincount(cohort[panel.claim] * size + panel.period - start, change, size * size)
    closed = closed.reshape(size, size)
    reported = np.bincount(cohort, keep, size).clip(1)
    share = (closed.cumsum(axis=1) - closed / 2) / reported[:, None]
    still_open = 1 - share[cohort[claim], panel.period[row] - start]
    time = np.floor(-3 * np.log(still_open.clip(0.02)) + 1e-6).astype(int)
    delay = np.searchsorted(DELAY_DAYS, panel.report_delay[claim])
    return ((time * 7 + number) * 2 + panel.is_open[row]) * (len(DELAY_DAYS) + 1) + delay
