"""The statement of basis: what the figures are, what they rest on and what they leave out."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import pandas as pd

from reserving.closing.finance import DISCOUNT_RATE, RISK_ADJUSTMENT
from reserving.closing.movement.steps import STEPS
from reserving.closing.tables.exhibits import have_treaties_changed
from reserving.closing.tables.schema import CloseTables
from reserving.config import fill
from reserving.data.ledger import HALF_CENT
from reserving.data.reading.verify import describe_tie
from reserving.errors import InputError

NOT_STATED = "Not stated."


@dataclass(frozen=True)
class Statement:
    """The config's `[statement]`. It changes no figure."""

    entity: str | None = None
    purpose: str | None = None
    currency: str | None = None
    reinsurance: Literal["gross", "net"] | None = None
    expenses: str | None = None
    recoveries: str | None = None
    data: str | None = None
    changes: str | None = None
    not_covered: str | None = None
    prepared_by: str | None = None
    reviewed_by: str | None = None


def read_statement(config: Mapping[str, Any]) -> dict[str, str]:
    """The keys that are given, and not blank."""
    given = asdict(fill(Statement, config.get("statement", {}), "[statement]"))
    stated = {key: text.strip() for key, text in given.items() if text and text.strip()}
    check_reinsurance(stated, config.get("basis"))
    if stated.get("reinsurance") == "net" and config.get("reinsurance"):
        raise InputError(
            '[statement]: reinsurance is "net", so [[reinsurance]] would be deducted twice. State '
            '"gross", or take the treaties out.'
        )
    return stated


def check_reinsurance(stated: Mapping[str, str], read_as: str | None) -> None:
    if read_as == "net" and stated.get("reinsurance") == "gross":
        raise InputError(
            '[statement]: reinsurance is "gross", but the claims are read with basis = "net". '
            "Correct one of them."
        )


def compute_statement(close: CloseTables) -> pd.DataFrame:
    """By `item`: what the preparer has `stated`, and what the close itself has `recorded`.

    Either is blank where it does not apply.
    """
    given = close.provenance["config"].get("statement", {})
    assumed = close.assumptions.set_index("assumption")["value"]
    side = "net" if close.provenance.get("basis") == "net" else given.get("reinsurance")
    ulae, margin = (close.totals["booked"].get(name) for name in ("ulae", "margin"))

    def stated(key: str) -> str:
        return given.get(key, NOT_STATED)

    rows = [
        ("Entity", stated("entity"), ""),
        ("Purpose", stated("purpose"), ""),
        ("Currency", stated("currency"), "Amounts are in the claims data's own unit."),
        (
            "Gross or net",
            f"The claims data are {side} of reinsurance." if side else NOT_STATED,
            _treaties(close),
        ),
        (
            "Expenses",
            stated("expenses"),
            "Those in the claims' payments are projected with them. "
            + (f"ULAE of {ulae:,.0f} is held in addition." if ulae else "No ULAE is held."),
        ),
        ("Recoveries", stated("recoveries"), "Those in the claims data are netted off payments."),
        ("Discounting", "", f"{assumed.get(DISCOUNT_RATE, 'Amounts are not discounted')}."),
        ("Risk adjustment", "", f"{assumed.get(RISK_ADJUSTMENT, 'There is none')}."),
        ("Margin", "", f"{margin:,.0f}, within the booked unpaid." if margin else "There is none."),
        ("Data relied on", stated("data"), _data(close)),
        ("Changes of method", stated("changes"), " ".join(_changes(close))),
        ("Prepared by", stated("prepared_by"), ""),
        ("Reviewed by", stated("reviewed_by"), ""),
    ]
    return pd.DataFrame(rows, columns=["item", "stated", "recorded"])


def not_covered(close: CloseTables) -> list[str]:
    """What a reader might look for in the figures, and will not find."""
    points = [
        "Accidents after the valuation date, unearned premium and any premium deficiency.",
        "Events of a kind that the history does not hold, such as latent claims or a change of "
        "law, unless judgement adds them.",
        "Reinsurers' failure to pay, reinstatement premiums and commissions.",
        "Tax, capital, and a cost-of-capital risk margin.",
        "An audit of the data or an actuarial opinion. The data are checked for consistency only.",
    ]
    if not close.totals["booked"].get("ulae"):
        points.insert(1, "The cost of handling claims (ULAE), unless the payments include it.")
    if close.treaties is not None:
        points.append("Ceded premium, and so a net loss ratio; a net risk adjustment.")
    own = close.provenance["config"].get("statement", {}).get("not_covered")
    return [own, *points] if own else points


def _treaties(close: CloseTables) -> str:
    if close.treaties is None:
        return "No treaty is applied."
    names = ", ".join(close.treaties["treaty"])
    return f"Figures are gross unless labelled net. The net is after these treaties: {names}."


def _data(close: CloseTables) -> str:
    claims = close.totals["counts"]["reported_claims"]
    return (
        f"{claims:,} claims up to {close.as_of.date()}, "
        f"{'with' if close.has_case_reserves else 'without'} case reserves and "
        f"{'without' if close.earned is None else 'with'} exposure. "
        f"Paid to date is {close.totals['paid_to_date']:,.0f}. {describe_tie(close.control)}"
    )


def _changes(close: CloseTables) -> Iterator[str]:
    if close.movement is None:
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
    then = close.totals["movement"].get("previous_version")
    if then and then != (now := close.provenance["versions"]["reserving"]):
        yield f"The software has changed from version {then} to {now}."
