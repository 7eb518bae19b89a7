"""Step 7: claims inflation. Trees do not extrapolate, so history is restated to today's money.

The index grows at one steady rate, unless the user gives their own. `severity.py` measures it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.severity import levels_by_settlement, slope_by_operational_time
from reserving.data.panel import Panel
from reserving.data.periods import month_of
from reserving.errors import InputError

# Before any evidence, claims inflation is taken to be this much a year, give or take the spread.
USUAL_RATE = 0.025
USUAL_SPREAD = 0.02
# However many claims there are, a change in their mix can pass for this much inflation a year.
MIX_ERROR = 0.015
# The gap between the last rate of a user's index and its long-run rate halves in so many years.
REVERSION_YEARS = 1.0
# After so many years next to nothing is left of that gap, and the long-run rate holds.
FUTURE_YEARS = 8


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
        trend = _through(_given_levels(panel, index), per_year)
        if rate is None:
            return trend
        past = np.array([each for each in trend.months if each <= 0])
        excess = np.log(trend.index(past * per_year / 12)) - past / 12 * np.log1p(rate)
        return Trend(rate, 0.0, per_year, tuple(past.tolist()), tuple(excess.tolist()))
    return estimate_trend(panel) if rate is None else Trend(rate, 0.0, per_year)


def estimate_trend(panel: Panel) -> Trend:
    """The steady rate: the median of two measures and the usual rate, weighted by its credibility.

    So the rate leaves the usual one only as far as both measures do. The credibility is
    Z = prior variance / (prior variance + standard error^2), and the prior widens where the
    measured rate is clearly something else, as in a country of high inflation.
    """
    per_year = panel.calendar.per_year
    levels = levels_by_settlement(panel)
    by_operational_time = slope_by_operational_time(panel)
    if len(levels.year) < 2 or by_operational_time is None:
        return Trend(float(np.expm1(USUAL_RATE)), USUAL_SPREAD, per_year)
    (by_age, _), covariance = levels.line()
    gap = np.median([by_age, by_operational_time, USUAL_RATE]) - USUAL_RATE
    variance = covariance[0, 0] + MIX_ERROR**2
    prior_variance = USUAL_SPREAD**2 + max(gap**2 - 4 * covariance[0, 0], 0)
    credibility = prior_variance / (prior_variance + variance)
    error = np.sqrt(credibility * covariance[0, 0])
    return Trend(float(np.expm1(USUAL_RATE + credibility * gap)), float(error), per_year)


def _through(levels: np.ndarray, per_year: int) -> Trend:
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
    return Trend(rate, 0.0, per_year, tuple(months.tolist()), tuple(excess.tolist()))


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
