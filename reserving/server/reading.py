"""How files were read, and the settings that change it. Only this file knows the reader's parts."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import pandas as pd

from reserving.config import SECTIONS, fill, reading_keys
from reserving.data.inspection import inspect_claims
from reserving.data.ledger import Ledger, segment_names
from reserving.data.periods import first_day
from reserving.data.reading import Table, layout, read_claims, read_exposure, read_table
from reserving.data.reading.claims import open_sources
from reserving.data.reading.config_text import MEANINGS
from reserving.data.reading.exposure import ExposureSettings, exposure_roles
from reserving.data.reading.files.spelling import spelling_of
from reserving.data.reading.headers.roles import EXPOSURE_ROLES
from reserving.data.reading.infer.draft import roles_by_headers
from reserving.data.reading.infer.sections import sort_files
from reserving.data.reading.settings import ClaimSettings, claim_settings
from reserving.errors import InputError
from reserving.server.folder import Folder
from reserving.server.tables import cell, records
from reserving.settings import settings_from

# A column is shown with so many different values, taken from so many of its first rows.
EXAMPLES, EXAMPLE_ROWS = 3, 2_000
# The page sets these through the files and the columns, or not at all.
NOT_OFFERED = (
    *layout.SECTIONS,
    *layout.OTHER_COLUMNS.values(),
    *("payments", "reserves", "query", "payments_query", "reserves_query"),
    *("exclude", "exclude_rows"),
)
# The page has room for control totals of this many segments.
MOST_SEGMENTS = 30


def describe_settings() -> dict[str, Any]:
    """The roles of columns, and each setting's `key`, `kind`, `choices` and `meaning`."""
    roles = list(layout.ROLES)
    return {
        "claims": {"roles": roles, "settings": list(_described(ClaimSettings))},
        "exposure": {"roles": list(EXPOSURE_ROLES), "settings": list(_described(ExposureSettings))},
        "sections": SECTIONS,
        "roles_with_several_columns": sorted(layout.SEVERAL),
    }


def inspect_files(
    folder: Folder, claims: list[str], exposure: str | None, as_of: str | None, config: Mapping
) -> dict[str, Any]:
    """How each file was read. One that was refused has an `error`, and its columns all the same."""
    paths = [str(folder.file(each)) for each in claims]
    exposure_path = exposure and str(folder.file(exposure))
    keys = reading_keys(config)
    given = [name for name in layout.FURTHER_TABLES.values() if keys.get(name)]
    further = {name: str(folder.file(keys[name])) for name in given}
    keys |= further | {"control": config.get("control")}
    model = config.get("model")
    if isinstance(model, Mapping):
        keys["model"] = {name: model[name] for name in ("fiscal_year_end", "by") if name in model}
    result: dict[str, Any] = {"claims": None, "exposure": None}
    if paths:
        stats = (Path(each).stat() for each in (*paths, *further.values()))
        stamps = tuple((each.st_mtime_ns, each.st_size) for each in stats)
        result["claims"] = _inspect_claims(folder, tuple(paths), as_of, json.dumps(keys), stamps)
        as_of = result["claims"].get("as_of")
    if exposure_path:
        found = _attempt(folder, _exposure, exposure_path, as_of, config)
        result["exposure"] = found
        with suppress(InputError):
            how = fill(ExposureSettings, config.get("exposure", {}), "[exposure]")
            table = read_table(exposure_path, spelling=spelling_of(how))
            found["columns"] = _columns(table, {})
            found["inferred"] = {"columns": exposure_roles(table, how.columns)}
    return result


@lru_cache(maxsize=16)
def _inspect_claims(
    folder: Folder, paths: tuple[str, ...], as_of: str | None, keys: str, _stamps: tuple
) -> dict[str, Any]:
    """Remembered while the files are unchanged, since most of the form does not bear on it."""
    config = json.loads(keys)
    found = _attempt(folder, _claims, list(paths), as_of, config)
    uses = found.pop("uses", {})
    with suppress(InputError):
        # A column that is left out is still shown, so that it can be taken in again.
        settings = replace(claim_settings(config).settings, exclude=())
        origins = {layout.MAIN: list(paths), layout.PAYMENTS: None, layout.RESERVES: None}
        try:
            sources = sort_files(open_sources(origins, settings, None))
        except InputError:
            sources = open_sources({layout.MAIN: paths[0]}, settings, None)
        for section, tables in sources.items():
            found[section] = _columns(tables[0], uses if section == layout.MAIN else {})
        if "error" in found:
            found["inferred"] = {layout.MAIN: roles_by_headers(sources[layout.MAIN][0])}
    return found


def _attempt(folder: Folder, read: Callable, *arguments: Any) -> dict[str, Any]:
    try:
        found = read(*arguments)
    except InputError as error:
        message = folder.relative(str(error))
        return {"error": message, "setting": error.setting, "choices": list(error.choices)}
    if found.get("missed"):
        found["missed"] = folder.relative(found["missed"])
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
    try:
        inspection = inspect_claims(ledger, as_of, config)
        missed = inspection.tie and inspection.tie.problem
    except InputError as error:
        # A slip in the control totals must not hide how the file was read.
        inspection = inspect_claims(ledger, as_of)
        missed = str(error)
    last = ledger.transactions["transaction_date"].max() + pd.offsets.MonthEnd(0)
    return {
        "as_of": as_of or cell(last),
        "facts": inspection.facts,
        "uses": dict(inspection.columns.to_numpy().tolist()),
        "inferred": ledger.settings,
        "attributes": list(ledger.attributes),
        "reconciliation": records(inspection.reconciliation),
        "findings": inspection.findings,
        "control": inspection.tie and records(inspection.tie.table),
        "missed": missed,
        "segments": _segments(ledger, config),
    }


def _segments(ledger: Ledger, config: Mapping) -> list[str]:
    """The segments that control totals could be given for."""
    by = config.get("model", {}).get("by")
    if by not in ledger.attributes:
        return []
    latest = ledger.transactions[by][ledger.is_last].dropna()
    names = sorted(segment_names(latest.unique()))
    return names if len(names) <= MOST_SEGMENTS else []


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
        elif origin in (dict, Mapping):
            kind, choices = "codes", get_args(get_args(hint)[1])
        else:
            kind = "list" if origin is tuple else "number" if hint is int else "text"
        yield {"key": key, "kind": kind, "choices": choices, "meaning": MEANINGS.get(key, "")}
