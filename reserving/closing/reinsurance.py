"""Gross, ceded and net, from the stored distributions of a full close."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing import reinsurance_tables as tables
from reserving.closing.finance import Finance
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import Finding, Ledger
from reserving.errors import InputError, nearest
from reserving.reinsurance.cession import Cession, Gross, compute_cession
from reserving.reinsurance.treaties import Treaty, read_treaties
from reserving.uncertainty.outcomes import DRAWS, Outcomes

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
    close: CloseTables, treaties: Sequence[Treaty], finance: Finance | None, judged: Sequence[int]
) -> tuple[CloseTables, list[Finding]]:
    """Put these treaties in the place of any before. `close` is booked, and still records the
    config of its last booking. `judged` are the rows of claims that have a figure of their own."""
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
        return bare, [_dropped(earlier)] if earlier and not close.is_quick else []
    if close.is_quick:
        message = (
            "A quick close leaves reinsurance out, since it needs each claim's distribution. All "
            "figures are gross. Close without --quick for ceded and net."
        )
        return bare, [Finding("reinsurance_left_out", message)]
    gross = _read_gross(close, treaties)
    if before != tuple(treaties) or close.cessions is None:
        cession = compute_cession(gross, treaties, in_full=True)
        carried = _carried(gross, cession, treaties, earlier)
        close = tables.with_cession(bare, gross, treaties, cession, carried)
    as_booked, years = _as_booked(close, gross, judged)
    booked = compute_cession(as_booked, treaties, in_full=False, years=years)
    close = tables.with_booked_cession(close, gross, treaties, booked, years, finance)
    return close, list(_findings(close, gross, treaties, earlier))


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
    grids = {
        name: draws[name].to_numpy(float).reshape(-1, DRAWS)
        for name in ("process", "factor", "departure")
    }
    for name in ("process", "departure"):  # they were stored in single precision
        grids[name] = grids[name] - grids[name].mean(axis=1, keepdims=True)
    return Gross(
        outcomes=outcomes,
        cell=outcomes.cell_of(close.claims),
        paid=close.claims["paid_to_date"].to_numpy(),
        unpaid=close.claims["unpaid"].to_numpy(),
        events={name: values.to_numpy() for name, values in events.items()},
        cell_unpaid=tables.by_cell(close.booked, outcomes)["cascade"].to_numpy(),
        **grids,
    )


def _carried(
    gross: Gross, cession: Cession, treaties: Sequence[Treaty], earlier: Sequence[Treaty]
) -> np.ndarray:
    """By cell, the paid and unpaid that the previous close's treaties take of today's claims."""
    if not earlier or not _can_apply(gross, earlier):
        return np.zeros((2, len(gross.cell_unpaid)))
    if tuple(earlier) != tuple(treaties):
        cession = compute_cession(gross, earlier, in_full=False)
    return np.array([cession.paid.sum(axis=0), cession.unpaid.sum(axis=0)])


def _can_apply(gross: Gross, treaties: Sequence[Treaty]) -> bool:
    return all(each.event is None or each.event in gross.events for each in treaties)


def _as_booked(close: CloseTables, gross: Gross, judged: Sequence[int]) -> tuple[Gross, np.ndarray]:
    """The book with every distribution scaled to its booked mean, and the years that differ.

    A claim with a figure of its own costs exactly that. Judgement ignores policy limits, so the
    room under a limit is scaled too; otherwise the outcomes would fall short of the booked mean.
    """
    outcomes, booked, cells = gross.outcomes, close.claims["booked"].to_numpy(), gross.outcomes.late
    best = tables.by_cell(close.booked, outcomes)["best_estimate"].to_numpy()

    def multiple(new: np.ndarray, old: np.ndarray) -> np.ndarray:
        return np.divide(new, old, out=np.ones(len(old)), where=old != 0).clip(0)

    scale = multiple(booked, gross.unpaid)
    scale[list(judged)] = 0
    claims = outcomes.claims.assign(
        **{name: outcomes.claims[name] * scale for name in ("rise", "fall")},
        shift=np.where(scale > 0, outcomes.claims["shift"] * scale, booked),
        room=np.where(scale > 0, outcomes.claims["room"] * scale.clip(1e-300), booked),
    )
    late = [
        total - np.bincount(gross.cell, each, len(cells))
        for total, each in ((best, booked), (gross.cell_unpaid, gross.unpaid))
    ]
    differs = ~np.isclose(best, gross.cell_unpaid, rtol=1e-12, atol=1e-6)
    differs[gross.cell[list(judged)]] = True
    late_scale = multiple(*late)
    cells = cells.assign(
        rise=cells["rise"] * late_scale, room=cells["room"] * late_scale.clip(1e-300)
    )
    scaled = replace(
        gross,
        outcomes=replace(outcomes, claims=claims, late=cells),
        unpaid=booked,
        cell_unpaid=best,
        process=gross.process * multiple(best, gross.cell_unpaid)[:, None],
    )
    return scaled, np.unique(cells["accident_year"][differs])


def _dropped(earlier: Sequence[Treaty]) -> Finding:
    names = ", ".join(f'"{each.name}"' for each in earlier)
    message = f"The previous close had treaties ({names}) and this one has none, so it is gross."
    return Finding("reinsurance_dropped", message)


def _findings(
    close: CloseTables, gross: Gross, treaties: Sequence[Treaty], earlier: Sequence[Treaty]
) -> Iterator[Finding]:
    for treaty in treaties:
        if not treaty.covers(close.booked[KEYS]).any():
            message = f'Treaty "{treaty.name}" covers no accident year of this book.'
            yield Finding("treaty_covers_nothing", message)
        if treaty.event is not None:
            event = gross.events[treaty.event]
            years = close.claims["accident_year"][event >= 0].groupby(event[event >= 0]).nunique()
            if count := int((years > 1).sum()):
                message = (
                    f'Treaty "{treaty.name}": {count:,} of the events in "{treaty.event}" have '
                    "claims in several accident years. Each year's part bears its own retention."
                )
                yield Finding("event_spans_years", message, count=count)
    if not _can_apply(gross, earlier):
        message = (
            "The previous close's treaties name an event column that the claims lack, so the "
            "movement shows all that is ceded today as a change of treaties."
        )
        yield Finding("earlier_treaties_not_applied", message)
    if (
        any(each.is_layer for each in treaties)
        and not close.segments["basis"].isin(["own", "borrowed"]).all()
    ):
        message = (
            "Where the cascade was not fitted, claims have a default distribution, so what an "
            "excess treaty takes there is a rough guide."
        )
        yield Finding("ceded_from_defaults", message)
