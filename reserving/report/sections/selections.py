"""What the actuary selects from: link ratios, diagnostic triangles and every method's ultimate."""

from typing import Literal

import numpy as np
import pandas as pd

from reserving.closing import Close, exhibits
from reserving.closing.judgement.selections import OnTriangle
from reserving.report.kit import FACTOR, PERCENT, PROSE, TEXT, Block, Column, Fold, Row, Table, Tabs
from reserving.report.kit.formats import MONEY
from reserving.report.sections import shared
from reserving.report.wording import label, sentence
from reserving.triangles.diagnostics import DIAGNOSTICS, NEED_CASE_RESERVES, Diagnostic
from reserving.triangles.methods import METHODS

# The page has tabs for so many of the largest segments. The workbook has them all.
MOST_SEGMENTS = 8
# A factor's source of more characters than this is wrapped.
LONGEST_UNWRAPPED = 20
SHARES = ("paid_to_incurred", "closure_rate")
PARTIAL_PERIOD = (
    "A factor is a whole accident period's. The latest period has had only some of its accidents, "
    "and takes its own share."
)


def link_ratios(close: Close) -> Block:
    bases: list[Literal["paid", "incurred"]] = ["paid", "incurred"]
    bases = bases[: 1 + close.has_incurred]
    views = [True] if close.calendar.grain == "year" else [True, False]
    panes = {
        f"Segment {segment}": [
            _link_ratios(close, basis, segment, yearly=yearly, on_page=on_page and yearly)
            for yearly in views
            for basis in bases
        ]
        for segment, on_page in _segments(close)
    }
    return Fold("Link ratios and their averages", [Tabs(panes)])


def diagnostics(close: Close) -> Block:
    names = [each for each in DIAGNOSTICS if close.has_incurred or each not in NEED_CASE_RESERVES]
    panes = {
        f"Segment {segment}": [_diagnostic(close, name, segment, on_page=on_page) for name in names]
        for segment, on_page in _segments(close)
    }
    return Fold("Diagnostic triangles", [Tabs(panes)])


def indications(close: Close) -> Block:
    if close.indications is None:
        return None
    keys, title = ["segment", "accident_year"], "Each method's ultimate"
    wide = close.indications.pivot(index=keys, columns="method", values="ultimate")
    wide = wide.join(close.booked.set_index(keys)["booked_ultimate"])
    # A method that cannot be run in every row has no total.
    shown = [
        Column(name, label(name), summed=bool(wide[name].notna().all()))
        for name in METHODS
        if name in wide
    ]
    table = Table(
        title,
        wide.reset_index(),
        [*shared.segment(close), shared.YEAR, *shown, *shared.amounts(booked_ultimate="Booked")],
        note="With the actuary's selections. Benktander and the expected loss ratio method are "
        "not back-tested.",
        sheet="Ultimates by method",
    )
    return Fold(f"{title}, by accident year", [table])


def selected_factors(close: Close) -> Block:
    """Every pane is printed. A segment with a selection of its own is always among them."""
    entries = (each.override for each in close.booking.config.entries)
    named = {str(each.segment) for each in entries if isinstance(each, OnTriangle)}
    panes: dict[str, list[Block]] = {}
    for segment, on_page in _segments(close):
        rows = close.factors
        rows = rows if segment is None else rows[rows["segment"] == segment]
        tables = [
            _selected(own, str(basis), segment, on_page=on_page or segment in named)
            for basis, own in rows.groupby("basis", sort=False)
        ]
        panes[f"Segment {segment}"] = [Row(*tables)]
    return Tabs(panes, printed=len(panes))


def _selected(rows: pd.DataFrame, basis: str, segment: str | None, *, on_page: bool) -> Table:
    frame = exhibits.with_one_tail(rows)
    is_cut = "partial_origin" in rows and not np.allclose(rows["partial_origin"], rows["factor"])
    shown = [
        Column("step", "Months", TEXT),
        Column("factor", "Selected", FACTOR),
        Column("to_ultimate", "To ultimate", FACTOR),
        *[Column("partial_origin", "For the partial period", FACTOR)] * is_cut,
    ]
    if "source" in frame:
        is_long = frame["source"].str.len().max() > LONGEST_UNWRAPPED
        shown.append(Column("source", "Source", PROSE if is_long else TEXT))
    return Table(
        f"Selected {basis} factors" + ("" if segment is None else f" in {segment}"),
        frame,
        shown,
        note=PARTIAL_PERIOD if is_cut else "",
        most=len(frame) * on_page,
        sheet="Selected factors",
    )


def _segments(close: Close) -> list[tuple[str | None, bool]]:
    """Each segment, largest first, and whether it is on the page. An unsegmented book is None."""
    if not shared.is_segmented(close):
        return [(None, True)]
    order = close.segments["unpaid"].abs().sort_values(ascending=False).index
    return [(name, place < MOST_SEGMENTS) for place, name in enumerate(order)]


def _link_ratios(
    close: Close,
    basis: Literal["paid", "incurred"],
    segment: str | None,
    *,
    yearly: bool,
    on_page: bool,
) -> Table | None:
    found, grain = close.link_ratios(basis, segment=segment, yearly=yearly), close.calendar.grain
    if found.ratios.empty:
        return None
    frame, months = found.table(), 12 if yearly else close.calendar.months
    shown = [Column(str(age), f"{age}\N{EN DASH}{age + months}", FACTOR) for age in frame.columns]
    note = f"The methods use the triangle by {grain if yearly else 'year'}, and not this one."
    if found.selected is not None:
        count = int((found.ratios.notna() & ~found.is_used).to_numpy().sum())
        note = f"The selected averages leave out {count:,} of these ratios." if count else ""
    where = "" if segment is None else f" in {segment}"
    return Table(
        f"{label(basis)} link ratios{where} by {'year' if yearly else grain}, ages in months",
        frame.rename(index=sentence, columns=str).rename_axis("origin").reset_index(),
        [Column("origin", "Accident year" if yearly else "Accidents from", TEXT), *shown],
        note=note,
        strong=list(np.flatnonzero(frame.index == "selected")),
        most=len(frame) * on_page,
        sheet="Link ratios" if yearly else f"Link ratios by {grain}",
    )


def _diagnostic(close: Close, name: Diagnostic, segment: str | None, *, on_page: bool) -> Table:
    frame = close.diagnostic_table(name, segment=segment, yearly=True).rename(columns=str)
    shown = [Column(age, age, PERCENT if name in SHARES else MONEY) for age in frame.columns]
    return Table(
        DIAGNOSTICS[name] + ("" if segment is None else f" in {segment}") + ", by age in months",
        frame.reset_index(),
        [shared.YEAR, *shown],
        most=len(frame) * on_page,
        sheet="Diagnostics",
    )
