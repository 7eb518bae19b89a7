"""What can be told of the columns of a source that cannot be read in full."""

from typing import Any

from reserving.data.reading.files.sources import expand, read_table
from reserving.data.reading.files.spelling import spelling_of
from reserving.data.reading.files.table import Table
from reserving.data.reading.infer.roles import find_roles
from reserving.data.reading.layout import MAIN
from reserving.data.reading.settings import ClaimSettings, Given


def guess_columns(source: Any, settings: ClaimSettings) -> dict[str, Any]:
    """The start of a config."""
    return {MAIN: roles_by_headers(read_table(expand(source)[0], spelling=spelling_of(settings)))}


def roles_by_headers(table: Table) -> dict[str, Any]:
    columns = find_roles([table], Given(ClaimSettings(), frozenset()), MAIN)
    # To name one of these would switch off a check that may have stopped the reading.
    unsure = {"status", "transaction_type"}
    if columns["transaction_date"] and columns["valuation_date"]:
        unsure |= {"transaction_date", "valuation_date"}
    roles = {role: names for role, names in columns.roles.items() if role not in unsure}
    return {role: list(names) if len(names) > 1 else names[0] for role, names in roles.items()}
