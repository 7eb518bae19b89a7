"""The parts that every report is made of, in one style.

    table = Table("By year", frame, [Column("year", "Year", TEXT), Column("cost", "Cost")])
    chart = bars("Cost", frame["year"], frame["cost"])
    lead = [Figures([Figure("Cost", short(1.2e6), "in all years")]), Findings(findings)]
    html = Page("Title", "Subtitle", lead, [Section("Years", [Row(table, chart)])]).render()

A block is anything with `__html__`. Plain text is a paragraph, and None is left out. Every
string is escaped, so users' text may go anywhere.
"""

from reserving.report.kit.bars import bars, intervals, waterfall
from reserving.report.kit.blocks import (
    Block,
    Card,
    Figure,
    Figures,
    Findings,
    Fold,
    Page,
    Row,
    Section,
    Tabs,
    picture,
)
from reserving.report.kit.formats import (
    CHANGE,
    COUNT,
    DATE,
    DECIMAL,
    FACTOR,
    MONEY,
    PERCENT,
    PROSE,
    SIGNED,
    TEXT,
    Format,
    short,
)
from reserving.report.kit.plots import Line, columns, histogram, lines
from reserving.report.kit.tables import Column, HeatMap, Table

__all__ = [
    "CHANGE",
    "COUNT",
    "DATE",
    "DECIMAL",
    "FACTOR",
    "MONEY",
    "PERCENT",
    "PROSE",
    "SIGNED",
    "TEXT",
    "Block",
    "Card",
    "Column",
    "Figure",
    "Figures",
    "Findings",
    "Fold",
    "Format",
    "HeatMap",
    "Line",
    "Page",
    "Row",
    "Section",
    "Table",
    "Tabs",
    "bars",
    "columns",
    "histogram",
    "intervals",
    "lines",
    "picture",
    "short",
    "waterfall",
]
