"""The assumptions that an estimate rests on, in words."""

import numpy as np
import pandas as pd

from reserving.cascade.trend import Trend
from reserving.closing.provenance import plain_settings
from reserving.estimate import Estimate, Settings


def compute_assumptions(estimate: Estimate, threshold: float | None) -> pd.DataFrame:
    settings = plain_settings(estimate.settings)
    defaults = plain_settings(Settings(grain="quarter"))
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
    return pd.DataFrame(rows, columns=["assumption", "value", "source"])


def _inflation(trend: Trend) -> str:
    """The long-run rate, and the way back to it if the latest rate is another."""
    error = f" ± {trend.standard_error:.1%}" if trend.standard_error else ""
    usual, years = f"{trend.rate:.1%}{error} a year", [f"{trend.yearly(y):.1%}" for y in (0, 1, 2)]
    if set(years) == {f"{trend.rate:.1%}"}:
        return usual
    return f"{usual} in the long run; {years[0]} last year, then {years[1]} and {years[2]}"
