"""A table from any source, whose columns are parsed on demand."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.errors import InputError, nearest


@dataclass(frozen=True, eq=False)
class Table:
    """Cells, with `source` for messages and the SHA-256 `digest` of the input."""

    cells: pd.DataFrame
    source: str
    digest: str
    findings: tuple[Finding, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.cells)

    @property
    def frame(self) -> pd.DataFrame:
        """Every column as floats if it holds numbers, else as a Categorical of text."""
        return pd.DataFrame({name: self.typed(name) for name in self.columns})

    def find(self, *names: str) -> str | None:
        """The first of these headers that the table has, in any spelling."""
        known = {name.lower(): name for name in self.columns}
        return next((known[name.lower()] for name in names if name.lower() in known), None)

    def require(self, *names: str) -> str:
        found = self.find(*names)
        if found is None:
            hint = nearest(names[0], self.columns)
            raise InputError(f'{self.source}: there is no column "{names[0]}". {hint}')
        return found

    def text(self, name: str) -> pd.Categorical:
        return pd.Categorical(self.cells[name].map(str, na_action="ignore"))

    def amounts(self, name: str, *, required: bool = False) -> np.ndarray:
        return pd.to_numeric(self.cells[name]).to_numpy(float)

    def dates(self, name: str, *, required: bool = False) -> np.ndarray:
        return pd.to_datetime(self.cells[name]).dt.normalize().to_numpy("datetime64[s]")

    def typed(self, name: str) -> Any:
        is_number = pd.api.types.is_numeric_dtype(self.cells[name])
        return self.amounts(name) if is_number else self.text(name)


def read_table(source: Any, *, name: str | None = None) -> Table:
    """Read a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        digest = hashlib.sha256(pd.util.hash_pandas_object(source).to_numpy()).hexdigest()
        return Table(source.reset_index(drop=True), name or "DataFrame", digest)
    try:
        digest = hashlib.sha256(Path(source).read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the path.") from error
    return Table(pd.read_csv(source, dtype={"claim_id": str}), str(source), digest)
