"""Tells files of claims, of payments and of case reserves apart, where all are given as one."""

import re
from pathlib import Path

from reserving.data.reading.build.tables import Sources
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.roles import ranked
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import MAIN, PAYMENTS, RESERVES, ROW_DATE_ROLES

OUTSTANDING = "outstanding|os|unpaid|reserve[sd]?"


def sort_files(sources: Sources) -> Sources:
    """The files by section. Files of one kind, such as a loss run's, stay together."""
    kinds: dict[str, list[Table]] = {}
    for table in sources[MAIN]:
        kinds.setdefault(_kind(table), []).append(table)
    dated = [table for table in kinds.get("reserves", []) if _is_dated(table)]
    if dated and len(dated) < len(kinds["reserves"]) and "claims" not in kinds:
        # Beside snapshots, an undated table with a reserve is the table of claims.
        kinds["claims"] = [table for table in kinds["reserves"] if table not in dated]
        kinds["reserves"] = dated
    moved = {}
    if "payments" in kinds:
        moved[PAYMENTS] = kinds["payments"]
    if "claims" in kinds and "reserves" in kinds:
        moved[RESERVES] = kinds["reserves"]
    has_payments = PAYMENTS in sources or PAYMENTS in moved
    if len(kinds) < 2 or "ledger" in kinds or moved.keys() & sources.keys() or not has_payments:
        return sources
    return {**sources, **moved, MAIN: kinds.get("claims") or kinds["reserves"]}


def _is_dated(table: Table) -> bool:
    return any(ranked(role, table.columns) for role in ROW_DATE_ROLES)


def _kind(table: Table) -> str:
    amounts = [each for each in map(amount_header, table.columns) if each.is_amount]
    measures = {each.measure for each in amounts}
    is_vague = all(each.is_vague for each in amounts)
    if "case_reserve" in measures and "paid" not in measures:
        return "reserves"
    if not _is_dated(table):
        return "reserves" if amounts and is_vague and says_outstanding(table) else "claims"
    return "payments" if "paid" in measures and "case_reserve" not in measures else "ledger"


def says_outstanding(table: Table) -> bool:
    """Whether a table's name, its title or the status on all its rows says that it is unpaid."""
    text = f"{Path(table.source).stem} {table.title}".casefold()
    if re.search(f"(?<![a-z])({OUTSTANDING})(?![a-z])", text):
        return True
    labels = [table.sample(name).to_pylist() for name in ranked("status", table.columns)]
    return any(own and all(re.fullmatch(OUTSTANDING, key(x)) for x in own) for own in labels)
