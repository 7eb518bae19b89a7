"""Sets each method's prediction beside the outcome, cell by cell."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.cascade.projection import COMPONENTS
from reserving.data.ledger import Finding
from reserving.data.panel import count_within
from reserving.estimate import Estimate
from reserving.estimate.outcome import Outcome


def compare_cells(estimate: Estimate, outcome: Outcome) -> pd.DataFrame:
    """Every observed cell, nil ones included, for each measure and method."""
    grid = _observed_cells(outcome)
    premium = _premium(estimate, outcome).reindex(grid["accident_year"]).to_numpy()
    frame = grid.assign(period_end=outcome.calendar.end_date(grid["period"]))
    tables = []
    for measure, method, flows in _predictions(estimate):
        actual = _on_grid(grid, outcome.movements, measure)
        predicted = _on_grid(grid, outcome.observed(flows), "amount")
        table = frame.assign(measure=measure, method=method, actual=actual, predicted=predicted)
        tables.append(table)
        if measure == "paid":
            ratios = {"actual": actual / premium, "predicted": predicted / premium}
            tables.append(table.assign(measure="loss_ratio", **ratios)[premium > 0])
    return pd.concat(tables, ignore_index=True)


def segment_cells(estimate: Estimate, outcome: Outcome) -> pd.DataFrame:
    """Actual and predicted payments in every observed cell, by segment and method."""
    segments = pd.DataFrame({"segment": [each.name for each in estimate.segments]})
    grid = segments.merge(_observed_cells(outcome), how="cross")
    frame = grid.assign(actual=_on_grid(grid, outcome.movements, "paid"))
    return pd.concat(
        frame.assign(method=method, predicted=_on_grid(grid, outcome.observed(flows), "amount"))
        for measure, method, flows in _predictions(estimate)
        if measure == "paid"
    )


def compare_components(estimate: Estimate, outcome: Outcome) -> pd.DataFrame:
    """The cascade's payments by component; `reported` is open plus reopened."""
    table = _actual_and_predicted(outcome, outcome.observed(estimate.flows), "component")
    table = table.reindex(list(COMPONENTS), fill_value=0.0)
    table.loc["reported"] = table.loc["open"] + table.loc["reopened"]
    table = table.loc[["open", "reopened", "reported", "unreported"]]
    return with_error(table.rename_axis("component").reset_index())


def compare_segments(estimate: Estimate, outcome: Outcome) -> pd.DataFrame:
    tables = [
        _actual_and_predicted(outcome, outcome.observed(flows), "segment")
        .reset_index()
        .assign(method=method)
        for measure, method, flows in _predictions(estimate)
        if measure == "paid"
    ]
    return with_error(pd.concat(tables, ignore_index=True))


def with_error(table: pd.DataFrame) -> pd.DataFrame:
    """The table with error = (predicted - actual) / |actual|, which is NaN if the actual is 0."""
    actual = table["actual"].where(table["actual"] != 0)
    return table.assign(error=(table["predicted"] - actual) / actual.abs())


def premium_findings(estimate: Estimate, outcome: Outcome) -> Iterator[Finding]:
    if estimate.exposure is None:
        return
    if not estimate.exposure.is_premium:
        message = "The exposure is not premium, so the loss ratio is the loss per unit of exposure."
        yield Finding("loss_ratio_per_exposure", message, "note")
    premium = _premium(estimate, outcome)
    if lacking := [str(year) for year in premium.index[premium.isna() & (outcome.last_period > 0)]]:
        message = f"The loss ratio is not scored for {', '.join(lacking)}, for want of premium."
        yield Finding("loss_ratio_without_premium", message, count=len(lacking))


def _observed_cells(outcome: Outcome) -> pd.DataFrame:
    lengths = outcome.last_period.to_numpy()
    years = np.repeat(outcome.last_period.index, lengths)
    return pd.DataFrame({"accident_year": years, "period": count_within(lengths) + 1})


def _on_grid(grid: pd.DataFrame, rows: pd.DataFrame, column: str) -> np.ndarray:
    """The sum of a column in each of the grid's cells."""
    sums = rows.groupby(list(grid))[column].sum()
    return sums.reindex(pd.MultiIndex.from_frame(grid), fill_value=0.0).to_numpy(float)


def _predictions(estimate: Estimate) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each measure and method, with its `amount` by `segment`, `origin` and `period`."""
    yield "paid", "cascade", estimate.flows
    if estimate.panel.has_case_reserves:
        yield "incurred", "cascade", estimate.flows.assign(amount=estimate.flows["incurred"])
    for measure, name in (("paid", "cashflows"), ("incurred", "incurred_movements")):
        parts = [
            getattr(each.aggregate, name).assign(segment=each.name) for each in estimate.segments
        ]
        # A method that did not run on every segment has no figure for the book.
        for method in parts[0]["method"].unique():
            own = [part[part["method"] == method] for part in parts]
            if all(len(rows) for rows in own):
                yield measure, method, pd.concat(own, ignore_index=True)


def _actual_and_predicted(outcome: Outcome, flows: pd.DataFrame, key: str) -> pd.DataFrame:
    sums = {
        "actual": outcome.movements.groupby(key)["paid"].sum(),
        "predicted": flows.groupby(key)["amount"].sum(),
    }
    return pd.DataFrame(sums, dtype=float).fillna(0.0).rename_axis(key)


def _premium(estimate: Estimate, outcome: Outcome) -> pd.Series:
    """By accident year, the premium earned up to the valuation; NaN where there is none."""
    years, calendar = outcome.last_period.index, outcome.calendar
    if estimate.exposure is None:
        return pd.Series(np.nan, years)
    first = (years[0] - 1971) * 12 + calendar.fiscal_year_end
    monthly = estimate.exposure.monthly(int(first), calendar.as_of_month)["volume"]
    # The first year's months before the first accident need no premium.
    is_needed = monthly.index >= estimate.panel.accident_month.min()
    volume = monthly.where(is_needed, monthly.fillna(0)).to_numpy()
    premium = pd.Series(np.add.reduceat(volume, np.arange(0, len(volume), 12)), years)
    return premium.where(premium > 0)
