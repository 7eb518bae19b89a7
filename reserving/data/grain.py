"""Which grain the ledger's dates support."""

from typing import cast

import numpy as np
import pandas as pd

from reserving.data.accident_dates import DAYS_A_MONTH
from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import GRAIN_MONTHS, Grain, day_of, month_of

# A grain fits if this share of its periods has a snapshot, or a periodic entry.
FILLED_SHARE = 0.85
# Fewer payments than this could all fall on period ends by chance.
ENOUGH_PAYMENTS = 20
# The rhythm is that of the last so many years, on the busiest days that hold this share of their
# payments. The rest may be corrections, made at any time.
RHYTHM_YEARS, BUSY_SHARE = 4, 0.9
# Busy days belong to one write-up unless so many quiet days part them. A write-up has at least so
# many payments, and takes at most this share of the time to the next.
QUIET_DAYS, LEAST_PAYMENTS, LONGEST_SHARE = 20, 5, 0.35


def choose_grain(
    ledger: Ledger, as_of: pd.Timestamp, wanted: Grain | None = None
) -> tuple[Grain, tuple[Finding, ...]]:
    """The wanted grain (by default the quarter), or the next coarser one that the dates support.

    At a finer grain, the periods between two snapshots would pass for periods with no payments.
    """
    known, start = ledger.cut(as_of), wanted or "quarter"
    rows, is_loss_run = known.transactions, known.snapshot_months is not None
    dates = rows["transaction_date"] if is_loss_run else rows["transaction_date"][rows["paid"] != 0]
    step, months = _rhythm(dates)

    def fits(length: int) -> bool:
        if is_loss_run:
            snapshots = np.unique(month_of(dates.unique()))
            ends = np.arange(snapshots[-1], snapshots[0] - 1, -length)
            return bool(np.isin(ends, snapshots).mean() >= FILLED_SHARE)
        if step == 1:
            return True
        # Entries on either side of a period's end leave one period empty and fill the next twice.
        periods = np.unique((int(month_of(as_of)) - months) // length)
        return length % step == 0 and len(periods) >= FILLED_SHARE * (np.ptp(periods) + 1)

    shortest = max(GRAIN_MONTHS.get(start, 0), known.accident_months, known.snapshot_months or 0)
    fitting = (name for name, length in GRAIN_MONTHS.items() if length >= shortest and fits(length))
    grain = cast(Grain, next(fitting, "year"))
    if grain == start or start not in GRAIN_MONTHS:
        return start, ()
    if fits(GRAIN_MONTHS[start]) and known.accident_months > GRAIN_MONTHS[start]:
        cause = f"Accidents are given by periods of {known.accident_months} months"
    elif fits(GRAIN_MONTHS[start]):
        cause = f"The snapshots are {known.snapshot_months} months apart"
    elif is_loss_run:
        gaps = np.unique(np.diff(np.unique(month_of(dates.unique()))))
        apart = str(gaps[0]) if len(gaps) == 1 else f"{gaps[0]} to {gaps[-1]}"
        cause = f"The snapshots are {apart} months apart"
    else:
        cause = f"The payment dates are {step} months apart"
    message = f"{cause}, which a grain of a {start} does not fit. The grain is the {grain}."
    return grain, (Finding("grain", message, "warning" if wanted else "note"),)


def _rhythm(dates: pd.Series) -> tuple[int, np.ndarray]:
    """The months between the ledger's write-ups, or 1 if it has none; and the month of each."""
    if len(dates) < ENOUGH_PAYMENTS:
        return 1, np.zeros(0, int)
    day = day_of(dates)
    counts = np.bincount(day - day.min())
    days = day.min() + np.flatnonzero(counts)
    counts = counts[counts > 0]
    months = np.unique(month_of(days))
    if len(months) > 2 and (month_of(days + 1) > month_of(days)).all():
        step = int(np.gcd.reduce(np.diff(months)))
        if step > 1:
            return step, np.arange(months[0], months[-1] + 1, step)

    is_recent = days >= days[-1] - 366 * RHYTHM_YEARS
    days, counts = days[is_recent], counts[is_recent]
    is_busy = counts >= np.quantile(counts, 1 - BUSY_SHARE, weights=counts, method="inverted_cdf")
    busy = days[is_busy]
    starts = busy[np.diff(busy, prepend=-np.inf) > QUIET_DAYS]
    ends = busy[np.diff(busy, append=np.inf) > QUIET_DAYS]
    if len(starts) < 2 or counts[is_busy].sum() < LEAST_PAYMENTS * len(starts):
        return 1, months
    apart = np.median(np.diff(ends))
    if np.mean(ends - starts) > LONGEST_SHARE * apart:
        return 1, months
    return max(round(apart / DAYS_A_MONTH), 1), month_of(ends)
