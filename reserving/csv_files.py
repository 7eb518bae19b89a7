"""The CSV files that we write, in which users' text can never become a formula."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

# Text that a spreadsheet may run: it skips leading white space before it looks for a formula. A
# leading apostrophe is guarded too, so that taking one off always gives the text back.
FORMULA_START = r"^([ \t\r\n\f\v]*[=+@-]|['\t\r\n])"


def write_csv(table: pd.DataFrame, path: Path, *, bom: bool = False) -> None:
    """Write a table without its index: UTF-8, ISO dates, full precision, guarded text.

    `bom` starts the file with a byte order mark. Excel needs it to show accents, but many other
    programs take it for part of the first header, so it is not the default.
    """
    columns = [_column(table.iloc[:, place]) for place in range(table.shape[1])]
    names = [re.sub(FORMULA_START, r"'\1", str(name)) for name in table.columns]
    is_plain = not any(mark in name for name in names for mark in ',"\r\n') and not any(
        pc.any(pc.match_substring_regex(column, '[,"\r\n]')).as_py()
        for column in columns
        if pa.types.is_large_string(column.type)
    )
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8 if bom else b"")
        if is_plain:
            file.write(",".join(names).encode() + b"\n")
        style = "none" if is_plain else "needed"
        options = csv.WriteOptions(include_header=not is_plain, quoting_style=style)
        csv.write_csv(pa.table(columns, names=names), file, options)


def read_csv(path: Path, *, text: Sequence[str] = (), dates: Sequence[str] = ()) -> pd.DataFrame:
    """Read a file of `write_csv`'s, taking the guards off the columns named as text."""
    types = dict.fromkeys(text, pa.string()) | dict.fromkeys(dates, pa.timestamp("s"))
    table = csv.read_csv(
        path,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=types),
    )
    for place, name in enumerate(table.column_names):
        if name in text:
            bare = pc.replace_substring_regex(table[name], "^'", "", max_replacements=1)
            table = table.set_column(place, name, bare)
    return table.to_pandas().rename(columns=lambda name: name.removeprefix("'"))


def _column(values: pd.Series) -> pa.Array:
    if pd.api.types.is_datetime64_any_dtype(values):
        return pa.array(values).cast(pa.date32())
    if pd.api.types.is_numeric_dtype(values):
        return pa.array(values)
    try:
        text = pa.array(values).cast(pa.large_string())
    except pa.ArrowException:  # numbers and text in one column
        text = pa.array(values.astype("string")).cast(pa.large_string())
    return pc.replace_substring_regex(text, FORMULA_START, "'\\1", max_replacements=1)
