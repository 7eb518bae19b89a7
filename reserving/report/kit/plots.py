"""Charts on two axes, as SVG placed in percentages: they fit any width at one size of type."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from reserving.report.kit.blocks import captioned, html, join
from reserving.report.kit.formats import short, tick

# After Okabe and Ito, so that they stay apart under the common kinds of colour blindness.
COLOURS = ("#1d5a94", "#d9822b", "#2a9d8f", "#b0568f", "#6cb4e4", "#7d8793", "#7a5c1e", "#16202c")
INK, BAND, PALE = "#16202c", "#5b95cc", "#b4c6d9"
# More labels than this on one axis would overlap.
MOST_LABELS = 12
Tick = Callable[[float], str]


@dataclass(frozen=True, eq=False)
class Line:
    """A line with no name stays out of the legend. `band` is its lower and upper bounds."""

    name: str
    x: Any
    y: Any
    _: KW_ONLY
    colour: str = ""
    dashed: bool = False
    dots: bool = False
    band: tuple[Any, Any] | None = None


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: np.ndarray

    def __call__(self, values: Any) -> Any:
        return 100 * (np.asarray(values, float) - self.low) / (self.high - self.low)


def axis(*groups: Any, outward: bool = True, steps: Sequence[float] = ()) -> Axis:
    """About five round steps over the values. `outward` widens the axis to whole steps."""
    values = np.concatenate([np.asarray(group, float).ravel() for group in groups])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if high - low <= 1e-9 * max(abs(high), 1e-3):
        high = low + (abs(low) or 1.0)
    least = (high - low) / 6
    round_steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    step = next(each for each in (*steps, *round_steps) if each >= least)
    if outward:
        # A sliver past a step does not earn the axis another.
        low, high = np.floor(low / step + 0.06) * step, np.ceil(high / step - 0.02) * step
    return Axis(low, high, step * np.arange(np.ceil(low / step - 1e-9), high / step + 1e-9))


def lines(
    title: str,
    series: Sequence[Line],
    *,
    x_title: str = "",
    x_tick: Tick = tick,
    y_tick: Tick = tick,
    x_steps: Sequence[float] = (),
    from_zero: bool = True,
    note: str = "",
) -> Markup:
    series = [line for line in series if len(line.x)]
    if not series:
        return Markup()
    x = axis(*(line.x for line in series), outward=False, steps=x_steps)
    y = axis([0] * from_zero, *(part for line in series for part in (line.y, *(line.band or ()))))
    paths, dots, legend = [], [], []
    for place, line in enumerate(series):
        colour = line.colour or COLOURS[place % len(COLOURS)]
        across, down = x(line.x), 100 - y(line.y)
        if line.band is not None:
            edge = 100 - np.r_[y(line.band[0]), y(line.band[1])[::-1]]
            points = _points(np.r_[across, across[::-1]], edge)
            paths.append(html('<polygon points="{}" fill="{}" opacity=".18"/>', points, colour))
        kind = "dashed" if line.dashed else "solid"
        path = '<polyline class="{}" points="{}" stroke="{}"><title>{}</title></polyline>'
        paths.append(html(path, kind, _points(across, down), colour, line.name))
        if line.dots or len(across) == 1:
            dot = '<circle cx="{:.2f}%" cy="{:.2f}%" r="3" fill="{}"/>'
            pairs = zip(across, down, strict=True)
            dots += [html(dot, a, b, colour) for a, b in pairs if np.isfinite(a + b)]
        if line.name:
            legend.append((line.name, kind, colour))
    stretched = '<svg viewBox="0 0 100 100" preserveAspectRatio="none">{}</svg>{}'
    labels = [(x(value), x_tick(value)) for value in x.ticks]
    marks = html(stretched, join(paths), join(dots))
    return _chart(title, marks, labels, y, y_tick, legend, x_title, note)


def columns(
    title: str,
    labels: Iterable[Any],
    stacks: Mapping[str, Any],
    *,
    marks: Mapping[str, Any] | None = None,
    colours: Sequence[str] = COLOURS,
    x_title: str = "",
    y_tick: Tick = tick,
    text: Tick = short,
    note: str = "",
) -> Markup:
    """Stacked columns, with negative parts below the axis, and up to two sets of marks."""
    names, marks = [str(label) for label in labels], marks or {}
    if not names:
        return Markup()
    heights = np.nan_to_num(np.array([np.asarray(each, float) for each in stacks.values()]))
    ends = np.where(heights >= 0, heights.clip(0).cumsum(0), heights.clip(None, 0).cumsum(0))
    y, slot = axis([0], ends, *marks.values()), 100 / len(names)
    middles, width = slot * (np.arange(len(names)) + 0.5), min(0.7 * slot, 12)
    parts, legend = [], []
    for place, name in enumerate(stacks):
        colour = colours[place % len(colours)]
        legend.append((name, "", colour))
        for label, middle, size, end in zip(
            names, middles, heights[place], ends[place], strict=True
        ):
            hint = f"{label}, {name}: {text(size)}"
            parts.append(_rectangle(middle - width / 2, width, y(end - size), y(end), colour, hint))
    for (name, values), kind in zip(marks.items(), ("ring", "dot"), strict=False):
        legend.append((name, kind, INK))
        circle = '<circle class="{}" cx="{:.2f}%" cy="{:.2f}%" r="{}"><title>{}</title></circle>'
        radius = 4 if kind == "ring" else 2.5
        parts += [
            html(circle, kind, middle, 100 - y(value), radius, f"{label}, {name}: {text(value)}")
            for label, middle, value in zip(names, middles, values, strict=True)
            if np.isfinite(value)
        ]
    room = MOST_LABELS if max(map(len, names)) < 6 else MOST_LABELS // 2
    shown = list(zip(middles, names, strict=True))[:: -len(names) // room]  # from the last
    return _chart(title, join(parts), shown, y, y_tick, legend, x_title, note)


def histogram(
    title: str,
    draws: Any,
    *,
    band: tuple[float, float],
    marks: Mapping[str, float],
    height: int = 220,
    note: str = "",
) -> Markup:
    """Equally likely outcomes, darker inside `band`, with a named line at each mark."""
    x = axis(np.quantile(draws, [0.001, 0.997]), list(marks.values()), outward=False)
    counts, edges = np.histogram(draws, 36, (x.low, x.high))
    parts = []
    for count, left, right in zip(counts, edges, edges[1:], strict=False):
        colour = BAND if band[0] <= (left + right) / 2 <= band[1] else "#ccd6e1"
        top = 100 * count / max(counts.max(), 1)
        parts.append(_rectangle(x(left), 0.9 * 100 / len(counts), 0, top, colour, short(left)))
    line = (
        '<line class="mark" x1="{0:.2f}%" x2="{0:.2f}%" y1="-3" y2="100%"/>'
        '<text x="{0:.2f}%" y="-6" text-anchor="{1}">{2}</text>'
    )
    for name, value in marks.items():
        place = float(x(value))
        side = "start" if place < 20 else "end" if place > 80 else "middle"
        parts.append(html(line, place, side, name))
    labels = [(x(value), tick(value)) for value in x.ticks]
    return _chart(title, join(parts), labels, None, tick, [], "", note, height)


def _points(across: np.ndarray, down: np.ndarray) -> str:
    pairs = zip(across, down, strict=True)
    return " ".join(f"{a:.2f},{b:.2f}" for a, b in pairs if np.isfinite(a + b))


def _rectangle(left: Any, width: float, start: Any, end: Any, colour: str, hint: str) -> Markup:
    if start == end:
        return Markup()
    return html(
        '<rect x="{:.2f}%" width="{:.2f}%" y="{:.2f}%" height="{:.2f}%" fill="{}">'
        "<title>{}</title></rect>",
        *map(float, (left, width, 100 - max(start, end), abs(end - start))),
        colour,
        hint,
    )


def _chart(
    title: str,
    marks: Markup,
    labels: Sequence[tuple[Any, str]],
    y: Axis | None,
    y_tick: Tick,
    legend: Sequence[tuple[str, str, str]],
    x_title: str,
    note: str,
    height: int = 220,
) -> Markup:
    rule = (
        '<line class="{0}" x2="100%" y1="{1:.2f}%" y2="{1:.2f}%"/>'
        '<text x="-7" y="{1:.2f}%" dy="4" text-anchor="end">{2}</text>'
    )
    grid = [
        html(rule, "grid" if value else "base", float(100 - y(value)), y_tick(value))
        for value in (y.ticks if y else ())
        if y
    ]
    label = '<text x="{:.2f}%" y="100%" dy="16" text-anchor="middle">{}</text>'
    key = '<span><i class="{}" style="color:{}"></i>{}</span>'
    keys = join(html(key, kind, colour, name) for name, kind, colour in legend)
    body = html(
        '{}<div class="plot{}"><svg role="img" aria-label="{}" height="{}">{}{}{}</svg></div>{}',
        html('<p class="legend">{}</p>', keys) if len(legend) > 1 else "",
        " bare" * (y is None),
        title or "Chart",
        height,
        join(grid),
        marks,
        join(html(label, float(place), text) for place, text in labels),
        x_title and html('<p class="axis">{}</p>', x_title),
    )
    return captioned(title, body, note)
