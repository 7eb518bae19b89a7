"""Reads claims, exposure and other tables as insurers export them.

`claims.read_claims` takes these steps:

1. `files` turns a file, a DataFrame or a query into a `Table` of cells.
2. `infer` gives a frozen `Layout`, or refuses. It is skipped if the config is a whole layout.
3. `build` follows the layout to a ledger, and guesses nothing.
4. `verify` warns of money that the layout leaves unexplained.

`headers` and `evidence` hold what `infer` and `verify` both go by: the words and the numbers.
"""

from reserving.data.reading.claims import read_claims
from reserving.data.reading.exposure import read_exposure
from reserving.data.reading.files.database import redacted
from reserving.data.reading.files.sources import read_table
from reserving.data.reading.files.spelling import Spelling
from reserving.data.reading.files.table import Table

__all__ = ["Spelling", "Table", "read_claims", "read_exposure", "read_table", "redacted"]
