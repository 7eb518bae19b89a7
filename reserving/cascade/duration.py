"""How long claims stay open: Kaplan-Meier from report to first closure, through lifelines."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding, counted
from reserving.data.panel import Panel

# The curve's very end rests on a claim or two, so the tail is read this far along the history.
READ_AT = 0.9
# Slow claims are the dear ones: 1% of claims still open is several times that share of the cost.
MOST_STILL_OPEN = 0.01
COLUMNS = ("months", "at_risk", "closed", "still_open", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Duration:
    """The time that claims take to close.

    Attributes:
        survival: By `months` after the month of report: claims `at_risk` and `closed` in it, and
            the share `still_open` at its end, with a 95% band from `lower` to `upper`.
        median: In months; None if the curve does not fall to a half.
        findings: A warning if the history is too short to show the tail.
    """

    survival: pd.DataFrame
    median: float | None
    findings: tuple[Finding, ...] = ()


def compute_duration(panel: Panel) -> Duration:
    """Estimate claim duration. Open claims are censored at the valuation date."""
    from lifelines import KaplanMeierFitter
    from lifelines.exceptions import StatError

    spells = _spells(panel)
    if spells.empty:
        return _unknown()
    try:
        # Moved on by a month, and entered between months, so that no entry ties with a closure.
        fitted = KaplanMeierFitter().fit(
            spells["last"] + 1,
            spells["is_closed"],
            entry=spells["first"] + 0.5,
            weights=spells["count"],
            timeline=np.arange(spells["last"].max() + 1) + 1.0,
        )
    except StatError:
        return _unknown()
    months = np.arange(len(fitted.timeline))

    def by_month(month: pd.Series, counts: pd.Series) -> np.ndarray:
        return np.bincount(month, counts, len(months) + 1)[:-1].astype(np.int64)

    entered = by_month(spells["first"], spells["count"])
    left = by_month(spells["last"] + 1, spells["count"])
    still_open = fitted.survival_function_.to_numpy().ravel()
    columns = (
        months,
        (entered - left).cumsum(),
        by_month(spells["last"], spells["count"] * spells["is_closed"]),
        still_open,
        *fitted.confidence_interval_.to_numpy().T,
    )
    median = float(fitted.median_survival_time_) - 1
    history = panel.calendar.as_of_month - int(panel.report_month.min())
    return Duration(
        survival=pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))),
        median=median if np.isfinite(median) else None,
        findings=_short_history(still_open, history),
    )


def _spells(panel: Panel) -> pd.DataFrame:
    """The `count` of claims seen open from month `first` to month `last` after report."""
    never = np.iinfo(np.int32).max
    closure = np.minimum.reduceat(np.where(panel.is_open, never, panel.month), panel.first_row)
    end = np.minimum(closure, panel.calendar.as_of_month)
    start = panel.report_month
    is_seen = np.ones(len(panel), bool)
    if panel.opening_month is not None:
        # A claim in the opening balances is watched from then on; if closed by then, not at all.
        start, is_seen = np.maximum(start, panel.opening_month + 1), end > panel.opening_month
    spells = {
        "first": start - panel.report_month,
        "last": np.maximum(end, start) - panel.report_month,
        "is_closed": closure != never,
    }
    return pd.DataFrame(spells)[is_seen].value_counts(sort=False).reset_index()


def _short_history(still_open: np.ndarray, history: int) -> tuple[Finding, ...]:
    month = min(int(READ_AT * history), len(still_open) - 1)
    if still_open[month] <= MOST_STILL_OPEN:
        return ()
    message = (
        f"The history is too short to show the tail: {still_open[month]:.1%} of claims are still "
        f"open {counted(month, 'month')} after report, and it spans "
        f"{counted(history + 1, 'month')}. What is paid later is an extrapolation; review the tail."
    )
    return (Finding("short_history", message),)


def _unknown() -> Duration:
    message = (
        "Too few claims have been watched since the opening balances to tell how long claims stay "
        "open, so the history may be too short to show the tail."
    )
    return Duration(pd.DataFrame(columns=COLUMNS), None, (Finding("short_history", message),))
