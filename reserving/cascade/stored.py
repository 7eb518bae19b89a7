"""The stored form of a fitted model: JSON for its parameters, and a folder for each learner.

The keys belong to the released format, so they stay as they are when a field is renamed.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_type_hints

from reserving.learners import Model, load_model

T = TypeVar("T")

# The stored key of each field that has another name in the code.
KEYS = {"reopen_hazard": "stirs", "decay": "memory", "blend": "views"}


def dump(fitted: Any, files: dict[str, bytes | None]) -> dict[str, Any]:
    """A dataclass's fields for JSON. Its learners go into `files`; as None, if they have none."""
    stored: dict[str, Any] = {}
    for name, kind in get_type_hints(type(fitted)).items():
        key, value = KEYS.get(name, name), getattr(fitted, name)
        if kind in (Model, Model | None) and value is not None:
            saved = value.files() or {"": None}
            files |= {f"{key}/{file}": content for file, content in saved.items()}
            value = None
        stored[key] = dump(value, files) if is_dataclass(value) else value
    return stored


def restore(
    kind: type[T], stored: Mapping[str, Any], files: Mapping[str, bytes], learner: str
) -> T:
    """Read back what `dump` gave."""
    values, hints = {}, get_type_hints(kind)
    for name in (each.name for each in fields(kind)):  # type: ignore[arg-type]
        key = KEYS.get(name, name)
        value = stored[key]
        if saved := files_in(key, files):
            value = load_model(learner, saved)
        elif is_dataclass(hints[name]):
            value = restore(hints[name], value, files, learner)
        elif isinstance(value, dict):
            value = {key: as_tuples(each) for key, each in value.items()}
        values[name] = as_tuples(value)
    return kind(**values)


def files_in(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): files[name] for name in files if name.startswith(prefix)}


def as_tuples(value: Any) -> Any:
    """JSON's lists, at any depth, as the tuples that they were."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value
