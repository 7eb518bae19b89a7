"""What a close rests on: its assumptions, inputs and library versions."""

import datetime
import json
import platform
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from reserving import __version__
from reserving.cascade.trend import Trend
from reserving.estimate import Estimate, Settings

LIBRARIES = ("numpy", "pandas", "scipy", "scikit-learn", "xgboost", "xgboost-cpu", "chainladder")
EXTRAS = ("lifelines", "shap", "statsmodels", "torch", "interpret-core")
# Marks a setting that was a Python object, of which only a description can be stored.
OBJECT = "Python object "


def compute_provenance(
    estimate: Estimate, config: Mapping[str, Any], curve: Mapping[str, str]
) -> dict[str, Any]:
    """`config` is enough to run the close again. `curve` is the hash of a curve's file, if any."""
    ledger, exposure = estimate.ledger, estimate.exposure
    start = ledger.history_start
    hashes = {
        "claims": ledger.digests,
        "exposure": exposure.digests if exposure else {},
        "curve": curve,
    }
    names = [name for own in hashes.values() for name in own]
    return {
        "source": ledger.source,
        "history_start": None if start is None else str(start.date()),
        "reserve_history": ledger.has_reserve_history,
        "layout": plain(ledger.settings),
        "inputs": {
            f"{name} ({role})" if names.count(name) > 1 else name: digest
            for role, own in hashes.items()
            for name, digest in own.items()
        },
        "settings": plain_settings(estimate.settings),
        "config": plain(dict(config)),
        "versions": versions(),
    }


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


def compute_assumptions(
    estimate: Estimate, threshold: float | None, others: list[tuple[str, str, str]]
) -> pd.DataFrame:
    settings, defaults = (
        plain_settings(estimate.settings),
        plain_settings(Settings(grain="quarter")),
    )
    rows = [("Valuation date", str(estimate.calendar.as_of.date()), "given")]
    for name, value in settings.items():
        is_default = value == defaults[name]
        is_shown = not is_default or name in ("grain", "fiscal_year_end", "learner", "seed")
        if is_shown and name not in ("inflation", "inflation_index", "large_threshold"):
            label = "Segments by" if name == "by" else name.replace("_", " ").capitalize()
            rows.append((label, str(value), "default" if is_default else "given"))

    def source(name: str) -> str:
        return "estimated" if settings[name] is None else "given"

    for segment in estimate.segments:
        if segment.model is None:
            continue
        where = f", {segment.name}" if settings["by"] else ""
        trend, ends = segment.model.open_claims_.features.trend, segment.model.open_claims_.tail
        origin = "given" if settings["inflation_index"] else source("inflation")
        rows.append((f"Claims inflation{where}", _inflation(trend), origin))
        rule = (
            f"from {ends.oldest_age + 1} months, at least {ends.closure_rate:.0%} of open claims "
            f"close a year, and real payments fall by {-np.expm1(-ends.decline):.0%} a year"
        )
        rows.append((f"Tail rates{where}", rule, "estimated"))
    tail = round(estimate.flows["tail"].sum())
    rows.append(("Tail: paid past the oldest age seen", f"{tail:,}", "estimated"))
    large = "none" if threshold is None else f"{threshold:,.0f}"
    rows.append(("Large-claim threshold", large, source("large_threshold")))
    return pd.DataFrame(rows + others, columns=["assumption", "value", "source"])


def _inflation(trend: Trend) -> str:
    """The long-run rate, and the way back to it if the latest rate is another."""
    error = f" ± {trend.standard_error:.1%}" if trend.standard_error else ""
    usual, years = f"{trend.rate:.1%}{error} a year", [f"{trend.yearly(y):.1%}" for y in (0, 1, 2)]
    if set(years) == {f"{trend.rate:.1%}"}:
        return usual
    return f"{usual} in the long run; {years[0]} last year, then {years[1]} and {years[2]}"
