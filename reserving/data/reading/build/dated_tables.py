"""A table of transactions or of snapshots as ledger rows."""

from dataclasses import dataclass

import numpy as np

from reserving.data.reading.build.cash import is_derived
from reserving.data.reading.build.claim_dates import before_accident, read_claim_dates, too_old
from reserving.data.reading.build.events import Rows, history_of, with_events
from reserving.data.reading.build.extracts import IF_TRANSACTIONS, Extract
from reserving.data.reading.build.history import claim_days
from reserving.data.reading.build.lines import with_lines_added
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.loss_runs import (
    check_one_row_each,
    check_year_ends,
    snapshot_months,
    warn_of_first_days,
    with_closures,
    with_missing_claims,
)
from reserving.data.reading.build.movements import Movements, as_rows, attributes, read_movements
from reserving.data.reading.build.renumbering import with_first_numbers
from reserving.data.reading.build.reserves import written_reserves
from reserving.data.reading.build.set_aside import (
    account_for_other_rows,
    has_second_rows,
    without_claims,
    without_copies,
)
from reserving.data.reading.build.statuses import status_events, status_on
from reserving.data.reading.build.tables import require
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import Columns, Layout
from reserving.errors import InputError


@dataclass(frozen=True, eq=False)
class Part:
    """The ledger rows of one table, and what they were read from."""

    rows: Rows
    extract: Extract
    read: Movements
    accident_months: int = 0
    snapshot_months: int | None = None


def usable_rows(extract: Extract, columns: Columns, layout: Layout, log: Log) -> Extract:
    """The known rows less any copies that are to go, with every other row accounted for."""
    account_for_other_rows(extract, columns, layout, log)
    # A balance that is listed twice is one balance. Two equal payments are two payments.
    holds_balances = extract.is_valued and layout.accumulation and layout.duplicates != "add"
    holds_claims = layout.contents(extract.section) == "settlements" and columns["claim_id"]
    if layout.duplicates == "drop" or (
        (holds_balances or holds_claims) and has_second_rows(extract)
    ):
        return without_copies(extract, columns, log)
    return extract


def check_paid(extract: Extract, columns: Columns, layout: Layout) -> None:
    """Refuse a table of payments that has none."""
    table = extract.table
    if not (is_derived(columns) and extract.is_valued):
        name = require(columns, "paid", table)
        if all(table.cells[each].null_count == len(table) for each in columns["paid"]):
            problem = f"every amount is missing. Name the right column under [{columns.section}]."
            table.refuse(name, np.ones(len(table), bool), problem, setting=columns.section)
    if layout.basis == "net" and "paid" not in layout.already_net:
        require(columns, "ceded_paid", table, ', since basis = "net"')


def read_part(
    extract: Extract,
    columns: Columns,
    layout: Layout,
    as_of: np.datetime64,
    log: Log,
    *,
    has_claim_dates: bool,
) -> Part:
    """A table's rows in order, with each line of a claim still a claim of its own."""
    dates = None
    if has_claim_dates:
        needs_report = not extract.is_valued and layout.shape == "transactions"
        table = extract.table
        dates = read_claim_dates(table, columns, layout, needs_report=needs_report)
        is_bad = before_accident(table, extract.date_column, extract.dates, dates.accident, layout)
        is_bad |= dates.is_bad
        is_bad |= too_old(table, columns, dates.accident, extract.dates.max(), layout)
        if is_bad.any():
            extract = without_claims(extract, is_bad, columns, log)
            dates = read_claim_dates(extract.table, columns, layout, needs_report=needs_report)
    read = read_movements(extract, columns, layout, as_of, log)
    order = read.rows.history.order
    rows = as_rows(extract, read)
    if layout.contents(extract.section) != "settlements":
        rows |= attributes(extract.table, columns, layout, order)
    if dates is None:
        return Part(rows, extract, read)
    rows |= {"accident_date": dates.accident[order], "report_date": dates.report[order]}
    return Part(rows, extract, read, dates.accident_months)


def from_one_table(extract: Extract, layout: Layout, as_of: np.datetime64, log: Log) -> Part:
    """A ledger of transactions or a loss run, whose rows each carry their claim's dates."""
    columns = layout.paying
    if extract.is_valued and extract.is_at_one_date and extract.later is None:
        raise InputError(
            f'{extract.table.source}, column "{extract.date_column}": there is one valuation only, '
            "which shows no development. Give the earlier loss runs too, or the payments with "
            f"--payments. {IF_TRANSACTIONS.format(section=extract.section)}",
            setting="payments",
        )
    extract = usable_rows(extract, columns, layout, log)
    part = read_part(extract, columns, layout, as_of, log, has_claim_dates=True)
    is_loss_run = extract.is_valued and bool(layout.accumulation)
    rows = part.rows
    months = None
    if is_loss_run:
        check_one_row_each(part.read.rows, extract.date_column, columns, layout)
        check_year_ends(part.read.rows, columns, layout)
        warn_of_first_days(extract.dates, log)
        months = snapshot_months(extract.dates)
    if columns["close_date"]:
        rows = _with_closing_dates(part, as_of, is_loss_run, log)
    if is_loss_run:
        rows = with_missing_claims(rows, layout, log)
    rows, listed = finished_rows(rows, part, log)
    rows = with_first_numbers(rows, part.extract, columns, layout, log)
    return Part(rows, part.extract, part.read, part.accident_months, months or listed)


def finished_rows(rows: Rows, part: Part, log: Log) -> tuple[Rows, int | None]:
    """The rows with lists of reserves followed and lines added up; and the months between lists."""
    read = part.read
    months = None
    if read.layout.reserves_listed and not read.rows.is_valued and read.reserve is not None:
        is_listed = ~np.isnan(written_reserves(read.rows, read.columns, read.layout, read.cash)[0])
        months = snapshot_months(read.rows.history.dates[is_listed])
        if read.layout.vanished == "close":
            rows = with_closures(rows, _among(rows, part.rows, is_listed), log)
    rows = with_lines_added(rows, read.columns, read.layout, is_valued=read.rows.is_valued, log=log)
    return rows, months


def _among(rows: Rows, before: Rows, is_marked: np.ndarray) -> np.ndarray:
    """By row: whether its claim and date are those of a marked row from before rows were added."""
    own = claim_days(rows["claim_id"].codes, rows["transaction_date"])
    earlier = claim_days(before["claim_id"].codes, before["transaction_date"])
    return np.isin(own, earlier[is_marked])


def _with_closing_dates(part: Part, as_of: np.datetime64, is_loss_run: bool, log: Log) -> Rows:
    """Closing dates repeated on a claim's rows give its status, where no column does."""
    columns = part.read.columns
    shown = quoted(columns["close_date"] + columns["reopen_date"])
    if "status" in part.rows:
        log.note("leaking_column", f"{shown}: left out, as it would give away the future.")
        return part.rows
    log.note("leaking_column", f"{shown}: used for the status, and hidden until it happens.")
    order = part.read.rows.history.order
    events = [(n, when[order], s) for n, when, s in status_events(part.extract.table, columns)]
    history = history_of(part.rows)
    rows = part.rows | {"status": status_on(history.dates, events)}
    if is_loss_run:
        return rows
    # An event needs a row of its own if it falls between a row and the claim's next.
    day_after = as_of + np.timedelta64(1, "D")
    following = np.where(history.is_last, day_after, np.roll(history.dates, -1))
    added = []
    for _, when, status in events:
        is_between = (history.dates < when) & (when < following)
        added.append((history.claim[is_between], when[is_between], status))
    return with_events(rows, added, log)
