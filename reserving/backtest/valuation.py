"""Scores one valuation."""

from dataclasses import dataclass

import pandas as pd

from reserving.backtest.cells import (
    compare_cells,
    compare_components,
    compare_segments,
    premium_findings,
    segment_cells,
    with_error,
)
from reserving.backtest.claims import diagnose_claims
from reserving.backtest.percentiles import score_percentiles
from reserving.backtest.proximity import score_diagonals, score_methods
from reserving.data.ledger import Finding
from reserving.errors import InputError
from reserving.estimate.revaluation import History, Revaluation
from reserving.estimate.thresholds import threshold_sensitivity


@dataclass(frozen=True, eq=False)
class Scored:
    """One valuation's rows of the `Backtest` tables: small enough to send back from a worker."""

    as_of: pd.Timestamp
    tables: dict[str, pd.DataFrame]
    findings: tuple[Finding, ...]


def score_valuation(revaluation: Revaluation, history: History, *, detail: bool) -> Scored:
    """Score one revaluation. `detail` adds the diagonals and the slower claim-level tables."""
    estimate, outcome, last_lag = revaluation.estimate, revaluation.outcome, history.last_lag
    panel, calendar = estimate.panel, estimate.calendar
    if not outcome.last_period.any():
        lag = "" if last_lag is None else f" and development year {last_lag}"
        raise InputError(
            f"No whole {calendar.grain} lies between the valuation date {calendar.as_of.date()} "
            f"and the data end {history.panel.calendar.as_of.date()}{lag}, so there is nothing "
            "to score. Give an earlier --as-of or a finer --grain."
        )
    cells, per_year = compare_cells(estimate, outcome), calendar.per_year
    by_year = cells.groupby(["measure", "method", "accident_year"], sort=False, as_index=False)
    valuation = {
        "grain": calendar.grain,
        "claims": len(panel),
        "open_claims": int(panel.is_open[panel.last_row].sum()),
        "months_observed": int(outcome.last_period.max()) * calendar.months,
        "basis": ", ".join(dict.fromkeys(each.basis for each in estimate.segments)),
    }
    tables = {
        "valuations": pd.DataFrame([valuation]),
        "cells": cells,
        "measures": score_methods(cells, "measure", per_year),
        "by_year": with_error(by_year[["actual", "predicted"]].sum()),
        "segment_scores": score_methods(segment_cells(estimate, outcome), "segment", per_year),
        "components": compare_components(estimate, outcome),
        "segments": compare_segments(estimate, outcome),
    }
    if detail:
        tables |= {"diagonals": score_diagonals(cells)} | diagnose_claims(estimate, outcome)
        tables["percentiles"] = score_percentiles(estimate, outcome)
        thresholds = threshold_sensitivity(estimate, outcome.periods)
        if len(thresholds):
            paid = outcome.movements.query("component == 'open'").groupby("segment")["paid"].sum()
            actual = paid.reindex(thresholds["segment"], fill_value=0.0).to_numpy()
            tables["thresholds"] = with_error(thresholds.assign(actual=actual))
    return Scored(
        calendar.as_of,
        {name: table.assign(as_of=calendar.as_of) for name, table in tables.items()},
        (*estimate.findings, *premium_findings(estimate, outcome)),
    )
