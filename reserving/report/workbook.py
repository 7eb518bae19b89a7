"""Writes a report's tables as a workbook. Only a `Formula` becomes one; text stays text."""

import datetime
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from reserving.report.kit import PROSE, TEXT, Format, HeatMap, Section, Table
from reserving.report.kit.blocks import walk
from reserving.report.long_tables import Gap, fill_gaps
from reserving.report.workings.cells import ABOVE, Formula, Part, Working

NAVY, SOFT = "#12304F", "#535F6D"
TITLE = {"bold": True, "font_size": 12, "font_color": NAVY}
NOTE = {"font_color": SOFT}
HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": NAVY, "text_wrap": True}
STRONG = {"bold": True, "bg_color": "#F3F6F9"}
TOTAL = STRONG | {"top": 1}
PROJECTED = {"italic": True, "bg_color": "#FCEBD9"}
LINK = {"font_color": NAVY, "underline": 1, "valign": "top"}
INPUT = {"font_color": "#0000FF"}
# Widths in characters: of a column, of a note, and of a page that is still legible in print.
NARROWEST, WIDEST, NOTE_WIDTH, PAGE_WIDTH = 13, 60, 120, 220
# In points: a line of text, and Excel's tallest row.
LINE_HEIGHT, TALLEST = 15, 409
# A longer table is written by `long_tables`.
LONG = 1_000
Writer = Callable[[int, int, Any], None]


def write_sheets(
    title: str, subtitle: str, sections: Sequence[Section | Working], path: str | Path
) -> None:
    """A sheet for each section that has tables. The first ends with a list of the others."""
    sheets = _by_sheet(sections)
    described = {each.name: each.description for each in sections if isinstance(each, Working)}
    draft, gaps = io.BytesIO(), []
    with xlsxwriter.Workbook(draft, {"in_memory": True}) as book:
        book.set_properties({"title": title})
        styles: dict[str, Any] = {}
        for place, (name, blocks) in enumerate(sheets.items()):
            sheet = _Sheet(book, name, styles)
            if place == 0:
                sheet.line(title, TITLE | {"font_size": 16})
                sheet.note(subtitle)
                sheet.row += 1
            for block in blocks:
                sheet.add(block, is_alone=len(blocks) == 1 and place > 0)
                if place == 0:
                    sheet.page_breaks.append(sheet.row)
            if place == 0:
                sheet.contents(
                    {key: described.get(key) or _titles(sheets[key]) for key in list(sheets)[1:]}
                )
            sheet.fit()
            gaps += sheet.gaps
    try:
        fill_gaps(draft, gaps, path)
    except OSError as error:
        error.add_note("If the workbook is open in Excel, close it there and try again.")
        raise


def _by_sheet(sections: Sequence[Section | Working]) -> dict[str, list[Table | HeatMap | Part]]:
    sheets: dict[str, list[Table | HeatMap | Part]] = {}
    for section in sections:
        if isinstance(section, Working):
            sheets[section.name] = list(section.parts)
            continue
        sheets.setdefault(section.title, [])
        for block in walk(section.blocks):
            if isinstance(block, Table | HeatMap) and not block.frame.empty:
                sheets.setdefault(block.sheet or section.title, []).append(block)
    return {name: blocks for name, blocks in sheets.items() if blocks}


def _titles(blocks: Sequence[Table | HeatMap | Part]) -> str:
    return "; ".join(block.title for block in blocks[:2]) + "; and more" * (len(blocks) > 2)


class _Sheet:
    """Rows are written in order. `fit` then sets the widths, and the heights that they imply."""

    def __init__(self, book: Any, name: str, styles: dict[str, Any]) -> None:
        self.book, self.sheet, self.styles = book, book.add_worksheet(name), styles
        self.row = 0
        self.widths: dict[int, int] = {}
        self.gaps: list[Gap] = []
        self.page_breaks: list[int] = []
        # The row, first column and text of each note, and of each cell that wraps.
        self.notes: list[tuple[int, int, str]] = []
        self.wrapped: list[tuple[int, int, str]] = []

    def add(self, block: Table | HeatMap | Part, *, is_alone: bool) -> None:
        if isinstance(block, Part):
            self._working(block)
            return
        self.line(block.title, TITLE)
        if isinstance(block, HeatMap):
            self.note("Shaded cells in italics are projected.")
        elif block.note:
            self.note(block.note)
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

    def note(self, text: str, column: int = 0) -> None:
        self.notes.append((self.row, column, text))
        self.row += 1

    def contents(self, sheets: dict[str, str]) -> None:
        self.line("Contents", TITLE)
        for name, description in sheets.items():
            self.sheet.write_url(self.row, 0, f"internal:'{name}'!A1", self._style(LINK), name)
            self.note(description, 1)

    def fit(self) -> None:
        """Heights are set here, because not every program fits them to wrapped text."""
        widths = {k: min(max(width + 3, NARROWEST), WIDEST) for k, width in self.widths.items()}
        for place, width in widths.items():
            self.sheet.set_column(place, place, width)
        texts = [(row, text, widths[column]) for row, column, text in self.wrapped]
        write = self._writer(PROSE, NOTE)
        for row, first, text in self.notes:
            last, width = first + 1, widths.get(first, NARROWEST) + widths.get(first + 1, 8)
            while width < min(len(text), NOTE_WIDTH) + 3 and (last + 1 in widths or width < WIDEST):
                last, width = last + 1, width + widths.get(last + 1, 8)
            self.sheet.merge_range(row, first, row, last, "", self._style(NOTE))
            write(row, first, text)
            texts.append((row, text, width))
        lines: dict[int, int] = {}
        for row, text, width in texts:
            if len(text) > width - 2 or "\n" in text:
                needed = sum(len(textwrap.wrap(each, width - 2)) or 1 for each in text.split("\n"))
                lines[row] = max(lines.get(row, 1), needed)
        for row, count in lines.items():
            self.sheet.set_row(row, min(count * LINE_HEIGHT, TALLEST))
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.set_h_pagebreaks(self.page_breaks)
        self.sheet.set_paper(9)  # A4
        self.sheet.set_footer("&L&A&R&P / &N")
        self.sheet.fit_to_pages(pages := math.ceil(sum(widths.values()) / PAGE_WIDTH), 0)
        if pages > 1:
            self.sheet.repeat_columns(0)

    def _table(self, table: Table) -> None:
        formats, total = [column.format for column in table.shown], table.total_row
        self._headings([column.heading for column in table.shown], formats)
        plain, strong = ([self._writer(each, look) for each in formats] for look in ({}, STRONG))
        frame = table.frame[[column.name for column in table.shown]]
        has_dates = any(frame[name].dtype.kind == "M" for name in frame)
        written = 1 if len(frame) > LONG and not (table.strong or has_dates) else len(frame)
        for place, row in enumerate(frame[:written].itertuples(index=False)):
            self._cells(strong if place in table.strong else plain, row)
        if written < len(frame):
            self.gaps.append(Gap(self.sheet.index + 1, self.row, frame[written:], table.shown))
            self.row += len(frame) - written
        if total:
            self._cells([self._writer(each, TOTAL) for each in formats], total)
        for place, each in enumerate(formats):
            # The first rows and the last show the width, since long tables start with the largest.
            column = frame.iloc[:, place]
            self._widen(
                place, each, [*column[:500], column.iloc[-1], total[place] if total else ""]
            )

    def _working(self, part: Part) -> None:
        self.row = part.top - ABOVE
        self.line(part.title, TITLE)
        self.note(part.note)
        formats, lines = [column.format for column in part.columns], part.lines()
        self._headings([column.heading for column in part.columns], formats)
        # The first column names the row, so it is no input even where it is a number.
        looks = [INPUT if f.kind == "number" and place else {} for place, f in enumerate(formats)]
        inputs = [self._writer(each, look) for each, look in zip(formats, looks, strict=True)]
        formulas, totals = ([self._writer(each, look) for each in formats] for look in ({}, TOTAL))
        for values in lines[: part.size]:
            for place, value in enumerate(values):
                if value is not None:
                    (formulas if isinstance(value, Formula) else inputs)[place](
                        self.row, place, value
                    )
            self.row += 1
        if part.has_total:
            self._cells(totals, lines[-1])
        for place, each in enumerate(formats):
            ends = [
                line[place] for line in (lines if each.kind != "number" else (lines[0], lines[-1]))
            ]
            self._widen(place, each, [v.value if isinstance(v, Formula) else v for v in ends])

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
            self.wrapped.append((self.row, place, str(heading)))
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
        is_wrapped = shown.kind == "prose" and look is not NOTE

        def write(row: int, column: int, value: Any) -> None:
            if is_wrapped and isinstance(value, str):
                self.wrapped.append((row, column, value))
            if isinstance(value, Formula):
                sheet.write_formula(row, column, f"={value.text}", style, float(value.value))
            elif isinstance(value, float | int | np.number) and math.isfinite(value):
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
