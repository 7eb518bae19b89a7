"""Tables whose cells may be formulas. Only a `Formula` becomes one, and it holds no users' text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from reserving.report.kit import Column

KEY = "Numbers in blue are inputs, and those in black are formulas."
# The rows that a table takes besides its own: its title, its note, its headings and a gap.
ABOVE, BELOW = 3, 1
# Excel takes a workbook with a longer formula for damaged.
LONGEST_FORMULA = 8_192


@dataclass(frozen=True)
class Formula:
    """`{name}` in the text is that column's cell in the same row. `value` is the stored result."""

    text: str
    value: float

    def placed(self, addresses: Mapping[str, str]) -> "Formula | float":
        """With the addresses filled in. One that is too long gives its value, as an input."""
        text = self.text.format_map(addresses)
        return Formula(text, self.value) if len(text) < LONGEST_FORMULA else self.value


@dataclass(frozen=True, eq=False)
class Part:
    """A table at a known place. `top` is its first row of figures, counted from 0."""

    sheet: str
    top: int
    title: str
    note: str
    columns: Sequence[Column]
    size: int
    rows: list[Mapping[str, Any]] = field(default_factory=list)

    @property
    def has_total(self) -> bool:
        return any(each.summed for each in self.columns)

    def cell(self, name: str, row: int) -> str:
        """An address. The total is in the row `size`."""
        place = [each.name for each in self.columns].index(name)
        return f"{xl_col_to_name(place)}{self.top + row + 1}"

    def cells(self, name: str, first: int = 0, last: int | None = None) -> str:
        return (
            f"{self.cell(name, first)}:{self.cell(name, self.size - 1 if last is None else last)}"
        )

    def elsewhere(self, address: str) -> str:
        """An address, as another sheet writes it."""
        return f"'{self.sheet}'!{address}"

    def lines(self) -> list[list[Any]]:
        """Every row's cells, then the total's, with the addresses filled in."""
        assert len(self.rows) == self.size
        letters = {each.name: xl_col_to_name(place) for place, each in enumerate(self.columns)}
        lines = []
        for number, row in enumerate(self.rows, start=self.top + 1):
            values = [row.get(name) for name in letters]
            addresses = {name: f"{letter}{number}" for name, letter in letters.items()}
            lines.append(
                [each.placed(addresses) if isinstance(each, Formula) else each for each in values]
            )
        if self.has_total:
            sums = [
                Formula(f"SUM({self.cells(each.name)})", self.total(each.name))
                if each.summed
                else None
                for each in self.columns[1:]
            ]
            lines.append(["Total", *sums])
        return lines

    def total(self, name: str) -> float:
        values = (row.get(name, 0.0) for row in self.rows)
        return float(sum(each.value if isinstance(each, Formula) else each for each in values))


@dataclass(frozen=True, eq=False)
class Working:
    """A sheet of such tables, one under another. Its name is ours, since formulas quote it."""

    name: str
    description: str
    parts: list[Part] = field(default_factory=list)

    def add(self, title: str, note: str, columns: Sequence[Column], size: int) -> Part:
        """Make room for a table of `size` rows, which the caller then appends to its `rows`."""
        last = self.parts[-1] if self.parts else None
        start = 0 if last is None else last.top + last.size + last.has_total + BELOW
        note = note if last else f"{note} {KEY}"
        self.parts.append(Part(self.name, start + ABOVE, title, note, columns, size))
        return self.parts[-1]
