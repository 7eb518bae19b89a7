"""The reserves by accident year and segment, and the aggregate methods beside them."""

import calendar

import numpy as np
import pandas as pd

from reserving.backtest.ranking import standing
from reserving.closing import Close, exhibits
from reserving.data.ledger import HALF_CENT
from reserving.explain.gap import MEANINGS, reason_names
from reserving.report.kit import (
    CHANGE,
    COUNT,
    DECIMAL,
    PERCENT,
    PROSE,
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
from reserving.report.kit.plots import COLOURS, PALE
from reserving.report.sections import selections, shared
from reserving.report.sections.shared import SEGMENT, YEAR, amounts
from reserving.report.wording import COMPONENTS, METHODS, counted, day, label, sentence

BASES = {"own": "Its own model", "borrowed": "The whole book's model"}


def reserves(close: Close) -> Section:
    years, segments = (
        exhibits.compute_booked_summary(close, table).reset_index()
        for table in (close.summary, close.segments)
    )
    blocks: list[Block] = [
        _booked(close, "Booked by accident year", years, YEAR, _year_note(close))
    ]
    detail = [_reserves(close, "Reserves by accident year", years, YEAR)]
    if shared.is_segmented(close):
        blocks.append(_booked(close, "Booked by segment", segments, SEGMENT, ""))
        detail.append(_reserves(close, "Reserves by segment", segments, SEGMENT))
    split = amounts(**COMPONENTS, unpaid="Unpaid")
    detail.append(Table("Unpaid by kind of claim and accident year", years, [YEAR, *split]))
    if shared.is_segmented(close):
        basis = [BASES.get(each) or label(each) for each in segments["basis"]]
        extra = [Column("inflation", "Inflation", PERCENT), Column("basis", "Valued by", PROSE)]
        title = "Unpaid by kind of claim and segment"
        detail.append(Table(title, segments.assign(basis=basis), [SEGMENT, *split, *extra]))
    folded = "The cascade's figures, claim counts, and unpaid by kind of claim"
    return Section("Reserves", [*blocks, _charts(close, years), Fold(folded, detail)])


def _booked(close: Close, title: str, frame: pd.DataFrame, key: Column, note: str) -> Table:
    shown = [
        key,
        *amounts(paid_to_date="Paid to date", case_reserves="Case reserves"),
        *amounts(booked_ibnr="Booked IBNR", net_ibnr="Net IBNR"),
        *amounts(booked="Booked unpaid", net_unpaid="Net unpaid"),
        *amounts(booked_ultimate="Booked ultimate", net_ultimate="Net ultimate"),
        *amounts(premium="Earned premium", exposure="Earned exposure"),
        Column("booked_loss_ratio", "Booked loss ratio", PERCENT),
        Column("booked_loss_cost", "Booked per unit", fitting(frame.get("booked_loss_cost", []))),
        Column("change", "Change in ultimate", SIGNED, summed=True),
        Column("net_change", "Net change", SIGNED, summed=True),
        *[Column("judgement", "Judgement in the unpaid", SIGNED, summed=True)]
        * shared.is_judged(close),
    ]
    # The net columns take the room of those that the folded tables also have.
    spare = ("premium", "exposure", "judgement") if close.booked_net is not None else ()
    shown = [each for each in shown if each.name in frame and each.name not in spare]
    shown = [each for each in shown if frame[each.name].notna().any()]
    return Table(title, frame, shown, total=exhibits.compute_total_ratio(frame), note=note)


def _charts(close: Close, years: pd.DataFrame) -> Row:
    stacks = {"paid_to_date": "Paid", "case_reserves": "Case reserves", "booked_ibnr": "IBNR"}
    if not close.has_case_reserves:
        stacks = {"paid_to_date": "Paid", "booked": "Unpaid"}
    ultimate = columns(
        "Booked ultimate by accident year",
        years["accident_year"],
        {name: years[key] for key, name in stacks.items()},
        # A stack with a negative part does not show its sum.
        marks={"Ultimate": years["booked_ultimate"]}
        if (years[list(stacks)] <= -0.5).any(axis=None)
        else {},
        colours=(PALE, *COLOURS),
    )
    parts = {name: years[key] for key, name in COMPONENTS.items()}
    title = f"Unpaid by accident year{shared.before_judgement(close)}"
    second = columns(title, years["accident_year"], parts, colours=shared.PARTS)
    return Row(ultimate, second)


def _reserves(close: Close, title: str, frame: pd.DataFrame, key: Column) -> Table:
    note = "Only the booked column includes judgement." * shared.is_judged(close)
    ratios = [Column("loss_ratio", "Ultimate loss ratio", PERCENT)]
    if "loss_cost" in frame:
        ratios = [Column("loss_cost", "Ultimate per unit", fitting(frame["loss_cost"]))]
    shown = [
        key,
        Column("reported_claims", "Reported claims", COUNT, summed=True),
        Column("open_claims", "Open claims", COUNT, summed=True),
        *amounts(paid_to_date="Paid to date", case_reserves="Case reserves", ibnr="IBNR"),
        *amounts(unpaid="Unpaid", ultimate="Ultimate"),
        *shared.booked(close),
        *amounts(premium="Earned premium", exposure="Earned exposure"),
        *ratios,
    ]
    # Exposure for the whole book says nothing of a segment.
    shown = [each for each in shown if each.name in frame and frame[each.name].notna().any()]
    return Table(title, frame, shown, total=exhibits.compute_total_ratio(frame), note=note)


def _year_note(close: Close) -> str:
    year_end, notes = close.calendar.fiscal_year_end, []
    if close.has_case_reserves:
        notes.append("Unpaid is case reserves plus IBNR.")
        if (close.summary["booked"] - close.summary["case_reserves"] <= -0.5).any():
            notes.append("IBNR is negative where claims should settle below their case reserves.")
    if close.development is not None and close.previous_as_of is not None:
        notes.append(f"The change is on accidents up to {day(close.previous_as_of)}.")
    if close.booked_net is not None:
        notes.append("Net columns are booked figures after treaties; the others are gross.")
    if year_end != 12:
        notes.append(f"A year ends in {calendar.month_name[year_end]} of the year that names it.")
    if months := (close.as_of.month - year_end) % 12:
        notes.append(f"{close.summary.index[-1]} holds {counted(months, 'month')} of accidents.")
    return " ".join(notes)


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
        return [back_test(close)]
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
    return [back_test(close), table]


def back_test(close: Close, *, brief: bool = False) -> str:
    """Whether the cascade won or lost on the book's own history: as a whole, then by segment."""
    rankings = {} if close.advice is None else exhibits.compute_rankings(close.advice)
    if not rankings:
        return (
            "A quick close has no back-test."
            if close.is_quick
            else "There is too little history to back-test."
        )
    if shared.has_no_model(close):
        return "No model was fitted: the cascade's figure is an aggregate method's."
    if not shared.is_segmented(close):
        return " ".join(map(standing, rankings.values()))
    lost = {
        name: rows
        for name, rows in rankings.items()
        if rows["rank"][rows["method"] == "cascade"].item() > 1
    }
    verdict = close.simulated and close.simulated.back_test.verdict
    whole = verdict.standing if verdict else ""
    if not lost:
        lines = ["By segment, no other method beat the cascade."]
    elif brief and len(lost) > 1:
        lines = [f"The cascade lost in {len(lost)} of {len(rankings)} segments."]
    else:
        lines = [standing(rows, f" in {name}") for name, rows in lost.items()]
    return " ".join(filter(None, [whole, *lines]))
