"""How the claims' history starts: by accident periods, in mid-life, or under other numbers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.periods import GRAIN_MONTHS, month_of
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.renumbering import carried_paid, previous_numbers
from reserving.data.reading.evidence.behaviour import MANY_CLAIMS, NEARLY_ALL, OFTEN, SELDOM
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.evidence.renumbered import OldNumbers, find_old_numbers
from reserving.data.reading.layout import Layout
from reserving.data.reading.settings import Given

# In a ledger of transactions, it takes this many old claims on one day to mark a conversion.
CONVERTED_CLAIMS = 10
# A file of exact accident dates shows one within so many rows.
FIRST_ROWS = 2_000


def with_accident_period(layout: Layout, extract: Extract) -> Layout:
    """The layout with the accident period, if every accident is dated on a period's first day."""
    name = layout.tables[extract.section].one("accident_date")
    if name is None:
        return layout
    for table in (extract.table.head(FIRST_ROWS), extract.table):
        accident, lengths = table.periods(name, lenient=True)
        days = pd.DatetimeIndex(pd.unique(accident)).dropna()
        if (days.day != 1).any():
            return layout
    length = int(lengths.max(initial=0))
    if not length and len(days) >= 2 and len(accident) >= MANY_CLAIMS:
        months = month_of(days)
        length = int(np.gcd.reduce([12, *(months - months[0])]))
        # Dates that all fall in mid-year already stand for the average accident.
        if months[0] % length not in (0, table.fiscal_year_end % length):
            return layout
    periods: dict[int, Any] = {months: grain for grain, months in GRAIN_MONTHS.items()}
    return replace(layout, accident_period=periods.get(length, "day"))


def with_history_start(layout: Layout, extract: Extract, paid: np.ndarray) -> Layout:
    """The layout with whether the first date holds opening balances, of claims reported before.

    Args:
        paid: Each row's payment, in the table's order.
    """
    name = layout.paying.one("report_date")
    start = extract.dates.min()
    is_opening = (extract.dates == start) & (paid != 0)
    if name is None or not is_opening.any():
        return layout
    report = extract.table.take(is_opening).dates(name, end=True, lenient=True)
    is_loss_run = extract.is_valued and bool(layout.accumulation or layout.opening_from_incurred)
    months = 12
    if is_loss_run and not extract.is_at_one_date:
        months = max(int(month_of(extract.dates[extract.dates > start].min()) - month_of(start)), 1)
    old = (month_of(report[~np.isnat(report)]) <= month_of(start) - months).sum()
    # A few claims may be older than the first snapshot's period by error alone.
    is_mid_life = old >= max(1 if is_loss_run else CONVERTED_CLAIMS, SELDOM * len(report))
    return replace(layout, history_start=bool(is_mid_life))


def with_renumbering(layout: Layout, extract: Extract, paid: np.ndarray, given: Given) -> Layout:
    """The layout with the column of old claim numbers, where one claim runs on under a new one.

    The old number has to be paid no more once the new one starts. Then either the header says that
    it is the old number, or the new one opens with just what had been paid under it.
    """
    columns = layout.paying
    if name := columns.one("previous_claim_id"):
        found = [OldNumbers(name, previous_numbers(extract, columns, name))]
    elif given.settles(columns.section, "previous_claim_id"):
        return layout
    else:
        found = list(
            find_old_numbers(extract, columns, free_columns(extract.table, columns, layout))
        )
    for numbers in found:
        follows, carries = _succession(extract, paid, numbers, layout)
        if name or (follows and (numbers.is_named or carries)):
            layout = layout.with_columns(columns.with_roles(previous_claim_id=(numbers.name,)))
            if given.states("carries_paid"):
                return layout
            return replace(layout, carries_paid=carries is not False)
    return layout


def _succession(
    extract: Extract, paid: np.ndarray, numbers: OldNumbers, layout: Layout
) -> tuple[bool, bool | None]:
    """Whether the new numbers follow the old, and whether they open with the old paid to date.

    The second is None where nothing had been paid.
    """
    history = History.of(extract.claim_id.codes, extract.dates)
    paid = paid[history.order]
    rows = {"claim_id": extract.claim_id[history.order], "transaction_date": history.dates}
    is_cumulative = layout.accumulation is True
    carried = carried_paid(rows | {"paid": paid}, numbers.previous, is_cumulative=is_cumulative)
    claims = pd.DataFrame({"start": history.dates, "total": paid, "carried": carried})
    claims["paid_on"] = claims["start"].where(paid > 0)
    measures = {"start": "min", "paid_on": "max", "total": "sum", "carried": "sum"}
    claims = claims.groupby(history.claim).agg(measures)
    new = claims.loc[numbers.new].reset_index(drop=True)
    old = claims.loc[numbers.previous[numbers.new]].reset_index(drop=True)
    follows = (
        (old["start"] < new["start"]) & ~(old["paid_on"] > new["start"])
    ).mean() >= NEARLY_ALL
    has_paid = old["total"].abs() > CENTS
    if not has_paid.any():
        return bool(follows), None
    # A balance that starts again from nil may soon pass the old one by chance.
    least = 1 - OFTEN if is_cumulative else 0.5
    return bool(follows), bool((new["carried"][has_paid] != 0).mean() > least)
