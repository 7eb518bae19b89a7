"""Puts the known rows of the tables together as a ledger."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.ledger import CONTRACT, Ledger, without_unused
from reserving.data.reading.build.cash import DERIVED_PAID
from reserving.data.reading.build.dated_tables import Part, check_paid, from_one_table
from reserving.data.reading.build.events import Rows, filled_status, history_of
from reserving.data.reading.build.extracts import Extract, Extracts
from reserving.data.reading.build.joined_tables import Joined, from_several_tables
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.movements import categories, key_columns
from reserving.data.reading.build.row_dates import date_in_config
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.layout import MAIN, Layout
from reserving.errors import InputError, nearest


@dataclass(frozen=True, eq=False)
class Built:
    """A ledger that is still to be verified, with what it was built from.

    Attributes:
        extracts: One for each of the layout's tables.
        parts: The tables that gave amounts, the payments first.
        other_readings: What each setting that moved money did.
    """

    ledger: Ledger
    layout: Layout
    as_of: np.datetime64
    extracts: tuple[Extract, ...]
    parts: tuple[Part, ...]
    other_readings: tuple[OtherReading, ...]


def build_ledger(extracts: Extracts, layout: Layout) -> Built:
    each_table = (extracts.reserves, extracts.payments, extracts.claims)
    by_section = {each.section: each for each in each_table if each is not None}
    tables = tuple(by_section[section] for section in layout.tables)
    log = Log([finding for each in tables for finding in each.table.findings])
    check_paid(extracts.payments, layout.paying, layout)
    _check_renumbering(extracts, layout)
    if extracts.claims is None and extracts.reserves is None:
        part = from_one_table(extracts.payments, layout, extracts.as_of, log)
        joined = Joined(part.rows, (part,), part.accident_months, part.snapshot_months)
    else:
        joined = from_several_tables(extracts, layout, log)
    rows = _completed(joined.rows, log)
    start = _history_start(rows, layout, log)
    names = [name for name in CONTRACT if name in rows] + [n for n in rows if n not in CONTRACT]
    source = by_section[MAIN].table.source
    labels = {n for e in tables for n in categories(e.table, layout.tables[e.section], layout)}
    keys = {name for each in layout.tables.values() for name in key_columns(each).values()}
    paid = quoted(layout.paying["paid"]) or DERIVED_PAID
    ledger = Ledger(
        without_unused(pd.DataFrame({name: rows[name] for name in names}, copy=False)),
        source,
        history_start=start,
        snapshot_months=joined.snapshot_months,
        findings=tuple(log.findings),
        accident_months=joined.accident_months,
        kept=_kept(names, source, layout),
        categories=tuple(sorted(labels & set(names))),
        settings=layout.as_settings(),
        bridge=((f"Input: {paid}", log.input_rows, log.input_amount), *log.lines),
        imputes_accident_dates=joined.accident_months > 1,
        key_columns=tuple(sorted(keys)),
        has_reserve_history=joined.has_reserve_history,
    )
    return Built(ledger, layout, extracts.as_of, tables, joined.parts, tuple(log.other_readings))


def _check_renumbering(extracts: Extracts, layout: Layout) -> None:
    for columns in layout.tables.values():
        if columns["previous_claim_id"] and (extracts.claims or extracts.reserves):
            raise InputError(
                f"config, [{columns.section}]: previous_claim_id joins the numbers of a claim "
                "within one table of transactions or one loss run. Take it out, and give each "
                "claim one number in all the tables.",
                setting=columns.section,
                choices=({"previous_claim_id": ""},),
            )


def _completed(rows: Rows, log: Log) -> Rows:
    """The rows with a report date and a status on each."""
    history = history_of(rows)
    rows = dict(rows)
    is_undated = np.isnat(rows["report_date"])
    if is_undated.any():
        first = history.dates[history.last_given(history.is_first)]
        rows["report_date"] = np.where(is_undated, first, rows["report_date"])
        log.note("report_dates", "Where it has no report date, a claim's first row gives it.")
    if "status" in rows:
        rows["status"] = filled_status(rows["status"], history)
    return rows


def _history_start(rows: Rows, layout: Layout, log: Log) -> pd.Timestamp | None:
    """The date of the opening balances, where the history starts in its claims' mid-life."""
    if layout.history_start is False:
        return None
    dates = rows["transaction_date"]
    start = dates.min()
    if layout.history_start is not True:
        start = date_in_config(layout.history_start, "history_start")
    is_opening = dates <= start
    amount = float(rows["paid"][is_opening].sum())
    other = OtherReading(
        "opening_balances",
        f"History starts in mid-life. The {amount:,.2f} up to {str(start)[:10]} is opening "
        "balances: paid to date, but no period's payments.",
        "history_start = false",
        "history_start",
        amount=amount,
        count=len(np.unique(rows["claim_id"].codes[is_opening])),
    )
    log.other_readings.append(other)
    return pd.Timestamp(start)


def _kept(names: list[str], source: str, layout: Layout) -> tuple[str, ...]:
    """The attributes that the config keeps, as the ledger spells them."""
    by_key = {key(name): name for name in names if name not in CONTRACT}
    for setting in ("keep", "categories"):
        for name in (name for name in getattr(layout, setting) if key(name) not in by_key):
            hint = nearest(name, by_key.values())
            message = f'{source}: the config names "{name}", which is no attribute. {hint}'
            raise InputError(message, setting=setting)
    return tuple(by_key[key(name)] for name in layout.keep)
