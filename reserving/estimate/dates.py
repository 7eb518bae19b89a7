"""When to value, and how far the ledger can be taken as the truth."""

import datetime
import re

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import DateLike, last_day, month_of
from reserving.errors import InputError

MOST_DATES = 4
# A valuation on less history than the first is a last resort; on less than the second, useless.
SOUND_HISTORY_MONTHS = 36
LEAST_HISTORY_MONTHS = 12
# The history starts once this share of the claims is known: a few stray old ones are no history.
EARLY_SHARE = 0.01
# A run-off dwindles. A ledger this busy in a year, then silent for more than one, has ended.
BUSY_ROWS = 100
SILENT_DAYS = 370
A_YEAR = np.timedelta64(365, "D")


def find_data_end(
    ledger: Ledger, given: DateLike | None = None
) -> tuple[pd.Timestamp, tuple[Finding, ...]]:
    """The date up to which the ledger is complete. By default, that of its last transaction."""
    dates = ledger.transactions["transaction_date"].to_numpy().astype("datetime64[D]")
    days, rows = np.unique(dates, return_counts=True)
    findings = []
    for place in np.flatnonzero(np.diff(days).astype(int) > SILENT_DAYS):
        busy, after = rows[: place + 1][days[: place + 1] > days[place] - A_YEAR], rows[place + 1 :]
        if given is None and busy.sum() >= max(BUSY_ROWS, 20 * after.sum()):
            message = (
                f"The ledger is silent from {days[place]} to {days[place + 1]}, so the "
                f"later rows, {after.sum():,} in all, are taken as misdated and are not scored. "
                "If they are right, give --data-end."
            )
            findings.append(Finding("stray_dates", message, count=int(after.sum())))
            days = days[: place + 1]
            break
    # The month is whole if its last days are no quieter than others of the past year.
    month_end = last_day(month_of(days[-1])).astype("datetime64[D]")
    silence = np.diff(days[np.searchsorted(days, days[-1] - A_YEAR) :]).astype(int).max(initial=0)
    last = pd.Timestamp(month_end if (month_end - days[-1]).astype(int) < silence else days[-1])
    if given is None:
        return last, tuple(findings)
    end = _read_date(given)
    if month_of(end) > month_of(last):
        message = (
            f"The data end {end.date()} is after the last transaction, on {days[-1]}. The time "
            "between is scored as if nothing was paid in it."
        )
        findings.append(Finding("data_end_after_ledger", message))
    return end, tuple(findings)


def last_whole_month(data_end: pd.Timestamp) -> int:
    return int(month_of(data_end)) - (not data_end.is_month_end)


def history_start(ledger: Ledger) -> int:
    """The month in which the history has begun in earnest."""
    if ledger.history_start is not None:
        return int(month_of(ledger.history_start)) + 1
    months = month_of(ledger.transactions["accident_date"])[_first_rows(ledger)]
    start = int(np.quantile(months, EARLY_SHARE, method="lower"))
    return int(months[months > start - 12].min())


def default_dates(
    ledger: Ledger,
    *,
    data_end: DateLike | None = None,
    fiscal_year_end: int = 12,
    months: int = 3,
    most: int = MOST_DATES,
) -> list[pd.Timestamp]:
    """The last few year ends that have a history behind them and a year of payments ahead.

    This is the one rule for the dates of a revaluation. A close passes the month of its own
    valuation date as the year end, and so looks back whole years.

    None is later than the last accident, however long the run-off. A ledger too short for that
    gets the ends of periods of so many `months`, and one too short for those an empty list.
    """
    end = last_whole_month(find_data_end(ledger, data_end)[0])
    if ledger.transactions["transaction_date"].min() > last_day(end):
        return []
    ledger = ledger.cut(pd.Timestamp(last_day(end)[()]))
    start = history_start(ledger)
    # Accidents may be dated at the start or middle of their quarter.
    last_accident = int(month_of(ledger.transactions["accident_date"].max())) + 2
    for step, history, ahead in (
        (12, SOUND_HISTORY_MONTHS, 12),
        (12, 2 * LEAST_HISTORY_MONTHS, 12),
        (max(months, 3), LEAST_HISTORY_MONTHS, max(months, 3)),
    ):
        # With accidents all in one year, the first date with enough history is as good as any.
        latest = min(max(last_accident, start + history + step - 2), end - ahead)
        ends = np.arange(start + history - 1, latest + 1)
        ends = ends[(ends + 1 - fiscal_year_end) % step == 0]
        if len(ends):
            return [pd.Timestamp(day) for day in last_day(ends[-most:])]
    return []


def check_last_lag(last_lag: int | None) -> None:
    if last_lag is not None and (not isinstance(last_lag, int | np.integer) or last_lag < 0):
        raise InputError(
            f"last_lag is {last_lag!r}. Give the last development year that the ledger holds, "
            "counting the accident year as 0."
        )


def _first_rows(ledger: Ledger) -> np.ndarray:
    claim = ledger.transactions["claim_id"].cat.codes.to_numpy()
    return np.append(True, claim[1:] != claim[:-1])


def _read_date(date: DateLike) -> pd.Timestamp:
    is_iso = isinstance(date, str) and re.match(r"\s*\d{4}-\d{2}-\d{2}", date)
    if is_iso or isinstance(date, datetime.date | np.datetime64):
        day = pd.to_datetime(date, errors="coerce")
        if day is not pd.NaT:
            return day.tz_localize(None).normalize().as_unit("s")
    raise InputError(f'The data end "{date}" cannot be read. Write it as YYYY-MM-DD.')
