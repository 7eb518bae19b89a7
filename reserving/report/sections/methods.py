"""The aggregate methods beside the cascade, and how each did in the back-test."""

import numpy as np

from reserving.backtest.ranking import NOT_CONCLUSIVE, standing
from reserving.closing import Close, exhibits
from reserving.data.ledger import HALF_CENT
from reserving.explain.gap import MEANINGS, reason_names
from reserving.report.kit import (
    CHANGE,
    COUNT,
    DECIMAL,
    PERCENT,
    SIGNED,
    TEXT,
    Block,
    Column,
    Fold,
    Row,
    Section,
    Table,
    columns,
)
from reserving.report.kit.formats import fitting
from reserving.report.kit.plots import PALE
from reserving.report.sections import selections, shared
from reserving.report.sections.shared import SEGMENT, YEAR, amounts
from reserving.report.wording import METHODS, label, sentence


def methods(close: Close) -> Section:
    totals = exhibits.compute_methods(close)
    others = [name for name in totals["method"] if name != "cascade"]
    beside = amounts(unpaid="Cascade", **{name: label(name) for name in others})
    overall = Table(
        "In total",
        totals.assign(method=totals["method"].map(label)),
        [
            Column("method", "Method", TEXT),
            Column("unpaid", "Unpaid"),
            Column("ibnr", "IBNR"),
            Column("ultimate", "Ultimate"),
            Column("difference", "Unpaid less the cascade's", SIGNED),
            Column("relative", "As a share", CHANGE),
        ],
        strong=[0],
    )
    years, segments = close.summary.reset_index(), close.segments.reset_index()
    by_year = [
        Table("Unpaid by accident year", years, [YEAR, *beside]),
        Table("Unpaid by segment", segments, [SEGMENT, *beside]) if len(segments) > 1 else None,
    ]
    blocks = [
        overall,
        Fold(
            "Each method's unpaid, by accident year" + " and segment" * (len(segments) > 1), by_year
        ),
        selections.indications(close),
        selections.selected_factors(close),
        _priors(close),
        *_gap(close),
    ]
    return Section("Methods", [*blocks, *_advice(close)])


def _priors(close: Close) -> Block:
    if close.priors is None:
        return None
    rows, is_premium = close.priors, "premium" in close.summary
    table = Table(
        "Bornhuetter-Ferguson's prior",
        rows.assign(basis=rows["basis"].map(label), source=rows["source"].map(sentence)),
        [
            *shared.segment(close),
            Column("basis", "Triangle", TEXT),
            YEAR,
            Column("volume", "Earned premium" if is_premium else "Earned exposure"),
            Column("rate", "Expected loss ratio", PERCENT)
            if is_premium
            else Column("rate", "Expected per unit", fitting(rows["rate"])),
            Column("prior", "Prior ultimate"),
            Column("developed", "Share developed", PERCENT),
            Column("source", "Source", TEXT),
        ],
        note="A ratio that was not given is estimated from the book, by the Cape Cod method.",
        sheet="Priors",
    )
    return Fold(table.title, [table])


def _gap(close: Close) -> list[Block]:
    gap = close.explain().gap
    names = reason_names(has_case_reserves=close.has_incurred)
    reasons = {key: name for key, name in names.items() if gap[key].abs().max() >= HALF_CENT}
    if not reasons:
        return []
    note = " ".join(f"{name}: {MEANINGS[key]}." for key, name in reasons.items())
    title = "Why the cascade differs from paid Chain Ladder"
    if shared.is_judged(close):
        note += " Chain Ladder is here volume-weighted, without any selection or tail."
    chart = columns(
        title,
        gap["accident_year"],
        {name: gap[key] for key, name in reasons.items()},
        marks={"Whole gap": gap["gap"]},
        note=note,
    )
    steps = [Column(key, name, SIGNED, summed=True) for key, name in reasons.items()]
    ends = amounts(chain_ladder=METHODS["chain_ladder"], cascade="Cascade")
    table = Table(title, gap, [YEAR, ends[0], *steps, ends[1]], note=note)
    return [Fold(title, [Row(_beside(close), chart), table])]


def _beside(close: Close) -> Block:
    years = close.summary
    suffix = "_incurred" if close.has_incurred else ""
    second = "bornhuetter_ferguson" if close.earned is not None else "chain_ladder"
    marks = {label(key): years[key] for key in ("chain_ladder", second + suffix) if key in years}
    title = "The cascade's unpaid beside the aggregate methods'"
    return columns(title, years.index, {"Cascade": years["unpaid"]}, marks=marks, colours=[PALE])


def _advice(close: Close) -> list[Block]:
    if close.advice is None:
        return [*_standings(close)]
    advice = close.advice.reset_index(drop=True)
    is_beaten = advice["segment"].duplicated()  # each segment's best comes first
    table = Table(
        "Back-test on this book",
        advice.assign(
            method=advice["method"].map(label),
            advice=np.select(
                [advice["is_advised"] & is_beaten, advice["is_advised"]],
                ["Kept, as the default", "Advised"],
                "",
            ),
        ),
        [
            *shared.segment(close),
            Column("method", "Method", TEXT),
            Column("valuations", "Earlier valuations", COUNT),
            Column("proximity", "Proximity", DECIMAL),
            Column("error", "Error by accident year", PERCENT),
            Column("bias", "Bias", CHANGE),
            Column("advice", "Advice", TEXT),
        ],
        strong=list(advice.index[advice["is_advised"]]),
        note="Each method was refitted on what was known at earlier dates, and set against what "
        "has been paid since. Errors are shares of those payments; a positive bias is too high. "
        "Methods are ranked by proximity, lowest first. Another method is advised only where it "
        "ranks above the cascade and its error is at least a fifth lower.",
    )
    return [*_standings(close), table]


def back_test(close: Close, *, brief: bool = False) -> str:
    """How the cascade ranked on the book's own history: as a whole, then by segment."""
    return " ".join(_standings(close, brief=brief))


def _standings(close: Close, *, brief: bool = False) -> list[str]:
    rankings = exhibits.compute_rankings(close)
    if not rankings:
        if close.is_quick:
            return ["A quick close has no back-test."]
        return ["There is too little history to back-test."]
    if shared.has_no_model(close):
        return ["No model was fitted: the cascade's figure is an aggregate method's."]
    if not shared.is_segmented(close):
        return list(map(standing, rankings.values()))
    behind = {
        name: rows
        for name, rows in rankings.items()
        if rows["rank"][rows["method"] == "cascade"].item() > 1
    }
    if not behind:
        lines = ["It ranked first in each segment."]
    elif brief and len(behind) > 1:
        lines = [f"Another method ranked first in {len(behind)} of {len(rankings)} segments."]
    else:
        lines = [standing(rows, f" in {name}") for name, rows in behind.items()]
    return [_whole_book(close), *lines]


def _whole_book(close: Close) -> str:
    """The verdict on a book that has segments. An older run's own words may claim more."""
    assert close.simulated is not None and close.advice is not None
    verdict = close.simulated.back_test.verdict
    if verdict is not None and "is_conclusive" in close.advice:
        return verdict.standing
    is_conclusive = verdict is not None and verdict.is_conclusive
    return "The cascade was back-tested." + ("" if is_conclusive else f" {NOT_CONCLUSIVE}.")
