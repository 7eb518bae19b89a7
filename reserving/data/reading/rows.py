"""A table of transactions, snapshots or payments as ledger rows, up to the valuation date."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.ledger import CONTRACT, Finding
from reserving.data.periods import month_of
from reserving.data.reading.amount_headers import amount_header
from reserving.data.reading.amounts import choose_amounts
from reserving.data.reading.behaviour import SortedRows
from reserving.data.reading.checks import warn_of_currencies, warn_of_newest_first, warn_of_parts
from reserving.data.reading.columns import Columns
from reserving.data.reading.headers import key
from reserving.data.reading.history import CENTS, History
from reserving.data.reading.money import Money
from reserving.data.reading.numbers import matches
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.settings import MAX_YEARS, ClaimSettings
from reserving.data.reading.statuses import CLOSED, NO_STATUS, read_status
from reserving.data.reading.table import Table, categorical
from reserving.data.reading.timing import Timing
from reserving.errors import InputError

# A ledger's columns while it is put together: `claim_id` a Categorical, `status` its codes.
Rows = dict[str, Any]
DROP_REMEDY = 'Correct it, or set bad_claims = "drop" in the config to leave such claims out.'
# What is true of this many claims, and of every claim, is no chance. If none of them ever changes
# its status or estimate, for example, the column was joined on from the claims table.
MANY_CLAIMS = 20


@dataclass(frozen=True, eq=False)
class Extract:
    """A table, the claim of each row, and the roles of its columns."""

    table: Table
    columns: Columns
    claim_id: pd.Categorical

    def take(self, wanted: np.ndarray) -> "Extract":
        if wanted.all():
            return self
        return replace(self, table=self.table.take(wanted), claim_id=self.claim_id[wanted])


def identified(table: Table, columns: Columns, record: Record) -> Extract:
    """The rows that name a claim. A row that names none may hold no money."""
    name = columns.require("claim_id", table, ', or set claim_id = "" if each row is a claim')
    codes, labels = _identifiers(table, name)
    for other in columns["claim_id"][1:]:
        codes, labels = _paired((codes, labels), _identifiers(table, other))
    extract = Extract(table, columns, categorical(codes, labels))
    is_nameless = codes < 0
    if not is_nameless.any():
        return extract
    money = [
        each for each in table.columns if amount_header(each).is_amount or each in columns["paid"]
    ]
    amounts = [np.nan_to_num(table.amounts(each, lenient=True)) for each in money]
    is_held = is_nameless & np.any([each != 0 for each in amounts], axis=0)
    is_total = is_held.sum() == 1 and any(
        each[is_held][0] and abs(2 * each[is_held][0] - each.sum()) <= CENTS for each in amounts
    )
    if (is_held.any() and not is_total) or is_nameless.all():
        table.refuse(
            name, is_held if is_held.any() else is_nameless, "the claim is missing. Name it."
        )
    message = f"{table.place(name, is_nameless)}: no claim is named, so these were left out."
    record.findings.append(Finding("rows_without_claim", message, "note", int(is_nameless.sum())))
    return extract.take(~is_nameless)


def _identifiers(table: Table, name: str) -> tuple[np.ndarray, pa.Array]:
    codes, labels = table.distinct(name)
    if pc.any(pc.match_substring(labels, ".")).as_py():
        is_rounded = np.append(matches(labels, r"^\d\.\d{1,6}E\+\d\d$"), False)[codes]
        if is_rounded.any():
            table.refuse(name, is_rounded, "a spreadsheet has rounded {}. Export it as text.")
        # A column of floats writes claim 12 as 12.0.
        if matches(labels, r"^\d+(\.0)?$").all():
            labels = pc.replace_substring(labels, ".0", "")
    return codes, labels


def _paired(*parts: tuple[np.ndarray, pa.Array]) -> tuple[np.ndarray, pa.Array]:
    texts = [labels.take(pa.array(codes, mask=codes < 0)) for codes, labels in parts]
    encoded = pc.binary_join_element_wise(*texts, "/", null_handling="skip").dictionary_encode()
    is_nameless = np.all([codes < 0 for codes, _ in parts], axis=0)
    return np.where(is_nameless, -1, encoded.indices.to_numpy()), encoded.dictionary


def claim_dates(extract: Extract, settings: ClaimSettings, record: Record) -> Rows:
    """Each row's accident and report date. Report dates left to the first row are NaT."""
    table, columns = extract.table, extract.columns
    name = columns.require("accident_date", table)
    accident, lengths = table.periods(name, required=True)
    record.accident_months = int(lengths.max()) or _months_between(accident, table.fiscal_year_end)
    if settings.report_from_first_row and not columns["report_date"]:
        return {"accident_date": accident, "report_date": np.full_like(accident, "NaT")}
    otherwise = ", or set report_from_first_row = true"
    name = columns.require("report_date", table, otherwise)
    report = table.dates(name, end=True)
    if np.isnat(report).any() and not settings.report_from_first_row:
        table.refuse(name, np.isnat(report), f"the date is missing. Fill it in{otherwise}.")
    return {"accident_date": accident, "report_date": report}


def _months_between(accident: np.ndarray, fiscal_year_end: int) -> int:
    """The months in an accident period, if every accident is dated on a period's first day."""
    if (pd.DatetimeIndex(accident[:100]).day != 1).any():
        return 0
    days = pd.DatetimeIndex(pd.unique(accident))
    if len(days) < 2 or len(accident) < MANY_CLAIMS or (days.day != 1).any():
        return 0
    months = month_of(days)
    length = int(np.gcd.reduce([12, *(months - months[0])]))
    # Dates that all fall in mid-year already stand for the average accident.
    starts_period = months[0] % length in (0, fiscal_year_end % length)
    return length if starts_period and length in (1, 3, 6, 12) else 0


def out_of_order(
    table: Table, name: str | None, dates: np.ndarray, accident: np.ndarray, settings: ClaimSettings
) -> np.ndarray:
    """Rows dated before their accident, which are refused unless the config drops them."""
    is_early = dates < accident
    if is_early.any() and settings.bad_claims == "refuse":
        day, due = (str(each[is_early.argmax()])[:10] for each in (dates, accident))
        place = table.place(name, is_early)
        raise InputError(f"{place}: {day} is before the accident on {due}. {DROP_REMEDY}")
    return is_early


def check_span(extract: Extract, accident: np.ndarray, last: np.datetime64) -> None:
    is_old = last - accident > np.timedelta64(366 * MAX_YEARS, "D")
    if is_old.any():
        extract.table.refuse(
            extract.columns["accident_date"][0],
            is_old,
            f"{{}} is more than {MAX_YEARS} years, the limit, before the last row on "
            f"{str(last)[:10]}. Correct whichever is wrong.",
        )


def sorted_rows(extract: Extract, timing: Timing, settings: ClaimSettings) -> SortedRows:
    """The rows in order, with a status only if it is readable and changes as claims close."""
    history, is_closed = History.of(extract.claim_id.codes, timing.dates), None
    with contextlib.suppress(InputError):
        name = extract.columns.one("status")
        status = read_status(extract.table, name, settings) if name else None
        if status is not None and not _is_final_status(status[history.order], history):
            is_closed = status[history.order] == CLOSED
        elif history.is_first.all() and (name := extract.columns.one("close_date")):
            closing = extract.table.periods(name, lenient=True, placeholders=True)[0]
            is_closed = ~np.isnat(closing[history.order])
    return SortedRows(extract.table, history, is_closed, timing.role != "transaction_date")


def find_amounts(extract: Extract, timing: Timing, settings: ClaimSettings, record: Record) -> None:
    sort = partial(sorted_rows, extract, timing, settings)
    choose_amounts(extract.table, extract.columns, settings, record, sort)


def start_reconciliation(extract: Extract, record: Record) -> None:
    """Start the reconciliation, which `Money` and `leave_out` fill."""
    extract.columns.require("paid", extract.table)
    record.reconciliation.append(
        (f"Input: {quoted(extract.columns['paid'])}", len(extract.table), 0.0)
    )
    totals = extract.table.totals
    if totals is not None:
        stated, added = _paid(totals, extract.columns), _paid(extract.table, extract.columns).sum()
        leave_out(totals, extract.columns, "Total rows", record)
        record.reconciliation[0] = (
            record.reconciliation[0][0],
            len(extract.table) + len(totals),
            stated.sum(),
        )
        gap = np.abs(np.append(stated, stated.sum()) - added).min()
        if stated.any() and gap > 1:
            message = (
                f"{totals.source}: the rows add up to {added:,.2f}, which no total row states."
            )
            record.findings.append(Finding("control_total", message, amount=float(gap)))


def _paid(table: Table, columns: Columns) -> np.ndarray:
    return np.nansum([table.amounts(name, lenient=True) for name in columns["paid"]], axis=0)


def leave_out(table: Table, columns: Columns, item: str, record: Record) -> None:
    """Account for rows of the input that the ledger will not hold."""
    if len(table):
        amount = float(_paid(table, columns).sum())
        record.add_to_input(amount)
        record.line(item, -len(table), -amount)


def drop_claims(extract: Extract, is_bad: np.ndarray, record: Record) -> np.ndarray:
    """Which rows stay when every claim with a bad row goes."""
    is_kept = ~np.isin(extract.claim_id.codes, extract.claim_id.codes[is_bad])
    dropped = extract.claim_id[~is_kept].unique()
    if not is_kept.any():
        raise InputError(f"{extract.table.source}: every claim has a bad row. Check the columns.")
    if len(dropped):
        amount = float(_paid(extract.table.take(~is_kept), extract.columns).sum())
        message = (
            f"Claims left out for impossible dates, or as unknown to the claims table: "
            f"{len(dropped):,}, with rows of {amount:,.2f}."
        )
        sample = tuple(f"claim {label}" for label in dropped[:5])
        record.findings.append(
            Finding("bad_claims", message, "warning", len(dropped), amount, sample)
        )
    return is_kept


def movements(
    extract: Extract, timing: Timing, settings: ClaimSettings, record: Record
) -> tuple[Rows, History]:
    """The rows in order, with their amounts, status and attributes."""
    table, columns = extract.table, extract.columns
    history = History.of(extract.claim_id.codes, timing.dates)
    rows: Rows = {"claim_id": extract.claim_id[history.order], "transaction_date": history.dates}
    name = columns.one("status")
    status = read_status(table, name, settings) if name else None
    if status is not None:
        message = "the status is missing; the one before stands."
        record.warn_of_rows("missing_values", table, name, status == NO_STATUS, message)
        status = status[history.order]
        if _is_final_status(status, history) and "status" not in columns.given:
            record.note(
                "leaking_column",
                f'"{name}" never changes within a claim, so it is the final status and was left '
                f'out. To use it all the same, set status = "{name}" under [{columns.section}].',
                "warning",
            )
            columns.unconfirmed.add("status")
            status = None
    is_closed = None if status is None else status == CLOSED
    is_valued = timing.role != "transaction_date"
    money = Money(SortedRows(table, history, is_closed, is_valued), columns, settings, record)
    rows["paid"], reserve = money.read()
    if reserve is not None and _is_final_reserve(reserve, rows["paid"], history, columns):
        message = "The case reserve or incurred is the same on all rows of a claim, so it is the "
        record.note(
            "leaking_column",
            message + "latest one and was left out. To use it, name it under [columns].",
            "warning",
        )
        columns.unconfirmed |= {"case_reserve", "incurred"}
    elif reserve is not None:
        rows["case_reserve"] = reserve
    if status is not None:
        rows["status"] = status
    warn_of_currencies(table, columns, record)
    record.money_columns |= columns.uses
    has_balances = "case_reserve" in rows and not record.settings["reserve_movements"]
    balances = [rows["case_reserve"]] if has_balances else []
    states = balances if status is None else [*balances, status]
    warn_of_newest_first(table, history, states, record)
    if has_balances or record.settings["cumulative"]:
        warn_of_parts(table, columns, history, record)
    return rows | attributes(extract, history.order, settings, record), history


def _is_constant(values: np.ndarray, history: History, is_telling: np.ndarray) -> bool:
    is_later = ~history.is_first
    if (is_later & (np.abs(values - np.roll(values, 1)) > CENTS)).any():
        return False
    is_telling = is_telling & is_later & (history.dates > np.roll(history.dates, 1))
    return len(np.unique(history.claim[is_telling])) >= MANY_CLAIMS


def _is_final_status(status: np.ndarray, history: History) -> bool:
    return _is_constant(status, history, status == CLOSED)


def _is_final_reserve(
    reserve: np.ndarray, paid: np.ndarray, history: History, columns: Columns
) -> bool:
    if {"case_reserve", "incurred"} & columns.given:
        return False
    if columns["case_reserve"]:
        return _is_constant(reserve, history, (paid != 0) & (reserve != 0))
    return _is_constant(reserve + history.running(paid), history, paid != 0)


def attributes(
    extract: Extract, order: np.ndarray, settings: ClaimSettings, record: Record
) -> Rows:
    """The columns with no role. Further amounts are no attributes, as they restate the others."""
    table, columns = extract.table, extract.columns
    forced = [name for name in map(table.find, settings.categories) if name]
    table = replace(table, categories=(*table.categories, *forced))
    record.categories |= set(table.categories)
    used = columns.used | columns.restating
    used -= {*columns["policy_id"], *map(table.find, settings.keep)}
    free = [name for name in table.columns if name not in used | set(columns["claim_id"])]
    clashing = [name for name in free if key(name) in map(key, CONTRACT)]
    if clashing:
        record.note("columns", f"{quoted(clashing)}: given no role, and left out.")
    return {name: table.typed(name)[order] for name in free if name not in clashing}
