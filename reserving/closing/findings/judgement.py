"""What an entry has done that its author may not have meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reserving.closing.findings.selections import check_grain, check_methods, check_selection
from reserving.closing.judgement.amounts import paid_to_paid
from reserving.closing.judgement.booking import Applied, Booking
from reserving.closing.judgement.inputs import Inputs, SegmentInputs
from reserving.closing.judgement.overrides import Claim, Inflation, Ulae, Ultimate
from reserving.closing.judgement.selections import (
    AggregateTail,
    Tail,
)
from reserving.data.ledger import HALF_CENT, Finding
from reserving.data.periods import month_of


def check_judgement(booking: Booking) -> Iterator[Finding]:
    for applied in booking.applied:
        yield from check_selection(booking, applied)
        yield from _of_entry(booking, applied)
    for state, unselected in zip(booking.segments, booking.unselected, strict=True):
        prefix = f"Segment {state.segment.name}: " if booking.inputs.by else ""
        yield from check_methods(unselected, state, prefix)
        yield from check_grain(state, unselected, prefix)


def _of_entry(booking: Booking, applied: Applied) -> Iterator[Finding]:
    inputs = booking.inputs
    override = applied.entry.override
    where = applied.entry.where
    effect = applied.effect
    if isinstance(override, Tail) and override.factor > 1 and effect < -HALF_CENT:
        message = (
            f"{where} lowers the booked unpaid by {-effect:,.0f}, because it replaces the "
            "cascade's own tail, which is larger. For a tail on the aggregate methods alone, use "
            "[[judgement.aggregate_tail]]."
        )
        yield Finding("tail_lowers_cascade", message, amount=effect)
    if isinstance(override, AggregateTail) and override.curve:
        tails = (
            f"{projected.patterns[override.basis].tail:.4f}"
            + (f" in {segment.name}" if inputs.by else "")
            for segment, projected in zip(applied.segments, applied.projected, strict=True)
        )
        message = f"{where}: the {override.tail} gives a tail factor of {', '.join(tails)}."
        yield Finding("fitted_tail", message, "note")
    if isinstance(override, Inflation) and (
        names := [each.name for each in applied.segments if each.prices is None]
    ):
        message = (
            f"{where} is not applied to {', '.join(names)}: with no cascade fitted, there is no "
            "estimate of inflation to replace."
        )
        yield Finding("inflation_not_applied", message)
    if isinstance(override, Ulae) and override.expenses is not None:
        ratio = paid_to_paid(applied.segments, override)
        message = f"{where}: the paid-to-paid ratio is {ratio:.2%}."
        yield Finding("paid_to_paid", message, "note")
    if isinstance(override, Ultimate):
        yield from _of_ultimate(inputs, override, where)
    if isinstance(override, Claim):
        claim = booking.claims[str(override.claim_id)]
        yield from _of_claim(inputs, override, where, claim)
        yield from _over_its_limit(applied.segments[0], override, where, claim)


def _of_ultimate(inputs: Inputs, override: Ultimate, where: str) -> Iterator[Finding]:
    """A warning if an ultimate that was selected for part of a year now stands for more of it."""
    if inputs.previous is None or inputs.previous.as_of == inputs.calendar.as_of:
        return
    previous = inputs.previous.cells
    then = inputs.previous.as_of
    year = override.accident_year
    rows = previous[
        (previous["accident_year"] == year) & previous["segment"].map(override.holds_for)
    ]
    before = (rows["booked_ultimate"] - rows["margin"]).sum()
    was_cut = year == inputs.calendar.accident_year(month_of(then) + 1)
    if was_cut and len(rows) and abs(before - override.amount) < HALF_CENT:
        message = (
            f"{where} keeps the previous close's ultimate for {year}, which covered accidents up "
            f"to {then.date()} only. Check that it allows for those since."
        )
        yield Finding("stale_ultimate", message)


def _of_claim(inputs: Inputs, override: Claim, where: str, claim: Any) -> Iterator[Finding]:
    name, paid, reserve = claim.claim_id, claim.paid_to_date, override.reserve(claim.paid_to_date)
    if override.ultimate is not None and paid > override.ultimate + HALF_CENT:
        message = (
            f"{where}: claim {name} has paid {paid:,.0f}, more than its selected ultimate of "
            f"{override.ultimate:,.0f}, so nothing is booked on it. Raise or remove the entry."
        )
        yield Finding("claim_past_ultimate", message, amount=paid - override.ultimate)
    elif claim.status == "closed":
        message = (
            f"{where} holds {reserve:,.0f} on claim {name}, which is closed. Check that it is "
            "still wanted."
        )
        yield Finding("override_on_closed_claim", message)
    if override.unpaid is None or inputs.previous is None:
        return
    previous = inputs.previous.claims
    if previous is None:
        message = (
            "This run is of format 1, which does not store the previous close's entries. Check "
            "that no claim's unpaid is carried over from it after the claim has paid."
        )
        yield Finding("previous_entries_unknown", message, "note")
        return
    same = previous[(previous["claim_id"] == name) & (previous["unpaid"] == override.unpaid)]
    if len(same) and abs(since := paid - same["paid_to_date"].iloc[0]) > HALF_CENT:
        message = (
            f"{where} holds {reserve:,.0f} unpaid on claim {name}, as at the previous close, but "
            f"the claim has {'paid' if since > 0 else 'recovered'} {abs(since):,.0f} since. Update "
            "it, or give an ultimate, which runs down as the claim pays."
        )
        yield Finding("stale_override", message, amount=float(since), sample=(name,))


def _over_its_limit(
    segment: SegmentInputs, override: Claim, where: str, claim: Any
) -> Iterator[Finding]:
    over = override.reserve(claim.paid_to_date) - segment.limited["room"].get(claim.row, np.inf)
    if over > HALF_CENT:
        message = (
            f"{where} takes claim {claim.claim_id} past its policy limit, by {over:,.0f}. It is "
            "booked as typed. Check that the insurer owes that."
        )
        yield Finding("override_over_limit", message, amount=float(over))
