"""Checks of the estimate and its range, which no rebooking changes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding, counted
from reserving.data.reading.headers.words import quoted
from reserving.estimate import Estimate
from reserving.uncertainty.claims import Learnt
from reserving.uncertainty.evidence import Evidence

# An event is warned of while its unpaid is this share of the book's. After that it gets a note.
MATERIAL = 0.01
# Under this share of an event's claims, those that are known are a poor guide to the rest.
FEW_KNOWN = 0.25


def check_exposure(estimate: Estimate) -> Iterator[Finding]:
    """A warning of segments that have exposure, and for which nothing is reserved."""
    exposure = estimate.exposure
    if exposure is None or not exposure.is_split or not estimate.settings.by:
        return
    rows = exposure.table
    is_earned = (rows["first_month"] <= estimate.calendar.as_of_month) & (rows["volume"] > 0)
    if names := sorted(set(rows["segment"][is_earned]) - set(estimate.labels.categories)):
        message = (
            f"{exposure.source} has exposure in {quoted(names)}, where there is no claim, so "
            "nothing is reserved there. Check the spelling, and allow for unreported claims."
        )
        yield Finding("exposure_without_claims", message, count=len(names))


def check_events(
    estimate: Estimate, events: pd.DataFrame | None, unpaid: float
) -> Iterator[Finding]:
    if events is None:
        return
    unmodelled = [each.panel.event for each in estimate.segments if each.model is None]
    uncounted = {name for each in unmodelled if each is not None for name in each.dropna().unique()}
    is_material = np.abs(events["unpaid"]) >= MATERIAL * abs(unpaid)
    for row in events[is_material].itertuples():
        message = (
            f"Event {row.event}: {counted(row.claims, 'claim')} have paid {row.paid_to_date:,.0f}. "
        )
        if row.event in uncounted:
            message += (
                "The book is too thin for the cascade, so its unreported claims were not counted. "
                f"Add them by judgement to its unpaid of {row.unpaid:,.0f}."
            )
        else:
            message += (
                f"Its unpaid is {row.unpaid:,.0f}, of which {row.unreported:,.0f} is for about "
                f"{row.unreported_claims:,.0f} claims not yet reported."
            )
        if row.claims < FEW_KNOWN * (row.claims + row.unreported_claims):
            message += " So few are in that this is little more than a guess."
        if estimate.settings.event_column is None:
            message += " It was found from the accident dates; --event-column names your own."
        yield Finding("event", message, count=int(row.claims), amount=float(row.unpaid))
    if len(names := events["event"][~is_material]):
        message = (
            f"{counted(len(names), 'event')} with little or no unpaid, such as {names.iloc[-1]}, "
            "played no part in the ordinary frequency, severity and inflation."
        )
        yield Finding("small_event_reserves", message, "note", len(names))


def check_tuning(trials: pd.DataFrame | None) -> Iterator[Finding]:
    if trials is not None and trials.empty:
        message = "The history is too short or thin to tune on, so the options are those given."
        yield Finding("not_tuned", message)


def check_range(evidence: list[Evidence], learnt: Learnt) -> Iterator[Finding]:
    if all(each.revisions.empty for each in evidence):
        message = (
            "The history is too short to refit at an earlier date, so the range rests on default "
            "spreads and not on this book, and there is no back-test advice."
        )
        yield Finding("range_from_defaults", message)
    unlearnt = [
        each.name
        for each in evidence
        if each.name not in learnt.classes and each.cells["open"].any()
    ]
    if unlearnt:
        where = f" in {', '.join(unlearnt)}" if len(evidence) > 1 else ""
        message = (
            f"Too few claims have run off{where} to show how outcomes vary. Open claims' "
            "percentiles, the range and what any excess treaty takes rest on a default "
            "distribution."
        )
        yield Finding("distributions_from_defaults", message)
