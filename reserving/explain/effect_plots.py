"""Draws the tables of `effects`, on given axes or new ones, and returns the figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

INK, FAINT = "#1f4e79", "#9db7d1"
LONGEST_LABEL = 32


def plain(text: object) -> str:
    """Text that matplotlib shows as it is, since it reads what lies between two $ as a formula."""
    return str(text).replace("$", r"\$")


def new_axes(axes: Any = None, *, height: float = 3.4) -> Any:
    """Axes on a figure that pyplot does not know of, so that nothing global changes."""
    if axes is None:
        from matplotlib.figure import Figure

        axes = Figure(figsize=(6.4, height), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def plot_importance(table: pd.DataFrame, *, axes: Any = None, most: int = 15) -> Any:
    shown = table.head(most)[::-1]
    axes = new_axes(axes, height=1.2 + 0.28 * len(shown))
    axes.barh(range(len(shown)), shown["importance"], xerr=shown.get("spread"), color=INK)
    axes.set_yticks(range(len(shown)), _labels(shown["feature"]))
    axes.set_xlabel("Importance")
    return axes.figure


def plot_local_effects(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw one feature's accumulated local effects."""
    axes = new_axes(axes)
    places, is_number = _lay_out(axes, table)
    if is_number:
        axes.plot(places, table["effect"], color=INK, marker=".")
    else:
        axes.bar(places, table["effect"], color=INK)
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.set_ylabel("Effect on the prediction")
    return axes.figure


def plot_partial_dependence(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw one feature's mean curve over the rows' own."""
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
    if values.dtype.kind in "iuf":
        return values.to_numpy(float), True
    places = np.arange(len(values))
    axes.set_xticks(places, _labels(values), rotation=35, ha="right")
    return places, False


def _labels(names: Iterable[object]) -> list[str]:
    texts = map(str, names)
    return [plain(t if len(t) <= LONGEST_LABEL else t[: LONGEST_LABEL - 1] + "…") for t in texts]
