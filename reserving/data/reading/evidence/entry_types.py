"""What the label of a transaction's type proposes that it is."""

import re

from reserving.data.reading.headers.words import LITTLE_WORDS, key, words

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
