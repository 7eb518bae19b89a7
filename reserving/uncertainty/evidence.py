"""What each segment's own history says about how sure its reserve is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.estimate import Estimate, Segment
from reserving.estimate.fit_noise import fold_totals
from reserving.estimate.revaluation import Revaluation


@dataclass(frozen=True, eq=False)
class Past:
    """What the range needs of a revaluation. It is small enough to send between processes.

    Attributes:
        paid: By the id of each claim known then, what it has paid since.
        unpaid: The cascade's, by segment.
    """

    month: int
    paid: pd.Series
    unpaid: pd.Series

    @classmethod
    def of(cls, revaluation: Revaluation) -> "Past":
        then, panel = revaluation.estimate, revaluation.estimate.panel
        return cls(
            then.calendar.as_of_month,
            pd.Series(revaluation.outcome.paid, panel.claim_id),
            then.flows.groupby("segment")["amount"].sum(),
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """One segment.

    Attributes:
        cells: By accident year: expected cash `open`, `reopened`, `unreported` and `unpaid`; the
            mean `term` of the cash in years; the share of it due in `next_year`; and the
            part of the unreported that is `of_events`.
        revisions: For each earlier valuation: `years` since, the unpaid `held` then, and what has
            been `paid` since and is `left` now on the same accidents.
        fit_error: The standard error of the open claims' unpaid, from the folds' models.
        trend_error: The standard error of the yearly inflation that was estimated.
        methods: The aggregate methods' unpaid.
    """

    name: str
    has_model: bool
    cells: pd.DataFrame
    revisions: pd.DataFrame
    fit_error: float
    trend_error: float
    methods: dict[str, float]


def run_off(current: Estimate, past: Past, is_sampled: np.ndarray) -> pd.DataFrame:
    """The `segment`, `paid` since and unpaid `left` of sampled claims that a valuation covered."""
    panel = current.panel
    place = past.paid.index.get_indexer(panel.claim_id)
    paid = np.where(place >= 0, past.paid.to_numpy()[place], panel.paid_to_date[panel.last_row])
    table = pd.DataFrame({"segment": current.labels, "paid": paid, "left": current.unpaid})
    return table[is_sampled & ((place >= 0) | (panel.accident_month <= past.month))]


def gather(
    current: Estimate, pasts: list[Past], is_sampled: np.ndarray, rates: np.ndarray
) -> list[Evidence]:
    """`pasts` were made from the claims that `is_sampled`, at each segment's sampling rate."""
    since = [
        run_off(current, past, is_sampled).groupby("segment", observed=False).sum()
        for past in pasts
    ]
    gathered = []
    for segment, rate in zip(current.segments, rates, strict=True):
        trend, folds = segment.trend, fold_totals(segment)
        gathered.append(
            Evidence(
                name=segment.name,
                has_model=segment.model is not None,
                cells=_cells(segment),
                revisions=_revisions(segment, pasts, since, rate),
                fit_error=float(folds.std()) if len(folds) else 0.0,
                trend_error=trend.standard_error if trend else 0.0,
                methods=segment.aggregate.unpaid,
            )
        )
    return gathered


def _cells(segment: Segment) -> pd.DataFrame:
    flows, calendar = segment.projection.flows, segment.panel.calendar
    amount, size = flows["amount"], flows["amount"].abs()
    columns = {
        **{c: amount * (flows["component"] == c) for c in ("open", "reopened", "unreported")},
        "unpaid": amount,
        "term": size * (flows["period"] - 0.5) / calendar.per_year,
        "next_year": size * (flows["period"] <= calendar.per_year),
        "size": size,
    }
    years = np.unique(calendar.accident_year(segment.aggregate.observed.origins))
    cells = pd.DataFrame(columns).groupby(calendar.accident_year(flows["origin"])).sum()
    cells = cells.reindex(years, fill_value=0.0).astype(float)
    size = cells.pop("size").replace(0, np.inf)
    events = segment.projection.events
    of_events = events["amount"].groupby(calendar.accident_year(events["origin"].astype(int))).sum()
    cells["of_events"] = of_events.reindex(years, fill_value=0.0).astype(float)
    return cells.assign(term=cells["term"] / size, next_year=cells["next_year"] / size)


def _revisions(
    segment: Segment, pasts: list[Past], since: list[pd.DataFrame], rate: float
) -> pd.DataFrame:
    calendar, flows = segment.panel.calendar, segment.projection.flows
    late, rows = flows[flows["component"] == "unreported"], []
    for past, sums in zip(pasts, since, strict=True):
        held = past.unpaid.get(segment.name, 0.0)
        covered = rate * ((past.month + 1 - late["origin"]) / calendar.months).clip(0, 1)
        paid, left = sums.loc[segment.name]
        years = (calendar.as_of_month - past.month) / 12
        rows.append((years, held, paid, left + (late["amount"] * covered).sum()))
    return pd.DataFrame(rows, columns=["years", "held", "paid", "left"], dtype=float)
