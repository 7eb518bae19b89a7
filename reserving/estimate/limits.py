"""Checks the column of policy limits, and keeps it from being screened out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.cascade.limits import policy_limits
from reserving.data.ledger import HALF_CENT, Finding, Ledger, counted
from reserving.data.panel import Panel
from reserving.errors import InputError, nearest

# A finding names so many claims as examples.
EXAMPLES = 5


def with_limits(ledger: Ledger, column: str | None) -> Ledger:
    """The ledger with that column as amounts, which the screening keeps."""
    if column is None:
        return ledger
    if column not in ledger.attributes:
        raise InputError(
            f'{ledger.source}: there is no attribute "{column}" for limit_column. '
            f"{nearest(column, ledger.attributes)}"
        )
    rows = ledger.transactions
    given = rows[column].astype(object) if rows[column].dtype == "category" else rows[column]
    limits = pd.to_numeric(given, errors="coerce").astype(float)
    if (is_wrong := given.notna() & ~(limits > 0)).any():
        first = is_wrong.idxmax()
        raise InputError(
            f'{ledger.source}, column "{column}": "{given[first]}" on claim '
            f'"{rows["claim_id"][first]}" is no limit ({counted(int(is_wrong.sum()), "row")} in '
            "all). Give an amount above 0, or leave it blank for no limit."
        )
    return replace(
        ledger,
        transactions=rows.assign(**{column: limits}),
        kept=tuple(dict.fromkeys((*ledger.kept, column))),
        categories=tuple(name for name in ledger.categories if name != column),
    )


def check_limits(panel: Panel, column: str | None) -> list[Finding]:
    """Claims that have passed their limit suggest that it is not the most that they can cost."""
    excess = panel.incurred[panel.last_row] - policy_limits(panel, column)
    over = np.flatnonzero(excess > HALF_CENT)
    if not len(over):
        return []
    message = (
        f'Incurred is above the limit in "{column}" on {counted(len(over), "claim")}, by '
        f"{excess[over].sum():,.0f} in all. Nothing is reserved above a limit. If costs are paid "
        "on top of it, give a limit that includes them."
    )
    sample = tuple(panel.claim_id[over[:EXAMPLES]])
    return [Finding("over_limit", message, "warning", len(over), float(excess[over].sum()), sample)]
