"""CSV and its kin, in any encoding and with any separator, gzipped or not."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from reserving.data.ledger import Finding
from reserving.data.reading.files.grid import (
    HEAD_ROWS,
    TOTAL,
    Grid,
    header_score,
    read_header,
)
from reserving.data.reading.files.limits import check_size, check_text_size
from reserving.data.reading.files.spelling import Spelling
from reserving.errors import InputError

HEAD_BYTES = 1 << 20
BLOCK_BYTES = 8 << 20
# A cell of more lines than this is a quote that was left open.
MOST_LINES_A_CELL = 100_000
SEPARATORS = ",;\t|"


class _NotUtf8Error(Exception):
    """The file has to be decoded before it is parsed."""


def read_delimited(path: Path, spelling: Spelling) -> Grid:
    """Every cell as text. UTF-8 is streamed; other encodings are decoded in memory."""
    try:
        check_text_size(path)
        try:
            if spelling.encoding:
                raise _NotUtf8Error
            with _opened(path) as stream:
                return _parse(stream, str(path), spelling)
        except _NotUtf8Error:
            with _opened(path) as stream:
                text, findings = _decode(stream.read(), str(path), spelling.encoding)
            grid = _parse(io.BytesIO(text.replace("\0", "").encode()), str(path), spelling)
            return replace(grid, findings=findings + grid.findings)
    except (EOFError, zlib.error, gzip.BadGzipFile, csv.Error, pa.ArrowInvalid) as error:
        raise InputError(
            f"{path}: not a readable table ({str(error)[:120]}). It may be cut short, or a quote "
            "may be left open. Export it again as CSV."
        ) from error


def _opened(path: Path) -> Any:
    with path.open("rb") as stream:
        is_zipped = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_zipped else path.open("rb")


def _decode(raw: bytes, source: str, encoding: str | None) -> tuple[str, tuple[Finding, ...]]:
    remedy = 'Set encoding in the config, such as "cp1251" or "gbk", or save the file as UTF-8.'
    if encoding is None:
        even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
        if raw[:4] == codecs.BOM_UTF32_LE:
            encoding = "utf-32"
        elif raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            encoding = "utf-16"
        elif max(even, odd) > len(raw[:2000]) / 3:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding:
        try:
            return raw.decode(encoding), ()
        except (UnicodeError, LookupError) as error:
            message = f"{source}: the text is not {encoding} ({error}). {remedy}"
            raise InputError(message, setting="encoding") from error
    # Bytes that are not UTF-8 are kept apart, since one file can hold both kinds.
    text = raw.decode("utf-8", "surrogateescape")
    if re.search("[\x01-\x08]", text[:2000]):
        raise InputError(f"{source}: not a table in text. Give CSV, Excel (.xlsx) or Parquet.")
    # Western text has no runs of accented letters, nor the bytes that open Japanese ones.
    if foreign := re.search("[\udc80-\udcff][^\0-\x7f]{3}|[\udc81-\udc83\udc8d-\udc90]", text):
        line = text.count("\n", 0, foreign.start()) + 1
        message = f"{source}, row {line}: the encoding is not UTF-8 or Western. {remedy}"
        raise InputError(message, setting="encoding")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    text, count = re.subn("[\udc80-\udcff]", lambda found: western[ord(found[0])], text)
    message = f"{source} is not UTF-8 and was read as Windows-1252. If labels look wrong: {remedy}"
    return text, (Finding("encoding", message, "note"),) if count else ()


def _records(text: str, separator: str, most: int) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    return list(itertools.islice(reader, most))


def _separator(text: str) -> str:
    """The separator that gives the best header, and then the most rows of its width."""

    def fit(separator: str) -> tuple[int, int]:
        try:
            head = _records(text, separator, HEAD_ROWS) or [[]]
        except csv.Error:
            return -1, 0
        header = max(head, key=header_score)
        alike = sum(len(row) == len(header) for row in head)
        return header_score(header) * (len(header) > 1), alike

    hint = re.match(r'"?sep=(.)"?[\r\n]', text)
    return hint[1] if hint else max(SEPARATORS, key=fit)


def _parse(stream: Any, source: str, spelling: Spelling) -> Grid:
    raw = stream.read(HEAD_BYTES)
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError as error:
        raise _NotUtf8Error from error
    if "\0" in text:
        raise _NotUtf8Error
    body = text.lstrip("\ufeff")
    separator = spelling.separator or _separator(body)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        message = f'{source}: separator must be one character, such as ";" or "\\t".'
        raise InputError(message, setting="separator", choices=SEPARATORS)
    head = _records(body, separator, max(HEAD_ROWS, spelling.header_row or 0) + 500)
    headers, top, title = read_header(head, source, spelling.header_row)
    sample = head[top + 1 :]
    check_size(source, columns=len(headers))
    # Some systems end each row but the header with a separator, or the reverse.
    widths = Counter(len(row) for row in sample if len(row) > 1)
    width = widths.most_common(1)[0][0] if widths else len(headers)
    spare = [row[len(headers) :] for row in sample if len(row) == width] + [headers[width:]]
    if any(cell.strip() for row in spare for cell in row):
        width = len(headers)

    lines = io.StringIO(body, newline="")
    list(itertools.islice(csv.reader(iter(lines.readline, ""), delimiter=separator), top + 1))
    start = len(text[: len(text) - len(body) + lines.tell()].encode())
    if start == len(raw):
        raise InputError(f"{source}: there are no rows under the header. Export it again.")
    stream.seek(start)
    table, odd = _cells(stream, source, separator, width, sample)

    rows = np.arange(table.num_rows + len(odd), dtype=np.int32) + top + 2
    odd_rows = {number + top + 1: cells for number, cells in odd.items()}
    rows = np.delete(rows, [number - 1 for number in odd]) if odd else rows
    findings = _check_ragged_rows(odd_rows, source, width, rows)
    _check_quotes(table, source, separator, rows)
    headers = (headers + [""] * width)[:width]
    return Grid(headers, table.columns, rows, title, separator, findings=findings)


def _cells(
    stream: Any, source: str, separator: str, width: int, sample: list[list[str]]
) -> tuple[pa.Table, dict[int, list[str]]]:
    """The rows of the right width, and the others by their position from 1."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        odd[row.number] = [cell.strip() for cell in row.text.split(separator)]
        return "skip"

    names = [str(position) for position in range(width)]
    columns = list(zip(*(row for row in sample if len(row) == width), strict=True)) or [()] * width
    # Labels and dates repeat, so that a dictionary holds them in a fraction of the memory.
    types = {
        name: pa.dictionary(pa.int32(), pa.string())
        if len(set(cells)) * 10 < len(cells) or re.match(r"\d+[-/]\d+[-/]\d+$", max(cells or [""]))
        else pa.string()
        for name, cells in zip(names, columns, strict=True)
    }
    batches, count = [], 0
    while block := _next_block(stream, separator):
        try:
            block.isascii() or block.decode()
        except UnicodeDecodeError as error:
            raise _NotUtf8Error from error
        earlier, odd = odd, {}
        batch = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
            ),
        )
        odd = earlier | {count + len(earlier) + number: cells for number, cells in odd.items()}
        count += batch.num_rows
        check_size(source, rows=count)
        batches.append(batch)
    return pa.concat_tables(batches), odd


def _next_block(stream: Any, separator: str) -> bytes:
    """Some megabytes of whole rows: they do not end at a line break inside a quoted cell."""
    pieces = [stream.read(BLOCK_BYTES) + stream.readline()]
    is_inside = _ends_inside_quotes(pieces[0], separator)
    while is_inside and len(pieces) <= MOST_LINES_A_CELL and (line := stream.readline()):
        pieces.append(line)
        is_inside = _ends_inside_quotes(b'"' + line, separator)
    return b"".join(pieces)


def _ends_inside_quotes(rows: bytes, separator: str) -> bool:
    """Whether a cell is left open. Only a quote at its start opens one: 12" pipe does not."""
    if b'"' not in rows:
        return False
    text = np.frombuffer(rows, np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    before = np.where(quotes > 0, text[quotes - 1], ord("\n"))
    starts_cell = np.isin(before, list(f"{separator}\r\n".encode()))
    follows_quote = before == ord('"')
    # Where every other quote starts a cell or is the second of a pair, none stands for inches.
    if (starts_cell | follows_quote)[::2].all():
        return len(quotes) % 2 == 1
    is_inside = False
    has_just_closed = False
    for starts, follows in zip(starts_cell.tolist(), follows_quote.tolist(), strict=True):
        opens = not is_inside and (starts or (follows and has_just_closed))
        has_just_closed = is_inside
        is_inside = opens
    return is_inside


def _check_ragged_rows(
    odd: dict[int, list[str]], source: str, width: int, rows: np.ndarray
) -> tuple[Finding, ...]:
    """Pass over remarks and totals; refuse any other row that is too short or too long."""
    remarks = []
    for number, cells in odd.items():
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        is_last = not len(rows) or number > rows[-1] - 2
        is_words = re.match(r'"?(\(?\d+ )?[^\W\d]+[ :]|\W+$|[^\W\d]+$', filled[0])
        is_footer = is_last and len(filled) <= min(2, width // 2) and is_words
        is_comment = len(filled) == 1 and filled[0].startswith("#")
        if not (is_footer or is_comment or TOTAL.fullmatch(filled[0])):
            raise InputError(
                f"{source}, row {number}: {len(cells)} cells where the header has {width}. "
                "Put quotes around cells that hold the separator, close any open quote, and check "
                "that the file is not cut short."
            )
        remarks.append(f"row {number}: {' '.join(filled)[:80]}")
    if not remarks:
        return ()
    message = f"{source}: rows of remarks or totals outside the table were passed over."
    return (Finding("layout", message, "note", len(remarks), sample=tuple(remarks[:5])),)


def _check_quotes(table: pa.Table, source: str, separator: str, rows: np.ndarray) -> None:
    """A quote left open takes the following rows into its cell, and they would be lost."""
    if table.num_columns < 2:
        return
    mark = re.escape(separator) if separator != "\t" else r"\t"
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(table.num_columns - 1, 50)}}}"
    for column in table.columns:
        offset = 0
        for chunk in column.chunks:
            values = getattr(chunk, "dictionary", chunk)
            data = values.buffers()[2]
            if data is not None and any(end in data.to_pybytes() for end in (b"\n", b"\r")):
                found = pc.match_substring_regex(chunk.cast(pa.string()), whole_row)
                if (position := pc.index(found, True).as_py()) >= 0:
                    raise InputError(
                        f"{source}, row {rows[offset + position]}: a quote is left open, so that "
                        "one cell holds the rows after it. Close or remove the quote."
                    )
            offset += len(chunk)
