"""Fits the steps in order: trend, pairs, status and amounts, views, then late claims."""

from dataclasses import replace

import numpy as np

from reserving.cascade.amounts import amount_tasks, balance
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.features import Features, set_horizon
from reserving.cascade.horizons import Horizons
from reserving.cascade.learners import Learner
from reserving.cascade.pairs import Pairs, draw_pairs, inclusion, open_spells, recency
from reserving.cascade.reopened import fit_reopenings
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.cascade.status import status_task
from reserving.cascade.tail import Tail
from reserving.cascade.trend import Trend
from reserving.cascade.unreported import (
    LateClaims,
    accident_periods,
    cost_by_delay,
    delays,
    fit_reporting,
    is_seen_arriving,
)
from reserving.cascade.views import weigh_views
from reserving.data.panel import Panel
from reserving.progress import stage

HINDSIGHT_STATES = 4_000
LATE_CLAIM_SAMPLE = 30_000


def fit_open_claims(
    panel: Panel, learner: Learner, trend: Trend, rng: np.random.Generator
) -> OpenClaims:
    calendar = panel.calendar
    with stage("Drawing training pairs"):
        cost = np.abs(panel.incurred[panel.last_row]) / trend.index(panel.known_from)
        unit = float(cost.mean()) or 1.0
        pairs = draw_pairs(panel, open_spells(panel), unit, rng)
        states = states_at(panel, pairs.claim, pairs.period)
        features = Features.fit(states, pairs.claim, unit, trend)
        horizons = Horizons.up_to(int(pairs.horizon.max()), calendar.months)
        band, then = horizons.band(pairs.horizon), pairs.period + pairs.horizon
        matrix, columns = features.encode(states)
        set_horizon(matrix, horizons.middles[band])
        amount, money = features.amounts(states), features.money(then)
        held = amount["case_reserve"], amount["paid_to_date"]
        weight = pairs.weight * recency(then, calendar.per_year)
        scale = Scale.fit(*held, pairs.paid.clip(0) / money, weight, band)
    with stage("Fitting status and amounts"):
        tasks = status_task(pairs, weight) | amount_tasks(
            pairs, weight, scale.of(*held), money, revisions=panel.has_case_reserves
        )
        seed = int(rng.integers(2**31 - 1))
        model = learner.fit(matrix, columns, tasks, groups=pairs.claim, seed=seed)
    oldest_age = calendar.as_of_month - int(panel.accident_month.min())
    fitted = OpenClaims(
        features=features,
        scale=scale,
        horizons=horizons,
        tail=Tail(oldest_age, calendar.months),
        model=model,
        balance=balance(model, matrix, tasks),
        reopenings=fit_reopenings(panel, features),
        revision_weight=0.5 if panel.has_case_reserves else None,
    )
    if not panel.has_case_reserves:
        return fitted
    with stage("Weighing the two views"):
        return replace(fitted, revision_weight=_revision_weight(panel, pairs, fitted, rng))


def _revision_weight(
    panel: Panel, pairs: Pairs, fitted: OpenClaims, rng: np.random.Generator
) -> float:
    next_period = np.flatnonzero(pairs.horizon == 1)
    chosen = next_period[rng.random(len(next_period)) * len(next_period) < HINDSIGHT_STATES]
    claim, period = pairs.claim[chosen], pairs.period[chosen]
    states = states_at(panel, claim, period)
    then = fitted.paths(states)
    last = panel.last_row[claim]
    is_open = panel.is_open[last]
    now = fitted.paths(states_at(panel, claim[is_open]))
    errors = []
    for view in ("payment_view", "revision_view"):
        error = panel.paid_to_date[last] - states["paid_to_date"].to_numpy() - getattr(then, view)
        error[is_open] += getattr(now, view)
        errors.append(error / fitted.features.money(period))
    weight = pairs.weight[chosen] * recency(period, panel.calendar.per_year)
    return weigh_views(errors[0], errors[1], weight)


def fit_late_claims(
    panel: Panel, fitted: OpenClaims, volume: np.ndarray | None, rng: np.random.Generator
) -> LateClaims:
    """Learn late claims from earlier ones, each completed with the cash that it is yet to pay."""
    reported, memory = fit_reporting(panel, volume)
    size, length = len(accident_periods(panel)), fitted.tail.length
    per_year, features = panel.calendar.per_year, fitted.features
    weight = recency(panel.known_from, per_year) * is_seen_arriving(panel)
    stake = 1 + np.abs(panel.incurred[panel.last_row]) / features.unit
    rate = inclusion(weight * stake * (0.2 + delays(panel)) + 1e-12, 1, LATE_CLAIM_SAMPLE)
    keep = rng.random(len(rate)) < rate
    panel, weight = panel.select(keep), (weight / rate)[keep]
    delay, since = delays(panel), -panel.known_from
    # Claims that came in at once shape the streams only where there are next to no others.
    like_late = weight * (0.01 + delay)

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
    for rows in fitted.batches(len(states)):
        claim, paths = open_claims[rows], fitted.paths(states.iloc[rows])
        cost[claim] += paths.cash @ (1 / index)
        for place, amount in enumerate(
            (paths.cash / index, paths.incurred / index, paths.closures)
        ):
            streams[place] += stream(since[claim, None] + horizon, like_late[claim, None] * amount)
    claim, quiet, scale = fitted.reopenings.closed_claims(panel, features)
    cost[claim] += features.unit * scale * fitted.reopenings.cash.sum(axis=1)[quiet]
    paid, incurred, closures = (
        tuple((amounts / amounts.sum() if amounts.sum() > 0 else np.eye(length)[0]).tolist())
        for amounts in streams
    )
    costs = tuple(cost_by_delay(delay, cost, weight, size).tolist())
    return LateClaims(tuple(reported.tolist()), memory, costs, paid, incurred, closures)
