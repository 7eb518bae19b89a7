"""The reserves by accident year and segment."""

import calendar

import pandas as pd

from reserving.closing import Close, exhibits
from reserving.report.kit import (
    COUNT,
    PERCENT,
    PROSE,
    SIGNED,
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
from reserving.report.sections import shared
from reserving.report.sections.shared import SEGMENT, YEAR, amounts
from reserving.report.wording import COMPONENTS, counted, day, label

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
        blocks.append(_by_segment_and_year(close))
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


def _by_segment_and_year(close: Close) -> Table:
    rows = exhibits.compute_booked_cells(close)
    shown = [
        SEGMENT,
        YEAR,
        *amounts(paid_to_date="Paid to date", case_reserves="Case reserves"),
        *amounts(booked_ibnr="Booked IBNR", booked="Booked unpaid", net_unpaid="Net unpaid"),
        *amounts(booked_ultimate="Booked ultimate"),
    ]
    shown = [each for each in shown if each.name in rows and rows[each.name].notna().any()]
    return Table("Booked by segment and accident year", rows, shown, most=len(rows))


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
