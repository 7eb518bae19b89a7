"""Fits the model of an open claim: its attributes, its status and amounts, then the blend."""

from dataclasses import dataclass, replace

import numpy as np

from reserving.cascade.amounts import amount_tasks
from reserving.cascade.attributes import weigh_attributes
from reserving.cascade.calibration import calibrate, sample_past_states
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.features import Features, set_horizon
from reserving.cascade.folds import PILOT_SAMPLE, CrossFit, Lottery
from reserving.cascade.horizons import Horizons
from reserving.cascade.pairs import Pairs, Spells, draw_pairs, open_spells, recency
from reserving.cascade.reopened import fit_reopenings
from reserving.cascade.scale import Scale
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
        set_horizon(matrix, horizons.middles[band])
        amount, money = features.amounts(states), features.money(then)
        held = amount["case_reserve"], amount["paid_to_date"]
        weight = pairs.weight * recency(then, calendar.per_year)
        scale = Scale.fit(*held, pairs.paid.clip(0) / money, weight, band)
        # Revisions are learnt as under steady inflation, so that a shock is not projected twice.
        shock = features.trend.shock(then) / features.trend.shock(then - 1)
        pairs = replace(pairs, revision=pairs.revision - (shock - 1) * pairs.opening_reserve)
        tasks = status_task(pairs, weight) | amount_tasks(
            pairs, weight, scale.of(*held), money, revisions=panel.has_case_reserves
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
        reopenings=fit_reopenings(panel, training.features),
        has_case_reserves=panel.has_case_reserves,
    )
