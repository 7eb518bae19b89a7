"""What a reader notes as it goes: its findings, its choices and its reconciliation."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.settings import YEARS
from reserving.data.reading.table import Table

LAST_DAY = np.datetime64(f"{YEARS[-1]}-12-31", "s")


@dataclass
class Record:
    """Filled while one source is read up to `as_of`; `Ledger` describes the other fields."""

    as_of: np.datetime64 = LAST_DAY
    findings: list[Finding] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    reconciliation: list[tuple[str, int, float]] = field(default_factory=list)
    categories: set[str] = field(default_factory=set)
    money_columns: dict[str, str] = field(default_factory=dict)
    accident_months: int = 0
    snapshot_months: int | None = None

    def note(
        self,
        check: str,
        message: str,
        level: Literal["note", "warning"] = "note",
        sample: tuple[str, ...] = (),
    ) -> None:
        self.findings.append(Finding(check, message, level, sample=sample))

    def warn_of_rows(
        self, check: str, table: Table, name: str | None, is_odd: np.ndarray, message: str
    ) -> None:
        if is_odd.any():
            place = table.place(name, is_odd)
            self.findings.append(Finding(check, f"{place}: {message}", count=int(is_odd.sum())))

    def add_to_input(self, amount: float) -> None:
        """Add to the first line of the reconciliation, which is the input's total."""
        item, rows, total = self.reconciliation[0]
        self.reconciliation[0] = (item, rows, total + float(amount))

    def line(self, item: str, rows: int, amount: float = 0.0) -> None:
        if rows or amount:
            self.reconciliation.append((item, int(rows), float(amount) + 0.0))


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
