"""A close at a glance, for a notebook or a terminal."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from reserving.closing.exhibits import (
    change_in_ultimate,
    compute_booked_summary,
    compute_total_ratio,
)
from reserving.closing.parts import Parts
from reserving.data.ledger import HALF_CENT, Finding, counted

HEADINGS = {
    "paid_to_date": "Paid",
    "case_reserves": "Case reserves",
    "booked_ibnr": "IBNR",
    "booked": "Unpaid",
    "booked_ultimate": "Ultimate",
    "net_unpaid": "Net unpaid",
    "unpaid": "Cascade",
    "chain_ladder": "Chain Ladder",
    "bornhuetter_ferguson": "BF",
}
BOOKED_HEADINGS = {
    "booked_ibnr": "Booked IBNR",
    "booked": "Booked",
    "booked_ultimate": "Booked ult.",
}


def money(amount: float | None) -> str:
    return "" if amount is None or pd.isna(amount) else f"{round(amount):,}"


def headlines(close: Parts) -> list[str]:
    """How much, and how sure, in a few sentences."""
    totals = close.valued.totals
    parts = ", ".join(f"{name} {money(amount)}" for name, amount in totals.components.items())
    lines = _booked_lines(close) if len(close.overrides) else []
    name = "Before judgement, unpaid" if lines else "Unpaid"
    lines.append(f"{name} at {close.as_of.date()}: {money(close.unpaid)} ({parts})")
    if close.has_case_reserves:
        lines.append(
            f"Case reserves {money(totals.case_reserves)} + IBNR {money(totals.ibnr)} "
            f"(IBNER {money(totals.ibner)}, IBNYR {money(totals.components['unreported'])})"
        )
    else:
        lines.append("There are no case reserves, so IBNER is unknown.")
    if close.simulated is not None:
        band = close.simulated.range.percentiles
        lines.append(
            f"90% range {money(band['5'])} to {money(band['95'])}; "
            f"99.5th percentile {money(band['99.5'])}"
        )
    if close.booked_net is not None:
        net = close.booked_net.drop(columns="segment").sum()
        ibnr = f"IBNR {money(net['net_ibnr'])}, " if close.has_case_reserves else ""
        lines.append(
            f"Booked net of treaties: unpaid {money(net['net_unpaid'])}, {ibnr}"
            f"ultimate {money(net['net_ultimate'])}"
        )
    if (change := change_in_ultimate(close)) is not None and close.previous is not None:
        line = f"Change in ultimate on accidents up to {close.previous.as_of.date()}: "
        line += f"{round(change):+,}"
        if (net_change := change_in_ultimate(close, net=True)) is not None:
            line += f", net {round(net_change):+,}"
        lines.append(line)
    if close.rebooking is not None:
        before, after, change = map(round, close.rebooking[["before", "after", "change"]].sum())
        lines.append(f"Rebooked from {before:,} to {after:,} ({change:+,})")
    if close.finance is not None:
        items = close.finance.set_index("item")["booked"].items()
        lines.append(", ".join(f"{k.replace('_', ' ')} {money(v)}" for k, v in items).capitalize())
    return lines


def _booked_lines(close: Parts) -> list[str]:
    booked = close.booking.totals
    lines = [f"Booked {money(booked.unpaid)}, after {counted(len(close.overrides), 'judgement')}"]
    if booked.margin:
        lines[0] += f": best estimate {money(booked.best_estimate)} + margin {money(booked.margin)}"
    ibnr = f"IBNR {money(booked.ibnr)}, " if close.has_case_reserves else ""
    lines.append(f"Booked {ibnr}ultimate {money(booked.ultimate)}")
    if booked.ulae:
        lines.append(f"Claims handling expense (ULAE) {money(booked.ulae)}, in addition")
    return lines


def describe_booking(close: Parts) -> str:
    """What is booked, ahead of an explanation of the cascade's figure. Blank without judgement."""
    if close.overrides.empty:
        return ""
    return f"{'. '.join(_booked_lines(close))}. What follows is before judgement."


def describe_booked_claim(close: Parts, claim_id: str) -> str:
    """How judgement changes one claim's unpaid. Blank if it does not."""
    claim = close.claims[close.claims["claim_id"] == claim_id].iloc[0]
    entries = close.overrides
    own = entries[(entries["kind"] == "claim") & (entries["scope"] == f"claim {claim_id}")]
    after = f"What follows explains the cascade's {money(claim['unpaid'])}."
    if len(own):
        booked, reason = money(claim["booked"]), own["reason"].iloc[0].rstrip(". ")
        return f"Booked unpaid {booked}, by an override of this claim: {reason}. {after}"
    if abs(claim["booked"] - claim["unpaid"]) < HALF_CENT:
        return ""
    return (
        f"Booked unpaid {money(claim['booked'])}: its share of what judgement books for "
        f"{claim['accident_year']}. {after}"
    )


def overview(close: Parts, table: pd.DataFrame) -> pd.DataFrame:
    """The main columns of `summary` or `segments` as text, with a total. Booked figures lead."""
    table, headings = compute_booked_summary(close, table), HEADINGS | BOOKED_HEADINGS
    if close.overrides.empty:
        table, headings = table.drop(columns="unpaid"), HEADINGS
    names = [name for name in headings if name in table]
    shown = pd.concat([table[names].rename(index=str), table[names].sum().to_frame("Total").T])
    shown = shown.map(money).rename(columns=headings)
    if "booked_loss_ratio" in table and table["booked_loss_ratio"].notna().any():
        ratios = [*table["booked_loss_ratio"], compute_total_ratio(table)["booked_loss_ratio"]]
        texts = ["" if pd.isna(each) else f"{each:.1%}" for each in ratios]
        shown.insert(names.index("booked_ultimate") + 1, "Loss ratio", texts)
    heading = "Year" if table.index.name == "accident_year" else "Segment"
    return shown.rename_axis(heading).reset_index()


def as_text(close: Parts) -> str:
    return "\n".join([*headlines(close), "", overview(close, close.summary).to_string(index=False)])


def as_html(close: Parts, findings: Iterable[Finding]) -> str:
    first, *rest = (escape(line) for line in headlines(close))
    warnings = "".join(
        f"<li>{escape(each.message)}</li>" for each in findings if each.level == "warning"
    )
    return (
        f"<p><strong>{first}</strong><br>{'<br>'.join(rest)}</p>"
        + overview(close, close.summary).to_html(index=False, border=0)
        + (f"<p>Needs attention:</p><ul>{warnings}</ul>" if warnings else "")
    )
