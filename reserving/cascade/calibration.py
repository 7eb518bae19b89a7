"""Step 6, fitted: the views of past states, set against what those claims went on to cost.

A past state's outcome is what its claim paid from then until it closed. If it is still open,
the rest is what the model holds for it now, so a state counts as far as it should have run off.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.blend import AGE_BANDS, Blend, age_band
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.features import set_date
from reserving.cascade.pairs import Spells, draw_evenly, inclusion, recency
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.data.panel import Panel
from reserving.learners import Column, Learner, Model, Task

MOST_STATES = 20_000
# A view with 10% more squared error gets about half the weight; one with twice as much, none.
SHARPNESS = 8
ERROR_QUANTILE = 0.995
# How far a view's balance is thought to be from 1, and a band's from the book's, before evidence.
BALANCE_SPREAD = 0.1
# The direct view learns from outcomes capped at this multiple of the usual, then is rebalanced.
CAP = 12.0
# It has no say while under 60% of past outcomes is real cash, and all of it from 90%.
MATURITY = (0.6, 0.9)
# A larger allowance for overfitting would rest on where a handful of claims happened to fall.
MOST_OPTIMISM = 0.03


@dataclass(frozen=True, eq=False)
class PastStates:
    """Past states, followed by the present states of those of their claims that are still open.

    Attributes:
        money, payment, revision: By state, past and present. The views are in units.
        claim, weight, paid_since: By past state.
        present: By past state, the place of its present state; -1 if it has closed.
        due, paid: By past state and band of horizons, the payment view's cash so far and the real.
    """

    states: pd.DataFrame
    money: np.ndarray
    payment: np.ndarray
    revision: np.ndarray
    claim: np.ndarray
    weight: np.ndarray
    paid_since: np.ndarray
    present: np.ndarray
    due: np.ndarray
    paid: np.ndarray

    @property
    def past(self) -> slice:
        return slice(len(self.claim))

    def total(self, blend: Blend) -> np.ndarray:
        return blend.total(self.states["age"].to_numpy(), self.payment, self.revision)

    def outcome(self, total: np.ndarray) -> np.ndarray:
        held = np.where(self.present < 0, 0, (total * self.money)[self.present])
        return self.paid_since + held / self.money[self.past]

    def error(self, view: np.ndarray, total: np.ndarray) -> float:
        """Squared error, scaled so that neither the largest claims nor the smallest decide it."""
        size = np.abs(total[self.past])
        size = size + 0.1 * np.average(size, weights=self.weight) + 1e-9
        outcome = self.outcome(total)
        misses, usual = ((outcome - each[self.past]) ** 2 / size**1.5 for each in (view, total))
        # One mis-keyed reserve must not decide how the whole book is valued.
        misses = np.minimum(misses, np.quantile(usual, ERROR_QUANTILE))
        return float(np.average(misses, weights=self.weight)) + 1e-12


def calibrate(
    panel: Panel, spells: Spells, fitted: OpenClaims, learner: Learner, rng: np.random.Generator
) -> OpenClaims:
    history = sample_past_states(panel, spells, fitted, rng)
    blend = Blend(revision_weight=0.5 * panel.has_case_reserves)
    if panel.has_case_reserves:
        blend = _weighed(history, blend)
    outcome = history.outcome(history.total(blend))
    blend = replace(blend, payment_balance=_balance(history, history.payment, outcome))
    if panel.has_case_reserves:
        blend = replace(blend, revision_balance=_balance(history, history.revision, outcome))
        blend = _weighed(history, blend)
    blend = replace(blend, timing=_timing(history))
    return _with_direct_view(history, replace(fitted, blend=blend), learner, rng)


def sample_past_states(
    panel: Panel, spells: Spells, fitted: OpenClaims, rng: np.random.Generator
) -> PastStates:
    """Sample past states, favouring large claims, and give each the views it would have had."""
    per_year, features = panel.calendar.per_year, fitted.features
    length = np.minimum(spells.end, -1) - spells.start + 1
    size = np.abs(panel.incurred[panel.last_row[spells.claim]]) / features.unit
    importance = (0.5 + size) ** 0.75 * recency(spells.end, per_year) ** 0.5
    rate = inclusion(importance, length, MOST_STATES)
    spell, elapsed_open = draw_evenly(length, rate, rng)
    period = spells.start[spell] + elapsed_open
    claim, end = spells.claim[spell], spells.end[spell]

    still_open, place = np.unique(claim[end == 0], return_inverse=True)
    present = np.full(len(claim), -1)
    present[end == 0] = len(claim) + place
    periods = np.append(period, 0 * still_open)
    states = states_at(panel, np.append(claim, still_open), periods)
    payment, revision, unresolved = np.zeros((3, len(states)))
    # By state, the horizons at which the bands end, as far as they have been seen.
    ends = (0, *fitted.horizons.ends[:-1], fitted.tail.length)
    seen_to = np.minimum(ends, -periods[:, None])
    due = np.zeros(seen_to.shape)
    for rows in fitted.batches(len(states)):
        paths = fitted.paths(states.iloc[rows])
        payment[rows], revision[rows] = paths.payment_view, paths.revision_view
        elapsed = (seen_to[rows] - 1).clip(0)
        unresolved[rows] = np.take_along_axis(paths.still_open, elapsed, axis=1)[:, -1]
        due[rows] = np.take_along_axis(paths.cash.cumsum(axis=1), elapsed, axis=1)
    money, past = features.money(periods), slice(len(claim))
    due = np.diff(due * (seen_to > 0))[past] / money[past, None]
    until = np.minimum(period[:, None] + seen_to[past], np.minimum(end + 1, 0)[:, None])
    paid = np.diff(panel.paid_to_date[panel.row(claim[:, None], until)]) / money[past, None]
    return PastStates(
        states=states,
        money=money,
        payment=payment / money,
        revision=revision / money,
        claim=claim,
        weight=recency(period, per_year) * (1 - unresolved[past]) / rate[spell],
        paid_since=paid.sum(axis=1),
        present=present,
        due=due,
        paid=paid,
    )


def _weighed(history: PastStates, blend: Blend) -> Blend:
    payment, revision = (history.total(replace(blend, revision_weight=each)) for each in (0.0, 1.0))
    for _ in range(3):
        total = history.total(blend)
        odds = (history.error(payment, total) / history.error(revision, total)) ** SHARPNESS
        blend = replace(blend, revision_weight=odds / (1 + odds))
    return blend


def _balance(history: PastStates, view: np.ndarray, outcome: np.ndarray) -> tuple[float, ...]:
    """Outcome over view: the book's, then each band's, each as far as it is credible."""
    view, band = view[history.past], age_band(history.states["age"].to_numpy()[history.past])
    overall = _credible_ratio(history, outcome, view, 1.0)
    members = (band == each for each in range(len(AGE_BANDS) + 1))
    return tuple(_credible_ratio(history, outcome * rows, view * rows, overall) for rows in members)


def _timing(history: PastStates) -> tuple[float, ...]:
    """Real cash over the payment view's, by band of horizons, each leaning on the one before."""
    factors = [1.0]
    for paid, due in zip(history.paid.T, history.due.T, strict=True):
        factors.append(_credible_ratio(history, paid, due, factors[-1]))
    return tuple(factors[1:])


def _credible_ratio(
    history: PastStates, actual: np.ndarray, expected: np.ndarray, prior: float
) -> float:
    """Actual over expected, pulled toward a prior as far as it rests on a few claims."""
    volume = history.weight @ expected
    if volume <= 0:
        return prior
    ratio = history.weight @ actual / volume
    misses = np.bincount(history.claim, history.weight * (actual - ratio * expected)) / volume
    credibility = BALANCE_SPREAD**2 / (BALANCE_SPREAD**2 + (misses**2).sum())
    return float(np.clip(prior + credibility * (ratio - prior), 0.25, 4))


def _with_direct_view(
    history: PastStates, fitted: OpenClaims, learner: Learner, rng: np.random.Generator
) -> OpenClaims:
    total, past, weight = history.total(fitted.blend), history.past, history.weight
    outcome = history.outcome(total)
    if not weight @ outcome > 0:
        return fitted
    share = np.interp(weight @ history.paid_since / (weight @ outcome), MATURITY, (0, 1))
    if share == 0:
        return fitted
    states = history.states.iloc[past]
    amount = fitted.features.amounts(states)
    held = amount["case_reserve"], amount["paid_to_date"]
    scale = Scale.fit(*held, outcome.clip(0), weight, np.zeros(len(weight), int))
    size = scale.of(*held)
    multiple = outcome.clip(0) / size
    multiple = np.minimum(multiple, CAP * np.average(multiple, weights=weight * size))
    matrix, columns = fitted.features.encode(states)
    matrix = set_date(matrix, states["period"].to_numpy() * fitted.tail.months)
    seed = int(rng.integers(2**31 - 1))

    def fit(is_used: np.ndarray) -> Model:
        task = Task("amount", multiple, is_used * weight * size**0.5, power=1.5)
        dated = (*columns[:-2], Column("date"))
        return learner.fit(matrix, dated, {"unpaid": task}, groups=history.claim, seed=seed)

    def unpaid(model: Model) -> np.ndarray:
        return size * model.predict("unpaid", matrix).clip(0)

    model = fit(np.ones(len(size), bool))
    direct = unpaid(model)
    if not weight @ direct > 0:
        return fitted
    balance = float(weight @ outcome / (weight @ direct))
    merit = (
        min(history.error(total, total) / history.error(balance * direct, total), 1) ** SHARPNESS
    )
    half = np.unique(history.claim, return_inverse=True)[1] % 2 == 0
    blend = replace(
        fitted.blend,
        direct_weight=float(share * merit),
        direct_scale=scale,
        direct_balance=balance,
        optimism=_optimism(half, weight * unpaid(fit(half)), weight * unpaid(fit(~half))),
    )
    return replace(fitted, blend=blend, direct_model=model)


def _optimism(half: np.ndarray, of_half: np.ndarray, of_rest: np.ndarray) -> float:
    """How much more a learner expects of the claims that it has seen than of others.

    A fit bends toward each costly claim, and new claims seldom land on the same spot, so a model
    that balances in sample falls short out of it. The arguments after the first are what models
    of each half of the claims expect; crossing them cancels any real difference between halves.
    """
    unseen = of_half[~half].sum() * of_rest[half].sum()
    if not unseen > 0:
        return 1.0
    ratio = np.sqrt(of_half[half].sum() * of_rest[~half].sum() / unseen)
    # The whole book has twice the claims, and the effect falls about as their square root.
    return float(1 + np.clip((ratio - 1) / np.sqrt(2), 0, MOST_OPTIMISM))
