"""Which column holds the claim, each date and the status: by the config, else by its header."""

import re

from reserving.data.reading.build.tables import FILE_DATE, as_headed
from reserving.data.reading.files.sources import stack
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.roles import ROLES, ranked, ranked_loosely
from reserving.data.reading.headers.words import DATE_WORDS, key
from reserving.data.reading.layout import DATE_ROLES, EVENT_ROLES, Columns
from reserving.data.reading.settings import Given


def find_roles(files: list[Table], given: Given, section: str) -> Columns:
    """The roles that headers alone settle. Files with no date for their rows take their own."""
    table = stack(files)
    columns = given.columns(section)
    takes_file_date = columns["valuation_date"] == (FILE_DATE,) and not table.find(FILE_DATE)
    if takes_file_date:
        columns = columns.with_roles(valuation_date=())
    columns = as_headed(columns, table)
    wanted = [role for role in ROLES if not given.settles(section, role)]
    columns = _by_whole_headers(table, columns, wanted)
    for role in ("claim_id", "accident_date", "report_date", "valuation_date", "transaction_date"):
        has_other_date = columns.is_dated or columns["close_date"]
        is_needed = role not in ("valuation_date", "transaction_date") or not has_other_date
        if is_needed and role in wanted and not columns[role]:
            found = ranked_loosely(role, _free(table, columns))
            columns = columns.with_roles(**{role: tuple(found[:1])})
    if takes_file_date or (len(files) > 1 and not columns.is_dated):
        columns = columns.with_roles(valuation_date=(FILE_DATE,))
    return columns


def _free(table: Table, columns: Columns) -> list[str]:
    return [name for name in table.columns if name not in columns.used]


def _by_whole_headers(table: Table, columns: Columns, roles: list[str]) -> Columns:
    others = [name for name in _free(table, columns) if "reporting" not in key(name)]
    advised = ranked_loosely("report_date", others)
    for role in roles:
        found = ranked(role, _free(table, columns))
        if role in DATE_ROLES:
            found.sort(key=lambda name: not re.search(DATE_WORDS.replace(" ", "|"), key(name)))
        # In a bordereau, the reporting period is that of the valuation and not of the report.
        is_period = found and key(found[0]).startswith("reporting") and "date" not in key(found[0])
        if role == "report_date" and advised and is_period:
            found = advised
        columns = columns.with_roles(**{role: tuple(found if role in EVENT_ROLES else found[:1])})
    return columns
