"""Configs that come in a request, and those written beside a run."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import tomli_w

from reserving.closing import Close
from reserving.closing.provenance import OBJECT, plain, plain_settings, reading_digest
from reserving.config import read_config, reading_keys
from reserving.errors import InputError
from reserving.server.folder import Folder
from reserving.server.refusals import Forbidden
from reserving.settings import Settings

# Every key whose text the engine opens as a file.
FILE_KEYS = ("payments", "reserves", "finance.curve", "prior.zones.areas", "model.inflation_index")
# The sections of a config that a close does not store.
UNSTORED = ("exposure", "prior")
REMOTE_KEYS = (
    *("query", "payments_query", "reserves_query", "exposure.query", "prior.query"),
    *("scheduler", "model.scheduler"),
)


def check_config(config: Mapping[str, Any], folder: Folder) -> None:
    """Refuse a config that names a database, a scheduler or a file outside the folder."""
    for key in REMOTE_KEYS:
        if _value(config, key) is not None:
            raise Forbidden(
                f"The config sets {key}, but the server reaches no database or scheduler. Take "
                "it out and upload an export, or use the command line."
            )
    for key in FILE_KEYS:
        value = _value(config, key)
        if value not in (None, "") and not isinstance(value, Mapping):
            try:
                folder.file(value)
            except InputError as error:
                raise type(error)(f"The config's {key}: {error}") from None


def rooted(config: Mapping[str, Any], folder: Folder) -> dict[str, Any]:
    """A config whose curve is found from the served folder, wherever the server was started."""
    finance = config.get("finance")
    if isinstance(finance, Mapping) and isinstance(finance.get("curve"), str):
        return {**config, "finance": {**finance, "curve": str(folder.file(finance["curve"]))}}
    return dict(config)


def from_toml(text: str) -> dict[str, Any]:
    try:
        return plain(tomllib.loads(text.removeprefix("\ufeff")))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The config is not valid TOML ({error}). Correct it.") from error


def to_toml(config: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """The config's text under some lines of comment, which no text in them can break out of.

    >>> print(to_toml({"finance": {"rate": 0.03}, "judgement": {}}, ["one\\nseed = 1"]), end="")
    # one seed = 1
    <BLANKLINE>
    [finance]
    rate = 0.03
    """
    lines = ("".join(c if c.isprintable() else " " for c in each) for each in comments)
    heading = "".join(f"# {line}".rstrip() + "\n" for line in lines)
    try:
        body = tomli_w.dumps({key: value for key, value in config.items() if value != {}})
    except TypeError as error:
        raise InputError("A config cannot hold null. Leave that key out.") from error
    return heading + "\n" * bool(heading) + body


def config_of(close: Close, name: str, folder: Folder) -> dict[str, Any]:
    """The whole config of a stored close.

    A run stores its layout, but only a hash of the keys that it was given. Those keys come from
    the TOML beside it, if they match the hash and name nothing outside the folder. Rebooking needs
    none of them.
    """
    try:
        beside = plain(read_config(folder.file(f"{name}.toml")))
        beside = reading_keys(beside) | {key: beside[key] for key in UNSTORED if key in beside}
        check_config(beside, folder)
    except InputError:
        beside = {}
    if reading_digest(beside) != close.valued.provenance.reading:
        beside = {}
    return beside | {"model": _model(close)} | _without_nulls(close.config)


def _model(close: Close) -> dict[str, Any]:
    """The `[model]` that was used, where it is not the default and TOML can hold it."""
    used = close.valued.provenance.settings
    defaults = plain_settings(Settings())
    return {
        name: value
        for name, value in used.items()
        if name in defaults and value != defaults[name] and OBJECT not in repr(value)
        if not (name == "options" and used.get("tune"))  # those are what the tuning chose
    }


def _without_nulls(value: Any) -> Any:
    """A config given in Python may say None where TOML leaves the key out."""
    if isinstance(value, Mapping):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


def _value(config: Any, key: str) -> Any:
    for part in key.split("."):
        config = config.get(part) if isinstance(config, Mapping) else None
    return config
