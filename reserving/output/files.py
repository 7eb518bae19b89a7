"""What the writers of a close, a back-test and a prior share."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from reserving.csv_files import write_csv


def write_json(value: Any, path: Path, **options: Any) -> None:
    """Write indented JSON in UTF-8. The options are those of `json.dumps`."""
    path.write_text(json.dumps(value, indent=2, ensure_ascii=False, **options) + "\n", "utf-8")


def write_tables(tables: Mapping[str, pd.DataFrame | None], folder: Path, *, bom: bool) -> None:
    """Write each table that has rows as a CSV file of the same name."""
    for name, table in tables.items():
        if table is not None and len(table):
            write_csv(table, folder / f"{name}.csv", bom=bom)
