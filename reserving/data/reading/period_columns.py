"""Periods that only a whole column reveals: 20244 for a quarter, or a year beside a quarter."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from reserving.data.reading.dates import parse_date
from reserving.data.reading.headers import key, unit_of, words
from reserving.data.reading.table import Table
from reserving.errors import InputError

LETTERS = {"half": "H", "quarter": "Q", "month": "M"}
NUMBERED_PERIOD = re.compile(r"((?:19|20|21)\d\d)([-/. ]?)(\d\d?)(?:\.0)?")
# Later rows, which are not checked, may hold anything.
NEARLY_ALL = 0.9


def with_periods(table: Table, names: tuple[str, ...]) -> tuple[Table, str]:
    """The table with one date's columns written as periods, such as 2024Q4, and their header.

    Args:
        names: A column of dates, or a year's with those of the quarter, month or day.
    """
    names = names if len(names) > 1 else _with_year(table, names[0])
    if len(names) > 1:
        return _joined(table, names)
    labels = _as_quarters(table, names[0])
    if labels is None:
        return table, names[0]
    return _rewritten(table, names[0], table.distinct(names[0])[0], labels), names[0]


def _rewritten(table: Table, name: str, codes: np.ndarray, labels: list[str]) -> Table:
    column = pa.array(labels, pa.string()).take(pa.array(codes, mask=codes < 0))
    cells = table.cells.set_column(table.columns.index(name), name, column.dictionary_encode())
    return replace(table, cells=cells)


def _as_quarters(table: Table, name: str) -> list[str] | None:
    """The column's distinct texts as quarters or halves, if they are a year and a number."""
    if not any(map(NUMBERED_PERIOD.fullmatch, table.sample(name)[:20].to_pylist())):
        return None
    labels = table.distinct(name)[1].to_pylist()
    found = [NUMBERED_PERIOD.fullmatch(label) for label in labels]
    periods = [each for each in found if each]
    numbers, unit = {int(each[3]) for each in periods}, unit_of(name)[0]
    if len(periods) < NEARLY_ALL * len(labels) or unit in ("month", "day"):
        return None
    if unit == "quarter" and not numbers <= {1, 2, 3, 4}:
        # A quarter may also be named for its first or its last month.
        if not (numbers <= {3, 6, 9, 12} or numbers <= {1, 4, 7, 10}):
            return None
        return [
            f"{m[1]}Q{(int(m[3]) + 2) // 3}" if m else x for m, x in zip(found, labels, strict=True)
        ]
    if unit not in ("quarter", "half"):
        # Neither Excel's days nor months stop at 4 from one year to the next.
        years = {each[1] for each in periods}
        if len(numbers) < 3 or len(years) < 2 or len(periods) < 5:
            return None
        unit = "quarter"
    if not numbers <= ({1, 2, 3, 4} if unit == "quarter" else {1, 2}):
        return None
    letter = LETTERS[unit]
    return [f"{m[1]}{letter}{int(m[3])}" if m else x for m, x in zip(found, labels, strict=True)]


def _with_year(table: Table, name: str) -> tuple[str, ...]:
    """A quarter or month that lacks its year, with the columns of the same subject that give it."""
    unit, subject = unit_of(name)
    if unit not in LETTERS or not all(
        _number(x, unit) for x in table.sample(name)[:20].to_pylist()
    ):
        return (name,)
    same = {unit_of(other)[0]: other for other in table.columns if unit_of(other)[1] == subject}
    years = table.sample(same["year"])[:20].to_pylist() if "year" in same else []
    if not years or not all(_year(year) for year in years):
        return (name,)
    return (same["year"], name, *([same["day"]] if unit == "month" and "day" in same else []))


def _year(label: str) -> str | None:
    found = re.fullmatch(r"(?i)(?:[fa]y ?)?(\d{4})(?:\.0)?", label)
    return found[1] if found else None


def _number(label: str, unit: str) -> int | None:
    """The number of a quarter or month within its year: from 4, Q4, 04 or April."""
    if found := re.fullmatch(r"(?i)[qthsmk]? ?(\d\d?)(?:\.0|[qt])?", label):
        return int(found[1])
    span = parse_date(f"{label} 2000") if unit == "month" and label.rstrip(".").isalpha() else None
    return span[0].month if span else None


def _joined(table: Table, names: tuple[str, ...]) -> tuple[Table, str]:
    by_unit = {unit_of(name)[0]: name for name in names}
    unit = next((unit for unit in ("month", "quarter", "half") if unit in by_unit), None)
    if unit is None:
        raise InputError(
            f"{table.source}: a date in several columns needs a year, and a month, quarter or half "
            "whose header says which it is. Rename it, or join the two as 2024Q1."
        )
    name, day = by_unit[unit], by_unit.get("day") if unit == "month" else None
    year = by_unit.get("year") or next(each for each in names if each != name)
    parts = [table.distinct(each) for each in (year, name, *filter(None, [day]))]
    combinations, codes = np.unique(
        np.ravel_multi_index([c + 1 for c, _ in parts], [len(v) + 1 for _, v in parts]),
        return_inverse=True,
    )
    places = np.unravel_index(combinations, [len(values) + 1 for _, values in parts])
    texts = [np.array(["", *v.to_pylist()])[at] for (_, v), at in zip(parts, places, strict=True)]
    is_fiscal = "fiscal" in key(year) or "fy" in words(year)

    def written(year: str, period: str, day: str | None = None) -> str:
        number = _number(period, unit)
        if not _year(year) or not number:
            return " ".join(filter(None, (year, period, day)))
        if day is not None:
            return f"{_year(year)}-{number}-{day.removesuffix('.0')}"
        return (
            f"{'FY' * (is_fiscal or year[:2].upper() == 'FY')}{_year(year)}{LETTERS[unit]}{number}"
        )

    table = _rewritten(table, name, codes, [written(*each) for each in zip(*texts, strict=True)])
    return table.without({year, day or year}), name
