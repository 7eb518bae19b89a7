"""Charts of one labelled row for each value. They are HTML, so labels wrap and never shrink."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from markupsafe import Markup

from reserving.report.kit.blocks import captioned, html, join
from reserving.report.kit.formats import short

# A waterfall whose steps all stay above this share of its height is drawn from part way up.
HIGH_STEPS = 0.7


def bars(
    title: str,
    labels: Iterable[Any],
    values: Iterable[float],
    *,
    texts: Iterable[str] | None = None,
    strong: Collection[int] | None = None,
    signed: bool = False,
    note: str = "",
) -> Markup:
    """Bars from zero. `signed` colours rises and falls; `strong` greys all rows but those."""
    amounts = np.array(list(values), float)
    place = _scale(0.0, *amounts)
    tracks = []
    for row, amount in enumerate(amounts):
        kind = ("up" if amount > 0 else "down") if signed else "main"
        kind = kind if strong is None or row in strong else "other"
        tracks.append(_bar(kind, place(0), place(amount)) + _bar("zero", place(0), place(0)))
    if texts is None:
        texts = [short(amount, signed=signed) for amount in amounts]
    return _chart(title, labels, tracks, texts, strong or (), note)


def waterfall(
    title: str,
    labels: Iterable[Any],
    amounts: Iterable[float],
    is_total: Iterable[bool],
    *,
    note: str = "",
) -> Markup:
    """Totals stand on zero, and each step starts where the last bar ended."""
    spans, level = [], 0.0
    for amount, total in zip(amounts, is_total, strict=True):
        start = 0.0 if total else level
        level = start + amount
        spans.append((start, level, total))
    ends = [end for start, stop, total in spans for end in ((stop,) if total else (start, stop))]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    floor = low - (high - low) / 3 if high > low > HIGH_STEPS * high else 0.0
    place = _scale(floor, *ends)
    tracks = [
        _bar("main cut" if floor else "main", place(floor), place(stop))
        if total
        else _bar("up" if stop > start else "down", place(start), place(stop))
        for start, stop, total in spans
    ]
    texts = [short(stop - start, signed=not total) for start, stop, total in spans]
    note = f"The scale starts at {short(floor)}. {note}" if floor else note
    totals = [row for row, span in enumerate(spans) if span[2]]
    return _chart(title, labels, tracks, texts, totals, note)


def intervals(
    title: str,
    labels: Iterable[Any],
    points: Any,
    *,
    text: Callable[[float], str] = short,
    note: str = "",
) -> Markup:
    """A box and whiskers for each row of `points`: low, box start, mark, box end, high."""
    rows = np.asarray(points, float).reshape(-1, 5)
    place = _scale(*rows.ravel())
    tracks = [
        _bar("whisker", place(low), place(high))
        + _bar("box", place(start), place(end))
        + _bar("mark", place(mark), place(mark))
        for low, start, mark, end, high in rows
    ]
    texts = [f"{text(row[0])} to {text(row[-1])}" for row in rows]
    return _chart(title, labels, tracks, texts, (), note)


def _scale(*values: float) -> Callable[[float], float]:
    """From a value to a percentage of the track."""
    finite = [value for value in values if np.isfinite(value)] or [0.0]
    low, width = min(finite), (max(finite) - min(finite)) or 1.0
    return lambda value: 100 * (value - low) / width


def _bar(kind: str, start: float, end: float) -> Markup:
    if not np.isfinite(start + end):
        return Markup()
    style = f"left:{min(start, end):.2f}%;width:{abs(end - start):.2f}%"
    return html('<i class="{}" style="{}"></i>', kind, style)


def _chart(
    title: str,
    labels: Iterable[Any],
    tracks: list[Markup],
    texts: Iterable[str],
    strong: Collection[int],
    note: str,
) -> Markup:
    row = '<div class="{}"><span>{}</span><span class="track">{}</span><span>{}</span></div>'
    rows = join(
        html(row, "strong" * (place in strong), *parts)
        for place, parts in enumerate(zip(labels, tracks, texts, strict=True))
    )
    return rows and captioned(title, html('<div class="bars">{}</div>', rows), note)
