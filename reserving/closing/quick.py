"""An estimate's own tables, before anything is booked."""

from functools import partial
from typing import Any

import pandas as pd

from reserving.closing.checks import check_estimate
from reserving.closing.judgement.inputs import compute_input_tables
from reserving.closing.tables import events, provenance, summaries, triangles
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import Ledger
from reserving.data.quality import check_quality, reconcile
from reserving.estimate import Estimate
from reserving.progress import stage
from reserving.triangles.methods import CASCADE


def tabulate(estimate: Estimate, ledger: Ledger) -> CloseTables:
    """The cascade's tables. `with_booking` adds the other methods and what is booked."""
    calendar = estimate.calendar
    with stage("Checking the data"):
        quality = check_quality(ledger, calendar.as_of)
    with stage("Adding up"):
        is_large, threshold, proposed = summaries.find_large(estimate)
        claims = summaries.compute_claims(estimate, is_large)
        cashflows = estimate.cashflows[estimate.cashflows["method"] == CASCADE]
        earned = triangles.compute_earned(estimate)
        summary, segments = (
            summaries.compute_summary(estimate, claims, cashflows, earned, key)
            for key in ("accident_year", "segment")
        )
        large = {
            "threshold": threshold,
            "is_proposed": estimate.settings.large_threshold is None,
            "tail_index": proposed.tail_index,
        }
        totals: dict[str, Any] = summaries.compute_totals(summary, cashflows) | {
            "large_claims": large
        }
        event_cells = events.compute_event_cells(estimate, claims)
        by_event = events.compute_events(estimate, event_cells)
        of_events = events.check_events(estimate, by_event, totals["unpaid"])
        return CloseTables(
            calendar=calendar,
            is_quick=True,
            totals=totals,
            provenance=provenance.compute_provenance(estimate, {}, {}),
            findings=(*estimate.findings, *quality, *check_estimate(estimate), *of_events),
            summary=summary,
            segments=segments,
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
            assumptions=provenance.compute_assumptions(estimate, threshold, []),
            factors=pd.DataFrame(),
            booked=pd.DataFrame(),
            overrides=pd.DataFrame(),
            **compute_input_tables(estimate),
            _get_estimate=partial(same, estimate),
        )


def same(estimate: Estimate) -> Estimate:
    """Unlike a lambda, it lets a close be sent to another process."""
    return estimate


def _checks(estimate: Estimate) -> pd.DataFrame:
    parts = {each.name: each.aggregate.checks for each in estimate.segments}
    filled = {key: part for key, part in parts.items() if len(part)} or parts
    return pd.concat(filled, names=["segment"]).reset_index(0).reset_index(drop=True)
