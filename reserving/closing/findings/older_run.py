"""Figures that an older run has stored, and that a rebooking would correct."""

from collections.abc import Iterator

from reserving.closing.judgement.entries import judged_claims
from reserving.closing.judgement.methods import LARGEST_MULTIPLE
from reserving.closing.judgement.selections import AggregateTail, Factors
from reserving.closing.parts import Parts
from reserving.data.ledger import Finding


def check_older_run(close: Parts) -> Iterator[Finding]:
    remedy = (
        "Rebook it with its own config to correct that. Until then the workbook's formulas, which "
        "follow today's rules, can differ from it."
    )
    return _said(close, "booked_by_older_rules", "This run", remedy)


def check_older_booking(before: Parts) -> Iterator[Finding]:
    """For a rebooking of that run."""
    effect = "This rebooking corrects that, so its figures can differ under the same config."
    return _said(before, "older_rules_corrected", "The booking before", effect)


def check_older_previous(previous: Parts) -> Iterator[Finding]:
    """For the close that follows that run."""
    effect = "The movement starts from its stored figures, so any correction is in judgement."
    return _said(previous, "previous_by_older_rules", "The previous close", effect)


def _said(close: Parts, check: str, subject: str, ending: str) -> Iterator[Finding]:
    """A run that was booked by today's rules says what is on no claim."""
    if "on_no_claim" not in close.booked and (faults := "; and ".join(_faults(close))):
        yield Finding(check, f"{subject} was made by an earlier version, which {faults}. {ending}")


def _faults(close: Parts) -> Iterator[str]:
    overrides = [each.override for each in close.booking.config.entries]
    year_end = close.calendar.fiscal_year_end
    is_mid_year = close.as_of.month != year_end
    typed = [each for each in overrides if isinstance(each, Factors)]
    if any(close.calendar.is_partial or (each.yearly and is_mid_year) for each in typed):
        yield "applied a typed factor whole to a partial accident period"
    if any(isinstance(each, AggregateTail) and each.basis == "incurred" for each in overrides):
        yield "paid an incurred tail too soon"
    then = close.previous_as_of
    if close.reinsurance_movement is not None and then is not None and then.month != year_end:
        yield "showed new accidents as development in the treaty movement"
    judged = judged_claims(close.booking.config.entries)
    is_over = close.claims["booked"].abs() > LARGEST_MULTIPLE * close.claims["unpaid"].abs() + 1
    if not close.claims["claim_id"][is_over].isin(judged).all():
        yield "put more of the judgement on single claims than they can plausibly bear"
