"""Columns that say, or may say, that a payment was never made."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.build.statuses import NO, YES
from reserving.data.reading.evidence.behaviour import NEARLY_ALL, OFTEN
from reserving.data.reading.files.grid import is_text
from reserving.data.reading.headers.words import DATE_WORDS, LITTLE_WORDS, key

PAYMENT = (
    "check|cheque|chk|chq|payment|pmt|pymt|draft|transaction|trans|txn|disbursement|zahlungs?|pago"
    "|pagamento|betalings?|reglement|paiement"
)
LINK = "|".join(LITTLE_WORDS)
STATUS = "status|statut|stato|state|stat|etat|estado"
# These are said of little but payments. A policy or a claim may also be cancelled or rejected.
SURELY_VOID = "voided|void|storniert|storno"
STOPPED = "stopped|stop|staledated|stale|bounced|spoiled|spoilt"
CANCELLED = (
    "cancell?ed|cancellation|cancel|annulee?|annulation|annullato|anulado|geannuleerd|rejected"
    "|rejete|returned|reversed|reversal|failed|deleted"
)
VOID = f"{SURELY_VOID}|{STOPPED}|{CANCELLED}"
MADE = (
    "^(clear|issued|cashed|paid$|posted|reconciled|printed|presented|encaiss|emis|valid|outstanding"
    "|complete|processed|approved|settled|sent|bezahlt|pagad|pagat|betaald)"
)
# A payment of one of these has not been made. One that is pending may just not have cleared.
NOT_YET = "scheduled|planned|future|expected|anticipated|forecast|projected"
EXPECTED = f"^({NOT_YET}|pending|requested|unpaid|onhold|awaiting)"
# A flag under one of these says that a payment stands.
STANDS = "valid|posted|booked"
ENDINGS = "(flag|flg|indicator|ind|yn|(?<=ed)on|(?<=ed)at)$"
DATED = DATE_WORDS.replace(" ", "|")
PAYMENT_STATUS = (
    f"(claim)?({PAYMENT})({STATUS})(code|cd|desc|description)?|({STATUS})({LINK})?({PAYMENT})"
)
PLAIN_STATUS = f"(row|item|record|bank)?({STATUS})(code|cd|desc|description)?"
OTHER_SUBJECT = "polic|contra|cover|litig|employ|premium|fraud|claims?stat|sinistre|dossier"
# "10" and "00" are the keys of 1.0 and 0.0.
MARKS = (*YES, "x", "10", "j", "o", "s", "t")
UNMARKED = (*NO, "00", "f", "")
MOST_LABELS = 20


@dataclass(frozen=True, eq=False)
class VoidMarks:
    """A column that may mark void payments.

    Attributes:
        role: "payment_status" or "void_date".
        labels: Those that would mark a payment as void.
        is_sure: Whether the header can mean nothing else, or the marked payments were made again.
    """

    name: str
    role: str
    labels: tuple[str, ...]
    is_marked: np.ndarray
    is_sure: bool


def sounds_void(label: str) -> bool:
    """Whether a payment's status says that it was not made."""
    refused = "annul|reject|rejet|denied|declined"
    return bool(re.match(f"({PAYMENT})?({VOID}|{refused}|{NOT_YET}|vd?$)", key(label)))


def void_labels(labels: list[str]) -> list[str]:
    """Those that mark a payment as void, in a column that is known to do so."""
    if is_flag(labels):
        return [label for label in labels if key(label) in MARKS]
    return list(filter(sounds_void, labels))


def is_flag(labels: list[str]) -> bool:
    return set(map(key, labels)) <= {*MARKS, *UNMARKED}


def sounds_made(label: str) -> bool:
    return bool(re.search(MADE, key(label)))


def sounds_expected(label: str) -> bool:
    return bool(re.search(EXPECTED, key(label)))


def is_payment_status(header: str) -> bool:
    """Whether a header names a payment's status and nothing else, as "Fraud Check Status" does."""
    return bool(re.fullmatch(PAYMENT_STATUS, key(header)))


def find_void_marks(
    rows: SortedRows, names: Iterable[str], paid: np.ndarray, as_of: np.datetime64
) -> Iterator[VoidMarks]:
    """Those of some columns that mark payments as void, or that could do so in a later file."""
    for name in names:
        spelt = key(name)
        subject = re.sub(f"{PAYMENT}|pay|{DATED}|^is|{ENDINGS}", "", spelt)
        is_named = bool(re.fullmatch(f"({LINK})?({VOID}|{NOT_YET})({LINK})?", subject))
        is_sure = bool(re.search(f"{SURELY_VOID}|{PAYMENT}|stoppay", spelt))
        is_sure &= not re.search(NOT_YET, spelt)
        is_date = re.search(DATED, spelt) or (is_named and rows.table.holds_dates(name))
        if is_named and is_date:
            is_planned = re.search(NOT_YET, spelt)
            marks = None if is_planned else _by_date(rows, name, paid, as_of, is_sure)
        elif is_named:
            marks = _by_flag(rows, name, paid, is_sure or subject == "stopped")
        elif re.fullmatch(f"({VOID})(reason|by|user|code)|{STANDS}", subject):
            marks = _by_hint(rows, name, paid, stands=bool(re.fullmatch(STANDS, subject)))
        else:
            marks = _by_status(rows, name, paid)
        if marks is not None:
            yield marks


def _by_date(
    rows: SortedRows, name: str, paid: np.ndarray, as_of: np.datetime64, is_sure: bool
) -> VoidMarks | None:
    """A cheque is voided after it is written. A benefit's period may stop at any time."""
    when = rows.table.periods(name, end=True, lenient=True, placeholders=True)[0]
    when = when[rows.history.order]
    is_filled = ~np.isnat(when)
    is_after = when >= rows.history.dates.astype("datetime64[M]")
    is_marked = when <= as_of
    is_sure = is_sure and (is_after[is_filled].sum() >= NEARLY_ALL * is_filled.sum())
    if not is_sure or _marks_whole_claims(rows, is_marked):
        is_sure = False
        is_after = when >= rows.history.dates
        is_usual = is_filled[paid != 0].sum() > np.count_nonzero(paid) / 2
        if is_usual or not is_after[is_filled].all() or not _varies(rows, is_marked):
            return None
    return VoidMarks(
        name, "void_date", (), is_marked, is_sure or _are_reissued(rows, paid, is_marked)
    )


def _by_flag(rows: SortedRows, name: str, paid: np.ndarray, is_sure: bool) -> VoidMarks | None:
    labels = rows.labels(name)[1]
    if len(labels) > MOST_LABELS:
        return None
    void = void_labels(labels)
    if not void and not is_flag(labels):
        return None
    is_marked = rows.has_label(name, void)
    is_sure = is_sure and not _marks_whole_claims(rows, is_marked)
    is_sure = is_sure or _are_reissued(rows, paid, is_marked)
    usual = [mark for mark in ("Y", "Yes", "1", "True") if key(mark) not in map(key, void)]
    return VoidMarks(name, "payment_status", (*void, *usual), is_marked, is_sure)


def _by_hint(rows: SortedRows, name: str, paid: np.ndarray, *, stands: bool) -> VoidMarks | None:
    """A column such as "Void Reason", which is filled on void rows, or "Valid", which is N."""
    codes, labels = rows.labels(name)
    if stands and not is_flag(labels):
        return None
    marks = [code for code, label in enumerate(labels) if (key(label) in UNMARKED) == stands]
    is_marked = np.isin(codes, marks)
    if not _varies(rows, is_marked):
        return None
    void = tuple(labels[code] for code in marks[:MOST_LABELS])
    is_sure = len(marks) <= MOST_LABELS and _are_reissued(rows, paid, is_marked)
    return VoidMarks(name, "payment_status", void, is_marked, is_sure)


def _by_status(rows: SortedRows, name: str, paid: np.ndarray) -> VoidMarks | None:
    labels = rows.few_labels(name, MOST_LABELS) if is_text(rows.table.cells[name]) else None
    if labels is None:
        return None
    has_made = any(map(sounds_made, labels))
    is_own = is_payment_status(name) or (has_made and re.fullmatch(PLAIN_STATUS, key(name)))
    # Under any other header, "Stop Leak Plumbing" or "Void period rent" marks nothing.
    whole = f"({PAYMENT})?({VOID}|{NOT_YET}|vd)({PAYMENT})?"
    void = [x for x in labels if (sounds_void(x) if is_own else re.fullmatch(whole, key(x)))]
    if not (void or is_payment_status(name)):
        return None
    is_marked = rows.has_label(name, void)
    if is_own:
        usual = [mark for mark in ("Void", "Stopped") if key(mark) not in map(key, void)]
        is_sure = not _marks_whole_claims(rows, is_marked)
        return VoidMarks(name, "payment_status", (*void, *usual), is_marked, is_sure)
    return _by_labels(rows, name, paid, void, is_marked, has_made)


def _by_labels(
    rows: SortedRows,
    name: str,
    paid: np.ndarray,
    void: list[str],
    is_marked: np.ndarray,
    has_made: bool,
) -> VoidMarks | None:
    """A column whose header says nothing. One that never changes within a claim is an attribute."""
    is_plain = all(re.search(SURELY_VOID, key(label)) for label in void)
    shows_nothing = is_plain and rows.history.is_first.all()
    if re.search(OTHER_SUBJECT, key(name)) or not (_varies(rows, is_marked) or shows_nothing):
        return None
    is_sure = (is_plain and has_made and not shows_nothing) or _are_reissued(rows, paid, is_marked)
    return VoidMarks(name, "payment_status", tuple(void), is_marked, is_sure)


def _varies(rows: SortedRows, is_marked: np.ndarray) -> bool:
    """Whether a claim has rows that are marked and rows that are not."""
    return bool((~rows.history.is_first[1:] & (is_marked[1:] != is_marked[:-1])).any())


def _marks_whole_claims(rows: SortedRows, is_marked: np.ndarray) -> bool:
    """Whether the mark stands on every row of its claims, over several dates, as an attribute's."""
    is_repeated = is_marked & ~rows.history.is_first & ~rows.history.is_same_day
    return len(np.unique(rows.history.claim[is_repeated])) >= 2 and not _varies(rows, is_marked)


def _are_reissued(rows: SortedRows, paid: np.ndarray, is_marked: np.ndarray) -> bool:
    """Whether the marked payments were made again for the same amount, as few others were."""
    is_paid = paid > 0
    if (is_marked & is_paid).sum() < 2:
        return False
    payments = pd.DataFrame({"claim": rows.history.claim, "paid": paid, "stands": ~is_marked})
    payments = payments[is_paid]
    standing = payments.groupby(["claim", "paid"])["stands"].transform("sum")
    is_reissued = standing[~payments["stands"]] > 0
    is_instalment = standing[payments["stands"]] > 1
    return bool(is_reissued.mean() >= NEARLY_ALL and is_instalment.mean() < OFTEN)
