"""The claim that each row belongs to."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.reading.files.numbers import matches
from reserving.data.reading.files.table import Table, categorical


def claim_numbers(table: Table, names: tuple[str, ...]) -> pd.Categorical:
    """Each row's claim, from one column or several; missing where they are all empty."""
    codes, labels = _identifiers(table, names[0])
    for other in names[1:]:
        codes, labels = _paired((codes, labels), _identifiers(table, other))
    return categorical(codes, labels)


def places(table: Table) -> np.ndarray:
    """Each row's number in its file, or in the stack of several."""
    return table.rows if table.files is None else np.arange(len(table)) + 1


def row_numbers(table: Table) -> pd.Categorical:
    """Each row as a claim, named for its place."""
    numbers = places(table)
    labels = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), len(str(numbers.max())), "0")
    return categorical(np.arange(len(table)), labels)


def with_own_numbers(ids: pd.Categorical, is_own: np.ndarray, rows: np.ndarray) -> pd.Categorical:
    """The claims, with each row where a mask is true made a claim, named for these rows."""
    codes = ids.codes.astype(np.int64)
    codes[is_own] = len(ids.categories) + np.arange(len(rows))
    labels = [*ids.categories, *(f"(row {row})" for row in rows)]
    return categorical(codes, pa.array(labels, pa.string()))


def _identifiers(table: Table, name: str) -> tuple[np.ndarray, pa.Array]:
    codes, labels = table.distinct(name)
    if pc.any(pc.match_substring(labels, ".")).as_py():
        is_rounded = np.append(matches(labels, r"^\d\.\d{1,6}E\+\d\d$"), False)[codes]
        if is_rounded.any():
            table.refuse(name, is_rounded, "a spreadsheet has rounded {}. Export it as text.")
        # A column of floats writes claim 12 as 12.0.
        if matches(labels, r"^\d+(\.0)?$").all():
            labels = pc.replace_substring(labels, ".0", "")
    return codes, labels


def _paired(*parts: tuple[np.ndarray, pa.Array]) -> tuple[np.ndarray, pa.Array]:
    is_nameless = np.all([codes < 0 for codes, _ in parts], axis=0)
    texts = [labels.take(pa.array(codes, mask=codes < 0)) for codes, labels in parts]
    # Arrow leaves out a row whose parts are all null.
    texts[0] = pc.if_else(is_nameless, "", texts[0])
    encoded = pc.binary_join_element_wise(*texts, "/", null_handling="skip").dictionary_encode()
    return np.where(is_nameless, -1, encoded.indices.to_numpy()), encoded.dictionary
