"""From the previous close's unpaid to today's.

Each step is the difference between two valuations that differ in one thing, so none is a
balancing item. docs/movement.md lists them.
"""

from dataclasses import dataclass

import pandas as pd

from reserving.closing.findings.movement import not_reproduced
from reserving.closing.movement import experience
from reserving.closing.movement.chain import value_in_turn
from reserving.closing.movement.development import CAUSES
from reserving.closing.movement.earlier_accidents import (
    compute_new_accidents,
    new_unpaid,
    unreported_since,
)
from reserving.closing.movement.expected import Elapsed
from reserving.closing.movement.roll_forward import as_valued
from reserving.closing.movement.segments import Renaming
from reserving.closing.parts import Parts
from reserving.closing.previous import Split, Steps
from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import HALF_CENT, Finding, Ledger
from reserving.data.periods import Calendar
from reserving.errors import InputError
from reserving.estimate import Estimate

STEPS = {
    "opening": "Opening unpaid",
    "not_reproduced": "Previous close not reproduced",
    "restated_history": "Restated history",
    "expected_payments": "Expected payments",
    "known_claims": "Unpaid on known claims",
    "late_reports": "Pure IBNR emergence",
    "new_accident_periods": "New accident periods",
    "refitting": "Refitting the model",
    "changed_assumptions": "Changed assumptions",
    "carried_judgement": "Earlier judgement on today's data",
    "changed_judgement": "Changed judgement",
    "closing": "Closing unpaid",
}
# A stored model that gives its stored total to within this share has reproduced it.
REPRODUCED = 1e-9


@dataclass(frozen=True, eq=False)
class Movement:
    """The parts of `Previous` that need the previous close's models."""

    steps: Steps
    split: Split
    elapsed: Elapsed
    findings: tuple[Finding, ...]


def check_previous(previous: Parts, ledger: Ledger, as_of: pd.Timestamp) -> None:
    """Refuse, before any long work, a previous close that the claims cannot be rolled on from."""
    then, by = previous.as_of.date(), previous.estimate.settings.by
    if previous.as_of > as_of:
        raise InputError(
            f"The previous close is at {then}, after the valuation date {as_of.date()}. Give an "
            "earlier close."
        )
    start = ledger.history_start or ledger.transactions["transaction_date"].min()
    if start > previous.as_of:
        raise InputError(
            f"{ledger.source} starts on {start.date()}, after the previous close at {then}. Give "
            "the history back to that close."
        )
    if previous.has_incurred and not (ledger.has_case_reserves and ledger.has_reserve_history):
        raise InputError(
            f"The previous close has case reserves over time, which {ledger.source} lacks. Add "
            "them, so that its models can be rolled forward."
        )
    if by is not None and by not in ledger.attributes:
        raise InputError(
            f'The previous close is segmented by "{by}", which {ledger.source} lacks. Add that '
            "column, so that its models can be rolled forward."
        )


def compute_movement(
    previous: Estimate, ledger: Ledger, current: Estimate, renaming: Renaming
) -> Movement:
    """The cascade's steps. `ledger` is today's, with all its attributes."""
    chain = value_in_turn(previous, ledger, current, renaming)
    signed = chain.signed
    opening = chain.opening
    rolled = chain.rolled
    start = previous.calendar
    months = current.calendar.as_of_month - start.as_of_month
    changes = chain.changed_settings

    # The step from `opening` to `rolled` is split by what each claim was at the previous date.
    flows, claims = opening.flows, experience.since(opening, rolled)
    shares = opening.elapsed(months)
    elapsed = Elapsed.of(flows, shares, start, months)
    due = flows["amount"] * shares
    left, is_unreported = flows["amount"] - due, flows["component"] == "unreported"
    now = {was: _sum(claims[claims["was"] == was], "unpaid") for was in ("unreported", "new")}
    known = _sum(claims[claims["place"] >= 0], "unpaid")
    unreported = _sum(rolled.flows[rolled.flows["component"] == "unreported"])
    since = start.as_of_month
    new_unreported = _sum(chain.new_unreported)
    expected_known, expected_unreported = (
        _sum(flows.assign(amount=left)[is_unreported == x]) for x in (False, True)
    )
    today = as_valued(current)
    valuations = (signed, chain.reproduced, opening, rolled, as_valued(chain.refitted), today)
    stored, again, restated, before_refit, refit, closing = (_sum(v.flows) for v in valuations)
    steps: dict[str, list[pd.Series]] = {
        "opening": [stored],
        "not_reproduced": [again, -stored],
        "restated_history": [restated, -again],
        "expected_payments": [-_sum(flows.assign(amount=due))],
        "known_claims": [known, -expected_known],
        "late_reports": [now["unreported"], unreported, -new_unreported, -expected_unreported],
        "new_accident_periods": [now["new"], new_unreported],
        "refitting": [refit, -before_refit],
        "changed_assumptions": [closing, -refit],
        "carried_judgement": [],
        "changed_judgement": [],
        "closing": [closing],
    }
    findings = list(chain.findings)
    gap = again.sum() - stored.sum()
    if abs(gap) > REPRODUCED * stored.abs().sum():
        findings.append(not_reproduced(float(gap)))
    else:
        del steps["not_reproduced"]
    detail = _detail(steps)
    table = _total(detail, changes)

    # A change in ultimate is those steps without the new accidents, plus what was paid.
    moved = experience.since(opening, today)
    new_claims, old = today.panel.claim_id[moved["was"] == "new"], moved[moved["was"] != "new"]
    new_today = _new_unpaid(current, since, new_claims)
    new_refitted = _sum(_new_unpaid(chain.refitted, since, new_claims) if changes else new_today)
    paid_since, paid_now = _sum(old, "actual_paid"), _sum(old, "paid")
    causes = {name: steps[name] for name in CAUSES if name in steps} | {
        "payments": [paid_since, *steps["expected_payments"]],
        "restated_history": [
            *steps["restated_history"],
            *(paid_now, -paid_since, -_sum(signed.claims, "paid")),
        ],
        "refitting": [*steps["refitting"], -new_refitted, *steps["new_accident_periods"]],
        "changed_assumptions": [*steps["changed_assumptions"], -_sum(new_today), new_refitted],
        "paid_to_date": [paid_now],
    }
    paid = claims["actual_paid"].groupby(claims["was"] == "new").sum()
    by_period = due.groupby(flows["period"]).sum().rename("amount").reset_index()
    return Movement(
        Steps(
            movement=table,
            detail=detail,
            actual_vs_expected=experience.compute_actual_vs_expected(opening, claims, months),
            movers=experience.compute_movers(signed, opening, today, claims, months),
            paid_on_earlier_accidents=float(paid.get(False, 0.0)),
            paid_on_new_accidents=float(paid.get(True, 0.0)),
            restated_paid=chain.restated_paid,
        ),
        Split(
            development=_by_cause(causes, start),
            new_accidents=compute_new_accidents(since, today, new_today),
            new_claims=pd.DataFrame({"claim_id": new_claims}),
            expected_cash=elapsed.dated(by_period)[["years", "amount"]],
        ),
        elapsed,
        tuple(findings),
    )


def _sum(rows: pd.DataFrame, column: str = "amount") -> pd.Series:
    return rows.groupby(KEYS)[column].sum()


def _new_unpaid(fitted: Estimate, since: int, new_claims: pd.Index) -> pd.DataFrame:
    valued = as_valued(fitted)
    unreported = unreported_since(since, valued, fitted, fitted.ledger, fitted.exposure, fitted)
    return new_unpaid(valued, unreported, new_claims)


def _by_cause(causes: dict[str, list[pd.Series]], start: Calendar) -> pd.DataFrame:
    """`Split.development`. A year that began since the previous close has no row."""
    table = _detail(causes).pivot(index=KEYS, columns="item", values="amount")
    table = table.rename_axis(columns=None).reset_index()
    is_earlier = table["accident_year"] <= start.accident_year(start.as_of_month)
    # A later year has amounts only if a known claim's accident date was moved into it.
    is_moved = table.drop(columns=KEYS).abs().max(axis=1) >= HALF_CENT
    return table[is_earlier | is_moved].reset_index(drop=True)


def _detail(steps: dict[str, list[pd.Series]]) -> pd.DataFrame:
    """Each step's parts, summed by segment and accident year."""
    cells = pd.concat([part for parts in steps.values() for part in parts])
    index = cells.index.unique().sort_values()
    nothing, tables = pd.Series(0.0, index), []
    for item, parts in steps.items():
        amount = sum((part.reindex(index, fill_value=0.0) for part in parts), nothing)
        tables.append(pd.DataFrame({"item": item, "amount": amount}))
    return pd.concat(tables).reset_index()[["item", *KEYS, "amount"]]


def _total(detail: pd.DataFrame, changes: list[str]) -> pd.DataFrame:
    table = detail.groupby("item", sort=False, as_index=False)[["amount"]].sum()
    names = f" ({', '.join(changes)})".replace("_", " ") if changes else ""
    words = STEPS | {"changed_assumptions": STEPS["changed_assumptions"] + names}
    return table.assign(description=table["item"].map(words))
