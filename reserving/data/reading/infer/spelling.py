"""The order of day and month, and the decimal mark, where the tables agree on them.

Once they are in the layout, a later file is read the same way even if none of its values proves it.
"""

from dataclasses import replace

from reserving.data.reading.build.tables import Sources
from reserving.data.reading.files.dates import EITHER_ORDER
from reserving.data.reading.files.grid import is_text
from reserving.data.reading.files.numbers import decimal_mark
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.layout import AMOUNT_ROLES, DATE_ROLES, EVENT_ROLES, Layout


def with_spelling(layout: Layout, sources: Sources) -> Layout:
    orders: set[bool | None] = set()
    marks: set[str | None] = set()
    for section, files in sources.items():
        columns = layout.tables[section]
        dates = [name for role in (*DATE_ROLES, *EVENT_ROLES) for name in columns[role]]
        named = [name for role in AMOUNT_ROLES for name in columns[role]]
        for table in files:
            for name in filter(None, map(table.find, dates)):
                orders |= _orders(table, name)
            for name in table.columns:
                is_amount = name in named or amount_header(name).is_amount
                if is_amount and is_text(table.cells[name]) and table.holds_numbers(name):
                    marks.add(decimal_mark(table.sample(name)))
    if layout.day_first is None and len(orders) == 1:
        layout = replace(layout, day_first=orders.pop())
    marks -= {None, "?"}
    if layout.decimal is None and len(marks) == 1:
        layout = replace(layout, decimal="," if "," in marks else ".")
    return layout


def _orders(table: Table, name: str) -> set[bool | None]:
    """The orders that a column proves. None stands for a fault, which reading it will name."""
    if not is_text(table.cells[name]):
        return set()
    if not any(map(EITHER_ORDER.match, table.sample(name).to_pylist())):
        return set()
    return {None} if table.is_half_converted(name) else {*table.day_orders(name)}
