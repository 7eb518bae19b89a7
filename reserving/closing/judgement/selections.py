"""The entries of `[judgement]` that select for the aggregate methods."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from reserving.closing.judgement.overrides import ByYear, Override, one_of
from reserving.data.periods import Calendar, month_of
from reserving.errors import InputError
from reserving.triangles.averages import Average
from reserving.triangles.observed import Measure
from reserving.triangles.selection import Selection
from reserving.triangles.tails import CURVE_YEARS, LARGEST_TAIL, SMALLEST_TAIL, Curve

# A century of tail is more than any line needs.
MOST_CURVE_YEARS = 100


@dataclass(frozen=True, kw_only=True)
class OnTriangle(Override):
    """A selection on the paid or the incurred triangle."""

    basis: Literal["paid", "incurred"] = "paid"

    @property
    def is_yearly(self) -> bool | None:
        """Whether it is made on accident years or on the close's periods; None if either does."""
        raise NotImplementedError

    @property
    def scope(self) -> str:
        return super().scope + ", incurred" * (self.basis == "incurred")

    def added_to(self, selection: Selection, calendar: Calendar) -> Selection:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class ChosenAverage(OnTriangle):
    """The average of link ratios, at some ages or at all."""

    average: Literal["volume", "simple"] = "volume"
    latest: int | None = None
    exclude_high_low: bool = False
    ages: tuple[int, ...] | None = None
    yearly: bool = False

    @property
    def is_yearly(self) -> bool:
        return self.yearly

    @property
    def how(self) -> Average:
        return Average(self.average, self.latest, self.exclude_high_low)

    @property
    def value(self) -> str:
        ages = f", at {', '.join(map(str, self.ages))} months" if self.ages else ""
        return f"{self.how}{ages}{', by year' * self.yearly}"

    def fault(self) -> str | None:
        if self.latest is not None and self.latest < 1:
            return f"latest is {self.latest}. Give the number of origins to average, 1 or more."
        return "ages is empty. List some, or leave it out for all." if self.ages == () else None

    def added_to(self, selection: Selection, calendar: Calendar) -> Selection:
        return replace(selection, averages=(*selection.averages, (self.how, self.ages)))


@dataclass(frozen=True, kw_only=True)
class Exclude(OnTriangle):
    """One link ratio to leave out: an `accident_year`'s, or an `origin`'s at the close's grain."""

    age: int
    accident_year: int | None = None
    origin: Any = None

    @property
    def is_yearly(self) -> bool:
        return self.accident_year is not None

    @property
    def value(self) -> str:
        return f"{self.accident_year or self._day.date()} from {self.age} months"

    @property
    def _day(self) -> pd.Timestamp:
        return pd.to_datetime(str(self.origin)[:10], format="%Y-%m-%d", errors="coerce")

    def first_month(self, calendar: Calendar) -> int:
        if self.accident_year is None:
            return int(month_of(self._day))
        return (self.accident_year - 1971) * 12 + calendar.fiscal_year_end

    def fault(self) -> str | None:
        if self.origin is not None and (self._day is pd.NaT or self._day.day != 1):
            return (
                f'origin is "{self.origin}". Give the first day of an accident period, as '
                "YYYY-MM-DD, or give accident_year in its place."
            )
        return one_of(accident_year=self.accident_year, origin=self.origin)

    def added_to(self, selection: Selection, calendar: Calendar) -> Selection:
        cell = self.first_month(calendar), self.age
        return replace(selection, excluded=selection.excluded | {cell})


@dataclass(frozen=True, kw_only=True)
class Factors(OnTriangle):
    """Typed development factors, by the age in months that they develop from."""

    selected: dict[str, float]
    yearly: bool = False

    @property
    def is_yearly(self) -> bool:
        return self.yearly

    @property
    def value(self) -> str:
        factors = (f"{factor:g} at {age} months" for age, factor in self.selected.items())
        return ", ".join(factors) + ", by year" * self.yearly

    def fault(self) -> str | None:
        if self.selected and all(a.isdecimal() and f > 0 for a, f in self.selected.items()):
            return None
        return "give factors above 0 by age in months, as in selected = { 12 = 2.1, 24 = 1.4 }."

    def added_to(self, selection: Selection, calendar: Calendar) -> Selection:
        typed = {int(age): factor for age, factor in self.selected.items()}
        return replace(selection, typed={**selection.typed, **typed})


@dataclass(frozen=True, kw_only=True)
class LossRatio(ByYear):
    """The expected loss ratio, for Bornhuetter-Ferguson, Benktander and the method of that name."""

    ratio: float

    @property
    def value(self) -> str:
        return f"{100 * self.ratio:.4g}%"

    def fault(self) -> str | None:
        return None if self.ratio >= 0 else f"ratio is {self.ratio}. Give 0.65 for 65%."


@dataclass(frozen=True, kw_only=True)
class Tail(Override):
    """The paid factor from the oldest age seen to ultimate, for the cascade and every method."""

    factor: float

    @property
    def value(self) -> str:
        return f"{self.factor:g}"

    def fault(self) -> str | None:
        return _tail_fault(self.factor)


@dataclass(frozen=True, kw_only=True)
class AggregateTail(OnTriangle):
    """A tail for the aggregate methods alone: a factor, or a curve fitted to their factors."""

    factor: float | None = None
    curve: Literal["exponential", "inverse_power"] | None = None
    from_age: int | None = None
    years: int | None = None
    yearly: bool | None = None

    @property
    def is_yearly(self) -> bool | None:
        return self.yearly

    @property
    def tail(self) -> float | Curve:
        if self.curve is None:
            return self.factor or 1.0
        return Curve(self.curve, self.from_age or 0, self.years or CURVE_YEARS)

    @property
    def value(self) -> str:
        if not isinstance(tail := self.tail, Curve):
            return f"{tail:g}"
        start = f" from {tail.from_age} months" if tail.from_age else ""
        return f"{tail}{start}, for {tail.years} years{', by year' * bool(self.yearly)}"

    def fault(self) -> str | None:
        if fault := one_of(factor=self.factor, curve=self.curve):
            return fault
        if self.years is not None and not 1 <= self.years <= MOST_CURVE_YEARS:
            return f"years is {self.years}. Give 1 to {MOST_CURVE_YEARS}."
        if self.factor is None:
            return None
        if (self.from_age, self.years) != (None, None):
            return "from_age and years belong to a curve. Leave them out."
        return _tail_fault(self.factor)

    def added_to(self, selection: Selection, calendar: Calendar) -> Selection:
        return replace(selection, tail=self.tail)


def _tail_fault(factor: float) -> str | None:
    is_sound = SMALLEST_TAIL <= factor <= LARGEST_TAIL
    return None if is_sound else f"factor is {factor}. Give 1.05 for 5%."


def gather_selections(
    overrides: Iterable[Override], calendar: Calendar
) -> dict[Measure, Selection]:
    """One segment's entries, as the selection on each triangle."""
    selections: dict[Measure, Selection] = {"paid": Selection(), "incurred": Selection()}
    is_yearly: dict[Measure, bool] = {}
    for each in overrides:
        if isinstance(each, Tail):
            selections["paid"] = replace(selections["paid"], tail=each.factor)
        elif isinstance(each, OnTriangle):
            selection = each.added_to(selections[each.basis], calendar)
            if (yearly := each.is_yearly) is not None:
                if is_yearly.setdefault(each.basis, yearly) != yearly and calendar.grain != "year":
                    raise InputError(
                        f"the {each.basis} triangle has selections both by year and by "
                        f"{calendar.grain}. Make them all yearly, or none."
                    )
                selection = replace(selection, yearly=selection.yearly or yearly)
            selections[each.basis] = selection
    return selections


def gather_loss_ratios(overrides: Iterable[Override], years: np.ndarray) -> dict[int, float] | None:
    """One segment's expected loss ratios, by accident year."""
    ratios = {
        int(year): each.ratio
        for each in overrides
        if isinstance(each, LossRatio)
        for year in years[each.covers(years)]
    }
    return ratios or None
