"""A config to edit: what was inferred, written out, and every other setting as a comment."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from reserving.data.reading.claims import spelling_of
from reserving.data.reading.columns import find_columns
from reserving.data.reading.settings import ClaimSettings
from reserving.data.reading.sources import expand, read_table

OFFERS = {
    "day_first": ("true", "03/04/2021 is 3 April"),
    "decimal": ('","', "1.234 is one thousand and more"),
    "encoding": ('"cp1252"', "where it is not UTF-8 or UTF-16"),
    "cumulative": ("true", "paid is to date, not the row's own"),
    "year_to_date": ("true", "paid starts again each year"),
    "reserve_kind": ('"eroding"', "payments use up the reserve with no entry of their own"),
    "void": ('["..."]', "statuses of payments that were never made"),
    "reserve_movements": ("true", "case reserve and incurred are changes, not balances"),
    "basis": ('"net"', "deduct the ceded amounts"),
    "history_start": ("2015-12-31", "the date of the opening balances"),
    "vanished": ('"close"', "close a claim that vanishes from a loss run"),
    "duplicates": ('"drop"', "leave out rows that copy another"),
    "bad_claims": ('"drop"', "leave out claims with impossible dates"),
    "keep": ('["..."]', "attributes to use, whatever the screening finds"),
    "exclude": ('["..."]', "columns to pass over"),
    "categories": ('["..."]', "numbers that are codes"),
}
NEEDED = ("claim_id", "accident_date", "report_date", "paid", "case_reserve", "status")


def guess_columns(source: Any, settings: ClaimSettings) -> dict[str, Any]:
    """What can be told of the columns of a source that cannot be read in full."""
    table = read_table(expand(source)[0], spelling=spelling_of(settings))
    columns = find_columns(table, {}, "columns")
    # Naming a status or an amount would switch off the checks that may have stopped the reading.
    columns.unconfirmed.add("status")
    if columns["transaction_date"] and columns["valuation_date"]:
        columns.unconfirmed |= {"transaction_date", "valuation_date"}
    return {"columns": columns.as_settings()}


def draft_config(inferred: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    """The text of a config that holds the given settings, and the inferred ones besides."""
    settings = {**inferred, **given}
    for name in ("columns", "payments_columns"):
        if name in inferred:
            settings[name] = {**inferred[name], **given.get(name, {})}
    columns = settings.pop("columns", {})
    tables = {name: value for name, value in settings.items() if isinstance(value, Mapping)}
    lines = ["# How to read the claims. Edit it, and pass it with --config.\n"]
    lines.append(tomli_w.dumps({k: v for k, v in settings.items() if k not in tables}))
    lines += [
        f"# {name} = {example}".ljust(32) + f"# {meaning}"
        for name, (example, meaning) in OFFERS.items()
        if name not in settings
    ]
    lines.append("\n" + tomli_w.dumps({"columns": columns}).rstrip())
    lines += [f'# {role} = "..."' for role in NEEDED if role not in columns]
    return "\n".join([*lines, "", tomli_w.dumps(tables)]).rstrip() + "\n"
