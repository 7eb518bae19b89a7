"""What the label of a transaction's type proposes that it is, and which columns hold types."""

import re

import numpy as np

from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.headers.words import LITTLE_WORDS, key, words
from reserving.data.reading.layout import Columns

REMARKS = "note|comment|remark|narrative|memo"
DEBIT_OR_CREDIT = ("drcr", "crdr", "debitcredit", "creditdebit")
MOST_TYPES = 50
KINDS = {
    "reserve": "reserve|provision|estimate|outstanding|evaluation|^res$|^rsv$|^os$|r[ie]serv|"
    "ckstellung|voorziening",
    "recovery": "^(?!.*(expense|fee|frais|cost)).*(recover|recours|salvage|subro|sauvetage|^rec$|"
    "regres|recobro|recupero|verhaal)",
    "payment": "pay|paid|pmt|paiement|reglement|indemni|expense|frais|loss|check|cheque|medical|"
    "zahlung|pago|pagament|betaling",
}
EXPECTED = (
    "expected|anticipated|potential|forecast|projected|recoverable|receivable|prevu|attendu"
    "|scheduled|future|planned|proposed"
)
# A payment of such a type may or may not have been made.
UNDER_WAY = "pending|request|awaiting|authori[sz]|unposted|provisional"
# "Payment from Reserve" is cash, and "Reserve decrease on payment" is not.
PAID_FROM_RESERVE = (
    "^(payment|paid)(from|against|outof)|^(?!.*(chang|decreas|reduc|releas|adjust|takedown|dueto"
    "|reserve(on|for|after))).*payment$"
)
# Words that leave a recovery what it is. With others it may be a payment, as for a tow truck.
OF_RECOVERIES = frozenset(
    words(
        "received receipt collected collection cash proceeds sale income credit payment paid "
        "amount loss losses claim indemnity medical alae other third party deductible excess from "
        "and insurer insured refund reimbursement encaisse recu entry transaction"
    )
) | set(LITTLE_WORDS)
CEDED = "reinsur|reassur|ceded"
# Entries that undo others, which some systems write without a minus sign.
UNDOING = (
    "void|storn|anulac|cancel|revers|stop(?!loss|gap)|refund|annul|"
    "decrease|reduc|release|takedown|^cr$|^credit$"
)


def proposed_kind(label: str) -> str:
    """One of the kinds of `[transaction_types]`, or nothing.

    A recovery that is only expected is neither cash nor a case reserve.
    """
    kinds = [kind for kind, pattern in KINDS.items() if re.search(pattern, key(label))]
    is_expected = bool(re.search(EXPECTED, key(label)))
    if "recovery" in kinds and (is_expected or "reserve" in kinds):
        return "ignore"
    if kinds == ["reserve", "payment"] and re.search(PAID_FROM_RESERVE, key(label)):
        kinds = ["payment"]
    if is_expected and kinds == ["payment"]:
        return "ignore"
    return next(iter(kinds), "")


def is_plain_recovery(label: str) -> bool:
    """Whether a label can mean nothing but money that has come back."""
    others = [word for word in words(label) if not re.search(KINDS["recovery"], word)]
    is_plain = all(word in OF_RECOVERIES or word.isdigit() or len(word) < 3 for word in others)
    return is_plain and proposed_kind(label) == "recovery"


def is_under_way(label: str) -> bool:
    return bool(re.search(UNDER_WAY, key(label)))


def is_ceded(label: str) -> bool:
    """Reinsurers' money belongs in no gross payment or case reserve."""
    return bool(re.search(CEDED, key(label)))


def is_undoing(label: str) -> bool:
    return bool(re.search(UNDOING, key(label))) and proposed_kind(label) != "recovery"


def may_be_typed(columns: Columns) -> bool:
    """Whether the payments' column could hold other entries too. One headed "Paid" cannot."""
    return list(map(key, columns["paid"])) != ["paid"] and bool(columns["transaction_date"])


def sets_payments_apart(rows: SortedRows, name: str) -> bool:
    """Whether a column, under any header, tells a claim's payments from its other entries."""
    if re.search(REMARKS, key(name)):
        return False
    labels = rows.text_labels(name, MOST_TYPES)
    kinds = list(map(proposed_kind, labels))
    if "payment" not in kinds or set(kinds) <= {"payment", ""}:
        return False
    by_row = np.array([*kinds, ""])[rows.labels(name)[0]]
    is_payment = by_row == "payment"
    is_other = ~is_payment & (by_row != "")
    claim = rows.history.claim
    # An attribute such as a claim's type has one value for most claims.
    is_mixed = np.isin(claim[is_other], claim[is_payment]).mean() > 0.5
    return bool((is_payment | is_other).mean() > 0.5 and is_mixed)
