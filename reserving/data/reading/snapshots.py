"""Payments from one table, joined to the case reserves that another lists at each valuation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.data.ledger import DATES, Finding
from reserving.data.periods import month_of
from reserving.data.reading.amount_headers import amount_header
from reserving.data.reading.events import with_events
from reserving.data.reading.history import CENTS, History
from reserving.data.reading.loss_runs import (
    OLD_SHARE,
    check_one_row_each,
    snapshot_months,
    warn_of_first_days,
    with_missing_claims,
)
from reserving.data.reading.record import Record
from reserving.data.reading.rows import (
    DROP_REMEDY,
    Extract,
    Rows,
    drop_claims,
    movements,
)
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.shapes import DROPPED, dated_rows, kept, known_history, known_rows
from reserving.data.reading.statuses import (
    CLOSED,
    NO_STATUS,
)
from reserving.data.reading.timing import row_timing

# The header of a column of zeros, for snapshots that come without a paid amount.
NO_PAID = " nothing"


def lists_snapshots(claims: Extract) -> bool:
    """Whether a table has its claims at several valuations, and not each claim once."""
    valued = claims.columns.one("valuation_date") or claims.columns.one("transaction_date")
    if not valued or len(claims.table.distinct(valued)[1]) < 2:
        return False
    return bool((~claims.table.repeats()).sum() > len(claims.claim_id.categories))


def from_snapshots_and_payments(
    claims: Extract,
    payments: Extract,
    as_of: np.datetime64,
    settings: ClaimSettings,
    record: Record,
) -> Rows:
    """A table of case reserves at each valuation, and one of payments."""
    held = _read_snapshots(claims, as_of, settings, record)
    paid = _read_payments(payments, held, as_of, settings, record)
    days, paid_on = held["transaction_date"], paid["transaction_date"]
    stated = held["paid"].sum()
    gap = paid["paid"][paid_on <= days.max()].sum() - stated
    if stated and abs(gap) > CENTS * len(held["claim_id"].categories):
        message = f"The payments do not add up to the snapshots' paid, {stated:,.2f}."
        record.findings.append(Finding("control_total", message, amount=float(gap)))
    held["paid"] = np.zeros(len(days))
    record.line("Rows added for the snapshots of case reserves", len(days))
    record.snapshot_months = snapshot_months(days)
    record.settings = {"shape": "claims_and_payments", "cumulative": record.settings["cumulative"]}
    starts_late = month_of(days.min()) - month_of(paid_on.min()) >= (record.snapshot_months or 12)
    if starts_late or month_of(paid_on.max()) > month_of(days.max()):
        message = (
            f"The snapshots run from {str(days.min())[:10]} to {str(days.max())[:10]}, and the "
            f"payments from {str(paid_on.min())[:10]} to {str(paid_on.max())[:10]}. Case reserves "
            "are nil before the first snapshot, and stand unchanged after the last."
        )
        record.note("snapshot_dates", message, "warning")

    history = History(np.empty(0, int), held["claim_id"].codes, days)
    is_closed = held["status"] == CLOSED if "status" in held else held["case_reserve"] == 0
    # A list that keeps settled claims shows each of them again and again.
    keeps_closed = (is_closed & np.roll(is_closed, 1) & ~history.is_first).mean() >= OLD_SHARE
    if settings.vanished == "close" or (settings.vanished is None and not keeps_closed):
        held = _with_closures(held, history, record)
    else:
        held = with_missing_claims(held, history, settings, record)
    return _merged({n: paid[n] for n in paid if n not in ("case_reserve", "status")}, held)


def _read_snapshots(
    claims: Extract, as_of: np.datetime64, settings: ClaimSettings, record: Record
) -> Rows:
    """The rows of a table of case reserves. Its own paid, if any, serves only as a check."""
    table, columns = claims.table, claims.columns
    amounts = [header for header in map(amount_header, table.columns) if header.is_amount]
    has_paid = bool(columns["paid"]) or any(h.measure == "paid" and not h.is_vague for h in amounts)
    if not has_paid:
        named: dict[str, tuple[str, ...]] = {"paid": (NO_PAID,)}
        if amounts and all(each.is_vague for each in amounts) and not columns["case_reserve"]:
            named["case_reserve"] = (amounts[0].name,) if len(amounts) == 1 else ()
        cells = table.cells.append_column(NO_PAID, pa.array(np.zeros(len(table))))
        table = replace(table, cells=cells, totals=None)
        columns.roles, columns.given = columns.roles | named, columns.given | set(named)
        columns.unconfirmed.add("paid")
    own, settings = Record(as_of), replace(settings, shape="loss_run", cumulative=True)
    claims, timing = known_history(replace(claims, table=table), as_of, settings, own)
    if not has_paid:
        # Incurred gives no reserve here, and cannot be checked, for want of its own paid.
        columns.require("case_reserve", table)
        columns.restating |= set(columns["incurred"])
        columns.uses |= dict.fromkeys(columns["incurred"], "not needed")
        columns.roles["incurred"] = ()
    claims, rows, history = dated_rows(claims, timing, settings, own)
    if "case_reserve" not in rows:
        columns.roles["case_reserve"] = ()
        columns.require("case_reserve", table)
    check_one_row_each(claims, history, timing.column)
    warn_of_first_days(history.dates, record)
    record.findings += own.findings
    record.categories |= own.categories
    record.accident_months = own.accident_months
    record.money_columns |= {name: use for name, use in columns.uses.items() if name != NO_PAID}
    record.money_columns |= dict.fromkeys(
        set(columns["paid"]) - {NO_PAID}, "checked against the payments"
    )
    return rows


def _read_payments(
    payments: Extract, held: Rows, as_of: np.datetime64, settings: ClaimSettings, record: Record
) -> Rows:
    """The payments. A claim settled between two snapshots is in none, and needs its own dates."""
    timing = row_timing(payments.table, payments.columns, settings, record)
    payments, timing = known_rows(payments, timing, as_of, settings, record)
    if payments.columns["accident_date"]:
        is_undated = settings.report_from_first_row or not payments.columns["report_date"]
        settings = replace(settings, report_from_first_row=is_undated)
        return dated_rows(payments, timing, settings, record)[1]
    is_lost = ~payments.claim_id.isin(held["claim_id"].categories)
    if is_lost.any():
        if settings.bad_claims == "refuse":
            problem = f"claim {{}} is in no snapshot, and has no accident date here. {DROP_REMEDY}"
            payments.table.refuse(payments.columns["claim_id"][0], is_lost, problem)
        is_kept = drop_claims(payments, is_lost, record)
        payments, timing = kept(payments, timing, is_kept, DROPPED, record)
    return movements(payments, timing, settings, record)[0]


def _with_closures(held: Rows, history: History, record: Record) -> Rows:
    """In a list of open claims, a claim is closed at the first snapshot that lacks it."""
    snapshots = np.sort(pd.unique(history.dates))
    turn = np.searchsorted(snapshots, history.dates)
    is_gone = np.where(history.is_last, len(snapshots), np.roll(turn, -1)) > turn + 1
    if not is_gone.any():
        return held
    message = (
        f"The snapshots list open claims only, so a claim that leaves them is closed and its case "
        f'reserve released ({is_gone.sum():,} times). If not, set vanished = "carry".'
    )
    record.note("vanished_claims", message)
    closing = (history.claim[is_gone], snapshots[turn[is_gone] + 1], CLOSED)
    # The note above stands for the one on each released reserve.
    own = Record()
    closed = with_events(held, [closing], own)
    record.reconciliation += own.reconciliation
    return {name: closed[name] for name in held}


def _merged(paid: Rows, held: Rows) -> Rows:
    """Both tables' rows in order. Each takes what it lacks from its claim's previous row."""
    ids = pd.api.types.union_categoricals(
        [paid["claim_id"], held["claim_id"]], sort_categories=True
    )
    # A snapshot shows the state at the end of its day, after that day's payments.
    dates = np.concatenate([paid["transaction_date"], held["transaction_date"]])
    history = History.of(ids.codes, dates)
    is_snapshot = history.order >= len(paid["paid"])
    rows: Rows = {"claim_id": ids[history.order], "transaction_date": history.dates}
    for name in (name for name in {**held, **paid} if name not in ("claim_id", "transaction_date")):
        pieces = [
            pd.Series(side[name]) if name in side else pd.Series(np.nan, range(len(side["paid"])))
            for side in (paid, held)
        ]
        is_text = any(piece.dtype == "category" for piece in pieces)
        if name in DATES:
            pieces = [piece.astype("datetime64[s]") for piece in pieces]
        elif is_text:
            pieces = [piece.astype("string") for piece in pieces]
        column = pd.Series(pd.concat(pieces, ignore_index=True).array[history.order])
        if name == "status":
            rows[name] = _status(column.fillna(NO_STATUS).to_numpy(np.int8), is_snapshot, history)
            continue
        if name != "paid":
            column = column.groupby(history.claim).ffill()
        if name in DATES:
            column = column.groupby(history.claim).bfill()
        rows[name] = column.to_numpy()
        if is_text:
            rows[name] = pd.Categorical(column.to_numpy(object, na_value=None))
    rows["case_reserve"] = np.nan_to_num(rows["case_reserve"])
    return rows


def _status(status: np.ndarray, is_snapshot: np.ndarray, history: History) -> np.ndarray:
    """A claim that no snapshot has listed yet holds no reserve, and counts as closed."""
    is_listed = is_snapshot[history.last_given(is_snapshot)]
    return np.where((status == NO_STATUS) & ~is_listed, CLOSED, status).astype(np.int8)
