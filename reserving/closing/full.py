"""What a full close adds to a quick one: the range, advice, claim duration and drivers."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from reserving.backtest.ranking import standing
from reserving.cascade.duration import compute_duration
from reserving.closing.finance import Finance, with_finance
from reserving.closing.look_back import look_back
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import Finding
from reserving.estimate.thresholds import threshold_sensitivity
from reserving.progress import stage
from reserving.uncertainty import ranges
from reserving.uncertainty.distribution import draw
from reserving.uncertainty.evidence import Evidence


def with_range(result: CloseTables, finance: Finance | None) -> CloseTables:
    estimate = result.estimate
    past = look_back(estimate)
    evidence, advice = past.evidence, past.advice
    discount = None
    if result.discounted is not None:
        cells = result.discounted.set_index(KEYS)
        # Where payments and recoveries all but cancel, the ratio says nothing of timing.
        discount = (cells["cascade_discounted"] / cells["cascade"]).clip(0, 2)
    with stage("Drawing the range"):
        distribution = draw(evidence, estimate.settings.seed, discount)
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
    result = replace(
        result,
        totals=result.totals | totals,
        range=table,
        range_methods=methods,
        range_sources=ranges.compute_sources(distribution),
        draws=draws,
        advice=advice,
        findings=(*result.findings, *_findings(evidence, advice, result.booked)),
    )
    if finance is None or result.discounted is None:
        return result
    # The draws are centred again, in case a ratio was clipped.
    value = distribution.discounted - distribution.discounted.mean()
    value += result.discounted["cascade_discounted"].sum()
    return with_finance(result, result.discounted, finance.confidence, value)


def with_details(result: CloseTables) -> CloseTables:
    from reserving.explain import explain  # a quick close need not load it

    with stage("Measuring claim duration"):
        duration = compute_duration(result.estimate.panel)
    thresholds = threshold_sensitivity(result.estimate)
    return replace(
        result,
        is_quick=False,
        thresholds=None if thresholds.empty else thresholds,
        totals=result.totals | {"median_duration_months": duration.median},
        duration=duration.survival,
        drivers=explain(result.estimate).drivers,
        findings=(*result.findings, *duration.findings),
    )


def _findings(
    evidence: list[Evidence], advice: pd.DataFrame | None, booked: pd.DataFrame
) -> Iterator[Finding]:
    if all(each.revisions.empty for each in evidence):
        message = (
            "The history is too short to refit at an earlier date, so the range rests on default "
            "spreads and not on this book, and there is no back-test advice."
        )
        yield Finding("range_from_defaults", message)
    if advice is None:
        return
    for row in advice[advice["is_advised"] & (advice["method"] != "cascade")].itertuples():
        if (booked["method"][booked["segment"] == row.segment] == "cascade").all():
            where = f" in {row.segment}" if len(evidence) > 1 else ""
            place = standing(advice[advice["segment"] == row.segment], where)
            yield Finding("advice", f"{place} Consider booking {row.method}, or a blend.", "note")
