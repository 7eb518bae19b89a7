"""A close as it is stored and as `Close` shows it: totals, provenance and tables, by name.

This and `from_record.py` are the only places that know the keys of `totals` and `provenance`.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from reserving.closing.booked import Booked
from reserving.closing.findings.ranking import ranked
from reserving.closing.parts import TABLES, Parts, findings_before_booking
from reserving.closing.previous import Previous
from reserving.closing.simulated import Simulated
from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import Finding
from reserving.data.periods import Calendar
from reserving.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """A close without its parts.

    Attributes:
        findings: Those of all four parts.
        estimate_findings: Any of them that are known not to depend on the booking.
    """

    calendar: Calendar
    previous_as_of: pd.Timestamp | None
    totals: Mapping[str, Any]
    provenance: Mapping[str, Any]
    findings: tuple[Finding, ...]
    estimate_findings: tuple[Finding, ...]
    tables: Mapping[str, pd.DataFrame]
    get_estimate: Callable[[], Estimate]


def to_record(close: Parts) -> Record:
    before = findings_before_booking(close.valued, close.simulated, close.previous)
    return Record(
        calendar=close.calendar,
        previous_as_of=close.previous_as_of,
        totals=totals_of(close),
        provenance=provenance_of(close),
        findings=findings_of(close),
        estimate_findings=tuple(before),
        tables=close.tables,
        get_estimate=close.valued.get_estimate,
    )


def findings_of(close: Parts, *further: Finding) -> tuple[Finding, ...]:
    """Those of all four parts and any `further` ones, each once, in their one order."""
    before = findings_before_booking(close.valued, close.simulated, close.previous)
    found = dict.fromkeys([*before, *close.booking.findings, *further])
    return tuple(ranked(found, close.unpaid))


def changed(record: Record, changes: Mapping[str, Any]) -> Record:
    """With other values for some of its fields or tables. A table of None is taken out."""
    tables = {**record.tables, **{name: changes[name] for name in changes if name in TABLES}}
    others = {name: value for name, value in changes.items() if name not in TABLES}
    kept = {name: table for name, table in tables.items() if table is not None}
    return replace(record, tables=kept, **others)


def totals_of(close: Parts) -> dict[str, Any]:
    """`Close.totals`."""
    own = close.valued.totals
    totals: dict[str, Any] = {
        "paid_to_date": own.paid_to_date,
        "case_reserves": own.case_reserves,
        "unpaid": own.unpaid,
        "ibnr": own.ibnr,
        "ibner": own.ibner,
        "ultimate": own.ultimate,
        "components": dict(own.components),
        "methods": dict(close.booking.methods),
        "counts": {"reported_claims": own.reported_claims, "open_claims": own.open_claims},
        "large_claims": asdict(close.valued.large_claims),
    }
    if close.previous is not None:
        totals["movement"] = _of_previous(close.previous)
    if close.simulated is not None:
        totals |= _of_simulated(close.simulated)
    return totals | _of_booking(close.booking)


def provenance_of(close: Parts) -> dict[str, Any]:
    """`Close.provenance`."""
    booking = close.booking
    record = asdict(close.valued.provenance)
    if record["basis"] is None:
        del record["basis"]
    record["inputs"] |= booking.inputs
    record["config"] = dict(booking.config.written)
    record["booking_inputs"] = list(booking.inputs)
    if close.previous is not None:
        record["previous_reinsurance"] = [each.config for each in close.previous.treaties]
    if booking.rebooking is not None:
        record["rebooked_with"] = booking.rebooking.version
    return record


def _of_previous(previous: Previous) -> dict[str, Any]:
    steps = previous.steps
    return {
        "previous_as_of": str(previous.as_of.date()),
        "previous_version": previous.version,
        "steps": steps.movement.set_index("item")["amount"].to_dict(),
        "paid_on_earlier_accidents": steps.paid_on_earlier_accidents,
        "paid_on_new_accidents": steps.paid_on_new_accidents,
        "restated_paid": steps.restated_paid,
        "changed_segments": list(previous.booking.changed_segments),
        "changed_year_end": previous.booking.has_other_years,
        "can_carry_treaties": previous.can_carry_treaties,
    }


def _of_simulated(simulated: Simulated) -> dict[str, Any]:
    verdict = simulated.back_test.verdict
    return {
        "percentiles": simulated.range.percentiles,
        "standard_deviation": simulated.range.standard_deviation,
        "tail_value_at_risk": simulated.range.tail_value_at_risk,
        "one_year_percentiles": simulated.range.one_year_percentiles,
        "verdict": None if verdict is None else verdict.to_dict(),
        "median_duration_months": simulated.median_duration_months,
        "fit_noise": simulated.fit_noise,
    }


def _of_booking(booking: Booked) -> dict[str, Any]:
    totals: dict[str, Any] = {"booked": asdict(booking.totals), "finance": None}
    if booking.discounted is not None:
        totals["finance"] = booking.discounted.items.set_index("item").to_dict()
    if booking.reinsured is not None:
        totals["reinsurance"] = booking.reinsured.sums
    if (moved := booking.moved) is not None:
        totals["booked"]["movement"] = moved.steps.set_index("item")["booked"].to_dict()
        if moved.development is not None:
            totals["development"] = moved.development.set_index(KEYS).sum().to_dict()
        if moved.present_value is not None:
            steps = moved.present_value.set_index("item").drop(columns="description")
            totals["finance_movement"] = steps.to_dict()
    if booking.rebooking is not None:
        totals["rebooking"] = booking.rebooking.table.set_index(KEYS).sum().to_dict()
    return totals
