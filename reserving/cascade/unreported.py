"""Step 8: claims not yet reported: how many, when they come in, and what each then pays.

The count comes from `reporting.py`, for each group of `delay_groups.py`. A late claim costs what
earlier claims of its group and of like delay did, each completed with what it is yet to pay.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving.cascade.delay_groups import Condition, find_groups, members
from reserving.cascade.diagonals import Rule
from reserving.cascade.folds import LATE_SAMPLE, Lottery
from reserving.cascade.pairs import inclusion, recency
from reserving.cascade.reporting import (
    Reports,
    delays,
    fit_decay,
    fit_reporting,
    is_seen_arriving,
)
from reserving.cascade.states import states_at
from reserving.cascade.tail import first_accident_month
from reserving.data.bulk import renumberings
from reserving.data.panel import Panel
from reserving.data.practice import LEAST_CASES

# The mean cost at a delay is trusted against the next shorter delay's as n is to n + this.
CREDIBLE_CLAIMS = 40.0
# Costs and payment patterns are learnt from a sample of about this many claims.
MOST_CLAIMS = 30_000
# A claim of a new kind counts for no fewer and no more earlier ones than this.
NEW_SIZES = (0.1, 10.0)


@dataclass(frozen=True)
class LateGroup:
    """What is known of the late claims that meet some `conditions`.

    Attributes:
        reported: By season of accident, the share of claims that is known by each delay.
        decay: The weight, a period, of earlier accident periods in the expected frequency.
        cost: A claim's ultimate by delay, in the valuation date's money. The last goes on.
        paid, incurred, closed: The share of each that comes in each period from the report.
        new_size: How many earlier claims one that is reported after the `change` counts for.
            Counts and `cost` are in earlier claims, so a new way of counting moves neither.
    """

    conditions: tuple[Condition, ...]
    reported: tuple[tuple[float, ...], ...]
    decay: float
    cost: tuple[float, ...]
    paid: tuple[float, ...]
    incurred: tuple[float, ...]
    closed: tuple[float, ...]
    new_size: float = 1.0


@dataclass(frozen=True)
class LateClaims:
    """The model of unreported claims. Accidents before `first_month` play no part in it.

    Only a model of format 1 or 2 has no `events_apart`, and counts events' claims with the rest.
    `change` is the last month before claims of a new kind began to be reported, if any did.
    """

    first_month: int
    groups: tuple[LateGroup, ...]
    events_apart: bool = False
    change: int | None = None

    def reports(self, group: LateGroup, panel: Panel, volume: np.ndarray | None) -> Reports:
        member = members(panel, group.conditions)
        if self.events_apart:
            member &= _is_ordinary(panel)
        size = _sizes(panel, self.change, group.new_size)
        return Reports.of(panel, self.first_month, volume, member * size)

    def counts(self, group: LateGroup, panel: Panel, volume: np.ndarray | None) -> np.ndarray:
        """A group's expected reports, by accident period (oldest first) and delay."""
        return self.reports(group, panel, volume).to_come(np.array(group.reported), group.decay)

    def for_part(self, panel: Panel, volume: np.ndarray | None, least_claims: int) -> "LateClaims":
        """For a part of the book. A group with so many claims there gets its own pattern."""
        groups = []
        for group in self.groups:
            reports, reported = self.reports(group, panel, volume), np.array(group.reported)
            if reports.counts.sum() >= least_claims:
                reported = fit_reporting(reports)
            decay = fit_decay(reports, reported)
            groups.append(replace(group, reported=_rows(reported), decay=decay))
        return replace(self, groups=tuple(groups))


def fit_late_claims(
    panel: Panel, fitted: Rule, volume: np.ndarray | None, lottery: Lottery
) -> LateClaims:
    first_month = first_accident_month(panel)
    weight = recency(panel.known_from, panel.calendar.per_year) * is_seen_arriving(panel)
    weight = weight * (panel.accident_month >= first_month)
    # The sample favours recent, large and late claims.
    stake = 1 + np.abs(panel.incurred[panel.last_row]) / fitted.features.unit
    importance = weight * stake * (0.2 + delays(panel)) + 1e-12
    change = fitted.features.new_kind_after
    if change is not None:
        change += panel.calendar.as_of_month
    is_ordinary = _is_ordinary(panel)
    groups, found = [], find_groups(panel, first_month)
    for conditions in found:
        member = members(panel, conditions)
        rate = np.zeros(len(panel))
        rate[member] = inclusion(
            importance[member], 1, MOST_CLAIMS * lottery.sample_growth / len(found)
        )
        is_drawn = lottery.uniform(np.arange(len(panel)), LATE_SAMPLE) < rate
        drawn = np.flatnonzero(is_drawn)
        sample, own = panel.select(is_drawn), weight[drawn] / rate[drawn]
        cost, streams = _run_off(sample, fitted, own, lottery.fold(drawn))
        new_size = 1.0 if change is None else _new_size(sample, change, cost, own)
        size = _sizes(panel, change, new_size)
        reports = Reports.of(panel, first_month, volume, (member & is_ordinary) * size)
        reported = fit_reporting(reports)
        decay = fit_decay(reports, reported)
        costs = cost_by_delay(delays(sample), cost / size[drawn], own * size[drawn])
        paid, incurred, closed = streams
        groups.append(
            LateGroup(
                conditions,
                _rows(reported),
                decay,
                tuple(costs.tolist()),
                paid,
                incurred,
                closed,
                new_size,
            )
        )
    return LateClaims(first_month, tuple(groups), events_apart=True, change=change)


def _is_ordinary(panel: Panel) -> np.ndarray:
    """By claim: false for one of an event, and for an old claim that has got a new number."""
    is_ordinary = ~panel.in_event
    is_ordinary[renumberings(panel)[1]] = False
    return is_ordinary


def _sizes(panel: Panel, change: int | None, new_size: float) -> np.ndarray:
    """By claim, how many of the earlier kind it counts for."""
    if change is None:
        return np.ones(len(panel))
    return np.where(panel.report_month > change, new_size, 1.0)


def _new_size(panel: Panel, change: int, cost: np.ndarray, weight: np.ndarray) -> float:
    """The cost of claims reported since the `change`, over that of earlier ones of like delay."""
    is_new, delay = panel.report_month > change, delays(panel)
    if min(is_new.sum(), (~is_new).sum()) < LEAST_CASES:
        return 1.0
    usual = np.take(
        cost_by_delay(delay[~is_new], cost[~is_new], weight[~is_new]), delay, mode="clip"
    )
    actual, expected = (weight * is_new) @ cost, (weight * is_new) @ usual
    return float(np.clip(actual / expected, *NEW_SIZES)) if expected > 0 else 1.0


def _run_off(
    panel: Panel, fitted: Rule, weight: np.ndarray, fold: np.ndarray
) -> tuple[np.ndarray, tuple[tuple[float, ...], ...]]:
    """Each claim's ultimate at today's prices; and the patterns of paid, incurred and closures."""
    length, features = fitted.tail.length, fitted.features
    since = -panel.known_from
    # Claims that came in at once shape the patterns only where there are next to no others.
    like_late = weight * (0.01 + delays(panel))

    def stream(lag: np.ndarray, amount: np.ndarray) -> np.ndarray:
        return np.bincount(lag.clip(0, length - 1).ravel(), amount.ravel(), length)

    index, lag = features.trend.index(panel.period), panel.period + since[panel.claim]
    closed = panel.before(panel.is_open, True).astype(int) - panel.is_open
    known = (panel.paid / index, panel.revision / index, closed)
    streams = np.array([stream(lag, like_late[panel.claim] * amount) for amount in known])
    cost = np.bincount(panel.claim, known[0], len(panel))
    open_claims = np.flatnonzero(panel.is_open[panel.last_row])
    states = states_at(panel, open_claims)
    horizon = np.arange(1, length + 1)
    index = features.trend.index(horizon)
    for model, rows in fitted.out_of_fold(fold[open_claims]):
        claim, paths = open_claims[rows], model.paths(states.iloc[rows])
        cost[claim] += paths.cash @ (1 / index)
        for place, amount in enumerate(
            (paths.cash / index, paths.incurred / index, paths.closures)
        ):
            streams[place] += stream(since[claim, None] + horizon, like_late[claim, None] * amount)
    claim, quiet, scale = fitted.reopenings.closed_claims(panel, features)
    cost[claim] += features.unit * scale * fitted.reopenings.cash.sum(axis=1)[quiet]
    shares = [each / each.sum() if each.sum() > 0 else np.eye(1, length)[0] for each in streams]
    return cost, _rows(np.array(shares))


def cost_by_delay(delay: np.ndarray, cost: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mean cost at each delay, in bands that double in width.

    Where claims are few, it is credibility-weighted with the band before.
    """
    band = np.ceil(np.log2(np.arange(delay.max() + 1) + 1)).astype(int)
    totals = [np.bincount(band[delay], w, band[-1] + 1) for w in (weight, weight**2, weight * cost)]
    mean, means = totals[2].sum() / max(totals[0].sum(), 1e-12), []
    for count, squares, total in zip(*totals, strict=True):
        if count > 0:
            claims = count**2 / squares
            mean += claims / (claims + CREDIBLE_CLAIMS) * (total / count - mean)
        means.append(mean)
    return np.array(means)[band]


def by_origin(panel: Panel, size: int) -> np.ndarray:
    """A matrix that shares the last `size` accident periods among the fiscal origins."""
    calendar, periods = panel.calendar, np.arange(1 - size, 1)
    months = calendar.end_month(periods)[:, None] - np.arange(calendar.months)
    place = (calendar.as_of_month - panel.accident_month) % calendar.months
    origins = np.arange(panel.origin.min(), calendar.as_of_month + 1, calendar.months)
    target = ((calendar.origin(months) - origins[0]) // calendar.months).clip(0)
    # The later an accident falls in its period, the likelier it is to be unreported still.
    cells = delays(panel).clip(0, size) * calendar.months + place
    counts = np.bincount(cells, minlength=months.size + calendar.months)
    later = counts.reshape(-1, calendar.months)[::-1].cumsum(axis=0)[::-1][1 - periods] + 1e-6
    shares = np.zeros((len(origins), len(periods)))
    np.add.at(
        shares, (target, np.arange(len(periods))[:, None]), later / later.sum(axis=1)[:, None]
    )
    return shares


def _rows(table: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, table.tolist()))
