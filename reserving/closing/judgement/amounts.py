"""The second stage of booking: claims' own figures, selected amounts, the margin and ULAE.

Each function takes the segments that an entry reaches, and returns them changed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reserving.closing.judgement.entries import Entry
from reserving.closing.judgement.inputs import Inputs, SegmentInputs
from reserving.closing.judgement.methods import BookedSegment, OwnFigure, pro_rata
from reserving.closing.judgement.overrides import Claim, Hold, Ibnr, Margin, Selected, Ulae
from reserving.closing.previous import PreviousBooking
from reserving.data.ledger import HALF_CENT
from reserving.data.periods import month_of
from reserving.errors import InputError
from reserving.estimate.segments import WHOLE_BOOK

# The classical paid-to-paid method takes half of a claim's handling cost to be spent on opening it.
SPENT_WHEN_REPORTED = 0.5


def set_claim(state: BookedSegment, override: Claim, claim: Any) -> BookedSegment:
    """Put a claim's own figure in the place of its share. `claim` is its row of `find_claims`."""
    segment, amount = state.segment, override.reserve(claim.paid_to_date)
    row = int(np.searchsorted(segment.observed.origins, month_of(claim.origin)))
    year, cash, claims_cash = int(segment.year_of[row]), state.cash.copy(), state.claims_cash.copy()
    timing = cash[row].clip(0)
    timing = timing / timing.sum() if timing.any() else np.eye(1, len(timing))[0]
    room = segment.limited["room"].get(claim.row, np.inf)
    share = min(claim.unpaid * state.multiple[year], room)
    cash[row] -= share * timing
    if override.due is not None:
        period = segment.observed.calendar.period(month_of(override.due))
        timing = np.eye(1, len(timing), int(period) - 1)[0]
    cash[row] += amount * timing
    claims_cash[row] += amount * timing
    own = OwnFigure(year, claim.unpaid, share, amount, amount * timing)
    claims = state.claims | {int(claim.row): own}
    return replace(state, cash=cash, claims_cash=claims_cash, claims=claims)


def set_year(
    states: Sequence[BookedSegment], override: Selected, entry: Entry
) -> list[BookedSegment]:
    """Book a selected ultimate or IBNR as the total of these segments."""
    year = override.accident_year
    states = [each for each in states if year in each.segment.years]
    if isinstance(override, Ibnr):
        held = sum(each.segment.case_reserves[_place(each, year)] for each in states)
        return _set_unpaid(states, year, override.amount + held, entry)
    return _set_ultimate(states, year, override.amount, entry)


def hold(
    states: Sequence[BookedSegment], override: Hold, inputs: Inputs, entry: Entry
) -> list[BookedSegment]:
    """Book each segment's and year's previous ultimate, less the margin that was in it.

    With no years named, it holds those that had ended by then and have no selected amount.
    """
    if inputs.previous is None:
        raise InputError("there is no previous close to hold. Close with --previous.")
    previous = inputs.previous.cells
    then = inputs.previous.as_of
    if previous["booked_ultimate"].isna().any():
        raise InputError(
            "this run is of format 1, which does not store the previous close's ultimates. Give "
            "them as [[judgement.ultimate]], or close again with --previous."
        )
    _check_comparable(inputs.previous, [each.segment.name for each in states])
    keys = zip(previous["segment"], previous["accident_year"], strict=True)
    ultimates = dict(zip(keys, previous["booked_ultimate"] - previous["margin"], strict=True))
    # The first year with accidents that the previous close did not cover.
    unfinished = inputs.calendar.accident_year(month_of(then) + 1) + (then == inputs.calendar.as_of)
    changed, is_known = [], False
    for state in states:
        name, years = state.segment.name, state.segment.years
        for year in years[override.covers(years)].tolist():
            is_holdable = year < unfinished and (name, year) in ultimates
            is_known |= is_holdable
            if override.accident_years is None:
                if not is_holdable or _place(state, year) in state.selected:
                    continue
            elif not is_holdable:
                raise InputError(
                    f"the previous close, at {then.date()}, has no ultimate for the whole of "
                    f"{year}{f' in segment {name}' if inputs.by else ''}. Leave that year out, or "
                    "select its ultimate."
                )
            (state,) = _set_ultimate([state], year, ultimates[name, year], entry)
        changed.append(state)
    if not is_known:
        raise InputError(
            f"the previous close, at {then.date()}, has no whole accident year of these segments. "
            "Select the ultimates in its place."
        )
    return changed


def _check_comparable(previous: PreviousBooking, segments: Sequence[str]) -> None:
    if previous.has_other_years:
        raise InputError(
            "the previous close had another fiscal year end, so its accident years are not "
            "today's. Select the ultimates in its place."
        )
    if changed := [name for name in segments if name in previous.changed_segments]:
        raise InputError(
            f"segment {changed[0]} does not hold the claims that it held at the previous close. "
            "Select its ultimates, and hold the other segments by name."
        )


def add_margin(states: Sequence[BookedSegment], override: Margin) -> list[BookedSegment]:
    """A share of each year's best estimate, or an amount shared in proportion to it."""
    covered = [override.covers(each.segment.years) for each in states]
    is_covered = np.concatenate(covered)
    unpaid = np.concatenate([each.best_estimate for each in states]).clip(0) * is_covered
    if override.share is not None:
        margin = override.share * unpaid
    else:
        margin = (override.amount or 0.0) * _proportions(unpaid, is_covered)
    parts = np.split(margin, np.cumsum([len(each) for each in covered])[:-1])
    return [replace(s, margin=s.margin + part) for s, part in zip(states, parts, strict=True)]


def set_ulae(states: Sequence[BookedSegment], override: Ulae) -> list[BookedSegment]:
    """Unallocated loss adjustment expense, by the paid-to-paid method with half on reported claims.

        ULAE = ratio x (unpaid on unreported claims + 50% x unpaid on reported claims)

    The unpaid is the booked best estimate, and what is on no claim counts as unreported. This is
    the classical method, with pure IBNR in the place of all IBNR (Friedland, Estimating Unpaid
    Claims Using Basic Techniques, chapter 22).
    """
    ratio = paid_to_paid([each.segment for each in states], override)
    changed = []
    for state in states:
        unpaid = state.best_estimate.clip(0)
        reported = state.on_reported_claims.clip(0, unpaid)
        changed.append(replace(state, ulae=ratio * (unpaid - SPENT_WHEN_REPORTED * reported)))
    return changed


def paid_to_paid(segments: Sequence[SegmentInputs], override: Ulae) -> float:
    """The ratio as given, or the expenses over the claims paid in the last 12 months."""
    if override.expenses is None:
        return override.ratio or 0.0
    paid = 0.0
    for observed in (each.observed for each in segments):
        start = len(observed.origins) - observed.calendar.per_year
        if observed.first_known and observed.first_known >= start:
            raise InputError("the claims hold less than 12 months of payments. Give the ratio.")
        paid += observed.paid[:, max(start, 0) :].sum()
    if not override.expenses < paid:
        raise InputError(
            f"expenses of {override.expenses:,.0f} are no less than the claims paid in the last "
            f"12 months, {paid:,.0f}. Check the unit, or give the ratio."
        )
    return override.expenses / paid


def spread_over(segment: SegmentInputs, amounts: np.ndarray, cash: np.ndarray) -> np.ndarray:
    """A grid of amounts by accident year: timed like its payments in `cash`, or else in a year."""
    weights = cash.clip(0)
    is_idle = (segment.by_year(weights) < HALF_CENT)[segment.year_of]
    weights[is_idle] = np.arange(cash.shape[1]) < segment.observed.calendar.per_year
    return weights * (amounts / segment.by_year(weights))[segment.year_of, None]


def _place(state: BookedSegment, year: int) -> int:
    return int(year - state.segment.years[0])


def _proportions(*candidates: np.ndarray) -> np.ndarray:
    """The first of these weights that is not all nothing, scaled to sum to 1."""
    weights = next(each for each in candidates if each.sum() >= HALF_CENT)
    return weights / weights.sum()


def _set_ultimate(
    states: Sequence[BookedSegment], year: int, ultimate: float, entry: Entry
) -> list[BookedSegment]:
    paid = sum(each.segment.paid[_place(each, year)] for each in states)
    expected = sum(each.best_estimate[_place(each, year)] for each in states)
    # Where net recoveries are expected anyway, an ultimate under paid to date is no slip.
    if ultimate < paid - HALF_CENT and expected > -HALF_CENT:
        raise InputError(
            f"the ultimate of {ultimate:,.0f} for {_named(states, year)} is under its paid to "
            f"date, {paid:,.0f}. Select a higher one or, if recoveries are expected, select a "
            "negative IBNR."
        )
    return _set_unpaid(states, year, ultimate - paid, entry)


def _set_unpaid(
    states: Sequence[BookedSegment], year: int, unpaid: float, entry: Entry
) -> list[BookedSegment]:
    """Claims with an entry keep their figure. The rest of the year takes the change pro rata."""
    places = [_place(each, year) for each in states]
    pairs = list(zip(states, places, strict=True))
    for state, place in pairs:
        if place in state.selected:
            raise InputError(
                f"{_named([state], year)} is already set by {state.selected[place].where}. "
                "Keep one."
            )
    own = np.array([state.own_figures("booked")[place] for state, place in pairs])
    if own.sum() > 0 and own.sum() > unpaid + HALF_CENT:
        raise InputError(
            f"it leaves {unpaid:,.0f} unpaid in {_named(states, year)}, where [[judgement.claim]] "
            f"holds {own.sum():,.0f} on single claims. Change one of them."
        )
    rest = np.array([state.best_estimate[place] for state, place in pairs]) - own
    paid = np.array([abs(state.segment.paid[place]) for state, place in pairs])
    shares = _proportions(rest.clip(0), paid, np.ones(len(pairs)))
    changes = (unpaid - own.sum() - rest.sum()) * shares
    changed = []
    for (state, place), change, before in zip(pairs, changes, rest, strict=True):
        segment, multiple = state.segment, state.multiple.copy()
        amounts = change * (segment.years == year)
        cash = state.cash + spread_over(segment, amounts, state.cash - state.claims_cash)
        cascade = segment.by_year(segment.cascade) - state.own_figures("cascade")
        recoveries = segment.recoveries - state.own_figures("recovery")
        multiple[place] = pro_rata(before + amounts, cascade, recoveries)[place]
        selected = state.selected | {place: entry}
        changed.append(replace(state, cash=cash, multiple=multiple, selected=selected))
    return changed


def _named(states: Sequence[BookedSegment], year: int) -> str:
    name = states[0].segment.name
    return f"{year} in segment {name}" if len(states) == 1 and name != WHOLE_BOOK else str(year)
