"""From an estimate to `Valued`: its own tables, before anything is booked."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from reserving.closing.findings.estimate import check_events, check_exposure, check_tuning
from reserving.closing.findings.treaties import check_event_values
from reserving.closing.judgement.inputs import compute_booking_tables
from reserving.closing.provenance import compute_provenance
from reserving.closing.tables import events, summaries, triangles
from reserving.closing.tables.assumptions import compute_assumptions
from reserving.closing.treaties.events import compute_claim_events
from reserving.closing.valued import LargeClaims, Valued
from reserving.data.ledger import Ledger
from reserving.data.quality import check_quality, reconcile
from reserving.estimate import Estimate
from reserving.progress import stage
from reserving.reinsurance.treaties import Treaty
from reserving.triangles.methods import CASCADE


def tabulate(
    estimate: Estimate,
    ledger: Ledger,
    *,
    treaties: Sequence[Treaty] = (),
    reading: str | None = None,
    control: pd.DataFrame | None = None,
    trials: pd.DataFrame | None = None,
) -> Valued:
    """The cascade's tables.

    Args:
        ledger: The estimate's, with all its attributes.
        treaties: Any whose event columns are to be kept.
        reading: As in `Provenance`.
        control, trials: The tables of `Close`.
    """
    calendar = estimate.calendar
    with stage("Checking the data"):
        quality = check_quality(ledger, calendar.as_of)
    with stage("Adding up"):
        is_large, threshold, proposed = summaries.find_large(estimate)
        claims = summaries.compute_claims(estimate, is_large)
        cashflows = estimate.cashflows[estimate.cashflows["method"] == CASCADE]
        earned = triangles.compute_earned(estimate)
        summary = summaries.compute_summary(estimate, claims, cashflows, earned, "accident_year")
        totals = summaries.compute_totals(summary, cashflows)
        event_cells = events.compute_event_cells(estimate, claims)
        by_event = events.compute_events(estimate, event_cells)
        column = estimate.settings.event_column
        claim_events, doubtful = compute_claim_events(ledger, claims, treaties, column)
        is_proposed = estimate.settings.large_threshold is None
        return Valued(
            calendar=calendar,
            provenance=compute_provenance(estimate, reading),
            totals=totals,
            large_claims=LargeClaims(threshold, is_proposed, proposed.tail_index),
            findings=(
                *estimate.findings,
                *quality,
                *check_exposure(estimate),
                *check_events(estimate, by_event, totals.unpaid),
                *check_event_values(doubtful),
                *check_tuning(trials),
            ),
            summary=summary,
            segments=summaries.compute_summary(estimate, claims, cashflows, earned, "segment"),
            cashflows=cashflows,
            claims=claims,
            cells=triangles.compute_cells(estimate),
            diagonals=triangles.compute_diagonals(estimate),
            earned=earned,
            events=by_event,
            event_cells=event_cells,
            by_size=summaries.compute_by_size(estimate, claims),
            large_evidence=proposed.mean_excess.merge(proposed.hill),
            checks=_checks(estimate),
            attributes=summaries.compute_attributes(estimate),
            reconciliation=reconcile(ledger, calendar.as_of),
            assumptions=compute_assumptions(estimate, threshold),
            control=control,
            trials=trials,
            claim_events=claim_events,
            booking_tables=compute_booking_tables(estimate),
            get_estimate=partial(_same, estimate),
        )


def _same(estimate: Estimate) -> Estimate:
    """Unlike a lambda, it lets a close be sent to another process."""
    return estimate


def _checks(estimate: Estimate) -> pd.DataFrame:
    parts = {each.name: each.aggregate.checks for each in estimate.segments}
    filled = {key: part for key, part in parts.items() if len(part)} or parts
    return pd.concat(filled, names=["segment"]).reset_index(0).reset_index(drop=True)
