"""What happened after a valuation, on the cells that have since been observed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.cascade.projection import COMPONENTS
from reserving.data.ledger import Finding
from reserving.data.panel import Panel
from reserving.data.periods import Calendar
from reserving.errors import InputError
from reserving.estimate.book import Estimate
from reserving.estimate.segments import segment_labels

# So many open claims that all fall silent at one age are a cut in the data, and no coincidence.
CUT_OFF_CLAIMS = 20


@dataclass(frozen=True, eq=False)
class Outcome:
    """The truth, as far as it is known.

    A known claim keeps the accident year and segment that it had at the valuation.

    Attributes:
        last_period: By accident year, how many whole periods have been observed since.
        movements: `segment`, `component`, `accident_year`, `period`, `paid`, `incurred`.
        paid: By claim of the estimate's panel, its payments in the observed periods.
        closed_in: By claim, the first period at whose end it was closed; 0 if none was observed.
        periods: By claim, its accident year's `last_period`.
    """

    calendar: Calendar
    last_period: pd.Series
    movements: pd.DataFrame
    paid: np.ndarray
    closed_in: np.ndarray
    periods: np.ndarray

    def observed(self, flows: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table by `origin` and `period` that are observed, with `accident_year`."""
        year = self.calendar.accident_year(flows["origin"].to_numpy(np.int64))
        seen = flows["period"].to_numpy() <= self.last_period.reindex(year).to_numpy()
        return flows.assign(accident_year=year)[seen]


def observe_outcome(estimate: Estimate, later: Panel, last_lag: int | None) -> Outcome:
    """`later` is the monthly panel of the ledger that was valued, up to the data's end."""
    panel, calendar = estimate.panel, estimate.calendar
    known = np.flatnonzero(later.month[later.first_row] <= calendar.as_of_month)
    if not later.claim_id[known].equals(panel.claim_id):
        raise InputError(
            f"The estimate at {calendar.as_of.date()} was made from other claims than the ledger "
            "holds at that date. Score it against the ledger that it came from."
        )
    accident = later.accident_month.copy()
    accident[known] = panel.accident_month
    is_covered = accident <= calendar.as_of_month
    year = calendar.accident_year(accident)
    years = np.arange(year[is_covered].min(), calendar.accident_year(calendar.as_of_month) + 1)
    last_month = np.full(len(years), later.calendar.as_of_month)
    if last_lag is not None:
        year_end = (years - 1971) * 12 + 11 + calendar.fiscal_year_end
        last_month = np.minimum(last_month, year_end + 12 * last_lag)
    last_period = ((last_month - calendar.as_of_month) // calendar.months).clip(0)
    periods = last_period[(year - years[0]).clip(0, len(years) - 1)] * is_covered

    component = np.full(len(later), COMPONENTS.index("unreported"))
    is_open = panel.is_open[panel.last_row]
    component[known] = np.where(is_open, COMPONENTS.index("open"), COMPONENTS.index("reopened"))
    labels = segment_labels(later, estimate.settings.by, estimate.ledger.source)
    segment = labels.set_categories(labels.categories.union(estimate.labels.categories))
    segment[known] = estimate.labels.set_categories(segment.categories)

    period = calendar.period(later.month)
    row = np.flatnonzero((period >= 1) & (period <= periods[later.claim]))
    claim, period = later.claim[row], period[row]
    keys = {
        "segment": segment[claim],
        "component": pd.Categorical.from_codes(component[claim], COMPONENTS),
        "accident_year": year[claim],
        "period": period,
    }
    movements = pd.DataFrame(keys | {"paid": later.paid[row], "incurred": later.revision[row]})
    movements = movements.groupby(list(keys), observed=True, as_index=False).sum()

    ends_period = np.ones(len(row), bool)
    ends_period[:-1] = (claim[1:] != claim[:-1]) | (period[1:] != period[:-1])
    closing = np.flatnonzero(ends_period & ~later.is_open[row])
    closed, first = np.unique(claim[closing], return_index=True)
    closed_in = np.zeros(len(later), int)
    closed_in[closed] = period[closing[first]]
    last_seen = later.row(known, later.calendar.period(calendar.end_month(periods[known])))
    return Outcome(
        calendar=calendar,
        last_period=pd.Series(last_period, years),
        movements=movements.astype({"segment": object, "component": object}),
        paid=later.paid_to_date[last_seen] - panel.paid_to_date[panel.last_row],
        closed_in=closed_in[known],
        periods=periods[known],
    )


def cut_off_findings(later: Panel) -> tuple[Finding, ...]:
    """Whether the ledger seems to stop at a development year, with claims still open."""
    calendar = later.calendar
    year = calendar.accident_year(later.accident_month)
    lag = int((calendar.accident_year(later.month) - year[later.claim]).max())
    is_past = year + lag < calendar.accident_year(calendar.as_of_month + 1) - 1
    count = int((is_past & later.is_open[later.last_row]).sum())
    if count < CUT_OFF_CLAIMS:
        return ()
    message = (
        f"No transaction is later than development year {lag}, though {count:,} older claims are "
        f"open. If the ledger stops there, give --last-lag {lag}; otherwise the later cells are "
        "scored as nil."
    )
    return (Finding("development_cut_off", message, count=count),)
