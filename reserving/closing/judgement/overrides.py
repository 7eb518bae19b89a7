"""The entries of `[judgement]` that say what is booked. `selections.py` has those on triangles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving.errors import nearest
from reserving.triangles.methods import METHODS

# Weights such as thirds are typed to a few decimals, so their sum may miss 1 by this much.
WEIGHT_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Override:
    """One judgement. With no `segment` it holds for them all."""

    reason: str
    segment: str | int | None = None

    def holds_for(self, segment: str) -> bool:
        return self.segment is None or str(self.segment) == segment

    @property
    def scope(self) -> str:
        return "all segments" if self.segment is None else f"segment {self.segment}"

    @property
    def value(self) -> str:
        raise NotImplementedError

    def fault(self) -> str | None:
        """What is wrong with it, whatever the book."""
        return None


@dataclass(frozen=True, kw_only=True)
class ByYear(Override):
    """With no `accident_years` it holds for them all."""

    accident_years: tuple[int, ...] | int | None = None

    def covers(self, years: np.ndarray) -> np.ndarray:
        return np.isin(years, years if self.accident_years is None else self.accident_years)

    @property
    def scope(self) -> str:
        if self.accident_years is None:
            return f"{super().scope}, all years"
        return f"{super().scope}, {', '.join(map(str, np.atleast_1d(self.accident_years)))}"


@dataclass(frozen=True, kw_only=True)
class Book(ByYear):
    """The method that is booked, or a blend of methods by weight."""

    method: str | dict[str, float]

    @property
    def weights(self) -> dict[str, float]:
        return {self.method: 1.0} if isinstance(self.method, str) else self.method

    @property
    def value(self) -> str:
        if isinstance(self.method, str):
            return self.method
        return " + ".join(f"{100 * weight:.4g}% {name}" for name, weight in self.method.items())

    def fault(self) -> str | None:
        for name in self.weights:
            if name not in METHODS:
                return f'there is no method "{name}". {nearest(name, METHODS)}'
        total = sum(self.weights.values())
        if abs(total - 1) > WEIGHT_TOLERANCE or min(self.weights.values()) < 0:
            return f"the weights sum to {total:g}. Give weights of 0 or more that sum to 1."
        return None


@dataclass(frozen=True, kw_only=True)
class Inflation(Override):
    """Future claims inflation: one rate, or one for each year ahead. The last one continues."""

    rate: float | tuple[float, ...]

    @property
    def rates(self) -> np.ndarray:
        return np.atleast_1d(self.rate)

    @property
    def value(self) -> str:
        return ", then ".join(f"{100 * rate:.4g}%" for rate in self.rates) + " a year"

    def fault(self) -> str | None:
        if len(self.rates) and ((self.rates > -0.5) & (self.rates < 1)).all():
            return None
        return f"rate is {self.rate}. Give a yearly rate, 0.03 for 3%, or a list of them."


@dataclass(frozen=True, kw_only=True)
class Claim(Override):
    """One claim's whole unpaid or its ultimate, and perhaps the date on which it will be paid."""

    claim_id: str | int
    unpaid: float | None = None
    ultimate: float | None = None
    payment_date: Any = None

    @property
    def scope(self) -> str:
        return f"claim {self.claim_id}"

    @property
    def value(self) -> str:
        amount = (
            f"{self.unpaid:,.0f}" if self.ultimate is None else f"ultimate {self.ultimate:,.0f}"
        )
        return amount + (f" on {self.payment_date}" if self.payment_date else "")

    @property
    def due(self) -> pd.Timestamp | None:
        if self.payment_date is None:
            return None
        return pd.to_datetime(str(self.payment_date), format="%Y-%m-%d", errors="coerce")

    def reserve(self, paid_to_date: float) -> float:
        """The claim's unpaid. An ultimate runs down as the claim pays, and stops at 0."""
        if self.ultimate is None:
            return self.unpaid or 0.0
        return max(self.ultimate - paid_to_date, 0.0)

    def fault(self) -> str | None:
        if self.segment is not None:
            return "a claim's segment is read from the claims. Leave it out."
        if self.due is pd.NaT:
            return f'payment_date "{self.payment_date}" cannot be read. Write it as YYYY-MM-DD.'
        if self.ultimate is not None and self.ultimate < 0:
            return f"ultimate is {self.ultimate:,.0f}. Give 0 or more."
        return one_of(unpaid=self.unpaid, ultimate=self.ultimate)


@dataclass(frozen=True, kw_only=True)
class Selected(Override):
    """An amount for one accident year. With no `segment`, it is the total of them all."""

    accident_year: int
    amount: float

    @property
    def scope(self) -> str:
        return f"{super().scope}, {self.accident_year}"

    @property
    def value(self) -> str:
        return f"{self.amount:,.0f}"


@dataclass(frozen=True, kw_only=True)
class Ultimate(Selected):
    """A selected ultimate: unpaid is the amount less paid to date."""


@dataclass(frozen=True, kw_only=True)
class Ibnr(Selected):
    """A selected IBNR: unpaid is the amount plus case reserves."""


@dataclass(frozen=True, kw_only=True)
class Hold(ByYear):
    """Keeps the ultimate that the previous close booked, before its margin."""

    @property
    def scope(self) -> str:
        return super().scope.removesuffix("all years") + "earlier years" * (not self.accident_years)

    @property
    def value(self) -> str:
        return "the previous close's ultimate"


@dataclass(frozen=True, kw_only=True)
class Margin(ByYear):
    """What is booked above the best estimate: an amount in all, or a share of its unpaid."""

    amount: float | None = None
    share: float | None = None

    @property
    def value(self) -> str:
        return f"{self.amount:,.0f}" if self.share is None else f"{100 * self.share:.4g}% of unpaid"

    def fault(self) -> str | None:
        if self.share is not None and not 0 <= self.share <= 1:
            return f"share is {self.share:g}. Give 0.05 for 5%."
        if self.amount is not None and self.amount < 0:
            return f"amount is {self.amount:,.0f}. Give 0 or more, or select a lower ultimate."
        return one_of(amount=self.amount, share=self.share)


@dataclass(frozen=True, kw_only=True)
class Ulae(Override):
    """The paid-to-paid ratio, or the `expenses` of the last 12 months from which to take it."""

    ratio: float | None = None
    expenses: float | None = None

    @property
    def value(self) -> str:
        if self.ratio is None:
            return f"{self.expenses:,.0f} of expenses in the last 12 months"
        return f"{100 * self.ratio:.4g}% paid to paid"

    def fault(self) -> str | None:
        if self.ratio is not None and not 0 <= self.ratio <= 1:
            return f"ratio is {self.ratio:g}. Give 0.05 for 5%."
        if self.expenses is not None and self.expenses < 0:
            return f"expenses is {self.expenses:,.0f}. Give 0 or more."
        return one_of(ratio=self.ratio, expenses=self.expenses)


def one_of(**given: object) -> str | None:
    """The fault, unless exactly one of two keys is given."""
    count = sum(value is not None for value in given.values())
    return None if count == 1 else f"give {' or '.join(given)}{', but not both' * bool(count)}."
