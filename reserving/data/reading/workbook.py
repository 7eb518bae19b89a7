"""One sheet of an Excel workbook."""

import itertools
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.grid import (
    FIGURE,
    HEAD_ROWS,
    Grid,
    cell_text,
    column_of,
    find_header,
    title_of,
)
from reserving.data.reading.headers import is_familiar, key
from reserving.data.reading.limits import check_size
from reserving.data.reading.settings import Spelling
from reserving.errors import InputError, nearest


def read_workbook(path: Path, spelling: Spelling) -> Grid:
    """The values that Excel last showed; formulas are not worked out."""
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops, none of which is data.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            return _read_sheet(book, str(path), spelling)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(
            f"{path}: not a readable Excel workbook ({error}). Save it again as .xlsx or CSV; if "
            "it is a zip archive, unpack it."
        ) from error


def _head(sheet: Any, most: int = HEAD_ROWS) -> list[list[str]]:
    # Some exporters state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    rows = itertools.islice(sheet.iter_rows(values_only=True), most)
    return [[cell_text(value) or "" for value in row] for row in rows]


def _choose_sheet(book: Any, source: str, wanted: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        for title in sorted(sheets, key=lambda title: title != wanted):
            if key(title) == key(wanted):
                return sheets[title]
        raise InputError(f'{source}: there is no sheet "{wanted}". {nearest(wanted, sheets)}')
    heads = {title: _head(sheet) for title, sheet in sheets.items()}
    familiar = [
        title for title in heads if any(sum(map(is_familiar, row)) > 1 for row in heads[title])
    ]
    with_figures = [
        title for title in heads if sum(any(map(FIGURE.fullmatch, row)) for row in heads[title]) > 1
    ]
    tables = familiar or with_figures or list(sheets)[:1]
    if len(tables) != 1:
        raise InputError(
            f"{source}: the sheets {', '.join(tables)} each hold a table. Name one with --sheet, "
            "or set sheet (and payments_sheet, for a sheet of payments) in the config."
        )
    return sheets[tables[0]]


def _read_sheet(book: Any, source: str, spelling: Spelling) -> Grid:
    sheet = _choose_sheet(book, source, spelling.sheet)
    head = _head(sheet, max(HEAD_ROWS, spelling.header_row or 0))
    top = find_header(head, source, spelling.header_row)
    rows, numbers = [], []
    for number, row in enumerate(sheet.iter_rows(min_row=top + 2, values_only=True), top + 2):
        if any(value is not None for value in row):
            # Formatting can stretch a row to the sheet's edge.
            last = next(n for n in range(len(row), 0, -1) if row[n - 1] is not None)
            check_size(source, columns=last)
            rows.append(row[:last])
            numbers.append(number)
    columns = [column_of(list(cells)) for cells in itertools.zip_longest(*rows)]
    headers = (head[top] + [""] * len(columns))[: len(columns)]
    for header in filter(None, head[top][len(columns) :]):
        headers.append(header)
        columns.append(column_of([None] * len(rows)))
    findings = []
    if len(book.worksheets) > 1 and spelling.sheet is None:
        findings.append(Finding("layout", f'{source}: read the sheet "{sheet.title}".', "note"))
    if numbers and numbers[-1] >= 1 << 20:
        message = f"{source}: the sheet is full, so the export may be cut short. Export it as CSV."
        findings.append(Finding("layout", message))
    return Grid(
        headers,
        columns,
        np.array(numbers, np.int32),
        title_of(head[:top]),
        epoch=book.epoch.date(),
        findings=tuple(findings),
    )
