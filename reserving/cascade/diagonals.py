"""Step 5: the cascade proper. Open claims are carried forward one diagonal at a time."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from reserving.cascade.amounts import expected_payments
from reserving.cascade.blend import Blend, spread_total
from reserving.cascade.features import Features, set_date, set_horizon
from reserving.cascade.horizons import Horizons
from reserving.cascade.reopened import Reopenings
from reserving.cascade.scale import Scale
from reserving.cascade.status import closing_chance
from reserving.cascade.tail import Tail
from reserving.learners import Model

# Once a claim is less likely than this to be open, its last rates serve for what remains.
SPENT = 0.03


@dataclass(frozen=True, eq=False)
class Rates:
    """By claim and horizon band, for a period that the claim enters open. Amounts in units.

    `direct` is by claim: its direct view as a multiple of what its other rates add up to, so
    that it too answers to a change in the chance of closing.
    """

    closing: np.ndarray
    paid_if_open: np.ndarray
    paid_if_closing: np.ndarray
    revision: np.ndarray
    direct: np.ndarray | float = 0.0

    def gross(self, widths: np.ndarray) -> np.ndarray:
        """By claim: the payments expected within the bands, regardless of sign."""
        closing = self.closing.clip(1e-9)
        closures = -np.diff(np.cumprod((1 - closing) ** widths, axis=1), axis=1, prepend=1)
        each = np.abs(self.paid_if_closing) + np.abs(self.paid_if_open) * (1 - closing) / closing
        return (closures * each).sum(axis=1) + 1e-9


@dataclass(frozen=True, eq=False)
class Paths:
    """Expectations by claim and horizon from 1, in nominal money.

    Attributes:
        still_open: The chance of being open at the period's end.
        cash: Payments net of recoveries, those after closure included.
        incurred: The change in incurred, which brings it to the ultimate.
        in_tail: Whether the claim is then older than any that the history has seen.
        payment_view, revision_view: By claim, each view of the cash up to closure.
    """

    still_open: np.ndarray
    cash: np.ndarray
    incurred: np.ndarray
    in_tail: np.ndarray
    payment_view: np.ndarray
    revision_view: np.ndarray

    @property
    def closures(self) -> np.ndarray:
        return -np.diff(self.still_open, axis=1, prepend=1)

    @property
    def unpaid(self) -> np.ndarray:
        return self.cash.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Rule:
    """What every rule for carrying an open claim forward has. A rule adds `rates` and `paths`."""

    features: Features
    scale: Scale
    tail: Tail
    model: Model
    balance: dict[str, float]
    reopenings: Reopenings

    def paths(self, states: pd.DataFrame, rates: Rates | None = None) -> Paths:
        raise NotImplementedError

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

    def money_ahead(self, states: pd.DataFrame) -> np.ndarray:
        """By state and horizon, what one unit will be worth."""
        periods, place = np.unique(states["period"].to_numpy(), return_inverse=True)
        return self.features.money(periods[:, None] + np.arange(1, self.tail.length + 1))[place]

    def after_closure(self, paid: np.ndarray, closures: np.ndarray) -> np.ndarray:
        """By state and horizon, the units paid after closure, given the units `paid` up to it."""
        scale = self.reopenings.scale.of(np.zeros(len(paid)), paid)
        return scale[:, None] * (closures @ delayed(self.reopenings.cash[0], self.tail.length))


@dataclass(frozen=True, eq=False)
class OpenClaims(Rule):
    """The fitted model of an open claim. Give `paths` one of its `batches` at a time.

    The part of a case reserve above `largest_reserve` (in units) has no precedent to be judged by,
    so every view carries it as it stands.
    """

    horizons: Horizons
    has_case_reserves: bool
    largest_reserve: float
    blend: Blend = field(default_factory=Blend)
    direct_model: Model | None = None

    def rates(self, states: pd.DataFrame) -> Rates:
        """Ask the learner about each band of horizons."""
        matrix, _ = self.features.encode(states)
        amount = self.features.amounts(states)
        held = amount["case_reserve"].clip(max=self.largest_reserve), amount["paid_to_date"]
        scale, widths, direct = self.scale.of(*held), self.horizons.widths, np.zeros(len(states))
        if self.direct_model is not None:
            dated = set_date(matrix, states["period"].to_numpy() * self.tail.months)
            direct = self.direct_model.predict("unpaid", dated).clip(0)
            direct = direct * self.blend.direct_scale.of(*held) * self.blend.direct_balance
        rates = np.zeros((4, len(states), len(widths)))
        live, still_open = np.arange(len(states)), np.ones(len(states))
        for band, months in enumerate(self.horizons.middles):
            rates[:, :, band] = rates[:, :, band - 1]
            set_horizon(matrix, months)
            closing = rates[0, live, band] = closing_chance(self.model, matrix)
            rates[1:3, live, band] = scale[live] * expected_payments(
                self.model, matrix, self.balance
            )
            if self.has_case_reserves:
                revision = self.balance["revision"] * self.model.predict("revision", matrix)
                rates[3, live, band] = scale[live] * revision
            still_open = still_open * (1 - closing) ** widths[band]
            keep = still_open > SPENT
            live, matrix, still_open = live[keep], matrix[keep], still_open[keep]
        by_band = Rates(*rates)
        return replace(by_band, direct=direct / by_band.gross(widths))

    def paths(self, states: pd.DataFrame, rates: Rates | None = None) -> Paths:
        """Each period's cash is the chance of being open times the amount expected if so."""
        rates = rates or self.rates(states)
        band, money = (
            self.horizons.band(np.arange(1, self.tail.length + 1)),
            self.money_ahead(states),
        )
        ages, place = np.unique(states["age"].to_numpy(), return_inverse=True)
        years_past = self.tail.years_past(ages)
        in_tail = (years_past > 0)[place]

        closing = np.maximum(rates.closing[:, band], in_tail * self.tail.least_closing)
        closing[:, -1] = 1
        still_open = np.cumprod(1 - closing, axis=1)
        entering = np.hstack([np.ones((len(states), 1)), still_open[:, :-1]])
        closures = entering - still_open
        units = still_open * rates.paid_if_open[:, band] + closures * rates.paid_if_closing[:, band]
        cash = units * money
        amount = self.features.amounts(states)
        money_now = self.features.money(states["period"].to_numpy())
        excess = (amount["case_reserve"] - self.largest_reserve).clip(0) * money_now
        payment_view = revision_view = cash.sum(axis=1) + excess
        if self.has_case_reserves:
            held = amount["case_reserve"] * money_now
            revisions = entering * rates.revision[:, band] * self.tail.fade(years_past)[place]
            revisions *= money
            revised = held + revisions.sum(axis=1)
            # Revisions cannot take a reserve below nothing, unless recoveries are foreseen.
            revision_view = np.maximum(revised, np.minimum(np.minimum(held, payment_view), 0))
        direct = rates.direct * rates.gross(self.horizons.widths) * money_now + excess
        total = self.blend.total(states["age"].to_numpy(), payment_view, revision_view, direct)
        if self.blend.timing:
            cash = cash * np.array(self.blend.timing)[band]
        cash = incurred = spread_total(cash, total, closures)
        if self.has_case_reserves:
            rest = total - states["case_reserve"].to_numpy(float) - revisions.sum(axis=1)
            incurred = revisions + rest[:, None] * closures

        paid = amount["paid_to_date"] + (cash / money).sum(axis=1)
        later = self.after_closure(paid, closures) * money
        return Paths(
            still_open, cash + later, incurred + later, in_tail, payment_view, revision_view
        )


def delayed(stream: np.ndarray, length: int) -> np.ndarray:
    """A matrix whose row h is the stream started just after h. The end takes what overruns it."""
    start = np.arange(length)[:, None]
    matrix = np.zeros((length, length))
    np.add.at(matrix, (start, np.minimum(start + 1 + np.arange(len(stream)), length - 1)), stream)
    return matrix
