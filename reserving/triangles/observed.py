"""The upper triangles of a panel, and their passage to `chainladder.Triangle`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from reserving.data.panel import Panel
from reserving.data.periods import Calendar

if TYPE_CHECKING:
    import chainladder

Measure = Literal["paid", "incurred", "reported", "closed", "paid_on_closed"]
MOVEMENTS: tuple[Measure, ...] = get_args(Measure)
# A sum below this share of the amounts that went into it is floating-point residue of a zero.
RESIDUE = 1e-12


@dataclass(frozen=True, eq=False)
class Observed:
    """Movements by accident period (rows) and calendar period (columns), up to the valuation.

    The arrays are square: origin i starts in the calendar period of column i.

    Attributes:
        origins: The first month of each accident period, with no gaps, up to the valuation date.
        incurred: None without case reserves.
        reported, closed: Claims first seen, and closures less reopenings.
        paid_on_closed: The change in paid to date on the claims that stand closed.
        first_known: The first column whose closing balances are known. Where history starts in
            mid-life it holds the opening balances, and the columns before it hold zero.
    """

    calendar: Calendar
    origins: np.ndarray
    paid: np.ndarray
    incurred: np.ndarray | None
    reported: np.ndarray
    closed: np.ndarray
    paid_on_closed: np.ndarray
    first_known: int = 0

    @property
    def bases(self) -> tuple[Measure, ...]:
        """The triangles that can be developed."""
        return ("paid",) if self.incurred is None else ("paid", "incurred")

    @property
    def periods(self) -> np.ndarray:
        """The calendar period of each column; the last is 0."""
        return np.arange(1 - len(self.origins), 1)

    @property
    def ages(self) -> np.ndarray:
        """Months from an origin's start to the end of each development period."""
        return (self.calendar.as_of_month + 1 - self.origins)[::-1]

    def cumulative(self, measure: Measure) -> np.ndarray:
        """A measure to date, by origin and development period; NaN where future or unknown."""
        movements = getattr(self, measure)
        to_date = movements.cumsum(axis=1, dtype=float)
        to_date[np.abs(to_date) <= RESIDUE * np.abs(movements).cumsum(axis=1)] = 0
        to_date[:, : self.first_known] = np.nan
        return by_development(to_date)


@dataclass(frozen=True, eq=False)
class Triangles:
    """A segment's triangles and, if the valuation date cuts the last origin, `like_for_like`."""

    whole: Observed
    like_for_like: Observed | None


def observe(panel: Panel, *, first_months: int | None = None) -> Observed:
    """Sum a panel into triangles.

    Args:
        first_months: Count only the accidents in so many first months of each accident period.
    """
    calendar = panel.calendar
    origins = np.arange(panel.origin.min(), calendar.as_of_month + 1, calendar.months)
    size = len(origins)
    first_known = max(panel.first_period + size - 1, 0) if panel.opening_month is not None else 0
    row = ((panel.origin - origins[0]) // calendar.months).astype(np.int64)[panel.claim]
    # A recoded accident date can be later than a claim's first rows; they count from then.
    cell = row * size + np.maximum(panel.period + size - 1, np.maximum(row, first_known))
    if first_months is not None:
        cell[(panel.accident_month - panel.origin >= first_months)[panel.claim]] = size**2

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values, size**2 + 1)[:-1].reshape(size, size)

    def money(values: np.ndarray) -> np.ndarray:
        net = total(values)
        return np.where(np.abs(net) <= RESIDUE * total(np.abs(values)), 0.0, net)

    is_closed = (~panel.is_open).astype(np.int8)
    on_closed = is_closed * panel.paid_to_date
    return Observed(
        calendar=calendar,
        origins=origins,
        paid=money(panel.paid),
        incurred=money(panel.revision) if panel.has_case_reserves else None,
        reported=total(panel.is_first),
        closed=total(is_closed - panel.before(is_closed)),
        paid_on_closed=money(on_closed - panel.before(on_closed)),
        first_known=first_known,
    )


def like_for_like(panel: Panel) -> Observed | None:
    """If the valuation cuts the last accident period, the same first months of every origin."""
    calendar = panel.calendar
    if not calendar.is_partial:
        return None
    months = calendar.as_of_month + 1 - int(calendar.origin(calendar.as_of_month))
    return observe(panel, first_months=months)


def by_development(by_calendar: np.ndarray, *, beyond: float = np.nan) -> np.ndarray:
    """Turn origin x calendar period into origin x development period, of the same shape.

    The columns may run on past the valuation. Cells after the last of them are `beyond`.
    """
    origins, width = by_calendar.shape
    row = np.arange(origins)[:, None]
    column = row + np.arange(width)
    return np.where(column < width, by_calendar[row, np.minimum(column, width - 1)], beyond)


def latest(cumulative: np.ndarray) -> np.ndarray:
    """The last diagonal of a square triangle."""
    return np.fliplr(cumulative).diagonal()


def to_triangle(
    cumulative: np.ndarray, origins: np.ndarray, calendar: Calendar, *, name: str = "paid"
) -> "chainladder.Triangle":
    """A cumulative origin x development array, NaN where unknown, as a `chainladder.Triangle`.

    `origins` run up to the valuation date. An array with cells after that date is completed, and
    its last column must be the ultimate. It takes the form of the library's own `full_triangle_`:
    that column is repeated at age 9999, and is the `latest_diagonal`.
    """
    from reserving.triangles.exported import assemble

    return assemble(cumulative, origins, calendar, name)
