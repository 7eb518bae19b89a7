"""The part of a layout that the rows up to the valuation date settle: what each amount is."""

from dataclasses import replace

import numpy as np

from reserving.data.reading.build.cash import is_derived, read_cash
from reserving.data.reading.build.dated_tables import check_paid
from reserving.data.reading.build.extracts import Extract, Extracts
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.movements import STANDARD_HEADERS, read_movements
from reserving.data.reading.build.reserve_lists import as_listed
from reserving.data.reading.build.reserves import read_reserves
from reserving.data.reading.build.row_dates import first_known
from reserving.data.reading.build.set_aside import has_second_rows
from reserving.data.reading.build.sorted_rows import SortedRows, sort_rows
from reserving.data.reading.evidence.accounting import account_by
from reserving.data.reading.evidence.proposals import proposed_by_headers
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.infer import balances, claim_history, deductions, lines, statuses
from reserving.data.reading.infer.accumulation import accumulation_of_paid
from reserving.data.reading.infer.amounts import Amounts, choose_amounts
from reserving.data.reading.infer.entries import with_entry_types
from reserving.data.reading.infer.reserves import with_reserves
from reserving.data.reading.infer.rivals import refuse_formulas, refuse_rivals, warn_of_choices
from reserving.data.reading.layout import OTHER_COLUMNS, Columns, Layout, Use
from reserving.data.reading.settings import Given


def infer_money(extracts: Extracts, layout: Layout, given: Given, log: Log) -> Layout:
    """The whole layout, given the part that `infer_rows` settled and the rows that it gives."""
    layout = _with_payments(extracts, layout, given, log)
    if extracts.reserves is not None and layout.listing is not None:
        layout = _with_reserve_list(extracts.reserves, extracts.as_of, layout, given, log)
    if extracts.claims is not None and layout.shape != "settlements":
        layout = _with_claims(extracts.claims, extracts.as_of, layout, given)
    each_table = filter(None, (extracts.claims, extracts.payments, extracts.reserves))
    tables = [_reported(each, extracts.as_of, layout) for each in each_table]
    dated = [each for each in tables if layout.tables[each.section]["accident_date"]]
    if dated and not given.states("accident_period"):
        layout = claim_history.with_accident_period(layout, dated[0])
    for extract in tables:
        layout = statuses.with_status_codes(layout, extract)
        if not given.states(OTHER_COLUMNS[extract.section]):
            layout = layout.with_columns(_with_attributes(extract, layout, log))
    return layout


def _reported(extract: Extract, as_of: np.datetime64, layout: Layout) -> Extract:
    """A table of claims without those that are reported later. Other tables have none."""
    if extract.date_column is not None or extract.is_valued:
        return extract
    return extract.take(~(first_known(extract.table, layout.tables[extract.section]) > as_of))


def _with_payments(extracts: Extracts, layout: Layout, given: Given, log: Log) -> Layout:
    section = layout.paying.section
    columns = statuses.without_payment_status(extracts.payments, layout.paying, layout, given)
    extract, columns = _lines_and_copies(extracts.payments, columns, layout, given)
    if layout.shape != "settlements":
        columns = statuses.without_final_status(
            sort_rows(extract, columns, layout), columns, given, log
        )
    layout = layout.with_columns(columns)
    rows, amounts, layout = _with_amounts(extract, layout, given, log)
    layout = _with_accumulation(rows, amounts, layout, given, log)
    layout = lines.with_whole_claim_balances(extract, layout, given)
    layout = statuses.with_voids(rows, layout, given, extracts.as_of)
    layout = deductions.with_recoveries(rows, amounts, layout, given)
    layout = deductions.with_cessions(rows, amounts, layout, given)
    if extract is not extracts.payments and _repeats_balances(extract, layout, given):
        layout = replace(layout, duplicates="drop")
    if layout.shape == "settlements":
        return layout

    cash = read_cash(rows, layout.paying, layout, extracts.as_of, Log())
    if layout.listing is None:
        layout = balances.with_blank_parts(rows, layout, given)
        layout = balances.with_listed_entries(rows, cash, layout, given)
        layout = with_reserves(rows, replace(amounts, columns=layout.paying), cash, layout, given)
        layout = balances.with_reserve_checks(rows, cash, layout, given, log)
    else:
        own = (*layout.paying["case_reserve"], *layout.paying["incurred"], *layout.paying["status"])
        layout = layout.with_columns(layout.tables[section].with_unused(*own))
    paid = cash.after_recoveries
    if layout.opening_from_incurred:
        paid = read_movements(extract, layout.paying, layout, extracts.as_of, Log()).paid
    paid = rows.history.unsorted(paid)
    if extracts.claims is None and not given.states("history_start"):
        layout = claim_history.with_history_start(layout, extract, paid)
    if extracts.claims is None and extracts.reserves is None:
        layout = claim_history.with_renumbering(layout, extract, paid, given)
    return layout


def _lines_and_copies(
    extract: Extract, columns: Columns, layout: Layout, given: Given
) -> tuple[Extract, Columns]:
    """The rows to judge by, which leave out copies of a snapshot's row; and any lines in them."""
    has_seconds = extract.is_valued and layout.duplicates != "add" and has_second_rows(extract)
    if has_seconds or layout.duplicates == "drop":
        extract = extract.take(~extract.table.repeats())
    if has_seconds and layout.duplicates != "last" and not given.settles(columns.section, "line"):
        lines.refuse_repeating_rows(extract, columns, layout)
        columns = lines.with_snapshot_lines(extract, columns, layout)
    return extract, columns


def _repeats_balances(extract: Extract, layout: Layout, given: Given) -> bool:
    """Whether the copies that were left out of `extract` are of balances, and no instalments."""
    has_balances = bool(layout.paying["case_reserve"] or layout.paying["incurred"])
    is_open = not given.states("duplicates") and not layout.accumulation
    return has_balances and is_open and not has_second_rows(extract)


def _with_amounts(
    extract: Extract, layout: Layout, given: Given, log: Log
) -> tuple[SortedRows, Amounts, Layout]:
    """The layout with the roles for amounts, the types of entry and the lines of a claim."""
    columns = layout.paying
    refuse_formulas(extract.table, columns, layout)
    rows = sort_rows(extract, columns, layout)
    amounts = choose_amounts(rows, columns, layout, given)
    if is_derived(amounts.columns) and says(amounts.columns["case_reserve"], "movement"):
        amounts = replace(amounts, columns=amounts.columns.with_roles(incurred=()))
    found = deductions.with_net_amounts(rows, amounts.columns, layout, given)
    found = found.with_columns(amounts.columns)
    deductions.refuse_gross_columns(rows, amounts.columns, found)
    check_paid(extract, amounts.columns, found)
    own = Log()
    found = with_entry_types(rows, found, given, own)
    is_settled = columns["line"] or given.settles(columns.section, "line")
    if not is_settled and layout.duplicates != "last":
        names = lines.lines_in_transactions(extract, rows, found)
        if names:
            # Sums from one row to the next hold along a line, so they are looked for again.
            by_line = layout.with_columns(columns.with_roles(line=names))
            return _with_amounts(extract, by_line, given, log)
    log.other_readings += own.other_readings
    amounts = replace(amounts, columns=found.paying)
    refuse_rivals(amounts, found, given)
    warn_of_choices(amounts, found, given, log)
    return rows, amounts, found.with_columns(_without_restating(amounts, found))


def _without_restating(amounts: Amounts, layout: Layout) -> Columns:
    """Columns that only repeat others are no attributes."""
    if amounts.money is None:
        return amounts.columns
    accounts = account_by(amounts.money, amounts.columns, layout)
    return amounts.columns.with_unused(*(name for name in accounts if accounts[name].restates))


def _with_accumulation(
    rows: SortedRows, amounts: Amounts, layout: Layout, given: Given, log: Log
) -> Layout:
    kinds = set(layout.transaction_types.values())
    is_typed = layout.paying["transaction_type"] and kinds != {"payment"}
    if is_typed or layout.shape == "settlements":
        return replace(layout, cumulative=False, year_to_date=False)
    found = accumulation_of_paid(rows, amounts, given, log)
    return replace(layout, cumulative=bool(found), year_to_date=found is not True and found)


def _with_reserve_list(
    extract: Extract, as_of: np.datetime64, layout: Layout, given: Given, log: Log
) -> Layout:
    columns = layout.tables[extract.section]
    if not given.states("reserves_listed"):
        layout = replace(layout, reserves_listed=balances.are_snapshot_dates(extract.dates))
    if not len(extract.table):
        # Every row is later, so the headers are all there is to go by.
        headers = proposed_by_headers(extract.later or extract.table, columns, layout)
        held = tuple(name for name, each in headers.items() if each.measure == "case_reserve")
        return layout.with_columns(
            columns.with_roles(case_reserve=columns["case_reserve"] or held[:1])
        )
    if extract.is_at_one_date:
        columns = columns.with_unused(*columns["status"])
    extract, columns = _lines_and_copies(extract, columns, layout, given)
    refuse_formulas(extract.table, columns, layout)
    rows = sort_rows(extract, columns, layout)
    amounts = choose_amounts(rows, columns, layout, given)
    is_settled = layout.reserves_listed or columns["line"] or given.settles(columns.section, "line")
    if not is_settled and (names := lines.sure_lines(rows, amounts.columns, layout)):
        columns = columns.with_roles(line=names)
        rows = sort_rows(extract, columns, layout)
        amounts = choose_amounts(rows, columns, layout, given)
    refuse_rivals(amounts, layout, given)
    columns = _without_restating(amounts, layout)
    if not columns["paid"]:
        columns = columns.with_unused(*columns["incurred"])
    layout = deductions.with_net_amounts(rows, columns, layout, given).with_columns(columns)
    columns, rules = as_listed(layout)
    cash = read_cash(rows, columns, rules, as_of, Log())
    rules = with_reserves(rows, replace(amounts, columns=columns), cash, rules, given)
    reserve = read_reserves(rows, columns, rules, cash, Log())
    is_open_only = reserve is not None and balances.lists_open_claims(rows, reserve)
    is_open_only &= layout.reserves_listed
    return replace(
        layout,
        reserve_movements=rules.reserve_movements,
        reserve_kind=rules.reserve_kind,
        incurred_net_of_recoveries=rules.incurred_net_of_recoveries,
        vanished="close" if is_open_only and not given.states("vanished") else layout.vanished,
    )


def _with_claims(extract: Extract, as_of: np.datetime64, layout: Layout, given: Given) -> Layout:
    """None of a claims table's amounts is counted, so an unclear one stops nothing."""
    extract = _reported(extract, as_of, layout)
    if not len(extract.table):
        return layout
    columns = layout.tables[extract.section]
    undated = replace(extract, dates=np.zeros(len(extract.table), "datetime64[s]"))
    rows = sort_rows(undated, columns.with_roles(status=()), layout)
    amounts = choose_amounts(rows, columns, replace(layout, basis="gross"), given)
    return layout.with_columns(_without_restating(amounts, layout))


def _with_attributes(extract: Extract, layout: Layout, log: Log) -> Columns:
    """The columns with a use for each one that has no role."""
    table = extract.table
    columns = layout.tables[extract.section]
    free = [name for name in table.columns if name not in (*columns.used, *columns.others)]
    clashing = [name for name in free if key(name) in STANDARD_HEADERS]
    if clashing:
        log.note("columns", f"{quoted(clashing)}: given no role, and left out.")
    others: dict[str, Use] = {}
    for name in table.columns:
        is_attribute = name in free and name not in clashing and not table.holds_formulas(name)
        others[name] = "attribute" if is_attribute else columns.others.get(name, "unused")
    return replace(columns, others=others)
