"""The column that dates a table of case reserves, where its header is not a usual one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reserving.data.reading.evidence.behaviour import OFTEN
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.infer.balances import are_snapshot_dates
from reserving.data.reading.layout import MAIN, PAYMENTS, RESERVES, Columns, Layout
from reserving.data.reading.settings import Given
from reserving.errors import InputError


def with_reserve_dates(layout: Layout, tables: Mapping[str, Table], given: Given) -> Layout:
    """The layout with a valuation date, if a claim's rows there differ by a date.

    Without one they would be the items of a register, and be added up.
    """
    section = RESERVES if RESERVES in tables else MAIN
    columns = layout.tables[section]
    is_apart = section == RESERVES or PAYMENTS in tables
    if not is_apart or columns.is_dated or given.settles(section, "valuation_date"):
        return layout
    table = tables[section]
    amounts = [each.name for each in map(amount_header, table.columns) if each.is_amount]
    name = _varying_date(table, columns) if amounts and columns["claim_id"] else None
    if name is None:
        return layout
    dates = table.dates(name, end=True, lenient=True)
    # A history of changes shows claims ending at nil, which a list of what is outstanding does not.
    has_ends = any((table.amounts(each, lenient=True) <= 0).any() for each in amounts)
    if not has_ends and not are_snapshot_dates(dates[~np.isnat(dates)]):
        raise InputError(
            f'{table.source}: a claim has several rows, with different dates under "{name}". If '
            f'each gives its reserve at that date, set valuation_date = "{name}" under '
            f'[{section}] in the config. If they are items to add up, set valuation_date = "".',
            setting=section,
            choices=({"valuation_date": name}, {"valuation_date": ""}),
        )
    report = tuple(each for each in columns["report_date"] if each != name)
    return layout.with_columns(columns.with_roles(valuation_date=(name,), report_date=report))


def _varying_date(table: Table, columns: Columns) -> str | None:
    """The first column of dates that often differs between a claim's rows."""
    rows = pd.DataFrame({name: table.distinct(name)[0] for name in columns["claim_id"]})
    repeated = rows.duplicated().sum()
    taken = columns.used - set(columns["report_date"])
    for name in (name for name in table.columns if repeated and name not in taken):
        if table.holds_dates(name):
            dated = rows.assign(date=table.distinct(name)[0])
            if dated.duplicated().sum() < (1 - OFTEN) * repeated:
                return name
    return None
