"""Reads claims, exposure and other tables as insurers export them.

`claims` and `exposure` run these steps:

1. `sources` turns a file, a DataFrame or a query into a `Table` of cells.
2. `columns` and `extracts` find the claim, the dates and the status by their headers.
3. `amount_headers` proposes what each amount is, `identities` finds the sums that hold among them,
   and `measures` decides. `amounts` chooses the columns to count; `accounting` explains the rest.
4. `money` reads each row's payment (`payments`, `voids`) and case reserve (`reserves`).
5. `shapes`, `claims_tables` and `snapshots` turn each shape of export into ledger rows.
"""

from reserving.data.reading.claims import read_claims
from reserving.data.reading.database import redacted
from reserving.data.reading.exposure import read_exposure
from reserving.data.reading.settings import Spelling
from reserving.data.reading.sources import read_table
from reserving.data.reading.table import Table

__all__ = ["Spelling", "Table", "read_claims", "read_exposure", "read_table", "redacted"]
