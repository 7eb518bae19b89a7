"""How files were read, and the settings that change it. Only this file knows the reader's parts."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import pandas as pd

from reserving.config import SECTIONS, fill, reading_keys
from reserving.data.inspection import inspect_claims
from reserving.data.periods import first_day
from reserving.data.reading import Table, read_claims, read_exposure, read_table
from reserving.data.reading.claims import claim_settings, spelling_of
from reserving.data.reading.columns import AMOUNT_ROLES, SEVERAL
from reserving.data.reading.draft import guess_columns
from reserving.data.reading.exposure import _roles as exposure_roles
from reserving.data.reading.headers import EXPOSURE_ROLES, ROLES
from reserving.data.reading.settings import ClaimSettings, ExposureSettings
from reserving.errors import InputError
from reserving.server.folder import Folder
from reserving.server.tables import cell, records
from reserving.settings import settings_from

# A column is shown with so many different values, taken from so many of its first rows.
EXAMPLES, EXAMPLE_ROWS = 3, 2_000
# The page sets these through the files and the columns, or not at all.
NOT_OFFERED = ("columns", "payments_columns", "payments", "query", "payments_query", "exclude")
MEANINGS = {
    "day_first": "03/04/2021 is 3 April",
    "decimal": "The decimal mark",
    "encoding": "Such as cp1252",
    "separator": "Between cells, such as ;",
    "header_row": "The row that holds the headers",
    "sheet": "The workbook's sheet",
    "shape": "The layout of the rows",
    "cumulative": "Paid is to date, not the row's own",
    "year_to_date": "Paid starts again each year",
    "reserve_movements": "Reserves are changes, not balances",
    "reserve_kind": "What the reserve column holds",
    "void": "Statuses of payments never made",
    "basis": "Gross or net of reinsurance",
    "statuses": "What each status code means",
    "transaction_types": "What each transaction code means",
    "payments_sheet": "The sheet that holds the payments",
    "age_unit": "The unit of development ages",
    "age_from": "The accident period that ages count from",
    "first_age": "The age of the accident period itself",
    "report_from_first_row": "A claim's first row is its report",
    "history_start": "The date of the opening balances",
    "vanished": "A claim that vanishes from a loss run",
    "duplicates": "Rows that copy another",
    "bad_claims": "Claims with impossible dates",
    "keep": "Attributes to use despite the screening",
    "categories": "Numbers that are codes",
    "earned_to": "The date to which the last period is earned",
}


def describe_settings() -> dict[str, Any]:
    """The roles of columns, and each setting's `key`, `kind`, `choices` and `meaning`."""
    roles = list(dict.fromkeys([*ROLES, *AMOUNT_ROLES]))
    return {
        "claims": {"roles": roles, "settings": list(_described(ClaimSettings))},
        "exposure": {"roles": list(EXPOSURE_ROLES), "settings": list(_described(ExposureSettings))},
        "sections": SECTIONS,
        "roles_with_several_columns": sorted(SEVERAL),
    }


def inspect_files(
    folder: Folder, claims: list[str], exposure: str | None, as_of: str | None, config: Mapping
) -> dict[str, Any]:
    """How each file was read. One that was refused has an `error`, and its columns all the same."""
    paths = [str(folder.file(each)) for each in claims]
    exposure_path = exposure and str(folder.file(exposure))
    keys, model = reading_keys(config), config.get("model")
    if keys.get("payments"):
        keys["payments"] = str(folder.file(keys["payments"]))
    if isinstance(model, Mapping) and "fiscal_year_end" in model:
        keys["model"] = {"fiscal_year_end": model["fiscal_year_end"]}
    result: dict[str, Any] = {"claims": None, "exposure": None}
    if paths:
        stats = (Path(each).stat() for each in filter(None, (*paths, keys.get("payments"))))
        stamps = tuple((each.st_mtime_ns, each.st_size) for each in stats)
        result["claims"] = _inspect_claims(folder, tuple(paths), as_of, json.dumps(keys), stamps)
        as_of = result["claims"].get("as_of")
    if exposure_path:
        found = _attempt(folder, ExposureSettings, _exposure, exposure_path, as_of, config)
        result["exposure"] = found
        with suppress(InputError):
            how = fill(ExposureSettings, config.get("exposure", {}), "[exposure]")
            table = read_table(exposure_path, spelling=spelling_of(how))
            found["columns"] = _columns(table, {})
            found["inferred"] = {"columns": exposure_roles(table, how.columns)}
    return result


def setting_named_in(message: str, kind: type = ClaimSettings) -> str | None:
    """The setting that a message of the reader's offers as the remedy.

    >>> setting_named_in('column "basis": 3 April or 4 March? Set day_first = true in the config.')
    'day_first'
    >>> setting_named_in('Name it in the config as paid = "..." under [columns].')
    'columns'
    """
    keys = "|".join(each.name for each in fields(kind))
    forms = rf"\b({keys}) =|\[(?:exposure\.)?({keys})\]|(?:\b[Ss]et |--|\bunder )({keys})\b"
    found = re.search(forms, message)
    return found[found.lastindex or 0] if found else None


@lru_cache(maxsize=16)
def _inspect_claims(
    folder: Folder, paths: tuple[str, ...], as_of: str | None, keys: str, _stamps: tuple
) -> dict[str, Any]:
    """Remembered while the files are unchanged, since most of the form does not bear on it."""
    config = json.loads(keys)
    found = _attempt(folder, ClaimSettings, _claims, list(paths), as_of, config)
    with suppress(InputError):
        settings = claim_settings(config)
        how = spelling_of(settings)
        found["columns"] = _columns(read_table(paths[0], spelling=how), found.pop("uses", {}))
        if "error" in found:
            found["inferred"] = guess_columns(paths, settings)
        if settings.payments or settings.payments_sheet:
            how = replace(how, sheet=settings.payments_sheet)
            payments = read_table(settings.payments or paths[0], spelling=how)
            found["payments_columns"] = _columns(payments, {})
    return found


def _attempt(folder: Folder, kind: type, read: Callable, *arguments: Any) -> dict[str, Any]:
    try:
        found = read(*arguments)
    except InputError as error:
        message = folder.relative(str(error))
        return {"error": message, "setting": setting_named_in(message, kind)}
    found["findings"] = [
        {
            "level": each.level,
            "message": folder.relative(each.message),
            "count": cell(each.count),
            "amount": cell(each.amount),
            "sample": [folder.relative(str(text)) for text in each.sample],
        }
        for each in sorted(found["findings"], key=lambda each: each.level != "warning")
    ]
    return found


def _claims(paths: list[str], as_of: str | None, config: Mapping) -> dict[str, Any]:
    ledger = read_claims(paths, config=config, as_of=as_of)
    inspection = inspect_claims(ledger, as_of)
    last = ledger.transactions["transaction_date"].max() + pd.offsets.MonthEnd(0)
    return {
        "as_of": as_of or cell(last),
        "facts": inspection.facts,
        "uses": dict(inspection.columns.to_numpy().tolist()),
        "inferred": ledger.settings,
        "attributes": list(ledger.attributes),
        "reconciliation": records(inspection.reconciliation),
        "findings": inspection.findings,
    }


def _exposure(path: str, as_of: str | None, config: Mapping) -> dict[str, Any]:
    model = settings_from(config)
    found = read_exposure(
        path, config=config, by=model.by, fiscal_year_end=model.fiscal_year_end, as_of=as_of
    )
    rows = found.table
    origins = pd.DatetimeIndex(first_day(rows["first_month"].to_numpy()))
    facts = {
        "Periods start": f"{origins.min().date()} to {origins.max().date()}",
        "Premium" if found.is_premium else "Exposure": f"{rows['volume'].sum():,.2f}",
        "Segments": f"{rows['segment'].nunique():,}" if found.is_split else "the whole book",
    }
    return {"facts": facts, "findings": found.findings}


def _columns(table: Table, uses: Mapping[str, str]) -> list[dict[str, Any]]:
    columns = []
    for name in table.columns:
        values = table.cells[name].slice(0, EXAMPLE_ROWS).to_pylist()
        texts = dict.fromkeys(str(each)[:40] for each in values if each not in (None, ""))
        columns.append({"name": name, "examples": list(texts)[:EXAMPLES], "use": uses.get(name)})
    return columns


def _described(settings: type) -> Iterator[dict[str, Any]]:
    for key, hint in get_type_hints(settings).items():
        if key in NOT_OFFERED:
            continue
        if get_origin(hint) in (Union, UnionType):
            hint = next(each for each in get_args(hint) if each is not NoneType)
        origin, choices = get_origin(hint), ()
        if hint is bool or origin is Literal:
            kind, choices = "choice", get_args(hint) or (True, False)
        elif origin is dict:
            kind, choices = "codes", get_args(get_args(hint)[1])
        else:
            kind = "list" if origin is tuple else "number" if hint is int else "text"
        yield {"key": key, "kind": kind, "choices": choices, "meaning": MEANINGS.get(key, "")}
