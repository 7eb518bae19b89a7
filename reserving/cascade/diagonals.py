"""Step 5: the cascade proper. Open claims are carried forward one diagonal at a time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.cascade.amounts import expected_payments
from reserving.cascade.features import Features, set_horizon
from reserving.cascade.horizons import Horizons
from reserving.cascade.learners import Model
from reserving.cascade.reopened import Reopenings
from reserving.cascade.scale import Scale
from reserving.cascade.status import closing_chance
from reserving.cascade.tail import Tail
from reserving.cascade.views import spread_total

# Once a claim is less likely than this to be open, its last rates serve for what remains.
SPENT = 2e-3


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
class OpenClaims:
    """The fitted model of an open claim. Give `paths` one of its `batches` at a time."""

    features: Features
    scale: Scale
    horizons: Horizons
    tail: Tail
    model: Model
    balance: dict[str, float]
    reopenings: Reopenings
    revision_weight: float | None

    def rates(self, states: pd.DataFrame) -> Rates:
        """Ask the learner about each band of horizons."""
        matrix, _ = self.features.encode(states)
        amount = self.features.amounts(states)
        scale = self.scale.of(amount["case_reserve"], amount["paid_to_date"])
        widths = np.diff(self.horizons.ends, prepend=0)
        rates = np.zeros((4, len(states), len(widths)))
        live, still_open = np.arange(len(states)), np.ones(len(states))
        for band, months in enumerate(self.horizons.middles):
            rates[:, :, band] = rates[:, :, band - 1]
            set_horizon(matrix, months)
            closing = rates[0, live, band] = closing_chance(self.model, matrix)
            rates[1:3, live, band] = scale[live] * expected_payments(
                self.model, matrix, self.balance
            )
            if self.revision_weight is not None:
                rates[3, live, band] = scale[live] * self.model.predict("revision", matrix)
            still_open = still_open * (1 - closing) ** widths[band]
            keep = still_open > SPENT
            live, matrix, still_open = live[keep], matrix[keep], still_open[keep]
        return Rates(*rates)

    def paths(self, states: pd.DataFrame, rates: Rates | None = None) -> Paths:
        """Each period's cash is the chance of being open times the amount expected if so."""
        rates = rates or self.rates(states)
        horizon = np.arange(1, self.tail.length + 1)
        band = self.horizons.band(horizon)
        periods, place = np.unique(states["period"].to_numpy(), return_inverse=True)
        money = self.features.money(periods[:, None] + horizon)[place]
        ages, place = np.unique(states["age"].to_numpy(), return_inverse=True)
        years_past = self.tail.years_past(ages)
        in_tail = (years_past > 0)[place]

        closing = np.maximum(rates.closing[:, band], in_tail * self.tail.least_closing)
        closing[:, -1] = 1
        still_open = np.cumprod(1 - closing, axis=1)
        entering = np.hstack([np.ones((len(states), 1)), still_open[:, :-1]])
        closures = entering - still_open
        units = still_open * rates.paid_if_open[:, band] + closures * rates.paid_if_closing[:, band]
        cash = incurred = units * money
        payment_view = revision_view = cash.sum(axis=1)
        if self.revision_weight is not None:
            held = states["case_reserve"].to_numpy(float)
            incurred = (
                entering * rates.revision[:, band] * self.tail.fade(years_past)[place] * money
            )
            # Revisions cannot take a reserve below nothing, unless recoveries are foreseen.
            least = np.minimum(np.minimum(held, payment_view), 0)
            revision_view = np.maximum(held + incurred.sum(axis=1), least)
            total = payment_view + self.revision_weight * (revision_view - payment_view)
            cash = spread_total(cash, total)
            incurred = incurred + (total - held - incurred.sum(axis=1))[:, None] * closures

        paid = self.features.amounts(states)["paid_to_date"] + (cash / money).sum(axis=1)
        scale = self.reopenings.scale.of(np.zeros(len(paid)), paid)
        later = scale[:, None] * (closures @ delayed(self.reopenings.cash[0], len(horizon))) * money
        return Paths(
            still_open, cash + later, incurred + later, in_tail, payment_view, revision_view
        )

    def unpaid(self, states: pd.DataFrame) -> np.ndarray:
        """Each open claim's whole unpaid, for any number of states."""
        parts = [self.paths(states.iloc[rows]).unpaid for rows in self.batches(len(states))]
        return np.concatenate([np.zeros(0), *parts])

    def batches(self, claims: int) -> list[slice]:
        """Runs of claims small enough for an array of claims x horizons to take a few megabytes."""
        size = 600_000 // self.tail.length
        return [slice(start, start + size) for start in range(0, claims, size)]


def delayed(stream: np.ndarray, length: int) -> np.ndarray:
    """A matrix whose row h is the stream started just after h. The end takes what overruns it."""
    start = np.arange(length)[:, None]
    matrix = np.zeros((length, length))
    np.add.at(matrix, (start, np.minimum(start + 1 + np.arange(len(stream)), length - 1)), stream)
    return matrix
