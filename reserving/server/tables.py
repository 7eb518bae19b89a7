"""Tables as JSON."""

import math
from typing import Any

import numpy as np
import pandas as pd


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows, with a named index as a column, ISO dates, and null for what is no number."""
    table = table.reset_index(drop=table.index.names == [None])
    names = [str(name) for name in table.columns]
    rows = table.itertuples(index=False, name=None)
    return [dict(zip(names, map(cell, row), strict=True)) for row in rows]


def grid(table: pd.DataFrame) -> list[list[Any]]:
    return [list(map(cell, row)) for row in table.to_numpy().tolist()]


def cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NaT or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)
