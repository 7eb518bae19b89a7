"""Rewrites 20244, or a year beside a quarter, as the 2024Q4 that any date may be written as."""

import re

import numpy as np
import pyarrow as pa

from reserving.data.reading.files.dates import parse_date
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import key, unit_of, words
from reserving.data.reading.layout import DATE_ROLES, EVENT_ROLES, Columns, Layout, PeriodKind
from reserving.errors import InputError

LETTERS = {"half": "H", "quarter": "Q", "month": "M"}
NUMBERED_PERIOD = re.compile(r"((?:19|20|21)\d\d)([-/. ]?)(\d\d?)(?:\.0)?")


def with_periods(table: Table, columns: Columns, layout: Layout) -> Table:
    """The table with each of its dates in one column."""
    for role in (*DATE_ROLES, *EVENT_ROLES, "age"):
        if columns.period_of(role):
            table = with_joined_period(table, columns[role])
        elif len(columns[role]) > 1 and role not in EVENT_ROLES:
            raise InputError(
                f"{table.source}: a date in several columns needs a year, and a month, quarter or "
                "half whose header says which it is. Rename it, or join the two as 2024Q1.",
                setting=columns.section,
                choices=[{role: name} for name in columns[role]],
            )
    for header, kind in layout.periods.items():
        if name := table.find(header):
            table = with_numbered_period(table, name, kind)
    return table


def with_numbered_period(table: Table, name: str, kind: PeriodKind) -> Table:
    """A column whose last digits number the quarter or half, or a month within the quarter."""

    def written(label: str) -> str:
        found = NUMBERED_PERIOD.fullmatch(label)
        if not found:
            return label
        number = int(found[3])
        if kind == "quarter by month":
            return f"{found[1]}Q{(number + 2) // 3}"
        return f"{found[1]}{LETTERS[kind]}{number}"

    codes, labels = table.distinct(name)
    return _rewritten(table, name, codes, list(map(written, labels.to_pylist())))


def with_joined_period(table: Table, names: tuple[str, ...]) -> Table:
    """The column of the month, quarter or half, with the year and any day written into it."""
    by_unit = {unit_of(name)[0]: name for name in names}
    unit = next(unit for unit in ("month", "quarter", "half") if unit in by_unit)
    name = by_unit[unit]
    year = by_unit.get("year") or next(each for each in names if each != name)
    days = [by_unit["day"]] if unit == "month" and "day" in by_unit else []
    parts = [table.distinct(each) for each in (year, name, *days)]
    shape = [len(labels) + 1 for _, labels in parts]
    combined = np.ravel_multi_index([codes + 1 for codes, _ in parts], shape)
    combinations, codes = np.unique(combined, return_inverse=True)
    places = np.unravel_index(combinations, shape)
    texts = [np.array(["", *v.to_pylist()])[at] for (_, v), at in zip(parts, places, strict=True)]
    is_fiscal = "fiscal" in key(year) or "fy" in words(year)
    labels = [_joined(unit, is_fiscal, *each) for each in zip(*texts, strict=True)]
    return _rewritten(table, name, codes, labels)


def _joined(unit: str, is_fiscal: bool, year: str, period: str, day: str | None = None) -> str:
    number = number_in_year(period, unit)
    if not year_in(year) or not number:
        return " ".join(filter(None, (year, period, day)))
    if day is not None:
        return f"{year_in(year)}-{number}-{day.removesuffix('.0')}"
    prefix = "FY" if is_fiscal or year[:2].upper() == "FY" else ""
    return f"{prefix}{year_in(year)}{LETTERS[unit]}{number}"


def year_in(label: str) -> str | None:
    found = re.fullmatch(r"(?i)(?:[fa]y ?)?(\d{4})(?:\.0)?", label)
    return found[1] if found else None


def number_in_year(label: str, unit: str) -> int | None:
    """The number of a quarter or month within its year: from 4, Q4, 04 or April."""
    if found := re.fullmatch(r"(?i)[qthsmk]? ?(\d\d?)(?:\.0|[qt])?", label):
        return int(found[1])
    span = parse_date(f"{label} 2000") if unit == "month" and label.rstrip(".").isalpha() else None
    return span[0].month if span else None


def _rewritten(table: Table, name: str, codes: np.ndarray, labels: list[str]) -> Table:
    column = pa.array(labels, pa.string()).take(pa.array(codes, mask=codes < 0))
    return table.with_column(name, column.dictionary_encode())
