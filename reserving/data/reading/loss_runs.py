"""What is particular to loss runs: snapshots, claims missing from them, and opening balances."""

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.periods import month_of
from reserving.data.reading.events import with_events
from reserving.data.reading.history import History
from reserving.data.reading.record import Record
from reserving.data.reading.rows import Extract, Rows
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.statuses import CLOSED
from reserving.errors import InputError

# Up to this share of claims may be older than the first snapshot's period by error alone.
OLD_SHARE = 0.05


def check_one_row_each(extract: Extract, history: History, name: str) -> None:
    """Two balances for one claim on one date cannot both be its balance."""
    is_second = ~history.is_first & (history.dates == np.roll(history.dates, 1))
    if is_second.any():
        claim = extract.claim_id.categories[history.claim[is_second.argmax()]]
        raise InputError(
            f"{extract.table.place(name, history.unsorted(is_second))}: claim {claim} has two "
            "different rows at one valuation. If they are its coverages or claimants, name both "
            'columns in the config, as claim_id = ["...", "..."] under [columns].'
        )


def snapshot_months(dates: np.ndarray) -> int | None:
    """The usual months between snapshots."""
    gaps = np.diff(np.unique(month_of(pd.unique(dates))))
    return int(np.bincount(gaps).argmax()) if len(gaps) else None


def warn_of_first_days(dates: np.ndarray, record: Record) -> None:
    """A snapshot dated 1 January is most likely that of 31 December, and falls a period late."""
    days = pd.DatetimeIndex(pd.unique(dates))
    if days.is_quarter_start.all():
        record.note(
            "snapshot_dates",
            f"The snapshots are dated on a quarter's first day, such as {days.max().date()}, and "
            "count in that quarter. If they show the end of the one before, date them a day "
            "earlier; otherwise each triangle is a period late.",
            "warning",
        )


def with_missing_claims(
    rows: Rows, history: History, settings: ClaimSettings, record: Record
) -> Rows:
    """Report claims that vanish or skip a snapshot. Their last amounts stand."""
    snapshots = np.sort(pd.unique(history.dates))
    turn = np.searchsorted(snapshots, history.dates)
    is_gone = history.is_last & (turn < len(snapshots) - 1)
    skips = ~history.is_last & (np.roll(turn, -1) > turn + 1)
    paid, labels = history.running(rows["paid"]), rows["claim_id"].categories

    def report(check: str, message: str, is_odd: np.ndarray) -> None:
        if count := len(np.unique(history.claim[is_odd])):
            sample = tuple(
                f"claim {labels[history.claim[row]]}, missing after {str(history.dates[row])[:10]}"
                for row in np.flatnonzero(is_odd)[:5]
            )
            amount = float(paid[is_odd].sum())
            message = message.replace("{}", f"{count:,}, with paid of {amount:,.2f}")
            record.findings.append(Finding(check, message, "warning", count, amount, sample))

    message = "Claims that vanish from the loss run: {}. Their last amounts are carried forward."
    is_open = rows["status"] != CLOSED if "status" in rows else rows.get("case_reserve", 0) != 0
    is_left_open = is_gone & is_open
    if is_left_open.any() and settings.vanished != "close":
        held = rows["case_reserve"][is_left_open].sum() if "case_reserve" in rows else 0
        message += (
            f" {is_left_open.sum():,} of them stay open, with case reserves of {held:,.2f}; set "
            'vanished = "close" in the config to close them.'
        )
    report("vanished_claims", message, is_gone)
    report("skipped_snapshots", "Claims that skip a snapshot: {}. Their amounts stand.", skips)

    if settings.vanished == "close" and is_left_open.any():
        closing = (history.claim[is_left_open], snapshots[turn[is_left_open] + 1], CLOSED)
        has_status, rows = "status" in rows, with_events(rows, [closing], record)
        return {name: rows[name] for name in rows if has_status or name != "status"}
    if "status" not in rows and "case_reserve" not in rows:
        # With neither, a claim counts as closed after a year without a row. A repeated balance
        # would keep it open for ever, so such rows are left out.
        has_change = history.is_first | (rows["paid"] != 0)
        record.line("Rows that repeat the snapshot before", -int((~has_change).sum()))
        return {name: values[has_change] for name, values in rows.items()}
    return rows


def history_start(
    rows: Rows, is_loss_run: bool, settings: ClaimSettings, record: Record
) -> pd.Timestamp | None:
    """The date of the opening balances, where the history starts in its claims' mid-life."""
    dates, given = rows["transaction_date"], settings.history_start
    if given is False:
        return None
    start = dates.min()
    if given is None:
        is_opening = (dates == start) & (rows["paid"] != 0)
        later = dates[dates > start]
        gap = month_of(later.min()) - month_of(start) if is_loss_run and len(later) else 12
        is_old = month_of(rows["report_date"][is_opening]) <= month_of(start) - max(gap, 1)
        # In a ledger of transactions, it takes many old claims on one day to mark a conversion.
        if is_old.sum() < max(1 if is_loss_run else 10, OLD_SHARE * len(is_old)):
            return None
    elif given is not True:
        try:
            start = np.datetime64(str(given)[:10], "D").astype("datetime64[s]")
        except ValueError as error:
            raise InputError(
                f'config: history_start "{given}" is no date. Write YYYY-MM-DD.'
            ) from error
    is_opening = dates <= start
    record.findings.append(
        Finding(
            "opening_balances",
            f"History starts in mid-life. Amounts up to {str(start)[:10]} are opening balances: "
            "paid to date, but no period's payments. If not, set history_start = false.",
            "note",
            len(np.unique(rows["claim_id"].codes[is_opening])),
            float(rows["paid"][is_opening].sum()),
        )
    )
    return pd.Timestamp(start)
