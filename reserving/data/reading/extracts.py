"""Tables as extracts: stacked, with a role for each column and a claim for each row."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.reading.amount_headers import amount_header
from reserving.data.reading.columns import DATE_ROLES, Columns, find_columns
from reserving.data.reading.headers import key
from reserving.data.reading.period_columns import with_periods
from reserving.data.reading.record import Record
from reserving.data.reading.rows import Extract, identified
from reserving.data.reading.settings import ClaimSettings, Headers
from reserving.data.reading.sources import stack
from reserving.data.reading.table import Table, categorical
from reserving.data.reading.timing import with_valuation_date
from reserving.data.reading.voids import find_payment_status
from reserving.errors import InputError, nearest

# Different claims share all their dates on no more than this share of rows.
SHARED_DATES = 0.1


def extract_of(
    tables: list[Table], section: str, settings: ClaimSettings, record: Record, *, is_alone: bool
) -> Extract:
    """One extract from a source's tables.

    Args:
        section: The config's table that names their columns.
        is_alone: Whether no other table has to be matched to it by claim number.
    """
    given = getattr(settings, section)
    table = _stacked(tables, given, section)
    record.findings += table.findings
    table, columns = _with_roles(table, given, section)
    find_payment_status(table, columns, settings)
    if is_alone and not columns["claim_id"] and _is_one_row_each(table, columns, settings):
        return _numbered(table, columns, record)
    return identified(table, columns, record)


def _stacked(tables: list[Table], given: Headers, section: str) -> Table:
    """Several files as one table. Each needs a date and the same amounts, and may come once."""
    if len(tables) == 1:
        return tables[0]
    own = {role: names for role, names in given.items() if names != "valuation_date"}
    tables = [with_valuation_date(t, find_columns(t, own, section), by_name=True) for t in tables]
    seen: dict[str, str] = {}
    needed: dict[str, str] = {}
    for table in tables:
        columns = find_columns(table, given, section)
        if not columns.is_dated:
            raise InputError(
                f"{table.source}: its rows have no date, and its name gives no one valuation date. "
                "Name it like lossrun_2019-12-31.csv, or add a valuation_date column."
            )
        if table.digest in seen and "valuation_date" not in table.columns:
            raise InputError(f"{table.source} is a copy of {seen[table.digest]}. Give it once.")
        seen[table.digest] = table.source
        essential = [
            name for name in table.columns if name in columns.used or amount_header(name).is_amount
        ]
        needed |= dict.fromkeys(essential, table.source)
    for table in tables:
        for name, where in needed.items():
            if table.find(name) is None:
                raise InputError(
                    f'{table.source}: there is no column "{name}", which {where} has. Give every '
                    f"file the same headers, or exclude it. {nearest(name, table.columns)}"
                )
    return stack(tables)


def split_off_payments(tables: list[Table]) -> tuple[list[Table], list[Table]]:
    """Files of case reserves and files of payments, where both kinds are given as the claims."""
    measures = [
        {each.measure for each in map(amount_header, table.columns) if each.is_amount}
        for table in tables
    ]
    pairs = list(zip(tables, measures, strict=True))
    held = [table for table, has in pairs if "case_reserve" in has and "paid" not in has]
    paid = [table for table, has in pairs if "paid" in has and "case_reserve" not in has]
    return (held, paid) if held and paid and len(held) + len(paid) == len(tables) else (tables, [])


def _with_roles(table: Table, given: Headers, section: str) -> tuple[Table, Columns]:
    """The roles of the columns, once each date stands in one column."""
    columns = find_columns(table, given, section)
    for role in (*DATE_ROLES, "close_date", "reopen_date", "age"):
        names = columns[role]
        if names and set(names) <= set(table.columns) and (role in DATE_ROLES or len(names) == 1):
            table, name = with_periods(table, names)
            columns.roles[role] = (name,)
            # The config that names several columns for a date is kept as it is.
            columns.unconfirmed |= {role} if len(names) > 1 else set()
    columns.roles = {
        role: tuple(n for n in names if n in table.columns) for role, names in columns.roles.items()
    }
    return table, columns


def _is_one_row_each(table: Table, columns: Columns, settings: ClaimSettings) -> bool:
    """Whether a table with no claim number plainly has one row for each claim."""
    if settings.shape or "claim_id" in columns.given:
        return settings.shape in (None, "settlements")
    accident, is_dated = (
        columns.one("accident_date"),
        columns["close_date"] + columns["transaction_date"],
    )
    if not accident or not is_dated or columns["age"]:
        return False
    if any(len(table.distinct(name)[1]) > 1 for name in columns["valuation_date"]):
        return False
    # The rows of one claim would agree on all its dates.
    names = [accident, *columns["report_date"], *columns["close_date"]]
    is_again = pd.DataFrame({name: table.distinct(name)[0] for name in names}).duplicated()
    return bool(is_again.mean() <= SHARED_DATES)


def _numbered(table: Table, columns: Columns, record: Record) -> Extract:
    message = (
        f"{table.source} has no claim number, so each row is a claim, named for its row. If a "
        'column identifies the claims, name it as claim_id = "..." under [columns].'
    )
    record.note("columns", message, "warning")
    numbers = table.rows if table.files is None else np.arange(len(table)) + 1
    labels = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), len(str(numbers.max())), "0")
    return Extract(table, columns, categorical(np.arange(len(table)), labels))


def is_settlements(claims: Extract, settings: ClaimSettings) -> bool:
    """Whether the table has one row per claim, dated by its closing or its payment."""
    columns = claims.columns
    dated = columns["transaction_date"] + columns["close_date"]
    if (settings.shape == "settlements" or not columns["claim_id"]) and not dated:
        columns.require("close_date", claims.table)
    if not columns["claim_id"]:
        return True
    if settings.shape or not dated:
        return settings.shape == "settlements"
    if not columns["transaction_date"]:
        valued = columns["valuation_date"] + columns["age"]
        if not valued:
            return True
        if len(claims.table.distinct(valued[0])[1]) > 1:
            return False
    elif key(dated[0]) == "transactiondate" and not columns["close_date"]:
        return False
    return len(claims.claim_id.categories) == len(claims.table)


def numbered_within_policy(claims: Extract, record: Record) -> Extract:
    """Where each policy numbers its claims from 1, a claim is the pair of the two."""
    table, columns = claims.table, claims.columns
    policy, accident = columns.one("policy_id"), columns.one("accident_date")
    if not policy or not accident or "claim_id" in columns.given:
        return claims
    codes = {name: table.distinct(name)[0] for name in (policy, accident)}
    pairs = pd.DataFrame(codes).assign(claim=claims.claim_id.codes).drop_duplicates()
    count = len(claims.claim_id.categories)
    # Recoding changes the policy or the accident date of a few claims. Only numbers that are used
    # again change both for most claims.
    if min(len(pairs.drop_duplicates(["claim", name])) for name in codes) < 1.5 * count:
        return claims
    record.note("columns", f'Claim numbers repeat across policies, so "{policy}" is part of them.')
    roles = columns.roles | {"claim_id": (policy, *columns["claim_id"])}
    return identified(table, replace(columns, roles=roles), record)
