"""The shape of an export: what its tables hold, what dates their rows and what makes a claim."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.reading.build.log import Log
from reserving.data.reading.build.statuses import CLOSED, CODES
from reserving.data.reading.evidence.behaviour import OFTEN
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.roles import is_valuation
from reserving.data.reading.headers.words import key
from reserving.data.reading.infer.ages import holds_ages
from reserving.data.reading.infer.sections import says_outstanding
from reserving.data.reading.layout import (
    MAIN,
    PAYMENTS,
    RESERVES,
    ROW_DATE_ROLES,
    Columns,
    Layout,
    Shape,
)
from reserving.data.reading.settings import Given
from reserving.errors import InputError

# Different claims share all their dates on no more than this share of rows.
SHARED_DATES = 0.1
# A few transactions may appear at two valuations. More than this share means repeated extracts.
REPEATED_SHARE = 0.1
# A ledger of any size shows a claim twice within so many rows, which spares a look at the rest.
FIRST_ROWS = 50_000


def with_shape(
    layout: Layout, tables: Mapping[str, Table], given: Given, as_of: np.datetime64, log: Log
) -> Layout:
    """The layout with its shape, and with one column in each table that dates its rows."""
    shape = _shape(layout, tables, given)
    layout = replace(layout, shape=shape)
    for section, table in tables.items():
        columns = _with_one_date(layout, table, given, section, as_of)
        layout = layout.with_columns(columns)
    columns = layout.tables[MAIN]
    if layout.contents(MAIN) == "ledger":
        is_valued = shape == "loss_run" or (columns.is_dated and not columns["transaction_date"])
        layout = replace(layout, shape="loss_run" if is_valued else "transactions")
        if len(tables) == 1 and not given.names(MAIN, "claim_id"):
            layout = layout.with_columns(_numbered_within_policy(tables[MAIN], columns, log))
    if shape == "settlements" and not columns["claim_id"] and not given.settles(MAIN, "claim_id"):
        message = (
            f"{tables[MAIN].source} has no claim number, so each row is a claim, named for its "
            'row. If a column identifies the claims, name it as claim_id = "..." under [columns].'
        )
        log.note("columns", message, "warning")
    return layout


def _shape(layout: Layout, tables: Mapping[str, Table], given: Given) -> Shape:
    stated = layout.shape if given.states("shape") else None
    table = tables[MAIN]
    columns = layout.tables[MAIN]
    if PAYMENTS in tables:
        is_list = stated == "reserves_and_payments" or _lists_snapshots(table, columns)
        is_list = is_list or (stated != "claims_and_payments" and _is_register(layout, tables))
        return (
            "reserves_and_payments" if is_list and RESERVES not in tables else "claims_and_payments"
        )
    if stated in ("claims_and_payments", "reserves_and_payments"):
        message = f"{table.source}: give the payments too, with --payments."
        raise InputError(message, setting="payments")
    if stated:
        return stated
    if RESERVES in tables or layout.has_entries("outstanding"):
        return "transactions"
    if not columns["claim_id"]:
        is_stated = given.settles(MAIN, "claim_id")
        return "settlements" if is_stated or _is_one_row_each(table, columns) else "transactions"
    return "settlements" if _is_settlements(table, columns) else "transactions"


def _codes(table: Table, *names: str) -> pd.DataFrame:
    return pd.DataFrame({name: table.distinct(name)[0] for name in names})


def _count(table: Table, name: str) -> int:
    """How many different values a column has, as far as "several"."""
    return len(table.sample(name)) if len(table.sample(name)) > 1 else len(table.distinct(name)[1])


def _has_repeated_claims(table: Table, columns: Columns) -> bool:
    for some in (table.head(FIRST_ROWS), table):
        claims = _codes(some, *columns["claim_id"])
        if claims[(claims >= 0).any(axis=1)].duplicated().any():
            return True
    return False


def _lists_snapshots(table: Table, columns: Columns) -> bool:
    """Whether a table has its claims at several valuations, and not each claim once."""
    valued = columns.one("valuation_date") or columns.one("transaction_date")
    if not valued or not columns["claim_id"] or _count(table, valued) < 2:
        return False
    return _has_repeated_claims(table.take(~table.repeats()), columns)


def _is_register(layout: Layout, tables: Mapping[str, Table]) -> bool:
    """Whether the first table lists the claims that are outstanding, and not all claims."""
    table = tables[MAIN]
    columns = layout.tables[MAIN]
    paying = layout.tables[PAYMENTS]
    if not (paying["accident_date"] and paying["claim_id"] and columns["claim_id"]):
        return False
    headers = list(map(amount_header, table.columns))
    amounts = [h for h in headers if h.is_amount]
    held = [
        h.name for h in headers if h.measure == "case_reserve" and table.holds_numbers(h.name)
    ] + list(columns["case_reserve"])
    is_vague = not held and all(h.is_vague for h in amounts)
    held = [h.name for h in amounts] if is_vague else held
    if not held or _has_closed_claims(table, columns):
        return False
    if is_vague and says_outstanding(table):
        return True
    listed = table.text(columns["claim_id"][0]).categories
    is_missing = ~tables[PAYMENTS].text(paying["claim_id"][0]).categories.isin(listed)
    holds = np.any([np.nan_to_num(table.amounts(name, lenient=True)) for name in held], axis=0)
    return bool(is_missing.mean() > (OFTEN if is_vague else 0) and holds.mean() >= 1 - OFTEN)


def _has_closed_claims(table: Table, columns: Columns) -> bool:
    labels = [x for name in columns["status"] for x in table.sample(name).to_pylist()]
    has_dates = any(table.holds_dates(name) for name in columns["close_date"])
    return has_dates or any(CODES.get(key(label)) == CLOSED for label in labels)


def _is_one_row_each(table: Table, columns: Columns) -> bool:
    """Whether a table with no claim number plainly has one row for each claim."""
    is_dated = columns["close_date"] or columns["transaction_date"]
    if not columns["accident_date"] or not is_dated or columns["age"]:
        return False
    if any(_count(table, name) > 1 for name in columns.dates("valuation_date")):
        return False
    # The rows of one claim would agree on all its dates.
    names = [
        n for role in ("accident_date", "report_date", "close_date") for n in columns.dates(role)
    ]
    return bool(_codes(table, *names).duplicated().mean() <= SHARED_DATES)


def _is_settlements(table: Table, columns: Columns) -> bool:
    """Whether the table has one row per claim, dated by its closing or its payment."""
    paid_on = columns.one("transaction_date")
    if paid_on is None:
        valued = columns.one("valuation_date") or columns.one("age")
        if not columns["close_date"] or valued is None:
            return bool(columns["close_date"])
        if _count(table, valued) > 1:
            return False
    elif key(paid_on) == "transactiondate" and not columns["close_date"]:
        return False
    return not _has_repeated_claims(table, columns)


def _with_one_date(
    layout: Layout, table: Table, given: Given, section: str, as_of: np.datetime64
) -> Columns:
    """The columns without those that could date the rows but do not."""
    columns = layout.tables[section]
    contents = layout.contents(section)
    role = _dating_role(layout, table, given, section, as_of)
    spare = [name for other in ROW_DATE_ROLES if other != role for name in columns[other]]
    names = columns[role] if role else ()
    columns = columns.with_unused(*(name for name in spare if name not in _claim_dates(columns)))
    columns = columns.with_roles(**dict.fromkeys(ROW_DATE_ROLES, ()))
    is_joined = contents == "payments" or (contents == "ledger" and len(layout.tables) > 1)
    if role is None and is_joined and columns["close_date"]:
        # In a register of payments, the date of settlement is that of the payment.
        return columns.with_roles(transaction_date=columns["close_date"][:1], close_date=())
    if role in ("valuation_date", "age"):
        role = "age" if len(names) == 1 and holds_ages(table, names[0]) else "valuation_date"
    return columns.with_roles(**{role: names}) if role else columns


def _claim_dates(columns: Columns) -> tuple[str, ...]:
    return columns["accident_date"] + columns["report_date"] + columns["close_date"]


def _dating_role(
    layout: Layout, table: Table, given: Given, section: str, as_of: np.datetime64
) -> str | None:
    columns = layout.tables[section]
    contents = layout.contents(section)
    moved = columns.one("transaction_date")
    valued = columns.one("valuation_date")
    if contents in ("claims", "settlements"):
        return "transaction_date" if moved and contents == "settlements" else None
    if valued and not moved and columns["age"] and _count(table, valued) < 2:
        return "age"
    if not (moved and valued):
        return next((role for role in ROW_DATE_ROLES if columns[role]), None)
    is_run = _is_dated_by_valuation(layout, table, given, section, as_of)
    return "valuation_date" if is_run else "transaction_date"


def _is_dated_by_valuation(
    layout: Layout, table: Table, given: Given, section: str, as_of: np.datetime64
) -> bool:
    """Which counts, where a table has both the date of a transaction and that of a valuation."""
    columns = layout.tables[section]
    is_run = layout.contents(section) == "reserves" or layout.shape == "loss_run"
    if given.names(section, "transaction_date"):
        return is_run and given.names(section, "valuation_date")
    if is_run or (given.states("shape") and layout.contents(section) == "ledger"):
        return is_run
    if given.names(section, "valuation_date"):
        return True
    moved = columns.dates("transaction_date")[0]
    valued = columns.dates("valuation_date")[0]
    # One valuation date is the day of the extract; several full dates make a loss run.
    if _count(table, valued) < 2 or not is_valuation(valued):
        return False
    if key(moved) == "transactiondate":
        _check_not_stacked(table, columns, moved, valued, as_of)
    return key(moved) != "transactiondate"


def _check_not_stacked(
    table: Table, columns: Columns, moved: str, valued: str, as_of: np.datetime64
) -> None:
    """A transaction that comes again at each valuation would count once for each."""
    names = [*columns["claim_id"], moved]
    known = table.take(table.dates(moved, end=True, lenient=True) <= as_of)
    if _codes(known, *names, valued).drop_duplicates().duplicated(names).mean() > REPEATED_SHARE:
        raise InputError(
            f'{table.source}: the same claim and "{moved}" come again under each "{valued}". If '
            'the rows are balances at each valuation, set shape = "loss_run" in the config. If '
            "they are extracts of one ledger, give only the latest.",
            setting="shape",
            choices=("loss_run",),
        )


def _numbered_within_policy(table: Table, columns: Columns, log: Log) -> Columns:
    """Where each policy numbers its claims from 1, a claim is the pair of the two."""
    policy = columns.one("policy_id")
    accident = columns.one("accident_date")
    claim = columns.one("claim_id")
    if not policy or not accident or not claim:
        return columns
    pairs = _codes(table.head(4 * FIRST_ROWS), claim, policy, accident)
    pairs = pairs[pairs[claim] >= 0]
    # Recoding changes the policy or the accident date of a few claims. Only numbers that are used
    # again change both for most claims.
    fewest = min(len(pairs.drop_duplicates([claim, name])) for name in (policy, accident))
    if not len(pairs) or fewest < 1.5 * pairs[claim].nunique():
        return columns
    log.note("columns", f'Claim numbers repeat across policies, so "{policy}" is part of them.')
    return columns.with_roles(claim_id=(policy, claim))
