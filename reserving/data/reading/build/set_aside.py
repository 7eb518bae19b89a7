"""Accounts for every row that the ledger will not hold, and refuses those that it cannot place."""

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.reading.build.cash import is_derived
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS, claim_days
from reserving.data.reading.build.log import Log
from reserving.data.reading.files.table import Table
from reserving.data.reading.layout import AMOUNT_ROLES, Columns, Layout
from reserving.errors import InputError

DROP_REMEDY = 'Correct it, or set bad_claims = "drop" in the config to leave such claims out.'


def paid_in(table: Table, columns: Columns) -> np.ndarray:
    """By row: the amount that is written as paid, as far as it can be read."""
    if is_derived(columns):
        return sum_of(table, columns["incurred"]) - sum_of(table, columns["case_reserve"])
    return sum_of(table, columns["paid"])


def sum_of(table: Table, names: tuple[str, ...]) -> np.ndarray:
    """By row: some columns added up, as far as they can be read."""
    amounts = (np.nan_to_num(table.amounts(name, lenient=True)) for name in names)
    return sum(amounts, np.zeros(len(table)))


def leave_out(table: Table | None, columns: Columns, item: str, log: Log) -> None:
    """Add rows to the input's total, and take them off again under their own line."""
    if table is not None:
        amount = float(paid_in(table, columns).sum())
        log.add_to_input(len(table), amount)
        log.line(item, -len(table), -amount)


def account_for_other_rows(extract: Extract, columns: Columns, layout: Layout, log: Log) -> None:
    """The rows of totals, the later rows, and those with no claim or no date."""
    _total_rows(extract, columns, log)
    leave_out(extract.later, columns, "After the valuation date", log)
    leave_out(extract.outstanding, columns, "Amounts outstanding, which are case reserves", log)
    leave_out(extract.excluded, columns, "Rows that the config excludes", log)
    if extract.redated is not None:
        _redated(extract, extract.redated, columns, layout, log)
    if extract.unnumbered is not None:
        _unnumbered(extract, extract.unnumbered, columns, layout, log)
    if extract.undated is not None:
        _undated(extract, extract.undated, columns, layout, log)


def _whole_total(extract: Extract, names: tuple[str, ...]) -> float:
    """What columns add up to on all rows that name a claim."""
    parts = (extract.table, extract.later, extract.undated, extract.outstanding, extract.excluded)
    return sum(float(sum_of(each, names).sum()) for each in parts if each is not None)


def _total_rows(extract: Extract, columns: Columns, log: Log) -> None:
    totals = extract.table.totals
    if totals is None or not columns["paid"]:
        return
    leave_out(totals, columns, "Total rows", log)
    stated = paid_in(totals, columns)
    added = _whole_total(extract, columns["paid"])
    if extract.unnumbered is not None:
        added += paid_in(extract.unnumbered, columns).sum()
    gap = np.abs(np.append(stated, stated.sum()) - added).min()
    if stated.any() and gap > 1:
        message = f"{totals.source}: the rows add up to {added:,.2f}, which no total row states."
        log.findings.append(Finding("control_total", message, amount=float(gap)))


def _unnumbered(extract: Extract, table: Table, columns: Columns, layout: Layout, log: Log) -> None:
    """A row that names no claim may hold no money, unless it is the total of the others."""
    name = columns["claim_id"][0]
    money = [each for role in AMOUNT_ROLES for each in columns[role]]
    amounts = {each: sum_of(table, (each,)) for each in money}
    is_held = np.any([np.zeros(len(table)), *amounts.values()], axis=0)
    is_total = is_held.sum() == 1 and any(
        own.any() and abs(own.sum() - _whole_total(extract, (each,))) <= CENTS
        for each, own in amounts.items()
    )
    leave_out(table, columns, "Rows that name no claim", log)
    if is_total or not is_held.any():
        message = f"{table.place(name, np.ones(len(table), bool))}: no claim is named; left out."
        log.findings.append(Finding("rows_without_claim", message, "note", len(table)))
        return
    amount = next(float(each.sum()) for each in amounts.values() if each.any())
    if "drop" not in (layout.unnumbered, layout.bad_claims):
        can_keep = layout.unnumbered != "keep" and bool(columns["accident_date"])
        keep = 'set unnumbered = "keep" to make each such row a claim, ' if can_keep else ""
        table.refuse(
            name,
            is_held,
            f"the claim is missing, on amounts of {amount:,.2f}. Name it, {keep}or set unnumbered "
            '= "drop" in the config to leave them out.',
            setting="unnumbered",
            choices=("keep", "drop") if can_keep else ("drop",),
        )
    message = f"{table.place(name, is_held)}: no claim is named, so {amount:,.2f} was left out."
    log.findings.append(Finding("rows_without_claim", message, "warning", len(table), amount))


def _undated(extract: Extract, table: Table, columns: Columns, layout: Layout, log: Log) -> None:
    """With one row a claim, one that has not been paid needs no date."""
    paid = paid_in(table, columns)
    is_bad = np.ones(len(table), bool)
    problem = f"the date is missing, on amounts of {paid.sum():,.2f}. Fill it in"
    if layout.contents(extract.section) == "settlements":
        is_bad = paid != 0
        problem = f"{paid.sum():,.2f} has been paid, but not on any date. Give the dates"
        table = table.take(is_bad)
        is_bad = is_bad[is_bad]
    if not is_bad.any() or extract.date_column is None:
        return
    if layout.undated != "drop":
        choices = ["export_date", "drop"]
        remedy = '"export_date" to date it on the day of the export, or "drop" to leave it out.'
        if layout.undated == "refuse" and (columns["report_date"] or columns["accident_date"]):
            choices.insert(0, "report_date")
            remedy = f'"report_date" to date it when the claim was reported, {remedy}'
        problem = f"{problem}, or set undated in the config: {remedy}"
        table.refuse(extract.date_column, is_bad, problem, setting="undated", choices=choices)
    leave_out(table, columns, "Rows that have no date", log)
    place = table.place(extract.date_column, is_bad)
    message = f"{place}: there is no date, so {paid.sum():,.2f} was left out."
    log.findings.append(Finding("undated_rows", message, "warning", len(table), float(paid.sum())))


def _redated(extract: Extract, table: Table, columns: Columns, layout: Layout, log: Log) -> None:
    amount = float(paid_in(table, columns).sum())
    day = "their claim's report" if layout.undated == "report_date" else "the day of the export"
    message = (
        f"{table.place(extract.date_column, np.ones(len(table), bool))}: there is no date, so "
        f"amounts of {amount:,.2f} were dated on {day}."
    )
    has_states = any(columns[role] for role in ("case_reserve", "incurred", "status"))
    if has_states and layout.contents(extract.section) != "settlements":
        message += " That moves these rows among their claim's, so check its reserve and status."
    log.findings.append(Finding("undated_rows", message, "warning", len(table), amount))


def has_second_rows(extract: Extract) -> bool:
    """Whether a claim has more than one row on a date."""
    pairs = claim_days(extract.claim_id.codes, extract.dates)
    return len(pd.unique(pairs)) < len(pairs)


def without_copies(extract: Extract, columns: Columns, log: Log) -> Extract:
    """The rows that do not copy an earlier one."""
    is_copy = extract.table.repeats()
    if is_copy.any():
        copies = extract.table.take(is_copy)
        amount = float(paid_in(copies, columns).sum())
        message = f"{extract.table.place(None, is_copy)}: copies, which were left out."
        log.findings.append(Finding("duplicates", message, "warning", len(copies), amount))
        leave_out(copies, columns, "Duplicates", log)
    return extract.take(~is_copy)


def without_claims(extract: Extract, is_bad: np.ndarray, columns: Columns, log: Log) -> Extract:
    """The rows that stay when every claim with a bad row goes."""
    if not is_bad.any():
        return extract
    is_kept = ~np.isin(extract.claim_id.codes, extract.claim_id.codes[is_bad])
    if not is_kept.any():
        raise InputError(f"{extract.table.source}: every claim has a bad row. Check the columns.")
    dropped = extract.claim_id[~is_kept].unique()
    table = extract.table.take(~is_kept)
    amount = float(sum_of(table, columns["paid"] or columns["case_reserve"]).sum())
    message = (
        f"Claims left out of {table.source} for impossible dates, or as unknown to the other "
        f"table: {len(dropped):,}, with rows of {amount:,.2f}."
    )
    sample = tuple(f"claim {label}" for label in dropped[:5])
    log.findings.append(Finding("bad_claims", message, "warning", len(dropped), amount, sample))
    leave_out(table, columns, "Claims left out as bad", log)
    return extract.take(is_kept)
