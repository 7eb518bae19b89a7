"""Tables with one row per claim, which hold its one payment or come with a table of payments."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.data.ledger import Finding
from reserving.data.reading.amount_headers import AMOUNT_ROLES
from reserving.data.reading.columns import Columns
from reserving.data.reading.events import Event, with_events
from reserving.data.reading.history import CENTS
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.rows import (
    DROP_REMEDY,
    Extract,
    Rows,
    attributes,
    check_span,
    claim_dates,
    drop_claims,
    find_amounts,
    movements,
    out_of_order,
)
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.shapes import (
    DROPPED,
    kept,
    known_rows,
)
from reserving.data.reading.statuses import (
    CLOSED,
    NO_STATUS,
    OPEN,
    read_status,
    status_events,
    status_on,
)
from reserving.data.reading.timing import Timing, row_timing
from reserving.errors import InputError


def _undated(extract: Extract) -> Timing:
    """One date for all rows. With one row per claim, there is nothing to put in order."""
    return Timing(np.zeros(len(extract.table), "datetime64[s]"), "", "transaction_date")


def from_settlements(
    extract: Extract, as_of: np.datetime64, settings: ClaimSettings, record: Record
) -> Rows:
    """One row per claim: a claims table that also holds each claim's one payment."""
    table, columns = extract.table, extract.columns
    find_amounts(extract, _undated(extract), settings, record)
    columns.require("paid", table)
    names = columns["transaction_date"] + columns["close_date"]
    dated = [table.periods(name, end=True, placeholders=True)[0] for name in names]
    when = dated[0]
    for other in dated[1:]:
        when = np.where(np.isnat(when), other, when)
    is_paid = np.any(
        [np.nan_to_num(table.amounts(n, lenient=True)) for n in columns["paid"]], axis=0
    )
    if (is_paid & np.isnat(when)).any():
        problem = "the claim has been paid, but not on any date. Give its payments with --payments."
        table.refuse(names[0], is_paid & np.isnat(when), problem)

    status = read_status(table, columns["status"][0], settings) if columns["status"] else None
    is_settled = ~np.isnat(dated[-1]) if status is None else status == CLOSED
    if is_settled.all():
        record.note(
            "settled_only",
            f"{table.source} holds settled claims only. Claims still open when it was made are "
            "missing, and they are the slow and large ones, so the reserve is understated.",
            "warning",
        )
    if not columns["close_date"]:
        closing = pa.chunked_array([np.where(is_settled, when, np.datetime64("NaT", "s"))])
        table = replace(
            table, cells=table.cells.append_column(" settled", closing.cast(pa.date32()))
        )

    paying = ("paid", "recoveries", "ceded_paid", "currency", "payment_status", "void_date")
    roles = dict.fromkeys(AMOUNT_ROLES, ()) | {role: columns[role] for role in paying}
    paid_table = table.without(set(table.columns) - Columns(columns.section, roles).used)
    # Recoveries that the config does not name are found again, in case paid is net of them.
    if "recoveries" not in columns.given:
        del roles["recoveries"]
    paid_columns = Columns(columns.section, roles, frozenset(roles))
    payments = Extract(paid_table, paid_columns, extract.claim_id).take(~np.isnat(when))
    if not len(payments.table):
        raise InputError(f'{table.source}, column "{names[0]}": no claim is settled. Check it.')
    roles = columns.roles | {"close_date": columns["close_date"] or (" settled",)}
    claims = Extract(table, replace(columns, roles=roles), extract.claim_id)
    timing = Timing(when[~np.isnat(when)], names[0], "transaction_date")
    rows = _joined(claims, payments, timing, as_of, replace(settings, cumulative=False), record)
    columns.roles["recoveries"] = paid_columns["recoveries"]
    record.money_columns = columns.uses | record.money_columns
    record.settings["shape"] = "settlements"
    return rows


def from_claims_and_payments(
    claims: Extract,
    payments: Extract,
    as_of: np.datetime64,
    settings: ClaimSettings,
    record: Record,
) -> Rows:
    """A table with one row per claim, and one with its payments."""
    timing = row_timing(payments.table, payments.columns, settings, record)
    # None of the claims table's amounts is counted, so an unclear one stops nothing.
    with contextlib.suppress(InputError):
        find_amounts(claims, _undated(claims), settings, Record())
    rows = _joined(claims, payments, timing, as_of, settings, record)
    record.settings["shape"] = "claims_and_payments"
    if claims.columns["paid"] and timing.dates.max() <= as_of:
        stated = np.nansum([claims.table.amounts(n, lenient=True) for n in claims.columns["paid"]])
        if abs(gap := rows["paid"].sum() - stated) > CENTS * len(claims.table):
            message = f"The payments do not add up to the claims table's paid, {stated:,.2f}."
            record.findings.append(Finding("control_total", message, amount=float(gap)))
    return rows


def _one_row_each(claims: Extract, record: Record) -> Extract:
    if len(claims.claim_id.unique()) == len(claims.table):
        return claims
    is_copy = claims.table.repeats()
    record.warn_of_rows("duplicates", claims.table, None, is_copy, "copies, which were left out.")
    claims = claims.take(~is_copy)
    is_second = pd.Series(claims.claim_id.codes).duplicated().to_numpy()
    if is_second.any():
        problem = "claim {} has two different rows in a table of claims. Keep one."
        claims.table.refuse(claims.columns["claim_id"][0], is_second, problem)
    return claims


def _joined(
    claims: Extract,
    payments: Extract,
    timing: Timing,
    as_of: np.datetime64,
    settings: ClaimSettings,
    record: Record,
) -> Rows:
    claims = _one_row_each(claims, record)
    payments, timing = known_rows(payments, timing, as_of, settings, record)
    ids, own = claims.claim_id, payments.claim_id
    codes = (
        own.codes
        if own.dtype is ids.dtype
        else ids.categories.get_indexer(own.categories)[own.codes]
    )

    # A claim is known once it is reported or paid; the rest of the table is not read.
    reported = claims.columns.one("report_date")
    is_known = np.isin(ids.codes, codes)
    if reported:
        is_known |= ~(claims.table.dates(reported, end=True, lenient=True) > as_of)
    claims = claims.take(is_known)
    dates = claim_dates(claims, settings, record)
    accident, table, columns = dates["accident_date"], claims.table, claims.columns
    row_of = np.full(len(ids.categories) + 1, -1)
    row_of[claims.claim_id.codes] = np.arange(len(table))
    owner = row_of[codes]
    if (owner < 0).any() and settings.bad_claims == "refuse":
        problem = f"claim {{}} is not in {table.source}; mind leading zeros. {DROP_REMEDY}"
        payments.table.refuse(payments.columns["claim_id"][0], owner < 0, problem)

    events = status_events(table, columns["close_date"], columns["reopen_date"])
    events = [
        (n, np.where(when <= as_of, when, np.datetime64("NaT", "s")), s) for n, when, s in events
    ]
    is_bad = out_of_order(table, reported, dates["report_date"], accident, settings)
    for name, when, _ in events:
        is_bad |= out_of_order(table, name, when, accident, settings)
    due = np.append(accident, np.datetime64("NaT", "s"))[owner]
    is_bad[owner[out_of_order(payments.table, timing.column, timing.dates, due, settings)]] = True
    is_lost = np.append(is_bad, True)[owner]
    if is_lost.any():
        is_kept = drop_claims(payments, is_lost, record)
        payments, timing = kept(payments, timing, is_kept, DROPPED, record)
        codes = codes[is_kept]
    record.warn_of_rows("bad_claims", table, None, is_bad, "dates out of order; left out.")
    check_span(claims, accident, timing.dates.max())

    payments = replace(payments, claim_id=pd.Categorical.from_codes(codes, dtype=ids.dtype))
    rows, history = movements(payments, timing, settings, record)
    claim, report = claims.claim_id.codes, dates["report_date"]
    first = np.full_like(report, "NaT")
    first[row_of[history.claim[history.is_first]]] = history.dates[history.is_first]
    is_new = ~is_bad & (report <= as_of) & ~(first <= report)
    added: list[Event] = [(claim[is_new], report[is_new], NO_STATUS)]
    for _, when, status in events:
        has_happened = ~np.isnat(when) & ~is_bad
        added.append((claim[has_happened], when[has_happened], status))
    rows = with_events(rows, added, record)
    if events and "status" not in rows:
        rows["status"] = np.full(len(rows["paid"]), OPEN, np.int8)

    order = row_of[rows["claim_id"].codes]
    rows |= {name: values[order] for name, values in dates.items()}
    _report_final_values(claims, payments, events, settings, record)
    return rows | attributes(claims, order, settings, record)


def _report_final_values(
    claims: Extract,
    payments: Extract,
    events: list[tuple[str, np.ndarray, int]],
    settings: ClaimSettings,
    record: Record,
) -> None:
    table, columns = claims.table, claims.columns
    final = [name for role in (*AMOUNT_ROLES, "status") for name in columns[role]]
    is_settlement = table.source == payments.table.source and table.digest == payments.table.digest
    final = [name for name in final if not (is_settlement and name in payments.columns.used)]
    if final:
        message = "left out, as they are each claim's latest and would give away the future."
        record.note("leaking_column", f"{quoted(final)}: {message}", "warning")
        latest = [name for name in final if name not in columns["status"]]
        columns.uses |= dict.fromkeys(latest, "each claim's latest amount, so it is left out")
    if not is_settlement:
        for name, use in columns.uses.items():
            record.money_columns[f"{name} (claims)" if name in payments.table.columns else name] = (
                use
            )
    if shown := [name for name, _, _ in events if name != " settled"]:
        record.note("leaking_column", f"{quoted(shown)}: hidden until it happens.")
    if columns["status"] and shown:
        status = read_status(table, columns["status"][0], settings)
        whole = status_events(table, columns["close_date"], columns["reopen_date"])
        implied = status_on(np.full(len(table), "2999", "datetime64[s]"), whole)
        if status is not None:
            is_odd = (status != NO_STATUS) & (status != implied)
            message = "the status disagrees with the closing and reopening dates, which were used."
            record.warn_of_rows("status", table, columns.one("status"), is_odd, message)
