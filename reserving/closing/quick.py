"""A quick close: an estimate's tables, with judgement and discounting."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from reserving.closing.finance import Finance, discount, with_finance
from reserving.closing.judgement.booking import Booking, book
from reserving.closing.judgement.entries import Entry
from reserving.closing.tables import provenance, summaries, triangles
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import Ledger
from reserving.data.quality import check_quality, reconcile
from reserving.estimate import Estimate
from reserving.progress import stage


def tabulate(
    estimate: Estimate,
    ledger: Ledger,
    entries: Sequence[Entry],
    finance: Finance | None,
    config: Mapping[str, Any],
) -> tuple[CloseTables, Booking]:
    """A quick close: an estimate's tables, with judgement and discounting."""
    calendar = estimate.calendar
    with stage("Checking the data"):
        quality = check_quality(ledger, calendar.as_of)
    with stage("Adding up"):
        booking = book(estimate, entries)
        is_large, threshold, proposed = summaries.find_large(estimate)
        claims = summaries.compute_claims(estimate, is_large).assign(booked=booking.claims)
        with_booked = pd.concat([booking.methods.cashflows, booking.cashflows], ignore_index=True)
        cashflows = with_booked if entries else estimate.cashflows
        earned = triangles.compute_earned(estimate)
        summary, segments = (
            summaries.compute_summary(estimate, claims, cashflows, booking.table, earned, key)
            for key in ("accident_year", "segment")
        )
        large = {
            "threshold": threshold,
            "is_proposed": estimate.settings.large_threshold is None,
            "tail_index": proposed.tail_index,
        }
        assumed = [
            (f"{row.kind.replace('_', ' ').capitalize()}, {row.scope}", row.value, "judgement")
            for row in booking.overrides.itertuples()
        ]
        kept = {
            "judgement": config.get("judgement", {}),
            "finance": finance.config if finance else {},
        }
        result = CloseTables(
            calendar=calendar,
            is_quick=True,
            totals=summaries.compute_totals(summary, cashflows)
            | {"large_claims": large, "finance": None},
            provenance=provenance.compute_provenance(
                estimate, kept, finance.digests if finance else {}
            ),
            findings=(*estimate.findings, *quality, *booking.findings),
            summary=summary,
            segments=segments,
            cashflows=cashflows,
            claims=claims,
            cells=triangles.compute_cells(estimate),
            diagonals=triangles.compute_diagonals(estimate),
            earned=earned,
            by_size=summaries.compute_by_size(estimate, claims),
            large_evidence=proposed.mean_excess.merge(proposed.hill),
            factors=_by_segment(booking.methods, "factors"),
            checks=_by_segment(booking.methods, "checks"),
            reconciliation=reconcile(ledger, calendar.as_of),
            assumptions=provenance.compute_assumptions(
                estimate, threshold, assumed + (finance.assumptions if finance else [])
            ),
            booked=booking.table,
            overrides=booking.overrides,
            _get_estimate=partial(_same, estimate),
        )
    if finance is not None:
        by_date, by_year = discount(with_booked, calendar, finance)
        result = replace(result, discounted=by_year, discounting=by_date if finance.terms else None)
        result = with_finance(result, by_year, finance.confidence, None)
    return result, booking


def _same(estimate: Estimate) -> Estimate:
    """Unlike a lambda, it lets a close be sent to another process."""
    return estimate


def _by_segment(estimate: Estimate, name: str) -> pd.DataFrame:
    parts = {each.name: getattr(each.aggregate, name) for each in estimate.segments}
    filled = {key: part for key, part in parts.items() if len(part)} or parts
    return pd.concat(filled, names=["segment"]).reset_index(0).reset_index(drop=True)
