"""Applies new judgement and finance to a finished close, without a refit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

import pandas as pd

from reserving import __version__
from reserving.closing.book import book
from reserving.closing.booked import Rebooking
from reserving.closing.config import folder_of, read_booking_config
from reserving.closing.findings.older_run import check_older_booking
from reserving.closing.parts import Parts
from reserving.closing.provenance import Provenance, plain, plain_settings, reading_digest
from reserving.closing.tables.summaries import KEYS
from reserving.closing.valued import Valued
from reserving.config import ConfigSource, read_config, reading_keys
from reserving.data.grain import choose_grain
from reserving.data.ledger import Finding
from reserving.data.periods import Grain
from reserving.data.reading.settings import claim_settings
from reserving.data.reading.verify import read_control, tie
from reserving.errors import InputError, nearest
from reserving.settings import Settings

REFIT = "Run reserving close with this config, which refits; or take the change out."


def rebook(close: Parts, source: ConfigSource) -> Parts:
    """The close under another config, with the difference from its booking so far."""
    config = read_config(source)
    claim_settings(source)  # refuses a key that no config has, such as a misspelt table
    _refuse_another_model(close.valued, config.get("model", {}))
    unchecked = tuple(_check_reading(close.valued.provenance, config))
    valued = _tied(close.valued, config)
    wanted = read_booking_config(config, folder_of(source))
    booked = book(valued, close.simulated, close.previous, wanted, before=close.booking)
    booked = replace(
        booked,
        findings=(*booked.findings, *unchecked, *check_older_booking(close)),
        rebooking=Rebooking(_difference(close.booked, booked.cells), __version__),
    )
    return Parts(valued, close.simulated, close.previous, booked)


def _tied(valued: Valued, config: Mapping[str, Any]) -> Valued:
    """The claims held against the config's control totals. Without any, their own tie stands."""
    control = read_control(config)
    if control is None:
        return valued
    found = tie(valued.get_estimate().ledger, control, valued.as_of, valued.provenance.by)
    return replace(valued, control=found.required())


def _check_reading(provenance: Provenance, config: Mapping[str, Any]) -> Iterator[Finding]:
    given = reading_digest(config)
    stored = provenance.reading
    is_own_layout = plain(reading_keys(config)) == provenance.layout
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


def _refuse_another_model(valued: Valued, model: object) -> None:
    """A key that is left out keeps the run's value, which may have come from a flag."""
    if not isinstance(model, Mapping):
        raise InputError(f"[model]: expected a table of settings, found {model!r}.")
    used = _settings_used(valued)
    for name, value in plain(dict(model)).items():
        if name not in used:
            raise InputError(f'[model]: there is no setting "{name}". {nearest(name, used)}')
        if value is not None and not _gives(valued, name, value):
            was = "did not set it" if used[name] is None else f"used {used[name]!r}"
            raise InputError(
                f"[model]: {name} is {value!r}, but this close {was}, and a rebooking does not "
                f"refit the model. {REFIT}"
            )


def _settings_used(valued: Valued) -> dict[str, Any]:
    """A run that is older than a setting did without it."""
    return plain_settings(Settings()) | dict(valued.provenance.settings)


def _gives(valued: Valued, name: str, value: Any) -> bool:
    """Whether a close with this value would have ended with the setting that the run records."""
    used = _settings_used(valued)
    if name in ("by", "event_column"):
        return str(value).casefold() == str(used[name]).casefold()
    if name == "options" and used["tune"]:  # the run records those that tuning chose
        return True
    if name == "grain" and value != used[name] and value in get_args(Grain):
        # The run records the coarser grain, if the dates did not fit this one.
        return choose_grain(valued.get_estimate().ledger, valued.as_of, value)[0] == used[name]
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
