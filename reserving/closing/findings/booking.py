"""What a booking was asked for and could not do, or has done that may not be meant."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from reserving.closing.finance import HIGH_RATE
from reserving.closing.findings.ranking import IMMATERIAL
from reserving.closing.parts import Parts
from reserving.data.ledger import HALF_CENT, Finding
from reserving.triangles.methods import METHODS, ON_REQUEST

# A segment is warned of if its gap to the nearest aggregate method is over FAR of the smaller of
# the two figures, which sound methods seldom are, and over MATERIAL of the whole book's unpaid.
FAR, MATERIAL = 0.5, 0.05


def check_booking(close: Parts) -> Iterator[Finding]:
    yield from _far_from_the_triangles(close)
    if len(close.overrides):
        yield from _booked_low(close)
        yield from _on_no_claim(close)
    yield from _of_rates(close)
    yield from _of_risk_adjustment(close)


def _of_rates(close: Parts) -> Iterator[Finding]:
    finance = close.booking.config.finance
    discounted = close.booking.discounted
    if finance is None or discounted is None:
        return
    discount = -discounted.booked.discount
    yield from (replace(each, amount=discount) for each in finance.findings)
    highest = max(finance.rates, default=0)
    if highest > HIGH_RATE:
        message = (
            f"The discount rate reaches {highest:.1%} a year. If {highest:g}% was meant, give "
            f"{highest / 100:g}."
        )
        yield Finding("high_discount_rate", message, amount=discount)


def _of_risk_adjustment(close: Parts) -> Iterator[Finding]:
    finance = close.booking.config.finance
    discounted = close.booking.discounted
    if finance is None or finance.confidence is None or discounted is None:
        return
    if close.is_quick:
        message = "The risk adjustment needs the range, which a quick close leaves out."
        yield Finding("no_risk_adjustment", message, "note")
    elif discounted.cascade.risk_adjustment is None:
        message = (
            "There is no risk adjustment: this run is of format 1, which does not store the draws "
            "that are needed at a new rate or confidence. Close again to get it."
        )
        yield Finding("no_risk_adjustment", message)
    elif close.booking.totals.margin:
        message = (
            "The booked present value includes the margin, and the risk adjustment is added to "
            "it. Check that the two do not provide for the same risk."
        )
        yield Finding("margin_and_risk_adjustment", message, "note")


def _on_no_claim(close: Parts) -> Iterator[Finding]:
    """It is a warning where it is material, or changes what a layer takes."""
    layers = [each for each in close.booking.config.treaties if each.retention]
    for is_added in (True, False):
        cells = close.booked[close.booked["on_no_claim"] * (1 if is_added else -1) >= 1]
        if cells.empty:
            continue
        amount = float(abs(cells["on_no_claim"].sum()))
        years = ", ".join(map(str, sorted(set(cells["accident_year"]))))
        is_covered = any(each.covers(cells).any() for each in layers)
        if is_added:
            check = "booked_on_no_claim"
            message = (
                f"Judgement books {amount:,.0f} in {years} that the claims in hand cannot "
                "plausibly bear, so it is on no claim and counts as unreported."
            )
            ceded = "Excess treaties take it as more claims of the usual sizes."
        else:
            check = "taken_off_no_claim"
            message = (
                f"Judgement takes off {amount:,.0f} in {years} that cannot be shared among the "
                "claims in hand, so it is on no claim."
            )
            ceded = "It does not lower what excess treaties take of reported claims."
        remedy = "If it concerns known claims, give those figures of their own."
        message = " ".join([message, ceded, remedy] if is_covered else [message, remedy])
        is_warning = is_covered or amount >= IMMATERIAL * abs(close.unpaid)
        yield Finding(check, message, "warning" if is_warning else "note", amount=amount)


def _booked_low(close: Parts) -> Iterator[Finding]:
    years, cells = close.summary, close.booked
    if close.has_case_reserves:
        is_lower = (years["booked"] < years["case_reserves"] - HALF_CENT) & (years["ibnr"] >= 0)
        if is_lower.any():
            names = ", ".join(map(str, years.index[is_lower]))
            message = f"Judgement takes the booked unpaid below case reserves in {names}."
            short = float((years["case_reserves"] - years["booked"])[is_lower].sum())
            count = int(is_lower.sum())
            yield Finding("booked_below_case_reserves", message, count=count, amount=short)
    low = cells[(cells["booked"] < -HALF_CENT) & (cells["difference"] < -HALF_CENT)]
    if len(low):
        where = " (" + low["segment"] + ")" if len(close.segments) > 1 else ""
        message = (
            "The booked ultimate is under paid to date in "
            f"{', '.join(low['accident_year'].astype(str) + where)}, by "
            f"{-low['booked'].sum():,.0f} in all. Check that recoveries are expected."
        )
        yield Finding("booked_below_paid", message, count=len(low), amount=low["booked"].sum())


def _far_from_the_triangles(close: Parts) -> Iterator[Finding]:
    table = close.segments
    others = table[[name for name in METHODS if name in table and name not in ON_REQUEST]]
    nearest = table["unpaid"].clip(others.min(axis=1), others.max(axis=1))
    gap = (table["unpaid"] - nearest).abs()
    size = pd.concat([table["unpaid"], nearest], axis=1).abs().min(axis=1)
    for name in table.index[(gap > FAR * size) & (gap > MATERIAL * abs(close.unpaid))]:
        message = (
            f"{f'Segment {name}: ' if len(table) > 1 else ''}The cascade's unpaid, "
            f"{table['unpaid'][name]:,.0f}, is far from every aggregate method's; the nearest is "
            f"{nearest[name]:,.0f}. Review the largest claims and the tail before signing it."
        )
        yield Finding("far_from_aggregate_methods", message, amount=float(gap[name]))
