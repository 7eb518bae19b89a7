"""Step 7, measured: how fast the whole cost of a settled claim has been growing.

A claim's whole cost stays the same however many payments it is made in, and whenever its file is
closed. Large claims settle last, so claims must be compared like with like. There are two ways to
do that, and each has its own blind spot:

- At the same age when last paid. Faster settlement then passes for inflation.
- At the same operational time, which is the share of their accident year that had settled. Files
  that are closed before they are finished then pass for deflation.

`trend.py` believes the two only as far as they agree.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from reserving.cascade.folds import Lottery
from reserving.data.panel import RESIDUE, Panel
from reserving.data.practice import DELAY_DAYS

# Costs are raised to this power: near enough to 1 to follow the money, and far enough under it
# that a few large claims are not a trend.
POWER = 0.75
# Such a root of a cost counts for at most this many times the mean of like claims.
CAP = 12.0
# Bands of age grow by a quarter each, from about a month.
BANDS_A_DOUBLING, FIRST_BAND_MONTHS = 3, 3
# A year with fewer settled claims gives no level worth having.
LEAST_CLAIMS = 15
# A year's costs may stray from the trend by this much, however many claims it has.
YEAR_SPREAD = 0.01
# The levels of the years and of the strata have settled well before so many rounds.
ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Levels:
    """The log cost of like claims, with its standard error, by `year` (0 is the last)."""

    year: np.ndarray
    level: np.ndarray
    error: np.ndarray

    def take(self, keep: np.ndarray) -> "Levels":
        return Levels(self.year[keep], self.level[keep], self.error[keep])

    def line(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope and intercept by weighted least squares, and their covariance."""
        return np.polyfit(self.year, self.level, 1, w=1 / self.error, cov="unscaled")


def levels_by_settlement(panel: Panel) -> Levels:
    """A level for each year in which claims were last paid.

    It is a quasi-Poisson fit of  cost^POWER = level of the year x level of the stratum, where a
    stratum is a band of age and of report delay. Each stratum counts by its age, since old claims
    make up more of a reserve.
    """
    is_settled = _is_settled(panel)
    if not is_settled.any():
        return Levels(*np.zeros((3, 0)))
    month = _last_payment_month(panel)[is_settled]
    age = (month - panel.accident_month[is_settled]).clip(0)
    age_band = np.floor(BANDS_A_DOUBLING * np.log2(1 + age / FIRST_BAND_MONTHS)).astype(int)
    delay_band = np.searchsorted(DELAY_DAYS, panel.report_delay[is_settled])
    stratum = pd.factorize(age_band * (len(DELAY_DAYS) + 1) + delay_band)[0]
    years_ago = (panel.calendar.as_of_month - month) // 12
    root = panel.paid_to_date[panel.last_row[is_settled]] ** POWER

    shape = stratum.max() + 1, years_ago.max() + 1
    cell = stratum * shape[1] + years_ago

    def by_cell(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)

    counts = by_cell(None)
    weight = by_cell(age + 1).sum(axis=1) / counts.sum(axis=1)
    root = np.minimum(root, CAP * _fit_table(by_cell(root), counts, weight)[1].ravel()[cell])
    level, mean = _fit_table(by_cell(root), counts, weight)
    residuals = weight[stratum] * (root - mean.ravel()[cell])
    is_known = counts.sum(axis=0) >= LEAST_CLAIMS
    expected = (weight @ (counts * mean))[is_known]
    error = np.sqrt(np.bincount(years_ago, residuals**2))[is_known] / expected / POWER
    return Levels(
        year=-np.flatnonzero(is_known),
        level=np.log(level[is_known]) / POWER,
        error=np.hypot(error, YEAR_SPREAD),
    )


def slope_by_operational_time(panel: Panel) -> float | None:
    """The weighted median of the yearly growth in log cost between every two accident years.

    Each pair is compared on its first claims to settle, up to the share that both years have
    reached, and among claims reported as promptly. A pair counts by the years between the two, and
    by the square of the share of cost that it covers (after Theil, 1950, and Sen, 1968).
    """
    is_settled = _is_settled(panel)
    is_counted = is_settled | (panel.is_open[panel.last_row] & panel.is_movement[panel.first_row])
    age = np.where(is_settled, _last_payment_month(panel) - panel.accident_month, np.inf)
    # Ids may be in order of size, so ties are broken by their hashes.
    order = np.lexsort((Lottery.of(panel.claim_id, 0).keys, age))
    order = order[is_counted[order]]
    years_ago = (panel.calendar.as_of_month - panel.accident_month) // 12
    known_years_ago = (panel.calendar.as_of_month - panel.month[panel.first_row]) // 12
    root = (panel.paid_to_date[panel.last_row] * is_settled) ** POWER

    cohorts, totals = {}, {}
    for year in np.unique(years_ago[is_settled]):
        claims = order[years_ago[order] == year]
        mean = root[claims].sum() / is_settled[claims].sum()
        root[claims] = np.minimum(root[claims], CAP * mean)
        cohorts[year] = claims
        totals[year] = root[claims].sum() / max(is_settled[claims].mean(), 0.5)

    slopes, weights = [], []
    for later, earlier in combinations(cohorts, 2):
        apart = earlier - later
        new, old = cohorts[later], cohorts[earlier]
        old = old[known_years_ago[old] >= apart]
        if not len(old):
            continue
        share = min(is_settled[new].mean(), is_settled[old].mean())
        new, old = new[: int(share * len(new))], old[: int(share * len(old))]
        if min(len(new), len(old)) >= LEAST_CLAIMS:
            slopes.append(np.log(root[new].mean() / root[old].mean()) / POWER / apart)
            weights.append(apart * (root[old].sum() / totals[earlier]) ** 2)
    if not slopes:
        return None
    return float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))


def _fit_table(
    totals: np.ndarray, counts: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's level and each cell's mean, by marginal totals (Bailey, 1963)."""
    level = np.ones(totals.shape[1])
    for _ in range(ROUNDS):
        mean = totals.sum(axis=1) / (counts @ level)
        level = weight @ totals / ((weight * mean) @ counts).clip(1e-300)
    return level, mean[:, None] * level


def _is_settled(panel: Panel) -> np.ndarray:
    """By claim: whether it is closed at a cost, with its whole life in the ledger."""
    is_closed = ~panel.is_open[panel.last_row]
    cost = panel.paid_to_date[panel.last_row]
    largest_payment = np.maximum.reduceat(panel.paid, panel.first_row)
    return is_closed & (cost > RESIDUE * largest_payment.clip(0)) & _is_whole_cohort(panel)


def _is_whole_cohort(panel: Panel) -> np.ndarray:
    """By claim: false where only the survivors of those reported with it may be in the ledger."""
    first_closure = panel.period[~panel.is_open].min(initial=0)
    reach = first_closure - panel.calendar.per_year
    return panel.is_movement[panel.first_row] & (panel.known_from >= reach)


def _last_payment_month(panel: Panel) -> np.ndarray:
    return np.maximum.reduceat(
        np.where(panel.paid > 0, panel.month, panel.month.min()), panel.first_row
    )
