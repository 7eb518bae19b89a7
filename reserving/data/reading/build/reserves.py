"""The case reserve after each row: from balances or movements, of itself or of incurred."""

import numpy as np

from reserving.data.reading.build.cash import Cash
from reserving.data.reading.build.history import CENTS, History, tidy
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import Columns, Layout, ReserveKind

KINDS = {
    "outstanding": "what is outstanding",
    "eroding": "an amount that payments use up",
    "incurred": "incurred, which includes paid",
}


def written_reserves(
    rows: SortedRows, columns: Columns, layout: Layout, cash: Cash
) -> tuple[np.ndarray, str]:
    """The amounts that the case reserve comes from, and their role. NaN where a row has none."""
    names = columns["case_reserve"]
    written = rows.amounts(*names) if cash.entries is None else cash.entries
    if layout.blank_parts_stand and cash.entries is None:
        parts = sum(rows.history.carried(rows.amounts(name)) for name in names)
        written = np.where(np.isnan(written), np.nan, tidy(parts + np.zeros(len(written))))
    if layout.reserves_listed and not rows.is_valued:
        written = np.where((written == 0) & (cash.before_recoveries != 0), np.nan, written)
    if np.isnan(written).all():
        return rows.amounts(*columns["incurred"]), "incurred"
    return written, "case_reserve"


def payments_against(cash: Cash, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The payments before and after recoveries, on the basis that the reserve is written on."""
    return cash.on_basis(layout, is_net="case_reserve" in layout.already_net)


def reserve_under(
    history: History, written: np.ndarray, paid: np.ndarray, *, movements: bool, kind: ReserveKind
) -> np.ndarray:
    """The case reserve under one reading of what is written."""
    total = history.running(np.nan_to_num(written)) if movements else history.carried(written)
    if kind == "outstanding":
        return tidy(total) if movements else total
    paid = history.running(paid)
    if kind == "eroding" and not movements:
        # Only what was paid since the balance was last set comes off it.
        paid = paid - paid[history.last_given(~np.isnan(written))]
    return tidy(total - paid)


def read_reserves(
    rows: SortedRows, columns: Columns, layout: Layout, cash: Cash, log: Log
) -> np.ndarray | None:
    """The case reserve on the basis of the close; None if the table gives none."""
    history = rows.history
    written, role = written_reserves(rows, columns, layout, cash)
    if np.isnan(written).all():
        return None
    is_listed = layout.reserves_listed and not rows.is_valued
    if is_listed:
        # A list may have several items of one claim.
        items = history.restarted(~history.is_same_day).running(np.nan_to_num(written))
        written = np.where(np.isnan(written), np.nan, items)
    kind: ReserveKind = "incurred" if role == "incurred" else layout.reserve_kind
    paid = payments_against(cash, layout)[layout.incurred_net_of_recoveries]
    reserve = reserve_under(history, written, paid, movements=layout.reserve_movements, kind=kind)
    if not layout.reserve_movements and np.isnan(written).any():
        reserve = _released_when_closed(rows, reserve, np.isnan(written), kind)
        if cash.entries is None and kind != "eroding" and not is_listed:
            _warn_of_gaps(rows, columns.one(role), np.isnan(written), log)
    shown = quoted(columns[role]) if cash.entries is None else "Each reserve entry"
    plain = history.carried(written)
    _log_restatement(history, reserve, plain, role, shown, layout, log)
    if layout.basis == "gross" or "case_reserve" in layout.already_net:
        return reserve
    return _less_ceded(rows, columns, layout, reserve, cash, log)


def _released_when_closed(
    rows: SortedRows, reserve: np.ndarray, is_gap: np.ndarray, kind: ReserveKind
) -> np.ndarray:
    """A closed row with no balance holds no reserve."""
    is_closed = rows.is_closed
    if is_closed is None:
        return reserve
    if kind == "outstanding":
        reserve = rows.history.carried(np.where(is_gap, np.where(is_closed, 0, np.nan), reserve))
    return np.where(is_gap & is_closed, 0, reserve)


def _warn_of_gaps(rows: SortedRows, name: str | None, is_gap: np.ndarray, log: Log) -> None:
    if rows.is_closed is not None:
        is_gap = is_gap & ~rows.is_closed
    message = "the amount is missing; the one before stands."
    log.warn_of_rows("missing_values", rows.table, name, rows.history.unsorted(is_gap), message)


def _log_restatement(
    history: History,
    reserve: np.ndarray,
    plain: np.ndarray,
    role: str,
    shown: str,
    layout: Layout,
    log: Log,
) -> None:
    """Say what it did to the total, if the amounts were read as other than plain balances."""
    is_restated = role == "case_reserve" and layout.reserve_kind != "outstanding"
    if role == "incurred" or not (is_restated or layout.reserve_movements):
        return
    change = (plain - reserve)[history.is_last].sum()
    if abs(change) <= CENTS:
        return
    reading = ("a change in " if layout.reserve_movements else "") + KINDS[layout.reserve_kind]
    other = OtherReading(
        "reserves",
        f"{shown} was read as {reading}.",
        'reserve_movements = false and reserve_kind = "outstanding"',
        "reserve_kind" if is_restated else "reserve_movements",
        case_reserves=change,
    )
    log.other_readings.append(other)


def _less_ceded(
    rows: SortedRows, columns: Columns, layout: Layout, reserve: np.ndarray, cash: Cash, log: Log
) -> np.ndarray | None:
    role = "ceded_reserve" if columns["ceded_reserve"] else "ceded_incurred"
    if not columns[role]:
        gross = reserve[rows.history.is_last].sum()
        message = (
            f"There is no ceded reserve, so the gross case reserves of {gross:,.2f} were left out. "
            'If they are net, add "case_reserve" to already_net in the config.'
        )
        log.note("basis", message, "warning")
        return None
    ceded = np.nan_to_num(rows.amounts(*columns[role]))
    if "ceded" in layout.negative:
        ceded = -ceded
    if layout.reserve_movements:
        ceded = rows.history.running(ceded)
    if role == "ceded_incurred" and cash.ceded is not None:
        ceded = ceded - rows.history.running(cash.ceded)
    return tidy(reserve - ceded)


def opening_paid(
    rows: SortedRows, columns: Columns, paid: np.ndarray, reserve: np.ndarray
) -> np.ndarray:
    """By row: what incurred shows to have been paid before the first snapshot."""
    incurred = np.nan_to_num(rows.amounts(*columns["incurred"]))
    is_opening = rows.history.dates == rows.history.dates.min()
    return np.where(is_opening, tidy(incurred - reserve - paid), 0)
