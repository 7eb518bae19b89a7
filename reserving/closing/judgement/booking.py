"""Lays judgement over an estimate, one entry at a time, so that each has its own effect."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from reserving.closing.judgement import amounts
from reserving.closing.judgement.entries import Entry
from reserving.closing.judgement.findings import check_effect
from reserving.closing.judgement.inputs import Inputs, find_claims
from reserving.closing.judgement.methods import (
    SELECTIONS,
    Booked,
    blend,
    run_selected,
    years_without_loss_ratio,
)
from reserving.closing.judgement.overrides import Book, Claim, Hold, Margin, Selected, Ulae
from reserving.closing.judgement.scope import reached
from reserving.closing.judgement.selections import OnTriangle, Tail
from reserving.data.ledger import Finding
from reserving.errors import InputError
from reserving.triangles.findings import MACK_IGNORES_SELECTIONS
from reserving.triangles.mack import variances

OVERRIDE_COLUMNS = ("kind", "scope", "value", "effect", "reason", "ulae")


@dataclass(frozen=True, eq=False)
class Booking:
    """What judgement makes of each segment. `overrides` is the close's table of that name."""

    segments: tuple[Booked, ...]
    overrides: pd.DataFrame
    findings: tuple[Finding, ...]


def book(inputs: Inputs, entries: Sequence[Entry], *, is_carried: bool = False) -> Booking:
    """Apply the entries. Those carried from an earlier close lapse if they no longer fit."""
    plain = {each.name: blend(each, (), run_selected(inputs, each, ())) for each in inputs.segments}
    ids = {str(each.override.claim_id) for each in entries if isinstance(each.override, Claim)}
    claims = {row.claim_id: row for row in find_claims(inputs.close.claims, ids).itertuples()}
    states, rows, findings = dict(plain), [], list[Finding]()
    for entry in entries:
        override = entry.override
        try:
            before = [states[each.name] for each in reached(inputs, override, claims)]
            after = _apply(inputs, before, entry, claims)
        except InputError as error:
            if is_carried:
                continue
            raise InputError(f"{entry.where}: {error}") from error
        effect = sum(new.total - states[new.segment.name].total for new in after)
        ulae = sum(new.ulae.sum() - states[new.segment.name].ulae.sum() for new in after)
        for new in after:
            overrides = (*states[new.segment.name].overrides, override)
            states[new.segment.name] = replace(new, overrides=overrides)
        rows.append((entry.kind, override.scope, override.value, effect, override.reason, ulae))
        findings += check_effect(inputs, entry, effect, after, claims)
    for name, state in states.items():
        if not is_carried:
            _check_loss_ratios(state, entries)
        findings += _of_selections(plain[name], state, f"Segment {name}: " if inputs.by else "")
    table = pd.DataFrame(rows, columns=OVERRIDE_COLUMNS).astype({"effect": float, "ulae": float})
    return Booking(tuple(states.values()), table, tuple(dict.fromkeys(findings)))


def _apply(
    inputs: Inputs, states: list[Booked], entry: Entry, claims: Mapping[str, Any]
) -> list[Booked]:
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


def _check_loss_ratios(state: Booked, entries: Sequence[Entry]) -> None:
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


def _of_selections(plain: Booked, state: Booked, prefix: str) -> Iterator[Finding]:
    """The aggregate methods' findings that the selections have brought about."""
    for finding in state.projected.findings:
        if finding not in plain.projected.findings:
            yield replace(finding, message=prefix + finding.message)
    is_selected = any(isinstance(each, OnTriangle | Tail) for each in state.overrides)
    if is_selected and variances(plain.projected.patterns["paid"].whole) is not None:
        yield MACK_IGNORES_SELECTIONS
