"""Holds incurred against paid plus the case reserve, where a table has all three."""

from dataclasses import dataclass

import numpy as np

from reserving.data.reading.build.history import CENTS, tidy
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import is_static
from reserving.data.reading.evidence.identities import holds
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.layout import Columns, Layout

# Incurred may miss paid plus case reserves by this share of itself without a warning.
MATERIAL = 0.005


@dataclass(frozen=True, eq=False)
class IncurredGap:
    """Incurred less paid and the case reserve, under the reading that leaves the least.

    Attributes:
        by_row: Nil but on a claim's last row of a day.
        total: At the valuation date.
    """

    by_row: np.ndarray
    total: float
    is_material: bool


def incurred_gap(
    rows: SortedRows,
    columns: Columns,
    layout: Layout,
    payments: tuple[np.ndarray, np.ndarray],
    reserve: np.ndarray,
) -> IncurredGap | None:
    """None where it is exact, or there is no incurred on the same basis, or it never moves.

    Args:
        payments: Each row's, before and after recoveries.
    """
    if not columns["incurred"] or not columns["paid"] or layout.basis == "net":
        return None
    history = rows.history
    written = rows.amounts(*columns["incurred"], lenient=True)
    is_net = {says(columns[role], "net") for role in ("paid", "case_reserve", "incurred")}
    is_mixed = len(is_net) > 1 and says(rows.table.columns, "ceded")
    if is_mixed or not np.nan_to_num(written).any() or is_static(rows, written):
        return None
    distinct = payments[:1] if payments[0] is payments[1] else payments
    sums = [(history.running(each) + reserve)[history.ends_day] for each in distinct]
    levels = [history.carried(written)]
    if any((np.abs(levels[0][history.ends_day] - each) <= CENTS).all() for each in sums):
        return None
    levels.append(history.running(np.nan_to_num(written)))
    readings = [(level[history.ends_day], turn) for level in levels for turn in range(len(sums))]
    stated, turn = min(readings, key=lambda each: np.abs(each[0] - sums[each[1]]).sum())
    gap = np.zeros(len(written))
    gap[history.ends_day] = tidy(stated - sums[turn])
    latest = stated[history.is_last[history.ends_day]]
    is_off = np.abs(gap[history.is_last]).sum() > MATERIAL * np.abs(latest).sum()
    is_material = bool(is_off) or not holds(stated, sums[turn])
    return IncurredGap(gap, float(gap[history.is_last].sum()), is_material)
