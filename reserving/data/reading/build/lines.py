"""Adds up the lines of a claim, such as its coverages, where each has a balance of its own."""

import numpy as np

from reserving.data.reading.build.events import Rows, history_of
from reserving.data.reading.build.history import History, tidy
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.statuses import CLOSED, NO_STATUS, OPEN
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import Columns, Layout

# Until lines are added up, rows carry their claim and their place in the file. No header starts
# with a space.
CLAIM, PLACE = " claim", " place"


def with_lines_added(
    rows: Rows, columns: Columns, layout: Layout, *, is_valued: bool, log: Log
) -> Rows:
    """Rows by claim, each with the case reserve and the status of the whole claim after it."""
    if CLAIM not in rows:
        return rows
    lines = history_of(rows)
    by_place = np.argsort(rows[PLACE], kind="stable")
    claims = History.of(rows[CLAIM].codes[by_place], lines.dates[by_place])
    order = by_place[claims.order]
    added = {name: values[order] for name, values in rows.items() if name not in (CLAIM, PLACE)}
    added["claim_id"] = rows[CLAIM][order]

    def over_lines(balances: np.ndarray) -> np.ndarray:
        return claims.running((balances - lines.before(balances))[order])

    # What each claim's last row states, which is the whole claim's if there are no lines.
    paid_to_date = lines.running(rows["paid"])[order] if layout.accumulation is True else None
    if paid_to_date is not None and "paid" in layout.whole_claim:
        added["paid"] = claims.changes(paid_to_date)
        log.line("Paid to date that each line repeats", 0, added["paid"].sum() - rows["paid"].sum())
    change = 0.0
    if "case_reserve" in rows and "case_reserve" not in layout.whole_claim:
        own = added["case_reserve"]
        added["case_reserve"] = tidy(over_lines(rows["case_reserve"]))
        # The residue of a sum of many changes must not pass for a reserve.
        added["case_reserve"][over_lines((rows["case_reserve"] != 0).astype(int)) == 0] = 0
        change = (own - added["case_reserve"])[claims.is_last].sum()
    if "status" in rows:
        status = rows["status"][lines.last_given(rows["status"] != NO_STATUS)]
        keeps_open = status != CLOSED
        if "case_reserve" in rows and not is_valued:
            # The status may be the whole claim's, as it stood at a line's last transaction.
            keeps_open &= rows["case_reserve"] != 0
        added["status"] = np.where(over_lines(keeps_open.astype(int)) > 0, OPEN, status[order])
    several = int((claims.totals(lines.is_first[order]) > 1).sum())
    if columns["line"] and several:
        message = (
            f"Claims with several lines by {quoted(columns['line'])}: {several:,}. Each line has "
            "its own balances, and they were added up."
        )
        remedy = f'line = "" under [{columns.section}]'
        last_paid = added["paid"] if paid_to_date is None else paid_to_date[claims.is_last]
        other = OtherReading(
            "claim_parts",
            message,
            f'duplicates = "last" and {remedy}' if is_valued else remedy,
            "line",
            columns.section,
            paid=last_paid.sum() - added["paid"].sum(),
            case_reserves=change,
            amount=float(added.get("case_reserve", added["paid"])[claims.is_last].sum()),
            count=several,
        )
        log.other_readings.append(other)
    return added
