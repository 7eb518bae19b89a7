"""What a fitted model has assumed or met that the actuary should know of before signing."""

from collections.abc import Iterator

import numpy as np

from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.model import Cascade
from reserving.data.ledger import Finding, counted
from reserving.data.panel import Panel
from reserving.data.periods import last_day

USUAL_INFLATION = (-0.02, 0.10)
YOUNG_MONTHS = 36
# A reserve is named once it is this many times the largest that the model has precedents for.
UNPRECEDENTED = 3.0
# No book goes this long before its first closure, unless its early closed claims are missing.
FIRST_CLOSURE_MONTHS = 24


def check_model(panel: Panel, model: Cascade) -> Iterator[Finding]:
    fitted = model.open_claims_
    rate = fitted.features.trend.rate
    if model.inflation is None and not USUAL_INFLATION[0] <= rate <= USUAL_INFLATION[1]:
        message = (
            f"Claims inflation is estimated at {rate:.1%} a year and projected at that rate. If it "
            "comes from a change of mix or will not last, set it with --inflation or by judgement."
        )
        yield Finding("unusual_inflation", message)
    yield from _history(panel, fitted.tail.oldest_age + 1)
    if panel.has_case_reserves and isinstance(fitted, OpenClaims):
        yield from _reserve_strength(panel, fitted)
        yield from _unprecedented(panel, fitted)


def _history(panel: Panel, months: int) -> Iterator[Finding]:
    if months <= YOUNG_MONTHS:
        message = (
            f"The history spans {counted(months, 'month')}. No method can see later reports or "
            "development than that, so unless the line settles sooner, each is likely to be low."
        )
        yield Finding("young_book", message)
    closures = panel.month[~panel.is_open]
    if len(closures) and closures.min() - np.quantile(panel.month, 0.02) > FIRST_CLOSURE_MONTHS:
        message = (
            f"No claim closes before {str(last_day(closures.min()))[:7]}, years after the first "
            "rows. If claims closed earlier were left out of the extract, every method learns from "
            "the survivors alone. Extract all claims of each accident year."
        )
        yield Finding("survivors_only", message)


def _reserve_strength(panel: Panel, fitted: OpenClaims) -> Iterator[Finding]:
    adequacy = fitted.features.adequacy
    if adequacy.changes:
        place = int(np.abs(np.log(adequacy.factors)).argmax())
        change = adequacy.factors[place] - 1
        date = last_day(panel.calendar.as_of_month + adequacy.changes[place])
        message = (
            f"Case reserves are now {abs(change):.0%} {'stronger' if change > 0 else 'weaker'} "
            f"than up to {str(date)[:10]}, going by what claims settle for. The cascade restates "
            "earlier ones to today's strength. The incurred triangle does not, so methods on it "
            "may mislead."
        )
        yield Finding("adequacy", message)


def _unprecedented(panel: Panel, fitted: OpenClaims) -> Iterator[Finding]:
    held = panel.latest_reserve() * panel.is_open[panel.last_row]
    largest = fitted.largest_reserve * fitted.features.unit
    claims = np.flatnonzero(held > UNPRECEDENTED * largest)
    if len(claims):
        names = tuple(panel.claim_id[claims[np.argsort(-held[claims])[:5]]])
        message = (
            f"Few claims have closed from a case reserve above {largest:,.0f}, so the part of a "
            f"reserve above that is carried about as it stands. Review the largest: "
            f"{', '.join(names)}."
        )
        yield Finding(
            "unprecedented", message, "warning", len(claims), float(held[claims].sum()), names
        )
