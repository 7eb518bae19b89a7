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
        sources: In words, where each factor comes from.
        is_used, last_is_used: By origin and step, whether a cell enters its average.
        emptied: The ages at which the selected cells give no factor, so that 1 is used.
    """

    observed: Observed
    whole: Development
    last: Development
    factors: np.ndarray
    last_factors: np.ndarray
    sources: np.ndarray
    is_used: np.ndarray
    last_is_used: np.ndarray
    emptied: np.ndarray
    tail: float

    @cached_property
    def shares(self) -> np.ndarray:
        return shares_developed(self.factors, self.last_factors, len(self.observed.origins))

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
            }
        )


def select(
    triangles: Triangles, basis: Measure, selection: Selection, *, paid_tail: float = 1.0
) -> Pattern:
    """Average the link ratios, lay the typed factors over them, and add the tail."""
    viewed = by_year(triangles) if selection.yearly else triangles
    observed, part = viewed.whole, viewed.like_for_like
    whole = develop(observed, basis)
    last = whole if part is None else develop(part, basis)
    excluded = excluded_cells(observed, selection)
    factors, is_used, sources = _averaged(whole, observed, selection, excluded)
    last_factors, last_is_used = factors, is_used
    if part is not None:
        last_factors, last_is_used, _ = _averaged(last, observed, selection, excluded)
    is_emptied = np.isnan(factors) & whole.is_estimated
    is_emptied |= np.isnan(last_factors) & last.is_estimated

    on_triangle, at_year_ends = _sort_typed(selection, observed)
    size = max([len(factors), *(step + 1 for step in on_triangle)])
    size = max([size, *(age // 12 + 1 for age in at_year_ends)])
    factors, last_factors = (
        np.pad(np.nan_to_num(each, nan=1.0), (0, size - len(each)), constant_values=1)
        for each in (factors, last_factors)
    )
    sources = np.append(sources, ["none"] * (size - len(sources))).astype(object)
    if at_year_ends:
        fine = triangles.whole
        interpolated = interpolate(factors, at_year_ends, fine, fine.cumulative(basis))
        # The factors are a whole year's. The cut year keeps its own share of a whole year.
        factors, last_factors = interpolated, last_factors * interpolated / factors
        sources[[age // 12 - side for age in at_year_ends for side in (0, 1)]] = "interpolated"
    for step, factor in on_triangle.items():
        factors[step] = last_factors[step] = factor
        sources[step] = "typed"
    is_emptied &= sources[: len(is_emptied)] != "typed"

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
        sources=np.append(sources, np.full(len(steps), name, object)),
        is_used=is_used,
        last_is_used=last_is_used,
        emptied=observed.ages[:-1][is_emptied],
        tail=float(steps.prod()),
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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each step's average (NaN if there is none), the cells in it, and its name."""
    ages, cumulative = observed.ages[:-1], development.cumulative
    factors, is_used = np.empty(len(ages)), np.empty(excluded.shape, bool)
    sources = np.empty(len(ages), object)
    for how, chosen in ((Average(), None), *selection.averages):
        steps = np.isin(ages, ages if chosen is None else chosen)
        cells = cells_used(cumulative, how, excluded)
        factors[steps] = average_factors(cumulative, how, cells)[steps]
        is_used[:, steps], sources[steps] = cells[:, steps], str(how)
    for step in np.flatnonzero(excluded.any(axis=0)):
        sources[step] += f", {excluded[:, step].sum()} left out"
    return factors, is_used, sources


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
