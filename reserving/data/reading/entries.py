"""Where one column holds payments, recoveries and reserves, which of them each row is."""

import re
from collections.abc import Mapping

import numpy as np

from reserving.data.reading.amount_headers import says
from reserving.data.reading.columns import Columns
from reserving.data.reading.grid import is_text
from reserving.data.reading.headers import key
from reserving.data.reading.history import History
from reserving.data.reading.record import Record
from reserving.data.reading.table import Table

KINDS = {
    "reserve": "reserve|provision|estimate|outstanding|evaluation|^res$|^rsv$|r[ie]serv|ckstellung|"
    "voorziening",
    "recovery": "^(?!.*(expense|fee|frais|cost)).*(recover|recours|salvage|subro|sauvetage|^rec$|"
    "regres|recobro|recupero|verhaal)",
    "payment": "pay|paid|pmt|paiement|reglement|indemni|expense|frais|loss|check|cheque|medical|"
    "zahlung|pago|pagament|betaling",
}
# Reinsurers' money and recoveries still to come belong in no gross payment or case reserve.
NOT_GROSS = f"reinsur|reassur|ceded|^(?=.*({KINDS['reserve']})).*(recover|recours|salvage|subro)"
# Entries that undo others, which some systems write without a minus sign.
UNDOING = (
    "void|storn|anulac|cancel|revers|stop|refund|annul|"
    "decrease|reduc|release|takedown|^cr$|^credit$"
)
DEBIT_OR_CREDIT = ("drcr", "crdr", "debitcredit", "creditdebit")
MOST_TYPES = 50
REMEDY = (
    'Say what it is under [transaction_types] in the config: CODE = "payment", "recovery", '
    '"reserve" or "ignore".'
)


def entry_kinds(
    table: Table,
    columns: Columns,
    history: History,
    amounts: np.ndarray,
    given: Mapping[str, str],
    record: Record,
) -> np.ndarray | None:
    """Each row's kind, in the table's order like `amounts`; None if all are payments."""
    name = columns.one("transaction_type")
    if name is None and "transaction_type" not in columns.given:
        name = _by_content(table, columns, history, amounts)
        if name is not None:
            columns.roles["transaction_type"] = (name,)
            record.note("columns", f'"{name}" was read as the type of each transaction.')
    if name is None:
        return None
    codes, values = table.distinct(name)
    labels = [key(value) for value in values.to_pylist()]
    configured = {key(label): kind for label, kind in given.items()}
    kinds = np.array([*(configured.get(label) or _kind(label) for label in labels), ""])
    is_bare = not says(columns["paid"], "paid") and not says(columns["paid"], "payment")
    has_own = bool(columns["case_reserve"] or columns["incurred"])

    for code, label in enumerate(labels):
        if label in configured or not re.search(f"{NOT_GROSS}|{UNDOING}|{KINDS['reserve']}", label):
            continue
        rows = (codes == code) & (amounts != 0)
        # Beside a column of reserves, the amount on a reserve's row is a payment made with it.
        if not rows.any() or (has_own and kinds[code] == "reserve"):
            continue
        if re.search(NOT_GROSS, label):
            table.refuse(name, rows, f"{{}} may be no gross payment or case reserve. {REMEDY}")
        if re.search(UNDOING, label) and (amounts[rows] > 0).all() and kinds[code] != "recovery":
            problem = "{} would undo an entry, but its amounts are positive. Make them negative"
            table.refuse(name, rows, f"{problem}, or s{REMEDY[1:]}")
        if kinds[code] == "reserve" and not is_bare and not has_own:
            table.refuse(name, rows, f"{{}} has amounts in a column of payments. {REMEDY}")

    is_mixed = "recovery" in kinds or (is_bare and not has_own and set(kinds[:-1]) - {"payment"})
    if not given and not is_mixed:
        columns.roles["transaction_type"] = ()
        return None
    by_row = kinds[codes]
    if not given and (has_own or not is_bare):
        by_row = np.where(by_row == "recovery", "recovery", "payment")
    if (is_unknown := (by_row == "") & (amounts != 0)).any():
        table.refuse(
            name, is_unknown, f"{{}} could be a payment, a recovery or a reserve. {REMEDY}"
        )
    return by_row


def _kind(label: str) -> str:
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, label)), "")


def _by_content(
    table: Table, columns: Columns, history: History, amounts: np.ndarray
) -> str | None:
    """A column under any header that sets a claim's payments apart from its other entries."""
    if [key(name) for name in columns["paid"]] == ["paid"] or not columns["transaction_date"]:
        return None
    for name in table.columns:
        if name in columns.used or not is_text(table.cells[name]):
            continue
        if key(name) in DEBIT_OR_CREDIT and (amounts >= 0).all():
            return name
        if len(table.sample(name)) > MOST_TYPES:
            continue
        codes, values = table.distinct(name)
        if len(values) > MOST_TYPES:
            continue
        kinds = [_kind(key(value)) for value in values.to_pylist()]
        if "payment" in kinds and {"reserve", "recovery"} & set(kinds):
            is_payment = np.array([kind == "payment" for kind in (*kinds, "")])[codes]
            is_other = np.array([kind in ("reserve", "recovery") for kind in (*kinds, "")])[codes]
            pays, others = (history.claim[each[history.order]] for each in (is_payment, is_other))
            # An attribute such as a claim's type has one value for most claims.
            if (is_payment | is_other).mean() > 0.5 and np.isin(others, pays).mean() > 0.5:
                return name
    return None
