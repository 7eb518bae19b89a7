"""Why the cascade differs from paid Chain Ladder, by accident year."""

import numpy as np
import pandas as pd

from reserving.data.panel import Panel
from reserving.estimate import Estimate, Segment
from reserving.triangles import Observed, observe
from reserving.triangles.development import known_pairs, latest
from reserving.triangles.observed import Measure

REASONS = {
    "open_claims": "Case reserves, or open counts",
    "reported": "Difference on reported claims",
    "unreported": "Difference on unreported claims",
    "tail": "Development past the oldest age",
    "fallback": "Aggregate method, for want of a model",
}
MEANINGS = {
    "open_claims": "how far Chain Ladder moves once it sees case reserves, or else open counts",
    "reported": "the cascade less that Chain Ladder, on claims already reported",
    "unreported": "the same on claims yet to be reported",
    "tail": "development past the oldest age seen, of which that Chain Ladder has none",
    "fallback": "the gap of the aggregate method that stands in for a model",
}
# With fewer open claims than this expected, the ratio of actual to expected is mostly noise.
MIN_EXPECTED_OPEN = 10


def reason_names(*, has_case_reserves: bool) -> dict[str, str]:
    """Only cash past the oldest age is called the tail. A change in incurred there is not."""
    if has_case_reserves:
        return REASONS | {
            "open_claims": "Incurred less paid Chain Ladder",
            "tail": "Late revisions",
        }
    return REASONS | {"open_claims": "Open counts", "tail": "Tail"}


def compute_gap(estimate: Estimate) -> pd.DataFrame:
    """`Explanation.gap`."""
    rows = pd.concat([_by_origin(segment) for segment in estimate.segments])
    table = rows.groupby(estimate.calendar.accident_year(rows.index)).sum()
    table["gap"] = table["cascade"] - table["chain_ladder"]
    columns = ["chain_ladder", *REASONS, "cascade", "gap"]
    return table.reindex(columns=columns, fill_value=0.0).rename_axis("accident_year").reset_index()


def _by_origin(segment: Segment) -> pd.DataFrame:
    aggregate, flows, panel = segment.aggregate, segment.projection.flows, segment.panel
    observed = aggregate.observed

    def total(rows: pd.DataFrame, column: str = "amount") -> pd.Series:
        return rows.groupby("origin")[column].sum().reindex(observed.origins, fill_value=0.0)

    cash = aggregate.cashflows[aggregate.cashflows["method"] == "chain_ladder"]
    table = pd.DataFrame({"chain_ladder": total(cash), "cascade": total(flows)})
    if segment.is_fallback:
        return table.assign(fallback=table["cascade"] - table["chain_ladder"])
    if panel.has_case_reserves:
        method = "method == 'chain_ladder_incurred'"
        late = _unreported(panel, observed, "incurred", aggregate.incurred_movements.query(method))
        adjusted = total(aggregate.cashflows.query(method))
        # Incurred Chain Ladder pays every case reserve, however late; it lacks only revisions.
        is_past = flows["period"] > (flows["origin"] - observed.origins[0]) // panel.calendar.months
        flows = flows.assign(tail=flows["incurred"] * is_past)
    else:
        late = _unreported(panel, observed, "paid", cash)
        adjusted = late + (table["chain_ladder"] - late) * _open_count_ratio(observed)
    is_late = flows["component"] == "unreported"
    return table.assign(
        open_claims=adjusted - table["chain_ladder"],
        reported=total(flows[~is_late]) - total(flows[~is_late], "tail") - (adjusted - late),
        unreported=total(flows[is_late]) - total(flows[is_late], "tail") - late,
        tail=total(flows, "tail"),
    )


def _unreported(
    panel: Panel, observed: Observed, basis: Measure, movements: pd.DataFrame
) -> np.ndarray:
    """By origin: how much of Chain Ladder's development is on claims that are yet to come in.

    Each past development step is split by when its claims were reported, as in Schnieper (1991).
    """
    size, calendar = len(observed.origins), panel.calendar
    origin = np.searchsorted(observed.origins, movements["origin"])
    step = size - 1 - origin + movements["period"].to_numpy()
    future = np.zeros((size, size))
    inside = step < size
    future[origin[inside], step[inside]] = movements["amount"].to_numpy()[inside]
    before = (latest(observed.cumulative(basis))[:, None] + future.cumsum(axis=1))[:, :-1]
    rates = _late_rates(panel, observed, basis, calendar.months)
    if calendar.is_partial:
        months = calendar.as_of_month + 1 - int(observed.origins[-1])
        rates[0] = _late_rates(panel, observed, basis, months)[0]
    return (before * rates[::-1]).sum(axis=1)


def _late_rates(panel: Panel, observed: Observed, basis: Measure, months: int) -> np.ndarray:
    """The rate at which claims reported after age k add to each later development step.

        rate[k, step] = movement in the step on claims reported after k / cumulative before the step

    Only accidents in the first `months` of an accident period count.
    """
    size, calendar = len(observed.origins), panel.calendar
    start = (panel.origin - observed.origins[0]) // calendar.months + 1 - size
    is_seen = panel.is_movement[panel.first_row]
    lag = np.where(is_seen, panel.known_from, calendar.period(panel.report_month)) - start
    cell = lag.clip(0, size - 1)[panel.claim] * size + (panel.period - start[panel.claim]).clip(0)
    counts = panel.is_movement & (panel.accident_month - panel.origin < months)[panel.claim]
    amount = (panel.paid if basis == "paid" else panel.revision) * counts
    moved = np.bincount(cell, amount, size**2).reshape(size, size)
    late = np.triu((moved.sum(axis=0) - moved.cumsum(axis=0))[:, 1:])
    like = observed if months == calendar.months else observe(panel, first_months=months)
    exposed = np.nansum(known_pairs(like.cumulative(basis))[0], axis=0)
    return late / np.where(exposed > 0, exposed, np.inf)


def _open_count_ratio(observed: Observed) -> np.ndarray:
    """By origin: its open claims over the number expected.

    expected = its reported claims x the share of earlier origins' claims open at the same age
    """
    reported = observed.cumulative("reported")
    still_open = reported - observed.cumulative("closed")
    claims, now_open = latest(reported), latest(still_open)
    earlier_claims = np.nansum(reported, axis=0)[::-1] - claims
    earlier_open = np.nansum(still_open, axis=0)[::-1] - now_open
    expected = claims * earlier_open / earlier_claims.clip(1)
    return np.where(expected >= MIN_EXPECTED_OPEN, now_open / expected.clip(MIN_EXPECTED_OPEN), 1.0)
