"""Step 8: the tail, past the oldest age that the history has seen.

There a claim closes at least as fast as claims did at the oldest ages, and its payments go on
declining as theirs did. On a book of annuities both are slow, and the tail runs for decades.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving.cascade.pairs import Spells, open_spells
from reserving.cascade.trend import Trend
from reserving.data.panel import Panel, count_within

# Both rates are measured past this share of the oldest age.
OLD_AGE = 0.5
# Before any evidence, claims close at this hazard a year. It counts as so many closures.
PRIOR_HAZARD, PRIOR_CLOSURES = 0.35, 3.0
# Before any evidence, an open claim's real payments are level, give or take this much a year.
DECLINE_SPREAD = 0.05
# A period's payment counts up to this quantile of them, so that one settlement is no trend.
CAP_QUANTILE = 0.98
# The tail runs until this share of the claims that enter it is left, within these limits in years.
LEFT_OPEN, SHORTEST, LONGEST = 0.02, 5, 60
# Nothing is known of revisions in the tail, so those last seen fade with this half-life in years.
REVISION_HALF_LIFE = 1.0
# The history starts once this share of the claims has occurred: a stray old date is no history.
EARLY_SHARE = 0.01


@dataclass(frozen=True)
class Tail:
    """`oldest_age` is in months, and `months` is a period's length.

    Attributes:
        closure_rate: The least chance a year that a claim in the tail closes.
        decline: The fall a year in an open claim's real payments, as a force.
        years: How long the tail runs.
        pays_forced_closures: Whether a claim that the tail closes is paid as if it had settled.
            Only models of formats 1 and 2 do so.
    """

    oldest_age: int
    months: int
    closure_rate: float = 0.3
    decline: float = 0.0
    years: int = 10
    pays_forced_closures: bool = True

    @property
    def length(self) -> int:
        """How many periods are projected. The last of them takes all that remains."""
        return (self.oldest_age + 12 * self.years) // self.months + 1

    @property
    def least_closing(self) -> float:
        return 1 - (1 - self.closure_rate) ** (self.months / 12)

    def years_past(self, age: np.ndarray) -> np.ndarray:
        """By claim and horizon, how far into the tail it is."""
        ahead = np.arange(1, self.length + 1) * self.months
        return (age[:, None] + ahead - self.oldest_age).clip(0) / 12

    def fade(self, years_past: np.ndarray) -> np.ndarray:
        return np.exp2(-years_past / REVISION_HALF_LIFE)


def first_accident_month(panel: Panel) -> int:
    """The first accident month, leaving aside any few that lie over a year before the rest."""
    early = np.quantile(panel.accident_month, EARLY_SHARE, method="higher")
    return int(panel.accident_month[panel.accident_month > early - 12].min())


def fit_tail(panel: Panel, trend: Trend) -> Tail:
    calendar, spells = panel.calendar, open_spells(panel)
    oldest_age = calendar.as_of_month - first_accident_month(panel)
    turns_old = calendar.period(panel.accident_month[spells.claim] + int(OLD_AGE * oldest_age))
    old = replace(spells, start=np.maximum(spells.start, turns_old))
    old = old.take(old.length > 0)
    hazard, decline = _closure_hazard(panel, old), _payment_decline(panel, old, trend)
    years = np.clip(np.ceil(-np.log(LEFT_OPEN) / hazard), SHORTEST, LONGEST)
    closure_rate = float(-np.expm1(-hazard))
    return Tail(
        oldest_age, calendar.months, closure_rate, decline, int(years), pays_forced_closures=False
    )


def _closure_hazard(panel: Panel, old: Spells) -> float:
    """Closures over years spent open, with a gamma prior.

    That is the exponential survival model's estimate under censoring and left truncation. Each
    claim counts by the root of its size, since large claims close slowest.
    """
    weight = np.sqrt(np.abs(panel.incurred[panel.row(old.claim, old.start)]))
    weight = weight / weight.mean() if weight.any() else np.ones(len(weight))
    closes = old.end < 0
    years = weight @ (old.length - closes / 2) / panel.calendar.per_year
    return float((weight @ closes + PRIOR_CLOSURES) / (years + PRIOR_CLOSURES / PRIOR_HAZARD))


def _payment_decline(panel: Panel, old: Spells, trend: Trend) -> float:
    """Minus the slope of log real payments per open claim on time, within accident years.

    It is one Newton step of a Poisson regression from a slope of 0, with a normal prior. The
    standard error takes each claim as one observation. Payments are not projected to grow.
    """
    claim = np.repeat(old.claim, old.length)
    period = np.repeat(old.start, old.length) + count_within(old.length) + 1
    paid = (
        panel.paid_to_date[panel.row(claim, period)]
        - panel.paid_to_date[panel.row(claim, period - 1)]
    )
    paid = paid.clip(0) / trend.index(period)
    if not paid.any():
        return 0.0
    paid = np.minimum(paid, np.quantile(paid[paid > 0], CAP_QUANTILE))
    year = np.unique(panel.accident_month[claim] // 12, return_inverse=True)[1]
    expected, middle = (
        (np.bincount(year, each) / np.bincount(year))[year] for each in (paid, period)
    )
    time = (period - middle) / panel.calendar.per_year
    information, scores = expected @ time**2, np.bincount(claim, time * (paid - expected))
    if not information > 0:
        return 0.0
    credibility = DECLINE_SPREAD**2 / (DECLINE_SPREAD**2 + scores @ scores / information**2)
    return max(float(-credibility * scores.sum() / information), 0.0)
