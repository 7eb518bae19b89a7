"""What a full close adds to a quick one: the range, advice, claim duration and drivers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.cascade.duration import compute_duration
from reserving.closing.look_back import look_back
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import Finding
from reserving.estimate.fit_noise import compute_fit_noise
from reserving.estimate.thresholds import threshold_sensitivity
from reserving.progress import stage
from reserving.uncertainty import ranges
from reserving.uncertainty.claims import Learnt, learn_outcomes
from reserving.uncertainty.distribution import Distribution, draw
from reserving.uncertainty.evidence import Evidence
from reserving.uncertainty.process import centred


def with_range(result: CloseTables) -> CloseTables:
    estimate = result.estimate
    past = look_back(estimate)
    evidence, advice = past.evidence, past.advice
    with stage("Learning each claim's distribution"):
        learnt = learn_outcomes(estimate)
    with stage("Drawing the range"):
        distribution = draw(evidence, learnt, learnt.outcomes.cell_of(result.claims))
        outcomes = distribution.outcomes
        table = ranges.compute_range(distribution)
        methods, draws = ranges.compare_ranges(estimate, distribution)

    def percentiles(row: pd.Series) -> dict[str, float]:
        return {level: float(row[f"p{level}"]) for level in ranges.PERCENTILES}

    total = table.iloc[0]
    totals = {
        "percentiles": percentiles(total),
        "standard_deviation": float(total["standard_deviation"]),
        "tail_value_at_risk": {level: float(total[f"tvar{level}"]) for level in ranges.TAILS},
        "one_year_percentiles": percentiles(methods.set_index("method").loc["cascade_one_year"]),
        "verdict": past.verdict and past.verdict.to_dict(),
    }
    return replace(
        result,
        totals=result.totals | totals,
        range=table,
        range_methods=methods,
        range_sources=ranges.compute_sources(distribution),
        draws=draws,
        advice=advice,
        claims=result.claims.assign(**outcomes.percentiles()),
        cell_draws=_cell_draws(distribution),
        outcome_shapes=outcomes.shape_table,
        claim_outcomes=outcomes.claims,
        late_outcomes=outcomes.late,
        findings=(*result.findings, *_findings(evidence, learnt)),
    )


def with_details(result: CloseTables) -> CloseTables:
    from reserving.explain import explain  # a quick close need not load it

    with stage("Measuring claim duration"):
        duration = compute_duration(result.estimate.panel)
    thresholds = threshold_sensitivity(result.estimate)
    return replace(
        result,
        is_quick=False,
        thresholds=None if thresholds.empty else thresholds,
        totals=result.totals
        | {
            "median_duration_months": duration.median,
            "fit_noise": compute_fit_noise(result.estimate),
        },
        duration=duration.survival,
        drivers=explain(result.estimate).drivers,
        findings=(*result.findings, *duration.findings),
    )


def _cell_draws(distribution: Distribution) -> pd.DataFrame:
    """Single precision halves the table, and is far finer than the draws' own noise."""
    by_cell = distribution.by_cell
    draws, count = by_cell.to_numpy().T, len(by_cell)
    cells = by_cell.columns.to_frame(index=False, name=KEYS).astype({"segment": "category"})
    return (
        cells.loc[cells.index.repeat(count)]
        .reset_index(drop=True)
        .assign(
            draw=np.tile(np.arange(count, dtype=np.int32), len(cells)),
            departure=centred(draws).astype(np.float32).ravel(),
            process=distribution.process.T.astype(np.float32).ravel(),
            factor=distribution.factor.T.astype(np.float32).ravel(),
        )
    )


def _findings(evidence: list[Evidence], learnt: Learnt) -> Iterator[Finding]:
    if all(each.revisions.empty for each in evidence):
        message = (
            "The history is too short to refit at an earlier date, so the range rests on default "
            "spreads and not on this book, and there is no back-test advice."
        )
        yield Finding("range_from_defaults", message)
    unlearnt = [
        each.name
        for each in evidence
        if each.name not in learnt.classes and each.cells["open"].any()
    ]
    if unlearnt:
        where = f" in {', '.join(unlearnt)}" if len(evidence) > 1 else ""
        message = (
            f"Too few claims have run off{where} to show how outcomes vary. Open claims' "
            "percentiles, the range and what any excess treaty takes rest on a default "
            "distribution."
        )
        yield Finding("distributions_from_defaults", message)
