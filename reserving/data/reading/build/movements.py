"""The rows of one table with their amounts, status and attributes, by claim and date."""

from dataclasses import dataclass, replace

import numpy as np

from reserving.data.ledger import CONTRACT
from reserving.data.reading.build.cash import Cash, read_cash
from reserving.data.reading.build.events import Rows
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import tidy
from reserving.data.reading.build.lines import CLAIM, PLACE
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.reserves import opening_paid, payments_against, read_reserves
from reserving.data.reading.build.sorted_rows import SortedRows, sort_rows
from reserving.data.reading.build.statuses import NO_STATUS
from reserving.data.reading.files.numbers import SIGNS
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import CURRENCY_CODES, key, quoted, words
from reserving.data.reading.layout import AMOUNT_ROLES, Columns, Layout
from reserving.errors import InputError

STANDARD_HEADERS = frozenset(map(key, CONTRACT))


@dataclass(frozen=True, eq=False)
class Movements:
    """What was read from one table, in the order of `rows`. `layout` is as it holds for it."""

    rows: SortedRows
    columns: Columns
    layout: Layout
    cash: Cash
    paid: np.ndarray
    reserve: np.ndarray | None


def read_movements(
    extract: Extract, columns: Columns, layout: Layout, as_of: np.datetime64, log: Log
) -> Movements:
    rows = sort_rows(extract, columns, layout)
    _check_currency(rows.table, columns)
    if rows.status is not None:
        is_missing = rows.history.unsorted(rows.status == NO_STATUS)
        message = "the status is missing; the one before stands."
        log.warn_of_rows("missing_values", rows.table, columns.one("status"), is_missing, message)
    cash = read_cash(rows, columns, layout, as_of, log)
    paid = cash.on_basis(layout, is_net=True)[1]
    reserve = read_reserves(rows, columns, layout, cash, log)
    if layout.opening_from_incurred and columns["incurred"] and reserve is not None:
        own = payments_against(cash, layout)[layout.incurred_net_of_recoveries]
        opening = opening_paid(rows, columns, own, reserve)
        paid = tidy(paid + opening)
        log.line("Paid before the first snapshot, from incurred", 0, opening.sum())
        message = f"{quoted(columns['incurred'])} shows what was paid before the first snapshot."
        setting = "opening_from_incurred"
        other = OtherReading(setting, message, f"{setting} = false", setting, paid=-opening.sum())
        log.other_readings.append(other)
    return Movements(rows, columns, layout, cash, paid, reserve)


def as_rows(extract: Extract, read: Movements) -> Rows:
    """Ledger rows. Where a claim has several lines, each is a claim until they are added up."""
    history = read.rows.history
    rows: Rows = {
        "claim_id": read.rows.claim_id[history.order],
        "transaction_date": history.dates,
        "paid": read.paid,
    }
    if read.reserve is not None:
        rows["case_reserve"] = read.reserve
    if read.rows.status is not None:
        rows["status"] = read.rows.status
    if read.rows.claim_id is not extract.claim_id:
        rows |= {CLAIM: extract.claim_id[history.order], PLACE: history.order}
    return rows


def attributes(table: Table, columns: Columns, layout: Layout, order: np.ndarray) -> Rows:
    """The attributes of some rows of a table, with the columns of a key that has several."""
    keys = key_columns(columns)
    wanted = {name for name, use in columns.others.items() if use == "attribute"}
    wanted |= {*columns["policy_id"], *columns["line"]}
    wanted |= {name for name in map(table.find, (*layout.keep, *layout.categories)) if name}
    table = replace(table, categories=categories(table, columns, layout))
    found = {}
    for name in table.columns:
        if name in keys:
            found[keys[name]] = table.text(name)[order]
        elif (
            name in wanted and name not in columns["claim_id"] and key(name) not in STANDARD_HEADERS
        ):
            found[name] = table.typed(name)[order]
    return found


def key_columns(columns: Columns) -> dict[str, str]:
    """By header, what the ledger calls each column of a claim's key, if that has several."""
    names = columns["claim_id"] if len(columns["claim_id"]) > 1 else ()
    return {name: f"{name} as given" if key(name) in STANDARD_HEADERS else name for name in names}


def categories(table: Table, columns: Columns, layout: Layout) -> tuple[str, ...]:
    """The attributes that stay categories even if their labels are numbers."""
    listed = filter(None, map(table.find, layout.categories))
    return (*table.categories, *listed, *key_columns(columns).values())


def _check_currency(table: Table, columns: Columns) -> None:
    names = [name for role in AMOUNT_ROLES for name in columns[role]]
    found = {sign for name in names for sign in table.currencies(name)}
    found |= {word.upper() for name in names for word in words(name)} & {*CURRENCY_CODES.split("|")}
    remedy = "Convert them to one, or close each apart."
    choices = []
    if column := columns.one("currency"):
        labels = [label.upper() for label in table.distinct(column)[1].to_pylist()]
        found |= {SIGNS.get(label, label) for label in labels}
        names = [column]
        remedy += f' If they are converted already, set currency = "" under [{columns.section}].'
        choices.append({"currency": ""})
    # A bare dollar sign goes with any one dollar.
    if any(code.endswith("D") for code in found):
        found.discard("$")
    if len(found) > 1:
        raise InputError(
            f"{table.source}, column {quoted(names)}: the amounts are in several currencies "
            f"({', '.join(sorted(found)[:8])}). {remedy}",
            setting=columns.section,
            choices=choices,
        )
