"""Fits the model of an open claim: its attributes, its status and amounts, then the blend."""

from dataclasses import dataclass, replace

import numpy as np

from reserving.cascade.amounts import amount_tasks
from reserving.cascade.attributes import weigh_attributes
from reserving.cascade.blend import Blend
from reserving.cascade.calibration import calibrate, event_factors, sample_past_states
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.features import Features, blur_sizes, set_horizon
from reserving.cascade.folds import PILOT_SAMPLE, CrossFit, Lottery
from reserving.cascade.horizons import Horizons
from reserving.cascade.pairs import Pairs, Spells, draw_pairs, open_spells, recency
from reserving.cascade.reopened import Reopenings, fit_reopenings
from reserving.cascade.scale import Scale, new_kind_factor
from reserving.cascade.states import ATTRIBUTE, states_at
from reserving.cascade.status import status_task
from reserving.cascade.tail import fit_tail
from reserving.cascade.trend import Trend
from reserving.data.panel import Panel
from reserving.learners import Column, Learner, Task
from reserving.progress import stage


def typical_cost(panel: Panel, trend: Trend) -> float:
    """The unit of all amounts: a claim's mean incurred, in the valuation date's money."""
    cost = np.abs(panel.incurred[panel.last_row]) / trend.index(panel.known_from)
    return float(cost.mean()) or 1.0


@dataclass(frozen=True, eq=False)
class Training:
    """Pairs as a learner takes them, with the recipe that made them so."""

    features: Features
    horizons: Horizons
    scale: Scale
    matrix: np.ndarray
    columns: tuple[Column, ...]
    tasks: dict[str, Task]

    @classmethod
    def of(cls, panel: Panel, pairs: Pairs, features: Features) -> "Training":
        calendar, states = panel.calendar, states_at(panel, pairs.claim, pairs.period)
        features = features.with_levels(states, pairs.claim)
        horizons = Horizons.up_to(int(pairs.horizon.max()), calendar.months)
        band, then = horizons.band(pairs.horizon), pairs.period + pairs.horizon
        matrix, columns = features.encode(states)
        blur_sizes(matrix, columns, calendar.end_month(pairs.period) // calendar.months)
        set_horizon(matrix, horizons.middles[band])
        amount, money = features.amounts(states), features.money(then)
        held = amount["case_reserve"], amount["paid_to_date"]
        weight = pairs.weight * recency(then, calendar.per_year)
        scale = Scale.fit(*held, pairs.paid.clip(0) / money, weight, band)
        is_new, usual = features.is_new_kind(states), scale.of(*held)
        stratum = states["since_report"].to_numpy().clip(0) // 6 * len(horizons.ends) + band
        factor = new_kind_factor(
            pairs.paid.clip(0) / money / usual, weight * usual, is_new, stratum
        )
        scale = replace(scale, new_kind=factor)
        # Revisions are learnt as under steady inflation, so that a shock is not projected twice.
        shock = features.trend.shock(then) / features.trend.shock(then - 1)
        pairs = replace(pairs, revision=pairs.revision - (shock - 1) * pairs.opening_reserve)
        tasks = status_task(pairs, weight) | amount_tasks(
            pairs, weight, scale.of(*held, is_new), money, revisions=panel.has_case_reserves
        )
        return cls(features, horizons, scale, matrix, columns, tasks)


def choose_attributes(panel: Panel, features: Features, lottery: Lottery) -> dict[str, float]:
    """Each attribute's gain on held-out claims. The choice does not depend on the seed."""
    gains = dict.fromkeys(panel.attributes, 0.0)
    if gains:
        restated = features.adequacy.restate(panel)
        pairs = draw_pairs(
            restated, open_spells(panel), features.unit, replace(lottery, seed=0), PILOT_SAMPLE
        )
        pilot = Training.of(panel, pairs, features)
        tasks = {name: task for name, task in pilot.tasks.items() if name != "recovered"}
        names = list(pilot.features.levels)
        found = weigh_attributes(pilot.matrix, pilot.columns, names, tasks, pairs.claim)
        gains |= {name.removeprefix(ATTRIBUTE): gain for name, gain in found.items()}
    return gains


def fit_open_claims(
    panel: Panel, learner: Learner, features: Features, lottery: Lottery
) -> OpenClaims:
    spells = open_spells(panel)
    fitted = fit_rates(panel, spells, learner, features, lottery)
    with stage("Calibrating on the claims held out"):
        history = sample_past_states(panel, spells, fitted, lottery)
        return replace(
            fitted,
            blend=calibrate(history, fitted.scale, has_case_reserves=panel.has_case_reserves),
        )


def with_event_factors(fitted: OpenClaims, panel: Panel, seed: int) -> OpenClaims:
    """The model with a factor for each event of the `panel`, from how its claims have run off.

    Case reserves already tell how large an event's claims are, so a book with them needs none.
    """
    if panel.event is None or panel.has_case_reserves:
        return fitted
    events = panel.select(panel.in_event)
    spells = open_spells(events)
    if not (spells.length > 0).any():
        return fitted
    history = sample_past_states(events, spells, fitted, Lottery.of(events.claim_id, seed))
    return replace(fitted, event_factors=event_factors(history, fitted.blend, events.event))


def at_case_reserves(fitted: OpenClaims) -> OpenClaims:
    """The model for a book whose incurred has never moved. It gives only the timing of the cash."""
    never = Reopenings(Scale(), ((0.0,),), ((0.0,),), reserve_paid=1.0)
    blend = Blend(weights=(0.0, 0.0, 1.0), timing=fitted.blend.timing, is_exact=True)
    return replace(fitted, blend=blend, reopenings=never)


def fit_rates(
    panel: Panel, spells: Spells, learner: Learner, features: Features, lottery: Lottery
) -> OpenClaims:
    """Fit the classifier and the regressors once for each fold, on the other folds' claims."""
    with stage("Drawing training pairs"):
        restated, fold = features.adequacy.restate(panel), lottery.fold(spells.claim)
        samples = [
            draw_pairs(restated, spells.take(fold != left_out), features.unit, lottery, left_out)
            for left_out in range(lottery.folds)
        ]
        pairs = Pairs.joined(samples)
        training = Training.of(panel, pairs, features)
    with stage("Fitting status and amounts"):
        ends, members = np.cumsum([0, *(len(each.claim) for each in samples)]), []
        seeds = np.random.default_rng(lottery.seed).integers(2**31 - 1, size=lottery.folds).tolist()
        for rows, seed in zip(map(slice, ends[:-1], ends[1:]), seeds, strict=True):
            tasks = {
                name: replace(task, target=task.target[rows], weight=task.weight[rows])
                for name, task in training.tasks.items()
            }
            matrix, groups = training.matrix[rows], pairs.claim[rows]
            members.append(learner.fit(matrix, training.columns, tasks, groups=groups, seed=seed))
    return OpenClaims(
        features=training.features,
        scale=training.scale,
        horizons=training.horizons,
        tail=fit_tail(panel, features.trend),
        model=CrossFit(tuple(members)),
        balance={},
        reopenings=fit_reopenings(panel, training.features, pairs),
        has_case_reserves=panel.has_case_reserves,
        undoes_bulk_changes=True,
    )
