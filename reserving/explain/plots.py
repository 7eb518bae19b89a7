"""Draws the tables of an explanation, on given axes or new ones, and returns the figure."""

from typing import Any

import numpy as np
import pandas as pd

from reserving.explain.driver_groups import BASE
from reserving.explain.drivers import as_numbers, compute_importance
from reserving.explain.effect_plots import (
    DOWN,
    FAINT,
    GREY,
    INK,
    UP,
    bar_chart,
    label_rows,
    new_axes,
    plain,
    short,
    tick_labels,
)
from reserving.explain.gap import REASONS


def plot_waterfall(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw rows of `label`, `kind` and `amount`: totals from nothing, steps from the last bar."""
    axes = new_axes(axes, height=1.0 + 0.34 * len(table))
    amount, is_total = table["amount"].to_numpy(), (table["kind"] == "total").to_numpy()
    start = np.where(is_total, 0, amount.cumsum() - amount)
    colours = np.where(is_total, INK, np.where(amount >= 0, UP, DOWN))
    axes.barh(range(len(table)), amount, left=start, color=colours, height=0.65)
    for place, (left, value) in enumerate(zip(start, amount, strict=True)):
        text = ("+" if value > 0 and not is_total[place] else "") + short(value)
        end = (max(left, left + value), place)
        axes.annotate(text, end, (3, 0), textcoords="offset points", va="center", fontsize=8)
    axes.use_sticky_edges = False
    axes.margins(x=0.13)
    if min(start.min(), (start + amount).min()) >= 0:
        axes.set_xlim(left=0)
    return label_rows(axes, [plain(label[:48]) for label in table["label"]], "")


def plot_gap(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw each accident year's reasons as a stack, and its gap as a dot."""
    axes, places = new_axes(axes, height=3.8), np.arange(len(table))
    above, below = np.zeros((2, len(table)))
    for (reason, label), colour in zip(REASONS.items(), (FAINT, INK, UP, DOWN, GREY), strict=True):
        amount = table[reason].to_numpy()
        if amount.any():
            bottom = np.where(amount >= 0, above, below)
            axes.bar(places, amount, bottom=bottom, color=colour, label=label)
            above, below = above + amount.clip(0), below + amount.clip(None, 0)
    axes.plot(places, table["gap"], "o", color="black", markerfacecolor="white", label="Gap")
    axes.axhline(0, color=GREY, linewidth=0.6)
    step = 1 + len(table) // 13
    axes.set_xticks(places[::step], table["accident_year"][::step])
    axes.set(xlabel="Accident year", ylabel="Cascade less Chain Ladder")
    axes.yaxis.set_major_formatter(short)
    axes.use_sticky_edges = False
    axes.legend(frameon=False, fontsize=8)
    return axes.figure


def plot_views(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw the unpaid by each view alone, with its weight."""
    labels = [f"{view} ({weight:.0%})" for view, weight in table[["view", "weight"]].to_numpy()]
    if table["segment"].nunique() > 1:
        labels = [f"{a}: {b}" for a, b in zip(tick_labels(table["segment"]), labels, strict=True)]
    return bar_chart(
        axes, table["unpaid"], labels, "Unpaid on open claims by each view alone (its weight)"
    )


def plot_largest(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw each claim's IBNR or, without case reserves, its unpaid."""
    column, title = ("ibnr", "IBNR") if table["ibnr"].notna().any() else ("unpaid", "Unpaid")
    return _signed_bars(axes, table[column], tick_labels(table["claim_id"]), title)


def plot_totals(table: pd.DataFrame, *, axes: Any = None, most: int = 12) -> Any:
    """Draw each driver's total as "stays open longer" and "pays more"."""
    rows = table[table["driver"] != BASE].groupby("driver", sort=False)
    shown = rows[["stays_open", "pays_more"]].sum().head(most)
    axes, places = new_axes(axes, height=1.2 + 0.32 * len(shown)), np.arange(len(shown))
    axes.barh(places - 0.2, shown["pays_more"], 0.4, color=INK, label="Pays more")
    axes.barh(places + 0.2, shown["stays_open"], 0.4, color=UP, label="Stays open longer")
    if len(shown):
        axes.legend(frameon=False, fontsize=8, loc="lower right")
    return label_rows(
        axes, tick_labels(shown.index), "Unpaid on open claims, against the base", zero_line=True
    )


def plot_bar(table: pd.DataFrame, *, axes: Any = None, most: int = 12) -> Any:
    """Draw the importance of each driver."""
    shown = table.head(most)
    return bar_chart(
        axes,
        shown["importance"],
        tick_labels(shown["driver"]),
        "Mean effect on a claim's unpaid, up or down",
    )


def plot_beeswarm(drivers: pd.DataFrame, *, axes: Any = None, most: int = 12) -> Any:
    """Draw a dot for each explained claim and driver, coloured by the driver's value."""
    names = compute_importance(drivers)["driver"].head(most)
    axes = new_axes(axes, height=1.4 + 0.36 * len(names))
    sizes = drivers["amount"][drivers["driver"] != BASE].abs()
    linear = 10 ** np.ceil(np.log10(sizes[sizes > 0].median())) if sizes.any() else 1.0
    random, dots = np.random.default_rng(0), None
    for place, name in enumerate(names):
        rows = drivers[drivers["driver"] == name].sample(frac=1, random_state=0).head(1_000)
        position = np.arcsinh(rows["amount"].to_numpy() / linear)
        _, bin_, count = np.unique((position * 6).round(), return_inverse=True, return_counts=True)
        height = place + random.uniform(-0.4, 0.4, len(rows)) * np.sqrt(count / count.max())[bin_]
        rank = as_numbers(rows["value"]).rank(pct=True).to_numpy()
        known, style = ~np.isnan(rank), {"s": 5, "linewidths": 0, "rasterized": True}
        axes.scatter(rows["amount"][~known], height[~known], color=GREY, **style)
        dots = axes.scatter(
            rows["amount"][known], height[known], c=rank[known], cmap="coolwarm", **style
        )
        dots.set_clim(0, 1)
    if dots is not None:
        axes.set_xscale("symlog", linthresh=linear)
        bar = axes.figure.colorbar(dots, ax=axes, aspect=40, label="Value (grey: a category)")
        bar.set_ticks([0, 1], labels=["low", "high"])
    return label_rows(
        axes,
        tick_labels(names),
        "Effect on the claim's unpaid (logarithmic away from 0)",
        zero_line=True,
    )


def plot_path(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw one claim's cash by period, and its chance of being open, until 99% is paid."""
    cash = table["cash"].abs()
    shown = table[cash.cumsum() - cash <= 0.99 * cash.sum()]
    axes, dates = new_axes(axes), shown["period_end"]
    width = 0.8 * dates.diff().dt.days.min() if len(shown) > 1 else 30
    axes.bar(dates, shown["cash"], width, color=INK)
    axes.set_ylabel("Expected cash")
    axes.yaxis.set_major_formatter(short)
    if shown["still_open"].notna().any():
        chance = axes.twinx()
        chance.plot(dates, shown["still_open"], color=UP)
        chance.set_ylim(0, 1)
        chance.set_ylabel("Chance of being open", color=UP)
        chance.spines["top"].set_visible(False)
    axes.tick_params(axis="x", labelrotation=30)
    return axes.figure


def plot_surrogate(table: pd.DataFrame, *, axes: Any = None, most: int = 12) -> Any:
    """Draw what each small change to a claim would do to its unpaid."""
    shown = table.head(most)
    labels = [
        f"{name}: {plain(change)}"
        for name, change in zip(tick_labels(shown["driver"]), shown["change"], strict=True)
    ]
    return _signed_bars(axes, shown["effect"], labels, "Change in unpaid")


def plot_actual_expected(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw each level's actual over expected, give or take two standard errors."""
    axes = new_axes(axes, height=1.4 + 0.28 * len(table))
    error = 2 * table["standard_error"].fillna(0)
    axes.errorbar(table["ratio"], range(len(table)), xerr=error, fmt="o", color=INK, ecolor=FAINT)
    axes.axvline(1, color=GREY, linewidth=0.6)
    if len(table) and table["expected"].sum():
        whole = table["actual"].sum() / table["expected"].sum()
        axes.axvline(whole, color=UP, linewidth=0.8, linestyle="--", label="All claims")
        axes.legend(frameon=False, fontsize=8)
    return label_rows(
        axes, tick_labels(table["level"]), "Actual over expected, with two standard errors"
    )


def plot_shape(table: pd.DataFrame, *, axes: Any = None) -> Any:
    """Draw the rows of one task and one feature of the shape functions."""
    shown = table[table["second_feature"].isna()]
    title = f"Effect of {shown['feature'].iloc[0]} on {shown['task'].iloc[0]}" if len(shown) else ""
    return bar_chart(
        axes,
        shown["effect"],
        tick_labels(shown["bin"]),
        plain(title),
        zero_line=True,
        row_height=0.2,
    )


def _signed_bars(axes: Any, values: pd.Series, labels: list[str], title: str) -> Any:
    """A bar chart whose rises and falls differ in colour."""
    colours = [UP if value >= 0 else DOWN for value in values]
    return bar_chart(axes, values, labels, title, zero_line=True, color=colours)
