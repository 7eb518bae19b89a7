"""Statuses, flags and types that say a row is no payment, where the layout counts it as one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.data.reading.build.cash import written_paid
from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.log import OtherReading
from reserving.data.reading.build.movements import Movements
from reserving.data.reading.build.voids import is_offset, marked_void
from reserving.data.reading.evidence import entry_types, void_marks
from reserving.data.reading.evidence.behaviour import ENOUGH_STEPS, NEARLY_ALL, OFTEN
from reserving.data.reading.evidence.claim_lines import MOST_LINES, repeating_labels
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.files.grid import is_text
from reserving.data.reading.headers.roles import ranked
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.settings import Given


def doubtful_payments(
    read: Movements, given: Given, as_of: np.datetime64
) -> Iterator[OtherReading]:
    if read.layout.accumulation or not read.columns["paid"]:
        return
    yield from _other_columns(read, given, as_of)
    yield from _other_statuses(read, given)
    yield from _status_histories(read, as_of)
    yield from _repeating_rows(read)
    yield from _listed_last(read)
    if not given.names(read.columns.section, "transaction_type"):
        yield from _other_types(read)


def _standing(read: Movements, is_marked: np.ndarray) -> np.ndarray:
    """By row: whether it is a marked payment that was counted, and that no other row takes back."""
    paid = read.cash.before_recoveries
    is_marked = is_marked & (paid != 0)
    if not is_marked.any():
        return is_marked
    return is_marked & (paid > 0) & ~is_offset(read.rows.history, paid, is_marked)


def _counted(
    read: Movements, name: str, is_odd: np.ndarray, problem: str, remedy: str, check: str = "void"
) -> Iterator[OtherReading]:
    amount = read.cash.before_recoveries[is_odd].sum()
    if abs(amount) > CENTS:
        message = f"{read.rows.place(name, is_odd)}: {problem}, and {amount:,.2f} was counted."
        yield OtherReading(check, message, remedy, paid=-amount, count=int(is_odd.sum()))


def _other_columns(read: Movements, given: Given, as_of: np.datetime64) -> Iterator[OtherReading]:
    """Columns with no role that may mark void payments."""
    rows = read.rows
    columns = read.columns
    free = free_columns(rows.table, columns, read.layout)
    for marks in void_marks.find_void_marks(rows, free, read.cash.before_recoveries, as_of):
        if given.names(columns.section, marks.role) and not columns[marks.role]:
            continue
        remedy = f'{marks.role} = "{marks.name}" under [{columns.section}]'
        if marks.labels:
            labels = rows.labels(marks.name)[1]
            seen = [label for label in marks.labels if label in labels]
            remedy += f" and void = [{quoted(seen)}]"
        problem = "this may mark payments that were never made"
        yield from _counted(read, marks.name, _standing(read, marks.is_marked), problem, remedy)


def _other_statuses(read: Movements, given: Given) -> Iterator[OtherReading]:
    """Statuses of payments that are not among the void ones, and do not say that it was made.

    Once the config lists the void ones, only those that say otherwise are mentioned.
    """
    name = read.columns.one("payment_status")
    if name is None:
        return
    labels = read.rows.labels(name)[1]
    listed = set(map(key, read.layout.void))
    void = void_marks.void_labels(labels)
    # Beside "Cleared", an outstanding cheque has been written. Beside "Paid", it may not have.
    is_register = {*map(key, labels)} == {"paid", "outstanding"} and "che" not in key(name)
    is_status = "stat" in key(name) or given.names(read.columns.section, "payment_status")
    is_status &= not void_marks.is_flag(labels)
    doubtful = []
    for label in (label for label in labels if key(label) not in listed):
        is_unpaid = void_marks.sounds_expected(label) or (is_register and key(label) != "paid")
        is_unclear = is_status and not void_marks.sounds_made(label)
        if label in void or is_unpaid or (is_unclear and not given.states("void")):
            doubtful.append(label)
    is_odd = _standing(read, read.rows.has_label(name, doubtful))
    problem = "this status does not say that the payment was made"
    remedy = f"void = [{quoted((*read.layout.void, *doubtful))}]"
    yield from _counted(read, name, is_odd, problem, remedy)


def _status_histories(read: Movements, as_of: np.datetime64) -> Iterator[OtherReading]:
    """A cheque may have a row for each status that it has had, each with its whole amount.

    Nearly every row of a later status then follows one of another for the same amount.
    """
    rows = read.rows
    name = read.columns.one("payment_status")
    if name is None:
        return
    codes, labels = rows.labels(name)
    written = np.nan_to_num(written_paid(rows, read.columns))
    is_paid = written > 0
    cheques = pd.Series(codes[is_paid]).groupby([rows.history.claim[is_paid], written[is_paid]])
    before = np.full(len(codes), np.nan)
    before[is_paid] = cheques.shift()
    is_void = marked_void(rows, read.columns, read.layout, as_of)
    # A cheque that is made again follows the void one.
    before[np.isin(before, codes[is_void])] = np.nan
    # Equal instalments follow each other under one status.
    if (before == codes).sum() > OFTEN * is_paid.sum():
        return
    for code, label in enumerate(labels[: void_marks.MOST_LABELS]):
        is_own = is_paid & (codes == code)
        follows = is_own & ~np.isnan(before) & (before != code)
        if follows.sum() < max(ENOUGH_STEPS // 4, NEARLY_ALL * is_own.sum()):
            continue
        problem = f'nearly every "{label}" row repeats the amount of an earlier row of its claim'
        if not is_void[follows].all():
            remedy = f'"{name}" = ["{label}"] under [exclude_rows]'
            yield from _counted(read, name, follows, problem, remedy, "repeated_rows")
            continue
        amount = written[follows].sum()
        message = f"{rows.place(name, follows)}: {problem}, which was counted."
        remedy = "these rows made negative in the export, if they take the earlier ones back"
        yield OtherReading("void", message, remedy, paid=-amount, count=int(follows.sum()))


def _repeating_rows(read: Movements) -> Iterator[OtherReading]:
    """Rows of a claim's total beside those of its parts, or of net amounts beside the gross."""
    rows = read.rows
    for name in free_columns(rows.table, read.columns, read.layout):
        if repeating := repeating_labels(rows.text_labels(name, MOST_LINES)):
            is_odd = rows.has_label(name, repeating)
            if np.isin(rows.history.claim[is_odd], rows.history.claim[~is_odd]).mean() > 0.5:
                remedy = f'"{name}" = [{quoted(repeating)}] under [exclude_rows]'
                problem = "these rows may repeat their claim's others"
                yield from _counted(read, name, is_odd, problem, remedy, "repeated_rows")


def _listed_last(read: Movements) -> Iterator[OtherReading]:
    """Rows of one status that all have the file's last date may list what is outstanding."""
    rows = read.rows
    name = read.columns.one("status")
    if name is None or read.reserve is not None or rows.is_valued:
        return
    codes, labels = rows.labels(name)
    is_last = rows.history.dates == rows.history.dates.max()
    for code, label in enumerate(labels if len(labels) == 2 else []):
        is_odd = codes == code
        if is_odd.sum() > 2 and is_last[is_odd].all() and not is_last.all():
            remedy = (
                f'status = "" and transaction_type = "{name}" under [{read.columns.section}], and '
                f'"{label}" = "outstanding" under [transaction_types]'
            )
            problem = f'every "{label}" row has the last date, as a list of case reserves would'
            yield from _counted(read, name, is_odd, problem, remedy, "transaction_types")


def _other_types(read: Movements) -> Iterator[OtherReading]:
    """Types that are no payments, in a column of types that had only payments before."""
    rows = read.rows
    columns = read.columns
    free = free_columns(rows.table, columns, read.layout)
    names = ranked("transaction_type", free)
    if entry_types.may_be_typed(columns):
        names += [n for n in free if n not in names and _may_hold_types(read, n)]
    for name in names:
        codes, labels = rows.labels(name)
        kinds = {
            label: _other_kind(read, label, codes == code)
            for code, label in enumerate(labels[: entry_types.MOST_TYPES])
        }
        others = [label for label, kind in kinds.items() if kind]
        if not others:
            continue
        moved = read.paid * rows.has_label(name, others)
        # A recovery turns from a payment to a deduction, and so moves the total twice.
        moved[rows.has_label(name, [each for each in others if kinds[each] == "recovery"])] *= 2
        if not (moved > 0).any():
            continue
        types = ", ".join(f'"{label}" = "{kinds[label]}"' for label in others)
        yield OtherReading(
            "transaction_types",
            f"{rows.place(name, moved != 0)}: this type is no payment, and "
            f"{read.paid[moved != 0].sum():,.2f} was counted.",
            f'transaction_type = "{name}" under [{columns.section}], and {types} under '
            "[transaction_types]",
            paid=-moved.sum(),
            count=int(np.count_nonzero(moved)),
        )


def _may_hold_types(read: Movements, name: str) -> bool:
    """Whether a column under an unknown header says "Payment", or tells payments from others.

    One of debits and credits does, once it has both.
    """
    rows = read.rows
    if not is_text(rows.table.cells[name]):
        return False
    if key(name) in entry_types.DEBIT_OR_CREDIT:
        return True
    says_payment = "payment" in map(key, rows.text_labels(name, entry_types.MOST_TYPES))
    return says_payment or entry_types.sets_payments_apart(rows, name)


def _other_kind(read: Movements, label: str, is_own: np.ndarray) -> str:
    """What a type whose amounts were counted as payments probably is; nothing if they are so."""
    kind = entry_types.proposed_kind(label)
    amounts = read.paid[is_own]
    if kind == "ignore" or entry_types.is_ceded(label):
        return "ignore"
    if kind == "reserve":
        return "" if read.columns["case_reserve"] or read.columns["incurred"] else "reserve"
    if entry_types.is_plain_recovery(label) or key(label) in ("cr", "credit"):
        return "recovery" if amounts.sum() > 0 else ""
    return "ignore" if entry_types.is_undoing(label) and not (amounts < 0).any() else ""
