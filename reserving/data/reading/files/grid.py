"""Cells as they come from any source, and where the header is among them."""

import datetime
import decimal
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.ledger import Finding
from reserving.data.reading.files.dates import EXCEL_EPOCH
from reserving.data.reading.files.limits import MAX_COLUMNS
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.roles import has_role
from reserving.errors import InputError

# Titles and export details take a few rows; a header is looked for in this many.
HEAD_ROWS = 60
FIGURE = re.compile(r"[-+(\s$€£]*\d[-\d\s.,:/'T)%$€£]*")
# Stands in a cell whose formula has never been calculated.
UNCALCULATED = "#FORMULA"
TOTAL = re.compile(
    r"(?i)\W*((grand|sub|sous)[- ]?)?(totals?|totaux|sum|somme|summe|gesamt(summe)?|totale|totaal)"
    r"( g[eé]n[eé]rale?)?\W*",
)


@dataclass(frozen=True)
class Grid:
    """Headers and the columns under them; `rows` numbers each row as its source does."""

    headers: list[str]
    columns: list[pa.ChunkedArray]
    rows: np.ndarray
    title: str = ""
    separator: str | None = None
    epoch: datetime.date = EXCEL_EPOCH
    findings: tuple[Finding, ...] = ()


def is_familiar(header: str) -> bool:
    """Whether a cell reads as the header of a claims or exposure table."""
    return has_role(header) or amount_header(header[:200]).is_amount


def header_score(row: Sequence[str]) -> int:
    """How much a row looks like a header: many different words, familiar ones, no figures."""
    cells = {cell.strip() for cell in row} - {""}
    figures = {cell for cell in cells if FIGURE.fullmatch(cell)}
    if len(cells) > MAX_COLUMNS:
        return len(cells)
    return len(cells) - 2 * len(figures) + sum(map(is_familiar, cells - figures))


def find_header(head: Sequence[Sequence[str]], source: str, header_row: int | None) -> int:
    """The position of the header among a table's first rows."""
    if not any(cell.strip() for row in head for cell in row):
        raise InputError(f"{source}: the file is empty. Export it again.")
    if header_row is None:
        return int(np.argmax([header_score(row) for row in head[:HEAD_ROWS]]))
    if not 1 <= header_row <= len(head):
        raise InputError(
            f"{source}: there is no row {header_row}. Correct header_row.", setting="header_row"
        )
    return header_row - 1


def read_header(
    head: Sequence[Sequence[str]], source: str, header_row: int | None
) -> tuple[list[str], int, str]:
    """The headers, the position of their last row, and the title above them.

    A header may take two rows, the upper one naming groups of columns: "Indemnity" over "Paid" and
    "Reserve", or "Paid" over "Indemnity" and "Expense".
    """
    top = find_header(head, source, header_row)
    for upper in (top - 1, top):
        if 0 <= upper < len(head) - 1 and (both := _two_rows(head[upper], head[upper + 1])):
            return both, upper + 1, title_of(head[:upper])
    return list(head[top]), top, title_of(head[:top])


def _two_rows(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """The headers that two rows make together, or None if they are not one header."""
    pairs = [(a.strip(), b.strip()) for a, b in itertools.zip_longest(upper, lower, fillvalue="")]
    if any(FIGURE.fullmatch(cell) for pair in pairs for cell in pair):
        return None
    headers, grouped = _under_groups(pairs)
    most_familiar = max(sum(map(is_familiar, set(row))) for row in (upper, lower))
    is_header = sum(map(is_familiar, headers)) > most_familiar - 2
    is_spanning = any(
        below and above in ("", before) for (before, _), (above, below) in itertools.pairwise(pairs)
    )
    is_unique = len({h.casefold() for h in headers if h}) == sum(map(bool, headers))
    return headers if grouped > 1 and is_header and is_spanning and is_unique else None


def _under_groups(pairs: list[tuple[str, str]]) -> tuple[list[str], int]:
    """Each lower cell, with its group's name if that completes it; and how many needed one."""
    repeats = Counter(below.casefold() for _, below in pairs if below)
    headers = []
    group = ""
    grouped = 0
    for position, (above, below) in enumerate(pairs):
        # A merged cell holds its text in its first column only.
        group = above or group
        own = amount_header(below)
        is_plain = own.is_amount and not own.is_vague
        is_repeated = repeats[below.casefold()] > 1
        is_complete = has_role(below) or (is_plain and not above)
        needs_group = is_repeated or (is_familiar(f"{group} {below}") and not is_complete)
        if below and group and needs_group:
            headers.append(f"{group} {below}")
            is_part = bool(amount_header(group).parts)
            grouped += position > 0 and (is_repeated or not is_plain or is_part)
        else:
            headers.append(below or above)
            group = "" if below and is_complete else above
    return headers, grouped


def title_of(rows: Sequence[Sequence[str]]) -> str:
    return " ".join(cell.strip() for row in rows for cell in row if cell.strip())


def cell_text(value: Any, *, unmistakable: bool = False) -> str | None:
    """A typed cell as text. An exponent makes a fraction `unmistakable` among decimal commas."""
    if isinstance(value, str):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float | np.floating | decimal.Decimal):
        if float(value).is_integer():
            return str(int(value))
        text = repr(float(value))
        return text + "e0" if unmistakable and "e" not in text else text
    return str(value)


def column_of(values: Any) -> pa.ChunkedArray:
    """Python values or a Series as a column, which is text if their types are mixed."""
    if isinstance(getattr(values, "dtype", None), pd.PeriodDtype):
        values = values.astype("category").cat.rename_categories(str)
    try:
        kinds = set(map(type, values)) if isinstance(values, list) else set()
        # Arrow would take a number among dates for microseconds.
        if not (kinds & {datetime.date, datetime.datetime} and kinds & {int, float}):
            return simplified(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    has_comma = any(isinstance(value, str) and "," in value for value in values)
    texts = [cell_text(value, unmistakable=has_comma) for value in values]
    return pa.chunked_array([pa.array(texts, pa.string())])


def simplified(column: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    """A column as one of: text, dictionary of text, int64, float64, date32."""
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    kind, types = column.type, pa.types
    if types.is_dictionary(kind):
        if types.is_string(kind.value_type) or types.is_large_string(kind.value_type):
            return column.cast(pa.dictionary(pa.int32(), pa.string()))
        return simplified(column.cast(kind.value_type))
    if types.is_timestamp(kind) or types.is_date(kind):
        local = pc.local_timestamp(column) if getattr(kind, "tz", None) else column
        return local.cast(pa.date32(), safe=False)
    if types.is_decimal(kind) and kind.scale == 0:
        return column.cast(pa.string())
    if types.is_decimal(kind) or types.is_float32(kind):
        # By way of text, so that 0.1 is the 0.1 of a CSV file.
        return simplified(column.cast(pa.string()).cast(pa.float64()))
    if types.is_floating(kind):
        column = column.cast(pa.float64())
        return pc.if_else(pc.is_nan(column), None, column)
    if types.is_integer(kind) and not types.is_uint64(kind):
        return column.cast(pa.int64())
    if types.is_boolean(kind):
        return pc.if_else(column, "True", "False")
    if not types.is_duration(kind):
        try:
            return column.cast(pa.string())
        except pa.ArrowException:
            pass
    return pa.chunked_array([pa.array(map(cell_text, column.to_pylist()), pa.string())])


def is_text(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_dictionary(column.type)


def joined(pieces: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Pieces of a column end to end, as text if their types differ."""
    filled = [piece for piece in pieces if piece.null_count < len(piece)] or list(pieces)
    kinds = {piece.type for piece in filled}
    kind = pa.string()
    if len(kinds) == 1 or kinds == {pa.int64(), pa.float64()}:
        kind = pa.float64() if len(kinds) > 1 else kinds.pop()
    chunks = []
    for piece in pieces:
        if piece.null_count == len(piece):
            chunks.append(pa.nulls(len(piece), kind))
        elif piece.type == pa.float64() and kind == pa.string():
            texts = [cell_text(value, unmistakable=True) for value in piece.to_pylist()]
            chunks.append(pa.array(texts, kind))
        else:
            chunks += piece.cast(kind, safe=False).chunks
    return pa.chunked_array(chunks, kind)
