"""Development ages: their unit, the period that they count from, and whether from 0 or from 1."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from reserving.data.periods import GRAIN_MONTHS, month_of
from reserving.data.reading.build.row_dates import origin_months
from reserving.data.reading.build.tables import require
from reserving.data.reading.files.limits import MAX_YEARS
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import unit_of
from reserving.data.reading.layout import Columns, Layout
from reserving.errors import InputError


def holds_ages(table: Table, name: str) -> bool:
    if table.holds_dates(name) or not table.holds_numbers(name):
        return False
    return bool((table.amounts(name, lenient=True) <= 12 * MAX_YEARS).mean() > 0.5)


def with_ages(layout: Layout, table: Table, columns: Columns) -> Layout:
    name = columns["age"][0]
    place = f'{table.source}, column "{name}"'
    unit: Any = layout.age_unit or unit_of(name)[0]
    if unit not in GRAIN_MONTHS:
        raise InputError(
            f'{place}: the ages have no unit. Set age_unit = "month", "quarter", "half" or "year" '
            "in the config.",
            setting="age_unit",
            choices=GRAIN_MONTHS,
        )
    accident, lengths = table.periods(require(columns, "accident_date", table), lenient=True)
    # Ages of 12, 24, ... months count from the start of the accident period, and exact accident
    # dates do not say whether that is a month, a quarter or a year.
    if layout.age_from is None and unit == "month" and not lengths[~np.isnat(accident)].all():
        raise InputError(
            f"{place}: the ages could count from the start of the accident month, quarter or year. "
            'Set age_from = "month", "quarter", "half" or "year" in the config.',
            setting="age_from",
            choices=GRAIN_MONTHS,
        )
    layout = replace(layout, age_unit=unit)
    first_age = _first_age(layout, table, columns) if layout.first_age is None else layout.first_age
    if first_age is None:
        raise InputError(
            f"{place}: age 1 could be the accident period itself or the one after it, and no row "
            "settles it. Set first_age = 0 or 1 in the config, the age of the accident period.",
            setting="first_age",
            choices=(0, 1),
        )
    return replace(layout, first_age=first_age)


def _first_age(layout: Layout, table: Table, columns: Columns) -> Literal[0, 1] | None:
    """0 if any age is; 1 if, counted so, some row falls in the period of its claim's report."""
    assert layout.age_unit is not None
    ages = table.amounts(columns["age"][0], lenient=True)
    reported = columns.one("report_date")
    if 0 in ages:
        return 0
    if reported is None:
        return None
    step = GRAIN_MONTHS[layout.age_unit]
    report = table.dates(reported, lenient=True)
    origin, is_dated = origin_months(table, columns, layout, lenient=True)
    is_dated &= ~np.isnat(report) & ~np.isnan(ages)
    whole = ages[is_dated].astype(np.int64)
    wait = origin[is_dated] + whole * step - 1 - month_of(report[is_dated])
    is_in_step = layout.age_unit == "month" and np.gcd.reduce(whole) > 1
    return 1 if len(wait) and wait.min() >= 0 and (is_in_step or wait.min() < step) else None
