"""Periods that only a whole column reveals: 20244 for a quarter, or a year beside a quarter."""

from dataclasses import replace

from reserving.data.reading.build.period_columns import (
    LETTERS,
    NUMBERED_PERIOD,
    number_in_year,
    year_in,
)
from reserving.data.reading.evidence.behaviour import NEARLY_ALL
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import unit_of
from reserving.data.reading.layout import DATE_ROLES, EVENT_ROLES, Layout, PeriodKind


def with_period_columns(layout: Layout, section: str, table: Table) -> Layout:
    """The layout with each date's year beside its quarter or month, and its numbered periods."""
    columns = layout.tables[section]
    periods = dict(layout.periods)
    for role in (*DATE_ROLES, *EVENT_ROLES, "age"):
        if len(columns[role]) != 1:
            continue
        names = with_year(table, columns[role][0])
        columns = columns.with_roles(**{role: names})
        if len(names) == 1 and (kind := numbered_period(table, names[0])):
            periods.setdefault(names[0], kind)
    return replace(layout.with_columns(columns), periods=periods)


def numbered_period(table: Table, name: str) -> PeriodKind | None:
    """What the last digits stand for, if a column is a year and a number that is no month."""
    if not any(map(NUMBERED_PERIOD.fullmatch, table.sample(name)[:20].to_pylist())):
        return None
    labels = table.distinct(name)[1].to_pylist()
    periods = [found for found in map(NUMBERED_PERIOD.fullmatch, labels) if found]
    numbers = {int(each[3]) for each in periods}
    unit = unit_of(name)[0]
    # Later rows, which are not checked, may hold anything.
    if len(periods) < NEARLY_ALL * len(labels) or unit in ("month", "day"):
        return None
    if unit == "half":
        return "half" if numbers <= {1, 2} else None
    if unit == "quarter" and not numbers <= {1, 2, 3, 4}:
        # A quarter may also be named for its first or its last month.
        return "quarter by month" if numbers <= {3, 6, 9, 12} or numbers <= {1, 4, 7, 10} else None
    # Neither Excel's days nor months stop at 4 from one year to the next.
    is_shown = len(numbers) >= 3 and len({each[1] for each in periods}) >= 2 and len(periods) >= 5
    return "quarter" if numbers <= {1, 2, 3, 4} and (unit == "quarter" or is_shown) else None


def with_year(table: Table, name: str) -> tuple[str, ...]:
    """A quarter or month that lacks its year, with the columns of the same subject that give it."""
    unit, subject = unit_of(name)
    if unit not in LETTERS:
        return (name,)
    if not all(number_in_year(label, unit) for label in table.sample(name)[:20].to_pylist()):
        return (name,)
    same = {unit_of(other)[0]: other for other in table.columns if unit_of(other)[1] == subject}
    years = table.sample(same["year"])[:20].to_pylist() if "year" in same else []
    if not years or not all(map(year_in, years)):
        return (name,)
    days = [same["day"]] if unit == "month" and "day" in same else []
    return (same["year"], name, *days)
