"""Models stored in format 1, by version 0.1. They predict as they did, and are never fitted again.

That version had no folds. It blended the payment and revision views with a direct view, a second
learner's estimate of a claim's whole unpaid, and held any case reserve above the largest with
precedents at face value.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.cascade.blend import age_band
from reserving.cascade.diagonals import Expected, OpenClaims, Rates, Rule
from reserving.cascade.scale import Scale
from reserving.learners import Model

# Earlier than any accident, since that version counted them all.
EVERY_MONTH = -100_000


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """A model's JSON of format 1, in the layout of format 2."""
    open_claims = state["open_claims"]
    for owner, key in (
        (open_claims, "scale"),
        (open_claims["reopenings"], "scale"),
        (open_claims.get("views"), "direct_scale"),
    ):
        if owner is not None:
            old, power = owner[key], owner[key]["power"]
            terms = [(old["case_reserve"], power, 0), (old["paid"], 0, power), (old["floor"], 0, 0)]
            owner[key] = {"terms": terms}
    late = state["late_claims"]
    group = late | {"conditions": [], "reported": [late["reported"]]}
    return state | {"late_claims": {"first_month": EVERY_MONTH, "groups": [group]}}


@dataclass(frozen=True)
class Views:
    """How the three views were blended.

    Attributes:
        payment_balance, revision_balance: A factor on each view, by band of age.
        revision_weight: The revision view's share against the payment view.
        direct_weight: The direct view's share against those two together.
        direct_scale, direct_balance: The direct learner predicts a multiple of their product.
        optimism: A factor on the total, which allowed for fitting in sample.
        timing: A factor on the cash of each band of horizons. It moves no total.
    """

    payment_balance: tuple[float, ...]
    revision_balance: tuple[float, ...]
    revision_weight: float
    direct_weight: float
    direct_scale: Scale
    direct_balance: float
    optimism: float
    timing: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Format1Rates(Rates):
    """`direct` is by claim: its direct view, as a multiple of what its other rates add up to."""

    direct: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Format1Claims(OpenClaims):
    """`largest_reserve` is in units."""

    largest_reserve: float
    views: Views
    direct_model: Model | None

    def views_alone(self) -> dict[str, tuple[float, Rule]]:
        views, rest = self.views, 1 - self.views.direct_weight
        alone = {"payment": (rest * (1 - views.revision_weight), 0.0, 0.0)}
        if self.has_case_reserves:
            alone["revision"] = (rest * views.revision_weight, 1.0, 0.0)
        if self.direct_model is not None:
            alone["direct"] = (views.direct_weight, 0.0, 1.0)
        return {
            name: (weight, replace(self, views=replace(views, revision_weight=a, direct_weight=b)))
            for name, (weight, a, b) in alone.items()
        }

    def rates(self, states: pd.DataFrame) -> Format1Rates:
        case_reserve, paid = self.held(states)
        held = case_reserve.clip(max=self.largest_reserve), paid
        matrix, direct = self.features.encode(states)[0], np.zeros(len(states))
        if self.direct_model is not None:
            months = states["period"].to_numpy(np.float32) * self.tail.months
            direct = self.direct_model.predict("unpaid", np.column_stack([matrix[:, :-2], months]))
            direct = direct.clip(0) * self.views.direct_scale.of(*held) * self.views.direct_balance
        rates = self._rates(matrix, self.scale.of(*held))
        return Format1Rates(**vars(rates), direct=direct / self._gross(rates))

    def _blended(self, states: pd.DataFrame, rates: Rates, expected: Expected) -> np.ndarray:
        assert isinstance(rates, Format1Rates)
        views, money = self.views, self.features.money(states["period"].to_numpy())
        excess = (self.held(states)[0] - self.largest_reserve).clip(0) * money
        payment, reserve = expected.views[0] + excess, expected.views[-1]
        lowest = np.minimum(np.minimum(reserve, payment), 0)
        revision = np.maximum(reserve + expected.revisions.sum(axis=1), lowest)
        direct = rates.direct * self._gross(rates) * money + excess
        band = age_band(states["age"].to_numpy())
        both = (1 - views.revision_weight) * payment * np.array(views.payment_balance)[band]
        both += views.revision_weight * revision * np.array(views.revision_balance)[band]
        total = views.optimism * (both + views.direct_weight * (direct - both))
        cash = expected.cash * (np.array(views.timing)[self._band] if views.timing else 1)
        return _spread_total(cash, total, expected.closures)

    def _gross(self, rates: Rates) -> np.ndarray:
        """By claim: the payments expected within the bands, regardless of sign."""
        closing = rates.closing.clip(1e-9)
        still_open = np.cumprod((1 - closing) ** self.horizons.widths, axis=1)
        each = np.abs(rates.paid_if_closing) + np.abs(rates.paid_if_open) * (1 - closing) / closing
        return (-np.diff(still_open, axis=1, prepend=1) * each).sum(axis=1) + 1e-9


def _spread_total(cash: np.ndarray, total: np.ndarray, closures: np.ndarray) -> np.ndarray:
    """Bend each claim's cash by period to a new total, changing the next periods least."""
    size = np.abs(cash)
    size = np.where(size.any(axis=1, keepdims=True), size, closures)
    share = size / size.sum(axis=1, keepdims=True)
    lateness = 2 * share.cumsum(axis=1) - share
    gap = total - cash.sum(axis=1)
    # Cutting only the late cash would turn it negative, so a deep cut is spread more evenly.
    tilt = (0.5 + 0.5 * gap / size.sum(axis=1)).clip(0, 0.5)[:, None]
    return cash + gap[:, None] * share * (1 - tilt + tilt * lateness)
