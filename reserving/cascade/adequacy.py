"""Step 7, for case reserves: a change in how strongly they are set is taken out of history.

Stronger reserving looks like adverse development, and would be projected twice. It is told from
real deterioration by what claims then settle for: less, against the reserve last held. Earlier
reserves are restated to today's strength, in the spirit of Berquist and Sherman (1977).

A standard reserve that has been brought in for new claims is restated the other way: to the mean of
the estimates that it has replaced.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving.cascade.trend import Trend
from reserving.data.panel import Panel
from reserving.data.practice import standard_reserves, standard_reserves_step

# A change must be this many standard errors, since every month is tried as its date ...
STANDARD_ERRORS = 4.5
# ... and, on a large book where anything is significant, at least this large overall.
LEAST_CHANGE = 0.1
# A level of strength needs this many settlements, and more than the second number add nothing.
LEAST_SETTLEMENTS = 50
MOST_SETTLEMENTS = 50_000
# Settlements are compared within these bands of months: since the reserve was set, and of age.
WAIT_MONTHS = (1, 2, 4, 7, 13, 25)
# A standard reserve has replaced the estimates of so many months before.
REPLACED_MONTHS = 36


@dataclass(frozen=True)
class Adequacy:
    """A reserve set up to each of `changes` (months from the valuation) is multiplied by its
    factor; one set after the last change is left as it is. A reserve of one of the `standards`
    is multiplied by the `standard_factor` too.
    """

    changes: tuple[int, ...] = ()
    factors: tuple[float, ...] = ()
    standards: tuple[float, ...] = ()
    standard_factor: float = 1.0

    def factor(self, month: np.ndarray) -> np.ndarray:
        return np.array([*self.factors, 1.0])[np.searchsorted(self.changes, month)]

    def restated(self, reserve: np.ndarray, month: np.ndarray) -> np.ndarray:
        """Case reserves that were set in these months."""
        standard = np.where(np.isin(reserve, self.standards), self.standard_factor, 1.0)
        return reserve * self.factor(month) * standard

    def restate(self, panel: Panel) -> Panel:
        if self == Adequacy() or panel.case_reserve is None:
            return panel
        return replace(panel, case_reserve=self.restated(panel.case_reserve, _set_in(panel)))


def with_standard_reserves(adequacy: Adequacy, panel: Panel, trend: Trend) -> Adequacy:
    """Where first reserves have lately become standard amounts, what those stand for.

    The factor is the mean first reserve before the change over that since, in real terms. Each
    counts by how long its claim took to pay, as it does among the claims open on a date.
    """
    step = standard_reserves_step(panel)
    if step is None or panel.case_reserve is None:
        return adequacy
    first = panel.case_reserve[panel.first_row]
    months = panel.report_month - panel.calendar.as_of_month - step.month
    standards = standard_reserves(panel)
    is_new = (months > 0) & np.isin(first, standards)
    is_old = (months <= 0) & (months > -REPLACED_MONTHS) & (first > 0)
    if not is_new.any() or not is_old.any():
        return adequacy
    has_ended = (panel.paid != 0) | ~panel.is_open
    month = np.where(has_ended, panel.month, panel.calendar.as_of_month)
    waited = np.minimum.reduceat(month, panel.first_row) - panel.month[panel.first_row] + 1
    real = first / trend.index(panel.known_from)
    factor = np.average(real[is_old], weights=waited[is_old]) / real[is_new].mean()
    return replace(adequacy, standards=tuple(standards.tolist()), standard_factor=float(factor))


def estimate_adequacy(panel: Panel) -> Adequacy:
    """Steps in the log of the last reserve over the closing payment, by when it was set."""
    from sklearn.tree import DecisionTreeRegressor

    if panel.case_reserve is None:
        return Adequacy()
    settles = ~panel.is_open & panel.before(panel.is_open & (panel.case_reserve > 0), False)
    row = np.flatnonzero(settles & (panel.paid > 0))
    # A settlement may be paid in several cheques, of which the first closes the file.
    settlement = panel.paid_to_date[panel.last_of_month(row)] - panel.paid_to_date[row - 1]
    row, settlement = row[settlement > 0], settlement[settlement > 0]
    if len(row) < 2 * LEAST_SETTLEMENTS:
        return Adequacy()
    step = 1 + len(row) // MOST_SETTLEMENTS
    row, settlement = row[::step], settlement[::step]
    month = _set_in(panel)[row - 1]
    strength = np.log(panel.case_reserve[row - 1] / settlement).clip(-1.5, 1.5).round(6)
    # Recent reserves have settled only if they did so quickly, and early ones are on young claims.
    wait = panel.month[row] - panel.calendar.as_of_month - month
    age = panel.month[row] - panel.accident_month[panel.claim[row]]
    cell = np.searchsorted(WAIT_MONTHS, wait) * 10 + np.searchsorted(WAIT_MONTHS, age)
    level = np.zeros(len(row))
    for _ in range(4):
        usual = np.bincount(cell, strength - level)[cell] / np.bincount(cell)[cell]
        noise = max(np.var(strength - usual - level), LEAST_CHANGE**2)
        steps = DecisionTreeRegressor(
            max_leaf_nodes=6,
            min_samples_leaf=LEAST_SETTLEMENTS,
            min_impurity_decrease=STANDARD_ERRORS**2 * noise / len(row),
            random_state=0,
        )
        level = steps.fit(month[:, None], strength - usual).predict(month[:, None])
    if np.ptp(level) < LEAST_CHANGE:
        return Adequacy()
    months, first = np.unique(month, return_index=True)
    last = np.flatnonzero(np.diff(level[first]))
    factors = np.exp(level[first[-1]] - level[first[last]])
    return Adequacy(tuple(months[last].tolist()), tuple(factors.tolist()))


def _set_in(panel: Panel) -> np.ndarray:
    """By row: when its reserve was last judged afresh, in months from the valuation."""
    is_set = panel.is_first | (panel.revision != 0)
    row = np.maximum.accumulate(np.where(is_set, np.arange(len(is_set)), 0))
    return panel.month[row] - panel.calendar.as_of_month
