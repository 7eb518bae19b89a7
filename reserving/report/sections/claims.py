"""What drives the reserve, which claims carry it, and how long claims last."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.closing import Close, exhibits
from reserving.explain.driver_groups import BASE
from reserving.explain.like_claims import describe_like_claims
from reserving.report.kit import (
    CHANGE,
    COUNT,
    DATE,
    DECIMAL,
    PERCENT,
    PROSE,
    SIGNED,
    TEXT,
    Block,
    Column,
    Fold,
    Format,
    Line,
    Row,
    Section,
    Table,
    Tabs,
    bars,
    lines,
    waterfall,
)
from reserving.report.kit.formats import MONEY, percent_tick
from reserving.report.sections import shared
from reserving.report.sections.shared import CLAIM, YEAR, amounts
from reserving.report.sections.triangles import MONTH_STEPS
from reserving.report.wording import counted, label, sentence

# Rows on the page: as many as are read at a glance.
MOST_DRIVERS, MOST_EXPLAINED, MOST_LARGEST = 12, 10, 10
# So many of the largest claims are set beside their like claims.
MOST_COMPARED = 5
# A sheet of so many claims takes some seconds to write and to open. claims.csv has no limit.
MOST_LISTED = 200_000
# The months since report at which the table of time to close is read off.
MILESTONES = (3, 6, 12, 24, 36, 60, 120, 240)


def drivers(close: Close) -> Section:
    explanation = close.explain()
    lead = " ".join(
        [*["This is before judgement."] * shared.is_judged(close), *explanation.summary]
    )
    steps, ibner = _waterfall(close), _ibner(close)
    detail = [steps, *_drivers(close)] if ibner else _drivers(close)
    folded = Fold("The steps to unpaid, and what sets one claim apart from another", detail)
    return Section("Drivers", [lead, *(ibner or [steps]), folded])


def _ibner(close: Close) -> list[Block]:
    explanation = close.explain()
    if (groups := explanation.ibner).empty:
        return []
    table = Table(
        "IBNER on open claims, and how such reserves have developed",
        groups.assign(
            grouping=groups["grouping"].mask(groups["grouping"].duplicated(), ""),
            group=groups["group"].map(sentence),
        ),
        [
            Column("grouping", "By", TEXT),
            Column("group", "Open claims", PROSE),
            Column("claims", "Claims", COUNT),
            Column("case_reserve", "Case reserves"),
            Column("ibner", "IBNER", SIGNED),
            Column("share", "Share of reserves", CHANGE),
            Column("past_share", "In earlier years", CHANGE),
        ],
        note="Each grouping covers every open claim. The last column is how far incurred has since "
        "moved, as a share of case reserves, on claims that were in that group one to ten years "
        "ago. Some are still open, so it is not final.",
    )
    summary = pd.DataFrame({"sentence": explanation.summary})  # the page has it as a paragraph
    words = Table(
        "Why IBNER is what it is", summary, [Column("sentence", "In words", PROSE)], most=0
    )
    return [words, table]


def _waterfall(close: Close) -> Row:
    steps = close.explain().waterfall
    title = "From case reserves to unpaid" if close.has_case_reserves else "What unpaid is made of"
    is_total = steps["kind"] == "total"
    table = Table(
        f"{title}, in figures",
        steps,
        [
            Column("label", "Step", PROSE),
            Column("amount", "Amount"),
            Column("count", "Claims", COUNT),
            Column("average", "Per claim"),
        ],
        strong=list(np.flatnonzero(is_total)),
        note="Reopenings are all later cash on closed claims, net of recoveries. The tail is all "
        "cash past the oldest age seen.",
    )
    chart = waterfall(title, steps["label"], steps["amount"], is_total)
    return Row(chart, table)


def _drivers(close: Close) -> list[Block]:
    if close.drivers is None:
        return []
    explanation = close.explain()
    if (close.drivers["driver"] == BASE).all():
        return [explanation.note]
    carried = "IBNER" if close.has_incurred else "unpaid"
    weights = explanation.importance.set_index("driver")
    weights = weights["ibnr_importance" if close.has_incurred else "importance"]
    weights = weights[weights > 0].nlargest(MOST_DRIVERS)
    chart = bars(
        f"What sets one open claim's {carried} apart from another's",
        weights.index,
        weights,
        note="Each driver's mean effect on a claim, up or down. It shows what the model leans on, "
        "which need not be a cause.",
    )
    claims = explanation.largest(MOST_EXPLAINED)
    explained = Table(
        f"The open claims that carry the most {carried}, and why",
        claims
        if close.has_incurred
        else claims.drop(columns=["case_reserve", "ibnr"], errors="ignore"),
        [
            *(CLAIM, *shared.segment(close), YEAR),
            Column("case_reserve", "Case reserve"),
            Column("unpaid", "Unpaid"),
            Column("ibnr", "IBNER"),
            Column("main_driver", "Main driver", TEXT),
            Column("main_driver_amount", "Its effect", SIGNED),
        ],
        sortable=True,
    )
    return [chart, f"The drivers are Shapley values. {explanation.note}", explained]


def largest(close: Close) -> Section:
    claims, _ = exhibits.compute_listed(close, MOST_LARGEST)
    claims = claims[claims["status"] == "open"]
    table = Table(
        f"The {counted(len(claims), 'open claim')} with the most unpaid",
        claims,
        _claim_columns(close),
        sortable=True,
    )
    blocks = [table if len(claims) else "No claim is open at the valuation date."]
    return Section("Largest claims", [*blocks, _like_claims(close, claims), *_sizes(close)])


def like_claim_columns(close: Close) -> list[Column]:
    return [
        Column("like_claim_id", "Closed claim", TEXT),
        Column("date", "As it stood on", DATE),
        Column("age", "Months since the accident", COUNT),
        Column("paid_to_date", "Paid by then"),
        *[Column("case_reserve", "Case reserve then")] * close.has_incurred,
        Column("paid_since", "Went on to pay"),
        *[Column("multiple", "Times its reserve", DECIMAL)] * close.has_incurred,
        Column("months_to_close", "Months to close", COUNT),
    ]


def _like_claims(close: Close, claims: pd.DataFrame) -> Block:
    claims = claims.head(MOST_COMPARED).set_index("claim_id")
    found = close.explain().like_claims(*claims.index)
    shown = like_claim_columns(close)
    panes: dict[str, list[Block]] = {}
    for name, rows in found.groupby("claim_id", sort=False):
        claim = claims.loc[name]
        held = f", a case reserve of {MONEY(claim.get('case_reserve'))}" * close.has_incurred
        note = (
            f"The open claim has payments of {MONEY(claim['paid_to_date'])}{held} and an unpaid of "
            f"{MONEY(claim['unpaid'])} by the cascade. {describe_like_claims(rows)}"
        )
        title = f"The closed claims that were most like claim {name}"
        panes[f"Claim {name}"] = [Table(title, rows, shown, note=note, sheet="Like claims")]
    return Fold("What closed claims like the largest went on to pay", [Tabs(panes, printed=0)])


def _claim_columns(close: Close) -> list[Column]:
    return [
        CLAIM,
        *shared.segment(close),
        YEAR,
        *amounts(paid_to_date="Paid to date", case_reserve="Case reserve", ibnr="IBNER"),
        *amounts(unpaid="Unpaid", ultimate="Ultimate"),
        *shared.booked(close),
    ]


def _sizes(close: Close) -> list[Block]:
    large = close.valued.large_claims
    if large.threshold is None:
        return ["There are too few claims to set large ones apart."]
    rows = close.by_size.assign(size=close.by_size["size"].map(label))
    if not close.has_case_reserves:
        rows = rows.drop(columns="case_reserves")
    sums = rows.drop(columns="accident_year").groupby("size", sort=False, as_index=False).sum()
    size = Column("size", "Size", TEXT)
    figures = [
        Column("claims", "Claims", COUNT, summed=True),
        Column("open_claims", "Open claims", COUNT, summed=True),
        *amounts(paid_to_date="Paid to date", case_reserves="Case reserves"),
        *amounts(unpaid="Unpaid", ultimate="Ultimate"),
    ]
    note = (
        f"A claim is large once its {'incurred' if close.has_incurred else 'paid'} has passed "
        f"{MONEY(large.threshold)}, a threshold "
        + ("proposed from the data." if large.is_proposed else "that was given.")
    )
    evidence = [
        Column("threshold", "Threshold"),
        Column("claims", "Claims above", COUNT),
        Column("mean_excess", "Mean excess"),
        Column("tail_index", "Tail index", DECIMAL),
        Column("standard_error", "Standard error", DECIMAL),
    ]
    detail = [
        Table("By size and accident year", rows, [size, YEAR, *figures], sheet="Claim sizes"),
        Table("Evidence for the threshold", close.large_evidence, evidence, sheet="Claim sizes"),
    ]
    table = Table("Large and attritional claims", sums, [size, *figures], note=note)
    return [Fold(table.title, [replace(table, sheet="Claim sizes"), *detail])]


def listing(close: Close) -> Table:
    """Every claim, or the first of them and one line for the rest, so that the totals hold."""
    claims, rest = exhibits.compute_listed(close, MOST_LISTED)
    claim, *others = _claim_columns(close)
    note = "Open claims by their unpaid, then closed ones by their ultimate."
    if len(rest):
        line = {
            each.name: rest[each.name].sum() for each in others if each.name in rest if each.summed
        }
        line["claim_id"] = f"{counted(len(rest), 'other claim')}"
        note += (
            f" The first {len(claims):,} of {len(close.claims):,} are listed. The last line sums "
            "the rest, and claims.csv lists them all."
        )
        claims = claims.astype({"claim_id": object, "accident_year": object})
        claims = pd.concat([claims, pd.DataFrame([line])], ignore_index=True)
    shown = [claim, Column("status", "Status", TEXT), *others]
    return Table("Reported claims", claims, shown, note=note, most=0)


def duration(close: Close) -> Section | None:
    curve = close.duration
    if curve is None or curve.empty:
        return None
    median = None if close.simulated is None else close.simulated.median_duration_months
    note = "More than half of all claims outlast the history."
    if median is not None and np.isfinite(median):
        note = f"Half of all claims have closed within {median:g} month{'s' * (median != 1)}."
    chart = lines(
        "Share of claims still open",
        [
            Line(
                "Still open",
                curve["months"],
                curve["still_open"],
                band=(curve["lower"], curve["upper"]),
            )
        ],
        x_title="Months since report",
        x_steps=MONTH_STEPS,
        y_tick=percent_tick,
        note="Kaplan-Meier, so open claims count for as long as they have been seen.",
    )
    shown = [
        Column("months", "Months since report", Format("g", "General", "text")),
        Column("still_open", "Still open", PERCENT),
        Column("lower", "Lower bound", PERCENT),
        Column("upper", "Upper bound", PERCENT),
    ]
    months = pd.DataFrame({"months": [m for m in MILESTONES if m <= curve["months"].max()]})
    marks = pd.merge_asof(months.astype(float), curve.astype(float))
    counts = [Column("at_risk", "At risk", COUNT), Column("closed", "Closed", COUNT)]
    whole = Table("The whole curve", curve, [*shown, *counts], most=0)
    table = Table("Time to close", marks, shown)
    return Section("Duration", [note, Fold("Time to close", [Row(chart, table), whole])])
