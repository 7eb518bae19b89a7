"""Transactions and loss runs as the rows of a ledger."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.data.reading.amount_headers import AMOUNT_ROLES, says
from reserving.data.reading.events import with_events
from reserving.data.reading.history import History, tidy
from reserving.data.reading.loss_runs import (
    check_one_row_each,
    snapshot_months,
    warn_of_first_days,
    with_missing_claims,
)
from reserving.data.reading.payments import accumulation_of_paid
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.rows import (
    Extract,
    Rows,
    check_span,
    claim_dates,
    drop_claims,
    find_amounts,
    leave_out,
    movements,
    out_of_order,
    sorted_rows,
    start_reconciliation,
)
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.statuses import (
    status_events,
    status_on,
)
from reserving.data.reading.timing import Timing, row_timing
from reserving.errors import InputError

LATER, DROPPED = "After the valuation date", "Claims left out as bad"
DERIVED_PAID = "Paid to date"


def kept(
    extract: Extract, timing: Timing, is_kept: np.ndarray, item: str, record: Record
) -> tuple[Extract, Timing]:
    """The rows that stay. The others become a line of the reconciliation."""
    if is_kept.all():
        return extract, timing
    leave_out(extract.table.take(~is_kept), extract.columns, item, record)
    return extract.take(is_kept), replace(timing, dates=timing.dates[is_kept])


def known_rows(
    extract: Extract, timing: Timing, as_of: np.datetime64, settings: ClaimSettings, record: Record
) -> tuple[Extract, Timing]:
    """The rows up to the valuation date, less any duplicates that are to go."""
    is_known = timing.dates <= as_of
    if not is_known.any():
        raise InputError(
            f'{extract.table.source}, column "{timing.column}": every row is after the valuation '
            f"date {str(as_of)[:10]}; the first is on {str(timing.dates.min())[:10]}. Give a later "
            "date."
        )
    known, timing = extract.take(is_known), replace(timing, dates=timing.dates[is_known])
    find_amounts(known, timing, settings, record)
    if timing.role != "transaction_date" and (completed := _with_paid(extract, record)):
        extract, known = completed, completed.take(is_known)
        find_amounts(known, timing, settings, record)
    start_reconciliation(extract, record)
    leave_out(extract.table.take(~is_known), extract.columns, LATER, record)
    extract = known
    if settings.duplicates == "drop":
        return _without_copies(extract, timing, record)
    return extract, timing


def _with_paid(extract: Extract, record: Record) -> Extract | None:
    """A loss run that has incurred and case reserves but no paid, given their difference."""
    table, columns = extract.table, extract.columns
    balances = columns["incurred"] + columns["case_reserve"]
    if columns["paid"] or not columns["incurred"] or not columns["case_reserve"]:
        return None
    if says(balances, "movement") or table.find(DERIVED_PAID):
        return None
    incurred, reserve = (
        np.nansum([table.amounts(name, lenient=True) for name in columns[role]], axis=0)
        for role in ("incurred", "case_reserve")
    )
    message = f'There is no paid, so "{DERIVED_PAID}" is incurred less case reserves.'
    record.note("columns", message, "warning")
    columns.unconfirmed.add("paid")
    columns.roles = {
        r: n for r, n in columns.roles.items() if r in columns.given or r not in AMOUNT_ROLES
    }
    columns.uses.clear()
    cells = table.cells.append_column(DERIVED_PAID, pa.array(tidy(incurred - reserve)))
    return replace(extract, table=replace(table, cells=cells, totals=None))


def _without_copies(extract: Extract, timing: Timing, record: Record) -> tuple[Extract, Timing]:
    is_copy = extract.table.repeats()
    record.warn_of_rows("duplicates", extract.table, None, is_copy, "copies, which were left out.")
    return kept(extract, timing, ~is_copy, "Duplicates", record)


def known_history(
    extract: Extract, as_of: np.datetime64, settings: ClaimSettings, record: Record
) -> tuple[Extract, Timing]:
    """The rows of a ledger or a loss run up to the valuation date, and when each happened."""
    timing = row_timing(extract.table, extract.columns, settings, record)
    is_valued = timing.role != "transaction_date" or settings.shape == "loss_run"
    if is_valued and timing.dates.min() == timing.dates.max():
        raise InputError(
            f'{extract.table.source}, column "{timing.column}": there is one valuation only, which '
            "shows no development. Give the earlier loss runs too, or the payments with --payments."
        )
    timing = replace(timing, role="valuation_date") if is_valued else timing
    extract, timing = known_rows(extract, timing, as_of, settings, record)
    if is_valued and _repeats_balances(extract, timing, settings):
        return _without_copies(extract, timing, record)
    return extract, timing


def _repeats_balances(extract: Extract, timing: Timing, settings: ClaimSettings) -> bool:
    """Whether equal rows at one valuation are copies of a balance, and not equal instalments."""
    is_second = pd.DataFrame({0: extract.claim_id.codes, 1: timing.dates}).duplicated().to_numpy()
    if not is_second.any():
        return False
    columns, is_copy = extract.columns, extract.table.repeats()
    timing = replace(timing, dates=timing.dates[~is_copy])
    rows = sorted_rows(extract.take(~is_copy), timing, settings)
    paid = rows.amounts(*columns["paid"])
    if not columns["transaction_type"] and accumulation_of_paid(
        rows, columns, paid, settings, Record()
    ):
        return True
    has_balances = bool(columns["case_reserve"] or columns["incurred"])
    return has_balances and settings.duplicates != "keep" and bool((is_second == is_copy).all())


def dated_rows(
    extract: Extract, timing: Timing, settings: ClaimSettings, record: Record
) -> tuple[Extract, Rows, History]:
    """Ledger rows from a table whose rows each carry their claim's dates."""
    columns, is_valued = extract.columns, timing.role != "transaction_date"
    if is_valued and not columns["report_date"]:
        settings = replace(settings, report_from_first_row=True)
    dates = claim_dates(extract, settings, record)
    accident, table = dates["accident_date"], extract.table
    is_bad = out_of_order(table, timing.column, timing.dates, accident, settings)
    is_bad |= out_of_order(
        table, columns.one("report_date"), dates["report_date"], accident, settings
    )
    if is_bad.any():
        is_kept = drop_claims(extract, is_bad, record)
        extract, timing = kept(extract, timing, is_kept, DROPPED, record)
        dates = {name: values[is_kept] for name, values in dates.items()}
    check_span(extract, dates["accident_date"], timing.dates.max())

    rows, history = movements(extract, timing, settings, record)
    rows |= {name: dates.pop(name)[history.order] for name in list(dates)}
    return extract, rows, history


def from_history(
    extract: Extract, timing: Timing, as_of: np.datetime64, settings: ClaimSettings, record: Record
) -> Rows:
    """A ledger of transactions or a loss run."""
    extract, rows, history = dated_rows(extract, timing, settings, record)
    columns, is_valued = extract.columns, timing.role != "transaction_date"
    is_loss_run = is_valued and record.settings["cumulative"]
    record.settings["shape"] = "loss_run" if is_valued else "transactions"
    if columns["close_date"]:
        rows = _with_closing_dates(rows, extract, history, as_of, is_loss_run, record)
    if not is_loss_run:
        return rows
    check_one_row_each(extract, history, timing.column)
    warn_of_first_days(history.dates, record)
    record.snapshot_months = snapshot_months(history.dates)
    return with_missing_claims(rows, history, settings, record)


def _with_closing_dates(
    rows: Rows,
    extract: Extract,
    history: History,
    as_of: np.datetime64,
    is_loss_run: bool,
    record: Record,
) -> Rows:
    """Closing dates repeated on a claim's rows give its status, where no column does."""
    names = extract.columns["close_date"], extract.columns["reopen_date"]
    shown = quoted(names[0] + names[1])
    if "status" in rows:
        record.note("leaking_column", f"{shown}: left out, as it would give away the future.")
        return rows
    record.note("leaking_column", f"{shown}: used for the status, and hidden until it happens.")
    events = [(n, when[history.order], s) for n, when, s in status_events(extract.table, *names)]
    rows = rows | {"status": status_on(history.dates, events)}
    if is_loss_run:
        return rows
    # An event needs a row of its own if it falls between a row and the claim's next.
    following = np.where(
        history.is_last, as_of + np.timedelta64(1, "D"), np.roll(history.dates, -1)
    )
    between = [((history.dates < when) & (when < following), when, s) for _, when, s in events]
    return with_events(rows, [(history.claim[m], when[m], s) for m, when, s in between], record)
