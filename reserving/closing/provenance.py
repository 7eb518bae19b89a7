"""What a close rests on: its inputs, settings and library versions."""

import datetime
import hashlib
import json
import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from importlib import metadata
from typing import Any

import numpy as np

from reserving import __version__
from reserving.config import reading_keys
from reserving.estimate import Estimate, Settings

LIBRARIES = ("numpy", "pandas", "scipy", "scikit-learn", "xgboost", "xgboost-cpu", "chainladder")
EXTRAS = ("lifelines", "shap", "statsmodels", "torch", "interpret-core")
# Marks a setting that was a Python object, of which only a description can be stored.
OBJECT = "Python object "


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What an estimate was fitted on. With the ledger, it is enough to fit it again.

    Attributes:
        history_start: The date of the opening balances, if history starts in mid-life.
        reserve_history: False where the case reserves are known at one date alone.
        layout: The keys of a config that read the claims. Empty if the run is older than layouts.
        reading: A hash of the keys for reading that the close was given; None if it was given none.
        basis: Whether the claims were read "gross" or "net". None in a run of format 1.
        inputs: The SHA-256 of the claims and the exposure, by name.
        settings: The fields of `Settings` that the run knew, as JSON holds them.
        versions: By library.
    """

    source: str
    history_start: str | None
    reserve_history: bool = True
    layout: Mapping[str, Any] = field(default_factory=dict)
    reading: str | None = None
    basis: str | None = None
    inputs: Mapping[str, str]
    settings: Mapping[str, Any]
    versions: Mapping[str, str]

    @property
    def version(self) -> str:
        """The engine's."""
        return self.versions["reserving"]

    @property
    def by(self) -> str | None:
        return self.settings["by"]

    @property
    def seed(self) -> int:
        return self.settings["seed"]

    @property
    def event_column(self) -> str | None:
        return self.settings.get("event_column")


def compute_provenance(estimate: Estimate, reading: str | None) -> Provenance:
    ledger = estimate.ledger
    start = ledger.history_start
    hashes = {
        "claims": ledger.digests,
        "exposure": estimate.exposure.digests if estimate.exposure else {},
    }
    names = [name for own in hashes.values() for name in own]
    return Provenance(
        source=ledger.source,
        history_start=None if start is None else str(start.date()),
        reserve_history=ledger.has_reserve_history,
        layout=plain(ledger.settings),
        reading=reading,
        basis=ledger.settings.get("basis", "gross"),
        inputs={
            f"{name} ({role})" if names.count(name) > 1 else name: digest
            for role, own in hashes.items()
            for name, digest in own.items()
        },
        settings=plain_settings(estimate.settings),
        versions=versions(),
    )


def plain(value: Any) -> Any:
    """A value as JSON would give it back."""

    def described(each: Any) -> Any:
        if isinstance(each, np.generic):
            return each.item()
        if isinstance(each, datetime.date):
            return each.isoformat()
        return OBJECT + re.sub(r" at 0x\w+", "", " ".join(repr(each).split()))

    return json.loads(json.dumps(value, default=described))


def plain_settings(settings: Settings) -> dict[str, Any]:
    return plain({each.name: getattr(settings, each.name) for each in fields(settings)})


def stored_settings(stored: Mapping[str, Any]) -> Settings:
    """Settings as they were stored, unchecked: their learner need not be at hand to read a run."""
    settings = Settings()
    for name, value in stored.items():
        is_tuple = isinstance(getattr(settings, name, None), tuple)
        object.__setattr__(settings, name, tuple(value) if is_tuple else value)
    return settings


def lost_settings(settings: Settings) -> list[str]:
    """The settings that were Python objects, and are now only their descriptions."""
    values = {each.name: getattr(settings, each.name) for each in fields(settings)}
    return [name for name, value in values.items() if OBJECT in repr(value)]


def runnable(earlier: Settings, current: Settings) -> Settings:
    """Earlier settings, with today's in place of any that could not be stored."""
    lost = lost_settings(earlier)
    lost += ["options"] if "learner" in lost else []
    return replace(earlier, **{name: getattr(current, name) for name in lost})


def versions() -> dict[str, str]:
    found = {"reserving": __version__, "python": platform.python_version()}
    for name in (*LIBRARIES, *EXTRAS):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def reading_digest(config: Mapping[str, Any]) -> str | None:
    """A hash of the keys that say how to read the claims and the exposure; None if there are none.

    Those that say where the tables are may name a database, and so are not stored themselves.
    """
    keys = reading_keys(config) | (
        {"exposure": config["exposure"]} if config.get("exposure") else {}
    )
    text = json.dumps(plain(keys), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest() if keys else None
