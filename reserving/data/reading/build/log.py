"""What building notes as it goes. It is only written to: nothing in it steers the building."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.files.table import Table
from reserving.data.reading.layout import MAIN


@dataclass(frozen=True)
class OtherReading:
    """Another way to read the same file, and what it would add to the totals.

    Attributes:
        message: What was done, or what is in doubt.
        remedy: The config that gives the other reading.
        setting: The key or role that chose between the two. Where the config states it, the choice
            is the user's and no guess. None if the doubt stands whatever the config says.
        amount: The money that it is about, where neither total would move.
    """

    check: str
    message: str
    remedy: str
    setting: str | None = None
    section: str = MAIN
    paid: float = 0.0
    case_reserves: float = 0.0
    amount: float = 0.0
    count: int | None = None


@dataclass
class Log:
    """Findings, other readings, and the lines that lead from the input's total to paid to date."""

    findings: list[Finding] = field(default_factory=list)
    other_readings: list[OtherReading] = field(default_factory=list)
    lines: list[tuple[str, int, float]] = field(default_factory=list)
    input_rows: int = 0
    input_amount: float = 0.0

    def note(self, check: str, message: str, level: Literal["note", "warning"] = "note") -> None:
        self.findings.append(Finding(check, message, level))

    def warn_of_rows(
        self, check: str, table: Table, name: str | None, is_odd: np.ndarray, message: str
    ) -> None:
        if is_odd.any():
            place = table.place(name, is_odd)
            self.findings.append(Finding(check, f"{place}: {message}", count=int(is_odd.sum())))

    def add_to_input(self, rows: int, amount: float) -> None:
        self.input_rows += int(rows)
        self.input_amount += float(amount)

    def line(self, item: str, rows: int, amount: float = 0.0) -> None:
        if rows or amount:
            self.lines.append((item, int(rows), float(amount) + 0.0))
