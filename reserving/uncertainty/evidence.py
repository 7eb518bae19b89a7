"""What each segment's own history says about how sure its reserve is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.estimate import Estimate, Segment
from reserving.estimate.revaluation import Revaluation

# A segment with fewer earlier claims than this takes the whole book's as its examples.
OWN_EXAMPLES = 200
# Old payments teach less: their weight in the volume learnt from halves in so many years.
HALF_LIFE_YEARS = 3.0


@dataclass(frozen=True, eq=False)
class Past:
    """What the range needs of a revaluation. It is small enough to send between processes.

    Attributes:
        claims: Indexed by claim id: whether it `was_open`, the unpaid `held` then, and what it has
            `paid` since.
        unpaid: The cascade's, by segment.
    """

    month: int
    claims: pd.DataFrame
    unpaid: pd.Series

    @classmethod
    def of(cls, revaluation: Revaluation) -> "Past":
        then, panel = revaluation.estimate, revaluation.estimate.panel
        claims = {
            "was_open": panel.is_open[panel.last_row],
            "held": then.unpaid,
            "paid": revaluation.outcome.paid,
        }
        return cls(
            then.calendar.as_of_month,
            pd.DataFrame(claims, index=panel.claim_id),
            then.flows.groupby("segment")["amount"].sum(),
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    """One segment.

    Attributes:
        cells: By accident year: expected cash `open`, `reopened`, `unreported` and `unpaid`; late
            `reports`; the mean `term` of the cash in years; the share of it due in `next_year`.
        reserve, cell: By open claim, its unpaid and its row of `cells`.
        precedents: Claims open at earlier valuations, as `run_off` gives them.
        claim_costs, reopening_costs: Examples of each.
        revisions: For each earlier valuation: `years` since, the unpaid `held` then, and what has
            been `paid` since and is `left` now on the same accidents.
        learnt_from: The payments in the history, as an amount of equal weight.
        trend_error: The standard error of the yearly inflation that was estimated.
        methods: The aggregate methods' unpaid.
    """

    name: str
    has_model: bool
    cells: pd.DataFrame
    reserve: np.ndarray
    cell: np.ndarray
    precedents: pd.DataFrame
    claim_costs: np.ndarray
    reopening_costs: np.ndarray
    revisions: pd.DataFrame
    learnt_from: float
    trend_error: float
    methods: dict[str, float]


def run_off(current: Estimate, past: Past, is_sampled: np.ndarray) -> pd.DataFrame:
    """What has become of the sampled claims whose accidents a past valuation covered.

    The columns are those of `Past.claims`, with `segment`, `was_known`, the unpaid `left` now, and
    whether the claim `is_open`.
    """
    panel = current.panel
    place = past.claims.index.get_indexer(panel.claim_id)
    was_known = place >= 0
    then = {name: values.to_numpy()[place] * was_known for name, values in past.claims.items()}
    table = pd.DataFrame(then).assign(
        segment=current.labels,
        was_known=was_known,
        paid=np.where(was_known, then["paid"], panel.paid_to_date[panel.last_row]),
        left=current.unpaid,
        is_open=panel.is_open[panel.last_row],
    )
    return table[is_sampled & (was_known | (panel.accident_month <= past.month))]


def gather(
    current: Estimate, pasts: list[Past], is_sampled: np.ndarray, rates: np.ndarray
) -> list[Evidence]:
    """`pasts` were made from the claims that `is_sampled`, at each segment's sampling rate."""
    calendar, panel = current.calendar, current.panel
    outcomes = [run_off(current, past, is_sampled) for past in pasts]
    columns = ["segment", "was_open", "held", "paid", "left", "is_open", "years"]
    examples = [
        claims[claims["was_open"] | (claims["was_known"] & (claims["paid"] != 0))].assign(
            years=(calendar.as_of_month - past.month) / 12
        )[columns]
        for past, claims in zip(pasts, outcomes, strict=True)
    ]
    known = pd.concat(examples) if examples else pd.DataFrame(0.0, range(0), columns)
    was_open = known["was_open"].astype(bool)
    # The older claims have shown more of what they will cost.
    is_older = panel.accident_month <= np.quantile(panel.accident_month, 2 / 3)
    ultimate = panel.paid_to_date[panel.last_row] + current.unpaid
    costs = pd.DataFrame({"segment": current.labels, "cost": ultimate})[is_older]
    since = [
        claims.groupby("segment", observed=False)[["paid", "left"]].sum() for claims in outcomes
    ]

    def own(rows: pd.DataFrame, segment: Segment) -> pd.DataFrame:
        mine = rows[rows["segment"] == segment.name]
        return mine if len(mine) >= OWN_EXAMPLES else rows

    gathered = []
    for segment, rate in zip(current.segments, rates, strict=True):
        cells, part, trend = _cells(segment), segment.panel, segment.trend
        is_open = part.is_open[part.last_row]
        reopened = own(known[~was_open], segment)
        weight = 0.5 ** (-part.period / calendar.per_year / HALF_LIFE_YEARS)
        paid = np.abs(part.paid) * part.is_movement
        gathered.append(
            Evidence(
                name=segment.name,
                has_model=segment.model is not None,
                cells=cells,
                reserve=segment.projection.unpaid[is_open],
                cell=cells.index.get_indexer(calendar.accident_year(part.accident_month[is_open])),
                precedents=own(known[was_open], segment),
                claim_costs=own(costs, segment)["cost"].to_numpy(),
                reopening_costs=(reopened["paid"] + reopened["left"]).to_numpy(),
                revisions=_revisions(segment, pasts, since, rate),
                learnt_from=float((weight @ paid) ** 2 / (weight**2 @ paid)) if paid.any() else 0,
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
        "reports": flows["reports"],
        "term": size * (flows["period"] - 0.5) / calendar.per_year,
        "next_year": size * (flows["period"] <= calendar.per_year),
        "size": size,
    }
    years = np.unique(calendar.accident_year(segment.aggregate.observed.origins))
    cells = pd.DataFrame(columns).groupby(calendar.accident_year(flows["origin"])).sum()
    cells = cells.reindex(years, fill_value=0.0).astype(float)
    size = cells.pop("size").replace(0, np.inf)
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
