"""Each claim's accident and report date, and the rows that cannot be squared with them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.periods import GRAIN_MONTHS
from reserving.data.reading.build.row_dates import NO_DATE
from reserving.data.reading.build.set_aside import DROP_REMEDY
from reserving.data.reading.build.tables import require
from reserving.data.reading.files.limits import MAX_YEARS
from reserving.data.reading.files.table import Table
from reserving.data.reading.layout import Columns, Layout
from reserving.errors import InputError


@dataclass(frozen=True, eq=False)
class ClaimDates:
    """By row of a table.

    Attributes:
        report: NaT where it is left to the claim's first row.
        is_bad: Whether the claim is to be left out, as the layout allows.
        accident_months: Where accidents come by period, the months in one; 0 for dates.
    """

    accident: np.ndarray
    report: np.ndarray
    is_bad: np.ndarray
    accident_months: int


def read_claim_dates(
    table: Table, columns: Columns, layout: Layout, *, needs_report: bool
) -> ClaimDates:
    name = require(columns, "accident_date", table)
    accident, lengths = table.periods(name)
    is_bad = np.isnat(accident)
    if is_bad.any() and layout.bad_claims == "refuse":
        problem = f"the date is missing. {DROP_REMEDY}"
        table.refuse(name, is_bad, problem, setting="bad_claims", choices=("drop",))
    months = int(lengths.max(initial=0)) or _period_of(table, name, accident, layout)
    if not columns["report_date"] and (layout.report_from_first_row or not needs_report):
        return ClaimDates(accident, np.full(len(table), NO_DATE), is_bad, months)
    otherwise = ", or set report_from_first_row = true"
    name = require(columns, "report_date", table, otherwise)
    report = table.dates(name, end=True)
    is_missing = np.isnat(report) & ~is_bad
    if is_missing.any() and not layout.report_from_first_row:
        problem = f"the date is missing. Fill it in{otherwise}."
        table.refuse(name, is_missing, problem, setting="report_from_first_row", choices=(True,))
    is_bad |= before_accident(table, name, report, accident, layout)
    return ClaimDates(accident, report, is_bad, months)


def _period_of(table: Table, name: str, accident: np.ndarray, layout: Layout) -> int:
    """The months in an accident period, where its first day stands for it."""
    if layout.accident_period == "day":
        return 0
    is_exact = pd.DatetimeIndex(accident).day > 1
    if is_exact.any():
        problem = (
            f'{{}} starts no period, but the config has accident_period = "{layout.accident_period}'
            '". Set it to "day".'
        )
        table.refuse(name, is_exact, problem, setting="accident_period", choices=("day",))
    return GRAIN_MONTHS[layout.accident_period]


def before_accident(
    table: Table, name: str | None, dates: np.ndarray, accident: np.ndarray, layout: Layout
) -> np.ndarray:
    """Rows dated before their accident, which are refused unless the layout drops them."""
    is_early = dates < accident
    if is_early.any() and layout.bad_claims == "refuse":
        day = str(dates[is_early.argmax()])[:10]
        due = str(accident[is_early.argmax()])[:10]
        raise InputError(
            f"{table.place(name, is_early)}: {day} is before the accident on {due}. {DROP_REMEDY}",
            setting="bad_claims",
            choices=("drop",),
        )
    return is_early


def too_old(
    table: Table, columns: Columns, accident: np.ndarray, last: np.datetime64, layout: Layout
) -> np.ndarray:
    """Accidents past the limit of years, which are refused unless the layout drops them."""
    is_old = last - accident > np.timedelta64(366 * MAX_YEARS, "D")
    if is_old.any() and layout.bad_claims == "refuse":
        table.refuse(
            columns.dates("accident_date")[0],
            is_old,
            f"{{}} is more than {MAX_YEARS} years, the limit, before the last row on "
            f"{str(last)[:10]}. {DROP_REMEDY}",
            setting="bad_claims",
            choices=("drop",),
        )
    return is_old
