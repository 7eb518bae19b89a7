"""Sorts the record of a close, of any format, into its four parts."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from reserving.backtest.ranking import Verdict
from reserving.closing import format_1
from reserving.closing.booked import (
    CEDED_COLUMNS,
    Booked,
    BookedTotals,
    Discounted,
    Moved,
    Rebooking,
    Reinsured,
)
from reserving.closing.config import read_booking_config
from reserving.closing.finance import ASSUMPTIONS
from reserving.closing.judgement.inputs import finite_rooms
from reserving.closing.parts import Parts
from reserving.closing.previous import Previous, PreviousBooking, Split, Steps
from reserving.closing.provenance import Provenance
from reserving.closing.record import Record
from reserving.closing.simulated import BackTested, Range, Simulated
from reserving.closing.tables.summaries import KEYS, side_by_side
from reserving.closing.valued import BookingTables, LargeClaims, Totals, Valued
from reserving.data.ledger import Finding
from reserving.reinsurance.treaties import read_treaties
from reserving.triangles.methods import CASCADE, METHODS
from reserving.uncertainty.outcomes import PERCENTILES, Outcomes

PERCENTILE_COLUMNS = [f"p{level}" for level in PERCENTILES]


def from_record(record: Record) -> Parts:
    """A record does not tell the first three parts' findings apart, so `Valued` takes them all."""
    of_booking = _booking_findings(record)
    others = tuple(each for each in record.findings if each not in of_booking)
    valued = _valued(record, others)
    simulated = _simulated(record, valued) if "range" in record.tables else None
    return Parts(valued, simulated, _previous(record), _booked(record, of_booking))


def _booking_findings(record: Record) -> tuple[Finding, ...]:
    """Those of a booking's checks, in the order in which it listed them."""
    listed = record.tables.get("booking_findings")
    found = [each for each in record.findings if each not in record.estimate_findings]
    if listed is None:
        return tuple(each for each in found if each.check in format_1.BOOKING_CHECKS)
    ordered = []
    for check in listed["check"]:
        if first := next((each for each in found if each.check == check), None):
            found.remove(first)
            ordered.append(first)
    return tuple(ordered)


def _known(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are fields of a dataclass."""
    return {each.name: values[each.name] for each in fields(kind) if each.name in values}


def _valued(record: Record, findings: tuple[Finding, ...]) -> Valued:
    tables = record.tables
    totals = record.totals
    curve = record.provenance.get("booking_inputs", [])
    inputs = {name: each for name, each in record.provenance["inputs"].items() if name not in curve}
    provenance = _known(Provenance, {**record.provenance, "inputs": inputs})
    claims = tables["claims"]
    added = ["booked", *PERCENTILE_COLUMNS, *CEDED_COLUMNS]
    cashflows = tables["cashflows"]
    assumed = tables["assumptions"]
    is_of_booking = (assumed["source"] == "judgement") | assumed["assumption"].isin(ASSUMPTIONS)
    booking_tables = None
    if "observed" in tables:
        booking_tables = BookingTables(
            observed=tables["observed"],
            run_off=tables["run_off"],
            price_index=tables["price_index"],
            exposure=tables.get("exposure"),
            claim_rooms=tables.get("claim_rooms", _rooms(tables.get("claim_outcomes"))),
        )
    return Valued(
        calendar=record.calendar,
        provenance=Provenance(**provenance),
        totals=Totals(**_known(Totals, totals), **totals["counts"]),
        large_claims=LargeClaims(**totals["large_claims"]),
        findings=findings,
        summary=tables["summary"].drop(columns=["booked", *METHODS], errors="ignore"),
        segments=tables["segments"].drop(columns=["booked", *METHODS], errors="ignore"),
        cashflows=cashflows[cashflows["method"] == CASCADE],
        claims=side_by_side({name: claims[name] for name in claims if name not in added}),
        cells=tables["cells"],
        diagonals=tables["diagonals"],
        by_size=tables["by_size"],
        large_evidence=tables["large_evidence"],
        checks=tables["checks"],
        reconciliation=tables["reconciliation"],
        assumptions=assumed[~is_of_booking],
        earned=tables.get("earned"),
        attributes=tables.get("attributes"),
        events=tables.get("events"),
        event_cells=tables.get("event_cells"),
        control=tables.get("control"),
        trials=tables.get("trials"),
        claim_events=tables.get("claim_events"),
        booking_tables=booking_tables,
        get_estimate=record.get_estimate,
    )


def _rooms(outcomes: pd.DataFrame | None) -> pd.DataFrame | None:
    """A run of format 2 has them only in its claims' distributions."""
    return None if outcomes is None else finite_rooms(outcomes["room"].to_numpy())


def _simulated(record: Record, valued: Valued) -> Simulated:
    tables = record.tables
    outcomes = None
    if "claim_outcomes" in tables:
        stored = (tables[name] for name in ("outcome_shapes", "claim_outcomes", "late_outcomes"))
        shapes, claims, late = stored
        outcomes = Outcomes.read(shapes, claims, late, valued.provenance.seed)
    verdict = record.totals.get("verdict")
    return Simulated(
        range=Range(
            table=tables["range"],
            methods=tables["range_methods"],
            sources=tables["range_sources"],
            draws=tables["draws"],
            cell_draws=tables.get("cell_draws"),
            outcomes=outcomes,
            claims=_columns(tables["claims"], PERCENTILE_COLUMNS),
        ),
        back_test=BackTested(
            advice=tables.get("advice"),
            verdict=Verdict.from_dict(verdict) if verdict else None,
            components=tables.get("back_test_components"),
        ),
        duration=tables["duration"],
        median_duration_months=record.totals["median_duration_months"],
        drivers=tables["drivers"],
        thresholds=tables.get("thresholds"),
        fit_noise=record.totals.get("fit_noise"),
        findings=(),
    )


def _previous(record: Record) -> Previous | None:
    if record.previous_as_of is None:
        return None
    tables = record.tables
    if "previous_booked" not in tables:
        tables = {**tables, **format_1.earlier_judgement(tables["movement_detail"])}
    totals = record.totals["movement"]
    split = None
    if "new_accidents" in tables:
        split = Split(
            development=tables["cascade_development"],
            new_accidents=tables["new_accidents"],
            new_claims=tables["new_claims"],
            expected_cash=tables["expected_cash"],
        )
    return Previous(
        booking=PreviousBooking(
            as_of=record.previous_as_of,
            cells=tables["previous_booked"],
            claims=tables.get("previous_claims"),
            changed_segments=tuple(totals.get("changed_segments", ())),
            has_other_years=totals.get("changed_year_end", False),
        ),
        steps=Steps(
            movement=tables["movement"][["item", "amount", "description"]],
            detail=tables["movement_detail"][["item", *KEYS, "amount"]],
            actual_vs_expected=tables["actual_vs_expected"],
            movers=tables["movers"],
            paid_on_earlier_accidents=totals["paid_on_earlier_accidents"],
            paid_on_new_accidents=totals["paid_on_new_accidents"],
            restated_paid=totals["restated_paid"],
        ),
        carried=tables["carried_booked"],
        split=split,
        expected_judgement=tables.get("expected_judgement"),
        version=totals.get("previous_version"),
        treaties=read_treaties({"reinsurance": record.provenance.get("previous_reinsurance", [])}),
        can_carry_treaties=totals.get("can_carry_treaties", True),
        reinsurance=tables.get("previous_reinsurance"),
        ultimates=tables.get("previous_ultimates"),
        finance=tables.get("previous_finance"),
        curve=tables.get("previous_curve"),
        findings=(),
    )


def _booked(record: Record, findings: tuple[Finding, ...]) -> Booked:
    tables = record.tables
    provenance = record.provenance
    stored = record.totals["booked"]
    # Format 1 knows no margin and no ULAE.
    plain = {
        "ultimate": record.totals["paid_to_date"] + stored["unpaid"],
        "best_estimate": stored["unpaid"],
        "margin": 0.0,
        "ulae": 0.0,
    }
    discounted = None
    if "finance" in tables:
        discounted = Discounted(tables["finance"], tables["discounted"], tables.get("discounting"))
    moved = None
    if "movement" in tables:
        moved = Moved(
            steps=tables["movement"],
            detail=tables["movement_detail"],
            development=tables.get("development"),
            present_value=tables.get("finance_movement"),
        )
    rebooking = None
    if "rebooking" in tables:
        rebooking = Rebooking(tables["rebooking"], provenance["rebooked_with"])
    return Booked(
        config=replace(read_booking_config(provenance["config"]), written=provenance["config"]),
        inputs={name: provenance["inputs"][name] for name in provenance.get("booking_inputs", [])},
        totals=BookedTotals(**plain | _known(BookedTotals, stored)),
        methods=record.totals["methods"],
        findings=findings,
        cells=tables["booked"],
        overrides=tables["overrides"],
        summary=tables["summary"],
        segments=tables["segments"],
        cashflows=tables["cashflows"],
        claims=tables["claims"],
        assumptions=tables["assumptions"],
        factors=tables["factors"],
        indications=tables.get("indications"),
        ultimates=tables.get("ultimates"),
        priors=tables.get("priors"),
        watch_list=tables.get("watch_list"),
        discounted=discounted,
        reinsured=_reinsured(tables) if "reinsurance" in tables else None,
        moved=moved,
        rebooking=rebooking,
    )


def _reinsured(tables: Mapping[str, pd.DataFrame]) -> Reinsured:
    return Reinsured(
        cells=tables["reinsurance"],
        treaties=tables["treaties"],
        cessions=tables["cessions"],
        net=tables["booked_net"],
        claims=_columns(tables["claims"], CEDED_COLUMNS),
        cashflows=tables["reinsurance_cashflows"],
        range=tables["reinsurance_range"],
        carried=tables["carried_cession"],
        movement=tables.get("reinsurance_movement"),
    )


def _columns(claims: pd.DataFrame, names: list[str]) -> pd.DataFrame | None:
    return side_by_side({name: claims[name] for name in names}) if names[0] in claims else None
