"""Adds the rows that an export implies: a claim's report, its closing and its reopening."""

from typing import Any

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.reading.build.history import History
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.statuses import CLOSED, NO_STATUS, OPEN

# A ledger's columns while it is put together: `claim_id` a Categorical, `status` its codes.
Rows = dict[str, Any]
# Claims by their code, dates, and the status from then on.
Event = tuple[np.ndarray, np.ndarray, int]


def with_events(rows: Rows, events: list[Event], log: Log) -> Rows:
    """The rows and the events, in order. An event follows the rows of its day.

    An added row pays nothing and repeats its claim's previous row, if there is one. A closing
    releases the case reserve.
    """
    added = sum(len(claims) for claims, _, _ in events)
    if not added:
        return rows
    count = len(rows["paid"])
    ids = rows["claim_id"]
    history = History.of(
        np.concatenate([ids.codes, *(claims for claims, _, _ in events)]),
        np.concatenate([rows["transaction_date"], *(dates for _, dates, _ in events)]),
    )
    is_own = history.order < count
    source = history.order[history.last_given(is_own)]
    source[source >= count] = -1
    merged = {
        name: pd.api.extensions.take(values, source, allow_fill=True)
        for name, values in rows.items()
        if name != "status"
    }
    merged["claim_id"] = pd.Categorical.from_codes(history.claim, dtype=ids.dtype)
    merged["transaction_date"] = history.dates
    merged["paid"] = np.where(is_own, merged["paid"], 0.0)
    own = rows.get("status", np.full(count, NO_STATUS, np.int8))
    status = np.concatenate([own, *(np.full(len(c), s, np.int8) for c, _, s in events)])
    status = status[history.order]
    if "status" in rows or any(after != NO_STATUS for _, _, after in events):
        merged["status"] = status
    if "case_reserve" in rows:
        is_closing = ~is_own & (status == CLOSED)
        reserve = np.where(is_own, merged["case_reserve"], np.where(is_closing, 0, np.nan))
        merged["case_reserve"] = history.carried(reserve)
        released = history.before(merged["case_reserve"])[is_closing]
        if released.any():
            message = "Case reserves that still stood on a closing date were released on it."
            number = int(np.count_nonzero(released))
            log.findings.append(Finding("released", message, "note", number, released.sum()))
    log.line("Rows added for reports, closings and reopenings", added)
    return merged


def with_report_rows(rows: Rows, log: Log) -> Rows:
    """The rows, and one with no amounts on the report date of each claim that starts later."""
    history = history_of(rows)
    is_late = history.is_first & (rows["report_date"] < history.dates)
    source = np.repeat(np.arange(len(is_late)), 1 + is_late)
    is_added = np.append(source[1:] == source[:-1], False)
    rows = {name: values[source] for name, values in rows.items()}
    rows["transaction_date"] = np.where(is_added, rows["report_date"], rows["transaction_date"])
    for name in rows.keys() & {"paid", "case_reserve"}:
        rows[name] = np.where(is_added, 0.0, rows[name])
    log.line("Rows added for reports", is_late.sum())
    return rows


def history_of(rows: Rows) -> History:
    """Of rows that are already in order."""
    return History(np.empty(0, int), rows["claim_id"].codes, rows["transaction_date"])


def filled_status(status: np.ndarray, history: History) -> pd.Categorical:
    """Each row's status: the last one stated, and open until one is."""
    if (status == NO_STATUS).any():
        status = status[history.last_given(status != NO_STATUS)]
    return pd.Categorical.from_codes(
        np.where(status == NO_STATUS, OPEN, status), ["closed", "open"]
    )
