"""From the close before to `Previous`: what today's close keeps of it."""

from dataclasses import replace

import pandas as pd

from reserving.closing.findings.movement import CHANGED_BY, CHANGED_YEAR_END
from reserving.closing.findings.older_run import check_older_previous
from reserving.closing.findings.ranking import ALTERED_FILE
from reserving.closing.judgement.booking import apply_judgement
from reserving.closing.judgement.inputs import Inputs, find_claims
from reserving.closing.judgement.overrides import Claim
from reserving.closing.judgement.tables import compute_booked
from reserving.closing.movement.booked import ADDED
from reserving.closing.movement.development import compute_ultimates
from reserving.closing.movement.expected import expected_judgement, with_booked_expected
from reserving.closing.movement.segments import Renaming, can_carry, find_changed, renamed
from reserving.closing.movement.steps import compute_movement
from reserving.closing.parts import Parts
from reserving.closing.previous import Previous, PreviousBooking
from reserving.closing.tables.summaries import KEYS, paid_by_cell
from reserving.closing.valued import Valued
from reserving.data.ledger import Ledger


def keep_booking(before: Parts, valued: Valued) -> PreviousBooking:
    """All that today's judgement can refer to, of a close that is `renamed`. It needs no model."""
    cells = before.booked.reindex(columns=[*KEYS, "booked", *ADDED], fill_value=0.0)
    cells["booked_ultimate"] = paid_by_cell(before.claims, cells) + cells["booked"]
    unpaid = {
        str(each.claim_id): each.unpaid
        for each in (entry.override for entry in before.booking.config.entries)
        if isinstance(each, Claim) and each.unpaid is not None
    }
    claims = find_claims(before.claims, unpaid.keys())[["claim_id", "paid_to_date"]]
    claims = claims.assign(unpaid=claims["claim_id"].map(unpaid).astype(float))
    is_segmented = before.valued.is_segmented or valued.is_segmented
    return PreviousBooking(
        as_of=before.as_of,
        cells=cells,
        claims=claims.reset_index(drop=True),
        changed_segments=find_changed(before.claims, valued.claims) if is_segmented else (),
        has_other_years=before.calendar.fiscal_year_end != valued.calendar.fiscal_year_end,
    )


def compute_previous(signed: Parts, inputs: Inputs, ledger: Ledger, renaming: Renaming) -> Previous:
    """Roll the close before forward. `inputs` hold today's estimate, and its `keep_booking`."""
    before = renamed(signed, renaming)
    assert inputs.previous is not None
    config = before.booking.config
    moved = compute_movement(before.estimate, ledger, inputs.valued.get_estimate(), renaming)
    due = expected_judgement(before, moved.elapsed)
    actual_vs_expected = with_booked_expected(moved.steps.actual_vs_expected, due)
    carried = compute_booked(apply_judgement(inputs, config.entries, is_carried=True))
    findings = [each for each in before.valued.findings if each.check == ALTERED_FILE]
    findings += moved.findings
    findings += check_older_previous(signed)
    if before.valued.provenance.by != inputs.by:
        findings.append(CHANGED_BY)
    ultimates = None
    if not inputs.previous.has_other_years:
        ultimates = compute_ultimates(
            before.valued, before.booked, before.booking.reinsured, before.previous
        )
    else:
        findings.append(CHANGED_YEAR_END)
    curve = None
    if config.finance is not None and config.finance.terms:
        points = {"term": config.finance.terms, "rate": config.finance.rates}
        curve = pd.DataFrame(points, dtype=float)
    return Previous(
        booking=inputs.previous,
        steps=replace(moved.steps, actual_vs_expected=actual_vs_expected),
        carried=carried[[*KEYS, *ADDED]],
        split=moved.split,
        expected_judgement=due,
        version=before.valued.provenance.version,
        treaties=() if before.reinsurance is None else config.treaties,
        can_carry_treaties=can_carry(
            signed.booking.config.treaties,
            signed.segments.index,
            renaming,
            inputs.previous.changed_segments,
        ),
        reinsurance=_gross_and_ceded(before),
        ultimates=ultimates,
        finance=before.finance,
        curve=curve,
        findings=tuple(findings),
    )


def _gross_and_ceded(before: Parts) -> pd.DataFrame:
    """A close without treaties has ceded nothing."""
    columns = ["gross_paid", "ceded_paid", "gross", "ceded", "booked_gross", "booked_ceded"]
    if before.reinsurance is not None:
        return before.reinsurance[[*KEYS, *columns]]
    table = before.booked.assign(
        gross_paid=paid_by_cell(before.claims, before.booked),
        gross=before.booked["cascade"],
        booked_gross=before.booked["booked"],
    )
    return table.reindex(columns=[*KEYS, *columns], fill_value=0.0)
