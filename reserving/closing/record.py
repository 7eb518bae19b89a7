"""What a close rests on: its assumptions, inputs and library versions."""

import json
import platform
from collections.abc import Mapping
from dataclasses import fields
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from reserving import __version__
from reserving.estimate import Estimate, Settings

LIBRARIES = ("numpy", "pandas", "scipy", "scikit-learn", "xgboost", "xgboost-cpu", "chainladder")
EXTRAS = ("lifelines", "shap", "statsmodels", "torch", "interpret-core")
# The reading keys of a config may hold a database address, so only these tables are recorded.
RECORDED = ("judgement", "finance")


def compute_provenance(estimate: Estimate, config: Mapping[str, Any]) -> dict[str, Any]:
    ledger, exposure = estimate.ledger, estimate.exposure
    start = ledger.history_start
    return {
        "source": ledger.source,
        "history_start": None if start is None else str(start.date()),
        "inputs": ledger.digests | (exposure.digests if exposure else {}),
        "settings": plain_settings(estimate.settings),
        "config": plain({name: config[name] for name in RECORDED if name in config}),
        "versions": versions(),
    }


def plain(value: Any) -> Any:
    """A value as JSON would give it back. An object that JSON cannot hold becomes its repr."""
    return json.loads(
        json.dumps(value, default=lambda v: v.item() if isinstance(v, np.generic) else repr(v))
    )


def plain_settings(settings: Settings) -> dict[str, Any]:
    return plain({each.name: getattr(settings, each.name) for each in fields(settings)})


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
        if is_shown and name not in ("inflation", "large_threshold"):
            label = "Segments by" if name == "by" else name.replace("_", " ").capitalize()
            rows.append((label, str(value), "default" if is_default else "given"))

    def source(name: str) -> str:
        return "estimated" if settings[name] is None else "given"

    for segment in estimate.segments:
        if segment.model is not None:
            trend = segment.model.moved_to(estimate.calendar.as_of_month).features.trend
            error = f" ± {trend.standard_error:.1%}" if trend.standard_error else ""
            label = "Claims inflation" + (f", {segment.name}" if settings["by"] else "")
            rows.append((label, f"{trend.rate:.1%}{error} a year", source("inflation")))
    tail = round(estimate.flows["tail"].sum())
    rows.append(("Paid past the oldest age seen", f"{tail:,}", "estimated"))
    large = "none" if threshold is None else f"{threshold:,.0f}"
    rows.append(("Large-claim threshold", large, source("large_threshold")))
    return pd.DataFrame(rows + others, columns=["assumption", "value", "source"])
