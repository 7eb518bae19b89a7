"""SHAP values of each open claim's whole unpaid, and their totals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.errors import InputError, nearest
from reserving.explain.driver_groups import (
    BASE,
    CASE_RESERVE,
    coherent,
    described,
    differs,
    drivers_of,
)
from reserving.explain.models import ClaimModel, modelled
from reserving.explain.sample import CELL, materiality
from reserving.explain.shapley import shapley_values

MONEY = ["amount", "ibnr", "stays_open", "pays_more"]
COLUMNS = ["claim_id", "driver", *MONEY, "value", *CELL, "weight"]
# The largest claims carry much of any total, so their values must be precise. This share of the
# claims, up to this many, gets this multiple of the coalitions.
LARGEST_SHARE, LARGEST_CLAIMS, LARGEST_EFFORT = 0.04, 50, 6


def background_of(model: ClaimModel, size: int | None, seed: int) -> pd.DataFrame:
    """The typical claim, or so many open claims drawn at random."""
    if size is None:
        return model.typical
    return model.states.sample(min(size, len(model.states)), random_state=seed % 2**32)


def drivers_of_claims(
    model: ClaimModel,
    claims: pd.DataFrame,
    *,
    coalitions: int | np.ndarray,
    background: int | None,
    seed: int,
) -> pd.DataFrame:
    """The rows of `Explanation.drivers` for some of a model's `open_claims`, by claim number."""
    states, reference = model.states.loc[claims.index], background_of(model, background, seed)
    closing = model.fitted.rates(coherent(reference)).closing.mean(axis=0)
    shares = shapley_values(
        lambda mixed: model.unpaid_and_closure_effect(mixed, closing),
        states,
        reference,
        groups=drivers_of(states),
        coalitions=coalitions,
        differs=model.is_used
        & (differs(states, reference) if len(reference) == 1 else np.ones((len(states), 1), bool)),
        batch_rows=50_000,
        seed=seed,
    )
    amount = pd.concat([shares.base.rename(BASE), shares.values], axis=1)
    # IBNR = unpaid - case reserve, so only the base and the case reserve's driver differ.
    ibnr = amount * np.nan
    if "case_reserve" in states:
        ibnr, base_reserve = amount.copy(), reference["case_reserve"].mean()
        ibnr[BASE] -= base_reserve
        ibnr[CASE_RESERVE] -= states["case_reserve"] - base_reserve
    stays_open = shares.further[0]
    tables = {
        "amount": amount,
        "ibnr": ibnr,
        "stays_open": stays_open,
        "pays_more": shares.values - stays_open,
        "value": described(states),
    }
    rows = claims.loc[claims.index.repeat(amount.shape[1])]
    for name, table in tables.items():
        filled = table.reindex(columns=amount.columns, fill_value="" if name == "value" else 0.0)
        rows = rows.assign(**{name: filled.to_numpy().ravel()})
    return rows.assign(driver=np.tile(amount.columns, len(claims)))


def compute_drivers(
    models: Sequence[ClaimModel],
    claims: pd.DataFrame,
    weight: pd.Series,
    *,
    coalitions: int,
    background: int | None,
    seed: int,
) -> pd.DataFrame:
    """`Explanation.drivers` of the claims that have a `weight`, the largest unpaid first."""
    chosen = claims.loc[weight.index].assign(weight=weight)
    rank = pd.Series(-materiality(chosen), chosen.index).rank(method="first")
    is_large = rank <= min(np.ceil(LARGEST_SHARE * len(rank)), LARGEST_CLAIMS)
    effort = coalitions * np.where(is_large, LARGEST_EFFORT, 1)
    parts = [
        drivers_of_claims(
            model, chosen[own], coalitions=effort[own], background=background, seed=seed
        )
        for model in models
        if (own := chosen.index.isin(model.claims)).any()
    ]
    unmodelled = chosen[~chosen.index.isin(modelled(models))]
    if len(unmodelled) or not parts:
        nothing = {"stays_open": 0.0, "pays_more": 0.0, "value": ""}
        parts.append(unmodelled.assign(driver=BASE, amount=unmodelled["unpaid"], **nothing))
    rows = pd.concat(parts).sort_values("unpaid", ascending=False, kind="stable")
    return rows[COLUMNS].reset_index(drop=True)


def compute_totals(
    drivers: pd.DataFrame, claims: pd.DataFrame, by: str | Sequence[str] = ()
) -> pd.DataFrame:
    """`Explanation.totals`: the drivers of all `open_claims`, from those that were explained."""
    keys = [by] if isinstance(by, str) else list(dict.fromkeys(by))
    for key in set(keys) - set(CELL):
        raise InputError(f'Drivers cannot be totalled by "{key}". {nearest(key, CELL)}')
    cells = _cell_totals(drivers, claims)
    table = cells.groupby([*keys, "driver"], as_index=False).sum(numeric_only=True, min_count=1)
    table["standard_error"] = np.sqrt(table["variance"])
    order = table["amount"].abs().groupby(table["driver"]).transform("sum")
    table["order"] = -order.where(table["driver"] != BASE, np.inf)
    table = table.sort_values([*keys, "order"], kind="stable", ignore_index=True)
    return table[[*keys, "driver", *MONEY, "standard_error"]]


def _cell_totals(drivers: pd.DataFrame, claims: pd.DataFrame) -> pd.DataFrame:
    """Each driver's estimated total and its variance, by segment and accident year (a cell).

    The Horvitz-Thompson total of a driver is the sum of weight x amount. A cell's unpaid and base
    are known exactly, so the totals are calibrated to them, as in a ratio estimator:

        residual = unpaid - base - the sum of the drivers' totals
        total    = Horvitz-Thompson total + residual x the driver's share

    The share is of the sum of (weight - 1) x |amount|, so claims included for certain stay as they
    are.
    """
    known = claims.groupby(CELL)[["unpaid", "ibnr"]].sum(min_count=1)
    count = claims.groupby(CELL).size()
    rows = drivers[drivers["driver"] != BASE]
    sampled = rows["weight"] - 1
    parts = rows[["stays_open", "pays_more"]]
    cell_driver = [rows[key] for key in (*CELL, "driver")]
    totals = parts.mul(rows["weight"], axis=0).groupby(cell_driver).sum()
    gross = parts.abs().mul(sampled, axis=0).groupby(cell_driver).sum()
    shares = gross.div(gross.sum(axis=1).groupby(CELL).transform("sum"), axis=0).fillna(0)

    each = drivers[drivers["driver"] == BASE].groupby(CELL)[["amount", "ibnr"]].mean()
    base = each["amount"].reindex(known.index) * count
    residual = known["unpaid"] - base - totals.sum(axis=1).groupby(CELL).sum()
    totals += shares.mul(residual.reindex(totals.index.droplevel("driver")).to_numpy(), axis=0)
    totals["amount"] = totals.sum(axis=1)

    share = shares.sum(axis=1).reindex(pd.MultiIndex.from_arrays(cell_driver)).to_numpy()
    error = rows["amount"] - share * rows.groupby("claim_id")["amount"].transform("sum")
    error = (error * rows["weight"]).where(sampled > 0)
    error -= error.groupby(cell_driver).transform("mean")
    drawn = error.groupby(cell_driver).count()
    variance = (error**2 * sampled / rows["weight"]).groupby(cell_driver).sum()
    totals["variance"] = variance * drawn / (drawn - 1).clip(lower=1)

    # Where there is no driver, as without a model, the base is the whole of the unpaid.
    attributed = totals["amount"].groupby(CELL).sum().reindex(known.index)
    bases = pd.DataFrame({"amount": known["unpaid"] - attributed.fillna(0), "driver": BASE})
    case_reserves = known["unpaid"] - known["ibnr"]
    base_reserve = ((each["amount"] - each["ibnr"]).reindex(known.index) * count).where(
        attributed.notna(), case_reserves
    )
    bases = bases.assign(
        ibnr=bases["amount"] - base_reserve, stays_open=0.0, pays_more=0.0, variance=0.0
    )
    excess_reserve = (
        (case_reserves - base_reserve).reindex(totals.index.droplevel("driver")).to_numpy()
    )
    is_case = totals.index.get_level_values("driver") == CASE_RESERVE
    totals["ibnr"] = totals["amount"] - excess_reserve * is_case
    tables = [table.reset_index() for table in (bases, totals)]
    return pd.concat(tables if len(totals) else tables[:1], ignore_index=True)


def compute_importance(drivers: pd.DataFrame) -> pd.DataFrame:
    """`Explanation.importance`."""
    rows = drivers[drivers["driver"] != BASE]
    weight, amount = rows["weight"], rows["amount"]
    claims = weight[~rows["claim_id"].duplicated()].sum()
    sums = {
        "importance": weight * amount.abs() / claims,
        "ibnr_importance": weight * rows["ibnr"].abs() / claims,
        "raises": weight * amount.clip(lower=0),
        "lowers": weight * amount.clip(upper=0),
    }
    table = pd.DataFrame(sums).groupby(rows["driver"]).sum(min_count=1)
    table["share"] = table["importance"] / (table["importance"].sum() or 1.0)
    table["direction"] = pd.Series(
        {driver: _direction(part) for driver, part in rows.groupby("driver")}, dtype=float
    )
    return table.sort_values("importance", ascending=False, kind="stable").reset_index()


def as_numbers(values: pd.Series) -> pd.Series:
    """A driver's `value` texts as numbers; all NaN if it is a category."""
    numbers = pd.to_numeric(values, errors="coerce")
    return numbers if (numbers.notna() | (values == "")).all() else numbers * np.nan


def _direction(rows: pd.DataFrame) -> float:
    pairs = pd.DataFrame({"value": as_numbers(rows["value"]), "amount": rows["amount"]})
    return float(pairs.corr("spearman").iloc[0, 1])
