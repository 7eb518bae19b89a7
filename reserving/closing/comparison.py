"""What is booked beside every method, by accident year, for one segment or for them all."""

from dataclasses import dataclass

import pandas as pd

from reserving.closing.judgement.methods import booked_weights
from reserving.closing.judgement.tables import SET_BY
from reserving.closing.parts import Parts
from reserving.errors import InputError, nearest
from reserving.triangles.methods import AGGREGATE, METHODS

AMOUNTS = ["paid_to_date", "case_reserves", "booked", "booked_ibnr", "booked_ultimate", "margin"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each table is indexed by `accident_year`.

    Attributes:
        amounts: The `AMOUNTS` of `Close.booked` and, after a previous close, the `development`.
        method: What is booked. It is None where the segments differ.
        ultimate, unpaid: By method. NaN where some segment lacks it.
        weights: Those that give what is booked; None if the segments differ or an amount is set.
        bases: The triangles on which a booked method is developed in some segment.
    """

    amounts: pd.DataFrame
    method: list[str | None]
    ultimate: pd.DataFrame
    unpaid: pd.DataFrame
    weights: list[dict[str, float] | None]
    bases: list[list[str]]


def compare_methods(close: Parts, segment: str | None) -> Comparison:
    """With no segment, the figures are summed over all."""
    if segment is not None and segment not in close.segments.index:
        hint = nearest(segment, close.segments.index)
        raise InputError(f'There is no segment "{segment}". {hint}')

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table if segment is None else table[table["segment"] == segment]

    years = own(close.booked).groupby("accident_year")
    amounts = years[AMOUNTS].sum(min_count=1)
    if close.development is not None:
        amounts["development"] = own(close.development).groupby("accident_year")["change"].sum()

    assert close.indications is not None
    shown = own(close.indications)
    names = [name for name in METHODS if name in set(shown["method"])]
    cells = shown.groupby(["accident_year", "method"])
    is_whole = cells.size().unstack().eq(years.size(), axis=0)
    ultimate, unpaid = (
        cells[measure].sum().unstack().where(is_whole).reindex(index=amounts.index, columns=names)
        for measure in ("ultimate", "unpaid")
    )

    overrides = [each.override for each in close.booking.config.entries]
    methods = []
    weights = []
    bases = []
    for year, rows in years:
        method = rows["method"].iloc[0] if rows["method"].nunique() == 1 else None
        by_segment = [booked_weights(overrides, name, year) for name in rows["segment"]]
        weighed = {name for each in by_segment for name, weight in each.items() if weight}
        methods.append(method)
        weights.append(None if method in (None, *SET_BY.values()) else by_segment[0])
        bases.append(sorted({str(each.basis) for each in AGGREGATE if each.key in weighed}))
    return Comparison(amounts, methods, ultimate, unpaid, weights, bases)
