"""Tables and heat maps. Each is defined once, and goes to both the page and the workbook."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from reserving.report.kit.blocks import captioned, html, join
from reserving.report.kit.formats import MONEY, Format, fitting

# From white to these. Dark text keeps a contrast above 7 to 1 on both.
OBSERVED, PROJECTED = (140, 184, 224), (244, 190, 132)
FRAME = (
    '<div class="scroll"><table class="{}" style="--ems:{:.0f}"><thead><tr>{}</tr></thead>'
    "<tbody>{}</tbody>{}</table></div>"
)
# Prose wraps, down to about so many characters.
PROSE_LENGTH = 13


@dataclass(frozen=True)
class Column:
    """A column of the frame, and how it shows. `summed` puts its sum in the total row."""

    name: str
    heading: str
    format: Format = MONEY
    summed: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The frame's named columns; one that it lacks is left out, and so is an empty table.

    Attributes:
        total: Figures for the total row, besides the columns that are `summed`.
        strong: The positions of rows in bold.
        most: The most rows on the page, which then says so; 0 for the workbook alone.
        sheet: A sheet of the workbook other than its section's.
    """

    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    _: KW_ONLY
    note: str = ""
    total: Mapping[str, Any] | None = None
    strong: Collection[int] = ()
    sortable: bool = False
    most: int = 500
    sheet: str = ""

    @cached_property
    def shown(self) -> list[Column]:
        shown = [column for column in self.columns if column.name in self.frame]
        money = [column.name for column in shown if column.format is MONEY]
        # A book kept in thousands or millions needs decimals.
        finer = fitting(self.frame[money].astype(float).abs().max())
        return [replace(c, format=finer) if c.format is MONEY else c for c in shown]

    @property
    def total_row(self) -> list[Any] | None:
        sums = {c.name: self.frame[c.name].sum(min_count=1) for c in self.shown if c.summed}
        figures = sums | dict(self.total or {})
        if not figures or (len(self.frame) < 2 and self.total is None):
            return None
        first, *others = (column.name for column in self.shown)
        return [figures.get(first, "Total"), *(figures.get(name, "") for name in others)]

    def __html__(self) -> str:
        if self.frame.empty or not self.most:
            return ""
        shown, total, note = self.shown, self.total_row, self.note
        is_slim = len(shown) < 5 and all(c.format.kind != "prose" for c in shown[1:])
        label = '<button type="button">{}</button>' if self.sortable else "{}"
        head = join(
            html('<th scope="col" class="{}">{}</th>', c.format.kind, html(label, c.heading))
            for c in shown
        )
        rows = list(self.frame[[c.name for c in shown]].head(self.most).itertuples(index=False))
        body = join(self._row(shown, row, place in self.strong) for place, row in enumerate(rows))
        lengths = [
            PROSE_LENGTH
            if column.format.kind == "prose"
            else max(map(len, [*map(column.format, values), *re.split("[ -]", column.heading)]))
            for column, *values in zip(shown, *rows, total or rows[0], strict=True)
        ]
        if len(self.frame) > self.most:
            covered = "; the total is of them all" if total else ""
            note = f"The first {self.most:,} of {len(self.frame):,} rows{covered}. {note}"
        table = html(
            FRAME,
            "sortable" * self.sortable + " slim" * is_slim,
            _ems(lengths),
            head,
            body,
            html("<tfoot>{}</tfoot>", self._row(shown, total, True)) if total else "",
        )
        return captioned(self.title, table, note, "long" * (min(len(self.frame), self.most) > 25))

    def _row(self, shown: list[Column], values: Sequence[Any], is_strong: bool) -> Markup:
        cells = []
        for column, value in zip(shown, values, strict=True):
            kind, text = column.format.kind, column.format(value)
            if self.sortable and kind == "number":
                cells.append(html('<td data-value="{}">{}</td>', value, text))
            elif kind == "number":
                cells.append(html("<td>{}</td>", text))
            else:
                cells.append(html('<td class="{}">{}</td>', kind, text))
        return html('<tr class="strong">{}</tr>' if is_strong else "<tr>{}</tr>", join(cells))


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A grid of numbers, shaded by size. Its index's name heads the first column.

    Attributes:
        projected: Which cells are forecasts. They get another hue, italics and a border.
        unit: What the page divides by, and its name. The workbook holds whole amounts.
        on_page: False for the workbook alone.
    """

    title: str
    frame: pd.DataFrame
    format: Format = MONEY
    _: KW_ONLY
    projected: np.ndarray | None = None
    unit: tuple[float, str] = (1.0, "")
    note: str = ""
    sheet: str = ""
    on_page: bool = True

    @property
    def is_projected(self) -> np.ndarray:
        return np.zeros(self.frame.shape, bool) if self.projected is None else self.projected

    def __html__(self) -> str:
        if self.frame.empty or not self.on_page:
            return ""
        values, ahead = self.frame.to_numpy(float), self.is_projected
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
        depth = 0.12 + 0.88 * np.nan_to_num((values - low) / (high - low or 1.0)).clip(0, 1)
        hue = np.where(ahead[..., None], PROJECTED, OBSERVED)
        colours = (255 + (hue - 255) * depth[..., None]).astype(int) @ [65536, 256, 1]
        is_observed = np.pad(~ahead, ((1, 0), (1, 0)))
        marks = np.where(ahead, "ahead", "").astype(object)
        marks += np.where(ahead & is_observed[1:, :-1], " left", "").astype(object)
        marks += np.where(ahead & is_observed[:-1, 1:], " top", "").astype(object)
        cell = '<td class="{}" style="background:#{:06x}">{}</td>'
        body = join(
            html(
                '<tr><th scope="row">{}</th>{}</tr>',
                name,
                join(
                    Markup("<td></td>")
                    if np.isnan(value)
                    else html(cell, mark, int(colour), self.format(value / self.unit[0]))
                    for value, colour, mark in zip(*row, strict=True)
                ),
            )
            for name, *row in zip(self.frame.index, values, colours, marks, strict=True)
        )
        key = Markup(
            '<p class="legend"><span><i style="background:#8cb8e0"></i>Observed</span>'
            '<span><i style="background:#f4be84"></i><em>Projected</em></span></p>'
        )
        head = html('<th class="text">{}</th>', self.frame.index.name or "")
        head += join(html('<th scope="col">{}</th>', name) for name in self.frame.columns)
        length = max(len(self.format(value / self.unit[0])) for value in (low, high))
        ems = _ems([8, *(max(length, len(str(name))) for name in self.frame.columns)])
        table = key * bool(ahead.any()) + html(FRAME, "heat", ems, head, body, "")
        title = f"{self.title}, in {self.unit[1]}" if self.unit[1] else self.title
        return captioned(title, table, self.note)


def _ems(lengths: Sequence[int]) -> float:
    """About how wide a table is, from the characters in its columns and their padding.

    It allows for bold figures in a wide fallback font, since print clips what does not fit.
    """
    return 0.63 * sum(lengths) + 1.1 * len(lengths)
