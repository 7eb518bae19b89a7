"""Reads claims, exposure and other tables as insurers export them.

`sources` turns a file, a DataFrame or a query into a `Table` of cells; `columns` finds what each
column is; `shapes` turns the table into ledger rows; `claims` and `exposure` run the whole.
"""

from reserving.data.reading.claims import read_claims
from reserving.data.reading.database import redacted
from reserving.data.reading.exposure import read_exposure
from reserving.data.reading.settings import Spelling
from reserving.data.reading.sources import read_table
from reserving.data.reading.table import Table

__all__ = ["Spelling", "Table", "read_claims", "read_exposure", "read_table", "redacted"]
