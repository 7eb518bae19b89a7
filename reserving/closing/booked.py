"""From a close's estimate and a config to what is booked, its present value and its movement.

`with_booking` is the last step of a close and the whole of a rebooking, so the two cannot differ.
It replaces everything that an earlier call has added.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from reserving.closing.attention import ranked
from reserving.closing.checks import check_booking
from reserving.closing.finance import ASSUMPTIONS, Finance, read_finance, with_finance
from reserving.closing.judgement import tables
from reserving.closing.judgement.booking import book
from reserving.closing.judgement.entries import Entry, read_judgement
from reserving.closing.judgement.inputs import read_inputs
from reserving.closing.movement.booked import with_booked_movement
from reserving.closing.movement.development import compute_new_cash, with_development
from reserving.closing.movement.present_value import with_finance_movement
from reserving.closing.net import compute_net
from reserving.closing.reinsurance import with_reinsurance
from reserving.closing.statement import check_reinsurance, read_statement
from reserving.closing.tables.provenance import plain
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import with_methods
from reserving.closing.watch_list import with_watch_list
from reserving.config import ConfigSource, read_config
from reserving.data.ledger import Finding
from reserving.reinsurance.treaties import Treaty, read_treaties
from reserving.triangles.methods import CASCADE


@dataclass(frozen=True)
class BookingConfig:
    """The parts of a config that need no refit. `judgement` is that table as it was written."""

    entries: tuple[Entry, ...]
    judgement: Mapping[str, Any]
    finance: Finance | None
    statement: Mapping[str, str]
    treaties: tuple[Treaty, ...]


def read_booking_config(source: ConfigSource) -> BookingConfig:
    config = read_config(source)
    folder = Path(source).parent if isinstance(source, str | Path) else Path()
    entries = read_judgement(config)
    finance, treaties = read_finance(config, folder), read_treaties(config)
    judgement, statement = config.get("judgement", {}), read_statement(config)
    return BookingConfig(entries, judgement, finance, statement, treaties)


def with_booking(
    close: CloseTables, config: BookingConfig, *, findings: Iterable[Finding] = ()
) -> CloseTables:
    """Apply judgement, finance and treaties. Only the close's tables are read; nothing is fitted.

    `findings` are the caller's own about this config, which the next booking will replace too.
    """
    check_reinsurance(config.statement, close.provenance.get("basis"))
    booking = book(read_inputs(close), config.entries)
    booked = tables.compute_booked(booking, has_case_reserves=close.has_case_reserves)
    booked_cash = tables.compute_booked_cashflows(booking)
    cascade_cash = close.cashflows[close.cashflows["method"] == CASCADE]
    parts = [cascade_cash, tables.compute_method_cashflows(booking)]
    cashflows = _joined([*parts, booked_cash] if config.entries else parts)
    methods = cashflows.groupby("method", sort=False)["amount"].sum().to_dict()
    result = replace(
        close,
        totals=close.totals
        | {"methods": {CASCADE: close.unpaid} | methods, "booked": _totals(close, booked)},
        summary=with_methods(close.summary, cashflows, booked, close.calendar),
        segments=with_methods(close.segments, cashflows, booked, close.calendar),
        cashflows=cashflows,
        claims=close.claims.assign(booked=tables.compute_booked_claims(booking, close.claims)),
        factors=tables.compute_factors(booking),
        indications=tables.compute_indications(booking),
        priors=tables.compute_priors(booking),
        booked=booked,
        overrides=booking.overrides,
        assumptions=_assumptions(close.assumptions, booking.overrides, config.finance),
    )
    both = _joined([cascade_cash, booked_cash])
    result = with_finance(result, both, config.finance)
    result = with_booked_movement(result)
    result, ceding = with_reinsurance(result, config.treaties, config.finance, booking)
    result = replace(result, booked_net=compute_net(result, config.treaties))
    result = with_watch_list(result, config.treaties)
    result = replace(result, provenance=_provenance(close.provenance, config))
    new_cash = compute_new_cash(result, both)
    result = with_finance_movement(with_development(result, both, new_cash), both, new_cash)
    checks = check_booking(result, config.finance)
    return _with_findings(result, (*booking.findings, *checks, *ceding, *findings))


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([each for each in parts if len(each)] or parts[-1:], ignore_index=True)


def _totals(close: CloseTables, booked: pd.DataFrame) -> dict[str, Any]:
    unpaid, totals = float(booked["booked"].sum()), close.totals
    return {
        "unpaid": unpaid,
        "ibnr": unpaid - totals["case_reserves"] if close.has_case_reserves else None,
        "ultimate": totals["paid_to_date"] + unpaid,
        **{name: float(booked[name].sum()) for name in ("best_estimate", "margin", "ulae")},
    }


def _assumptions(
    table: pd.DataFrame, overrides: pd.DataFrame, finance: Finance | None
) -> pd.DataFrame:
    kept = table[(table["source"] != "judgement") & ~table["assumption"].isin(ASSUMPTIONS)]
    rows = [
        *kept.itertuples(index=False, name=None),
        *(
            (f"{row.kind.replace('_', ' ').capitalize()}, {row.scope}", row.value, "judgement")
            for row in overrides.itertuples()
        ),
        *(finance.assumptions if finance else []),
    ]
    return pd.DataFrame(rows, columns=table.columns)


def _provenance(provenance: dict[str, Any], config: BookingConfig) -> dict[str, Any]:
    """The config that was applied, and the hash of its curve among the inputs."""
    finance, earlier = config.finance, provenance.get("booking_inputs", [])
    inputs = {name: each for name, each in provenance["inputs"].items() if name not in earlier}
    digests = finance.digests if finance else {}
    added = {name + " (curve)" * (name in inputs): each for name, each in digests.items()}
    applied: dict[str, Any] = {
        "judgement": config.judgement,
        "finance": finance.config if finance else {},
    }
    if config.statement:
        applied["statement"] = config.statement
    if config.treaties:
        applied["reinsurance"] = [each.config for each in config.treaties]
    return provenance | {
        "inputs": inputs | added,
        "config": plain(applied),
        "booking_inputs": list(added),
    }


def _with_findings(close: CloseTables, found: Iterable[Finding]) -> CloseTables:
    """Put these in the place of an earlier booking's findings, and rank them all."""
    earlier = set() if close.booking_findings is None else set(close.booking_findings["message"])
    kept = dict.fromkeys(each for each in close.findings if each.message not in earlier)
    added = [each for each in dict.fromkeys(found) if each not in kept]
    rows = [(each.check, each.level, each.message) for each in added]
    return replace(
        close,
        findings=tuple(ranked([*kept, *added], close.unpaid)),
        booking_findings=pd.DataFrame(rows, columns=["check", "level", "message"]),
    )
