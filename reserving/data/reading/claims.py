"""Claims, in any shape and from any source, to a checked ledger."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.config import ConfigSource, fill, read_config, reading_keys
from reserving.data.ledger import CONTRACT, Ledger, without_unused
from reserving.data.periods import DateLike, month_end
from reserving.data.reading.claims_tables import from_claims_and_payments, from_settlements
from reserving.data.reading.database import is_database, refuse_connection_string
from reserving.data.reading.events import filled_status
from reserving.data.reading.extracts import (
    extract_of,
    is_settlements,
    numbered_within_policy,
    split_off_payments,
)
from reserving.data.reading.headers import key
from reserving.data.reading.history import History
from reserving.data.reading.loss_runs import history_start
from reserving.data.reading.record import Record
from reserving.data.reading.rows import Rows
from reserving.data.reading.settings import YEARS, ClaimSettings, Spelling
from reserving.data.reading.shapes import from_history, known_history
from reserving.data.reading.snapshots import from_snapshots_and_payments, lists_snapshots
from reserving.data.reading.sources import expand, read_table
from reserving.data.reading.table import Table
from reserving.errors import InputError, nearest
from reserving.progress import stage


def read_claims(
    source: Any,
    *,
    config: ConfigSource = None,
    as_of: DateLike | None = None,
    payments: Any = None,
    query: str | None = None,
    sheet: str | None = None,
    fiscal_year_end: int | None = None,
) -> Ledger:
    """Read claims as a claims system exports them. docs/data.md lists the shapes and settings.

    Args:
        source: A file, a list, folder or pattern of files, a DataFrame or a SQLAlchemy URL.
            A `Ledger` is returned as it is.
        config: A TOML file or a mapping of settings.
        as_of: The valuation date. Later rows are left out before anything is inferred.
        payments: The payments, where `source` has one row per claim or lists case reserves.
        query: For a URL, a SQL query or a table's name.
        sheet: For a workbook, the sheet to read.
        fiscal_year_end: The month in which a bare year ends; by default the config's, or 12.

    Raises:
        InputError: The input is wrong or ambiguous. The message names the remedy.
    """
    if isinstance(source, Ledger):
        return source
    whole = read_config(config)
    settings = claim_settings(config, query=query, sheet=sheet)
    model = whole["model"] if isinstance(whole.get("model"), Mapping) else {}
    year_end = fiscal_year_end or model.get("fiscal_year_end", 12)
    if year_end not in range(1, 13):
        raise InputError(f"fiscal_year_end is {year_end!r}. Give a month, 1 to 12.")
    last_day = pd.Timestamp(YEARS[-1], 12, 31) if as_of is None else month_end(as_of)
    last = last_day.to_datetime64().astype("datetime64[s]")
    record, digests = Record(last), dict[str, str]()

    def tables_of(origin: Any, how: Spelling, name: str) -> list[Table]:
        tables = [
            read_table(each, name=name, spelling=how, fiscal_year_end=year_end)
            for each in expand(origin)
        ]
        for table in tables:
            is_taken = table.source in digests
            digests[f"{table.source} (payments)" if is_taken else table.source] = table.digest
        return [t.without(filter(None, map(t.find, settings.exclude))) for t in tables]

    with stage("Reading claims"):
        spelling = spelling_of(settings)
        tables = tables_of(source, spelling, "DataFrame")
        if payments is None and settings.payments:
            payments = beside(config, settings.payments)
        if payments is None and (settings.payments_query or settings.payments_sheet):
            payments = source
        if payments is not None:
            how = replace(spelling, query=settings.payments_query, sheet=settings.payments_sheet)
            listed = tables_of(payments, how, "payments")
        else:
            tables, listed = split_off_payments(tables)
        claims = extract_of(tables, "columns", settings, record, is_alone=not listed)
        del tables
        if listed:
            paid = extract_of(listed, "payments_columns", settings, record, is_alone=False)
            del listed
            join = (
                from_snapshots_and_payments if lists_snapshots(claims) else from_claims_and_payments
            )
            rows = join(claims, paid, last, settings, record)
            record.settings["payments_columns"] = paid.columns.as_settings()
        elif settings.shape == "claims_and_payments":
            raise InputError(f"{claims.table.source}: give the payments too, with --payments.")
        elif is_settlements(claims, settings):
            rows = from_settlements(claims, last, settings, record)
        else:
            claims = numbered_within_policy(claims, record)
            claims, timing = known_history(claims, last, settings, record)
            _release_memory()
            rows = from_history(claims, timing, last, settings, record)
        record.settings["columns"] = claims.columns.as_settings()
        shown = claims.table.source
        del claims
        _release_memory()
        return _ledger(rows, shown, digests, settings, record)


def _release_memory() -> None:
    """Arrow keeps freed memory for itself, where numpy and the models cannot use it."""
    pa.default_memory_pool().release_unused()


def claim_settings(config: ConfigSource, **options: str | None) -> ClaimSettings:
    """The config's settings for reading claims, overridden by the options that are given."""
    keys = reading_keys(read_config(config))
    keys |= {name: value for name, value in options.items() if value is not None}
    return fill(ClaimSettings, keys, str(config) if isinstance(config, str | Path) else "config")


def spelling_of(settings: Spelling) -> Spelling:
    return Spelling(**{each.name: getattr(settings, each.name) for each in fields(Spelling)})


def beside(config: ConfigSource, path: str) -> str:
    """A path in a config file is relative to that file."""
    if not isinstance(config, str | Path) or is_database(path):
        return path
    found = Path(config).parent / Path(path).expanduser()
    if not os.path.exists(found):  # noqa: PTH110, as Path.exists raises on a name that is too long
        refuse_connection_string(path)
    return str(found)


def _ledger(
    rows: Rows, source: str, digests: dict[str, str], settings: ClaimSettings, record: Record
) -> Ledger:
    history = History(np.empty(0, int), rows["claim_id"].codes, rows["transaction_date"])
    is_undated = np.isnat(rows["report_date"])
    if is_undated.any():
        first = history.dates[history.last_given(history.is_first)]
        rows["report_date"] = np.where(is_undated, first, rows["report_date"])
        record.note("report_dates", "Where it has no report date, a claim's first row gives it.")
    if "status" in rows:
        rows["status"] = filled_status(rows["status"], history)
    is_loss_run = record.snapshot_months is not None and record.settings["shape"] == "loss_run"
    start = history_start(rows, is_loss_run, settings, record)
    names = [name for name in CONTRACT if name in rows] + [n for n in rows if n not in CONTRACT]
    frame = without_unused(pd.DataFrame({name: rows[name] for name in names}, copy=False))
    by_key = {key(name): name for name in names if name not in CONTRACT}
    for name in (*settings.keep, *settings.categories):
        if key(name) not in by_key:
            hint = nearest(name, by_key.values())
            raise InputError(f'{source}: the config names "{name}", which is no attribute. {hint}')
    if premium := next((by_key[k] for k in by_key if "premium" in k or "prime" in k), None):
        record.note(
            "premium",
            f'"{premium}" is on the rows. If they list every policy, with its inception, give the '
            "same file as the exposure.",
        )
    return Ledger(
        frame,
        source,
        digests,
        history_start=start,
        snapshot_months=record.snapshot_months,
        findings=tuple(record.findings),
        accident_months=record.accident_months,
        kept=tuple(by_key[key(name)] for name in settings.keep),
        categories=tuple(sorted(record.categories & set(names))),
        settings=record.settings | ({"basis": "net"} if settings.basis == "net" else {}),
        bridge=tuple(record.reconciliation),
        money_columns=tuple(record.money_columns.items()),
        imputes_accident_dates=record.accident_months > 1,
    )
