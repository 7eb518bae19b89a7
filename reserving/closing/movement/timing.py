"""How much of a period's payments, closures and reports falls in its first months.

A straight line understates it: the claims that are open at a date settle fastest just after it,
and so do late reports arrive. The share is therefore measured on the book's own history.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.cascade.projection import COMPONENTS
from reserving.data.panel import Panel

# Accident periods this many periods old, or older, are pooled: their claims run off evenly.
OLDEST = 3
# A group's own share gets half the weight at this many events. With ten, its standard error is
# about 0.15, which is about how far the groups' true shares lie apart.
CREDIBILITY_K = 10


@dataclass(frozen=True, eq=False)
class Timing:
    """The `months` after a panel's valuation date, as shares of its future periods."""

    panel: Panel
    months: int

    def age(self, origin: np.ndarray, period: np.ndarray | int = 0) -> np.ndarray:
        """An accident period's age in whole periods at the end of a period, up to `OLDEST`."""
        calendar = self.panel.calendar
        return ((calendar.end_month(period) - origin) // calendar.months).clip(0, OLDEST)

    def of_flows(self, flows: pd.DataFrame, measure: str) -> np.ndarray:
        """By row of `Projection.flows`: the share of its `amount`, `closures` or `reports`."""
        component = pd.Index(COMPONENTS).get_indexer(flows["component"])
        part = self.part_shares(measure)[component, self.age(flows["origin"].to_numpy(int))]
        return self.by_period(flows["period"].to_numpy(), part)

    def by_period(self, period: np.ndarray, part: np.ndarray | float) -> np.ndarray:
        """1 for a period that has ended, 0 for one that has not begun, and else `part`."""
        ended = self.months // self.panel.calendar.months
        return np.where(period == ended + 1, part, period <= ended)

    def part_shares(self, measure: str) -> np.ndarray:
        """By component and `age`: the share of the cut period's measure that has elapsed.

        Every earlier period end is taken as a valuation date, and its claims are followed into the
        period that lies as far ahead as the cut one does now:

            own share = what fell in that period's first months / what fell in all of it

        It is credibility-weighted with its component's share, and that with a straight line.
        """
        panel, calendar = self.panel, self.panel.calendar
        ended, months = divmod(self.months, calendar.months)
        shape = len(COMPONENTS), OLDEST + 1
        if not months:
            return np.zeros(shape)
        values, start = self._movements(measure), panel.period - ended - 1
        was_incurred = panel.accident_month[panel.claim] <= calendar.end_month(start)
        rows = np.flatnonzero((values != 0) & was_incurred & (start >= panel.first_period))
        claim, start, values = panel.claim[rows], start[rows], values[rows]
        then = panel.row(claim, start)
        component = np.where(then < 0, COMPONENTS.index("unreported"), ~panel.is_open[then])
        group = component * shape[1] + self.age(panel.origin[claim], start)
        is_early = panel.month[rows] - calendar.end_month(start + ended) <= months
        sums = np.array(
            [
                np.bincount(group, each, shape[0] * shape[1]).reshape(shape)
                for each in (values * is_early, values, values**2)
            ]
        )
        pooled = _credible(sums.sum(axis=2, keepdims=True), months / calendar.months)
        return _credible(sums, pooled)

    def _movements(self, measure: str) -> np.ndarray:
        """By row of the panel. Closures are net of reopenings."""
        panel = self.panel
        if measure == "closures":
            is_closed = (~panel.is_open).astype(float)
            return is_closed - panel.before(is_closed)
        return panel.paid if measure == "amount" else panel.is_first.astype(float)


def _credible(sums: np.ndarray, complement: np.ndarray | float) -> np.ndarray:
    """Z x early / whole + (1 - Z) x complement, with Z = n / (n + K) (Bühlmann, 1967).

    n = whole^2 / sum of squares is the effective number of events (Kish, 1965), so one large
    payment among small ones counts as about one.
    """
    early, whole, squares = sums
    events = np.divide(whole**2, squares, out=np.zeros(whole.shape), where=squares > 0)
    own = np.divide(early, whole, out=np.zeros(whole.shape), where=whole != 0).clip(0, 1)
    credibility = events / (events + CREDIBILITY_K)
    return credibility * own + (1 - credibility) * complement
