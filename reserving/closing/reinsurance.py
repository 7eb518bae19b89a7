"""Gross, ceded and net, from the stored distributions of a full close."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing import reinsurance_findings as findings
from reserving.closing import reinsurance_tables as tables
from reserving.closing.finance import Finance
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import Finding, Ledger
from reserving.errors import InputError, nearest
from reserving.reinsurance.cession import Cession, compute_cession
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import Treaty, read_treaties
from reserving.uncertainty.factors import read_balances, under_factor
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
# A smaller amount is the rounding error of a sum.
ROUNDING = 1e-6
NET_LEDGER = (
    '[[reinsurance]]: the claims are read with basis = "net", so a treaty would be deducted '
    "twice. Read them gross, or take the treaties out."
)


def check_treaties(treaties: Sequence[Treaty], ledger: Ledger) -> None:
    """Refuse, before any long work, treaties that cannot be applied to this ledger."""
    if treaties and ledger.settings.get("basis") == "net":
        raise InputError(NET_LEDGER)
    for treaty in treaties:
        if treaty.event is not None and treaty.event not in ledger.attributes:
            raise InputError(
                f'[[reinsurance]] "{treaty.name}": {ledger.source} has no column "{treaty.event}" '
                f"for the event. {nearest(treaty.event, ledger.attributes)}"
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
    for column in sorted({each.event or "" for each in (*treaties, *earlier)} & {*rows}):
        last = rows[column].groupby(claim).last()
        events[column] = pd.factorize(last, sort=True)[0].astype(np.int32)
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
    judged: Mapping[int, np.ndarray],
) -> tuple[CloseTables, list[Finding]]:
    """Put these treaties in the place of any before. `close` is booked, and still records the
    config of its last booking. `judged` has the cash by period of each claim, by its row, that has
    a figure of its own."""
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
    as_booked, years = _as_booked(close, gross, np.array(list(judged), int))
    booked = compute_cession(as_booked, treaties, years=years)
    close = tables.with_booked_cession(close, gross, treaties, booked, years, judged, finance)
    found = list(findings.check_cession(close, gross, treaties, earlier))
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
        cell_unpaid=tables.by_cell(close.booked, outcomes)["cascade"].to_numpy(),
        factor=factor,
        departure=centred(departure),  # it was stored in single precision
    )


def _carried(
    gross: Gross, cession: Cession, treaties: Sequence[Treaty], earlier: Sequence[Treaty]
) -> np.ndarray:
    """By cell, the paid and unpaid that the previous close's treaties take of today's claims."""
    if not earlier or not gross.has_events_of(earlier):
        return np.zeros((2, len(gross.cell_unpaid)))
    if tuple(earlier) != tuple(treaties):
        cession = compute_cession(gross, earlier)
    return np.array([cession.cells.paid.sum(axis=0), cession.cells.unpaid.sum(axis=0)])


def _as_booked(close: CloseTables, gross: Gross, judged: np.ndarray) -> tuple[Gross, np.ndarray]:
    """The book with every distribution scaled to its booked mean, and the years that differ.

    A claim with a figure of its own costs exactly that. Judgement ignores policy limits, so the
    room under a limit is scaled too; otherwise the outcomes would fall short of the booked mean.
    """
    outcomes, booked, cells = gross.outcomes, close.claims["booked"].to_numpy(), gross.outcomes.late
    best = tables.by_cell(close.booked, outcomes)["best_estimate"].to_numpy()
    differs = ~np.isclose(best, gross.cell_unpaid, rtol=1e-12, atol=ROUNDING)
    differs[gross.cell[judged]] = True

    def multiple_of_rest(claim: np.ndarray | slice) -> np.ndarray:
        """By cell, booked over the cascade's unpaid with these claims left out."""
        new, old = (
            total - np.bincount(gross.cell[claim], each[claim], len(cells))
            for total, each in ((best, booked), (gross.cell_unpaid, gross.unpaid))
        )
        return _multiple(new, old)

    scale, late_scale = _multiple(booked, gross.unpaid), multiple_of_rest(slice(None))
    scale[judged] = 0
    scaled = {name: _scaled(outcomes.claims[name], scale, booked) for name in ("shift", "room")}
    scaled |= {name: outcomes.claims[name] * scale for name in ("rise", "fall")}
    late = {name: _scaled(cells[name], late_scale, 0.0) for name in ("rise", "room")}
    as_booked = replace(
        gross,
        outcomes=replace(
            outcomes, claims=outcomes.claims.assign(**scaled), late=cells.assign(**late)
        ),
        unpaid=booked,
        cell_unpaid=best,
        departure=_departure_without(gross, judged) * multiple_of_rest(judged)[:, None],
    )
    return as_booked, np.unique(cells["accident_year"][differs])


def _multiple(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.divide(new, old, out=np.ones(len(old)), where=np.abs(old) > ROUNDING).clip(0)


def _scaled(amounts: pd.Series, scale: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """Where the scale is nil, an amount is `otherwise`, even if it was infinite."""
    scaled = np.full(len(scale), otherwise)
    return np.multiply(amounts.to_numpy(), scale, out=scaled, where=scale > 0)


def _departure_without(gross: Gross, claim: np.ndarray) -> np.ndarray:
    outcomes, cell, departure = gross.outcomes, gross.cell[claim], gross.departure.copy()
    balances = read_balances(outcomes, claim, gross.factor, cell, np.ones(len(claim), bool))
    room = outcomes.claims["room"].to_numpy()[claim, None]
    own = under_factor(outcomes.by_draw(claim), gross.factor[cell], room, balances[..., None])
    np.subtract.at(departure, cell, centred(own))
    return departure
