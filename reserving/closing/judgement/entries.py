"""The config's `[judgement]`: what the actuary puts in the model's place, and why."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reserving.config import fill
from reserving.errors import InputError, nearest
from reserving.triangles.methods import METHODS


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
        raise NotImplementedError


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
        if abs(total - 1) > 1e-6 or min(self.weights.values()) < 0:
            return f"the weights sum to {total:g}. Give weights of 0 or more that sum to 1."
        return None


@dataclass(frozen=True, kw_only=True)
class Factors(Override):
    """Paid development factors, by the age in months that they develop from."""

    selected: dict[str, float]

    @property
    def value(self) -> str:
        return ", ".join(f"{factor:g} at {age} months" for age, factor in self.selected.items())

    def fault(self) -> str | None:
        if self.selected and all(a.isdecimal() and f > 0 for a, f in self.selected.items()):
            return None
        return "give factors above 0 by age in months, as in selected = { 12 = 2.1, 24 = 1.4 }."


@dataclass(frozen=True, kw_only=True)
class LossRatio(ByYear):
    """Bornhuetter-Ferguson's expected loss ratio."""

    ratio: float

    @property
    def value(self) -> str:
        return f"{100 * self.ratio:.4g}%"

    def fault(self) -> str | None:
        return None if self.ratio >= 0 else f"ratio is {self.ratio}. Give 0.65 for 65%."


@dataclass(frozen=True, kw_only=True)
class Tail(Override):
    """The paid factor from the oldest age seen to ultimate."""

    factor: float

    @property
    def value(self) -> str:
        return f"{self.factor:g}"

    def fault(self) -> str | None:
        return None if 0.5 <= self.factor <= 5 else f"factor is {self.factor}. Give 1.05 for 5%."


@dataclass(frozen=True, kw_only=True)
class Inflation(Override):
    """Future claims inflation: one rate, or one for each year ahead, the last going on."""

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
    """One claim's whole unpaid, and perhaps the date on which it will be paid."""

    claim_id: str | int
    unpaid: float
    payment_date: Any = None

    @property
    def scope(self) -> str:
        return f"claim {self.claim_id}"

    @property
    def value(self) -> str:
        return f"{self.unpaid:,.0f}" + (f" on {self.payment_date}" if self.payment_date else "")

    @property
    def due(self) -> pd.Timestamp | None:
        if self.payment_date is None:
            return None
        return pd.to_datetime(str(self.payment_date), format="%Y-%m-%d", errors="coerce")

    def fault(self) -> str | None:
        if self.segment is not None:
            return "a claim's segment is read from the claims. Leave it out."
        if self.due is pd.NaT:
            return f'payment_date "{self.payment_date}" cannot be read. Write it as YYYY-MM-DD.'
        return None


# In the order in which they are applied, and so in which their effects are measured.
KINDS: dict[str, type[Override]] = {
    "book": Book,
    "factors": Factors,
    "loss_ratio": LossRatio,
    "tail": Tail,
    "inflation": Inflation,
    "claim": Claim,
}


@dataclass(frozen=True)
class Entry:
    """An override, and its place in the config for messages."""

    kind: str
    override: Override
    where: str = field(compare=False)


def read_judgement(config: Mapping[str, Any]) -> tuple[Entry, ...]:
    """The overrides, in the order in which they apply. Where two overlap, the later holds."""
    table = config.get("judgement", {})
    if not isinstance(table, Mapping):
        raise InputError("[judgement]: expected tables such as [[judgement.tail]].")
    for kind in table:
        if kind not in KINDS:
            raise InputError(f'[judgement]: there is no judgement "{kind}". {nearest(kind, KINDS)}')
    entries = []
    for kind in (kind for kind in KINDS if kind in table):
        given = table[kind] if isinstance(table[kind], list | tuple) else [table[kind]]
        for number, each in enumerate(given, start=1):
            where = f"[[judgement.{kind}]]" + (f" number {number}" if len(given) > 1 else "")
            if not isinstance(each, Mapping):
                raise InputError(f"{where}: expected a table that holds the value and a reason.")
            override = fill(KINDS[kind], each, where)
            if not override.reason.strip():
                raise InputError(f"{where}: the reason is blank. Say why, for the report.")
            if fault := override.fault():
                raise InputError(f"{where}: {fault}")
            entries.append(Entry(kind, override, where))
    return tuple(entries)
