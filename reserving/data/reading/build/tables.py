"""The files of each section as one table, under the headers that the layout names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from reserving.data.periods import last_day, month_of
from reserving.data.reading.files.dates import is_plausible, parse_date
from reserving.data.reading.files.sources import stack
from reserving.data.reading.files.table import Table
from reserving.data.reading.layout import FURTHER_TABLES, MAIN, Columns, Layout
from reserving.errors import InputError, nearest

# The files of each section, as they were opened.
Sources = Mapping[str, list[Table]]
# The header given to a valuation date that comes from a file's title or name.
FILE_DATE = "valuation_date"
DATE_IN_TEXT = (
    r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d{8}|\d\d? \w{3,9}\.? \d{4}"
    r"|[A-Za-z]{3,9} \d\d?, \d{4}|\d{4}-?[QTHS]\d|[QTHS]\d-?\d{4}|\d{4}-?\d\d|\d{4}"
)
VALUED = r"(?i)as (?:of|at)|valu\w+|evaluat\w+|arr[eê]t[eé]\w*|situation|\bau\b"


def by_section(sources: Sources, layout: Layout) -> Sources:
    """The files that each of the layout's tables is read from.

    Files that were all given as the ledger go to the table whose columns they have.
    """
    for section in sources.keys() - layout.tables.keys():
        raise InputError(
            f"{sources[section][0].source}: the config's layout has no [{section}]. Leave the "
            "file out, or run reserving inspect on all the files for a new config."
        )
    wanting = [section for section in layout.tables if section not in sources]
    if not wanting:
        return sources
    found: dict[str, list[Table]] = {section: [] for section in (MAIN, *wanting)}
    for table in sources[MAIN]:
        found[min(found, key=lambda section: _misfit(table, layout.tables[section]))].append(table)
    for section in found:
        if not found[section]:
            flag = FURTHER_TABLES.get(section)
            remedy = f"give the {flag} too, with --{flag}" if flag else "give the claims too"
            raise InputError(f"{sources[MAIN][0].source}: {remedy}.", setting=flag)
    return {**sources, **found}


def _misfit(table: Table, columns: Columns) -> int:
    """How many headers only one of the two has."""
    listed = (*columns.used, *columns.others)
    shared = sum(table.find(name) is not None for name in listed)
    return len(listed) + len(table.columns) - 2 * shared


def stacked(
    tables: list[Table], columns: Columns, as_of: np.datetime64, needed: Iterable[str] = ()
) -> Table:
    """Several files as one table. Each needs a date and the same columns, and may come once.

    Args:
        needed: Headers that every file must have, beside those that have a role.
    """
    if len(tables) == 1 and columns["valuation_date"] != (FILE_DATE,):
        return tables[0]
    if columns["valuation_date"]:
        tables = [_with_file_date(table, columns["valuation_date"][0]) for table in tables]
    needed = [*sorted(columns.used), *needed]
    seen: dict[str, Table] = {}
    for table in tables if len(tables) > 1 else ():
        fault = _fault(table, tables, needed) or _copy(table, seen.setdefault(table.digest, table))
        if fault and not _is_later(table, columns, as_of):
            raise fault
    return stack(tables)


def _fault(table: Table, tables: list[Table], needed: list[str]) -> InputError | None:
    for name in (name for name in needed if table.find(name) is None):
        if holder := next((each for each in tables if each.find(name)), None):
            return InputError(
                f'{table.source}: there is no column "{name}", which {holder.source} has. Give '
                f"every file the same headers, or exclude it. {nearest(name, table.columns)}",
                setting="exclude",
                choices=([name],),
            )
    return None


def _copy(table: Table, first: Table) -> InputError | None:
    """Two files alike are two valuations only if their names date them apart."""
    if first is table or not first.cells.equals(table.cells):
        return None
    return InputError(f"{table.source} is a copy of {first.source}. Give it once.")


def _is_later(table: Table, columns: Columns, as_of: np.datetime64) -> bool:
    name = table.find(*columns.dates("transaction_date"), *columns.dates("valuation_date"))
    return name is not None and bool((table.dates(name, end=True, lenient=True) > as_of).all())


def _with_file_date(table: Table, name: str) -> Table:
    if table.find(name):
        return table
    stem = Path(table.source).name.split(".csv")[0].replace("_", "-")
    days = _days_in(stem, table)
    day = date_in_title(table) or (days[0] if len(set(days)) == 1 else None)
    if day is None:
        raise InputError(
            f"{table.source}: its rows have no date, and its name gives no one valuation date. "
            "Name it like lossrun_2019-12-31.csv, or add a valuation_date column."
        )
    return table.with_column(name, pa.array(np.full(len(table), day, "datetime64[D]")))


def date_in_title(table: Table) -> np.datetime64 | None:
    """The date after "as of" or the like, above a table's header."""
    for text in re.split(VALUED, table.title, maxsplit=1)[1:]:
        days = _days_in(text, table, most=1)
        if len(set(days)) == 1:
            return days[0]
    return None


def _days_in(text: str, table: Table, most: int | None = None) -> list[np.datetime64]:
    """Every day that the first dates in a text could be. A period stands for its last day."""
    order = table.spelling.day_first
    found = []
    for written in re.findall(rf"(?i)(?<!\d)(?:{DATE_IN_TEXT})(?!\d)", text):
        days: list[Any] = []
        for day_first in (True, False) if order is None else (order,):
            span = parse_date(written, day_first=day_first, fiscal_year_end=table.fiscal_year_end)
            if span and is_plausible(span):
                day = np.datetime64(span[0], "s")
                days.append(last_day(month_of(day) + span[1] - 1)[()] if span[1] else day)
        if days:
            found.append(days)
    return [day for days in found[:most] for day in days]


def as_headed(columns: Columns, table: Table) -> Columns:
    """The columns as this table spells their headers. One that has a role must be there."""
    roles = {}
    for role, names in columns.roles.items():
        for name in (name for name in names if table.find(name) is None):
            free = [each for each in table.columns if each not in (*columns.used, *columns.others)]
            raise InputError(
                f'{table.source}: there is no column "{name}". {nearest(name, table.columns)} '
                f"The config names it as {role} under [{columns.section}].",
                setting=columns.section,
                choices=[{role: [new if old == name else old for old in names]} for new in free],
            )
        roles[role] = tuple(map(table.require, names))
    others = {table.find(name) or name: use for name, use in columns.others.items()}
    return Columns(columns.section, roles, others)


def as_spelt(table: Table, layout: Layout) -> Table:
    """The table with the layout's order of day and month, and its decimal mark."""
    spelling = replace(table.spelling, day_first=layout.day_first, decimal=layout.decimal)
    return replace(table, spelling=spelling)


def require(columns: Columns, role: str, table: Table, otherwise: str = "") -> str:
    """The column of a role that the layout cannot do without."""
    name = columns.one(role)
    if name is None:
        free = [each for each in table.columns if each not in columns.used]
        raise InputError(
            f'{table.source}: no column was recognised as "{role}". Add it, or name it in the '
            f'config as {role} = "..." under [{columns.section}]{otherwise}. {nearest(role, free)}',
            setting=columns.section,
            choices=[{role: each} for each in free],
        )
    return name
