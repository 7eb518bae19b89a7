"""Claims to a checked ledger."""

from typing import Any

import numpy as np
import pandas as pd

from reserving.config import ConfigSource
from reserving.data.ledger import CONTRACT, DATES, Ledger
from reserving.data.periods import DateLike, month_end
from reserving.data.reading.table import read_table


def read_claims(
    source: Any, *, config: ConfigSource = None, as_of: DateLike | None = None
) -> Ledger:
    """Read a ledger in the standard layout."""
    if isinstance(source, Ledger):
        return source
    table = read_table(source)
    rows: dict[str, Any] = {"claim_id": table.text(table.require("claim_id"))}
    rows |= {name: table.dates(table.require(name)) for name in DATES}
    rows["paid"] = table.amounts(table.require("paid"))
    if "case_reserve" in table.columns:
        rows["case_reserve"] = table.amounts("case_reserve")
    if "status" in table.columns:
        rows["status"] = table.text("status").set_categories(["closed", "open"])
    rows |= {name: table.typed(name) for name in table.columns if name not in CONTRACT}
    order = np.lexsort((rows["transaction_date"], rows["claim_id"].codes))
    frame = pd.DataFrame(rows).take(order).reset_index(drop=True)
    ledger = Ledger(frame, table.source, {table.source: table.digest})
    return ledger if as_of is None else ledger.cut(month_end(as_of))
