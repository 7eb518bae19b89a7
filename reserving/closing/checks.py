"""Checks on a finished close, for the actuary to read before signing it."""

from collections.abc import Iterator

import pandas as pd

from reserving.closing.finance import Finance
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import Finding
from reserving.data.reading.record import quoted
from reserving.estimate import Estimate
from reserving.triangles.methods import METHODS

# A segment is warned of if it lies outside all aggregate methods by more than the first share of
# the smaller figure, and the second of the book's unpaid.
FAR, MATERIAL = 0.5, 0.05


def _far_from_the_triangles(result: CloseTables) -> Iterator[Finding]:
    table = result.segments
    others = table[[name for name in METHODS if name in table]]
    nearest = table["unpaid"].clip(others.min(axis=1), others.max(axis=1))
    gap = (table["unpaid"] - nearest).abs()
    size = pd.concat([table["unpaid"], nearest], axis=1).abs().min(axis=1)
    for name in table.index[(gap > FAR * size) & (gap > MATERIAL * abs(result.unpaid))]:
        message = (
            f"{f'Segment {name}: ' if len(table) > 1 else ''}The cascade's unpaid, "
            f"{table['unpaid'][name]:,.0f}, is far from every aggregate method's; the nearest is "
            f"{nearest[name]:,.0f}. Review the largest claims and the tail before signing it."
        )
        yield Finding("far_from_aggregate_methods", message, amount=float(gap[name]))


def _unreserved_segments(estimate: Estimate) -> Iterator[Finding]:
    exposure = estimate.exposure
    if exposure is None or not exposure.is_split or not estimate.settings.by:
        return
    rows = exposure.table
    is_earned = (rows["first_month"] <= estimate.calendar.as_of_month) & (rows["volume"] > 0)
    if names := sorted(set(rows["segment"][is_earned]) - set(estimate.labels.categories)):
        message = (
            f"{exposure.source} has exposure in {quoted(names)}, where there is no claim, so "
            "nothing is reserved there. Check the spelling, and allow for unreported claims."
        )
        yield Finding("exposure_without_claims", message, count=len(names))


def check_close(result: CloseTables, finance: Finance | None) -> Iterator[Finding]:
    """What was asked for and could not be done, or has had an effect that may not be meant."""
    yield from _far_from_the_triangles(result)
    yield from _unreserved_segments(result.estimate)
    years = result.summary
    if result.has_case_reserves and len(result.overrides):
        is_lower = (years["booked"] < years["case_reserves"]) & (years["ibnr"] >= 0)
        if is_lower.any():
            names = ", ".join(map(str, years.index[is_lower]))
            message = f"Judgement takes the booked unpaid below case reserves in {names}."
            yield Finding("booked_below_case_reserves", message, count=int(is_lower.sum()))
    if result.trials is not None and result.trials.empty:
        message = "The history is too short or thin to tune on, so the options are those given."
        yield Finding("not_tuned", message)
    if result.is_quick and finance and finance.confidence:
        message = "The risk adjustment needs the range, which a quick close leaves out."
        yield Finding("no_risk_adjustment", message, "note")
