"""Opens a file, a DataFrame or a database as a table, and stacks the tables of several files."""

import glob
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.config import fill
from reserving.data.ledger import Finding
from reserving.data.reading.files.database import (
    is_database,
    read_database,
    redacted,
    refuse_connection_string,
)
from reserving.data.reading.files.delimited import read_delimited
from reserving.data.reading.files.grid import (
    FIGURE,
    TOTAL,
    UNCALCULATED,
    Grid,
    cell_text,
    column_of,
    is_text,
    joined,
    simplified,
)
from reserving.data.reading.files.limits import FEWER_ROWS, check_size
from reserving.data.reading.files.numbers import matches
from reserving.data.reading.files.spelling import Spelling
from reserving.data.reading.files.table import Table
from reserving.data.reading.files.workbook import read_old_workbook, read_workbook
from reserving.data.reading.headers.words import key
from reserving.errors import InputError

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
TOTAL_WORD = (
    r"(?i)^\W*((grand|sub|sous)[- ]?)?(total|totaux|totaal|gesamt|sum\b|s[ou]mme\b)|\btotal\W*$"
)
DATE_LIKE = re.compile(r"\d+[-/.]\w+[-/.]\d+")


def read_table(
    source: Any,
    *,
    name: str | None = None,
    spelling: Spelling | Mapping[str, Any] | None = None,
    fiscal_year_end: int = 12,
) -> Table:
    """Read CSV or TSV (also gzipped), Excel, Parquet, a DataFrame or a SQL query.

    Args:
        source: A path, a DataFrame or a SQLAlchemy URL. A file's kind is told from its content.
        name: What messages call a DataFrame.
        spelling: `day_first`, `decimal`, `encoding`, `separator`, `header_row`, `sheet`, `query`.
        fiscal_year_end: The month in which a bare year ends.
    """
    how = fill(Spelling, spelling or {}, "config")
    categories: tuple[str, ...] = ()
    if isinstance(source, pd.DataFrame):
        shown, grid = name or "DataFrame", _from_frame(source, name or "DataFrame")
        categories = tuple(str(each).strip() for each in source.select_dtypes("category"))
        digest = _digest(grid)
    elif is_database(source):
        shown, grid = redacted(source), read_database(source, how.query)
        digest = _digest(grid)
    elif isinstance(source, str | os.PathLike):
        refuse_connection_string(source)
        shown = str(source)
        grid, digest = _from_file(Path(source).expanduser(), how)
    else:
        raise InputError(
            f"A {type(source).__name__} cannot be read. Give a path, a DataFrame or a database URL."
        )
    findings = grid.findings
    if grid.title:
        message = f'{shown}: the rows above the header were passed over: "{grid.title[:120]}".'
        findings += (Finding("layout", message, "note"),)
    table = Table(
        _named(grid, shown),
        shown,
        digest,
        grid.rows,
        replace(how, separator=grid.separator),
        findings,
        grid.title,
        grid.epoch,
        fiscal_year_end,
        categories=categories,
    )
    table = _data_rows(table) if len(table) and table.columns else table
    if not len(table) or not table.columns:
        raise InputError(f"{shown}: there are no rows under the header. Export it again.")
    return table


def expand(source: Any) -> list[Any]:
    """The sources that a list, a folder or a pattern such as `runs/*.csv` stands for."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("The list of files is empty. Give at least one.")
        return [each for item in source for each in expand(item)]
    if is_database(source) or not isinstance(source, str | os.PathLike):
        return [source]
    path = Path(source).expanduser()
    if os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises on a name that is too long
        found = [each for each in path.iterdir() if each.suffix.lower() in SUFFIXES]
    elif re.search(r"[*?\[]", str(path)) and not os.path.exists(path):  # noqa: PTH110
        found = [Path(each) for each in glob.glob(str(path))]  # noqa: PTH207
    else:
        return [source]
    # Excel keeps a lock file beside an open workbook.
    found = sorted(each for each in found if not each.name.startswith((".", "~$")))
    if not found:
        refuse_connection_string(source)
        raise InputError(f"{source}: no CSV, Excel or Parquet file is there. Check the path.")
    return found


def stack(tables: Sequence[Table]) -> Table:
    """Tables end to end, their columns matched by header."""
    if len(tables) == 1:
        return tables[0]
    first = tables[0]
    names = {key(name): name for table in reversed(tables) for name in table.columns}
    columns = {
        name: joined(
            [
                table.cells[own] if (own := table.find(name)) else column_of([None] * len(table))
                for table in tables
            ]
        )
        for name in names.values()
    }
    source = f"{first.source} and {len(tables) - 1} more"
    check_size(source, rows=sum(map(len, tables)))
    files = pd.Categorical([table.source for table in tables]).repeat(list(map(len, tables)))
    separators = {table.spelling.separator for table in tables}
    return replace(
        first,
        cells=pa.table(columns),
        source=source,
        rows=np.concatenate([table.rows for table in tables]),
        spelling=first.spelling
        if len(separators) == 1
        else replace(first.spelling, separator=None),
        findings=tuple(finding for table in tables for finding in table.findings),
        files=files,
        totals=None,
        excluded=(),
    )


def _from_file(path: Path, spelling: Spelling) -> tuple[Grid, str]:
    try:
        with path.open("rb") as stream:
            magic = stream.read(4)
            stream.seek(0)
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        if magic == b"\xd0\xcf\x11\xe0":
            return read_old_workbook(path, spelling), digest
        if magic == b"PAR1":
            return _from_parquet(path), digest
        reader = read_workbook if magic == b"PK\x03\x04" else read_delimited
        return reader(path, spelling), digest
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from error
    except MemoryError:
        raise InputError(f"{path}: memory ran out while it was read. {FEWER_ROWS}") from None


def _from_parquet(path: Path) -> Grid:
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            check_size(str(path), rows=file.metadata.num_rows, columns=file.metadata.num_columns)
            table = file.read()
    except MemoryError:  # Arrow's own is an ArrowException too, but says nothing of the file
        raise
    except pa.ArrowException as error:
        raise InputError(f"{path}: not readable as Parquet ({error}). Export it again.") from error
    names = [name for name in table.column_names if not name.startswith("__index_level")]
    columns = [
        column_of(table.select([name]).to_pandas()[name])
        if b"pandas.period" in (table.field(name).metadata or {}).values()
        or isinstance(table[name].type, pa.ExtensionType)
        else simplified(table[name])
        for name in names
    ]
    return Grid(names, columns, np.arange(1, table.num_rows + 1, dtype=np.int32))


def _from_frame(frame: pd.DataFrame, source: str) -> Grid:
    check_size(source, rows=len(frame), columns=frame.shape[1])
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    columns = [column_of(series) for _, series in frame.items()]
    headers = [
        " ".join(str(level) for level in name if not str(level).startswith("Unnamed: "))
        if isinstance(name, tuple)
        else str(name)
        for name in frame.columns
    ]
    return Grid(headers, columns, np.arange(len(frame), dtype=np.int32) + 1)


def _digest(grid: Grid) -> str:
    digest = hashlib.sha256(repr(grid.headers).encode())
    for chunk in (chunk for column in grid.columns for chunk in column.chunks):
        for array in (chunk, *([chunk.dictionary] if hasattr(chunk, "dictionary") else [])):
            digest.update(pa.record_batch([array], ["cells"]).serialize())
    return digest.hexdigest()


def _named(grid: Grid, source: str) -> pa.Table:
    """The columns by header. A column with neither header nor values is dropped."""
    columns: dict[str, pa.ChunkedArray] = {}
    seen: dict[str, str] = {}
    for position, (header, column) in enumerate(zip(grid.headers, grid.columns, strict=True), 1):
        name = " ".join(header.strip().strip('"\ufeff').split())
        if not name and _is_blank(column).all():
            continue
        name = name or f"Unnamed {position}"
        spelled = name.casefold()
        if spelled not in seen:
            seen[spelled], columns[name] = name, column
        elif not column.equals(columns[seen[spelled]]):
            raise InputError(f'{source}: two different columns are called "{name}". Rename one.')
    return pa.table(columns)


def _is_blank(column: pa.ChunkedArray) -> np.ndarray:
    return _found(column, r"^\s*$") | column.is_null().to_numpy()


def _found(column: pa.ChunkedArray, pattern: str) -> np.ndarray:
    if not is_text(column) or not len(column):
        return np.zeros(len(column), bool)
    return np.concatenate(
        [
            np.append(matches(chunk.dictionary, pattern), False)[chunk.indices.fill_null(-1)]
            if hasattr(chunk, "dictionary")
            else matches(chunk, pattern)
            for chunk in column.chunks
        ]
    )


def _data_rows(table: Table) -> Table:
    """The table without empty rows, total rows, repeated headers, units and footers."""
    # Every such row has nothing, the header or a word for total in the first column.
    first = table.columns[0]
    header = "".join(c if c.isalnum() else "." for c in first[:100])
    is_odd = _found(table.cells[first], rf"(?i)^\s*$|^\W*{header}\W*$|{TOTAL_WORD}")
    is_odd |= table.cells[first].is_null().to_numpy()
    is_odd[[0, *range(-min(len(table), 5), 0)]] = True
    positions, odd = np.flatnonzero(is_odd), table.cells.filter(is_odd)
    filled = sum(~_is_blank(column) for column in odd.columns)
    is_worded = np.any([_found(c, rf"{TOTAL_WORD}|^\W*{header}\W*$") for c in odd.columns], axis=0)
    is_edge = (positions == 0) | (positions >= len(table) - 5)
    is_data = np.ones(len(table), bool)
    is_data[positions[filled == 0]] = False

    def texts(position: int) -> list[str]:
        cells = (cell_text(column[position].as_py()) for column in table.cells.columns)
        return [(cell or "").strip() for cell in cells]

    usual = texts(len(table) // 2)
    is_total, remarks = np.zeros(len(table), bool), []
    for position in positions[(filled > 0) & (is_worded | is_edge)][::-1].tolist():
        cells = texts(position)
        if _is_total(cells, usual):
            is_total[position] = True
        elif (
            list(map(key, cells)) == list(map(key, table.columns))
            or (position == 0 and _is_units(cells, usual))
            or (position >= len(table) - 5 and _is_footer(cells, is_data[position + 1 :]))
        ):
            remarks.append(f"row {table.rows[position]}: {' '.join(filter(None, cells))[:80]}")
        else:
            continue
        is_data[position] = False
    findings = list(table.findings)
    if remarks:
        message = f"{table.source}: rows of headers, units or remarks were passed over."
        findings.append(Finding("layout", message, "note", len(remarks), sample=(*remarks[:5],)))
    totals = table.take(is_total) if is_total.any() else None
    if totals is not None:
        message = f"{table.place(None, is_total)}: totals, which were left out."
        findings.append(Finding("total_rows", message, "note", len(totals)))
    return replace(table.take(is_data), findings=tuple(findings), totals=totals)


def _is_total(cells: list[str], usual: list[str]) -> bool:
    """A word for total, then only figures; "Total loss" on a full row is a label like any other."""
    label, *rest = ("0" if cell == UNCALCULATED else cell for cell in cells if cell)
    if not re.search(TOTAL_WORD, label) or any(DATE_LIKE.match(cell) for cell in rest):
        return False
    has_gaps = any(other and not cell for cell, other in zip(cells, usual, strict=True))
    if TOTAL.fullmatch(label):
        return has_gaps or all(map(FIGURE.fullmatch, rest))
    return has_gaps and all(map(FIGURE.fullmatch, rest))


def _is_units(cells: list[str], usual: list[str]) -> bool:
    has_figures = sum(bool(FIGURE.fullmatch(cell)) for cell in usual) > 1
    return has_figures and not any(character.isdigit() for cell in cells for character in cell)


def _is_footer(cells: list[str], later_is_data: np.ndarray) -> bool:
    is_alone = len(cells) > 2 and not any(cells[1:]) and not later_is_data.any()
    return is_alone and bool(re.search(r"[^\W\d]{2,}:? ", cells[0]))
