"""Premium or exposure by origin period."""

from typing import Any

import numpy as np
import pandas as pd

from reserving.config import ConfigSource
from reserving.data.exposure import Exposure
from reserving.data.reading.table import read_table


def read_exposure(
    source: Any, *, config: ConfigSource = None, by: str | None = None, fiscal_year_end: int = 12
) -> Exposure:
    """Read exposure by year."""
    if isinstance(source, Exposure):
        return source
    if isinstance(source, pd.Series):
        source = source.rename(source.name or "premium").rename_axis("origin").reset_index()
    table = read_table(source)
    volume = table.require("premium", "exposure")
    years = table.amounts(table.require("origin")).astype(int)
    ratio = table.find("expected_loss_ratio")
    rows = pd.DataFrame({"first_month": (years - 1971) * 12 + fiscal_year_end, "months": 12})
    rows["volume"] = table.amounts(volume)
    rows["expected_loss_ratio"] = table.amounts(ratio) if ratio else np.nan
    if by in table.columns:
        rows["segment"] = table.text(by).astype(object)
    return Exposure(rows, volume == "premium", table.source, {table.source: table.digest})
