"""The completed triangles: observed movements, and the cascade's after them."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from reserving.closing.valued import Valued
from reserving.data.periods import first_day, month_of
from reserving.errors import InputError, nearest
from reserving.estimate import Estimate
from reserving.triangles import by_development

Measure = Literal["paid", "incurred", "reported", "closed", "loss_ratio"]
FLOWS = {"paid": "amount", "incurred": "incurred", "reported": "reports", "closed": "closures"}
WHOLE_BOOK = ""


def compute_cells(estimate: Estimate) -> pd.DataFrame:
    """Every cell in which something moved or is expected to."""
    measures = [name for name in FLOWS if name != "incurred" or estimate.panel.has_case_reserves]
    parts = []
    for segment in estimate.segments:
        observed = segment.aggregate.observed
        past = {name: getattr(observed, name) for name in measures}
        row, column = np.nonzero(np.any(list(past.values()), axis=0))
        cells = {"origin": observed.origins[row], "period": observed.periods[column]}
        known = pd.DataFrame(cells | {name: past[name][row, column] for name in measures})
        future = segment.projection.flows.rename(columns={v: k for k, v in FLOWS.items()})
        future = future.groupby(["origin", "period"], as_index=False)[measures].sum()
        parts += [each.assign(segment=segment.name) for each in (known, future) if len(each)]
    table = pd.concat(parts, ignore_index=True)
    table["origin"] = first_day(table["origin"])
    return table.reindex(columns=["segment", "origin", "period", *FLOWS])


def compute_diagonals(estimate: Estimate) -> pd.DataFrame:
    """What is expected in each future period."""
    columns = ["amount", "incurred", "closures", "reports", "inflation", "tail"]
    table = estimate.flows.groupby("period")[columns].sum().rename(columns={"amount": "paid"})
    panel = estimate.panel
    now = panel.is_open[panel.last_row].sum()
    table["open_claims"] = (now + (table["reports"] - table["closures"]).cumsum()).clip(lower=0)
    if not panel.has_case_reserves:
        table["incurred"] = np.nan
    table.insert(0, "payment_date", estimate.calendar.end_date(table.index))
    return table.reset_index(drop=True)


def compute_earned(estimate: Estimate) -> pd.DataFrame | None:
    """Exposure earned by the valuation date, for the book and each segment that has its own."""
    exposure, calendar = estimate.exposure, estimate.calendar
    if exposure is None:
        return None
    origins = np.arange(estimate.panel.origin.min(), calendar.as_of_month + 1, calendar.months)
    names = [each.name for each in estimate.segments] if exposure.is_split else []
    parts = []
    for name in (WHOLE_BOOK, *names):
        monthly = exposure.monthly(int(origins[0]), calendar.as_of_month, name or None)
        volume = np.add.reduceat(monthly["volume"].to_numpy(), origins - origins[0])
        parts.append(
            pd.DataFrame({"segment": name, "origin": first_day(origins), "volume": volume})
        )
    return pd.concat(parts, ignore_index=True)


def complete(
    valued: Valued,
    measure: Measure,
    segment: str | None,
    *,
    projected: bool,
    yearly: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The origins' first months, and cumulative values by origin and development period."""
    _check(valued, measure, segment)
    calendar = valued.calendar
    if yearly:
        calendar = type(calendar)(calendar.as_of, "year", calendar.fiscal_year_end)
    cells = valued.cells
    first = int(calendar.origin(month_of(cells["origin"]).min()))
    origins = np.arange(first, calendar.as_of_month + 1, calendar.months)
    if segment is not None:
        cells = cells[cells["segment"] == segment]
    if not projected:
        cells = cells[cells["period"] <= 0]
    row = (month_of(cells["origin"]) - first) // calendar.months
    column = calendar.period(valued.calendar.end_month(cells["period"])) + len(origins) - 1
    width = max(len(origins), column.max(initial=0) + 1)
    amounts = cells["paid" if measure == "loss_ratio" else measure]
    movements = np.bincount(row * width + column, amounts, len(origins) * width)
    to_date = movements.reshape(len(origins), width).cumsum(axis=1)
    if start := valued.provenance.history_start:
        opening = int(calendar.period(month_of(pd.Timestamp(start)))) + len(origins) - 1
        to_date[:, : max(opening, 0)] = np.nan
    if projected:  # every origin is carried on to the same age
        to_date = np.pad(to_date, ((0, 0), (0, len(origins))), mode="edge")
        lasting = int((column - row).max(initial=0)) + 1
        values = by_development(to_date)[:, : max(lasting, len(origins))]
    else:
        values = by_development(to_date)
    if measure == "loss_ratio":
        earned = _earned(valued, segment)
        place = (month_of(earned["origin"]) - first) // calendar.months
        volume = np.bincount(place, earned["volume"], len(origins))
        values = values / np.where(volume > 0, volume, np.nan)[:, None]
    return origins, values


def wide(
    valued: Valued, measure: Measure, segment: str | None, *, projected: bool, yearly: bool
) -> pd.DataFrame:
    origins, values = complete(valued, measure, segment, projected=projected, yearly=yearly)
    calendar = valued.calendar
    step = 12 if yearly else calendar.months
    ages = calendar.as_of_month + 1 - origins[-1] + step * np.arange(values.shape[1])
    index = pd.Index(first_day(origins), name="origin")
    if yearly:
        index = pd.Index(calendar.accident_year(origins), name="accident_year")
    return pd.DataFrame(values, index=index, columns=pd.Index(ages, name="age"))


def _check(valued: Valued, measure: str, segment: str | None) -> None:
    if measure not in get_args(Measure):
        raise InputError(f'There is no "{measure}" triangle. {nearest(measure, get_args(Measure))}')
    if segment is not None and segment not in valued.segments.index:
        hint = nearest(segment, valued.segments.index)
        raise InputError(f'There is no segment "{segment}". {hint}')
    if measure == "incurred" and not valued.has_incurred:
        raise InputError(
            "The claims have no case reserves over time, so there is no incurred triangle."
        )


def _earned(valued: Valued, segment: str | None) -> pd.DataFrame:
    if valued.earned is None:
        raise InputError("A loss-ratio triangle needs premium. Give it with exposure=.")
    name = WHOLE_BOOK if segment is None or len(valued.segments) == 1 else segment
    rows = valued.earned[valued.earned["segment"] == name]
    if rows.empty:
        raise InputError(
            "The exposure is not split by segment, so a segment has no loss ratio. Add the "
            "segment column to it."
        )
    return rows
