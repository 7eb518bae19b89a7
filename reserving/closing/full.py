"""From `Valued` to `Simulated`: the range, the back-test, claim duration and the drivers."""

import numpy as np
import pandas as pd

from reserving.backtest.components import check_components
from reserving.cascade.duration import compute_duration
from reserving.closing.findings.estimate import check_range
from reserving.closing.look_back import look_back
from reserving.closing.simulated import Range, Simulated
from reserving.closing.tables.summaries import KEYS
from reserving.closing.valued import Valued
from reserving.data.ledger import Finding
from reserving.estimate.fit_noise import compute_fit_noise
from reserving.estimate.thresholds import threshold_sensitivity
from reserving.progress import stage
from reserving.uncertainty import ranges
from reserving.uncertainty.claims import learn_outcomes
from reserving.uncertainty.distribution import Distribution, draw
from reserving.uncertainty.evidence import Evidence
from reserving.uncertainty.process import centred


def simulate(valued: Valued) -> Simulated:
    from reserving.explain import explain  # a quick close need not load it

    estimate = valued.get_estimate()
    past = look_back(estimate)
    drawn, findings = draw_range(valued, past.evidence)
    with stage("Measuring claim duration"):
        duration = compute_duration(estimate.panel)
    thresholds = threshold_sensitivity(estimate)
    missed: list[Finding] = []
    if past.back_test.components is not None:
        missed += check_components(past.back_test.components, valued.totals.components)
    return Simulated(
        range=drawn,
        back_test=past.back_test,
        thresholds=None if thresholds.empty else thresholds,
        median_duration_months=duration.median,
        fit_noise=compute_fit_noise(estimate),
        duration=duration.survival,
        drivers=explain(estimate).drivers,
        findings=(*findings, *missed, *duration.findings),
    )


def draw_range(valued: Valued, evidence: list[Evidence]) -> tuple[Range, list[Finding]]:
    estimate = valued.get_estimate()
    with stage("Learning each claim's distribution"):
        learnt = learn_outcomes(estimate)
    with stage("Drawing the range"):
        distribution = draw(evidence, learnt, learnt.outcomes.cell_of(valued.claims))
        table = ranges.compute_range(distribution)
        methods, draws = ranges.compare_ranges(estimate, distribution)
    drawn = Range(
        table=table,
        methods=methods,
        sources=ranges.compute_sources(distribution),
        draws=draws,
        cell_draws=_cell_draws(distribution),
        outcomes=distribution.outcomes,
        claims=distribution.outcomes.percentiles(),
    )
    return drawn, list(check_range(evidence, learnt))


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
