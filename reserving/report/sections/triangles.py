"""The completed triangles, development curves and Chain Ladder's factors."""

import numpy as np
import pandas as pd

from reserving.closing import Close, exhibits
from reserving.closing.tables.triangles import Measure
from reserving.report.kit import (
    COUNT,
    FACTOR,
    PERCENT,
    PROSE,
    TEXT,
    Block,
    Column,
    Fold,
    HeatMap,
    Line,
    Row,
    Section,
    Table,
    Tabs,
    lines,
)
from reserving.report.kit.formats import fitting
from reserving.report.kit.plots import COLOURS, PALE
from reserving.report.sections import selections, shared
from reserving.report.sections.selections import MOST_SEGMENTS
from reserving.report.wording import label

MEASURES: dict[Measure, str] = {
    "paid": "Paid",
    "incurred": "Incurred",
    "loss_ratio": "Paid loss ratio",
    "reported": "Claims reported",
    "closed": "Claims closed",
}
UNITS = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
# So many of the latest accident years have a colour of their own.
COLOURED_YEARS = 5
# Spacings for an axis of months, so that its ticks fall on quarters and years.
MONTH_STEPS = (3, 6, 12, 24, 48, 120)


def triangles(close: Close) -> Section:
    lacks = {"incurred": not close.has_incurred, "loss_ratio": close.earned is None}
    names = {measure: name for measure, name in MEASURES.items() if not lacks.get(measure)}
    if "loss_cost" in close.summary:
        names["loss_ratio"] = "Paid per unit of exposure"
    maps = {measure: _heat_map(close, measure, name) for measure, name in names.items()}
    panes: dict[str, list[Block]] = {names[measure]: [each] for measure, each in maps.items()}
    money: list[Measure] = [measure for measure in names if measure in ("paid", "incurred")]
    if shared.is_segmented(close):
        order = close.segments["unpaid"].abs().sort_values(ascending=False).index
        for place, segment in enumerate(order):
            panes[f"Segment {segment}"] = [
                _heat_map(close, each, names[each], segment, on_page=place < MOST_SEGMENTS)
                for each in money
            ]
    curved: list[Measure] = money if len(money) > 1 else [*money, "closed"]
    blocks: list[Block] = [
        Tabs(panes, printed=len(money)),
        Fold("Development curves", [Row(*(_curves(names[each], maps[each]) for each in curved))]),
        Fold("Chain Ladder's factors, and checks of its assumptions", _chain_ladder(close)),
        selections.link_ratios(close),
        selections.diagnostics(close),
    ]
    if close.calendar.grain != "year":
        blocks += [_by_period(close, measure) for measure in money]
    return Section("Triangles", blocks)


def _heat_map(
    close: Close, measure: Measure, name: str, segment: str | None = None, *, on_page: bool = True
) -> HeatMap:
    square, projected = exhibits.compute_square(close, measure, segment)
    largest = square.abs().max(axis=None)
    unit, words, shown = 1.0, "", COUNT
    if measure == "loss_ratio":
        shown = PERCENT if "loss_ratio" in close.summary else fitting([largest])
    elif measure in ("paid", "incurred"):
        unit, words = next((each for each in UNITS if largest >= 100 * each[0]), (1.0, ""))
        shown = fitting([largest])
    return HeatMap(
        name + ("" if segment is None else f" in {segment}") + ", cumulative by age in months",
        square.rename_axis("Accident year"),
        shown,
        projected=projected,
        unit=(unit, words),
        sheet="" if segment is None else "Triangles by segment",
        on_page=on_page,
    )


def _by_period(close: Close, measure: Measure) -> HeatMap:
    """The triangle at the close's own grain, which is too large for a page."""
    square, projected = exhibits.compute_square(close, measure, yearly=False)
    title = f"{MEASURES[measure]} by {close.calendar.grain}"
    return HeatMap(
        f"{title}, cumulative by age in months",
        square.set_axis(square.index.strftime("%Y-%m")).rename_axis("Accidents from"),
        fitting([square.abs().max(axis=None)]),
        projected=projected,
        sheet=title,
        on_page=False,
    )


def _curves(name: str, triangle: HeatMap) -> Block:
    table, series = triangle.frame.drop(columns="Ultimate"), []
    ages = table.columns.to_numpy(float)
    for place, (year, values) in enumerate(zip(table.index, table.to_numpy(), strict=True)):
        ages_known = len(table) - place
        is_recent = ages_known <= COLOURED_YEARS
        colour = COLOURS[ages_known - 1] if is_recent else PALE
        title = str(year) if is_recent else "Earlier" * (place == 0)
        series.append(Line(title, ages[:ages_known], values[:ages_known], colour=colour))
        if ages_known < len(ages):
            series.append(
                Line(
                    "", ages[ages_known - 1 :], values[ages_known - 1 :], colour=colour, dashed=True
                )
            )
    title = f"{name} by accident year: observed, then projected (dashed)"
    return lines(title, series, x_title="Age in months", x_steps=MONTH_STEPS)


def _chain_ladder(close: Close) -> list[Block]:
    basis = [*shared.segment(close), Column("basis", "Triangle", TEXT)]
    factors = close.factors.assign(basis=close.factors["basis"].map(label))
    is_cut = not np.allclose(
        factors["partial_origin"].astype(float), factors["factor"].astype(float)
    )
    last = [Column("partial_origin", "For the partial period", FACTOR)] * is_cut
    checks: pd.DataFrame = close.checks.reindex(
        columns=["segment", "basis", "check", "p_value", "result", "message"]
    )
    return [
        Table(
            "Development factors",
            factors,
            [
                *basis,
                Column("age", "From age in months", COUNT),
                Column("months", "Months in the step", COUNT),
                Column("estimated", "Estimated", FACTOR),
                Column("factor", "Used", FACTOR),
                Column("to_ultimate", "To ultimate", FACTOR),
                *last,
                Column("source", "Source", PROSE),
            ],
            sheet="Factors",
        ),
        Table(
            "Checks of Chain Ladder's assumptions",
            checks.assign(**{key: checks[key].map(label) for key in ("basis", "check", "result")}),
            [
                *basis,
                Column("check", "Check", TEXT),
                Column("p_value", "p-value", FACTOR),
                Column("result", "Result", TEXT),
                Column("message", "What it means", PROSE),
            ],
            sheet="Chain Ladder checks",
        ),
    ]
