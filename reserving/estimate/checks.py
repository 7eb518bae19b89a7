"""What a fitted model has assumed or met that the actuary should know of before signing."""

from collections.abc import Iterator

import numpy as np

from reserving.cascade.attributes import STANDARD_ERRORS
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.model import Cascade, ordinary_experience
from reserving.cascade.severity import levels_by_settlement
from reserving.data.ledger import Finding, counted
from reserving.data.panel import Panel
from reserving.data.periods import last_day
from reserving.data.practice import claim_size_step

# An estimate outside these rates is more often a change of mix than of prices.
USUAL_INFLATION = (-0.02, 0.10)
# Few lines have run off within so many months.
YOUNG_MONTHS = 36
# A claim is named if the model's credibility on it is under this, and its case reserve is over this
# share of them all.
UNPRECEDENTED, MATERIAL = 0.25, 0.01
# The last one to three years' costs are a suspected shock if they are this far from the line of the
# years before, and by so many standard errors. That line takes so many years.
SHOCK_YEARS, SHOCK, SHOCK_ERRORS, LINE_YEARS = (1, 2, 3), 0.1, 3.0, 4
# No book goes this long before its first closure, unless its early closed claims are missing.
FIRST_CLOSURE_MONTHS = 24


def check_model(panel: Panel, model: Cascade) -> Iterator[Finding]:
    fitted = model.open_claims_
    yield from _inflation(model)
    if model.inflation_index is None:
        yield from _suspected_shock(ordinary_experience(panel), fitted.features.trend.rate)
    yield from _attributes(model)
    yield from _history(panel, fitted.tail.oldest_age + 1)
    if panel.has_case_reserves and isinstance(fitted, OpenClaims):
        yield from _reserve_strength(panel, fitted)
        yield from _unprecedented(panel, fitted)


def _inflation(model: Cascade) -> Iterator[Finding]:
    trend = model.open_claims_.features.trend
    if model.inflation is not None:
        return
    if not USUAL_INFLATION[0] <= trend.rate <= USUAL_INFLATION[1]:
        message = (
            f"Claims inflation is estimated at {trend.rate:.1%} a year and projected at that rate. "
            "If it comes from a change of mix or will not last, set it with --inflation or by "
            "judgement."
        )
        yield Finding("unusual_inflation", message)


def _suspected_shock(panel: Panel, rate: float) -> Iterator[Finding]:
    """Settled claims have left the line of their earlier costs, with no change in their kind."""
    levels, tests = levels_by_settlement(panel), []
    for years in SHOCK_YEARS:
        before, since = levels.take(levels.year <= -years), levels.take(levels.year > -years)
        if len(before.year) < LINE_YEARS or not len(since.year):
            continue
        line, covariance = before.line()
        weight = since.error**-2 / (since.error**-2).sum()
        middle = np.array([weight @ since.year, 1])
        gap = weight @ since.level - middle @ line
        # Earlier years may have strayed from their line by more than their standard errors.
        misses = (before.level - np.polyval(line, before.year)) / before.error
        scatter = max(misses @ misses / (len(misses) - 2), 1)
        error = np.sqrt(scatter * (weight**2 @ since.error**2 + middle @ covariance @ middle))
        tests.append((abs(gap) / error, gap, years))
    errors, gap, years = max(tests, default=(0, 0, 0))
    if errors >= SHOCK_ERRORS and abs(gap) >= SHOCK and not claim_size_step(panel):
        message = (
            f"Suspected shock: claims settled in the last {12 * years} months cost "
            f"{abs(np.expm1(gap)):.0%} {'more' if gap > 0 else 'less'} than the trend of earlier "
            f"years foretold. The cascade keeps a steady {rate:.1%} a year. If prices are the "
            "cause, give your own --inflation-index, or set the future by judgement."
        )
        yield Finding("inflation_has_changed", message)


def _attributes(model: Cascade) -> Iterator[Finding]:
    idle = [name for name, gain in model.attribute_gains_.items() if gain < STANDARD_ERRORS]
    if idle:
        message = (
            "These attributes did not lower the error on claims held out, so they play no part in "
            f"a reported claim's reserve: {', '.join(idle)}."
        )
        yield Finding("attributes_unused", message, "note", len(idle), sample=tuple(idle))
    groups = model.late_claims_.groups
    if len(groups) > 1:
        names = "; ".join(" and ".join(map(str, group.conditions)) for group in groups)
        message = f"These claims are reported at different speeds, and are counted apart: {names}."
        yield Finding("reporting_groups", message, "note", len(groups))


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
    unit, paid = fitted.features.unit, panel.paid_to_date[panel.last_row]
    credibility = fitted.blend.like_claims.credibility(held / unit, paid / unit)
    claims = np.flatnonzero((credibility < UNPRECEDENTED) & (held > MATERIAL * abs(held.sum())))
    if len(claims):
        names = tuple(panel.claim_id[claims[np.argsort(-held[claims])[:5]]])
        message = (
            f"The history holds few claims like {counted(len(claims), 'open claim')}, so the model "
            f"keeps close to the case reserve there. Review the largest: {', '.join(names)}."
        )
        yield Finding(
            "unprecedented", message, "warning", len(claims), float(held[claims].sum()), names
        )
