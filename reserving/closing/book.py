"""From the first three parts of a close and a config to `Booked`.

`book` is the last step of a close and the whole of a rebooking, so the two cannot differ.
"""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from reserving.closing.booked import Booked, BookedTotals, Reinsured
from reserving.closing.config import BookingConfig, check_reinsurance
from reserving.closing.discounting import compute_discounted
from reserving.closing.findings import treaties as treaty_findings
from reserving.closing.findings.back_test import check_back_test
from reserving.closing.findings.booking import check_booking
from reserving.closing.findings.judgement import check_judgement
from reserving.closing.findings.movement import check_expected
from reserving.closing.judgement import tables
from reserving.closing.judgement.booking import apply_judgement
from reserving.closing.judgement.inputs import read_inputs
from reserving.closing.movement.booked import compute_moved
from reserving.closing.movement.development import compute_ultimates
from reserving.closing.new_accidents import NewAccidents, find_new_accidents
from reserving.closing.parts import Parts, findings_before_booking
from reserving.closing.previous import Previous
from reserving.closing.simulated import Simulated
from reserving.closing.tables.summaries import side_by_side, with_methods
from reserving.closing.treaties.cascade import CascadeCession, cede_cascade
from reserving.closing.treaties.checks import check_segments
from reserving.closing.treaties.gross import read_gross
from reserving.closing.treaties.tables import compute_reinsured
from reserving.closing.valued import Valued
from reserving.closing.watch_list import compute_watch_list
from reserving.data.ledger import Finding
from reserving.triangles.methods import CASCADE
from reserving.uncertainty.outcomes import BALANCES


def book(
    valued: Valued,
    simulated: Simulated | None,
    previous: Previous | None,
    config: BookingConfig,
    *,
    before: Booked | None = None,
) -> Booked:
    """Apply judgement, finance and treaties. Only tables are read; nothing is fitted.

    `before` is the booking that this one replaces. What it has worked out is not worked out again.
    """
    check_reinsurance(config.statement, valued.provenance.basis)
    check_segments(config.treaties, list(valued.segments.index))
    inputs = read_inputs(valued, None if previous is None else previous.booking)
    booking = apply_judgement(inputs, config.entries)
    judged = tables.compute_judged(booking)
    discounted = None
    if config.finance is not None:
        discounted = compute_discounted(valued, simulated, judged.cash, config.finance, before)
    new = find_new_accidents(previous, judged)
    reinsured, of_treaties = _reinsured(valued, simulated, previous, judged, new, config, before)
    moved = None
    if previous is not None:
        moved = compute_moved(
            valued, previous, judged, new, discounted, reinsured, is_quick=simulated is None
        )

    cashflows = _cashflows(valued, judged)
    methods = cashflows.groupby("method", sort=False)["amount"].sum().to_dict()
    overrides = tables.compute_overrides(booking)
    booked = Booked(
        config=config,
        inputs=_curve_inputs(valued, config),
        totals=_totals(valued, judged.cells),
        methods={CASCADE: valued.totals.unpaid} | methods,
        findings=(),
        cells=judged.cells,
        overrides=overrides,
        summary=with_methods(valued.summary, cashflows, judged.cells, valued.calendar),
        segments=with_methods(valued.segments, cashflows, judged.cells, valued.calendar),
        cashflows=cashflows,
        claims=side_by_side(
            valued.claims,
            simulated and simulated.range.claims,
            judged.claims,
            reinsured and reinsured.claims,
        ),
        assumptions=_assumptions(valued.assumptions, overrides, config),
        factors=tables.compute_factors(booking),
        indications=tables.compute_indications(booking),
        ultimates=compute_ultimates(valued, judged.cells, reinsured, previous),
        priors=tables.compute_priors(booking),
        watch_list=simulated and compute_watch_list(valued, simulated.range, config.treaties),
        discounted=discounted,
        reinsured=reinsured,
        moved=moved,
    )
    close = Parts(valued, simulated, previous, booked)
    found = (
        *check_judgement(booking),
        *check_back_test(close),
        *check_booking(close),
        *check_expected(previous),
        *of_treaties,
    )
    return replace(booked, findings=_once(close, found))


def _reinsured(
    valued: Valued,
    simulated: Simulated | None,
    previous: Previous | None,
    judged: tables.Judged,
    new: NewAccidents | None,
    config: BookingConfig,
    before: Booked | None,
) -> tuple[Reinsured | None, list[Finding]]:
    treaties = config.treaties
    earlier = () if previous is None else previous.treaties
    if simulated is None:
        return None, [treaty_findings.LEFT_OUT] if treaties else []
    if not treaties:
        return None, [treaty_findings.dropped(earlier)] if earlier else []
    gross = read_gross(valued, simulated.range, judged.cells, treaties)
    found = list(treaty_findings.check_cession(valued, gross, treaties))
    if previous and earlier and not (previous.can_carry_treaties and gross.has_events_of(earlier)):
        earlier = treaties
        found.append(treaty_findings.NOT_CARRIED)
    known = None if before is None else before.reinsured
    # Only a run without balances can hold a cession that allowed for process error alone.
    is_outdated = known is not None and BALANCES[0] not in gross.outcomes.claims
    is_split = new is None or (known is not None and "on_new_accidents" in known.carried)
    if before and known and before.config.treaties == treaties and is_split and not is_outdated:
        cascade = CascadeCession.of(known)
    else:
        cascade = cede_cascade(valued, gross, treaties, earlier, new)
    if is_outdated:
        found.append(treaty_findings.CEDED_AGAIN)
    return compute_reinsured(valued, judged, gross, cascade, config, previous, new), found


def _cashflows(valued: Valued, judged: tables.Judged) -> pd.DataFrame:
    """The booked rows are there only if there is judgement."""
    parts = [valued.cashflows, tables.compute_method_cashflows(judged.booking)]
    if judged.booking.applied:
        parts.append(judged.cash[judged.cash["method"] == "booked"])
    return tables.stacked(parts)


def _totals(valued: Valued, cells: pd.DataFrame) -> BookedTotals:
    unpaid = float(cells["booked"].sum())
    return BookedTotals(
        unpaid=unpaid,
        ibnr=valued.totals.over_case_reserves(unpaid),
        ultimate=valued.totals.paid_to_date + unpaid,
        best_estimate=float(cells["best_estimate"].sum()),
        margin=float(cells["margin"].sum()),
        ulae=float(cells["ulae"].sum()),
    )


def _assumptions(
    table: pd.DataFrame, overrides: pd.DataFrame, config: BookingConfig
) -> pd.DataFrame:
    rows = list(table.itertuples(index=False, name=None))
    for row in overrides.itertuples():
        kind = row.kind.replace("_", " ").capitalize()
        rows.append((f"{kind}, {row.scope}", row.value, "judgement"))
    if config.finance is not None:
        rows += config.finance.assumptions
    return pd.DataFrame(rows, columns=table.columns)


def _curve_inputs(valued: Valued, config: BookingConfig) -> dict[str, str]:
    """The hash of the curve's file, under a name that no other input has."""
    digests = {} if config.finance is None else config.finance.digests
    taken = valued.provenance.inputs
    return {f"{name} (curve)" if name in taken else name: each for name, each in digests.items()}


def _once(close: Parts, findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once, unless an earlier part has it too."""
    known = set(findings_before_booking(close.valued, close.simulated, close.previous))
    return tuple(each for each in dict.fromkeys(findings) if each not in known)
