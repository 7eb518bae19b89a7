"""A table with one row per claim, joined to the rows of its payments and case reserves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.reading.build.claim_dates import (
    ClaimDates,
    before_accident,
    read_claim_dates,
    too_old,
)
from reserving.data.reading.build.events import Event, Rows, history_of, with_events
from reserving.data.reading.build.extracts import Extract, Extracts
from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.movements import attributes
from reserving.data.reading.build.row_dates import NO_DATE, first_known, row_dates
from reserving.data.reading.build.set_aside import DROP_REMEDY, paid_in, sum_of, without_claims
from reserving.data.reading.build.statuses import (
    CLOSED,
    NO_STATUS,
    OPEN,
    StatusEvent,
    read_status,
    status_events,
    status_on,
)
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import AMOUNT_ROLES, MAIN, Columns, Layout

# A table of claims that lacks those of this share of the payments is likely a list of open ones.
MANY_MISSING = 0.25


@dataclass(frozen=True, eq=False)
class Claims:
    """The claims known at the valuation date, one row each.

    Attributes:
        events: Their closings and reopenings, later ones included.
        is_bad: By row, whether the claim is to be left out.
    """

    extract: Extract
    dates: ClaimDates
    events: list[StatusEvent]
    is_bad: np.ndarray

    def rows_of(self, ids: pd.Categorical) -> np.ndarray:
        """The row of each of some claims; -1 for one that is not in the table."""
        own = self.extract.claim_id
        row_of = np.full(len(own.categories) + 1, -1)
        row_of[own.codes] = np.arange(len(own))
        return row_of[_codes_among(own, ids)]


def _codes_among(own: pd.Categorical, ids: pd.Categorical) -> np.ndarray:
    if ids.dtype is own.dtype:
        return ids.codes
    return own.categories.get_indexer(ids.categories)[ids.codes]


def read_claims_table(extracts: Extracts, layout: Layout, log: Log) -> Claims:
    """A claim is known once it is reported or has a row; the rest of the table is not read."""
    assert extracts.claims is not None
    claims = extracts.claims
    columns = layout.tables[MAIN]
    if claims.unnumbered is not None and layout.shape != "settlements":
        table = claims.unnumbered
        place = table.place(columns["claim_id"][0], np.ones(len(table), bool))
        message = f"{place}: no claim is named; left out."
        log.findings.append(Finding("rows_without_claim", message, "note", len(table)))
    is_known = ~(first_known(claims.table, columns) > extracts.as_of)
    for other in filter(None, (extracts.payments, extracts.reserves)):
        is_known |= np.isin(claims.claim_id.codes, _codes_among(claims.claim_id, other.claim_id))
    claims = _one_row_each(claims.take(is_known), columns, layout, log)

    table = claims.table
    dates = read_claim_dates(table, columns, layout, needs_report=True)
    events = status_events(table, columns)
    if layout.shape == "settlements":
        events = _settlements(claims, extracts.claims.table, events, layout, log)
    is_bad = dates.is_bad.copy()
    for name, when, _ in events:
        happened = np.where(when <= extracts.as_of, when, NO_DATE)
        is_bad |= before_accident(table, name, happened, dates.accident, layout)
    is_bad |= too_old(table, columns, dates.accident, extracts.payments.dates.max(), layout)
    known = Claims(claims, dates, events, is_bad)
    for other in filter(None, (extracts.payments, extracts.reserves)):
        row = known.rows_of(other.claim_id)
        due = np.append(dates.accident, NO_DATE)[row]
        is_bad[row[before_accident(other.table, other.date_column, other.dates, due, layout)]] = (
            True
        )
    log.warn_of_rows("bad_claims", table, None, is_bad, "dates out of order; left out.")
    return known


def _one_row_each(claims: Extract, columns: Columns, layout: Layout, log: Log) -> Extract:
    if len(claims.claim_id.unique()) == len(claims.table):
        return claims
    is_copy = claims.table.repeats()
    log.warn_of_rows("duplicates", claims.table, None, is_copy, "copies, which were left out.")
    claims = claims.take(~is_copy)
    codes = pd.Series(claims.claim_id.codes)
    if codes.duplicated().any() and layout.duplicates != "last":
        claims.table.refuse(
            columns["claim_id"][0],
            codes.duplicated().to_numpy(),
            "claim {} has two different rows in a table of claims. Keep one, or set duplicates = "
            '"last" in the config to take its dates and attributes from the last.',
            setting="duplicates",
            choices=("last",),
        )
    return claims.take(~codes.duplicated(keep="last").to_numpy())


def _settlements(
    claims: Extract, whole: Table, events: list[StatusEvent], layout: Layout, log: Log
) -> list[StatusEvent]:
    """With no closing date, a claim that is settled closes with its payment."""
    table = claims.table
    columns = layout.tables[MAIN]
    paid_on = row_dates(table, layout, MAIN, lenient=True)
    closings = [when for _, when, status in events if status == CLOSED]
    is_settled = ~np.isnat(closings[-1] if closings else paid_on)
    if name := columns.one("status"):
        status = read_status(table, name, layout.statuses)
        is_settled = is_settled if status is None else status == CLOSED
    if is_settled.all() and not np.isnat(row_dates(whole, layout, MAIN, lenient=True)).any():
        log.note(
            "settled_only",
            f"{table.source} holds settled claims only. Claims still open when it was made are "
            "missing, and they are the slow and large ones, so the reserve is understated.",
            "warning",
        )
    if closings:
        return events
    closing = np.where(is_settled, paid_on, NO_DATE)
    return [*events, (columns["transaction_date"][0], closing, CLOSED)]


def matched(
    extract: Extract, columns: Columns, claims: Claims, layout: Layout, log: Log
) -> Extract:
    """The rows of the claims that the table of claims has."""
    row = claims.rows_of(extract.claim_id)
    if (row < 0).any() and layout.bad_claims == "refuse":
        lost = paid_in(extract.table.take(row < 0), columns).sum()
        problem = (
            f"claim {{}} is not in {claims.extract.table.source}; mind leading zeros. Such rows "
            f"hold paid of {lost:,.2f}. {DROP_REMEDY}"
        )
        name = columns["claim_id"][0]
        if columns["accident_date"] and layout.listing is None and (row < 0).mean() > MANY_MISSING:
            problem += ' If that file lists open claims only, set shape = "reserves_and_payments".'
            choices = ("reserves_and_payments",)
            extract.table.refuse(name, row < 0, problem, setting="shape", choices=choices)
        extract.table.refuse(name, row < 0, problem, setting="bad_claims", choices=("drop",))
    return without_claims(extract, np.append(claims.is_bad, True)[row], columns, log)


def with_claims(rows: Rows, claims: Claims, layout: Layout, as_of: np.datetime64, log: Log) -> Rows:
    """The rows with each claim's dates and attributes, and its report, closings and reopenings."""
    own = claims.extract.claim_id
    ids = pd.Categorical.from_codes(_codes_among(own, rows["claim_id"]), dtype=own.dtype)
    rows = rows | {"claim_id": ids}
    history = history_of(rows)
    report = claims.dates.report
    first = np.full_like(report, "NaT")
    first[claims.rows_of(ids[history.is_first])] = history.dates[history.is_first]
    is_new = ~claims.is_bad & (report <= as_of) & ~(first <= report)
    added: list[Event] = [(own.codes[is_new], report[is_new], NO_STATUS)]
    for _, when, status in claims.events:
        has_happened = (when <= as_of) & ~claims.is_bad
        added.append((own.codes[has_happened], when[has_happened], status))
    rows = with_events(rows, added, log)
    if claims.events and "status" not in rows:
        rows["status"] = np.full(len(rows["paid"]), OPEN, np.int8)
    order = claims.rows_of(rows["claim_id"])
    rows |= {"accident_date": claims.dates.accident[order], "report_date": report[order]}
    _report_latest_values(claims, layout, log)
    return rows | attributes(claims.extract.table, layout.tables[MAIN], layout, order)


def latest_columns(layout: Layout) -> list[str]:
    """The amounts in a table of claims that are as at the export, and so are not read."""
    paying = ("paid", "recoveries", "ceded_paid") if layout.shape == "settlements" else ()
    columns = layout.tables[MAIN]
    return [name for role in AMOUNT_ROLES if role not in paying for name in columns[role]]


def _report_latest_values(claims: Claims, layout: Layout, log: Log) -> None:
    table = claims.extract.table
    columns = layout.tables[MAIN]
    if latest := [*latest_columns(layout), *columns["status"]]:
        message = "left out, as they are each claim's latest and would give away the future."
        held = None
        if columns["case_reserve"] and layout.listing is None:
            held = float(sum_of(table, columns["case_reserve"]).sum())
            message += f" The case reserves come to {held:,.2f}."
            if layout.shape != "settlements":
                message += " For IBNR at the day of the export, give this file with --reserves too."
        log.findings.append(Finding("leaking_column", f"{quoted(latest)}: {message}", amount=held))
    shown = columns["close_date"] + columns["reopen_date"]
    if shown:
        log.note("leaking_column", f"{quoted(shown)}: hidden until it happens.")
    name = columns.one("status")
    status = read_status(table, name, layout.statuses) if name and shown else None
    if status is not None:
        implied = status_on(np.full(len(table), "2999", "datetime64[s]"), claims.events)
        is_odd = (status != NO_STATUS) & (status != implied)
        message = "the status disagrees with the closing and reopening dates, which were used."
        log.warn_of_rows("status", table, name, is_odd, message)


def check_stated_paid(rows: Rows, claims: Claims, layout: Layout, log: Log) -> None:
    """Hold the payments against the claims table's own paid to date."""
    columns = layout.tables[MAIN]
    if columns["paid"]:
        stated = paid_in(claims.extract.table, columns).sum()
        gap = float(rows["paid"].sum() - stated)
        if abs(gap) > CENTS * len(claims.extract.table):
            message = f"The payments do not add up to the claims table's paid, {stated:,.2f}."
            log.findings.append(Finding("control_total", message, amount=gap))
