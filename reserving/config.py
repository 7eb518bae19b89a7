"""Reads the TOML config and checks its tables against the dataclasses that they fill."""

import dataclasses
import math
import tomllib
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from reserving.errors import InputError, nearest

T = TypeVar("T")
ConfigSource = str | Path | Mapping[str, Any] | None

# Every other key of the config says how to read the claims.
SECTIONS = (
    "model",
    "exposure",
    "judgement",
    "finance",
    "reinsurance",
    "statement",
    "prior",
    "control",
)
# How a message names each type.
TYPE_NAMES = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
}


def read_config(source: ConfigSource) -> dict[str, Any]:
    """The config as a dictionary, from a TOML file, a mapping or nothing."""
    if source is None or isinstance(source, Mapping):
        return dict(source or {})
    try:
        raw = Path(source).read_bytes()
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the config's path.") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{source}: not valid TOML in UTF-8 ({error}). Correct it.") from error


def reading_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    """The part of the config that says how to read the claims."""
    return {key: value for key, value in config.items() if key not in SECTIONS}


def fill(kind: type[T], table: object, where: str) -> T:
    """Build a dataclass from a table, refusing unknown keys, missing keys and wrong types."""
    if isinstance(table, kind):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: expected a table of settings, found {table!r}.")
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for key in table:
        if key not in fields:
            raise InputError(f'{where}: there is no setting "{key}". {nearest(key, fields)}')
    for name, field in fields.items():
        is_needed = field.default is field.default_factory is dataclasses.MISSING
        if is_needed and name not in table:
            raise InputError(f'{where}: "{name}" is missing. Add it.')
    hints = get_type_hints(kind)
    return kind(**{key: _convert(hints[key], table[key], f"{where}, {key}") for key in table})


def _convert(hint: Any, value: Any, where: str) -> Any:
    """A config value as the type `hint`, or an InputError that says what was expected."""
    origin, parts = get_origin(hint), get_args(hint)
    if hint is Any:
        return value
    if origin in (Union, types.UnionType):
        return _convert_to_any(parts, value, where)
    if origin is Literal:
        if value in parts:
            return value
        raise InputError(f"{where}: {value!r} is not one of {', '.join(map(str, parts))}.")
    if origin is tuple and isinstance(value, list | tuple):
        return tuple(_convert(parts[0], item, where) for item in value)
    if origin in (dict, Mapping) and isinstance(value, Mapping):
        return {str(k): _convert(parts[1], v, f"{where}.{k}") for k, v in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return fill(hint, value, where)
    if origin is None and _is_of_type(hint, value):
        return float(value) if hint is float else value
    wanted = TYPE_NAMES.get(hint, "a list" if origin is tuple else "a table")
    raise InputError(f"{where}: expected {wanted}, found {value!r}.")


def _convert_to_any(hints: tuple[Any, ...], value: Any, where: str) -> Any:
    """A config value as the first of these types that it fits."""
    if value is None and type(None) in hints:
        return None
    errors = []
    for hint in hints:
        try:
            return _convert(hint, value, where)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _is_of_type(hint: Any, value: Any) -> bool:
    """Unlike Python, a config does not take true for a number, or infinity for an amount."""
    if isinstance(value, bool) != (hint is bool):
        return False
    if hint is float:
        return isinstance(value, int | float) and math.isfinite(value)
    return isinstance(value, hint)
