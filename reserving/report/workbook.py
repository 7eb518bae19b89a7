"""Writes a report's tables as a workbook. Numbers stay numbers, and text stays text."""

import datetime
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from reserving.report.kit import TEXT, Format, HeatMap, Section, Table
from reserving.report.kit.blocks import walk

NAVY, SOFT = "#12304F", "#535F6D"
TITLE = {"bold": True, "font_size": 12, "font_color": NAVY}
NOTE = {"font_color": SOFT}
HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": NAVY, "text_wrap": True}
STRONG = {"bold": True, "bg_color": "#F3F6F9"}
PROJECTED = {"italic": True, "bg_color": "#FCEBD9"}
# In characters.
NARROWEST, WIDEST = 13, 60
Writer = Callable[[int, int, Any], None]


def write_sheets(title: str, subtitle: str, sections: Sequence[Section], path: str | Path) -> None:
    """A sheet for each section that has tables. The first ends with a list of the others."""
    sheets: dict[str, list[Table | HeatMap]] = {}
    for section in sections:
        sheets[section.title] = []
        for block in walk(section.blocks):
            if isinstance(block, Table | HeatMap) and not block.frame.empty:
                sheets.setdefault(block.sheet or section.title, []).append(block)
    sheets = {name: blocks for name, blocks in sheets.items() if blocks}
    try:
        with xlsxwriter.Workbook(str(path), {"constant_memory": True}) as book:
            book.set_properties({"title": title})
            styles: dict[str, Any] = {}
            for place, (name, blocks) in enumerate(sheets.items()):
                sheet = _Sheet(book, name, styles)
                if place == 0:
                    sheet.line(title, TITLE | {"font_size": 16})
                    sheet.line(subtitle, NOTE)
                    sheet.row += 1
                for block in blocks:
                    sheet.add(block, is_alone=len(blocks) == 1 and place > 0)
                if place == 0:
                    sheet.contents(dict(list(sheets.items())[1:]))
                sheet.fit()
    except FileCreateError as error:
        error.args[0].add_note("If the workbook is open in Excel, close it there and try again.")
        raise error.args[0] from None


class _Sheet:
    """Rows are written once and in order, so that memory stays flat."""

    def __init__(self, book: Any, name: str, styles: dict[str, Any]) -> None:
        self.book, self.sheet, self.styles = book, book.add_worksheet(name), styles
        self.row = 0
        self.widths: dict[int, int] = {}

    def add(self, block: Table | HeatMap, *, is_alone: bool) -> None:
        self.line(block.title, TITLE)
        if isinstance(block, HeatMap):
            self.line("Shaded cells in italics are projected.", NOTE)
        elif block.note:
            self.line(block.note, NOTE)
        top = self.row
        if isinstance(block, HeatMap):
            self._grid(block)
        else:
            self._table(block)
        if is_alone:
            self.sheet.freeze_panes(top + 1, 1)
            self.sheet.repeat_rows(top)
        if is_alone and isinstance(block, Table):
            self.sheet.autofilter(top, 0, top + len(block.frame), len(block.shown) - 1)
        self.row += 2

    def line(self, text: str, look: dict[str, Any]) -> None:
        self._writer(TEXT, look)(self.row, 0, text)
        self.row += 1

    def contents(self, sheets: dict[str, list[Table | HeatMap]]) -> None:
        self.line("Contents", TITLE)
        describe = self._writer(TEXT, NOTE)
        for name, blocks in sheets.items():
            self.sheet.write_url(self.row, 0, f"internal:'{name}'!A1", string=name)
            titles = [block.title for block in blocks]
            describe(self.row, 1, "; ".join(titles[:3]) + "; and more" * (len(titles) > 3))
            self.row += 1

    def fit(self) -> None:
        for place, width in self.widths.items():
            self.sheet.set_column(place, place, min(max(width + 3, NARROWEST), WIDEST))
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.set_paper(9)  # A4
        self.sheet.fit_to_pages(1, 0)

    def _table(self, table: Table) -> None:
        formats, total = [column.format for column in table.shown], table.total_row
        self._headings([column.heading for column in table.shown], formats)
        plain, strong = ([self._writer(each, look) for each in formats] for look in ({}, STRONG))
        values = [table.frame[column.name].tolist() for column in table.shown]
        for place, row in enumerate(zip(*values, strict=True)):
            self._cells(strong if place in table.strong else plain, row)
        if total:
            self._cells([self._writer(each, STRONG | {"top": 1}) for each in formats], total)
        for place, (each, column) in enumerate(zip(formats, values, strict=True)):
            # The first rows and the last show the width, since long tables start with the largest.
            self._widen(place, each, [*column[:500], column[-1], total[place] if total else ""])

    def _grid(self, grid: HeatMap) -> None:
        frame = grid.frame
        self._headings([frame.index.name, *frame.columns], [TEXT, *[grid.format] * frame.shape[1]])
        name = self._writer(TEXT, {"bold": True})
        looks = [self._writer(grid.format, look) for look in ({}, PROJECTED)]
        rows = zip(frame.index, frame.to_numpy().tolist(), grid.is_projected.tolist(), strict=True)
        for origin, values, ahead in rows:
            self._cells([name, *(looks[each] for each in ahead)], [origin, *values])
        for place, largest in enumerate(frame.abs().max(), start=1):
            self._widen(place, grid.format, [largest])

    def _headings(self, headings: Sequence[Any], formats: Sequence[Format]) -> None:
        for place, (heading, each) in enumerate(zip(headings, formats, strict=True)):
            look = HEADING | {"align": "right" if each.kind == "number" else "left"}
            self._writer(TEXT, look)(self.row, place, heading)
            self._widen(place, TEXT, str(heading).split())
        self.row += 1

    def _cells(self, writers: Sequence[Writer], values: Sequence[Any]) -> None:
        for place, value in enumerate(values):
            writers[place](self.row, place, value)
        self.row += 1

    def _widen(self, place: int, shown: Format, values: Sequence[Any]) -> None:
        widths = (len(shown(value)) for value in values)
        self.widths[place] = max(self.widths.get(place, 0), *widths, 0)

    def _style(self, look: dict[str, Any]) -> Any:
        if repr(look) not in self.styles:
            self.styles[repr(look)] = self.book.add_format(look)
        return self.styles[repr(look)]

    def _writer(self, shown: Format, look: dict[str, Any]) -> Writer:
        """Never xlsxwriter's own `write`, which takes text for formulas and links."""
        sheet = self.sheet
        base = {
            "num_format": shown.excel,
            "align": "right" if shown.kind == "number" else "left",
            "valign": "top",
            "text_wrap": shown.kind == "prose",
        }
        # The quote prefix keeps "=1+1" as text even after its cell is edited.
        style, quoted = (self._style(base | look | extra) for extra in ({}, {"quote_prefix": True}))

        def write(row: int, column: int, value: Any) -> None:
            if isinstance(value, float | int | np.number) and math.isfinite(value):
                sheet.write_number(row, column, value, style)
            elif pd.isna(value):
                sheet.write_blank(row, column, None, style)
            elif isinstance(value, datetime.date):
                sheet.write_datetime(row, column, value, style)
            elif (text := shown(value)).startswith("<r>"):
                # xlsxwriter would copy this into the file as its own rich-text markup.
                sheet.write_rich_string(row, column, text[0], text[1], text[2:], quoted)
            else:
                sheet.write_string(row, column, text, quoted if text else style)

        return write
