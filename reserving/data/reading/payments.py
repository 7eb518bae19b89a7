"""Whether a paid amount is each row's own, to date or for the year to date."""

import numpy as np

from reserving.data.reading.amount_headers import says
from reserving.data.reading.behaviour import ENOUGH_STEPS, NEARLY_ALL, SortedRows
from reserving.data.reading.columns import Columns
from reserving.data.reading.headers import key
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.settings import ClaimSettings
from reserving.errors import InputError

# False for each row's own amount, True for the amount to date, or for an amount that starts again
# each year, the month in which it does.
Accumulation = bool | int


def own_amounts(rows: SortedRows, written: np.ndarray, accumulation: Accumulation) -> np.ndarray:
    """Each row's own amount."""
    if accumulation is False:
        return np.nan_to_num(written)
    if accumulation is True:
        return rows.history.changes(rows.history.carried(written))
    return rows.year_changes(written, accumulation)


def accumulation_of_paid(
    rows: SortedRows, columns: Columns, written: np.ndarray, settings: ClaimSettings, record: Record
) -> Accumulation:
    """As the config says, else as an identity proves, else as header and rows agree."""
    names, proven = columns["paid"], columns.modes.get("paid")
    if proven == "previous":
        return True
    dated = tuple(map(key, columns["transaction_date"]))
    is_standard = (*map(key, names), *dated) == ("paid", "transactiondate")
    if month := _restart_month(rows, names, written, settings, is_standard):
        return month
    if settings.cumulative is not None:
        return settings.cumulative
    _check_not_latest(rows, columns, written)
    shown = rows.is_cumulative(written)
    if proven == "movement" or (proven == "cumulative" and shown is not False):
        return proven == "cumulative"

    steps, falls, _ = rows.steps(written)
    stated = None
    if says(names, "cumulative") or says(names, "movement"):
        stated = says(names, "cumulative")
    elif says(names, "total"):
        # In a loss run a total is to date, unless it falls at most steps: then it adds up parts.
        stated = True if rows.is_valued and falls <= 2 * steps / 3 else None
    elif not rows.is_valued and not ("date" in dated and says(names, "paid")):
        # "Date" and "Paid" could as well head a loss run.
        stated = False
    if not rows.history.before(np.nan_to_num(written)).any():
        return bool(stated)
    history = rows.history
    problem = (
        f"{rows.table.source}, column {quoted(names)}: the amounts could be each row's own or "
        f"cumulative; they fall in {falls:,} of {steps:,} steps within a claim. Paid is "
        f"{np.nansum(written):,.2f} if they are each row's own, and "
        f"{history.carried(written)[history.is_last].sum():,.2f} if cumulative."
    )
    remedy = "Set cumulative = true or false in the config."
    if shown and is_standard:
        record.note("cumulative", f"{problem} Read as payments. {remedy}", "warning")
        return False
    if shown and rows.repeats_when_closed(written):
        stated = None
    if len({shown, stated} - {None}) != 1:
        raise InputError(f"{problem} {remedy}")
    is_cumulative = bool(shown or stated)
    for name in names if len(names) > 1 else ():
        part = rows.amounts(name)
        steps, _, rises = rows.steps(part)
        is_clear = steps >= ENOUGH_STEPS and (is_cumulative or rows.is_valued or rises > steps / 2)
        if is_clear and rows.is_cumulative(part) is (not is_cumulative):
            raise InputError(f'{problem} "{name}" behaves unlike the rest. {remedy}')
    return is_cumulative


def accumulation_beside_paid(
    rows: SortedRows, columns: Columns, role: str, of_paid: Accumulation, settings: ClaimSettings
) -> Accumulation:
    """Recoveries and ceded amounts go as paid does, unless they show otherwise."""
    names, proven = columns[role], columns.modes.get(role)
    if proven in ("cumulative", "previous") or says(names, "cumulative"):
        return True
    if proven == "movement" or says(names, "movement"):
        return False
    amounts = np.abs(rows.amounts(*names))
    if proven == "year to date" or says(names, "year to date"):
        return rows.restart_month(amounts, least=1) or rows.table.fiscal_year_end % 12 + 1
    steps, falls, _ = rows.steps(amounts)
    if of_paid is False:
        is_free = rows.is_valued and settings.cumulative is None
        return is_free and bool(rows.is_cumulative(amounts))
    # Recoveries are few. One that is a row's own is gone on the next; a balance stays.
    if steps and falls >= NEARLY_ALL * steps:
        return False
    if of_paid is True:
        is_own = steps >= ENOUGH_STEPS and rows.is_cumulative(amounts) is False
        return rows.restart_month(amounts, least=2) or not is_own
    turns, restarts, _ = rows.steps(amounts, rows.is_new_year(of_paid))
    return True if turns and not restarts else of_paid


def _restart_month(
    rows: SortedRows,
    names: tuple[str, ...],
    written: np.ndarray,
    settings: ClaimSettings,
    is_standard: bool,
) -> int | None:
    given, place = settings.year_to_date, f"{rows.table.source}, column {quoted(names)}"
    if given is False or (given is None and is_standard):
        return None
    if given is not None and given is not True and given not in range(1, 13):
        raise InputError(f"config: year_to_date is {given}. Give true, or a month, 1 to 12.")
    usual = rows.table.fiscal_year_end % 12 + 1
    if given is not None and given is not True:
        month = given
    elif given or says(names, "year to date"):
        month = rows.restart_month(written, least=1) or usual
        steps, falls, _ = rows.steps(written, ~rows.is_new_year(month))
        turns, restarts, _ = rows.steps(written, rows.is_new_year(month))
        if not given and (falls > max(steps / 4, 2) or (turns >= 5 and restarts < turns / 4)):
            raise InputError(
                f"{place}: the header says year to date, but the amounts do not start again each "
                "year. Set year_to_date = true or false in the config."
            )
    elif found := rows.restart_month(written):
        month = found
    else:
        return None
    if (
        given is None
        and settings.cumulative is False
        and rows.steps(written, ~rows.is_new_year(month))[0]
    ):
        raise InputError(
            f"{place}: the amounts are for the year to date, but the config has cumulative = "
            "false. Set year_to_date = true or false too."
        )
    snapshots = np.unique(rows.months) + 1 - month
    ends = np.arange(snapshots[0] // 12, snapshots[-1] // 12) * 12 + 11
    if rows.is_valued and not np.isin(ends, snapshots).all():
        raise InputError(
            f"{place}: the amounts are for the year to date, and a year's last month has no "
            "snapshot, so its last payments are missing. Add it, or if the year starts in another "
            "month, set year_to_date to that month's number in the config."
        )
    return month


def _check_not_latest(rows: SortedRows, columns: Columns, written: np.ndarray) -> None:
    """A total that is the same on each of a claim's transactions holds its future too."""
    names, history = columns["paid"], rows.history
    if rows.is_valued or not (says(names, "cumulative") or says(names, "total")):
        return
    amounts = np.nan_to_num(written)
    is_step = ~history.is_first & (history.dates != np.roll(history.dates, 1))
    claims = len(np.unique(history.claim[is_step & (amounts != 0)]))
    if rows.is_static(amounts) and claims >= ENOUGH_STEPS:
        raise InputError(
            f"{rows.table.source}, column {quoted(names)}: the amount is the same on every "
            "row of a claim, so it is the latest total and dates no payment. Name the column "
            f'of each row\'s own amount as paid = "..." under [{columns.section}].'
        )
