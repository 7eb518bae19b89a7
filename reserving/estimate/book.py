"""From a ledger to every method's expected cash flows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.data.exposure import Exposure
from reserving.data.grain import choose_grain
from reserving.data.ledger import Finding, Ledger
from reserving.data.panel import Panel, build_panel
from reserving.data.periods import Calendar, DateLike, first_day, month_end
from reserving.data.quality import check_calendar
from reserving.data.screening import screen_attributes
from reserving.estimate.derived import derive_attributes, with_attributes
from reserving.estimate.limits import check_limits, with_limits
from reserving.estimate.marks import event_column_of, marked
from reserving.estimate.practice_checks import check_practice
from reserving.estimate.segments import Segment, reserve_segments, segment_labels
from reserving.progress import stage
from reserving.settings import Settings


@dataclass(frozen=True, eq=False)
class Estimate:
    """The point estimates of one valuation.

    Attributes:
        ledger: What the models saw: cut at the valuation date, its attributes screened.
        settings: With the grain that was used.
        labels: By claim of the panel, its segment.
    """

    ledger: Ledger
    exposure: Exposure | None
    settings: Settings
    panel: Panel
    labels: pd.Categorical
    segments: tuple[Segment, ...]
    findings: tuple[Finding, ...]

    @property
    def calendar(self) -> Calendar:
        return self.panel.calendar

    @cached_property
    def unpaid(self) -> np.ndarray:
        """By claim of the panel."""
        unpaid = np.zeros(len(self.panel))
        for segment in self.segments:
            unpaid[segment.claims] = segment.projection.unpaid
        return unpaid

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The cascade's `Projection.flows`, with a `segment` column."""
        parts = [each.projection.flows.assign(segment=each.name) for each in self.segments]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def cashflows(self) -> pd.DataFrame:
        """Every method's cash by `segment`, `component`, `origin` and `payment_date`.

        An aggregate method has the one component "all". One that could not be run on every
        segment is left out, since its total would not be the book's.
        """
        everywhere = set.intersection(*(set(each.aggregate.unpaid) for each in self.segments))
        parts = [self.flows[self.flows["amount"] != 0].assign(method="cascade")]
        for each in self.segments:
            rows = each.aggregate.cashflows
            rows = rows[rows["method"].isin(everywhere)]
            parts.append(rows.assign(segment=each.name, component="all"))
        rows = pd.concat(parts, ignore_index=True)
        rows["origin"] = first_day(rows["origin"])
        rows["payment_date"] = self.calendar.end_date(rows["period"])
        return rows[["method", "segment", "component", "origin", "payment_date", "amount"]]


def prepare(ledger: Ledger, as_of: DateLike, settings: Settings) -> tuple[Ledger, Panel]:
    """The ledger as known at a date, screened, and its panel."""
    date = month_end(as_of)
    with stage("Building the panel"):
        known = with_limits(ledger.cut(date), settings.limit_column)
        added = derive_attributes(known, settings.transformers)
        settings = replace(settings, event_column=event_column_of(known, settings.event_column))
        keep = (settings.by, settings.event_column)
        known = with_attributes(screen_attributes(known, keep=keep), added)
        grain, findings = choose_grain(known, date, settings.grain)
        panel = build_panel(known, Calendar(date, grain, settings.fiscal_year_end))
        panel = marked(panel, known, settings)
    return replace(known, findings=known.findings + tuple(findings)), panel


def estimate(
    ledger: Ledger,
    as_of: DateLike,
    exposure: Exposure | None = None,
    settings: Settings | None = None,
    *,
    diagnostics: bool = True,
) -> Estimate:
    """Reserve a ledger at a date.

    `diagnostics` adds Mack's error, and the checks of Chain Ladder, practice and next year's cash.
    """
    settings = settings or Settings()
    known, panel = prepare(ledger, as_of, settings)
    by = settings.by
    if by is not None and by not in panel.attributes:  # headers are matched in any case
        by = next((name for name in panel.attributes if name.casefold() == by.casefold()), by)
    event_column = event_column_of(known, settings.event_column)
    settings = replace(settings, grain=panel.calendar.grain, by=by, event_column=event_column)
    labels = segment_labels(panel, settings.by, ledger.source)
    segments = reserve_segments(panel, labels, exposure, settings, diagnostics=diagnostics)
    # A segment with a model of its own has been checked on its own claims.
    is_checked = not diagnostics or all(each.basis == "own" for each in segments)
    findings = (
        *known.findings,
        *(exposure.findings if exposure else ()),
        *panel.findings,
        *check_limits(panel, settings.limit_column),
        *(() if is_checked else check_practice(panel)),
        *check_calendar(panel.calendar),
        *(finding for segment in segments for finding in segment.findings),
    )
    return Estimate(known, exposure, settings, panel, labels, segments, findings)
