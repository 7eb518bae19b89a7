"""Which segments an entry reaches, once it is known to fit the book."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing.judgement.entries import Entry
from reserving.closing.judgement.inputs import LONGEST_YEARS, Inputs, SegmentInputs
from reserving.closing.judgement.overrides import ByYear, Claim, Ibnr, Override, Selected
from reserving.closing.judgement.selections import ChosenAverage, Exclude, LossRatio, OnTriangle
from reserving.data.ledger import Ledger
from reserving.data.periods import first_day
from reserving.errors import InputError, nearest
from reserving.triangles.selection import step_of

# A loss ratio above this is a percentage written as a number.
HIGHEST_LOSS_RATIO = 10


def reached(inputs: Inputs, override: Override, claims: Mapping[str, Any]) -> list[SegmentInputs]:
    """The segments that an override bears on. `claims` are the rows of those that entries name."""
    if isinstance(override, Claim):
        _check_claim(override, claims, inputs.calendar.as_of)
        name = claims[str(override.claim_id)].segment
        return [each for each in inputs.segments if each.name == name]
    segments = [each for each in inputs.segments if override.holds_for(each.name)]
    if not segments:
        hint = nearest(override.segment, [each.name for each in inputs.segments])
        hint = hint if inputs.by else "Segment the book with --by."
        raise InputError(f'there is no segment "{override.segment}". {hint}')
    _check_years(override, min(each.years[0] for each in segments), segments[0].years[-1])
    if isinstance(override, Ibnr) and not inputs.valued.has_case_reserves:
        raise InputError("the claims have no case reserves, so no IBNR. Select an ultimate.")
    is_on_incurred = isinstance(override, OnTriangle) and override.basis == "incurred"
    if is_on_incurred and not inputs.valued.has_incurred:
        problem = "the claims have no case reserves over time, so no incurred. Select on paid."
        raise InputError(problem)
    if isinstance(override, LossRatio):
        _check_loss_ratio(override, inputs)
    if isinstance(override, ChosenAverage | Exclude):
        _check_cells(override, inputs, int(min(each.observed.origins[0] for each in segments)))
    return segments


def _check_years(override: Override, first: int, last: int) -> None:
    if isinstance(override, ByYear) and override.accident_years is not None:
        wanted = np.atleast_1d(override.accident_years).tolist()
        if not wanted or not first <= min(wanted) <= max(wanted) <= last:
            raise InputError(f"accident_years is {wanted}. Give years from {first} to {last}.")
    if isinstance(override, Selected) and not first <= override.accident_year <= last:
        raise InputError(
            f"accident_year is {override.accident_year}. Give a year from {first} to {last}."
        )


def check_entries(entries: Sequence[Entry], ledger: Ledger, as_of: pd.Timestamp) -> None:
    """Refuse a claim that the ledger lacks, before any long work."""
    ids = ledger.transactions["claim_id"].cat.categories
    for entry in entries:
        if isinstance(entry.override, Claim) and str(entry.override.claim_id) not in ids:
            raise InputError(
                f'{entry.where}: {ledger.source} has no claim "{entry.override.claim_id}" at '
                f"{as_of.date()}. Check its id."
            )


def _check_claim(override: Claim, claims: Mapping[str, Any], as_of: pd.Timestamp) -> None:
    if str(override.claim_id) not in claims:
        raise InputError(
            f'there is no claim "{override.claim_id}" at {as_of.date()}. Check its id.'
        )
    due = override.due
    if due is not None and not 0 < (due - as_of).days < 365 * LONGEST_YEARS:
        raise InputError(
            f"payment_date {due.date()} is not in the years after the valuation date. "
            "Correct it, or leave it out."
        )


def _check_loss_ratio(override: LossRatio, inputs: Inputs) -> None:
    exposure = inputs.exposure
    if exposure is None:
        raise InputError("a loss ratio needs premium. Give it with --exposure.")
    if inputs.by and not exposure.is_split:
        raise InputError(
            f"a segment's loss ratio needs its own premium. Add the column "
            f'"{inputs.by}" to {exposure.source}.'
        )
    if exposure.is_premium and override.ratio > HIGHEST_LOSS_RATIO:
        raise InputError(f"ratio is {override.ratio:g}. Give 0.65 for 65%.")


def _check_cells(override: ChosenAverage | Exclude, inputs: Inputs, first_month: int) -> None:
    """Refuse an origin or an age at which the triangle has no link ratio."""
    calendar = replace(inputs.calendar, grain="year") if override.is_yearly else inputs.calendar
    origin, name = int(calendar.origin(first_month)), "the triangle"
    if isinstance(override, Exclude):
        first, origin = origin, override.first_month(calendar)
        if origin not in range(first, calendar.as_of_month + 1, calendar.months):
            ends = np.array([first, calendar.origin(calendar.as_of_month)])
            shown = calendar.accident_year(ends) if override.is_yearly else first_day(ends)
            raise InputError(
                f"{override.accident_year or override.origin} is no origin of this triangle. They "
                f"run by {calendar.grain} from {str(shown[0])[:10]} to {str(shown[1])[:10]}."
            )
        name = str(override.accident_year or override.origin)
    oldest = calendar.as_of_month + 1 - origin
    for age in [override.age] if isinstance(override, Exclude) else override.ages or ():
        step_of(age, calendar)
        if age >= oldest:
            raise InputError(
                f"{name} has no link ratio from {age} months, since it is {oldest} months old. "
                "Give the age that a ratio develops from."
            )
