"""Each row's dates: from dates, periods or development ages, or from the name of its file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.data.periods import GRAIN_MONTHS, last_day, month_of
from reserving.data.reading.columns import Columns
from reserving.data.reading.dates import is_plausible, parse_date
from reserving.data.reading.headers import key, unit_of
from reserving.data.reading.record import Record
from reserving.data.reading.settings import MAX_YEARS, ClaimSettings
from reserving.data.reading.table import Table
from reserving.errors import InputError

DATE_IN_TEXT = (
    r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d{8}|\d\d? \w{3,9}\.? \d{4}"
    r"|[A-Za-z]{3,9} \d\d?, \d{4}|\d{4}-?[QTHS]\d|[QTHS]\d-?\d{4}|\d{4}-?\d\d|\d{4}"
)
# A few transactions may appear at two valuations. More than this share means repeated extracts.
REPEATED_SHARE = 0.1
SNAPSHOT = (
    "valu|eval|snapshot|asof|asat|arrete|inventaire|situation|vision|bewertung|stich|valoracion"
    "|corte|peil|waardering|bordereau|reportingperiodend"
)
VALUED = r"(?i)as (?:of|at)|valu\w+|evaluat\w+|arr[eê]t[eé]\w*|situation|\bau\b"


@dataclass(frozen=True)
class Timing:
    """The date of each row, the column that gave it, and that column's role."""

    dates: np.ndarray
    column: str
    role: str


def with_valuation_date(table: Table, columns: Columns, *, by_name: bool) -> Table:
    """A table with no date for its rows, given the one in its title or its file's name."""
    if columns.is_dated:
        return table
    after_word = re.split(VALUED, table.title, maxsplit=1)[1:]
    stem = Path(table.source).name.split(".csv")[0].replace("_", "-")
    for text in [*after_word, *[stem] * by_name]:
        found = set()
        for written in re.findall(rf"(?i)(?<!\d)(?:{DATE_IN_TEXT})(?!\d)", text):
            order = table.spelling.day_first
            for day_first in (True, False) if order is None else (order,):
                span = parse_date(
                    written, day_first=day_first, fiscal_year_end=table.fiscal_year_end
                )
                if span and is_plausible(span):
                    day = np.datetime64(span[0], "s")
                    found.add(last_day(month_of(day) + span[1] - 1)[()] if span[1] else day)
            if found and text is not stem:
                break
        if len(found) == 1:
            cells = pa.array(np.full(len(table), found.pop(), "datetime64[D]"))
            return replace(table, cells=table.cells.append_column("valuation_date", cells))
    return table


def row_timing(table: Table, columns: Columns, settings: ClaimSettings, record: Record) -> Timing:
    """When each row happened."""
    moved, valued = columns.one("transaction_date"), columns.one("valuation_date")
    if moved and valued:
        # One valuation date is the day of the extract; several full dates make a loss run.
        is_run = len(table.distinct(valued)[1]) > 1 and bool(re.search(SNAPSHOT, key(valued)))
        is_run &= "transaction_date" not in columns.given
        if is_run and key(moved) == "transactiondate":
            is_run = False
            if not settings.shape and "valuation_date" not in columns.given:
                _check_not_stacked(table, columns, moved, valued)
        if settings.shape == "loss_run" or "valuation_date" in columns.given:
            is_run = settings.shape != "transactions" and "transaction_date" not in columns.given
        moved = None if is_run else moved
    role = "transaction_date" if moved else "valuation_date" if valued else "age"
    if not columns[role]:
        columns.require(
            "transaction_date", table, ", or valuation_date for a loss run, or give --payments"
        )
    name = columns[role][0]
    if role == "transaction_date" or not holds_ages(table, name):
        return Timing(table.dates(name, required=True, end=True), name, role)
    return Timing(_from_ages(table, name, columns, settings, record), name, role)


def _check_not_stacked(table: Table, columns: Columns, moved: str, valued: str) -> None:
    """A transaction that comes again at each valuation would count once for each."""
    names = [*columns["claim_id"], moved]
    rows = pd.DataFrame({name: table.distinct(name)[0] for name in (*names, valued)})
    rows = rows.drop_duplicates()
    if rows.duplicated(names).mean() > REPEATED_SHARE:
        raise InputError(
            f'{table.source}: the same claim and "{moved}" come again under each "{valued}". If '
            'the rows are balances at each valuation, set shape = "loss_run" in the config. If '
            "they are extracts of one ledger, give only the latest."
        )


def holds_ages(table: Table, name: str) -> bool:
    if table.holds_dates(name) or not table.holds_numbers(name):
        return False
    return bool((table.amounts(name, lenient=True) <= 12 * MAX_YEARS).mean() > 0.5)


def _from_ages(
    table: Table, name: str, columns: Columns, settings: ClaimSettings, record: Record
) -> np.ndarray:
    """The last day of each row's development period."""
    place = f'{table.source}, column "{name}"'
    ages = table.amounts(name, required=True)
    unit = settings.age_unit or unit_of(name)[0]
    if unit not in GRAIN_MONTHS:
        raise InputError(
            f'{place}: the ages have no unit. Set age_unit = "month", "quarter", "half" or "year" '
            "in the config."
        )
    step = GRAIN_MONTHS[unit]
    is_bad = (ages != np.round(ages)) | (ages < 0) | (ages * step > 12 * MAX_YEARS)
    if is_bad.any():
        table.refuse(name, is_bad, f"{{}} is no whole age within {MAX_YEARS} years. Correct it.")
    accident, lengths = table.periods(columns.require("accident_date", table), required=True)
    # Ages of 12, 24, ... months count from the start of the accident period, and exact accident
    # dates do not say whether that is a month, a quarter or a year.
    if settings.age_from is None and not lengths.all() and unit == "month":
        raise InputError(
            f"{place}: the ages could count from the start of the accident month, quarter or year. "
            'Set age_from = "month", "quarter", "half" or "year" in the config.'
        )
    origin = month_of(accident).astype(np.int64)
    if settings.age_from or not lengths.all():
        origin -= (origin - table.fiscal_year_end) % GRAIN_MONTHS[settings.age_from or unit]

    def end_month(first_age: int) -> np.ndarray:
        return origin + (ages.astype(np.int64) + 1 - first_age) * step - 1

    first_age: int | None = 0 if settings.first_age is None and 0 in ages else settings.first_age
    if first_age is None and (reported := columns.one("report_date")):
        report = table.dates(reported)
        is_dated = ~np.isnat(report)
        wait = end_month(1)[is_dated] - month_of(report[is_dated])
        is_in_step = unit == "month" and np.gcd.reduce(ages.astype(np.int64)) > 1
        if len(wait) and wait.min() >= 0 and (is_in_step or wait.min() < step):
            first_age = 1
    if first_age is None:
        raise InputError(
            f"{place}: age 1 could be the accident period itself or the one after it, and no row "
            "settles it. Set first_age = 0 or 1 in the config, the age of the accident period."
        )
    record.settings |= {"age_unit": unit, "first_age": first_age}
    return last_day(end_month(first_age))
