"""Whether a paid amount is each row's own, to date or for the year to date."""

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import (
    ENOUGH_STEPS,
    NEARLY_ALL,
    SELDOM,
    first_month_of_year,
    is_cumulative,
    is_level,
    is_static,
    repeats_when_closed,
    restart_month,
    steps,
)
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.infer.amounts import Amounts
from reserving.data.reading.layout import Accumulation, Columns
from reserving.data.reading.settings import Given
from reserving.errors import InputError


def accumulation_of_paid(
    rows: SortedRows, amounts: Amounts, given: Given, log: Log
) -> Accumulation:
    """As the config says, else as an identity proves, else as header and rows agree."""
    columns = amounts.columns
    proven = amounts.modes.get("paid")
    if proven == "previous" or not columns["paid"]:
        return True
    written = rows.amounts(*columns["paid"])
    if month := _first_month(rows, columns, written, proven, given, log):
        return month
    if given.states("cumulative"):
        return given.settings.cumulative
    _check_not_latest(rows, columns, written)
    shown = is_cumulative(rows, written)
    if proven == "movement" or (proven == "cumulative" and shown is not False):
        return proven == "cumulative"
    stated = _as_headers_say(rows, columns, written)
    if not (np.nan_to_num(rows.history.before(written)) != 0).any():
        return bool(stated)
    if _is_standard(columns):
        return False
    if shown and stated is False and not rows.is_valued and is_level(rows, written):
        return False
    if shown and repeats_when_closed(rows, written):
        stated = None
    if len({shown, stated} - {None}) != 1:
        raise _doubt(rows, columns, written)
    _check_parts(rows, columns, written, bool(shown or stated))
    return bool(shown or stated)


def _is_standard(columns: Columns) -> bool:
    """Under the standard headers, paid is each row's own."""
    names = (*columns["paid"], *columns["transaction_date"])
    return tuple(map(key, names)) == ("paid", "transactiondate")


def _as_headers_say(rows: SortedRows, columns: Columns, written: np.ndarray) -> bool | None:
    """Whether the headers say that paid is cumulative; None if they do not tell."""
    names = columns["paid"]
    if says(names, "cumulative") or says(names, "movement"):
        return says(names, "cumulative")
    if says(names, "total"):
        # In a loss run a total is to date, unless it falls at most steps: then it adds up parts.
        count, falls, _ = steps(rows, written)
        return True if rows.is_valued and falls <= 2 * count / 3 else None
    # "Date" and "Paid" could as well head a loss run.
    is_bare = "date" in map(key, columns["transaction_date"]) and says(names, "paid")
    return None if rows.is_valued or is_bare else False


def _doubt(rows: SortedRows, columns: Columns, written: np.ndarray, more: str = "") -> InputError:
    count, falls, _ = steps(rows, written)
    to_date = rows.history.carried(written)[rows.history.is_last].sum()
    return InputError(
        f"{rows.table.source}, column {quoted(columns['paid'])}: the amounts could be each row's "
        f"own or cumulative; they fall in {falls:,} of {count:,} steps within a claim. Paid is "
        f"{np.nansum(written):,.2f} if they are each row's own, and {to_date:,.2f} if cumulative. "
        f"{more}Set cumulative = true or false in the config.",
        setting="cumulative",
        choices=(True, False),
    )


def _check_parts(rows: SortedRows, columns: Columns, written: np.ndarray, to_date: bool) -> None:
    for name in columns["paid"] if len(columns["paid"]) > 1 else ():
        part = rows.amounts(name)
        count, _, rises = steps(rows, part)
        is_clear = count >= ENOUGH_STEPS and (to_date or rows.is_valued or rises > count / 2)
        if is_clear and is_cumulative(rows, part) is (not to_date):
            raise _doubt(rows, columns, written, f'"{name}" behaves unlike the rest. ')


def _check_not_latest(rows: SortedRows, columns: Columns, written: np.ndarray) -> None:
    """A total that is the same on each of a claim's transactions holds its future too."""
    names = columns["paid"]
    if rows.is_valued or not (says(names, "cumulative") or says(names, "total")):
        return
    history = rows.history
    amounts = np.nan_to_num(written)
    is_step = ~history.is_first & ~history.is_same_day
    claims = len(np.unique(history.claim[is_step & (amounts != 0)]))
    if is_static(rows, amounts) and claims >= ENOUGH_STEPS:
        raise InputError(
            f"{rows.table.source}, column {quoted(names)}: the amount is the same on every "
            "row of a claim, so it is the latest total and dates no payment. Name the column "
            f'of each row\'s own amount as paid = "..." under [{columns.section}]. If these are '
            "equal instalments, set cumulative = false.",
            setting="cumulative",
            choices=(False,),
        )


def _first_month(
    rows: SortedRows,
    columns: Columns,
    written: np.ndarray,
    proven: str | None,
    given: Given,
    log: Log,
) -> int | None:
    """The month in which paid starts again each year, if it does."""
    stated = given.settings.year_to_date
    if given.states("year_to_date"):
        if stated is True:
            return first_month_of_year(rows, written)
        return stated or None
    if says(columns["paid"], "year to date"):
        month = first_month_of_year(rows, written)
        _check_restarts(rows, columns, written, month)
    elif _is_standard(columns) or not (month := restart_month(rows, written) or 0):
        return None
    elif proven != "year to date" and is_level(rows, written, ~rows.history.is_new_year(month)):
        _warn_of_restarts(rows, columns, written, month, given, log)
        return None
    has_steps = steps(rows, written, ~rows.history.is_new_year(month)).total
    if given.states("cumulative") and not given.settings.cumulative and has_steps:
        problem = "the amounts are for the year to date, but the config has cumulative = false"
        raise _year_to_date_doubt(rows, columns, problem)
    return month


def _check_restarts(rows: SortedRows, columns: Columns, written: np.ndarray, month: int) -> None:
    is_new = rows.history.is_new_year(month)
    within = steps(rows, written, ~is_new)
    turns = steps(rows, written, is_new)
    runs_on = turns.total >= 5 and turns.falls < turns.total / 4
    if within.falls > max(within.total / 4, 2) or runs_on:
        problem = "the header says year to date, but the amounts do not start again each year"
        raise _year_to_date_doubt(rows, columns, problem)


def _year_to_date_doubt(rows: SortedRows, columns: Columns, problem: str) -> InputError:
    return InputError(
        f"{rows.table.source}, column {quoted(columns['paid'])}: {problem}. Set year_to_date = "
        "true or false in the config.",
        setting="year_to_date",
        choices=(True, False),
    )


def _warn_of_restarts(
    rows: SortedRows, columns: Columns, written: np.ndarray, month: int, given: Given, log: Log
) -> None:
    """A pension that pays double in December also falls only when a year starts."""
    if given.states("cumulative"):
        return
    own = float(np.nansum(written))
    other = float(rows.history.own_amounts(written, month).sum())
    message = (
        f"{quoted(columns['paid'])} falls only in month {month} of each year, but is level in "
        f"between, as a pension is. As each row's own it comes to {own:,.2f}; with year_to_date = "
        f"{month} it would be {other:,.2f}."
    )
    log.findings.append(Finding("cumulative", message, amount=own - other))


def accumulation_beside_paid(
    rows: SortedRows, amounts: Amounts, role: str, of_paid: Accumulation, given: Given
) -> Accumulation:
    """Recoveries and ceded amounts go as paid does, unless they show otherwise."""
    names = amounts.columns[role]
    proven = amounts.modes.get(role)
    if proven in ("cumulative", "previous") or says(names, "cumulative"):
        return True
    if proven == "movement" or says(names, "movement"):
        return False
    values = np.abs(rows.amounts(*names))
    if proven == "year to date" or says(names, "year to date"):
        return first_month_of_year(rows, values)
    if of_paid is False:
        if not rows.is_valued:
            # A row's own recovery is gone on the next row.
            count, falls, _ = steps(rows, values)
            return count >= ENOUGH_STEPS // 4 and falls <= SELDOM * count
        return not given.states("cumulative") and bool(is_cumulative(rows, values))
    return _beside_a_balance(rows, values, of_paid)


def _beside_a_balance(rows: SortedRows, values: np.ndarray, of_paid: Accumulation) -> Accumulation:
    count, falls, _ = steps(rows, values)
    # Recoveries are few. One that is a row's own is gone on the next; a balance stays.
    if count and falls >= NEARLY_ALL * count:
        return False
    if of_paid is True:
        is_own = count >= ENOUGH_STEPS and is_cumulative(rows, values) is False
        return restart_month(rows, values, least=2) or not is_own
    turns = steps(rows, values, rows.history.is_new_year(of_paid))
    return True if turns.total and not turns.falls else of_paid
