"""Draws the tables of `effects`, on given axes or new ones, and returns the figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from reserving.explain.effects import is_number

INK, FAINT, UP, DOWN, GREY = "#1f4e79", "#9db7d1", "#c0561b", "#2a8a7e", "#8c8c8c"
# Longer labels would squeeze the chart, and are cut short.
MAX_LABEL_LENGTH = 32


def plain(text: object) -> str:
    """Escape dollar signs, since matplotlib reads the text between two of them as a formula."""
    return str(text).replace("$", r"\$")


def new_axes(axes: Any = None, *, height: float = 3.4) -> Any:
    """Axes on a figure that pyplot does not know of, so that nothing global changes."""
    if axes is None:
        from matplotlib.figure import Figure

        axes = Figure(figsize=(6.4, height), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def short(amount: float, _place: object = None) -> str:
    """An amount to three figures.

    >>> short(-1_234_567), short(999_600), short(0.5)
    ('-1.23m', '1m', '0.5')
    """
    amount = float(f"{amount:.3g}") + 0.0
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= size:
            return f"{amount / size:g}{suffix}"
    return f"{amount:g}"


def label_rows(axes: Any, labels: list[str], title: str, *, zero_line: bool = False) -> Any:
    """Name the rows of a horizontal chart from the top down, and return its figure."""
    if zero_line:
        axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    axes.set_xlabel(title)
    axes.xaxis.set_major_formatter(short)
    if not labels:
        axes.text(0.5, 0.5, "Nothing to show", ha="center", transform=axes.transAxes)
    return axes.figure


def bar_chart(
    axes: Any,
    values: pd.Series,
    labels: list[str],
    title: str,
    *,
    zero_line: bool = False,
    row_height: float = 0.28,
    **style: Any,
) -> Any:
    """Draw one horizontal bar for each label. `style` goes to matplotlib's `barh`."""
    axes = new_axes(axes, height=1.2 + row_height * len(labels))
    axes.barh(range(len(labels)), values.to_numpy(float), **{"color": INK} | style)
    return label_rows(axes, labels, title, zero_line=zero_line)


def plot_importance(table: pd.DataFrame, *, axes: Any = None, most: int = 15) -> Any:
    """Draw each feature's permutation importance, with its spread over the shuffles."""
    shown = table.head(most)
    labels = tick_labels(shown["feature"])
    return bar_chart(axes, shown["importance"], labels, "Importance", xerr=shown.get("spread"))


def plot_local_effects(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw one feature's accumulated local effects."""
    axes = new_axes(axes)
    places, is_ordered = _lay_out(axes, table)
    if is_ordered:
        axes.plot(places, table["effect"], color=INK, marker=".")
    else:
        axes.bar(places, table["effect"], color=INK)
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.set_ylabel("Effect on the prediction")
    return axes.figure


def plot_partial_dependence(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw one feature's partial dependence, over the curves of individual rows."""
    axes, mean = new_axes(axes), table[table["curve"] < 0]
    places, _ = _lay_out(axes, mean)
    for _, curve in table[table["curve"] >= 0].groupby("curve"):
        axes.plot(places, curve["prediction"], color=FAINT, linewidth=0.6)
    axes.plot(places, mean["prediction"], color=INK, linewidth=2, marker=".")
    axes.set_ylabel("Prediction")
    return axes.figure


def _lay_out(axes: Any, table: pd.DataFrame) -> tuple[np.ndarray, bool]:
    """Label the horizontal axis; return where each value lies on it, and if they are numbers."""
    values = table["value"].infer_objects()
    axes.set_xlabel(plain(table["feature"].iloc[0]) if len(table) else "")
    if is_number(values):
        return values.to_numpy(float), True
    places = np.arange(len(values))
    axes.set_xticks(places, tick_labels(values), rotation=35, ha="right")
    return places, False


def tick_labels(names: Iterable[object]) -> list[str]:
    texts = map(str, names)
    return [
        plain(t if len(t) <= MAX_LABEL_LENGTH else t[: MAX_LABEL_LENGTH - 1] + "…") for t in texts
    ]
