"""Signs that a claim's rows are not what the layout takes them for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import month_of
from reserving.data.reading.build import Built
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.log import OtherReading
from reserving.data.reading.build.movements import Movements
from reserving.data.reading.evidence.claim_lines import find_lines, written_balances
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.evidence.renumbered import find_old_numbers
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.layout import SECTIONS, Layout, headers_in
from reserving.data.reading.settings import Given
from reserving.data.reading.verify.amounts import as_listed_in_config
from reserving.errors import InputError

# A file runs backwards if so many steps, and all of them, do.
ENOUGH_STEPS = 5
# The longest usual pause in payments is judged on so many of their latest days.
RECENT_DAYS = 50


def doubtful_lines(read: Movements, given: Given) -> Iterator[OtherReading]:
    """Where a claim's rows alternate between its coverages, a balance may be one coverage's."""
    columns = read.columns
    if read.reserve is None or given.names(columns.section, "line") or columns["line"]:
        return
    found = find_lines(read.rows, columns, read.layout)
    written = written_balances(read.rows, columns, read.layout) if found else None
    if found is None or written is None or read.layout.reserve_movements:
        return
    claim = read.rows.history.claim
    lines = [read.rows.labels(name)[0] for name in found.names]
    by_line = written["balance"].groupby([claim, *lines]).last().sum()
    change = float(by_line - written["balance"].groupby(claim).last().sum())
    if abs(change) > CENTS:
        yield OtherReading(
            "claim_parts",
            f"The rows of a claim alternate between values of {quoted(found.names)}, and each "
            "row's balances and status were read as the whole claim's.",
            f"line = {as_listed_in_config(found.names)} under [{columns.section}]",
            case_reserves=change,
        )


def doubtful_numbers(
    extract: Extract, layout: Layout, ledger: Ledger, given: Given
) -> Iterator[Finding]:
    """Claims that may be in the ledger under two numbers."""
    columns = layout.tables[extract.section]
    if given.names(columns.section, "previous_claim_id") or not len(extract.table):
        return
    for numbers in find_old_numbers(extract, columns, free_columns(extract.table, columns, layout)):
        old = extract.claim_id.categories[numbers.previous[numbers.new]]
        rows = ledger.transactions[ledger.transactions["claim_id"].isin(old)]
        latest = rows.drop_duplicates("claim_id", keep="last")
        held = float(latest["case_reserve"].sum()) if ledger.has_case_reserves else 0.0
        paid = float(rows["paid"].sum())
        remedy = f'set previous_claim_id = "{numbers.name}" under [{columns.section}] in the config'
        if len(layout.tables) > 1 or layout.shape == "settlements":
            remedy = "give each claim one number in the export"
        message = (
            f'"{numbers.name}" names, for {len(old):,} claims, another claim with the same '
            f"accident date. Those hold paid of {paid:,.2f} and case reserves of {held:,.2f}, "
            f"which may count twice. If they were renumbered, {remedy}. If not, set "
            'previous_claim_id = "".'
        )
        yield Finding("renumbered", message, count=len(old), amount=paid + held)


def newest_first(read: Movements) -> Iterator[Finding]:
    """In a file that runs backwards, a day's last row is probably its first transaction."""
    history = read.rows.history
    balance = None if read.layout.reserve_movements else read.reserve
    states = [each for each in (balance, read.rows.status) if each is not None]
    if not states or history.ends_day.all():
        return
    is_step = ~history.is_first & ~history.is_same_day
    is_backward = (history.order < np.roll(history.order, 1))[is_step]
    if len(is_backward) < ENOUGH_STEPS or not is_backward.all():
        return
    differs = history.is_same_day & np.any([each != np.roll(each, 1) for each in states], axis=0)
    if differs.any():
        message = (
            f"{read.rows.place(None, differs)}: the file runs from newest to oldest, but a claim's "
            "rows on one date are read from the top down, so the wrong status or case reserve may "
            "stand. Sort it oldest first."
        )
        yield Finding("row_order", message, count=int(differs.sum()))


def payments_end_early(built: Built) -> Iterator[Finding]:
    """A file of payments that stops before the other tables do may be an earlier quarter's."""
    payments = built.parts[0].extract
    if len(built.extracts) == 1 or payments.later is not None:
        return
    days = np.sort(pd.unique(payments.dates))[-RECENT_DAYS:]
    end = built.ledger.transactions["transaction_date"].max().to_datetime64()
    if len(days) < ENOUGH_STEPS or month_of(end) <= month_of(days[-1]):
        return
    if end - days[-1] > 2 * np.diff(days).max():
        message = (
            f"{payments.table.source}: the last payment is on {str(days[-1])[:10]}, but the other "
            f"tables go on to {str(end)[:10]}. If it is an earlier file, give the latest."
        )
        yield Finding("stale_data", message)


def check_lines(ledger: Ledger, by: str | None) -> None:
    """Refuse to segment by a column of lines that were added up, since a claim has one segment."""
    for section in SECTIONS if by else ():
        roles = ledger.settings.get(section, {})
        lines, claim = (headers_in(roles.get(role, [])) for role in ("line", "claim_id"))
        for name in (name for name in lines if key(name) == key(by or "") and name not in claim):
            raise InputError(
                f'{ledger.source}: a claim has several lines by "{name}", so it would lie in '
                f"several segments. To make each line a claim, set claim_id = "
                f"[{quoted((*claim, name))}] under [{section}] in the config.",
                setting=section,
                choices=({"claim_id": [*claim, name]},),
            )
