"""Checks for layouts that read without error and may still give a wrong paid or case reserve."""

import re

import numpy as np

from reserving.data.reading.columns import Columns
from reserving.data.reading.headers import key, words
from reserving.data.reading.history import History
from reserving.data.reading.numbers import CURRENCY_CODES
from reserving.data.reading.record import Record
from reserving.data.reading.table import Table

PART_OF_CLAIM = re.compile(
    r"(coverage|cover|claimant|feature|garantie|subclaim|suffix|headofdamage|reserveline)"
    r"(id|no|number|code|type)?"
)
# A few claims may have a coverage recoded and then restored, so a warning takes more than these.
MANY_CLAIMS, MANY_SHARE = 5, 0.02


def warn_of_currencies(table: Table, columns: Columns, record: Record) -> None:
    """A column such as "Original Currency" may or may not be that of the amounts."""
    for name in table.columns if "currency" not in columns.given else ():
        if name not in columns.used and {"currency", "ccy"} & set(words(name)):
            codes = set(table.distinct(name)[1].to_pylist()) & set(CURRENCY_CODES.split("|"))
            if len(codes) > 1:
                message = (
                    f'"{name}" holds several currencies ({", ".join(sorted(codes))}), and the '
                    'amounts were added up as they are. If they are all in one, set currency = "" '
                    f"under [{columns.section}] in the config; if not, convert them."
                )
                record.note("currencies", message, "warning")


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
