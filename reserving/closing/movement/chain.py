"""The valuations that lead from the previous close's to today's, each differing in one thing."""

from dataclasses import dataclass, replace

import pandas as pd

from reserving.closing.findings.movement import (
    check_labels,
    check_segments,
    find_restated_exposure,
    find_restatement,
)
from reserving.closing.movement.earlier_accidents import unreported_since
from reserving.closing.movement.labels import as_before, find_relabelled
from reserving.closing.movement.register import with_signed_register
from reserving.closing.movement.roll_forward import (
    Valuation,
    as_valued,
    estimate_again,
    roll_forward,
    screened_like,
)
from reserving.closing.movement.segments import Renaming, find_regrouped
from reserving.closing.provenance import plain_settings, runnable
from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding, Ledger
from reserving.estimate import Estimate, estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain:
    """Every segment has today's name.

    Attributes:
        signed: The previous close as it was stored.
        reproduced: Its models, run again on its ledger.
        opening: Those models on today's version of the history.
        rolled: Those models on today's data.
        new_unreported: The flows of `rolled` on unreported claims of accidents since.
        refitted: Today's data and the previous settings, of which `changed_settings` differ today.
        restated_paid: The change in what was paid up to the previous date.
    """

    signed: Valuation
    reproduced: Valuation
    opening: Valuation
    rolled: Valuation
    new_unreported: pd.DataFrame
    refitted: Estimate
    changed_settings: list[str]
    restated_paid: float
    findings: tuple[Finding, ...]


def value_in_turn(
    previous: Estimate, ledger: Ledger, current: Estimate, renaming: Renaming
) -> Chain:
    """The previous close's models see each label under the name that they were fitted on."""
    earlier = _with_models(previous, current)
    start = earlier.calendar
    reproduced = roll_forward(earlier, earlier.ledger, start, earlier.exposure)

    by = earlier.settings.by
    relabelled = find_relabelled(earlier.ledger, ledger, start.as_of, by)
    restored = ledger if by is None else as_before(ledger, earlier.ledger, by, renaming.names)
    for column, names in relabelled.items():
        restored = as_before(restored, earlier.ledger, column, names)
    exposure = renaming.exposure_as_before(current.exposure)
    history = screened_like(restored.cut(start.as_of), earlier)
    if not earlier.ledger.has_reserve_history:
        history = with_signed_register(history, earlier.ledger)
    restatement = find_restatement(earlier.ledger, history, start.as_of)
    new_exposure = find_restated_exposure(earlier, exposure, current.settings.by)
    models = earlier
    opening = reproduced
    if restatement or new_exposure:
        exposure_then = exposure if new_exposure else earlier.exposure
        models = _for_regrouped(earlier, history, exposure_then, current)
        opening = roll_forward(models, history, start, exposure_then)

    screened = screened_like(restored, earlier)
    end = replace(start, as_of=current.calendar.as_of)
    rolled = roll_forward(models, screened, end, exposure, current=current)
    new_unreported = unreported_since(
        start.as_of_month, rolled, models, screened, exposure, current
    )

    changes = _changed_settings(earlier, current)
    refitted = current
    if changes:
        settings = runnable(earlier.settings, current.settings)
        refitted = estimate(ledger, end.as_of, current.exposure, settings, diagnostics=False)
    regrouped = [renaming.name(each) for each in find_regrouped(earlier, restored)]
    return Chain(
        signed=renaming.valuation(as_valued(previous)),
        reproduced=renaming.valuation(reproduced),
        opening=renaming.valuation(opening),
        rolled=renaming.valuation(rolled),
        new_unreported=renaming.table(new_unreported),
        refitted=refitted,
        changed_settings=changes,
        restated_paid=restatement.amount if restatement and restatement.amount else 0.0,
        findings=(
            *filter(None, (restatement, new_exposure)),
            *check_segments(renaming.names, regrouped),
            *check_labels(relabelled),
        ),
    )


def _for_regrouped(
    earlier: Estimate, history: Ledger, exposure: Exposure | None, current: Estimate
) -> Estimate:
    """The earlier models, but for segments that have been merged or split.

    No stored model fits such a segment, so it is fitted on what was known at the previous date.
    The effect of regrouping then falls in restated history, and not in experience.
    """
    regrouped = find_regrouped(earlier, history)
    if not regrouped:
        return earlier
    settings = replace(runnable(earlier.settings, current.settings), transformers=())
    history = replace(history, kept=history.attributes)
    again = estimate(history, earlier.calendar.as_of, exposure, settings, diagnostics=False)
    kept = [each for each in earlier.segments if each.name not in regrouped]
    fitted = [each for each in again.segments if each.name in regrouped]
    return replace(earlier, segments=(*kept, *fitted))


def _with_models(earlier: Estimate, current: Estimate) -> Estimate:
    """The earlier estimate, refitted if its learner was one that cannot be stored."""
    if not any(s.model is None and not s.is_fallback for s in earlier.segments):
        return earlier
    return estimate_again(earlier, runnable(earlier.settings, current.settings))


def _changed_settings(earlier: Estimate, current: Estimate) -> list[str]:
    old, new = plain_settings(earlier.settings), plain_settings(current.settings)
    # What tuning chooses afresh each time is part of refitting.
    tuned = ("options",) if old["tune"] and new["tune"] else ()
    return [name for name in new if old[name] != new[name] and name not in tuned]
