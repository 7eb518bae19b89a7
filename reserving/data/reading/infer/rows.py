"""The part of a layout that dates each row and gives it a claim."""

import numpy as np

from reserving.data.reading.build.log import Log
from reserving.data.reading.build.period_columns import with_periods
from reserving.data.reading.build.tables import Sources, as_spelt, by_section, stacked
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.infer.ages import with_ages
from reserving.data.reading.infer.outstanding_rows import with_outstanding_rows
from reserving.data.reading.infer.periods import with_period_columns
from reserving.data.reading.infer.reserve_dates import with_reserve_dates
from reserving.data.reading.infer.roles import find_roles
from reserving.data.reading.infer.sections import sort_files
from reserving.data.reading.infer.shape import with_shape
from reserving.data.reading.infer.spelling import with_spelling
from reserving.data.reading.layout import OTHER_COLUMNS, SECTIONS, Layout
from reserving.data.reading.settings import Given


def infer_rows(
    sources: Sources, given: Given, as_of: np.datetime64, log: Log
) -> tuple[Layout, Sources]:
    """The layout as far as that goes, and the files by the section that they belong to."""
    listed = tuple(section for section in SECTIONS if given.states(OTHER_COLUMNS[section]))
    if set(sources) < set(listed):
        sources = by_section(sources, given.layout(listed))
    sources = sort_files(sources)
    layout = given.layout(tuple(section for section in SECTIONS if section in sources))
    for section, files in sources.items():
        layout = layout.with_columns(find_roles(files, given, section))
    layout = with_spelling(layout, sources)

    tables = {}
    for section in layout.tables:
        files = [as_spelt(each, layout) for each in sources[section]]
        amounts = [name for each in files for name in each.columns if amount_header(name).is_amount]
        table = stacked(files, layout.tables[section], as_of, amounts)
        layout = with_period_columns(layout, section, table)
        tables[section] = with_periods(table, layout.tables[section], layout)
    if len(tables) == 1:
        layout = with_outstanding_rows(layout, tables[layout.paying.section], given)
    layout = with_reserve_dates(layout, tables, given)
    layout = with_shape(layout, tables, given, as_of, log)
    for section, table in tables.items():
        if layout.dating_role(section) == "age":
            layout = with_ages(layout, table, layout.tables[section])
    return layout, sources
