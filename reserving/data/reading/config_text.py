"""A layout as the text of a config, with a word on each key."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from reserving.data.reading.layout import OTHER_COLUMNS, SECTIONS

MEANINGS = {
    "shape": "What the rows are",
    "day_first": "03/04/2021 is 3 April",
    "decimal": "The decimal mark",
    "encoding": "Such as cp1252",
    "separator": "Between cells, such as ;",
    "header_row": "The row that holds the headers",
    "sheet": "The workbook's sheet",
    "payments": "Change it each quarter, or give --payments",
    "reserves": "Change it each quarter, or give --reserves",
    "payments_sheet": "The sheet that holds the payments",
    "reserves_sheet": "The sheet that holds the case reserves",
    "periods": "What the last digits of 20244 stand for",
    "accident_period": "What an accident's date stands for",
    "age_unit": "The unit of development ages",
    "age_from": "The accident period that ages count from",
    "first_age": "The age of the accident period itself",
    "report_from_first_row": "A claim's first row is its report",
    "history_start": "The date of opening balances; true for the first",
    "export_date": "The day on which undated amounts stood. Change it each quarter",
    "cumulative": "Paid is to date, not the row's own",
    "year_to_date": "The month in which paid starts again each year",
    "recoveries_cumulative": "Recoveries are to date",
    "ceded_cumulative": "Ceded paid is to date",
    "negative": "Amounts that are written with a minus sign",
    "transaction_types": "What each transaction code means",
    "void": "Statuses of payments that were never made",
    "void_refunds": "Negative amounts marked void are left out too",
    "carries_paid": "A new claim number opens with the old one's paid",
    "opening_from_incurred": "Incurred shows paid before the first snapshot",
    "basis": "Gross or net of reinsurance",
    "already_net": "Amounts that are written net of reinsurance",
    "reserve_movements": "Reserves are changes, not balances",
    "reserve_kind": "What the reserve column holds",
    "incurred_net_of_recoveries": "Incurred allows for recoveries",
    "reserves_listed": "The reserves list every open claim at each date",
    "blank_parts_stand": "A blank part of the reserve is unchanged, not nil",
    "whole_claim": "Balances that are the claim's and not the line's",
    "exclude_rows": "Labels of rows to pass over",
    "vanished": "An open claim that a snapshot lacks",
    "statuses": "What each status code means",
    "duplicates": "Rows that copy another, or share a valuation",
    "bad_claims": "Claims with impossible dates",
    "unnumbered": "Amounts on rows that name no claim",
    "undated": "Amounts on rows that have no date",
    "keep": "Attributes to use despite the screening",
    "exclude": "Columns to pass over",
    "categories": "Numbers that are codes",
    "earned_to": "The date to which the last period is earned",
    "repeated": "An origin's premium comes again on its other rows",
}
# Keys that no file reveals, with a value to try.
OFFERS = {
    "basis": '"net"',
    "duplicates": '"drop"',
    "bad_claims": '"drop"',
    "keep": '["..."]',
    "exclude": '["..."]',
    "categories": '["..."]',
}
NEEDED = ("claim_id", "accident_date", "report_date", "paid", "case_reserve", "status")
WHOLE = """\
# The layout of the claims. Check it, and pass it with --config each quarter: nothing is then
# guessed, and a new or missing column is reported. To have a key inferred, take it out.
"""
PARTIAL = (
    "# How to read the claims, as far as could be told. Add to it, and pass it with --config.\n"
)
CONTROL = """\
# The general ledger's totals at the valuation date. A close that misses them stops.
# [control]
# paid_to_date = 0
# case_reserves = 0
# tolerance = 1
"""
COMMENT_COLUMN = 36


def config_text(layout: Mapping[str, Any], given: Mapping[str, Any]) -> str:
    """A config that holds a layout's keys, and whatever else the user's own config holds."""
    settings = _merged(layout, given)
    is_whole = OTHER_COLUMNS[SECTIONS[0]] in layout
    tables = {key: value for key, value in settings.items() if _is_table(value)}
    lines = [WHOLE if is_whole else PARTIAL]
    lines += [_line(key, value) for key, value in settings.items() if key not in tables]
    lines.append("")
    lines += [
        _commented(f"# {key} = {value}", key)
        for key, value in OFFERS.items()
        if key not in settings
    ]
    for key, table in tables.items():
        lines += ["", tomli_w.dumps({key: table}).rstrip()]
        if key == SECTIONS[0] and not is_whole:
            lines += [f'# {role} = "..."' for role in NEEDED if role not in table]
    if "control" not in settings:
        lines += ["", CONTROL]
    return "\n".join(lines).rstrip() + "\n"


def _merged(layout: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    settings = {**layout, **{key: value for key, value in given.items() if key not in layout}}
    for section in (each for each in SECTIONS if each in layout):
        own = given.get(section, {})
        # A role that the user has emptied stays so, since that also settles a warning.
        emptied = {role: "" for role, names in own.items() if not names}
        is_whole = OTHER_COLUMNS[section] in layout
        settings[section] = {**layout[section], **(emptied if is_whole else own)}
    return settings


def _is_table(value: Any) -> bool:
    is_list_of_tables = isinstance(value, list) and any(isinstance(x, Mapping) for x in value)
    return isinstance(value, Mapping) or is_list_of_tables


def _line(key: str, value: Any) -> str:
    if isinstance(value, list):
        items = (tomli_w.dumps({"item": each}).strip().removeprefix("item = ") for each in value)
        return _commented(f"{key} = [{', '.join(items)}]", key)
    return _commented(tomli_w.dumps({key: value}).strip(), key)


def _commented(line: str, key: str) -> str:
    return f"{line:<{COMMENT_COLUMN - 2}}  # {MEANINGS[key]}" if key in MEANINGS else line
