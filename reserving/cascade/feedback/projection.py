"""The published rule's open claim: each period's predictions are fed back as if they were real.

In each period: predict the amounts, add them to the state, and ask the classifier about the new
state. The claim stops once the chance that it has closed, in this period or an earlier one,
passes the threshold. One period's chance alone seldom would, and the claim would pay for ever.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.diagonals import Paths, Rates, Rule
from reserving.cascade.features import Features
from reserving.cascade.horizons import Horizons
from reserving.cascade.status import closing_chance
from reserving.learners import Column, Model

MOVING = ("age", "since_report", "paid_to_date", "case_reserve", "paid_share")
# Predictions are multiples of a scale that they themselves feed. Unchecked, some claims' would
# compound without end, so a scale may grow to at most this multiple of its real value.
MOST_GROWTH = 1.5
# A fed-back state does not show that it has been revised, and would be revised again and again.
REVISION_HALF_LIFE_YEARS = 2.0


@dataclass(frozen=True, eq=False)
class State:
    """What the rule carries forward, in units.

    Counts and recencies of payments are left out: a fed-back claim pays a little in every
    period, as no real claim does, and they would lead the learner where it has seen nothing.
    """

    age: np.ndarray
    since_report: np.ndarray
    paid: np.ndarray
    case_reserve: np.ndarray
    fixed: np.ndarray

    @classmethod
    def of(
        cls, states: pd.DataFrame, features: Features, premium: np.ndarray
    ) -> tuple["State", tuple[Column, ...]]:
        """The state, and the columns of its `matrix`."""
        matrix, columns = features.encode(states)
        kept = [i for i, c in enumerate(columns) if c.name in (*features.levels, "report_delay")]
        amount = features.amounts(states)
        state = cls(
            age=states["age"].to_numpy(float),
            since_report=states["since_report"].to_numpy(float),
            paid=amount["paid_to_date"] / premium,
            case_reserve=amount["case_reserve"] / premium,
            fixed=matrix[:, kept],
        )
        return state, (*map(Column, MOVING), *(columns[place] for place in kept))

    def matrix(self) -> np.ndarray:
        share = np.clip(self.paid / (np.abs(self.paid + self.case_reserve) + 1e-4), -3, 3)
        sizes = np.arcsinh(100 * self.paid), np.arcsinh(100 * self.case_reserve)
        # Rounding keeps floating-point residue from ever deciding a split.
        moving = np.column_stack([self.age, self.since_report, *sizes, share]).round(5)
        return np.hstack([moving, self.fixed], dtype=np.float32)

    def take(self, keep: np.ndarray) -> "State":
        return State(*(values[keep] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Walk:
    """By claim and horizon: the chance of having closed, the payment and the reserve after it."""

    has_closed: np.ndarray
    paid: np.ndarray
    case_reserve: np.ndarray
    opening_reserve: np.ndarray


@dataclass(frozen=True, eq=False)
class FeedbackClaims(Rule):
    """The rule's model of an open claim, used as `OpenClaims` is.

    Attributes:
        model, classifier: The amounts' learner and the status's.
        revision_weight: None without case reserves. It is 1 if the target is incurred: the case
            reserve left at closure is then paid. It is 0 if the target is paid: it is released.
        premium: With the loss ratio as target, an index of the accident year's premium for each
            accident month, from the valuation date's backward. Otherwise (1,).
    """

    classifier: Model
    revision_weight: float | None
    premium: tuple[float, ...]
    threshold: float

    @property
    def horizons(self) -> Horizons:
        """Each period is a band of its own."""
        return Horizons(tuple(range(1, self.tail.length + 1)), self.tail.months)

    def step(self, state: State, real: State, period: int = 0) -> State:
        """`state` is `real` fed back `period` times. Add one more period's amounts to it."""
        matrix, scale = state.matrix(), self.scale.of(state.case_reserve, state.paid)
        real_scale = self.scale.of(real.case_reserve, real.paid)
        scale = np.minimum(scale, MOST_GROWTH * real_scale)
        amount = {
            name: scale * factor * self.model.predict(name, matrix).clip(0)
            for name, factor in self.balance.items()
        }
        paid, held = amount["paid"] - amount["recovered"], state.case_reserve
        if self.revision_weight == 1:
            fade = 0.5 ** (period * self.tail.months / 12 / REVISION_HALF_LIFE_YEARS)
            # Revisions are asked of the real amounts. Fed-back payments wear a reserve down, and
            # a worn reserve reads as one that is about to be raised.
            older = replace(state, paid=real.paid, case_reserve=real.case_reserve).matrix()
            revision = fade * np.minimum(scale, real_scale) * self.model.predict("revision", older)
            left = (held + revision).clip(0)
            paid = np.minimum(paid, left)
            held = left - paid
        elif self.revision_weight == 0:
            held = amount["case_reserve"]
        months = self.tail.months
        return State(
            state.age + months, state.since_report + months, state.paid + paid, held, state.fixed
        )

    def walk(self, states: pd.DataFrame, threshold: float) -> Walk:
        """Feed each claim back until it closes at this threshold, which serves any lower one."""
        premium = premium_of(states, self.premium, self.tail.months)
        state = real = State.of(states, self.features, premium)[0]
        has_closed = np.ones((len(states), self.tail.length))
        paid, held = np.zeros((2, *has_closed.shape))
        live, still_open = np.arange(len(states)), np.ones(len(states))
        for period in range(self.tail.length):
            # A closed claim's last amounts stand, for whoever asks what a later closure would cost.
            held[:, period] = held[:, period - 1]
            paid[:, period] = paid[:, period - 1] * (self.revision_weight != 1)
            if not len(live):
                continue
            after = self.step(state, real.take(live), period)
            least = self.tail.least_closing * (after.age > self.tail.oldest_age)
            chance = np.maximum(closing_chance(self.classifier, after.matrix()), least)
            still_open = still_open * (1 - chance)
            has_closed[live, period] = 1 - still_open
            paid[live, period] = (after.paid - state.paid) * premium[live]
            held[live, period] = after.case_reserve * premium[live]
            keep = 1 - still_open <= threshold
            live, state, still_open = live[keep], after.take(keep), still_open[keep]
        return Walk(has_closed, paid, held, real.case_reserve * premium)

    def stop(self, walk: Walk) -> Rates:
        """The rates of a walk that stops at this model's threshold. Closing is 0 or 1."""
        closing = walk.has_closed > self.threshold
        closing[:, -1] = True
        settled = walk.paid + walk.case_reserve * (self.revision_weight or 0)
        before = np.column_stack([walk.opening_reserve, walk.case_reserve[:, :-1]])
        revision = np.where(closing, settled, walk.paid + walk.case_reserve) - before
        return Rates(closing.astype(float), walk.paid, settled, revision)

    def rates(self, states: pd.DataFrame) -> Rates:
        return self.stop(self.walk(states, self.threshold))

    def next_closing(self, states: pd.DataFrame) -> np.ndarray:
        """The classifier's chance of closing in the next period, before any threshold."""
        return self.walk(states, 0.0).has_closed[:, 0]

    def paths(self, states: pd.DataFrame, rates: Rates | None = None) -> Paths:
        rates = rates or self.rates(states)
        money = self.ahead(states, self.features.money)
        still_open = np.cumprod(1 - rates.closing, axis=1)
        closures = -np.diff(still_open, axis=1, prepend=1)
        units = still_open * rates.paid_if_open + closures * rates.paid_if_closing
        cash = incurred = units * money
        total = cash.sum(axis=1)
        if self.revision_weight is not None:
            incurred = (still_open + closures) * rates.revision * money
            # What inflation adds to the reserve on the way is recognised at closure.
            gap = total - states["case_reserve"].to_numpy(float) - incurred.sum(axis=1)
            incurred = incurred + gap[:, None] * closures
        paid = self.features.amounts(states)["paid_to_date"] + units.sum(axis=1)
        later = self.after_closure(states, paid, closures) * money
        in_tail = self.tail.years_past(states["age"].to_numpy()) > 0
        return Paths(still_open, cash + later, incurred + later, in_tail)

    def paths_at(self, states: pd.DataFrame, walk: Walk, threshold: float) -> Paths:
        """The paths at another threshold, from a walk that went at least as far."""
        return self.paths(states, replace(self, threshold=threshold).stop(walk))


def premium_of(states: pd.DataFrame, premium: tuple[float, ...], months: int) -> np.ndarray:
    """By state, the premium index of its claim's accident year."""
    months_back = states["age"].to_numpy() - states["period"].to_numpy() * months
    return np.array(premium)[months_back.astype(int).clip(0, len(premium) - 1)]
