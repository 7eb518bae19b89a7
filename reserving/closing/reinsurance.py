"""Gross, ceded and net, from the stored distributions of a full close."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing import reinsurance_findings as findings
from reserving.closing import reinsurance_tables as tables
from reserving.closing.finance import Finance
from reserving.closing.judgement.booking import Booking
from reserving.closing.reinsurance_judgement import as_booked
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import Finding, Ledger
from reserving.errors import InputError, nearest
from reserving.reinsurance.cession import Cession, compute_cession
from reserving.reinsurance.losses import NO_LATE_EVENTS, Gross, LateEvents
from reserving.reinsurance.treaties import Treaty, read_treaties
from reserving.uncertainty.outcomes import BALANCES, DRAWS, Outcomes
from reserving.uncertainty.process import centred

TABLES = (
    "reinsurance",
    "treaties",
    "cessions",
    "reinsurance_cashflows",
    "reinsurance_range",
    "reinsurance_movement",
    "carried_cession",
)
CLAIM_COLUMNS = ["ceded_paid", "ceded", "net", "booked_ceded", "booked_net"]
# As a treaty's `event`, this names the close's own events, unless the claims have such a column.
OWN_EVENTS = "event"
NET_LEDGER = (
    '[[reinsurance]]: the claims are read with basis = "net", so a treaty would be deducted '
    "twice. Read them gross, or take the treaties out."
)


def check_treaties(treaties: Sequence[Treaty], ledger: Ledger) -> None:
    """Refuse, before any long work, treaties that cannot be applied to this ledger."""
    if treaties and ledger.settings.get("basis") == "net":
        raise InputError(NET_LEDGER)
    for treaty in treaties:
        if treaty.event not in (None, OWN_EVENTS, *ledger.attributes):
            raise InputError(
                f'[[reinsurance]] "{treaty.name}": {ledger.source} has no column "{treaty.event}" '
                f"for the event. {nearest(treaty.event, ledger.attributes)} For the events that "
                f'the close finds, write event = "{OWN_EVENTS}".'
            )


def check_segments(treaties: Sequence[Treaty], segments: Collection[str]) -> None:
    for treaty in treaties:
        for name in treaty.segments or ():
            if name not in segments:
                raise InputError(
                    f'[[reinsurance]] "{treaty.name}": there is no segment "{name}"; segments are '
                    f"the values of the --by column. {nearest(name, segments)}"
                )


def with_treaty_inputs(
    close: CloseTables, treaties: Sequence[Treaty], ledger: Ledger, previous: CloseTables | None
) -> CloseTables:
    """Store what treaties need of the ledger and of the previous close."""
    check_segments(treaties, list(close.segments.index))
    earlier = read_treaties(previous.provenance["config"]) if previous else ()
    rows = ledger.transactions
    claim, events = rows["claim_id"].cat.codes.to_numpy(), {}
    named = {each.event for each in (*treaties, *earlier)}
    named.add(close.provenance["settings"]["event_column"])
    for column in rows.columns[rows.columns.isin(named)].sort_values():
        last = rows[column].groupby(claim).last()
        events[column] = pd.factorize(last, sort=True)[0].astype(np.int32)
    if OWN_EVENTS not in rows:
        own = close.claims["event"].cat.codes if "event" in close.claims else -1
        events[OWN_EVENTS] = np.full(len(close.claims), own, np.int32)
    recorded: dict[str, Any] = {"basis": ledger.settings.get("basis", "gross")}
    if previous is not None:
        is_ceded = previous.reinsurance is not None
        recorded["previous_reinsurance"] = [each.config for each in earlier] if is_ceded else []
    return replace(
        close,
        claim_events=pd.DataFrame(events) if events else None,
        previous_reinsurance=previous and tables.compute_opening(previous),
        provenance=close.provenance | recorded,
    )


def read_outcomes(close: CloseTables) -> Outcomes | None:
    shapes, claims, late = close.outcome_shapes, close.claim_outcomes, close.late_outcomes
    if shapes is None or claims is None or late is None:
        return None
    return Outcomes.read(shapes, claims, late, close.provenance["settings"]["seed"])


def with_reinsurance(
    close: CloseTables,
    treaties: Sequence[Treaty],
    finance: Finance | None,
    booking: Booking,
) -> tuple[CloseTables, list[Finding]]:
    """Put these treaties in the place of any before. `close` is booked, and still records the
    config of its last booking."""
    check_segments(treaties, list(close.segments.index))
    before = read_treaties(close.provenance["config"])
    earlier = read_treaties({"reinsurance": close.provenance.get("previous_reinsurance", [])})
    empty: dict[str, Any] = dict.fromkeys(TABLES)
    bare = replace(
        close,
        **empty,
        claims=close.claims.drop(columns=CLAIM_COLUMNS, errors="ignore"),
        totals={key: value for key, value in close.totals.items() if key != "reinsurance"},
    )
    if not treaties:
        return bare, [findings.dropped(earlier)] if earlier and not close.is_quick else []
    if close.is_quick:
        return bare, [findings.LEFT_OUT]
    gross = _read_gross(close, treaties)
    # Only a run without balances can hold a cession that allowed for process error alone.
    is_outdated = close.cessions is not None and BALANCES[0] not in gross.outcomes.claims
    if before != tuple(treaties) or close.cessions is None or is_outdated:
        cession = compute_cession(gross, treaties)
        carried = _carried(gross, cession, treaties, earlier)
        close = tables.with_cession(bare, gross, treaties, cession, carried)
    scaled = as_booked(close, gross, booking)
    booked = compute_cession(scaled.gross, treaties, years=scaled.years)
    close = tables.with_booked_cession(
        close, gross, treaties, booked, scaled.years, scaled.own_cash, finance
    )
    found = list(findings.check_cession(close, gross, treaties, earlier, scaled.on_no_claim))
    return close, [*found, findings.CEDED_AGAIN] if is_outdated else found


def _read_gross(close: CloseTables, treaties: Sequence[Treaty]) -> Gross:
    outcomes, draws = read_outcomes(close), close.cell_draws
    if outcomes is None or draws is None:
        raise InputError(
            "[[reinsurance]]: this run was stored in format 1, without the claims' distributions "
            "that treaties need. Run reserving close with this config, or take the treaties out."
        )
    if close.provenance.get("basis") == "net":
        raise InputError(NET_LEDGER)
    events = {} if close.claim_events is None else dict(close.claim_events.items())
    for treaty in treaties:
        if treaty.event is not None and treaty.event not in events:
            raise InputError(
                f'[[reinsurance]] "{treaty.name}": this close did not keep the column '
                f'"{treaty.event}", since none of its treaties named it. Run reserving close with '
                "this config."
            )
    factor, departure = (
        draws[name].to_numpy(float).reshape(-1, DRAWS) for name in ("factor", "departure")
    )
    return Gross(
        outcomes=outcomes,
        cell=outcomes.cell_of(close.claims),
        paid=close.claims["paid_to_date"].to_numpy(),
        unpaid=close.claims["unpaid"].to_numpy(),
        events={name: values.to_numpy() for name, values in events.items()},
        late_events=_late_events(close, outcomes, events),
        cell_unpaid=tables.by_cell(close.booked, outcomes)["cascade"].to_numpy(),
        factor=factor,
        departure=centred(departure),  # it was stored in single precision
    )


def _late_events(
    close: CloseTables, outcomes: Outcomes, columns: dict[str, pd.Series]
) -> LateEvents:
    """In each column, an event's unreported claims go with over half of its reported ones."""
    if close.event_cells is None:
        return NO_LATE_EVENTS
    rows, numbers = close.event_cells.query("unreported > 0"), {}
    for column, values in columns.items():
        shares = values.groupby(close.claims["event"].astype(object)).value_counts(normalize=True)
        usual = dict(shares.index[shares > 0.5].to_list())
        numbers[column] = np.array([usual.get(name, -1) for name in rows["event"]], int)
    cell = outcomes.cell_of(rows) if len(rows) else np.zeros(0, int)
    return LateEvents(cell, rows["unreported"].to_numpy(), numbers)


def _carried(
    gross: Gross, cession: Cession, treaties: Sequence[Treaty], earlier: Sequence[Treaty]
) -> np.ndarray:
    """By cell, the paid and unpaid that the previous close's treaties take of today's claims."""
    if not earlier or not gross.has_events_of(earlier):
        return np.zeros((2, len(gross.cell_unpaid)))
    if tuple(earlier) != tuple(treaties):
        cession = compute_cession(gross, earlier)
    return np.array([cession.cells.paid.sum(axis=0), cession.cells.unpaid.sum(axis=0)])
