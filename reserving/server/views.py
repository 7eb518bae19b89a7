"""What the page shows and does not edit, drawn with the report's parts, which escape all text."""

from typing import Any

import pandas as pd

from reserving.closing import Close
from reserving.explain.claim import Claim
from reserving.explain.driver_groups import BASE, in_words
from reserving.explain.like_claims import describe_like_claims
from reserving.report.kit import (
    DATE,
    PERCENT,
    PROSE,
    SIGNED,
    TEXT,
    Block,
    Column,
    HeatMap,
    Row,
    Table,
    bars,
    columns,
    waterfall,
)
from reserving.report.kit.blocks import render
from reserving.report.kit.formats import MONEY
from reserving.report.sections.claims import like_claim_columns
from reserving.report.sections.selections import SHARES
from reserving.report.wording import label
from reserving.triangles.diagnostics import DIAGNOSTICS, Diagnostic

# The waterfall names so many drivers, and the table beside it has them all.
MOST_DRIVERS = 6
# Payments after so many years share a column.
YEARS_SHOWN = 8
BESIDE_RANGE = {"case_reserve": "Case reserve", "booked": "Booked"}
RANGE = {"p10": "10th percentile", "p50": "Median", "unpaid": "Mean", "p90": "90th percentile"}
RANGE |= BESIDE_RANGE
# The columns of the ledger that are no attribute.
HISTORY = (
    Column("transaction_date", "Date", DATE),
    Column("status", "Status", TEXT),
    Column("paid", "Paid"),
    Column("paid_to_date", "Paid to date"),
    Column("case_reserve", "Case reserve"),
)


def draw_diagnostic(table: pd.DataFrame, name: Diagnostic) -> str:
    heading = "Accident year" if table.index.name == "accident_year" else "Accidents from"
    frame = table.rename(index=lambda origin: str(origin)[:10]).rename_axis(heading)
    title = f"{DIAGNOSTICS[name]}, by age in months"
    return str(render([HeatMap(title, frame, PERCENT if name in SHARES else MONEY)]))


def draw_claim(close: Close, claim: Claim, row: dict[str, Any]) -> str:
    """A claim's history, range, expected payments, drivers and like claims."""
    latest = claim.history.iloc[-1].drop(["claim_id", *(c.name for c in HISTORY)], errors="ignore")
    facts = pd.DataFrame({"name": latest.index, "value": [_text(each) for each in latest]})
    shown = [Column("name", "Column", TEXT), Column("value", "Value", PROSE)]
    blocks = [
        Row(Table("History", claim.history, HISTORY), _range(row)),
        *_drivers(claim),
        _like_claims(close, claim),
        Row(_path(claim), Table("Dates and attributes, as last known", facts, shown)),
    ]
    return str(render(blocks))


def _range(row: dict[str, Any]) -> Block:
    if row.get("p10") == row.get("p90"):  # there is no spread, or the run stores none
        return None
    names = [name for name in RANGE if row[name] is not None]
    return bars(
        "Range of its unpaid, by the cascade",
        [RANGE[name] for name in names],
        [row[name] for name in names],
        strong=[place for place, name in enumerate(names) if name not in BESIDE_RANGE],
    )


def _path(claim: Claim) -> Block:
    if claim.path.empty or not claim.path["cash"].any():
        return None
    year = claim.path["period_end"].dt.year
    later = year.min() + YEARS_SHOWN
    cash = claim.path.groupby(year.clip(upper=later))["cash"].sum().rename({later: "Later"})
    return columns("Expected payments, by the cascade", cash.index, {"Payments": cash.to_numpy()})


def _drivers(claim: Claim) -> list[Block]:
    is_base = claim.drivers["driver"] == BASE
    rows = claim.drivers[~is_base & (claim.drivers["amount"] != 0)]
    if rows.empty:
        return [claim.note]
    named, rest = rows.iloc[:MOST_DRIVERS], rows["amount"].iloc[MOST_DRIVERS:]
    steps = list(zip(named["driver"].map(label), named["amount"], strict=True))
    steps += [("All others", rest.sum())] * (len(rest) > 0)
    parts = [("Base", claim.drivers["amount"][is_base].sum()), *steps, ("Unpaid", claim.unpaid)]
    shown = [
        Column("driver", "Driver", TEXT),
        Column("value", "This claim", PROSE),
        Column("typical", "Typical claim", PROSE),
        Column("amount", "Effect", SIGNED),
    ]
    chart = waterfall(
        "What drives the cascade's unpaid",
        [name for name, _ in parts],
        [amount for _, amount in parts],
        [True, *[False] * len(steps), True],
        note=claim.note,
    )
    values = {
        name: list(map(in_words, rows["driver"], rows[name])) for name in ("value", "typical")
    }
    table = Table("Drivers", rows.assign(**values, driver=rows["driver"].map(label)), shown)
    return [Row(chart, table)]


def _like_claims(close: Close, claim: Claim) -> Block:
    if claim.like_claims.empty:
        return None
    note = describe_like_claims(claim.like_claims)
    shown = like_claim_columns(close)
    return Table("The closed claims that were most like it", claim.like_claims, shown, note=note)


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return DATE(value)
    return value if isinstance(value, str) else f"{value:,.2f}".removesuffix(".00")
