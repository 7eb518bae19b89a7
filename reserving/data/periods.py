"""Integer months, calendar periods and accident periods.

A month is counted from January 1970. Calendar periods are cut back from the valuation date:
period 0 ends on it, -1 is the one before and 1 is the first to be projected. Accident periods
(origins) follow the fiscal calendar instead, so the last of them may be partial.
"""

import datetime
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from reserving.errors import InputError

Grain = Literal["month", "quarter", "half", "year"]
GRAIN_MONTHS: dict[str, int] = {"month": 1, "quarter": 3, "half": 6, "year": 12}
DateLike = str | datetime.date | np.datetime64


def month_of(dates: Any) -> np.ndarray:
    """The month of each date, or of each `day_of` one."""
    if isinstance(dates, pd.Timestamp):
        dates = dates.to_datetime64()
    days = day_of(dates)
    if days.size < 10_000:
        return days.view("datetime64[D]").astype("datetime64[M]").astype(np.int32)
    # A table of the days spanned is several times faster than numpy's calendar arithmetic.
    first = days.min()
    span = np.arange(first, days.max() + 1).view("datetime64[D]")
    return span.astype("datetime64[M]").astype(np.int32)[days - first]


def day_of(dates: Any) -> np.ndarray:
    """The day of each date, counted from 1 January 1970."""
    return np.asarray(dates).astype("datetime64[D]").view(np.int64)


def first_day(months: Any) -> np.ndarray:
    """The first day of each month."""
    return np.asarray(months, np.int64).astype("datetime64[M]").astype("datetime64[s]")


def last_day(months: Any) -> np.ndarray:
    """The last day of each month."""
    return first_day(np.asarray(months, np.int64) + 1) - np.timedelta64(1, "D")


def month_end(date: DateLike, *, name: str = "valuation date") -> pd.Timestamp:
    """Read a date that must be the last day of a month."""
    unreadable = InputError(f'The {name} "{date}" cannot be read. Write it as YYYY-MM-DD.')
    if isinstance(date, str) and not re.match(r"\s*\d{4}-\d{2}-\d{2}", date):
        raise unreadable
    try:
        day = pd.Timestamp(date).tz_localize(None).normalize().as_unit("s")
    except (ValueError, TypeError, AttributeError) as error:
        raise unreadable from error
    if not day.is_month_end:
        end = pd.Timestamp(last_day(month_of(day))[()])
        raise InputError(f"The {name} {day.date()} is not a month end. Use {end.date()}.")
    return day


@dataclass(frozen=True)
class Calendar:
    """The periods of one valuation."""

    as_of: pd.Timestamp
    grain: Grain = "quarter"
    fiscal_year_end: int = 12

    def __post_init__(self) -> None:
        object.__setattr__(self, "as_of", month_end(self.as_of))
        if self.grain not in GRAIN_MONTHS:
            raise InputError(f'Unknown grain "{self.grain}". Use {", ".join(GRAIN_MONTHS)}.')
        if self.fiscal_year_end not in range(1, 13):
            raise InputError(f"fiscal_year_end is {self.fiscal_year_end}. Give a month, 1 to 12.")

    @property
    def months(self) -> int:
        """Months in a period."""
        return GRAIN_MONTHS[self.grain]

    @property
    def per_year(self) -> int:
        return 12 // self.months

    @property
    def as_of_month(self) -> int:
        return (self.as_of.year - 1970) * 12 + self.as_of.month - 1

    @property
    def is_partial(self) -> bool:
        """Whether the valuation date cuts the last accident period."""
        return (self.as_of_month + 1 - self.fiscal_year_end) % self.months != 0

    def period(self, month: Any) -> np.ndarray:
        """The calendar period that holds each month."""
        return -((self.as_of_month - np.asarray(month)) // self.months)

    def end_month(self, period: Any) -> np.ndarray:
        """The last month of each calendar period."""
        return self.as_of_month + np.asarray(period, np.int64) * self.months

    def end_date(self, period: Any) -> np.ndarray:
        """The last day of each calendar period."""
        return last_day(self.end_month(period))

    def origin(self, month: Any) -> np.ndarray:
        """The first month of the accident period that holds each month."""
        month = np.asarray(month)
        return month - (month - self.fiscal_year_end) % self.months

    def accident_year(self, month: Any) -> np.ndarray:
        """The fiscal year that holds each month, named for the calendar year in which it ends."""
        return 1970 + (np.asarray(month) + 12 - self.fiscal_year_end) // 12
