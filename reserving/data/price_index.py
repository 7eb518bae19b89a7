"""Reads the user's own index of claims prices."""

from typing import Any

import pandas as pd

from reserving.data.reading import read_table


def read_price_index(source: Any) -> dict[str, float]:
    """The level by period, from a Series, or from a table of `period` and `index`.

    A date stands for its month.
    """
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"period": source.index.astype(str), "index": source.to_numpy()})
    table = read_table(source, name="the inflation index")
    period = table.require("period", "year", "quarter", "month", "date")
    levels = table.amounts(table.require("index", "level", "value"), required=True)
    names = pd.Series(table.text(period)).astype(str).str.strip().str.upper().str.removesuffix(".0")
    names = names.str.replace(r"[- ]Q", "Q", regex=True).str.replace(
        r"(?<=-\d\d)-\d\d.*", "", regex=True
    )
    if (is_repeated := names.duplicated().to_numpy()).any():
        table.refuse(period, is_repeated, "{} is there twice. Give one level for each period.")
    return dict(zip(names, levels.tolist(), strict=True))
