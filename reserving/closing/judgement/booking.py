"""Lays judgement over an estimate, one entry at a time, so that each has its own effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from reserving.closing.judgement import amounts
from reserving.closing.judgement.entries import Entry, judged_claims
from reserving.closing.judgement.inputs import Inputs, SegmentInputs, find_claims
from reserving.closing.judgement.methods import (
    SELECTIONS,
    BookedSegment,
    blend,
    run_selected,
    years_without_loss_ratio,
)
from reserving.closing.judgement.overrides import Book, Claim, Hold, Margin, Selected, Ulae
from reserving.closing.judgement.scope import reached
from reserving.errors import InputError
from reserving.triangles.projection import Projected


@dataclass(frozen=True, eq=False)
class Applied:
    """One entry at its turn.

    Attributes:
        effect, ulae: The change that it made to booked unpaid, and to ULAE.
        segments, projected: Those that it reached, and their aggregate methods just after it.
    """

    entry: Entry
    effect: float
    ulae: float
    segments: tuple[SegmentInputs, ...]
    projected: tuple[Projected, ...]


@dataclass(frozen=True, eq=False)
class Booking:
    """What judgement makes of each segment.

    Attributes:
        unselected: By segment, the aggregate methods before any selection.
        claims: By id, the row of `find_claims` of each claim that has an entry.
    """

    inputs: Inputs
    segments: tuple[BookedSegment, ...]
    applied: tuple[Applied, ...]
    unselected: tuple[Projected, ...]
    claims: Mapping[str, Any]


def apply_judgement(
    inputs: Inputs, entries: Sequence[Entry], *, is_carried: bool = False
) -> Booking:
    """Apply the entries. Those carried from an earlier close lapse if they no longer fit."""
    states = {
        each.name: blend(each, (), run_selected(inputs, each, ())) for each in inputs.segments
    }
    unselected = tuple(each.projected for each in states.values())
    ids = judged_claims(entries)
    claims = {row.claim_id: row for row in find_claims(inputs.valued.claims, ids).itertuples()}
    applied = []
    for entry in entries:
        try:
            before = [states[each.name] for each in reached(inputs, entry.override, claims)]
            after = _apply(inputs, before, entry, claims)
        except InputError as error:
            if is_carried:
                continue
            raise InputError(f"{entry.where}: {error}") from error
        effect = sum(new.total - states[new.segment.name].total for new in after)
        ulae = sum(new.ulae.sum() - states[new.segment.name].ulae.sum() for new in after)
        for new in after:
            overrides = (*states[new.segment.name].overrides, entry.override)
            states[new.segment.name] = replace(new, overrides=overrides)
        segments = tuple(each.segment for each in after)
        projected = tuple(each.projected for each in after)
        applied.append(Applied(entry, effect, ulae, segments, projected))
    if not is_carried:
        for state in states.values():
            _check_loss_ratios(state, entries)
    return Booking(inputs, tuple(states.values()), tuple(applied), unselected, claims)


def _apply(
    inputs: Inputs, states: list[BookedSegment], entry: Entry, claims: Mapping[str, Any]
) -> list[BookedSegment]:
    override = entry.override
    if isinstance(override, Claim):
        return [amounts.set_claim(states[0], override, claims[str(override.claim_id)])]
    if isinstance(override, Selected):
        return amounts.set_year(states, override, entry)
    if isinstance(override, Hold):
        return amounts.hold(states, override, inputs, entry)
    if isinstance(override, Margin):
        return amounts.add_margin(states, override)
    if isinstance(override, Ulae):
        return amounts.set_ulae(states, override)
    # The other kinds all come before those above, so the blend can be made afresh.
    changed = []
    for state in states:
        overrides, projected = (*state.overrides, override), state.projected
        if isinstance(override, SELECTIONS):
            try:
                projected = run_selected(inputs, state.segment, overrides)
            except InputError as error:
                name = f"in segment {state.segment.name}, " if len(states) > 1 else ""
                raise InputError(f"{name}{error}") from error
        changed.append(blend(state.segment, overrides, projected))
    return changed


def _check_loss_ratios(state: BookedSegment, entries: Sequence[Entry]) -> None:
    for entry in entries:
        choice = entry.override
        if not isinstance(choice, Book) or not choice.holds_for(state.segment.name):
            continue
        if len(years := years_without_loss_ratio(state, choice)):
            raise InputError(
                f"{entry.where}: expected_loss_ratio needs premium and a loss ratio for "
                f'{", ".join(map(str, years))} in segment "{state.segment.name}". Give the ratio '
                "as [[judgement.loss_ratio]], or in the exposure."
            )
