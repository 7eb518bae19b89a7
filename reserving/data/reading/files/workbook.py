"""One sheet of an Excel workbook, new (.xlsx) or old (.xls)."""

import datetime
import io
import itertools
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.files.dates import EXCEL_EPOCH
from reserving.data.reading.files.grid import (
    FIGURE,
    HEAD_ROWS,
    UNCALCULATED,
    Grid,
    cell_text,
    column_of,
    find_header,
    is_familiar,
    read_header,
)
from reserving.data.reading.files.limits import BLOCK_BYTES, check_size
from reserving.data.reading.files.spelling import Spelling
from reserving.data.reading.headers.words import key
from reserving.errors import InputError, nearest

# By title, a function that gives a sheet's rows of values.
Sheets = dict[str, Callable[[], Iterator[Sequence[Any]]]]
MOST_ROWS, MOST_OLD_ROWS = 1 << 20, 1 << 16
MAC_EPOCH = datetime.date(1904, 1, 1)


def read_workbook(path: Path, spelling: Spelling) -> Grid:
    """The values that Excel last showed; formulas are not worked out."""
    import openpyxl

    try:
        with path.open("rb") as stream, path.open("rb") as again, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which is data.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            written = openpyxl.load_workbook(again, read_only=True) if _has_formulas(path) else None
            awaits = _awaits_calculation(path)
            sheets: Sheets = {
                sheet.title: partial(_values, sheet, written and written[sheet.title], awaits)
                for sheet in book.worksheets
            }
            return _read_sheet(sheets, str(path), spelling, book.epoch.date(), MOST_ROWS)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(
            f"{path}: not a readable Excel workbook ({error}). Save it again as .xlsx or CSV; if "
            "it is a zip archive, unpack it."
        ) from error


def _has_formulas(path: Path) -> bool:
    """Whether a formula may lack its value. Looking for them takes a second pass over the cells."""
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as part:
                while block := part.read(BLOCK_BYTES):
                    if re.search(rb"<(\w+:)?f[ >]", block):
                        return True
    return False


def _values(sheet: Any, written: Any, awaits_calculation: bool) -> Iterator[Sequence[Any]]:
    """A sheet's rows. `written` is the same sheet with its formulas, if it may have any."""
    # Some exporters state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    if written is None:
        yield from sheet.iter_rows(values_only=True)
        return
    written.reset_dimensions()

    def pairs() -> Iterator[list[tuple[Any, bool]]]:
        for row, formulas in zip(sheet.iter_rows(), written.iter_rows(), strict=True):
            yield [(cell, each.data_type == "f") for cell, each in zip(row, formulas, strict=True)]

    # Some libraries store 0 for every formula, where others store nothing.
    is_calculated = any(is_formula and cell.value for row in pairs() for cell, is_formula in row)
    is_stale = not is_calculated and awaits_calculation
    for row in pairs():
        yield [
            UNCALCULATED
            if is_formula and cell.data_type == "n" and (cell.value is None or is_stale)
            else cell.value
            for cell, is_formula in row
        ]


def _awaits_calculation(path: Path) -> bool:
    """Whether the workbook asks to be calculated on opening. openpyxl says so of any that is
    silent, as LibreOffice's are."""
    with zipfile.ZipFile(path) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        request = rb"""calcPr\b[^>]*\bfullCalcOnLoad=["'](1|true)"""
        return any(re.search(request, archive.read(name)) for name in parts)


def read_old_workbook(path: Path, spelling: Spelling) -> Grid:
    import xlrd

    def values(sheet: Any) -> Iterator[Sequence[Any]]:
        # A formula that was never calculated is stored as an empty text. So is one that gave "",
        # so only a column with no value below its header is taken to be uncalculated.
        has_values = [
            xlrd.XL_CELL_NUMBER in sheet.col_types(n) or sum(map(bool, sheet.col_values(n))) > 2
            for n in range(sheet.ncols)
        ]
        for row in sheet.get_rows():
            yield [
                UNCALCULATED
                if cell.ctype == xlrd.XL_CELL_TEXT and not (cell.value or is_filled)
                else value(cell)
                for cell, is_filled in zip(row, has_values, strict=True)
            ]

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.value == "" else cell.value

    try:
        book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())
        sheets: Sheets = {sheet.name: partial(values, sheet) for sheet in book.sheets()}
        epoch = MAC_EPOCH if book.datemode else EXCEL_EPOCH
        return _read_sheet(sheets, str(path), spelling, epoch, MOST_OLD_ROWS)
    except InputError:
        raise
    except (
        xlrd.XLRDError,
        xlrd.compdoc.CompDocError,
        struct.error,
        LookupError,
        ValueError,
        OverflowError,
        AssertionError,
    ) as error:
        raise InputError(
            f"{path}: a damaged or password-protected Excel workbook. Save it as .xlsx or CSV."
        ) from error


def _head(rows: Iterator[Sequence[Any]], most: int = HEAD_ROWS) -> list[list[str]]:
    return [[cell_text(value) or "" for value in row] for row in itertools.islice(rows, most)]


def _choose_sheet(sheets: Sheets, source: str, wanted: str | None) -> str:
    if wanted is not None:
        for title in sorted(sheets, key=lambda title: title != wanted):
            if key(title) == key(wanted):
                return title
        message = f'{source}: there is no sheet "{wanted}". {nearest(wanted, sheets)}'
        raise InputError(message, setting="sheet", choices=sheets)
    tables = _sheets_with_tables(sheets, source) or list(sheets)[:1]
    if len(tables) != 1:
        raise InputError(
            f"{source}: the sheets {', '.join(tables)} each hold a table. Name one with --sheet, "
            "or set sheet (and payments_sheet, for a sheet of payments) in the config.",
            setting="sheet",
            choices=tables,
        )
    return tables[0]


def _sheets_with_tables(sheets: Sheets, source: str) -> list[str]:
    """Those with familiar headers and figures; failing that, those with either."""
    heads = {title: _head(rows()) for title, rows in sheets.items()}
    heads = {title: head for title, head in heads.items() if any(map(any, head))}
    familiar, both, with_figures = [], [], []
    for title, head in heads.items():
        if any(_describes(head, heads[other], source) for other in heads if other != title):
            continue
        figures = sum(any(map(FIGURE.fullmatch, row)) for row in head)
        if figures > 1:
            with_figures.append(title)
        if any(sum(map(is_familiar, row)) > 1 for row in head):
            familiar.append(title)
            if figures:
                both.append(title)
    return both or familiar or with_figures


def _describes(head: list[list[str]], other: list[list[str]], source: str) -> bool:
    """Whether a sheet lists most of another sheet's headers down one of its columns."""
    headers = {key(name) for name in other[find_header(other, source, None)]} - {""}
    columns = itertools.zip_longest(*head, fillvalue="")
    return any(len(headers & set(map(key, cells))) > max(len(headers) / 2, 2) for cells in columns)


def _read_sheet(
    sheets: Sheets, source: str, spelling: Spelling, epoch: datetime.date, most_rows: int
) -> Grid:
    sheet = _choose_sheet(sheets, source, spelling.sheet)
    head = _head(sheets[sheet](), max(HEAD_ROWS, (spelling.header_row or 0) + 1))
    named, top, title = read_header(head, source, spelling.header_row)
    rows, numbers = [], []
    for number, row in enumerate(itertools.islice(sheets[sheet](), top + 1, None), top + 2):
        if any(value is not None for value in row):
            # Formatting can stretch a row to the sheet's edge.
            last = next(n for n in range(len(row), 0, -1) if row[n - 1] is not None)
            check_size(source, columns=last)
            rows.append(row[:last])
            numbers.append(number)
    columns = [column_of(list(cells)) for cells in itertools.zip_longest(*rows)]
    headers = (named + [""] * len(columns))[: len(columns)]
    for header in filter(None, named[len(columns) :]):
        headers.append(header)
        columns.append(column_of([None] * len(rows)))
    findings = []
    if len(sheets) > 1 and spelling.sheet is None:
        findings.append(Finding("layout", f'{source}: read the sheet "{sheet}".', "note"))
    if numbers and numbers[-1] >= most_rows:
        message = f"{source}: the sheet is full, so the export may be cut short. Export it as CSV."
        findings.append(Finding("layout", message))
    return Grid(
        headers, columns, np.array(numbers, np.int32), title, epoch=epoch, findings=tuple(findings)
    )
