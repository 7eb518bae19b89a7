"""A close at a glance, for a notebook or a terminal."""

from html import escape

import pandas as pd

from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import counted

HEADINGS = {
    "paid_to_date": "Paid",
    "case_reserves": "Case reserves",
    "ibnr": "IBNR",
    "unpaid": "Unpaid",
    "ultimate": "Ultimate",
    "booked": "Booked",
    "chain_ladder": "Chain Ladder",
    "bornhuetter_ferguson": "BF",
}


def money(amount: float) -> str:
    return "" if pd.isna(amount) else f"{round(amount):,}"


def headlines(close: CloseTables) -> list[str]:
    """How much, and how sure, in a few sentences."""
    totals = close.totals
    parts = ", ".join(f"{name} {money(amount)}" for name, amount in totals["components"].items())
    lines = [f"Unpaid at {close.as_of.date()}: {money(close.unpaid)} ({parts})"]
    if close.has_case_reserves:
        lines.append(
            f"Case reserves {money(totals['case_reserves'])} + IBNR {money(totals['ibnr'])} "
            f"(IBNER {money(totals['ibner'])}, IBNYR {money(totals['components']['unreported'])})"
        )
    else:
        lines.append("There are no case reserves, so IBNER is unknown.")
    if band := totals.get("percentiles"):
        lines.append(
            f"90% range {money(band['5'])} to {money(band['95'])}; "
            f"99.5th percentile {money(band['99.5'])}"
        )
    if len(close.overrides):
        count = counted(len(close.overrides), "judgement")
        lines.append(f"Booked {money(totals['booked']['unpaid'])}, after {count}")
        booked = totals["booked"]
        if booked.get("margin"):
            best, margin = money(booked["best_estimate"]), money(booked["margin"])
            lines[-1] += f": best estimate {best} + margin {margin}"
        if booked.get("ulae"):
            lines.append(f"Claims handling expense (ULAE) {money(booked['ulae'])}, in addition")
    if rebooking := totals.get("rebooking"):
        before, after, change = (round(rebooking[key]) for key in ("before", "after", "change"))
        lines.append(f"Rebooked from {before:,} to {after:,} ({change:+,})")
    if finance := totals.get("finance"):
        items = finance["booked"].items()
        lines.append(", ".join(f"{k.replace('_', ' ')} {money(v)}" for k, v in items).capitalize())
    return lines


def overview(close: CloseTables, table: pd.DataFrame) -> pd.DataFrame:
    """The main columns of `summary` or `segments` as text, with a total."""
    names = [name for name in HEADINGS if name in table]
    if close.overrides.empty:
        names.remove("booked")
    shown = pd.concat([table[names].rename(index=str), table[names].sum().to_frame("Total").T])
    heading = "Year" if table.index.name == "accident_year" else "Segment"
    return shown.map(money).rename(columns=HEADINGS).rename_axis(heading).reset_index()


def as_text(close: CloseTables) -> str:
    return "\n".join([*headlines(close), "", overview(close, close.summary).to_string(index=False)])


def as_html(close: CloseTables) -> str:
    first, *rest = (escape(line) for line in headlines(close))
    warnings = "".join(
        f"<li>{escape(each.message)}</li>" for each in close.findings if each.level == "warning"
    )
    return (
        f"<p><strong>{first}</strong><br>{'<br>'.join(rest)}</p>"
        + overview(close, close.summary).to_html(index=False, border=0)
        + (f"<p>Needs attention:</p><ul>{warnings}</ul>" if warnings else "")
    )
