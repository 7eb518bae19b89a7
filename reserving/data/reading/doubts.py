"""Layouts that read without error, and may yet give a wrong paid or case reserve."""

import re

import numpy as np

from reserving.data.reading.columns import Columns
from reserving.data.reading.headers import amount_header, key, may_hold
from reserving.data.reading.history import History
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.table import Table

PART_OF_CLAIM = re.compile(
    r"(coverage|cover|claimant|feature|garantie|subclaim|suffix|headofdamage|reserveline)"
    r"(id|no|number|code|type)?"
)
# A few claims whose coverage is recoded and then restored are slips.
MANY_CLAIMS, MANY_SHARE = 5, 0.02


def warn_of_unread_money(
    table: Table, columns: Columns, kept: tuple[str, ...], record: Record
) -> None:
    """Columns whose header speaks of money in words that the reader does not know."""
    known = columns.used | set(map(table.find, kept))
    free = [name for name in table.columns if name not in known and not amount_header(name)]
    for role in ("paid", "case_reserve", "recoveries"):
        names = [name for name in free if may_hold(name) == role and _has_amounts(table, name)]
        if names:
            record.note(
                "unread_amounts",
                f"{quoted(names)}: not counted in {role.replace('_', ' ')}. If that is wrong, list "
                f'every column to add up as {role} = ["...", "..."] under [{columns.section}] in '
                "the config; if right, put it in exclude.",
                "warning",
            )


def _has_amounts(table: Table, name: str) -> bool:
    if not table.holds_numbers(name):
        return False
    return not np.isin(np.nan_to_num(table.amounts(name, lenient=True)), (0, 1)).all()


def warn_of_newest_first(
    table: Table, history: History, states: list[np.ndarray], record: Record
) -> None:
    """In a file that runs backwards, a day's last row is probably its first transaction."""
    is_same_day = ~history.is_first & (history.dates == np.roll(history.dates, 1))
    if not states or not is_same_day.any():
        return
    is_step = ~history.is_first & ~is_same_day
    is_backward = (history.order < np.roll(history.order, 1))[is_step]
    if len(is_backward) >= MANY_CLAIMS and is_backward.all():
        differs = is_same_day & np.any([each != np.roll(each, 1) for each in states], axis=0)
        message = (
            "the file runs from newest to oldest, but a claim's rows on one date are read from "
            "the top down, so the wrong status or case reserve may stand. Sort it oldest first."
        )
        record.warn_of_rows("row_order", table, None, history.unsorted(differs), message)


def warn_of_parts(table: Table, columns: Columns, history: History, record: Record) -> None:
    """Where a claim's rows alternate between its coverages, a balance may be one coverage's."""
    if len(columns["claim_id"]) > 1:
        return
    for name in table.columns:
        if name in columns.used or not PART_OF_CLAIM.fullmatch(key(name)):
            continue
        part = table.distinct(name)[0][history.order].astype(np.int64) + 1
        starts = (history.is_first | (part != np.roll(part, 1))) & (part > 0)
        pairs, runs = np.unique(
            (history.claim[starts].astype(np.int64) << 32) + part[starts], return_counts=True
        )
        count = len(np.unique(pairs[runs > 1] >> 32))
        if count >= max(MANY_CLAIMS, MANY_SHARE * history.is_first.sum()):
            claim = columns["claim_id"][0]
            record.note(
                "claim_parts",
                f'The rows of {count:,} claims alternate between values of "{name}", and each '
                "row's balances and status were read as the whole claim's. If they are not, set "
                f'claim_id = ["{claim}", "{name}"] under [{columns.section}] in the config.',
                "warning",
            )
