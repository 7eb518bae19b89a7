"""Joins a claim that was given a new number to its rows under the old one."""

import numpy as np
import pandas as pd

from reserving.data.reading.build.claim_numbers import claim_numbers
from reserving.data.reading.build.events import Rows, history_of
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS, History, tidy
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.layout import Columns, Layout

# No claim is renumbered so often, so a longer chain of numbers is a circle.
MOST_NUMBERS = 20


def previous_numbers(extract: Extract, columns: Columns, name: str) -> np.ndarray:
    """By code of a claim: that of the number it had before, or its own if the rows have none."""
    labels = extract.claim_id.categories
    previous = np.arange(len(labels))
    is_filled = extract.table.distinct(name)[0] >= 0
    if is_filled.any():
        old = claim_numbers(extract.table.take(is_filled), (name, *columns["claim_id"][1:]))
        codes = labels.get_indexer(old.categories)[old.codes]
        has_rows = np.isin(codes, extract.claim_id.codes)
        pairs = np.column_stack([extract.claim_id.codes[is_filled], codes])[has_rows]
        # The column may as well give the later number on the rows of the earlier.
        start = pd.Series(extract.dates).groupby(extract.claim_id.codes).min()
        starts = start.reindex(previous).to_numpy()[pairs]
        pairs = np.where((starts[:, 0] < starts[:, 1])[:, None], pairs[:, ::-1], pairs)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        previous[pairs[:, 0]] = pairs[:, 1]
    return previous


def carried_paid(rows: Rows, previous: np.ndarray, *, is_cumulative: bool) -> np.ndarray:
    """By row: how much of its payment repeats what was paid under the claim's previous number.

    That is on a number's first day: the whole of a row or of the day's rows, or part of a balance.
    """
    history = history_of(rows)
    paid = rows["paid"]
    totals = np.bincount(history.claim, paid, len(previous))
    before = np.where(previous[history.claim] == history.claim, 0, totals[previous[history.claim]])
    is_first_day = history.dates == history.spread(history.dates[history.is_first])
    first_day = history.spread(history.totals(paid * is_first_day))
    if is_cumulative:
        # A recovery may have lowered the balance since, but hardly to half.
        return np.where(history.is_first & (first_day >= before / 2), before, 0)
    is_whole_day = is_first_day & (np.abs(first_day - before) <= CENTS)
    is_equal = is_first_day & (np.abs(paid - before) <= CENTS)
    is_balance = is_whole_day | (is_equal & (history.running(is_equal.astype(int)) == 1))
    return np.where(is_balance & (before != 0), paid, 0)


def with_first_numbers(
    rows: Rows, extract: Extract, columns: Columns, layout: Layout, log: Log
) -> Rows:
    """Each claim's rows under the first number that it had, as earlier closes know it."""
    name = columns.one("previous_claim_id")
    if name is None:
        return rows
    previous = previous_numbers(extract, columns, name)
    first, generation = _first_numbers(extract, name, previous)
    own = history_of(rows)
    if not generation[own.claim].any():
        return rows
    carried = np.zeros(len(own.claim))
    if layout.carries_paid:
        carried = carried_paid(rows, previous, is_cumulative=layout.accumulation is True)
        _warn_of_other_balances(rows, previous, carried, log)
    log.line("Paid to date carried over to a new claim number", 0, -carried.sum())

    by_generation = np.argsort(generation[own.claim], kind="stable")
    history = History.of(first[own.claim][by_generation], own.dates[by_generation])
    order = by_generation[history.order]
    # A row that winds up the old number says nothing of the claim, once the new one has begun.
    turn = pd.Series(generation[own.claim][order])
    is_current = (turn == turn.groupby(history.claim).cummax()).to_numpy()
    source = order[history.last_given(is_current)]
    joined = {column: values[source] for column, values in rows.items()}
    joined["claim_id"] = pd.Categorical.from_codes(history.claim, dtype=rows["claim_id"].dtype)
    joined["transaction_date"] = history.dates
    joined["paid"] = tidy(rows["paid"] - carried)[order]

    held = 0.0
    if "case_reserve" in rows:
        held = rows["case_reserve"][own.is_last].sum()
        held -= joined["case_reserve"][history.is_last].sum()
    count = int((generation[own.claim[own.is_first]] > 0).sum())
    other = OtherReading(
        "renumbered",
        f'Claims that "{name}" shows were renumbered: {count:,}. Each is one claim, under its '
        "first number.",
        f'previous_claim_id = "" under [{columns.section}]',
        "previous_claim_id",
        columns.section,
        carried.sum(),
        held,
        count=count,
    )
    log.other_readings.append(other)
    return joined


def _first_numbers(
    extract: Extract, name: str, previous: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By code of a claim: that of its first number, and how many it has had before."""
    first = np.arange(len(previous))
    generation = np.zeros(len(previous), int)
    is_new = previous != first
    is_shared = is_new & (np.bincount(previous[is_new], minlength=len(previous))[previous] > 1)
    for _ in range(MOST_NUMBERS):
        generation += previous[first] != first
        first = previous[first]
    is_bad = (is_shared | (previous[first] != first))[extract.claim_id.codes]
    if is_bad.any():
        extract.table.refuse(
            name,
            is_bad & (extract.table.distinct(name)[0] >= 0),
            "{} is the previous number of several claims, or of its own previous number. Correct "
            f'it, or set previous_claim_id = "" under [{extract.section}] in the config.',
            setting=extract.section,
            choices=({"previous_claim_id": ""},),
        )
    return first, generation


def _warn_of_other_balances(
    rows: Rows, previous: np.ndarray, carried: np.ndarray, log: Log
) -> None:
    claim = rows["claim_id"].codes
    before = np.bincount(claim, rows["paid"], len(previous))[previous]
    is_odd = (previous != np.arange(len(previous))) & (np.abs(before) > CENTS)
    is_odd &= np.bincount(claim, carried != 0, len(previous)) == 0
    if is_odd.any():
        message = (
            f"Renumbered claims that do not start with the paid to date of their old number: "
            f"{is_odd.sum():,}, such as {rows['claim_id'].categories[is_odd.argmax()]}. All their "
            f"rows were counted, so up to {before[is_odd].sum():,.2f} may count twice."
        )
        log.note("renumbered", message, "warning")
