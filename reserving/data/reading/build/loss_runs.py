"""What is particular to snapshots: one row a claim in each, and claims that are missing."""

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.periods import month_of
from reserving.data.reading.build.events import Rows, history_of, with_events
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.build.statuses import CLOSED
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import Columns, Layout
from reserving.errors import InputError


def check_one_row_each(
    rows: SortedRows, name: str | None, columns: Columns, layout: Layout
) -> None:
    """Two balances for one claim on one date cannot both be its balance."""
    is_second = rows.history.is_same_day
    if is_second.any() and layout.duplicates != "last":
        claim = rows.claim_id.categories[rows.history.claim[is_second.argmax()]]
        raise InputError(
            f"{rows.place(name, is_second)}: claim {claim} has two different rows at one "
            'valuation. If they are its coverages or claimants, set duplicates = "add" in the '
            f'config, or name their column as line = "..." under [{columns.section}]. If the later '
            'row corrects the earlier, set duplicates = "last".',
            setting="duplicates",
            choices=("add", "last"),
        )


def check_year_ends(rows: SortedRows, columns: Columns, layout: Layout) -> None:
    """Amounts for the year to date need a snapshot at the end of every year."""
    if not layout.year_to_date:
        return
    months = np.unique(rows.history.months) + 1 - layout.year_to_date
    ends = np.arange(months[0] // 12, months[-1] // 12) * 12 + 11
    if not np.isin(ends, months).all():
        raise InputError(
            f"{rows.table.source}, column {quoted(columns['paid'])}: the amounts are for the year "
            "to date, and a year's last month has no snapshot, so its last payments are missing. "
            "Add it, or if the year starts in another month, set year_to_date to that month's "
            "number in the config.",
            setting="year_to_date",
        )


def snapshot_months(dates: np.ndarray) -> int | None:
    """The usual months between snapshots."""
    gaps = np.diff(np.unique(month_of(pd.unique(dates))))
    return int(np.bincount(gaps).argmax()) if len(gaps) else None


def warn_of_first_days(dates: np.ndarray, log: Log) -> None:
    """A snapshot dated 1 January is most likely that of 31 December, and falls a period late."""
    days = pd.DatetimeIndex(pd.unique(dates))
    if days.is_quarter_start.all():
        log.note(
            "snapshot_dates",
            f"The snapshots are dated on a quarter's first day, such as {days.max().date()}, and "
            "count in that quarter. If they show the end of the one before, date them a day "
            "earlier; otherwise each triangle is a period late.",
            "warning",
        )


def with_missing_claims(rows: Rows, layout: Layout, log: Log) -> Rows:
    """Report claims that vanish from a loss run or skip a snapshot. Their last amounts stand."""
    history = history_of(rows)
    snapshots = np.sort(pd.unique(history.dates))
    turn = np.searchsorted(snapshots, history.dates)
    is_gone = history.is_last & (turn < len(snapshots) - 1)
    skips = ~history.is_last & (np.roll(turn, -1) > turn + 1)
    is_open = rows["status"] != CLOSED if "status" in rows else rows.get("case_reserve", 0) != 0
    is_left_open = is_gone & is_open

    message = "Claims that vanish from the loss run: {}. Their last amounts are carried forward."
    if is_left_open.any() and layout.vanished != "close":
        held = rows["case_reserve"][is_left_open].sum() if "case_reserve" in rows else 0
        message += (
            f" {is_left_open.sum():,} of them stay open, with case reserves of {held:,.2f}; set "
            'vanished = "close" in the config to close them.'
        )
    _report(rows, "vanished_claims", message, is_gone, log)
    message = "Claims that skip a snapshot: {}. Their amounts stand."
    _report(rows, "skipped_snapshots", message, skips, log)

    if layout.vanished == "close" and is_left_open.any():
        closing = (history.claim[is_left_open], snapshots[turn[is_left_open] + 1], CLOSED)
        closed = with_events(rows, [closing], log)
        return {name: closed[name] for name in rows}
    if "status" not in rows and "case_reserve" not in rows:
        # With neither, a claim counts as closed after a year without a row. A repeated balance
        # would keep it open for ever, so such rows are left out.
        has_change = history.is_first | (rows["paid"] != 0)
        log.line("Rows that repeat the snapshot before", -int((~has_change).sum()))
        return {name: values[has_change] for name, values in rows.items()}
    return rows


def _report(rows: Rows, check: str, message: str, is_odd: np.ndarray, log: Log) -> None:
    if not is_odd.any():
        return
    history = history_of(rows)
    count = len(np.unique(history.claim[is_odd]))
    sample = tuple(
        f"claim {rows['claim_id'][row]}, missing after {str(history.dates[row])[:10]}"
        for row in np.flatnonzero(is_odd)[:5]
    )
    amount = float(history.running(rows["paid"])[is_odd].sum())
    message = message.replace("{}", f"{count:,}, with paid of {amount:,.2f}")
    log.findings.append(Finding(check, message, "warning", count, amount, sample))


def with_closures(rows: Rows, is_listed: np.ndarray, log: Log) -> Rows:
    """In a list of open claims, a claim is closed at the first snapshot that lacks it.

    Args:
        is_listed: By row, whether it is an item of a snapshot.
    """
    listed = history_of({name: rows[name][is_listed] for name in ("claim_id", "transaction_date")})
    snapshots = np.sort(pd.unique(listed.dates))
    turn = np.searchsorted(snapshots, listed.dates)
    is_gone = np.where(listed.is_last, len(snapshots), np.roll(turn, -1)) > turn + 1
    if not is_gone.any():
        return rows
    closing = (listed.claim[is_gone], snapshots[turn[is_gone] + 1], CLOSED)
    # The finding below stands for the one on each released reserve.
    closed = with_events(rows, [closing], Log(lines=log.lines))
    before, after = (
        each["case_reserve"][history_of(each).is_last].sum() for each in (rows, closed)
    )
    other = OtherReading(
        "vanished_claims",
        "The snapshots list open claims only, so a claim that leaves them is closed and its case "
        f"reserve released ({is_gone.sum():,} times).",
        'vanished = "carry"',
        "vanished",
        case_reserves=before - after,
        count=int(is_gone.sum()),
    )
    log.other_readings.append(other)
    return {name: closed[name] for name in rows}
