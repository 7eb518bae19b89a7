"""Adds open, closed and unreported claims up into one long table of expected flows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from reserving.cascade.delay_groups import members
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.events import Arrivals, event_arrivals
from reserving.cascade.limits import share_within
from reserving.cascade.states import states_at
from reserving.cascade.unreported import LateClaims, LateGroup, by_origin
from reserving.data.bulk import with_live_files_open
from reserving.data.panel import Panel

COMPONENTS = ("open", "reopened", "unreported")
MEASURES = ("amount", "incurred", "closures", "reports", "inflation", "tail")
EVENT_COLUMNS = ["event", "origin", "reports", "amount"]


@dataclass(frozen=True, eq=False)
class Projection:
    """What the cascade expects after the valuation date.

    Attributes:
        flows: By `component`, `origin` (its first month) and `period` (from 1): the cash
            `amount`, the change in `incurred`, and counts of `closures` and `reports`. Of the
            amount, `tail` is paid past the oldest age seen; `inflation` is the part of the rest
            that is due to price rises after the valuation date.
        unpaid: By claim of the panel. It sums to the open and reopened components.
        events: The part of the unreported component that is of events: their `reports` and
            `amount`, in rows that have an `event` and an `origin`.
    """

    flows: pd.DataFrame
    unpaid: np.ndarray
    events: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EVENT_COLUMNS))


def project(
    panel: Panel,
    fitted: OpenClaims,
    late: LateClaims,
    volume: np.ndarray | None,
    late_cost_factor: float = 1.0,
    limits: np.ndarray | float = np.inf,
) -> Projection:
    origins = np.arange(panel.origin.min(), panel.calendar.as_of_month + 1, panel.calendar.months)
    place = (panel.origin - origins[0]) // panel.calendar.months
    horizon = np.arange(1, fitted.tail.length + 1)
    shape = (len(COMPONENTS), len(origins), len(horizon))
    cube = {name: np.zeros(shape) for name in MEASURES}
    unpaid = np.zeros(len(panel))

    # A live file that was closed in bulk is valued as open, and reported with the closed claims.
    recorded = panel
    if isinstance(fitted, OpenClaims) and fitted.undoes_bulk_changes:
        panel = with_live_files_open(panel)
    is_open, is_closed = panel.is_open[panel.last_row], ~recorded.is_open[panel.last_row]
    claims = np.flatnonzero(is_open)
    states = states_at(panel, claims)
    for rows in fitted.batches(len(claims)):
        claim, paths = claims[rows], fitted.paths(states.iloc[rows])
        unpaid[claim] = paths.unpaid
        add = _adder(place[claim] + len(origins) * is_closed[claim], 2 * len(origins))
        for name, values in (
            ("amount", paths.cash),
            ("incurred", paths.incurred),
            ("closures", paths.closures * ~is_closed[claim, None]),
            ("tail", paths.cash * paths.in_tail),
        ):
            cube[name][:2] += (add @ values).reshape(2, *shape[1:])

    claim, quiet, scale = fitted.reopenings.closed_claims(panel, fitted.features)
    cash = np.zeros((len(fitted.reopenings.cash), len(horizon)))
    cash[:, : fitted.reopenings.length] = fitted.reopenings.cash[:, : len(horizon)]
    cash *= fitted.features.money(horizon)
    # A reserve left on a closed claim is partly paid, and the rest released, in the first period.
    left_over = fitted.reopenings.reserve_paid * panel.latest_reserve() * ~is_open
    if not fitted.has_exact_reserves:
        left_over = left_over.clip(0)
    room = (limits - panel.paid_to_date[panel.last_row])[claim]
    kept = share_within(scale * cash.sum(axis=1)[quiet] + left_over[claim], room)
    scale, left_over[claim] = scale * kept, left_over[claim] * kept
    unpaid[claim] = scale * cash.sum(axis=1)[quiet]
    scales = sparse.csr_array((scale, (place[claim], quiet)), shape=(len(origins), len(cash)))
    unpaid += left_over
    later = scales @ cash
    later[:, 0] += np.bincount(place, left_over, len(origins))
    cube["amount"][1] += later
    cube["incurred"][1] += later
    released = recorded.latest_reserve() - panel.latest_reserve() * is_open
    cube["incurred"][1, :, 0] -= np.bincount(place, released, len(origins))

    index = fitted.features.trend.index(horizon)
    events = []
    for group in late.groups:
        reports, cost = _ordinary_arrivals(panel, group, late.counts(group, panel, volume), horizon)
        cost *= late_cost_factor
        member = members(panel, group.conditions)
        if late.events_apart and (member & panel.in_event).any():
            # An event's claims are costed at the prices of their report, and then inflated.
            growth = fitted.features.trend.index(horizon - 1) @ group.paid
            ultimate = panel.paid_to_date[panel.last_row] + unpaid
            arrivals = event_arrivals(panel, member, ultimate / growth, len(horizon))
            add = _adder((arrivals.origin - origins[0]) // panel.calendar.months, len(origins))
            reports += add @ arrivals.reports
            cost += add @ arrivals.cost
            events.append(_event_rows(arrivals, group, index))
        cash, incurred = (
            _convolve(cost, stream) * index for stream in (group.paid, group.incurred)
        )
        totals = cash.sum(axis=1), incurred.sum(axis=1)
        ratio = np.divide(*totals, out=np.zeros(len(origins)), where=totals[1] != 0)
        cube["reports"][2] += reports
        cube["closures"][2] += _convolve(reports, group.closed)
        cube["amount"][2] += cash
        cube["incurred"][2] += incurred * ratio[:, None]

    is_past = fitted.tail.years_past(panel.calendar.as_of_month - origins) > 0
    cube["tail"][1:] = cube["amount"][1:] * is_past
    cube["inflation"] = (cube["amount"] - cube["tail"]) * (1 - 1 / index)
    cells = np.nonzero(np.any(list(cube.values()), axis=0))
    flows = {
        "component": np.array(COMPONENTS, object)[cells[0]],
        "origin": origins[cells[1]],
        "period": horizon[cells[2]],
    }
    table = pd.DataFrame(flows | {name: cube[name][cells] for name in cube})
    return Projection(table, unpaid, pd.concat(events)) if events else Projection(table, unpaid)


def _ordinary_arrivals(
    panel: Panel, group: LateGroup, counts: np.ndarray, horizon: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By origin and horizon: the claims that come in, and their cost at today's prices."""
    period, delay = np.nonzero(counts)
    arrival = np.minimum(delay - (len(counts) - period), len(horizon) - 1)
    expected = counts[period, delay]
    reports, cost = np.zeros((2, len(counts), len(horizon)))
    np.add.at(reports, (period, arrival), expected / group.new_size)
    np.add.at(cost, (period, arrival), expected * np.take(group.cost, delay, mode="clip"))
    shares = by_origin(panel, len(counts))
    return shares @ reports, shares @ cost


def _event_rows(arrivals: Arrivals, group: LateGroup, index: np.ndarray) -> pd.DataFrame:
    """A group's rows of `Projection.events`."""
    columns = {
        "event": arrivals.event,
        "origin": arrivals.origin,
        "reports": arrivals.reports.sum(axis=1),
        "amount": _convolve(arrivals.cost, group.paid) @ index,
    }
    return pd.DataFrame(columns)


def _adder(group: np.ndarray, groups: int) -> sparse.csr_array:
    size = len(group)
    return sparse.csr_array((np.ones(size), (group, np.arange(size))), shape=(groups, size))


def _convolve(arrivals: np.ndarray, stream: tuple[float, ...]) -> np.ndarray:
    """Spread each period's arrivals over a stream. The last period takes what overruns it."""
    length = arrivals.shape[1]
    spread = np.array([np.convolve(row, stream) for row in arrivals])
    return np.column_stack([spread[:, : length - 1], spread[:, length - 1 :].sum(axis=1)])
