"""What a selection for the aggregate methods has done that its author may not have meant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reserving.closing.judgement.booking import Applied, Booking
from reserving.closing.judgement.methods import BookedSegment
from reserving.closing.judgement.overrides import Book
from reserving.closing.judgement.selections import Factors, LossRatio, OnTriangle, Tail
from reserving.data.ledger import HALF_CENT, Finding
from reserving.triangles.findings import MACK_IGNORES_SELECTIONS
from reserving.triangles.mack import variances
from reserving.triangles.methods import AGGREGATE, CASCADE
from reserving.triangles.projection import Projected
from reserving.triangles.selection import Pattern, Selection, select

# A typed factor this many times the triangle's own, or this many times less, is likelier a slip
# than a judgement: 135 or 0.35 for 1.35, or a factor to ultimate for that of one step.
FAR_MULTIPLE = 2


def check_selection(booking: Booking, applied: Applied) -> Iterator[Finding]:
    """A selection for the aggregate methods that is not booked, or not meant for this grain."""
    override = applied.entry.override
    where = applied.entry.where
    if isinstance(override, OnTriangle | LossRatio) and applied.effect == 0:
        states = (each for each in booking.segments if each.segment in applied.segments)
        choices = (each for state in states for each in state.overrides if isinstance(each, Book))
        message = (
            f"{where} changes no booked figure, since no method that uses it is booked there. "
            "Add a [[judgement.book]] to book one."
        )
        if any(each.weights.keys() != {CASCADE} for each in choices):
            message = f"{where} changes no booked figure. Check the years and methods booked."
        yield Finding("judgement_not_booked", message, "note")
    step = booking.inputs.calendar.months
    if isinstance(override, Factors) and step < 12 and not override.yearly:
        ages = sorted(map(int, override.selected))
        if all(age % 12 == 0 for age in ages):
            message = (
                f"{where}: at this grain the factor at {ages[0]} months develops to "
                f"{ages[0] + step} months only. If the factors are yearly, add yearly = true."
            )
            yield Finding("factors_look_yearly", message)
    if isinstance(override, Factors):
        for segment, projected in zip(applied.segments, applied.projected, strict=True):
            place = f"{where}, in {segment.name}" if booking.inputs.by else where
            pattern = projected.patterns[override.basis]
            yield from _far_from_the_average(override, pattern, place, applied.effect)
            yield from _on_a_partial_period(override, pattern, place)


def check_methods(unselected: Projected, state: BookedSegment, prefix: str) -> Iterator[Finding]:
    """The aggregate methods' findings that the selections have brought about."""
    for finding in state.projected.findings:
        if finding not in unselected.findings:
            yield replace(finding, message=prefix + finding.message)
    is_selected = any(isinstance(each, OnTriangle | Tail) for each in state.overrides)
    if is_selected and variances(unselected.patterns["paid"].whole) is not None:
        yield MACK_IGNORES_SELECTIONS


def check_grain(state: BookedSegment, unselected: Projected, prefix: str) -> Iterator[Finding]:
    """A yearly selection in a finer close also changes the triangle that is developed."""
    booked = {name for each in state.overrides if isinstance(each, Book) for name in each.weights}
    for basis, pattern in state.projected.patterns.items():
        own = unselected.patterns[basis]
        grain = own.observed.calendar.grain
        if pattern.observed.calendar.grain == grain:
            continue
        yearly = select(state.segment.triangles, basis, Selection(yearly=True))
        change = float(yearly.ultimates.sum() - own.ultimates.sum())
        message = (
            f"{prefix}Yearly selections move the {basis} triangle from a grain of a {grain} to "
            f"years. That alone changes {basis} Chain Ladder by {change:+,.0f}, which is "
            "within the effect of the first of them."
        )
        is_booked = any(each.basis == basis and each.key in booked for each in AGGREGATE)
        yield Finding(
            "triangle_by_year", message, "warning" if is_booked else "note", amount=change
        )


def _far_from_the_average(
    override: Factors, pattern: Pattern, where: str, effect: float
) -> Iterator[Finding]:
    """An interpolated factor is judged by the two steps that it has set."""
    ages = pattern.table()["age"].to_numpy()
    months = pattern.observed.calendar.months
    averages = np.pad(pattern.averages, (0, len(ages) - len(pattern.averages)), constant_values=1)
    far = []
    for age, factor in override.selected.items():
        steps = np.flatnonzero(np.abs(ages - int(age)) < months)
        multiple = (pattern.factors[steps] / averages[steps]).prod()
        if not 1 / FAR_MULTIPLE < multiple < FAR_MULTIPLE:
            far.append(f"{factor:g} at {age} months, where it gives {factor / multiple:.3f}")
    if far:
        message = (
            f"{where}: a typed factor is far from the triangle's: {'; '.join(far)}. Check that it "
            "is the factor for one step, with 1.35 for 35% more."
        )
        amount = effect if abs(effect) >= HALF_CENT else None
        yield Finding("factor_far_from_average", message, count=len(far), amount=amount)


def _on_a_partial_period(override: Factors, pattern: Pattern, where: str) -> Iterator[Finding]:
    calendar = pattern.observed.calendar
    first_age = pattern.observed.ages[0]
    if calendar.is_partial and first_age in map(int, override.selected):
        message = (
            f"{where}: the factor of {pattern.factors[0]:.3f} at {first_age} months is a whole "
            f"{calendar.grain}'s, and includes accidents still to happen. The accidents so far "
            f"are developed by {pattern.last_factors[0]:.3f}."
        )
        yield Finding("factor_of_partial_period", message, "note")
