"""The stored form of a fitted model: JSON for its parameters, and a folder for each learner.

The keys belong to the released format, so they stay as they are when a field is renamed.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from reserving.cascade.diagonals import Rule
from reserving.cascade.folds import CrossFit
from reserving.errors import InputError
from reserving.learners import Model, load_model

# The stored key of each field that has another name in the code.
KEYS = {"reopen_hazard": "stirs", "decay": "memory"}
# A model that has been read back must give its stored predictions to within this share.
TOLERANCE = 1e-5


def dump(fitted: Any, files: dict[str, bytes | None]) -> Any:
    """A dataclass's fields for JSON. Its learners go into `files`; as None, if they have none."""
    if isinstance(fitted, tuple):
        return [dump(each, files) for each in fitted]
    if not is_dataclass(fitted):
        return fitted
    stored: dict[str, Any] = {}
    for name, kind in get_type_hints(type(fitted)).items():
        key, value = KEYS.get(name, name), getattr(fitted, name)
        if kind in (Model, Model | None) and value is not None:
            saved = value.files() or {"": None}
            files |= {f"{key}/{file}": content for file, content in saved.items()}
            value = None
        stored[key] = dump(value, files)
    return stored


def restore(kind: Any, stored: Any, files: Mapping[str, bytes], learner: str) -> Any:
    """Read back what `dump` gave. A field that an earlier format lacked takes its default."""
    if get_origin(kind) is tuple and is_dataclass(part := get_args(kind)[0]):
        return tuple(restore(part, each, files, learner) for each in stored)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        is_table = isinstance(stored, dict)
        return {key: as_tuples(stored[key]) for key in stored} if is_table else as_tuples(stored)
    values = {}
    for name, hint in get_type_hints(kind).items():
        key = KEYS.get(name, name)
        if saved := files_in(key, files):
            values[name] = _load_learner(learner, saved)
        elif key in stored:
            values[name] = restore(hint, stored[key], files, learner)
    return kind(**values)


def _load_learner(name: str, files: Mapping[str, bytes]) -> Model:
    """One model, or one from each fold's folder."""
    folds = sorted({int(file.partition("/")[0]) for file in files if "/" in file})
    members = tuple(load_model(name, files_in(str(fold), files)) for fold in folds)
    return CrossFit(members) if members else load_model(name, files)


def record_predictions(fitted: Rule, states: pd.DataFrame) -> dict[str, Any]:
    """A few states and their unpaid, to store beside a model."""
    columns = states.astype(object).where(states.notna(), None).to_dict("list")
    return {"states": columns, "unpaid": fitted.unpaid(states).tolist()}


def check_predictions(fitted: Rule, recorded: Mapping[str, Any]) -> None:
    """Refuse a model that another version of its library has read differently."""
    states, stored = pd.DataFrame(recorded["states"]), np.array(recorded["unpaid"])
    now = fitted.unpaid(states)
    if not np.allclose(now, stored, rtol=TOLERANCE, atol=TOLERANCE * fitted.features.unit):
        raise InputError(
            f"the model gave {stored.sum():,.0f} on {len(stored)} test claims when it was stored, "
            f"and gives {now.sum():,.0f} with the libraries now installed"
        )


def files_in(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): files[name] for name in files if name.startswith(prefix)}


def as_tuples(value: Any) -> Any:
    """JSON's lists, at any depth, as the tuples that they were."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value
