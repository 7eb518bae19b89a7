"""A table's rows in the order of claim and date, which is how their amounts are read."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import History, tidy
from reserving.data.reading.build.statuses import CLOSED, read_status
from reserving.data.reading.files.grid import is_text
from reserving.data.reading.files.table import Table
from reserving.data.reading.layout import Columns, Layout
from reserving.errors import InputError


@dataclass(frozen=True, eq=False)
class SortedRows:
    """The arrays taken and returned are in the order of `history`.

    Where a claim has several lines, each is a claim of its own here.

    Attributes:
        claim_id: By row, in the table's order.
        status: By row, where there is one.
        is_valued: Whether the rows are dated by valuations, and not by transactions.
        cache: What has been worked out from the rows in this order, so that it is done once.
    """

    table: Table
    history: History
    claim_id: pd.Categorical
    status: np.ndarray | None
    is_valued: bool
    cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def is_closed(self) -> np.ndarray | None:
        return None if self.status is None else self.status == CLOSED

    def amounts(self, *names: str, lenient: bool = False) -> np.ndarray:
        """Columns added up; NaN where all are empty. The result is not to be changed."""
        if not names:
            return np.full(len(self.table), np.nan)
        total = self._column(names[0], lenient)
        for name in names[1:]:
            part = self._column(name, lenient)
            added = total + part
            total = np.where(np.isnan(added), np.fmax(total, part), added)
        return tidy(total) if len(names) > 1 else total

    def few_labels(self, name: str, most: int) -> list[str] | None:
        """A column's texts, unless it has more than so many."""
        if ("labels", name, most) not in self.cache:
            is_few = len(self.table.sample(name)) <= most
            labels = self.table.distinct(name)[1][: most + 1].to_pylist() if is_few else None
            self.cache["labels", name, most] = labels if len(labels or ()) <= most else None
        return self.cache["labels", name, most]

    def text_labels(self, name: str, most: int) -> list[str]:
        """As `few_labels`, but empty for a column that has more, or whose cells are not text."""
        if not is_text(self.table.cells[name]):
            return []
        return self.few_labels(name, most) or []

    def has_label(self, name: str, wanted: list[str]) -> np.ndarray:
        """By row: whether a column has one of these texts."""
        codes, labels = self.labels(name)
        return np.isin(codes, [code for code, label in enumerate(labels) if label in wanted])

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's position among a column's texts (-1 if empty), and those texts."""
        codes, values = self.table.distinct(name)
        return codes[self.history.order], values.to_pylist()

    def place(self, name: str | None, is_odd: np.ndarray) -> str:
        return self.table.place(name, self.history.unsorted(is_odd))

    def _column(self, name: str, lenient: bool) -> np.ndarray:
        if ("amounts", name) not in self.cache:
            try:
                self.cache["amounts", name] = self.table.amounts(name)[self.history.order]
            except InputError:
                if not lenient:
                    raise
                return self.table.amounts(name, lenient=True)[self.history.order]
        return self.cache["amounts", name]


def sort_rows(extract: Extract, columns: Columns, layout: Layout) -> SortedRows:
    """The rows by claim, line and date, with the status that the layout gives them."""
    adds_copies = layout.duplicates == "add" and extract.is_valued
    entry = ("order", columns["line"], adds_copies)
    if entry not in extract.cache:
        ids = extract.claim_id
        if columns["line"] or adds_copies:
            ids = _line_numbers(extract, columns["line"], adds_copies)
        extract.cache[entry] = (ids, History.of(ids.codes, extract.dates), {})
    ids, history, cache = extract.cache[entry]
    status = None
    if name := columns.one("status"):
        status = read_status(extract.table, name, layout.statuses)
    if status is not None:
        status = status[history.order]
    elif layout.contents(extract.section) == "settlements":
        status = np.full(len(history.order), CLOSED, np.int8)
    return SortedRows(extract.table, history, ids, status, extract.is_valued, cache)


def _line_numbers(extract: Extract, names: tuple[str, ...], by_place: bool) -> pd.Categorical:
    """Each row's line, named like "K12, line 2". `by_place` counts rows that are otherwise one."""
    keys = pd.DataFrame({"claim": extract.claim_id.codes})
    for position, name in enumerate(names):
        keys[position] = extract.table.distinct(name)[0]
    if by_place:
        keys["place"] = keys.groupby([*keys, extract.dates]).cumcount()
    line = keys.groupby(list(keys)).ngroup().to_numpy()
    claim = pd.Series(extract.claim_id.codes).groupby(line).first()
    number = claim.groupby(claim).cumcount() + 1
    labels = extract.claim_id.categories[claim] + ", line " + number.astype(str).to_numpy()
    return pd.Categorical.from_codes(line, labels, validate=False)
