"""The statement of basis: what the figures are, what they rest on and what they leave out."""

from collections.abc import Iterator

import pandas as pd

from reserving.closing.exhibits import have_treaties_changed
from reserving.closing.finance import DISCOUNT_RATE, RISK_ADJUSTMENT
from reserving.closing.movement.steps import STEPS
from reserving.closing.parts import Parts
from reserving.data.ledger import HALF_CENT
from reserving.data.reading.verify import describe_tie

NOT_STATED = "Not stated."


def compute_statement(close: Parts) -> pd.DataFrame:
    """By `item`: what the preparer has `stated`, and what the close itself has `recorded`.

    Either is blank where it does not apply.
    """
    given = close.booking.config.statement
    assumed = close.assumptions.set_index("assumption")["value"]
    side = "net" if close.valued.provenance.basis == "net" else given.reinsurance
    ulae = close.booking.totals.ulae
    margin = close.booking.totals.margin
    rows = [
        ("Entity", given.entity or NOT_STATED, ""),
        ("Purpose", given.purpose or NOT_STATED, ""),
        ("Currency", given.currency or NOT_STATED, "Amounts are in the claims data's own unit."),
        (
            "Gross or net",
            f"The claims data are {side} of reinsurance." if side else NOT_STATED,
            _treaties(close),
        ),
        (
            "Expenses",
            given.expenses or NOT_STATED,
            "Those in the claims' payments are projected with them. "
            + (f"ULAE of {ulae:,.0f} is held in addition." if ulae else "No ULAE is held."),
        ),
        (
            "Recoveries",
            given.recoveries or NOT_STATED,
            "Those in the claims data are netted off payments.",
        ),
        ("Discounting", "", f"{assumed.get(DISCOUNT_RATE, 'Amounts are not discounted')}."),
        ("Risk adjustment", "", f"{assumed.get(RISK_ADJUSTMENT, 'There is none')}."),
        ("Margin", "", f"{margin:,.0f}, within the booked unpaid." if margin else "There is none."),
        ("Data relied on", given.data or NOT_STATED, _data(close)),
        ("Changes of method", given.changes or NOT_STATED, " ".join(_changes(close))),
        ("Prepared by", given.prepared_by or NOT_STATED, ""),
        ("Reviewed by", given.reviewed_by or NOT_STATED, ""),
    ]
    return pd.DataFrame(rows, columns=["item", "stated", "recorded"])


def not_covered(close: Parts) -> list[str]:
    """What a reader might look for in the figures, and will not find."""
    points = [
        "Accidents after the valuation date, unearned premium and any premium deficiency.",
        "Events of a kind that the history does not hold, such as latent claims or a change of "
        "law, unless judgement adds them.",
        "Reinsurers' failure to pay, reinstatement premiums and commissions.",
        "Tax, capital, and a cost-of-capital risk margin.",
        "An audit of the data or an actuarial opinion. The data are checked for consistency only.",
    ]
    if not close.booking.totals.ulae:
        points.insert(1, "The cost of handling claims (ULAE), unless the payments include it.")
    if close.treaties is not None:
        points.append("Ceded premium, and so a net loss ratio; a net risk adjustment.")
    own = close.booking.config.statement.not_covered
    return [own, *points] if own else points


def _treaties(close: Parts) -> str:
    if close.treaties is None:
        return "No treaty is applied."
    names = ", ".join(close.treaties["treaty"])
    return f"Figures are gross unless labelled net. The net is after these treaties: {names}."


def _data(close: Parts) -> str:
    totals = close.valued.totals
    return (
        f"{totals.reported_claims:,} claims up to {close.as_of.date()}, "
        f"{'with' if close.has_case_reserves else 'without'} case reserves and "
        f"{'without' if close.earned is None else 'with'} exposure. "
        f"Paid to date is {totals.paid_to_date:,.0f}. {describe_tie(close.control)}"
    )


def _changes(close: Parts) -> Iterator[str]:
    if close.movement is None or close.previous is None:
        yield "Unknown: no previous close was given."
        return
    steps = close.movement.set_index("item")
    settings = steps["description"]["changed_assumptions"].removeprefix(
        STEPS["changed_assumptions"]
    )
    if settings:
        effect = steps["amount"]["changed_assumptions"]
        yield f"Model settings have changed{settings}, for {effect:+,.0f}."
    else:
        yield "The model was refitted with the same settings."
    if abs(effect := steps["booked"]["changed_judgement"]) >= HALF_CENT:
        yield f"Judgement has changed, for {effect:+,.0f}."
    if have_treaties_changed(close):
        yield "The treaties have changed."
    then = close.previous.version
    if then and then != (now := close.valued.provenance.version):
        yield f"The software has changed from version {then} to {now}."
