"""Holds a table's columns against those that its layout lists."""

from collections.abc import Iterator

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.files.table import HALF_CONVERTED, Table
from reserving.data.reading.headers.words import CURRENCY_CODES, key, quoted, words
from reserving.data.reading.layout import DATE_ROLES, OTHER_COLUMNS, Columns, Layout
from reserving.data.reading.settings import Given


def check_columns(
    table: Table, columns: Columns, layout: Layout, given: Given
) -> Iterator[Finding]:
    if not len(table):
        return
    yield from _new_and_missing(table, columns, layout)
    for name in table.columns:
        if name not in columns.used and table.holds_formulas(name):
            message = f'"{name}" holds formulas with no stored value, and was not used.'
            yield Finding("formulas", message)
    if not given.names(columns.section, "currency"):
        yield from _currencies(table, columns)
    for name in (
        name for role in DATE_ROLES for name in columns[role] if given.states("day_first")
    ):
        if table.is_half_converted(name):
            message = f'{table.source}, column "{name}": {HALF_CONVERTED} Check the dates.'
            yield Finding("swapped_dates", message)


def _new_and_missing(table: Table, columns: Columns, layout: Layout) -> Iterator[Finding]:
    listing = f"[{OTHER_COLUMNS[columns.section]}]"
    for name in free_columns(table, columns, layout):
        if name in columns.others:
            continue
        total = None
        if table.holds_numbers(name) and len(table.sample(name)):
            total = float(np.nansum(table.amounts(name, lenient=True)))
        size = "" if total is None else f" Its numbers add up to {total:,.2f}."
        message = (
            f'{table.source}: the column "{name}" is new to the layout, and was left out.{size} '
            f'Give it a role under [{columns.section}], or list it as "attribute" or "unused" '
            f"under {listing}."
        )
        yield Finding("new_column", message, amount=total)
    excluded = set(map(key, layout.exclude))
    missing = [n for n in columns.others if n not in table.columns and key(n) not in excluded]
    if missing:
        message = (
            f"{table.source} lacks {quoted(missing)}, which the layout lists under {listing}. "
            "Check the export, or take the line out."
        )
        yield Finding("missing_column", message, count=len(missing))


def _currencies(table: Table, columns: Columns) -> Iterator[Finding]:
    """A column such as "Original Currency" may or may not be that of the amounts."""
    for name in table.columns:
        if name not in columns.used and {"currency", "ccy"} & set(words(name)):
            codes = set(table.distinct(name)[1].to_pylist()) & set(CURRENCY_CODES.split("|"))
            if len(codes) > 1:
                message = (
                    f'"{name}" holds several currencies ({", ".join(sorted(codes))}), and the '
                    'amounts were added up as they are. If they are all in one, set currency = "" '
                    f"under [{columns.section}] in the config; if not, convert them."
                )
                yield Finding("currencies", message)
