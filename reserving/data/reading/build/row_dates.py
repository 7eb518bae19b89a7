"""When each row happened: from dates, periods or development ages, or the date of the export."""

import datetime
from collections.abc import Iterable

import numpy as np

from reserving.data.periods import GRAIN_MONTHS, last_day, month_of
from reserving.data.reading.build.tables import require
from reserving.data.reading.files.limits import MAX_YEARS, YEARS
from reserving.data.reading.files.table import Table
from reserving.data.reading.layout import EVENT_ROLES, Columns, Layout
from reserving.errors import InputError

# Stands for the valuation date where none is given.
LAST_DAY = np.datetime64(f"{YEARS[-1]}-12-31", "s")
NO_DATE = np.datetime64("NaT", "s")
# Up to this share of payments may be dated after the day of their export.
POST_DATED = 0.005


def dating_columns(layout: Layout, section: str) -> tuple[str, ...]:
    """The columns that date a table's rows. The first that is filled counts."""
    columns = layout.tables[section]
    if layout.contents(section) == "settlements":
        return columns.dates("transaction_date") + columns.dates("close_date")
    role = layout.dating_role(section)
    return columns.dates(role) if role else ()


def row_dates(table: Table, layout: Layout, section: str, *, lenient: bool) -> np.ndarray:
    """Each row's date; NaT where it has none, or if lenient, none that can be read."""
    columns = layout.tables[section]
    is_settlement = layout.contents(section) == "settlements"
    if layout.dating_role(section) == "age" and not is_settlement:
        return _from_ages(table, columns, layout, lenient)
    dates = None
    for name in dating_columns(layout, section):
        own = table.periods(name, end=True, lenient=lenient, placeholders=is_settlement)[0]
        dates = own if dates is None else np.where(np.isnat(dates), own, dates)
    return np.full(len(table), NO_DATE) if dates is None else dates


def _from_ages(table: Table, columns: Columns, layout: Layout, lenient: bool) -> np.ndarray:
    """The last day of each row's development period."""
    name = columns["age"][0]
    assert layout.age_unit is not None and layout.first_age is not None
    step = GRAIN_MONTHS[layout.age_unit]
    ages = table.amounts(name, lenient=lenient)
    is_bad = (ages % 1 > 0) | (ages < 0) | (ages * step > 12 * MAX_YEARS)
    if is_bad.any() and not lenient:
        table.refuse(name, is_bad, f"{{}} is no whole age within {MAX_YEARS} years. Correct it.")
    origin, is_dated = origin_months(table, columns, layout, lenient=lenient)
    is_dated &= ~is_bad & ~np.isnan(ages)
    periods = np.where(is_dated, ages, 0).astype(np.int64) + 1 - layout.first_age
    return np.where(is_dated, last_day(origin + periods * step - 1), NO_DATE)


def origin_months(
    table: Table, columns: Columns, layout: Layout, *, lenient: bool
) -> tuple[np.ndarray, np.ndarray]:
    """By row: the month from whose start its age counts, and whether that is known."""
    assert layout.age_unit is not None
    accident, lengths = table.periods(require(columns, "accident_date", table), lenient=lenient)
    is_dated = ~np.isnat(accident)
    origin = month_of(np.where(is_dated, accident, LAST_DAY)).astype(np.int64)
    period = GRAIN_MONTHS[layout.age_from or layout.age_unit]
    since_start = (origin - table.fiscal_year_end) % period
    return origin - since_start * (bool(layout.age_from) | (lengths == 0)), is_dated


def first_known(table: Table, columns: Columns) -> np.ndarray:
    """By row: its claim's report, or failing that its accident. No row of the claim is earlier."""
    known = np.full(len(table), NO_DATE)
    for name in filter(None, (columns.one("report_date"), columns.one("accident_date"))):
        is_report = name == columns.one("report_date")
        known = np.where(np.isnat(known), table.dates(name, end=is_report, lenient=True), known)
    return known


def export_date(
    tables: Iterable[tuple[Table, Columns]], layout: Layout, as_of: np.datetime64
) -> np.datetime64:
    """The day on which amounts that have no date of their own stood.

    Unless the layout gives it, it is the valuation date. If the files go on past that date, it is
    the end of their last month, since the amounts then hold what happened later. A few payments
    that are dated ahead do not show that.
    """
    if layout.export_date is not None:
        return date_in_config(layout.export_date, "export_date")
    days = [] if as_of == LAST_DAY else [as_of]
    for table, columns in tables:
        for role in ("report_date", "transaction_date", "valuation_date", *EVENT_ROLES):
            for name in columns.dates(role):
                dates = table.periods(name, end=True, lenient=True, placeholders=True)[0]
                if role == "transaction_date" and (dates > as_of).mean() <= POST_DATED:
                    dates = dates[dates <= as_of]
                days += list(np.sort(dates[~np.isnat(dates)])[-1:])
    return last_day(month_of(np.array([max(days, default=as_of)])))[0]


def date_in_config(given: object, setting: str) -> np.datetime64:
    try:
        return np.datetime64(datetime.date.fromisoformat(str(given)[:10]), "s")
    except ValueError as error:
        message = f'config: {setting} "{given}" is no date. Write YYYY-MM-DD.'
        raise InputError(message, setting=setting) from error
