"""Case reserves in a table of their own: at each valuation, at each change, or at one date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.ledger import DATES, Finding
from reserving.data.periods import month_of
from reserving.data.reading.build.dated_tables import Part, read_part
from reserving.data.reading.build.events import Rows, history_of
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.lines import with_lines_added
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.loss_runs import (
    check_one_row_each,
    snapshot_months,
    warn_of_first_days,
    with_closures,
    with_missing_claims,
)
from reserving.data.reading.build.statuses import CLOSED, NO_STATUS
from reserving.data.reading.build.tables import require
from reserving.data.reading.layout import Columns, Layout


def as_listed(layout: Layout) -> tuple[Columns, Layout]:
    """The columns and the rules for the table of case reserves, whose own paid is to date."""
    columns = layout.listing
    if columns is None:
        # The outstanding amounts stand among the payments, in the same column.
        paying = layout.paying
        columns = paying.with_roles(case_reserve=paying["paid"], paid=(), recoveries=())
    columns = columns.with_roles(transaction_type=(), payment_status=(), void_date=())
    rules = replace(
        layout,
        cumulative=True,
        year_to_date=False,
        recoveries_cumulative=True,
        ceded_cumulative=True,
        opening_from_incurred=False,
    )
    return columns, rules


def read_listed(
    extract: Extract,
    columns: Columns,
    layout: Layout,
    as_of: np.datetime64,
    log: Log,
    *,
    has_claim_dates: bool,
) -> Part:
    """The rows of a table of case reserves. Its own paid, if any, serves only as a check.

    Args:
        log: Its reconciliation is of no use, since no payment is taken from this table.
    """
    if not (columns["incurred"] and columns["paid"]):
        require(columns, "case_reserve", extract.table)
    if extract.is_at_one_date and layout.duplicates != "last":
        # A register lists items, and a claim may have several.
        layout = replace(layout, duplicates="add")
    # Incurred less case reserves is no paid of this table's.
    columns = columns if columns["paid"] else columns.with_roles(incurred=())
    part = read_part(extract, columns, layout, as_of, log, has_claim_dates=has_claim_dates)
    if "case_reserve" not in part.rows:
        require(columns.with_roles(case_reserve=()), "case_reserve", extract.table)
    if not layout.reserves_listed:
        return part
    check_one_row_each(part.read.rows, extract.date_column, columns, layout)
    return replace(part, snapshot_months=snapshot_months(extract.dates))


def with_listed_reserves(paid: Rows, listed: Part, log: Log) -> Rows:
    """The payments, and the case reserves on the dates of their lists."""
    layout = listed.read.layout
    held = listed.rows
    _check_stated_paid(paid, listed, log)
    held = held | {"paid": np.zeros(len(held["paid"]))}
    if listed.extract.is_at_one_date:
        held = _register(held, paid, listed, log)
    else:
        log.line("Rows added for the case reserves", len(held["paid"]))
        if layout.reserves_listed:
            _warn_of_dates(paid["transaction_date"], listed, log)
        if layout.reserves_listed and layout.vanished == "close":
            held = with_closures(held, np.ones(len(held["paid"]), bool), log)
        elif layout.reserves_listed:
            held = with_missing_claims(held, layout, log)
        held = with_lines_added(held, listed.read.columns, layout, is_valued=True, log=log)
    payments = {name: paid[name] for name in paid if name not in ("case_reserve", "status")}
    return _merged(payments, held)


def _register(held: Rows, paid: Rows, listed: Part, log: Log) -> Rows:
    """One row for each claim that holds a reserve.

    An attribute that only the register has would tell the model which claims are still open.
    """
    held = with_lines_added(
        held, listed.read.columns, listed.read.layout, is_valued=True, log=Log()
    )
    is_kept = history_of(held).is_last & (held["case_reserve"] != 0)
    names = [name for name in held if name in (*paid, *DATES, "case_reserve") and name != "status"]
    total = float(held["case_reserve"][is_kept].sum())
    message = (
        f"{listed.extract.table.source}: case reserves of {total:,.2f} are known at "
        f"{str(listed.extract.dates[0])[:10]} alone. They give IBNR, but are no history to learn "
        "from, so the unpaid rests on the payments and on which claims are open."
    )
    last_payment = paid["transaction_date"].max()
    if month_of(last_payment) > month_of(listed.extract.dates[0]):
        message += (
            f" The payments go on to {str(last_payment)[:10]}, and take nothing off these "
            "reserves. If the list is of a later day, set export_date to it in the config."
        )
    items = len(held["paid"]) - history_of(held).is_first.sum()
    if items:
        message += (
            f" {items:,} rows are further items of a claim, and were added to it. If they are its "
            f"reserves at other dates, name that column as valuation_date under "
            f"[{listed.extract.section}]."
        )
    log.findings.append(Finding("register", message, "warning", int(is_kept.sum()), total))
    log.line("Rows added for the register of case reserves", is_kept.sum())
    return {name: held[name][is_kept] for name in names}


def _check_stated_paid(paid: Rows, listed: Part, log: Log) -> None:
    held = listed.extract.claim_id
    stated = listed.read.paid.sum()
    is_due = paid["transaction_date"] <= listed.extract.dates.max()
    if listed.extract.is_at_one_date:
        is_due &= paid["claim_id"].isin(held.unique())
    gap = paid["paid"][is_due].sum() - stated
    if stated and abs(gap) > CENTS * len(held.categories):
        message = f"The payments do not add up to the snapshots' paid, {stated:,.2f}."
        log.findings.append(Finding("control_total", message, amount=float(gap)))


def _warn_of_dates(paid_on: np.ndarray, listed: Part, log: Log) -> None:
    days = listed.extract.dates
    warn_of_first_days(days, log)
    starts_late = month_of(days.min()) - month_of(paid_on.min()) >= (listed.snapshot_months or 12)
    if starts_late or month_of(paid_on.max()) > month_of(days.max()):
        message = (
            f"The snapshots run from {str(days.min())[:10]} to {str(days.max())[:10]}, and the "
            f"payments from {str(paid_on.min())[:10]} to {str(paid_on.max())[:10]}. Case reserves "
            "are nil before the first snapshot, and stand unchanged after the last."
        )
        log.note("snapshot_dates", message, "warning")


def _merged(paid: Rows, held: Rows) -> Rows:
    """Both tables' rows in order. Each takes what it lacks from its claim's previous row."""
    ids = pd.api.types.union_categoricals(
        [paid["claim_id"], held["claim_id"]], sort_categories=True
    )
    # A snapshot shows the state at the end of its day, after that day's payments.
    dates = np.concatenate([paid["transaction_date"], held["transaction_date"]])
    history = History.of(ids.codes, dates)
    rows: Rows = {"claim_id": ids[history.order], "transaction_date": history.dates}
    for name in (name for name in {**held, **paid} if name not in ("claim_id", "transaction_date")):
        column = _end_to_end(name, paid, held).take(history.order).reset_index(drop=True)
        if name == "status":
            is_snapshot = history.order >= len(paid["paid"])
            rows[name] = _status(column.fillna(NO_STATUS).to_numpy(np.int8), is_snapshot, history)
            continue
        if name != "paid":
            column = column.groupby(history.claim).ffill()
        if name in DATES:
            column = column.groupby(history.claim).bfill()
        is_text = column.dtype == "string"
        values = column.to_numpy(object, na_value=None) if is_text else column.to_numpy()
        rows[name] = pd.Categorical(values) if is_text else values
    rows["case_reserve"] = np.nan_to_num(rows["case_reserve"])
    return rows


def _end_to_end(name: str, *sides: Rows) -> pd.Series:
    """A column of several tables, empty on the rows of one that lacks it."""
    pieces = [
        pd.Series(side[name]) if name in side else pd.Series(np.nan, range(len(side["paid"])))
        for side in sides
    ]
    if name in DATES:
        pieces = [piece.astype("datetime64[s]") for piece in pieces]
    elif any(piece.dtype == "category" for piece in pieces):
        pieces = [piece.astype("string") for piece in pieces]
    return pd.concat(pieces, ignore_index=True)


def _status(status: np.ndarray, is_snapshot: np.ndarray, history: History) -> np.ndarray:
    """A claim that no snapshot has listed yet holds no reserve, and counts as closed."""
    is_listed = is_snapshot[history.last_given(is_snapshot)]
    return np.where((status == NO_STATUS) & ~is_listed, CLOSED, status).astype(np.int8)
