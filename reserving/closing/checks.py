"""Checks on a finished close, for the actuary to read before signing it."""

from collections.abc import Iterator

import pandas as pd

from reserving.backtest.ranking import standing
from reserving.closing.attention import LEADING
from reserving.closing.finance import Finance
from reserving.closing.tables.exhibits import compute_rankings
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import HALF_CENT, Finding
from reserving.data.reading.headers.words import quoted
from reserving.estimate import Estimate
from reserving.triangles.methods import CASCADE, METHODS, ON_REQUEST, PHRASES

# A segment is warned of if its gap to the nearest aggregate method is over FAR of the smaller of
# the two figures, which sound methods seldom are, and over MATERIAL of the whole book's unpaid.
FAR, MATERIAL = 0.5, 0.05
# A back-test's bias beyond this is more than a few valuations' luck, and more than a usual margin.
BIASED = 0.2
# The cascade is far behind a method if its back-test error is this multiple of that method's, and
# higher by this share of the outcome.
BEHIND_MULTIPLE, BEHIND_GAP = 1.5, 0.1


def _far_from_the_triangles(result: CloseTables) -> Iterator[Finding]:
    table = result.segments
    others = table[[name for name in METHODS if name in table and name not in ON_REQUEST]]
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


def _behind_a_triangle(result: CloseTables) -> Iterator[Finding]:
    """Each material segment in whose own back-test an aggregate method did far better."""
    if result.advice is None:
        return
    table = result.segments
    is_material = table["unpaid"].abs() >= MATERIAL * abs(result.unpaid)
    for name in table.index[is_material & table["basis"].isin(["own", "borrowed"])]:
        errors = result.advice[result.advice["segment"] == name].set_index("method")["error"]
        others = errors.drop(CASCADE, errors="ignore").dropna()
        if others.empty or CASCADE not in errors:
            continue
        best, own = others.idxmin(), errors[CASCADE]
        if own > max(BEHIND_MULTIPLE * others[best], others[best] + BEHIND_GAP):
            where = f" in {name}" if len(table) > 1 else ""
            today = f" It gives {table[best][name]:,.0f} today." if best in table else ""
            message = (
                f"In this book's own back-test{where}, the cascade erred by {own:.0%} by accident "
                f"year, and {PHRASES[best]} by only {others[best]:.0%}.{today} Do not sign the "
                f"cascade's {table['unpaid'][name]:,.0f} until you know why."
            )
            yield Finding(LEADING, message)


def check_estimate(estimate: Estimate) -> Iterator[Finding]:
    """A warning of segments that have exposure, and for which nothing is reserved."""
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


def check_booking(result: CloseTables, finance: Finance | None) -> Iterator[Finding]:
    """What was asked for and could not be done, or has had an effect that may not be meant."""
    yield from _behind_a_triangle(result)
    yield from _far_from_the_triangles(result)
    yield from _advice(result)
    yield from _biased(result)
    if len(result.overrides):
        yield from _booked_low(result)
    if finance is None or finance.confidence is None:
        return
    if result.draws is None:
        message = "The risk adjustment needs the range, which a quick close leaves out."
        yield Finding("no_risk_adjustment", message, "note")
    elif "risk_adjustment" not in result.totals["finance"]["cascade"]:
        message = (
            "There is no risk adjustment: this run is of format 1, which does not store the draws "
            "that are needed at a new rate or confidence. Close again to get it."
        )
        yield Finding("no_risk_adjustment", message)
    elif result.totals["booked"]["margin"]:
        message = (
            "The booked present value includes the margin, and the risk adjustment is added to "
            "it. Check that the two do not provide for the same risk."
        )
        yield Finding("margin_and_risk_adjustment", message, "note")


def _booked_low(result: CloseTables) -> Iterator[Finding]:
    years, cells = result.summary, result.booked
    if result.has_case_reserves:
        is_lower = (years["booked"] < years["case_reserves"] - HALF_CENT) & (years["ibnr"] >= 0)
        if is_lower.any():
            names = ", ".join(map(str, years.index[is_lower]))
            message = f"Judgement takes the booked unpaid below case reserves in {names}."
            short = float((years["case_reserves"] - years["booked"])[is_lower].sum())
            count = int(is_lower.sum())
            yield Finding("booked_below_case_reserves", message, count=count, amount=short)
    low = cells[(cells["booked"] < -HALF_CENT) & (cells["difference"] < -HALF_CENT)]
    if len(low):
        where = " (" + low["segment"] + ")" if len(result.segments) > 1 else ""
        message = (
            "The booked ultimate is under paid to date in "
            f"{', '.join(low['accident_year'].astype(str) + where)}, by "
            f"{-low['booked'].sum():,.0f} in all. Check that recoveries are expected."
        )
        yield Finding("booked_below_paid", message, count=len(low), amount=low["booked"].sum())


def _biased(result: CloseTables) -> Iterator[Finding]:
    """A method that is advised, or booked for a whole segment, though its back-test was biased.

    The amount at stake is the bias x that method's unpaid today.
    """
    if result.advice is None:
        return
    for row in result.advice[result.advice["bias"].abs() > BIASED].itertuples():
        methods = result.booked["method"][result.booked["segment"] == row.segment]
        is_booked = bool((methods == row.method).all())
        roles = ["advised"] * bool(row.is_advised) + ["booked"] * is_booked
        if not roles:
            continue
        column = "unpaid" if row.method == CASCADE else row.method
        unpaid = result.segments[column][row.segment] if column in result.segments else None
        where = f" in {row.segment}" if len(result.segments) > 1 else ""
        name = PHRASES[row.method]
        message = (
            f"{name[0].upper()}{name[1:]} is {' and '.join(roles)}{where}, but in the back-test it "
            f"was {abs(row.bias):.0%} too {'high' if row.bias > 0 else 'low'}. Allow for that "
            "before relying on it."
        )
        amount = None if unpaid is None else float(abs(row.bias * unpaid))
        yield Finding("biased_method", message, amount=amount)


def _advice(result: CloseTables) -> Iterator[Finding]:
    """The back-test's advice, in the segments where the cascade alone is booked."""
    advice, booked = result.advice, result.booked
    if advice is None:
        return
    rankings = compute_rankings(advice)
    for row in advice[advice["is_advised"] & (advice["method"] != CASCADE)].itertuples():
        if (booked["method"][booked["segment"] == row.segment] == CASCADE).all():
            where = f" in {row.segment}" if len(result.segments) > 1 else ""
            place = standing(rankings[row.segment], where)
            yield Finding("advice", f"{place} Consider booking {row.method}, or a blend.", "note")
