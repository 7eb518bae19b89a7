"""Cheques that a status column or a date marks as void or stopped."""

import re

import numpy as np
import pandas as pd

from reserving.data.reading.behaviour import SortedRows
from reserving.data.reading.columns import Columns
from reserving.data.reading.grid import is_text
from reserving.data.reading.headers import key
from reserving.data.reading.record import Record
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.statuses import NO, YES
from reserving.data.reading.table import Table

# These are said of little but payments. A policy or a claim may also be cancelled or rejected.
SURELY_VOID = r"^void|voided|^stop(?!loss|gap)|^storn|^stale|^bounced|^spoil(?!age)"
VOID = rf"{SURELY_VOID}|cancel|annul|anulad|geannuleerd|reject|rejet|^returned|^reversed|^failed"
PAID = (
    "clear|issued|cashed|^paid$|posted|reconciled|printed|presented|encaiss|^emis|^valid"
    "|outstanding|complete|processed|approved|settled|^sent|bezahlt|pagad|pagat|betaald"
)
PLAIN_STATUS = r"(row|item|record|draft|bank)?(stat(us|ut|o)?|etat|estado)(code|cd|desc)?"
CHEQUE_STATUS = r"(check|cheque|chk|chq)stat(us)?"
PAYMENT = r"check|cheque|chk|chq|pay|pmt|draft|trans|txn|zahlung|pago|pagament|betaling|reglement"
OTHER_SUBJECT = r"polic|claim|contra|cover|sinistre|dossier|litig|employ"
MOST_LABELS = 20


def find_payment_status(table: Table, columns: Columns, settings: ClaimSettings) -> None:
    """Give the role to a column that says of some payments that they are void."""
    if "payment_status" in columns.given or not columns["transaction_date"]:
        return
    configured = set(map(key, settings.void or ()))
    taken = columns.used - (set() if "status" in columns.given else set(columns["status"]))
    for name in table.columns:
        header = key(name)
        is_flag = bool(
            re.fullmatch(r"(is)?(void|voided|stopped|storno)(flag|ind|indicator|yn)?", header)
        )
        if name in taken or not (is_flag or is_text(table.cells[name])):
            continue
        if len(table.sample(name)) > MOST_LABELS:
            continue
        values = table.distinct(name)[1]
        labels = [key(label) for label in values[: MOST_LABELS + 1].to_pylist()]
        is_status = bool(re.search("stat|etat", header))
        is_named = is_status and bool(re.search(PAYMENT, header))
        if not is_named and re.search(OTHER_SUBJECT, header):
            continue
        has_paid = any(re.search(PAID, label) for label in labels)
        is_own = name in columns["status"]
        is_plain = is_own or bool(re.fullmatch(PLAIN_STATUS, header))
        pattern = VOID if is_named or (is_plain and has_paid) else SURELY_VOID
        has_void = any(re.search(pattern, label) or label in configured for label in labels)
        if has_void and not (configured or is_named or is_plain):
            has_void = _describes_rows(table, columns, name)
        is_claim_status = is_own and (not has_paid or {"open", "closed"} & set(labels))
        if len(labels) > MOST_LABELS or is_claim_status:
            continue
        is_named = (is_named and (has_paid or "v" in labels)) or bool(
            re.fullmatch(CHEQUE_STATUS, header)
        )
        if is_flag or has_void or is_named or (is_own and "cleared" in labels):
            columns.roles["payment_status"] = (name,)
            columns.roles["status"] = () if is_own else columns["status"]
            return


def _describes_rows(table: Table, columns: Columns, name: str) -> bool:
    """Whether a column differs within a claim. One that does not is an attribute, such as a product
    that has been stopped."""
    claim = columns.one("claim_id")
    if claim is None:
        return False
    rows = pd.DataFrame({"claim": table.distinct(claim)[0], "label": table.distinct(name)[0]})
    return bool(rows.drop_duplicates()["claim"].duplicated().any())


def void_rows(
    rows: SortedRows, columns: Columns, settings: ClaimSettings, paid: np.ndarray, record: Record
) -> np.ndarray | None:
    """The rows whose payment was never made, and which no other row takes back."""
    table, order = rows.table, rows.history.order
    name, dated = columns.one("payment_status"), columns.one("void_date")
    is_void = np.zeros(len(table), bool)
    if dated:
        when = table.periods(dated, end=True, placeholders=True)[0]
        is_void = when <= record.as_of
    if name:
        codes, values = table.distinct(name)
        labels = [key(label) for label in values.to_pylist()]
        if settings.void is not None:
            marks = [label in map(key, settings.void) for label in labels]
        elif set(labels) <= {*YES, *NO, "x", "10", "00"}:
            marks = [label in (*YES, "x", "10") for label in labels]
        else:
            marks = [bool(re.search(VOID, label)) or label == "v" for label in labels]
            unclear = [not re.search(f"{PAID}|{VOID}|^v$", label) for label in labels]
            message = (
                "this status does not say that the payment was made, and it was counted. List the "
                'statuses that should not be, if any, in the config as void = ["..."].'
            )
            record.warn_of_rows("void", table, name, np.array([*unclear, False])[codes], message)
        is_marked = np.array([*marks, False])[codes]
        # A cheque that was voided after the valuation date still stood on it.
        is_void |= is_marked & ~(when > record.as_of) if dated else is_marked
    if not is_void.any():
        return None
    return _not_reversed(rows.history.claim, np.nan_to_num(paid), is_void[order])


def _not_reversed(claim: np.ndarray, paid: np.ndarray, is_void: np.ndarray) -> np.ndarray:
    """A void cheque and a negative row of the same amount cancel out, so both stay as they are."""
    rows = pd.DataFrame(
        {"claim": claim, "size": np.abs(paid), "sign": np.sign(paid), "void": is_void}
    )
    rows = rows[np.isin(claim, claim[is_void])]
    is_negative, groups = rows["sign"] < 0, [rows["claim"], rows["size"]]
    opposite = np.where(
        is_negative,
        (rows["sign"] > 0).groupby(groups).transform("sum"),
        is_negative.groupby(groups).transform("sum"),
    )
    turn = rows.groupby(["claim", "size", "sign", "void"]).cumcount()
    is_left_out = np.zeros(len(claim), bool)
    is_left_out[rows.index] = rows["void"] & (turn >= opposite)
    return is_left_out
