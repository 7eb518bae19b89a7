"""Fits the steps in order: trend, pairs, status and amounts, blend, then late claims."""

from dataclasses import replace

import numpy as np

from reserving.cascade.adequacy import estimate_adequacy
from reserving.cascade.amounts import amount_tasks, balance, revision_credibility
from reserving.cascade.calibration import calibrate
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.features import Features, set_horizon
from reserving.cascade.horizons import Horizons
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
    fit_decay,
    fit_reporting,
    is_seen_arriving,
)
from reserving.data.panel import Panel
from reserving.learners import Learner
from reserving.progress import stage

LATE_CLAIM_SAMPLE = 30_000
# A size of reserve is known to the model once this many claims have closed from it.
PRECEDENTS = 3


def typical_cost(panel: Panel, trend: Trend) -> float:
    """The unit of all amounts: a claim's mean incurred, in the valuation date's money."""
    cost = np.abs(panel.incurred[panel.last_row]) / trend.index(panel.known_from)
    return float(cost.mean()) or 1.0


def fit_open_claims(
    panel: Panel, learner: Learner, trend: Trend, rng: np.random.Generator
) -> OpenClaims:
    calendar = panel.calendar
    with stage("Drawing training pairs"):
        unit = typical_cost(panel, trend)
        spells, adequacy = open_spells(panel), estimate_adequacy(panel)
        pairs = draw_pairs(adequacy.restate(panel), spells, unit, rng)
        states = states_at(panel, pairs.claim, pairs.period)
        features = replace(Features.fit(states, pairs.claim, unit, trend), adequacy=adequacy)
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
        balance=balance(model, matrix, tasks)
        | {"revision": revision_credibility(pairs, weight, money)},
        reopenings=fit_reopenings(panel, features),
        has_case_reserves=panel.has_case_reserves,
        largest_reserve=_largest_run_off(pairs, held[0]),
    )
    with stage("Weighing the views"):
        return calibrate(panel, spells, fitted, learner, rng)


def _largest_run_off(pairs: Pairs, case_reserve: np.ndarray) -> float:
    """The largest reserve that a few claims have held and gone on to close from."""
    peaks = np.zeros(pairs.claim.max() + 1)
    np.maximum.at(peaks, pairs.claim[pairs.closes], case_reserve[pairs.closes])
    return float(np.sort(peaks)[-PRECEDENTS:][0])


def fit_late_claims(
    panel: Panel, fitted: OpenClaims, volume: np.ndarray | None, rng: np.random.Generator
) -> LateClaims:
    """Learn late claims from earlier ones, each completed with the cash that it is yet to pay."""
    reported = fit_reporting(panel, volume)
    decay = fit_decay(panel, volume, reported)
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
    return LateClaims(tuple(reported.tolist()), decay, costs, paid, incurred, closures)
