"""What a full close adds to a quick one: the range, advice, claim duration and drivers."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from reserving.cascade.duration import compute_duration
from reserving.closing import hindsight, ranges
from reserving.closing.distribution import draw
from reserving.closing.evidence import Evidence, gather
from reserving.closing.finance import Finance, with_finance
from reserving.closing.result import Close
from reserving.closing.tables import KEYS
from reserving.data.ledger import Finding
from reserving.estimate import Estimate
from reserving.estimate.rules import threshold_sensitivity
from reserving.progress import stage


def weigh_history(best: Estimate) -> tuple[list[Evidence], pd.DataFrame | None]:
    """The evidence for the range, and the back-test's advice."""
    with stage("Refitting at earlier dates"):
        pasts = hindsight.look_back(best)
        outcomes = [hindsight.outcome(best, past) for past in pasts]
        return gather(best, pasts, outcomes), hindsight.compute_advice(pasts, outcomes)


def with_range(result: Close, finance: Finance | None) -> Close:
    best = result.estimate
    evidence, advice = weigh_history(best)
    discount = None
    if result.discounted is not None:
        cells = result.discounted.set_index(KEYS)
        # Where payments and recoveries all but cancel, the ratio says nothing of timing.
        discount = (cells["cascade_discounted"] / cells["cascade"]).clip(0, 2)
    with stage("Drawing the range"):
        distribution = draw(evidence, best.settings.seed, discount)
        table = ranges.compute_range(distribution)
        methods, draws = ranges.compare_ranges(best, distribution)

    def percentiles(row: pd.Series) -> dict[str, float]:
        return {level: float(row[f"p{level}"]) for level in ranges.PERCENTILES}

    total = table.iloc[0]
    totals = {
        "percentiles": percentiles(total),
        "standard_deviation": float(total["standard_deviation"]),
        "tail_value_at_risk": {level: float(total[f"tvar{level}"]) for level in ranges.TAILS},
        "one_year_percentiles": percentiles(methods.set_index("method").loc["cascade_one_year"]),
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


def with_details(result: Close) -> Close:
    with stage("Measuring claim duration"):
        duration = compute_duration(result.estimate.panel)
    thresholds = threshold_sensitivity(result.estimate)
    return replace(
        result,
        is_quick=False,
        thresholds=None if thresholds.empty else thresholds,
        totals=result.totals | {"median_duration_months": duration.median},
        duration=duration.survival,
        drivers=result.explain().drivers,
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
    own = advice[advice["method"] == "cascade"].set_index("segment")["error"]
    for row in advice[advice["is_advised"] & (advice["method"] != "cascade")].itertuples():
        if (booked["method"][booked["segment"] == row.segment] == "cascade").all():
            where = f"Segment {row.segment}: " if len(evidence) > 1 else ""
            message = (
                f"{where}{row.method} foretold recent payments better than the cascade, erring by "
                f"{row.error:.0%} against {own.get(row.segment, 1):.0%} by accident year. "
                "Consider booking it, or a blend."
            )
            yield Finding("advice", message, "note")
