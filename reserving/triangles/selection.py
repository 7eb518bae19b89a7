"""From a triangle and the actuary's selections to the development factors that are used."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.data.periods import Calendar
from reserving.errors import InputError
from reserving.triangles.averages import Average, average_factors, cells_used
from reserving.triangles.development import Development, develop, shares_developed, to_ultimate
from reserving.triangles.observed import Measure, Observed, Triangles
from reserving.triangles.tails import Curve, curve_steps, even_steps
from reserving.triangles.yearly import by_year, interpolate

# A century, in months. A later age is a slip, and would make the pattern needlessly long.
OLDEST_AGE = 1200


@dataclass(frozen=True)
class Selection:
    """The actuary's choices on one triangle. Ages are the months that a step develops from.

    Attributes:
        yearly: Whether they are made on accident years, whatever the close's grain.
        averages: Each average, with its ages or None for all. A later one replaces an earlier.
        excluded: The origin (its first month) and age of each link ratio that is left out.
        typed: Factors by age. They replace any average, and may lengthen the pattern.
        tail: From the last age to ultimate. With None, incurred takes its tail from paid's.
    """

    yearly: bool = False
    averages: tuple[tuple[Average, tuple[int, ...] | None], ...] = ()
    excluded: frozenset[tuple[int, int]] = frozenset()
    typed: Mapping[int, float] = field(default_factory=dict)
    tail: float | Curve | None = None


@dataclass(frozen=True, eq=False)
class Pattern:
    """The development that the methods use on paid or on incurred.

    Attributes:
        observed: The triangle that is developed: by year, if the selection is yearly.
        whole, last: Its volume-weighted development, and that of the like-for-like triangle.
        factors, last_factors: As selected, with the tail. The last origin follows the second.
        averages, last_averages: The two triangles' selected averages, or 1 where there is none.
        kinds: By step of the triangle, the average that was selected.
        is_averaged: By step, whether the factor is that average.
        sources: In words, where each factor comes from.
        is_used, last_is_used: By origin and step, whether a cell enters its average.
        emptied: The ages at which the selected cells give no factor, so that 1 is used.
        tail, tail_steps: The tail factor, and how many of the last factors make it up.
    """

    observed: Observed
    whole: Development
    last: Development
    factors: np.ndarray
    last_factors: np.ndarray
    averages: np.ndarray
    last_averages: np.ndarray
    kinds: tuple[Average, ...]
    is_averaged: np.ndarray
    sources: np.ndarray
    is_used: np.ndarray
    last_is_used: np.ndarray
    emptied: np.ndarray
    tail: float
    tail_steps: int

    @cached_property
    def shares(self) -> np.ndarray:
        return shares_developed(self.factors, self.last_factors, len(self.observed.origins))

    @property
    def ultimates(self) -> np.ndarray:
        """Chain Ladder's, by origin."""
        return self.whole.latest / self.shares[:, 0]

    def table(self) -> pd.DataFrame:
        """The rows of `Aggregate.factors`, without their `basis`."""
        estimated, whole = np.full(len(self.factors), np.nan), self.whole
        estimated[: len(whole.factors)] = np.where(whole.is_estimated, whole.factors, np.nan)
        return pd.DataFrame(
            {
                "age": _ages(self.observed, len(self.factors)),
                "estimated": estimated,
                "factor": self.factors,
                "to_ultimate": to_ultimate(self.factors)[:-1],
                "partial_origin": self.last_factors,
                "months": self.observed.calendar.months,
                "source": self.sources,
                "is_tail": np.arange(len(self.factors)) >= len(self.factors) - self.tail_steps,
            }
        )


def select(
    triangles: Triangles, basis: Measure, selection: Selection, *, paid_tail: float = 1.0
) -> Pattern:
    """Average the link ratios, lay the typed factors over them, and add the tail.

    A typed factor is a whole accident period's, like the link ratios. If the valuation date cuts
    the last period, those include accidents that it has yet to have, so it is developed by

        typed factor x like-for-like average / whole average
    """
    viewed = by_year(triangles) if selection.yearly else triangles
    observed, part = viewed.whole, viewed.like_for_like
    whole = develop(observed, basis)
    last = whole if part is None else develop(part, basis)
    excluded = excluded_cells(observed, selection)
    averages, is_used, kinds = _averaged(whole, observed, selection, excluded)
    last_averages = averages
    last_is_used = is_used
    if part is not None:
        last_averages, last_is_used, _ = _averaged(last, observed, selection, excluded)
    is_emptied = np.isnan(averages) & whole.is_estimated
    is_emptied |= np.isnan(last_averages) & last.is_estimated
    averages = np.nan_to_num(averages, nan=1.0)
    last_averages = np.nan_to_num(last_averages, nan=1.0)

    on_triangle, at_year_ends = _sort_typed(selection, observed)
    size = max([len(averages), *(step + 1 for step in on_triangle)])
    size = max([size, *(age // 12 + 1 for age in at_year_ends)])
    untyped, last_untyped = (
        np.pad(each, (0, size - len(each)), constant_values=1) for each in (averages, last_averages)
    )
    factors = untyped.copy()
    sources = np.array([*_sources(kinds, excluded), *["none"] * (size - len(kinds))], object)
    if at_year_ends:
        fine = triangles.whole
        factors = interpolate(factors, at_year_ends, fine, fine.cumulative(basis))
    interpolated = [age // 12 - side for age in at_year_ends for side in (0, 1)]
    sources[interpolated] = "interpolated"
    typed = list(on_triangle)
    factors[typed] = list(on_triangle.values())
    sources[typed] = "typed"
    is_emptied &= ~np.isin(np.arange(len(kinds)), typed)
    is_averaged = ~np.isin(np.arange(len(kinds)), [*interpolated, *typed])
    last_factors = factors if part is None else last_untyped * (factors / untyped)

    tail, per_year = selection.tail, observed.calendar.per_year
    if isinstance(tail, Curve):
        steps = curve_steps(tail, factors, _ages(observed, size), per_year)
    else:
        steps = even_steps(
            _left_for_incurred(paid_tail, observed) if tail is None else tail, per_year
        )
    name = f"tail, {tail}" if isinstance(tail, Curve) else "tail"
    return Pattern(
        observed=observed,
        whole=whole,
        last=last,
        factors=np.append(factors, steps),
        last_factors=np.append(last_factors, steps),
        averages=averages,
        last_averages=last_averages,
        kinds=kinds,
        is_averaged=is_averaged,
        sources=np.append(sources, np.full(len(steps), name, object)),
        is_used=is_used,
        last_is_used=last_is_used,
        emptied=observed.ages[:-1][is_emptied],
        tail=float(steps.prod()),
        tail_steps=len(steps),
    )


def excluded_cells(observed: Observed, selection: Selection) -> np.ndarray:
    """By origin and step, the link ratios that the selection leaves out by name."""
    excluded = np.zeros((len(observed.origins), len(observed.origins) - 1), bool)
    for origin, age in selection.excluded:
        excluded[np.ix_(observed.origins == origin, observed.ages[:-1] == age)] = True
    return excluded


def step_of(age: int, calendar: Calendar) -> int:
    """The step that develops from an age, counted from 0. An age off the triangle is refused."""
    first, months = _first_age(calendar), calendar.months
    step, rest = divmod(age - first, months)
    if rest or not 0 <= step <= OLDEST_AGE // months:
        raise InputError(
            f"a selection is made at {age} months, which is no age of this triangle. Use {first}, "
            f"{first + months}, {first + 2 * months} and so on."
        )
    return step


def _first_age(calendar: Calendar) -> int:
    return calendar.as_of_month + 1 - int(calendar.origin(calendar.as_of_month))


def _ages(observed: Observed, size: int) -> np.ndarray:
    return observed.ages[0] + observed.calendar.months * np.arange(size)


def _averaged(
    development: Development, observed: Observed, selection: Selection, excluded: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[Average, ...]]:
    """Each step's average (NaN if there is none), the cells in it, and its kind."""
    ages = observed.ages[:-1]
    cumulative = development.cumulative
    factors = np.empty(len(ages))
    is_used = np.empty(excluded.shape, bool)
    kinds = np.empty(len(ages), object)
    for how, chosen in ((Average(), None), *selection.averages):
        steps = np.isin(ages, ages if chosen is None else chosen)
        cells = cells_used(cumulative, how, excluded)
        factors[steps] = average_factors(cumulative, how, cells)[steps]
        is_used[:, steps] = cells[:, steps]
        kinds[steps] = how
    return factors, is_used, tuple(kinds)


def _sources(kinds: tuple[Average, ...], excluded: np.ndarray) -> list[str]:
    counts = excluded.sum(axis=0)
    return [
        f"{how}, {count} left out" if count else str(how)
        for how, count in zip(kinds, counts, strict=True)
    ]


def _sort_typed(
    selection: Selection, observed: Observed
) -> tuple[dict[int, float], dict[int, float]]:
    """Typed factors at the triangle's ages, by step; and those to interpolate, by age."""
    on_triangle, at_year_ends = {}, {}
    can_interpolate = selection.yearly and observed.calendar.is_partial
    for age, factor in selection.typed.items():
        if not 0 < factor < np.inf:
            raise InputError(f"the factor selected at {age} months is {factor}. Give one above 0.")
        if can_interpolate and age in range(12, OLDEST_AGE + 1, 12):
            at_year_ends[age] = factor
        else:
            on_triangle[step_of(age, observed.calendar)] = factor
    return on_triangle, at_year_ends


def _left_for_incurred(paid_tail: float, observed: Observed) -> float:
    """The paid tail x paid / incurred of the oldest origin, kept between 1 and the paid tail.

    That origin then has the same ultimate on both triangles.
    """
    if paid_tail <= 1:
        return 1.0
    paid, incurred = (observed.cumulative(each)[0, -1] for each in ("paid", "incurred"))
    return paid_tail if incurred <= 0 else float(np.clip(paid_tail * paid / incurred, 1, paid_tail))
