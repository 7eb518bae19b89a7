"""Claims, in any shape and from any source, to a checked ledger."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from reserving.config import ConfigSource, read_config
from reserving.data.ledger import Ledger
from reserving.data.periods import DateLike, month_end
from reserving.data.reading.build import build_ledger, extract_tables
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.row_dates import LAST_DAY
from reserving.data.reading.build.tables import Sources
from reserving.data.reading.files.sources import expand, read_table
from reserving.data.reading.files.spelling import spelling_of
from reserving.data.reading.infer import infer_money, infer_rows
from reserving.data.reading.layout import FURTHER_TABLES, MAIN, PAYMENTS, RESERVES
from reserving.data.reading.settings import ClaimSettings, beside, claim_settings
from reserving.data.reading.verify import verified
from reserving.errors import InputError
from reserving.progress import stage


def read_claims(
    source: Any,
    *,
    config: ConfigSource = None,
    as_of: DateLike | None = None,
    payments: Any = None,
    reserves: Any = None,
    query: str | None = None,
    sheet: str | None = None,
    fiscal_year_end: int | None = None,
) -> Ledger:
    """Read claims as a claims system exports them. docs/data.md has the steps and the shapes.

    What the config does not state of the layout is inferred. The result's `settings` are the whole
    layout: given as the config, they read a later file in the same way.

    Args:
        source: A file, a list, folder or pattern of files, a DataFrame or a SQLAlchemy URL.
            A `Ledger` is returned as it is.
        config: A TOML file or a mapping of settings.
        as_of: The valuation date. Later rows are left out before any amount is looked at.
        payments: The payments, where `source` has one row per claim or lists case reserves.
        reserves: The case reserves at each valuation or at the last, where they stand apart.
        query: For a URL, a SQL query or a table's name.
        sheet: For a workbook, the sheet to read.
        fiscal_year_end: The month in which a bare year ends; by default the config's, or 12.

    Raises:
        InputError: The input is wrong or ambiguous. The message names the remedy, and `setting`
            and `choices` hold it as data.
    """
    if isinstance(source, Ledger):
        return source
    given = claim_settings(config, query=query, sheet=sheet)
    last_day = LAST_DAY if as_of is None else np.datetime64(month_end(as_of).date(), "s")
    origins = {MAIN: source, PAYMENTS: payments, RESERVES: reserves}
    with stage("Reading claims"):
        year_end = _year_end(config, fiscal_year_end)
        sources = open_sources(origins, given.settings, config, year_end)
        digests = _digests(sources)
        guesses = Log()
        layout = given.whole_layout()
        is_whole = layout is not None
        if layout is None:
            layout, sources = infer_rows(sources, given, last_day, guesses)
        extracts, layout = extract_tables(sources, layout, last_day)
        del sources
        _release_memory()
        if not is_whole:
            layout = infer_money(extracts, layout, given, guesses)
        ledger = verified(build_ledger(extracts, layout), given, guesses)
        del extracts
        _release_memory()
    return replace(ledger, digests=digests)


def open_sources(
    origins: Mapping[str, Any], settings: ClaimSettings, config: ConfigSource, year_end: int = 12
) -> Sources:
    """The tables of each section that an argument or the config gives a source for."""
    sources = {}
    for section, origin in origins.items():
        spelling = spelling_of(settings)
        name = FURTHER_TABLES.get(section, "DataFrame")
        if section in FURTHER_TABLES:
            path, sheet, query = (getattr(settings, name + end) for end in ("", "_sheet", "_query"))
            spelling = replace(spelling, sheet=sheet, query=query)
            if origin is None and path:
                origin = beside(config, path)
            elif origin is None and (sheet or query):
                origin = origins[MAIN]
        if origin is not None or section == MAIN:
            tables = (
                read_table(each, name=name, spelling=spelling, fiscal_year_end=year_end)
                for each in expand(origin)
            )
            sources[section] = [table.excluding(settings.exclude) for table in tables]
    return sources


def _year_end(config: ConfigSource, given: int | None) -> int:
    model = read_config(config).get("model")
    year_end = given or (model.get("fiscal_year_end", 12) if isinstance(model, Mapping) else 12)
    if year_end not in range(1, 13):
        raise InputError(f"fiscal_year_end is {year_end!r}. Give a month, 1 to 12.")
    return year_end


def _digests(sources: Sources) -> dict[str, str]:
    digests: dict[str, str] = {}
    for section, tables in sources.items():
        for table in tables:
            name = table.source
            if name in digests:
                name += f" ({FURTHER_TABLES.get(section, len(digests) + 1)})"
            digests[name] = table.digest
    return digests


def _release_memory() -> None:
    """Arrow keeps freed memory for itself, where numpy and the models cannot use it."""
    pa.default_memory_pool().release_unused()
