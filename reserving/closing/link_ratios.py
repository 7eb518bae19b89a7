"""The triangles that an actuary selects from: link ratios, their averages, and diagnostics."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reserving.closing.judgement.inputs import as_triangles
from reserving.closing.judgement.selections import gather_selections
from reserving.closing.parts import Parts
from reserving.data.periods import first_day
from reserving.errors import InputError, nearest
from reserving.triangles import USUAL_AVERAGES, Observed, to_triangle
from reserving.triangles.averages import average_factors, cells_used, link_ratios
from reserving.triangles.observed import Measure, Triangles
from reserving.triangles.selection import Selection, excluded_cells, select
from reserving.triangles.yearly import by_year

if TYPE_CHECKING:
    import chainladder

SELECTED_ROWS = {
    "factor": "selected",
    "to_ultimate": "to ultimate",
    "partial_origin": "for the partial period",
}


@dataclass(frozen=True, eq=False, repr=False)
class LinkRatios:
    """One triangle's link ratios. Each table's columns are the ages that they develop from.

    Attributes:
        ratios: By `origin`, or by `accident_year` if yearly. NaN where there is none.
        is_used: Of the same shape: whether a cell enters the factor that is selected.
        averages: A row for each of `triangles.USUAL_AVERAGES`, without the ratios left out by name.
        selected: By `age`: the `factor` used, `to_ultimate` and `source`, with any tail. None if
            the close develops another triangle: that of another grain, or each segment's own.
            If the valuation date cuts the last origin, `partial_origin` is the factor used for it.
    """

    ratios: pd.DataFrame
    is_used: pd.DataFrame
    averages: pd.DataFrame
    selected: pd.DataFrame | None
    _observed: Observed

    def triangle(self) -> "chainladder.Triangle":
        """The ratios as a `chainladder.Triangle`."""
        return as_triangle(self.ratios.to_numpy(), self._observed, "link_ratio")

    def table(self) -> pd.DataFrame:
        """The ratios, with the averages and the selected factors beneath them."""
        parts = [self.ratios.rename(index=lambda origin: str(origin)[:10]), self.averages]
        if self.selected is not None:
            rows = self.selected.filter(list(SELECTED_ROWS)).reindex(self.ratios.columns)
            parts.append(rows.rename(columns=SELECTED_ROWS).T)
        return pd.concat(parts).rename_axis(index=self.ratios.index.name, columns="age")

    def __repr__(self) -> str:
        return self.table().to_string(float_format="{:.3f}".format, na_rep="")


def compute_link_ratios(
    close: Parts, basis: Measure, segment: str | None, *, yearly: bool
) -> LinkRatios:
    if basis not in ("paid", "incurred"):
        raise InputError(f'There are no "{basis}" link ratios. Give "paid" or "incurred".')
    if basis == "incurred" and not close.has_incurred:
        raise InputError("The claims have no case reserves, so there is no incurred triangle.")
    triangles = triangles_of(close, segment)
    observed = (by_year(triangles) if yearly else triangles).whole
    selection, selected = _selection(close, basis, segment, observed), None
    cumulative, excluded = (
        observed.cumulative(basis),
        excluded_cells(observed, selection or Selection()),
    )
    is_used = np.isfinite(cumulative[:, :-1] + cumulative[:, 1:])
    if selection is not None:
        is_used = select(triangles, basis, replace(selection, tail=1.0)).is_used
        rows = close.factors[close.factors["basis"] == basis]
        rows = rows if segment is None else rows[rows["segment"] == segment]
        selected = rows.set_index("age").filter(["factor", "to_ultimate", "source"])
        if observed.calendar.is_partial:
            selected["partial_origin"] = rows["partial_origin"].to_numpy()
    averages = {
        str(how): average_factors(cumulative, how, cells_used(cumulative, how, excluded))
        for how in USUAL_AVERAGES
    }
    ratios = as_table(link_ratios(cumulative), observed, yearly=yearly)
    return LinkRatios(
        ratios=ratios,
        is_used=as_table(is_used, observed, yearly=yearly),
        averages=pd.DataFrame(averages, index=ratios.columns).T.rename_axis("average"),
        selected=selected,
        _observed=observed,
    )


def triangles_of(close: Parts, segment: str | None) -> Triangles:
    """A segment's triangles, or the whole book's."""
    rows = close.observed
    assert rows is not None
    if segment is not None and segment not in close.segments.index:
        raise InputError(
            f'There is no segment "{segment}". {nearest(segment, close.segments.index)}'
        )
    return as_triangles(close.valued, rows if segment is None else rows[rows["segment"] == segment])


def as_table(values: np.ndarray, observed: Observed, *, yearly: bool) -> pd.DataFrame:
    index = pd.Index(first_day(observed.origins), name="origin")
    if yearly:
        index = pd.Index(observed.calendar.accident_year(observed.origins), name="accident_year")
    return pd.DataFrame(values, index, pd.Index(observed.ages[: values.shape[1]], name="age"))


def as_triangle(values: np.ndarray, observed: Observed, name: str) -> "chainladder.Triangle":
    square = np.full((len(values), len(values)), np.nan)
    square[:, : values.shape[1]] = values
    return to_triangle(square, observed.origins, observed.calendar, name=name)


def _selection(
    close: Parts, basis: Measure, segment: str | None, observed: Observed
) -> Selection | None:
    """The close's selection on this triangle; None if this is not the one that it develops."""
    if segment is None and len(close.segments) > 1:
        return None
    name = close.segments.index[0] if segment is None else segment
    overrides = [each.override for each in close.booking.config.entries]
    own = (each for each in overrides if each.holds_for(name))
    selection = gather_selections(own, close.calendar)[basis]
    grain = "year" if selection.yearly else close.calendar.grain
    return selection if grain == observed.calendar.grain else None
