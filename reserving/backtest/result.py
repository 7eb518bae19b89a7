"""What a back-test finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from reserving.backtest.components import is_modelled
from reserving.backtest.ranking import ADVICE, Verdict, advise, judge, rank_methods, segment_biases
from reserving.data.ledger import Finding
from reserving.estimate import Settings

SCORE = "distance relative_error correlation proximity rank"
ERRORS = "total_error by_year_error next_year_error"
_LAYOUT = {
    "scores": f"as_of method {SCORE} actual predicted {ERRORS}",
    "measures": f"as_of measure method {SCORE} actual predicted {ERRORS}",
    "ranking": f"measure method rank proximity valuations wins bias {ERRORS}",
    "advice": " ".join(ADVICE),
    "valuations": "as_of grain claims open_claims months_observed basis",
    "diagonals": f"as_of measure method period period_end {SCORE} actual predicted",
    "by_year": "as_of measure method accident_year actual predicted error",
    "cells": "as_of measure method accident_year period period_end actual predicted",
    "components": "as_of component actual predicted error",
    "segments": "as_of method segment actual predicted error",
    "classifier": (
        "as_of months claims actual predicted threshold precision recall f1 log_loss "
        "flat_log_loss auc"
    ),
    "calibration": "as_of months decile claims actual predicted",
    "closures": "as_of period period_end actual predicted",
    "claim_scores": "as_of claims actual predicted gini normalised_gini case_reserve_gini r2",
    "deciles": "as_of decile claims actual predicted ratio",
    "percentiles": "as_of percentile claims expected passed undecided",
    "attributes": "as_of attribute level claims actual predicted ratio",
    "thresholds": (
        "as_of segment threshold chosen open months_open never_closed hindsight_error actual "
        "predicted error"
    ),
    "trials": "as_of trial options valuations bias by_year_error within_bias_limit chosen",
}
COLUMNS = {name: columns.split() for name, columns in _LAYOUT.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Past valuations, set against what has happened since.

    `actual` and `predicted` cover the observed cells only. An error is predicted less actual, as
    a share of the size of the actual; a `ratio` is actual over predicted. A `measure` is `paid`,
    `incurred` (its change) or `loss_ratio`. A `period` counts calendar diagonals from 1. A table
    with nothing to hold is empty and keeps its columns. The tables from `classifier` to
    `attributes` are about the claims that were open at each valuation.

    Attributes:
        scores: The rows of `measures` for paid, without that column.
        measures: `as_of`, `measure`, `method`, `distance`, `relative_error`, `correlation`,
            `proximity` (lower is better; -inf if exact, NaN if nothing was paid), `rank`,
            `actual`, `predicted`, `total_error`, `by_year_error` (absolute errors by accident
            year, summed) and `next_year_error` (of the next 12 months).
        ranking: Means over valuations, best first: `measure`, `method`, `rank` (NaN for a method
            that missed a valuation), `proximity`, `valuations`, `wins`, `bias`, and the absolute
            `total_error`, `by_year_error` and `next_year_error`.
        advice: The same ranking on paid in each `segment`, as a close gives it: `method`,
            `valuations`, `error` (by accident year), `bias`, `is_advised`, `proximity`, `rank`,
            and whether the first method's lead there `is_conclusive`.
        valuations: `as_of`, `grain`, `claims`, `open_claims`, `months_observed`, and the `basis`
            of the cascade's figure: own, borrowed, or the method fallen back on.
        diagonals: `as_of`, `measure`, `method`, `period`, `period_end`, the score and its parts,
            `rank`, `actual`, `predicted`.
        by_year: `as_of`, `measure`, `method`, `accident_year`, `actual`, `predicted`, `error`.
        cells: The same by `period` and `period_end` too, without `error`.
        components: The cascade's paid: `as_of`, `component` (open, reopened, their sum reported,
            unreported), `actual`, `predicted`, `error`.
        segments: Paid: `as_of`, `method`, `segment`, `actual`, `predicted`, `error`.
        classifier: Closing within the next period and the next year: `as_of`, `months`, `claims`,
            `actual` and `predicted` closures, `threshold`, `precision`, `recall`, `f1`,
            `log_loss`, `flat_log_loss` (of the true share given to every claim), `auc`.
        calibration: `as_of`, `months`, `decile`, `claims`, `actual` and `predicted` share closed.
        closures: First closures: `as_of`, `period`, `period_end`, `actual`, `predicted`.
        claim_scores: Payments by claim: `as_of`, `claims`, `actual`, `predicted`, `gini`,
            `normalised_gini`, `case_reserve_gini` (ordered by case reserve instead), `r2`.
        deciles: `as_of`, `decile`, `claims`, `actual`, `predicted`, `ratio`.
        percentiles: `as_of`, `percentile` (10, 50, 90), `claims`, and the shares of them that were
            `expected` to pass it, have `passed` it, and are `undecided`: still open, and short.
        attributes: `as_of`, `attribute`, `level`, `claims`, `actual`, `predicted`, `ratio`.
        thresholds: Under the feedback rule: `as_of`, the columns of `threshold_sensitivity`
            (`segment`, `threshold`, `chosen`, `open`, `months_open`, `never_closed`,
            `hindsight_error`), and the open claims' `actual`, `predicted` and `error`.
        trials: With tuning: `as_of`, `trial`, `options`, `valuations`, `bias`, `by_year_error`,
            `within_bias_limit`, `chosen`.
        settings: As given, before any tuning.
        source, digests: Where the claims came from, and the SHA-256 of each input.
    """

    scores: pd.DataFrame
    measures: pd.DataFrame
    ranking: pd.DataFrame
    advice: pd.DataFrame
    valuations: pd.DataFrame
    diagonals: pd.DataFrame
    by_year: pd.DataFrame
    cells: pd.DataFrame
    components: pd.DataFrame
    segments: pd.DataFrame
    classifier: pd.DataFrame
    calibration: pd.DataFrame
    closures: pd.DataFrame
    claim_scores: pd.DataFrame
    deciles: pd.DataFrame
    attributes: pd.DataFrame
    thresholds: pd.DataFrame
    trials: pd.DataFrame
    verdict: Verdict
    settings: Settings
    data_end: pd.Timestamp
    last_lag: int | None
    source: str
    digests: dict[str, str]
    findings: tuple[Finding, ...]
    percentiles: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def dates(self) -> list[pd.Timestamp]:
        return list(self.valuations["as_of"])

    @property
    def summary(self) -> pd.DataFrame:
        """The ranking on paid, by method."""
        paid = self.ranking[self.ranking["measure"] == "paid"]
        return paid.drop(columns="measure").set_index("method")

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        return {name: getattr(self, name) for name in COLUMNS}

    def __repr__(self) -> str:
        return f"{self.summary.round(3).to_string()}\n\n{self.verdict}"


def combine(
    valuations: Sequence[Mapping[str, pd.DataFrame]],
) -> tuple[dict[str, pd.DataFrame], Verdict]:
    """Stack the valuations' tables, and add those that sum them up."""
    tables = {}
    for name, columns in COLUMNS.items():
        parts = [each[name][columns] for each in valuations if len(each.get(name, ()))]
        stacked = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
        tables[name] = stacked
    measures, ranking = tables["measures"], rank_methods(tables["measures"])
    paid = measures[measures["measure"] == "paid"].sort_values(["as_of", "rank"], kind="stable")
    for name, table in (("scores", paid), ("ranking", ranking)):
        tables[name] = table[COLUMNS[name]].reset_index(drop=True)
    by_segment = pd.concat([each["segment_scores"] for each in valuations], ignore_index=True)
    tables["advice"] = advise(by_segment)
    fallbacks = int((~is_modelled(tables["valuations"])).sum())
    biases = segment_biases(tables["advice"], tables["segments"])
    return tables, judge(measures, ranking, fallbacks, biases)
