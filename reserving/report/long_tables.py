"""Writes the rows of a long table into a finished workbook, many times faster than cell by cell.

XlsxWriter writes the table's first row and leaves a gap under it. The other rows are made here in
the sheet's own XML (ECMA-376, SpreadsheetML), in the styles of that first row.
"""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from reserving.report.kit import Column

# Rows are made so many at a time, which keeps memory flat.
BATCH = 10_000
# Excel's limit on the characters in a cell.
LONGEST_TEXT = 32_767
# XML has no place for control characters, so Excel writes them as _x0007_, and escapes that too.
SPECIAL = re.compile(r"[&<>\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


@dataclass(frozen=True, eq=False)
class Gap:
    """The `rows` that belong under row number `after` of the sheet number `sheet`, both from 1."""

    sheet: int
    after: int
    rows: pd.DataFrame
    columns: Sequence[Column]


def fill_gaps(workbook: IO[bytes], gaps: Sequence[Gap], path: str | Path) -> None:
    with (
        zipfile.ZipFile(workbook) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            own = [gap for gap in gaps if name == f"xl/worksheets/sheet{gap.sheet}.xml"]
            with target.open(name, "w") as file:
                content = source.read(name)
                for gap in own:
                    model = re.search(rb'<row r="%d"[ >].*?</row>' % gap.after, content, re.S)
                    assert model is not None
                    file.write(content[: model.end()])
                    for rows in _rows(gap, model[0].decode()):
                        file.write(rows.encode())
                    content = content[model.end() :]
                file.write(content)


def _rows(gap: Gap, model: str) -> Iterator[str]:
    cells = re.findall(r'<c r="([A-Z]+)\d+"( s="\d+")?', model)
    template = "".join(
        f'<c r="{letter}{{0}}"{style}{{{place}}}' for place, (letter, style) in enumerate(cells, 1)
    )
    row = f'<row r="{{0}}">{template}</row>'.format
    for start in range(0, len(gap.rows), BATCH):
        batch, first = gap.rows.iloc[start : start + BATCH], gap.after + 1 + start
        columns = [_contents(batch[each.name], each) for each in gap.columns]
        yield "".join(map(row, range(first, first + len(batch)), *columns))


def _contents(values: pd.Series, column: Column) -> list[str]:
    """Each cell's XML after its style. An inline string is never read as a formula."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        labels = [*_contents(pd.Series(values.cat.categories), column), "/>"]
        return np.array(labels, object)[values.cat.codes].tolist()
    if values.dtype.kind in "fiu" and np.isfinite(values).all():
        return [f"><v>{value:.16g}</v></c>" for value in values.tolist()]
    return [_content(value, column) for value in values.tolist()]


def _content(value: object, column: Column) -> str:
    if not isinstance(value, str):
        if pd.isna(value):
            return "/>"
        if isinstance(value, float | int | np.number) and np.isfinite(value):
            return f"><v>{value:.16g}</v></c>"
    text = SPECIAL.sub(_escape, column.format(value)[:LONGEST_TEXT])
    return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _escape(found: re.Match[str]) -> str:
    return ENTITIES.get(found[0]) or f"_x{ord(found[0]):04X}_"
