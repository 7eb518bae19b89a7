"""Applies new judgement and finance to a finished close, without a refit."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from reserving import __version__
from reserving.closing.booked import read_booking_config, with_booking
from reserving.closing.tables.provenance import plain, plain_settings
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
from reserving.config import ConfigSource, read_config, reading_keys
from reserving.data.ledger import Finding
from reserving.data.reading.settings import claim_settings
from reserving.data.reading.verify import read_control, tie
from reserving.errors import InputError, nearest
from reserving.settings import Settings

REFIT = "Run reserving close with this config, which refits; or take the change out."


def rebook(close: CloseTables, source: ConfigSource) -> CloseTables:
    """The close under another config, with the difference from its booking so far."""
    config = read_config(source)
    claim_settings(source)  # refuses a key that no config has, such as a misspelt table
    _refuse_another_model(close, config.get("model", {}))
    unchecked = tuple(_check_reading(close, config))
    close = _tied(close, config)
    result = with_booking(close, read_booking_config(source), findings=unchecked)
    table = _difference(close.booked, result.booked)
    totals = {name: float(table[name].sum()) for name in table.columns.drop(KEYS)}
    return replace(
        result,
        rebooking=table,
        totals=result.totals | {"rebooking": totals},
        provenance=result.provenance | {"rebooked_with": __version__},
    )


def reading_digest(config: Mapping[str, Any]) -> str | None:
    """A hash of the keys that say how to read the claims and the exposure; None if there are none.

    Those that say where the tables are may name a database, and so are not stored themselves.
    """
    keys = reading_keys(config) | (
        {"exposure": config["exposure"]} if config.get("exposure") else {}
    )
    text = json.dumps(plain(keys), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest() if keys else None


def _tied(close: CloseTables, config: Mapping[str, Any]) -> CloseTables:
    """The close held against the config's control totals. Without any, its own tie stands."""
    control = read_control(config)
    if control is None:
        return close
    found = tie(close.estimate.ledger, control, close.as_of, close.provenance["settings"]["by"])
    return replace(close, control=found.required())


def _check_reading(close: CloseTables, config: Mapping[str, Any]) -> Iterator[Finding]:
    given, stored = reading_digest(config), close.provenance.get("reading")
    is_own_layout = plain(reading_keys(config)) == close.provenance.get("layout")
    if given is None or given == stored or (is_own_layout and not config.get("exposure")):
        return
    if stored is not None:
        raise InputError(
            "The config reads the claims or the exposure otherwise than this close did, and a "
            f"rebooking does not read them again. {REFIT}"
        )
    message = (
        "The config's keys for reading the claims and the exposure were not applied, and this run "
        "has no record to check them against. If they have changed, close again."
    )
    yield Finding("reading_not_applied", message, "note")


def _refuse_another_model(close: CloseTables, model: object) -> None:
    """A key that is left out keeps the run's value, which may have come from a flag."""
    if not isinstance(model, Mapping):
        raise InputError(f"[model]: expected a table of settings, found {model!r}.")
    used = _settings_used(close)
    for name, value in plain(dict(model)).items():
        if name not in used:
            raise InputError(f'[model]: there is no setting "{name}". {nearest(name, used)}')
        if value is not None and not _gives(close, name, value):
            was = "did not set it" if used[name] is None else f"used {used[name]!r}"
            raise InputError(
                f"[model]: {name} is {value!r}, but this close {was}, and a rebooking does not "
                f"refit the model. {REFIT}"
            )


def _settings_used(close: CloseTables) -> dict[str, Any]:
    """A run that is older than a setting did without it."""
    return plain_settings(Settings()) | close.provenance["settings"]


def _gives(close: CloseTables, name: str, value: Any) -> bool:
    """Whether a close with this value would have ended with the setting that the run records."""
    used = _settings_used(close)
    if name in ("by", "event_column"):
        return str(value).casefold() == str(used[name]).casefold()
    if name == "options" and used["tune"]:  # the run records those that tuning chose
        return True
    if name == "grain":  # the run records the coarser grain, if the dates did not fit this one
        refused = f"a grain of a {value} does not fit"
        if any(each.check == "grain" and refused in each.message for each in close.findings):
            return True
    return bool(value == used[name])


def _difference(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    old, new = (
        each.set_index(KEYS).reindex(columns=["booked", "margin", "ulae"], fill_value=0.0)
        for each in (before, after)
    )
    change = new - old
    columns = {
        "before": old["booked"],
        "after": new["booked"],
        "change": change["booked"],
        "margin_change": change["margin"],
        "ulae_change": change["ulae"],
    }
    return pd.DataFrame(columns).reset_index()
