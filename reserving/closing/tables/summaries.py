"""The estimate summed by claim, accident year, segment and size."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from reserving.cascade.attributes import STANDARD_ERRORS
from reserving.cascade.large import Threshold, propose_threshold
from reserving.cascade.projection import COMPONENTS
from reserving.closing.tables.triangles import WHOLE_BOOK
from reserving.closing.valued import Totals
from reserving.data.periods import Calendar, first_day, month_of
from reserving.estimate import Estimate
from reserving.triangles.methods import CASCADE

KEYS: list[str] = ["segment", "accident_year"]


def with_year(table: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """A table of dated origins, with their `accident_year`."""
    return table.assign(accident_year=calendar.accident_year(month_of(table["origin"])))


def side_by_side(*tables: Mapping[str, Any] | pd.DataFrame | None) -> pd.DataFrame:
    """Their columns as one table. None is copied, since a book may have millions of claims."""
    columns = {name: table[name] for table in tables if table is not None for name in table}
    return pd.DataFrame(columns, copy=False)


def paid_by_cell(claims: pd.DataFrame, cells: pd.DataFrame) -> np.ndarray:
    """The claims' paid to date, for each row of a table by segment and accident year."""
    paid = claims.groupby(KEYS, observed=True)["paid_to_date"].sum()
    return paid.reindex(pd.MultiIndex.from_frame(cells[KEYS]), fill_value=0.0).to_numpy()


def find_large(estimate: Estimate) -> tuple[np.ndarray, float | None, Threshold]:
    """Which claims are large, the threshold used and the one proposed.

    A claim whose incurred has once crossed the threshold stays large.
    """
    panel = estimate.panel
    peak = np.maximum.reduceat(panel.incurred, panel.first_row)
    proposed = propose_threshold(peak)
    threshold = estimate.settings.large_threshold or proposed.value
    return peak > (threshold or np.inf), threshold, proposed


def compute_claims(estimate: Estimate, is_large: np.ndarray) -> pd.DataFrame:
    panel = estimate.panel
    last = panel.last_row
    paid = panel.paid_to_date[last]
    claims = pd.DataFrame(
        {
            "claim_id": panel.claim_id,
            "segment": estimate.labels,
            "accident_year": estimate.calendar.accident_year(panel.accident_month).astype(int),
            "origin": first_day(panel.origin),
            "status": pd.Categorical.from_codes(
                panel.is_open[last].astype(int), ["closed", "open"]
            ),
            "paid_to_date": paid,
            "case_reserve": panel.latest_reserve(np.nan),
            "unpaid": estimate.unpaid,
            "ultimate": paid + estimate.unpaid,
            "is_large": is_large,
        }
    )
    return claims if panel.event is None else claims.assign(event=panel.event)


def compute_summary(
    estimate: Estimate,
    claims: pd.DataFrame,
    cashflows: pd.DataFrame,
    earned: pd.DataFrame | None,
    by: str,
) -> pd.DataFrame:
    """The cascade's main figures by `accident_year` or by `segment`, from its `cashflows`."""
    cash = with_year(cashflows, estimate.calendar).groupby([by, "component"])["amount"].sum()
    table = _to_date(claims, [by]).rename(columns={"claims": "reported_claims"})
    index = pd.Index(sorted(each.name for each in estimate.segments), name=by)
    if by == "accident_year":
        last = estimate.calendar.accident_year(estimate.calendar.as_of_month)
        index = pd.Index(np.arange(table.index.min(), last + 1), name=by)
    table = table.drop(columns="unpaid").reindex(index, fill_value=0)
    cash = cash.unstack().reindex(index=index, columns=list(COMPONENTS)).fillna(0.0)
    table[list(COMPONENTS)] = cash[list(COMPONENTS)]
    table["unpaid"] = cash[list(COMPONENTS)].sum(axis=1)
    table["ibnr"] = table["unpaid"] - table["case_reserves"]
    table["ultimate"] = table["paid_to_date"] + table["unpaid"]
    if earned is not None and estimate.exposure is not None:
        rows = with_year(earned, estimate.calendar)
        if by != "segment" or len(table) == 1:
            rows = rows[rows["segment"] == WHOLE_BOOK].assign(segment=estimate.segments[0].name)
        volume = rows["volume"].groupby(rows[by]).agg(lambda each: each.sum(skipna=False))
        is_premium = estimate.exposure.is_premium
        volume_name, ratio = ("premium", "loss_ratio") if is_premium else ("exposure", "loss_cost")
        table[volume_name] = volume
        table[ratio] = table["ultimate"] / table[volume_name].where(table[volume_name] > 0)
    if by == "segment":
        table["basis"] = pd.Series({each.name: each.basis for each in estimate.segments})
        rates = {s.name: trend.rate for s in estimate.segments if (trend := s.trend)}
        table["inflation"] = pd.Series(rates, dtype=float)
    if not estimate.panel.has_latest_reserves:
        return table.drop(columns=["case_reserves", "ibnr"])
    return table


def with_methods(
    table: pd.DataFrame, cashflows: pd.DataFrame, booked: pd.DataFrame, calendar: Calendar
) -> pd.DataFrame:
    """A summary with `booked` and each aggregate method's unpaid."""
    by, rows = table.index.name, cashflows[~cashflows["method"].isin([CASCADE, "booked"])]
    added = with_year(rows, calendar).groupby([by, "method"])["amount"].sum().unstack()
    added = added[rows["method"].unique()]
    added.insert(0, "booked", booked.groupby(by)["booked"].sum())
    added = added.reindex(table.index).fillna(0.0).rename_axis(columns=None)
    place = table.columns.get_loc("ultimate") + 1
    return pd.concat([table.iloc[:, :place], added, table.iloc[:, place:]], axis=1)


def compute_attributes(estimate: Estimate) -> pd.DataFrame | None:
    """`Close.attributes`."""
    rows = [
        (segment.name, name, gain, gain >= STANDARD_ERRORS)
        for segment in estimate.segments
        if segment.model is not None
        for name, gain in segment.model.attribute_gains_.items()
    ]
    return pd.DataFrame(rows, columns=["segment", "attribute", "gain", "is_used"]) if rows else None


def compute_by_size(estimate: Estimate, claims: pd.DataFrame) -> pd.DataFrame:
    """Large and attritional claims apart. Unreported claims have no size yet."""
    size = pd.Categorical.from_codes((~claims["is_large"]).astype(int), ["large", "attritional"])
    known = _to_date(claims.assign(size=size), ["size", "accident_year"]).reset_index()
    late = estimate.flows[estimate.flows["component"] == "unreported"]
    year = estimate.calendar.accident_year(late["origin"])
    late = late.groupby(year)[["reports", "amount"]].sum().rename_axis("accident_year")
    late = late.set_axis(["claims", "unpaid"], axis=1).reset_index().assign(size="unreported")
    parts = [each for each in (known.astype({"size": object}), late) if len(each)]
    table = pd.concat(parts, ignore_index=True).fillna(0.0)
    if not estimate.panel.has_latest_reserves:
        table["case_reserves"] = np.nan
    return table.assign(ultimate=table["paid_to_date"] + table["unpaid"])


def compute_totals(summary: pd.DataFrame, cashflows: pd.DataFrame) -> Totals:
    """The cascade's totals, from its `cashflows`."""
    return Totals(
        paid_to_date=float(summary["paid_to_date"].sum()),
        case_reserves=float(summary["case_reserves"].sum()) if "case_reserves" in summary else None,
        unpaid=float(cashflows.groupby("method")["amount"].sum().get(CASCADE, 0.0)),
        components={name: float(summary[name].sum()) for name in COMPONENTS},
        reported_claims=int(summary["reported_claims"].sum()),
        open_claims=int(summary["open_claims"].sum()),
    )


def _to_date(claims: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rows = claims.assign(
        claims=1, open_claims=claims["status"] == "open", case_reserves=claims["case_reserve"]
    )
    columns = ["claims", "open_claims", "paid_to_date", "case_reserves", "unpaid"]
    return rows.groupby(keys, observed=True)[columns].sum()
