"""Step 5: the cascade proper. Open claims are carried forward one diagonal at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from reserving.cascade.amounts import expected_payments
from reserving.cascade.blend import VIEWS, Blend, rescale
from reserving.cascade.features import Features, set_horizon
from reserving.cascade.folds import CrossFit
from reserving.cascade.horizons import Horizons
from reserving.cascade.limits import share_within
from reserving.cascade.reopened import Reopenings
from reserving.cascade.scale import Scale
from reserving.cascade.states import ATTRIBUTE
from reserving.cascade.status import closing_chance
from reserving.cascade.tail import Tail
from reserving.learners import Model

# Once a claim is less likely than this to be open, its last rates serve for what remains.
LEAST_STILL_OPEN = 0.03


@dataclass(frozen=True, eq=False)
class Rates:
    """By claim and horizon band, for a period that the claim enters open. Amounts in units."""

    closing: np.ndarray
    paid_if_open: np.ndarray
    paid_if_closing: np.ndarray
    revision: np.ndarray


@dataclass(frozen=True, eq=False)
class Paths:
    """Expectations by claim and horizon from 1, in nominal money.

    Attributes:
        still_open: The chance of being open at the period's end.
        cash: Payments net of recoveries, those after closure included.
        incurred: The change in incurred, which brings it to the ultimate.
        in_tail: Whether the claim is then older than any that the history has seen.
    """

    still_open: np.ndarray
    cash: np.ndarray
    incurred: np.ndarray
    in_tail: np.ndarray

    @property
    def closures(self) -> np.ndarray:
        return -np.diff(self.still_open, axis=1, prepend=1)

    @property
    def unpaid(self) -> np.ndarray:
        return self.cash.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Rule:
    """What every rule for carrying an open claim forward has. A rule adds `rates` and `paths`.

    `balance` is a factor on each amount. Only the feedback rule and format 1 have any.
    """

    features: Features
    scale: Scale
    tail: Tail
    model: Model
    balance: dict[str, float]
    reopenings: Reopenings

    @property
    def has_exact_reserves(self) -> bool:
        """Whether every case reserve stands as it is, one for expected recoveries included."""
        return False

    def rates(self, states: pd.DataFrame) -> Rates:
        raise NotImplementedError

    def paths(self, states: pd.DataFrame, rates: Rates | None = None) -> Paths:
        raise NotImplementedError

    def views_alone(self) -> dict[str, tuple[float, "Rule"]]:
        """By view: its weight, and the model that would follow it alone."""
        return {}

    def unpaid(self, states: pd.DataFrame) -> np.ndarray:
        """Each open claim's whole unpaid, for any number of states."""
        return self.expected_cash(states, np.ones(self.tail.length))

    def batches(self, claims: int) -> list[slice]:
        """Runs of claims small enough for an array of claims x horizons to take a few megabytes."""
        size = 600_000 // self.tail.length
        return [slice(start, start + size) for start in range(0, claims, size)]

    def expected_cash(self, states: pd.DataFrame, share: np.ndarray) -> np.ndarray:
        """By state, the sum of its cash times each horizon's `share`, for any number of states."""
        parts = [self.paths(states.iloc[rows]).cash @ share for rows in self.batches(len(states))]
        return np.concatenate([np.zeros(0), *parts])

    def out_of_fold(self, fold: np.ndarray) -> Iterator[tuple[Self, np.ndarray]]:
        """Given each claim's `fold`: batches of them, each with the model that left it out."""
        members = self.model.members if isinstance(self.model, CrossFit) else (self.model,)
        for left_out, member in enumerate(members):
            model, own = (
                replace(self, model=member),
                np.flatnonzero(fold % len(members) == left_out),
            )
            yield from ((model, own[rows]) for rows in self.batches(len(own)))

    def ahead(self, states: pd.DataFrame, index: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """By state and horizon, the value of an index by period."""
        periods, place = np.unique(states["period"].to_numpy(), return_inverse=True)
        return index(periods[:, None] + np.arange(1, self.tail.length + 1))[place]

    def after_closure(
        self, states: pd.DataFrame, paid: np.ndarray, closures: np.ndarray
    ) -> np.ndarray:
        """By state and horizon, the units paid after closure.

        Formats 1 and 2 scale them by the units `paid` up to closure, whatever the claim's age.
        """
        length, reopenings = self.tail.length, self.reopenings
        if not reopenings.age_bands:
            scale = reopenings.scale.of(np.zeros(len(paid)), paid)
            return scale[:, None] * (closures @ delayed(reopenings.cash[0], length))
        ages, place = np.unique(states["age"].to_numpy(), return_inverse=True)
        band = reopenings.band(ages[:, None] + self.tail.months * np.arange(1, length + 1))
        units = np.zeros(closures.shape)
        for each, stream in enumerate(reopenings.after_closure):
            in_band = band == each
            horizons = in_band.any(axis=0)
            if any(stream) and horizons.any():
                closing = closures[:, horizons] * in_band[:, horizons][place]
                units += closing @ delayed(np.array(stream), length)[horizons]
        return reopenings.open_scale.of(*self.held(states))[:, None] * units

    def held(self, states: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each state's case reserve and paid to date, in units."""
        amount = self.features.amounts(states)
        return amount["case_reserve"], amount["paid_to_date"]


@dataclass(frozen=True, eq=False)
class Expected:
    """What the classifier and the regressors alone expect up to closure, in nominal money.

    Attributes:
        still_open, closures, cash, revisions, in_tail: By claim and horizon.
        views: By each of `blend.VIEWS` and claim, its unpaid.
    """

    still_open: np.ndarray
    closures: np.ndarray
    cash: np.ndarray
    revisions: np.ndarray
    in_tail: np.ndarray
    views: np.ndarray


@dataclass(frozen=True, eq=False)
class OpenClaims(Rule):
    """The fitted model of an open claim. Give `paths` one of its `batches` at a time.

    Attributes:
        event_factors: By event, a factor on its claims' unpaid.
        undoes_bulk_changes: Whether a live file that was closed in bulk is valued as open, and a
            file that was so reopened keeps only its token reserve. Formats 1 and 2 do neither.
    """

    horizons: Horizons
    has_case_reserves: bool
    blend: Blend = field(default_factory=Blend)
    limit_column: str | None = None
    event_factors: dict[str, float] = field(default_factory=dict)
    undoes_bulk_changes: bool = False

    @property
    def has_exact_reserves(self) -> bool:
        return self.blend.is_exact

    def views_alone(self) -> dict[str, tuple[float, Rule]]:
        if self.has_exact_reserves:
            return {VIEWS[-1]: (1.0, self)}
        names = VIEWS if self.has_case_reserves else VIEWS[:1]
        return {
            name: (weight, replace(self, blend=replace(self.blend, weights=tuple(alone))))
            for name, weight, alone in zip(
                names, self.blend.weights, np.eye(len(VIEWS)), strict=False
            )
        }

    def rates(self, states: pd.DataFrame) -> Rates:
        """Ask the learner about each band of horizons."""
        scale = self.scale.of(*self.held(states), self.features.is_new_kind(states))
        return self._rates(self.features.encode(states)[0], scale)

    def _rates(self, matrix: np.ndarray, scale: np.ndarray) -> Rates:
        widths = self.horizons.widths
        rates = np.zeros((4, len(scale), len(widths)))
        live, still_open = np.arange(len(scale)), np.ones(len(scale))
        for band, months in enumerate(self.horizons.middles):
            rates[:, :, band] = rates[:, :, band - 1]
            set_horizon(matrix, months)
            closing = rates[0, live, band] = closing_chance(self.model, matrix)
            rates[1:3, live, band] = scale[live] * expected_payments(
                self.model, matrix, self.balance
            )
            if self.has_case_reserves:
                revision = self.balance.get("revision", 1) * self.model.predict("revision", matrix)
                rates[3, live, band] = scale[live] * revision
            still_open = still_open * (1 - closing) ** widths[band]
            keep = still_open > LEAST_STILL_OPEN
            live, matrix, still_open = live[keep], matrix[keep], still_open[keep]
        return Rates(*rates)

    def expect(self, states: pd.DataFrame, rates: Rates) -> Expected:
        """With S the chance of being open, q of closing, a and b the payments and I the price:

        S(h) = S(h - 1) (1 - q(h)),  cash(h) = S(h - 1) [(1 - q(h)) a(h) + q(h) b(h)] I(h).

        In the tail S falls at least at the tail's closure rate, but the cash keeps the claim's own
        q: a file that has lain dormant for years is not about to be settled.
        """
        band, money = self._band, self.ahead(states, self.features.money)
        ages, place = np.unique(states["age"].to_numpy(), return_inverse=True)
        years_past = self.tail.years_past(ages)
        in_tail = (years_past > 0)[place]
        closing = np.maximum(rates.closing[:, band], in_tail * self.tail.least_closing)
        closing[:, -1] = 1
        still_open = np.cumprod(1 - closing, axis=1)
        entering = np.hstack([np.ones((len(states), 1)), still_open[:, :-1]])
        closures = entering - still_open
        settling = closures if self.tail.pays_forced_closures else entering * rates.closing[:, band]
        units = (entering - settling) * rates.paid_if_open[:, band]
        units += settling * rates.paid_if_closing[:, band]
        cash = units * np.exp(-self.tail.decline * years_past)[place] * money
        revisions = entering * rates.revision[:, band] * self.tail.fade(years_past)[place] * money

        # The reserve and its revisions allow for steady inflation. Any shock comes on top of that.
        payments, size = cash.sum(axis=1), np.abs(cash) + 1e-12
        now = states["period"].to_numpy()
        shock = (
            self.ahead(states, self.features.trend.shock) / self.features.trend.shock(now)[:, None]
        )
        uplift = size.sum(axis=1) / (size / shock).sum(axis=1)
        revisions /= shock
        reserve = self.held(states)[0] * self.features.money(now)
        # Revisions cannot take a reserve below nothing, unless recoveries are foreseen.
        lowest = np.minimum(np.minimum(reserve, payments), 0)
        revised = np.maximum(reserve + revisions.sum(axis=1), lowest)
        views = np.array([payments, uplift * revised, uplift * reserve])
        return Expected(still_open, closures, cash, revisions, in_tail, views)

    def paths(self, states: pd.DataFrame, rates: Rates | None = None) -> Paths:
        """The expected cash, brought to the blend of the views, with what follows closure."""
        rates = rates or self.rates(states)
        expected, money = self.expect(states, rates), self.ahead(states, self.features.money)
        closures = expected.closures
        cash = incurred = self._blended(states, rates, expected)
        if self.has_case_reserves:
            revisions = expected.revisions * (not self.blend.is_exact)
            revised = states["case_reserve"].to_numpy(float) + revisions.sum(axis=1)
            incurred = revisions + (cash.sum(axis=1) - revised)[:, None] * closures
        paid = self.held(states)[1] + (cash / money).sum(axis=1)
        later = self.after_closure(states, paid, closures) * money
        return self._limited(
            states, Paths(expected.still_open, cash + later, incurred + later, expected.in_tail)
        )

    def _limited(self, states: pd.DataFrame, paths: Paths) -> Paths:
        """Scale down the cash of a claim whose ultimate would pass its policy limit."""
        if self.limit_column is None or ATTRIBUTE + self.limit_column not in states:
            return paths
        limit = states[ATTRIBUTE + self.limit_column].to_numpy(float)
        kept = share_within(paths.unpaid, limit - states["paid_to_date"].to_numpy(float))
        cut = (paths.unpaid * (1 - kept))[:, None] * paths.closures
        return replace(paths, cash=paths.cash * kept[:, None], incurred=paths.incurred - cut)

    def _blended(self, states: pd.DataFrame, rates: Rates, expected: Expected) -> np.ndarray:
        blend, cash = self.blend, expected.cash
        credibility = blend.like_claims.credibility(*self.held(states))
        total = blend.total(states["age"].to_numpy(), expected.views, credibility)
        if blend.is_exact:
            total = states["case_reserve"].to_numpy(float, copy=True)
        if self.event_factors and "event" in states:
            factor = states["event"].astype(object).map(self.event_factors)
            total *= factor.to_numpy(float, na_value=1.0)
        if self.undoes_bulk_changes and "reopened_in_bulk" in states:
            token = states.get("case_reserve", 0.0)
            total = np.where(states["reopened_in_bulk"] == 1, token, total)
        if blend.timing:
            cash = cash * np.array(blend.timing)[self._band]
        return rescale(cash, total, expected.closures)

    @property
    def _band(self) -> np.ndarray:
        return self.horizons.band(np.arange(1, self.tail.length + 1))


def delayed(stream: np.ndarray, length: int) -> np.ndarray:
    """A matrix whose row h is the stream started just after h. The end takes what overruns it."""
    start = np.arange(length)[:, None]
    matrix = np.zeros((length, length))
    np.add.at(matrix, (start, np.minimum(start + 1 + np.arange(len(stream)), length - 1)), stream)
    return matrix
