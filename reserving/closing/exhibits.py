"""Small tables for the report, each a rearrangement of those that a close holds."""

import numpy as np
import pandas as pd

from reserving.cascade.projection import COMPONENTS
from reserving.closing.parts import Parts
from reserving.closing.tables.triangles import Measure, wide
from reserving.data.ledger import HALF_CENT
from reserving.data.periods import month_of
from reserving.reinsurance.treaties import are_same

# Cash is shown year by year until this share of it is paid, and in one line after that.
MOSTLY_PAID = 0.995
# A year whose mean unpaid is below this share of the total has almost run off. Its coefficient of
# variation would be noise, so it is not shown.
RUN_OFF = 0.0005
# Each ratio, and what it is a ratio to.
VOLUMES = {"loss_ratio": "premium", "loss_cost": "exposure"}


def ratio(amount: pd.Series, base: pd.Series | float) -> pd.Series:
    """NaN where the base is negative or rounds to nothing, since a share of it would mislead."""
    bases = pd.Series(base, amount.index)
    return amount / bases.where(bases >= HALF_CENT)


def compute_methods(close: Parts) -> pd.DataFrame:
    """`method`, `unpaid`, `ibnr`, `ultimate`, `difference` from the cascade's, `relative`."""
    totals = close.valued.totals
    table = pd.DataFrame(close.booking.methods.items(), columns=["method", "unpaid"])
    if close.has_case_reserves:
        table["ibnr"] = table["unpaid"] - totals.case_reserves
    table["ultimate"] = table["unpaid"] + totals.paid_to_date
    table["difference"] = (table["unpaid"] - close.unpaid).where(table["method"] != "cascade")
    return table.assign(relative=ratio(table["difference"], close.unpaid))


def compute_booked_summary(close: Parts, table: pd.DataFrame) -> pd.DataFrame:
    """`summary` or `segments`, with what is booked and the `judgement` that is in it.

    The columns added are `booked_ibnr`, `booked_ultimate`, `booked_loss_ratio` or
    `booked_loss_cost`, and the `change` in ultimate on earlier accidents, where each is known.
    With treaties, so are `net_change` and the columns of `booked_net`.
    """
    table = table.assign(
        booked_ultimate=table["paid_to_date"] + table["booked"],
        judgement=table["booked"] - table["unpaid"],
    )
    if close.has_case_reserves:
        table["booked_ibnr"] = table["booked"] - table["case_reserves"]
    for name, volume in VOLUMES.items():
        if name in table:
            table[f"booked_{name}"] = ratio(table["booked_ultimate"], table[volume])
    if close.booked_net is not None:
        net = close.booked_net.set_index(["segment", "accident_year"]).dropna(axis=1, how="all")
        table = table.join(net.groupby(table.index.name).sum())
    if close.development is not None:
        changes = close.development.groupby(table.index.name).sum(numeric_only=True)
        if changes.index.isin(table.index).all():  # or else they would not sum to the whole change
            table = table.join(changes.filter(["change", "net_change"]))
    return table


def compute_booked_cells(close: Parts) -> pd.DataFrame:
    """`booked`, with the columns of `booked_net`. A run of format 1 has only its unpaid."""
    return (
        close.booked if close.booked_net is None else close.booked.merge(close.booked_net, "left")
    )


def change_in_ultimate(close: Parts, *, net: bool = False) -> float | None:
    """Of what is booked on accidents up to the previous close; None if it is not known."""
    column = "net_change" if net else "change"
    if close.development is None or column not in close.development:
        return None
    return float(close.development[column].sum())


def have_treaties_changed(close: Parts) -> bool:
    """Whether there is a net change in ultimate, and its two ends are net of different treaties."""
    if close.previous is None or close.development is None:
        return False
    has_changed = not are_same(close.previous.treaties, close.booking.config.treaties)
    return has_changed and "net_change" in close.development


def compute_total_ratio(table: pd.DataFrame) -> dict[str, float]:
    """The loss ratios or loss costs of all rows of a summary; NaN if one has no exposure."""
    return {
        side + name: table[f"{side}ultimate"].sum() / (table[volume].sum(skipna=False) or np.nan)
        for name, volume in VOLUMES.items()
        for side in ("", "booked_")
        if side + name in table
    }


def compute_history(close: Parts, most: int | None = None, *, net: bool = False) -> pd.DataFrame:
    """Booked ultimates by accident year and valuation date, then `paid_to_date` and `booked`.

    Of more than `most` dates, the latest year ends are kept, with the last two closes.
    """
    assert close.ultimates is not None
    column, ends = "booked_ultimate", {"paid_to_date": "paid_to_date", "booked": "booked"}
    if net:
        column, ends = "net_ultimate", {"net_paid": "paid_to_date", "net_unpaid": "booked"}
    rows = close.ultimates.dropna(subset=column)
    table = rows.pivot_table(column, "accident_year", "as_of", "sum")
    if most is not None and table.shape[1] > most:
        is_kept = table.columns.month == close.calendar.fiscal_year_end
        is_kept[-2:] = True
        table = table.loc[:, is_kept].iloc[:, -most:]
    table.columns = table.columns.strftime("%Y-%m-%d")
    today = compute_booked_summary(close, close.summary)[list(ends)].rename(columns=ends)
    return table.join(today).reset_index()


def compute_square(
    close: Parts, measure: Measure, segment: str | None = None, *, yearly: bool = True
) -> tuple[pd.DataFrame, np.ndarray]:
    """The triangle to the oldest age seen and then `Ultimate`, and which cells are projected."""
    table = wide(close.valued, measure, segment, projected=True, yearly=yearly)
    size = len(table)
    square = table.iloc[:, :size].assign(Ultimate=table.iloc[:, -1])
    return square, np.add.outer(np.arange(size), np.arange(size + 1)) >= size


def with_one_tail(factors: pd.DataFrame) -> pd.DataFrame:
    """One triangle's rows of `factors`, each with its `step` in words, and its tail in one row."""
    ends = factors["age"] + factors.get("months", factors["age"].diff().max())
    table = factors.assign(
        step=[f"{a}\N{EN DASH}{b:.0f}" for a, b in zip(factors["age"], ends, strict=True)]
    )
    if "is_tail" not in table or not table["is_tail"].any():
        return table
    tail = table[table["is_tail"]].head(1)
    whole = dict.fromkeys(["factor", "partial_origin"], tail["to_ultimate"])
    return pd.concat(
        [table[~table["is_tail"]], tail.assign(step=f"{tail['age'].item()} on", **whole)]
    )


def compute_yearly_cash(close: Parts) -> pd.DataFrame:
    """Cash by `year` ahead: the cascade's components, each method, and the share `paid_by` then.

    A year `ends` on an anniversary of the valuation date. The last row `is_rest` if it gathers
    several years.
    """
    flows = close.cashflows
    year = (month_of(flows["payment_date"]) - close.calendar.as_of_month + 11) // 12
    name = flows["component"].where(flows["method"] == "cascade", flows["method"])
    table = flows["amount"].groupby([year, name.to_numpy()]).sum().unstack()
    others = [method for method in close.booking.methods if method != "cascade"]
    years = pd.RangeIndex(1, year.max(initial=1) + 1)
    table = table.reindex(index=years, columns=[*COMPONENTS, *others]).fillna(0.0)
    table["cascade"] = table[list(COMPONENTS)].sum(axis=1)
    size = table.filter(["cascade", "booked"]).abs().sum(axis=1)
    last = min(int((size.cumsum() < MOSTLY_PAID * size.sum()).sum()) + 2, len(table))
    table = table.groupby(np.minimum(years, last)).sum().rename_axis("year").reset_index()
    return table.assign(
        ends=[close.as_of + pd.offsets.MonthEnd(12 * ahead) for ahead in table["year"]],
        is_rest=(table["year"] == last) & (last < len(years)),
        paid_by=ratio(table["cascade"].cumsum(), close.unpaid),
    )


def compute_spread(ranges: pd.DataFrame) -> pd.DataFrame:
    """Rows of a range, with the `variation`: standard deviation over mean."""
    mean = ranges["mean"].where(ranges["mean"] > RUN_OFF * ranges["mean"].max())
    return ranges.assign(variation=ratio(ranges["standard_deviation"], mean))


def compute_experience(actual_vs_expected: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Actual against expected summed by some of its keys, with their `ratio` and `booked_ratio`.

    A run that does not store what was expected as booked gives the cascade's figures for it.
    """
    rows = actual_vs_expected
    if "booked_expected" not in rows:
        rows = rows.assign(
            booked_expected=rows["expected"], booked_difference=rows["difference"], margin=0.0
        )
    columns = ["expected", "actual", "difference", "booked_expected", "booked_difference", "margin"]
    table = rows.groupby(keys, sort=False, as_index=False)[columns].sum()
    return table.assign(
        ratio=ratio(table["actual"], table["expected"]),
        booked_ratio=ratio(table["actual"], table["booked_expected"]),
    )


def was_expected_as_booked(close: Parts) -> bool:
    """Whether the previous close's judgement changed the payments that it expected."""
    if close.previous is None:
        return False
    return bool((close.previous.judgement_due["difference"].abs() >= HALF_CENT).any())


def compute_payments(close: Parts) -> pd.Series | None:
    """The payments' row of `compute_experience`, if there is a previous close."""
    if close.actual_vs_expected is None:
        return None
    totals = compute_experience(close.actual_vs_expected, ["measure"]).set_index("measure")
    return totals.loc["payments"] if "payments" in totals.index else None


def compute_reliance(close: Parts) -> pd.Series:
    """The shares of unpaid that lie in the `tail` and on the `largest_claim`."""
    parts = {"tail": close.diagonals["tail"].sum(), "largest_claim": close.claims["unpaid"].max()}
    return ratio(pd.Series(parts), close.unpaid)


def compute_rankings(close: Parts) -> dict[str, pd.DataFrame]:
    """By segment, its rows of the advice, if the cascade had a rival there."""
    if close.simulated is None or (advice := close.advice) is None:
        return {}
    if "rank" not in advice:  # a run of version 0.1 ranked by the error alone
        errors = advice["error"].round(9).groupby(advice["segment"])
        advice = advice.assign(rank=errors.rank(method="min"))
    if "is_conclusive" not in advice:  # a run of format 2 knows it for the whole book alone
        verdict = None if close.valued.is_segmented else close.simulated.back_test.verdict
        advice = advice.assign(is_conclusive=verdict is not None and verdict.is_conclusive)
    return {name: rows for name, rows in advice.groupby("segment") if len(rows) > 1}


def compute_listed(close: Parts, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first `most` claims, with their `ibnr`, and the rest.

    Open claims come first, by the size of their unpaid, and then closed ones by their ultimate.
    """
    claims = close.claims.assign(ibnr=close.claims["unpaid"] - close.claims["case_reserve"])
    is_open = (claims["status"] == "open").to_numpy()
    size = np.where(is_open, claims["unpaid"], claims["ultimate"])
    order = np.lexsort((-np.abs(size), ~is_open))
    if not close.has_case_reserves:
        claims = claims.drop(columns=["case_reserve", "ibnr"])
    return claims.iloc[order[:most]], claims.iloc[np.sort(order[most:])]


def compute_rebooked(close: Parts) -> pd.DataFrame:
    """The rows of `rebooking` in which something has changed."""
    if (table := close.rebooking) is None:
        return pd.DataFrame()
    return table[table.filter(like="change").abs().max(axis=1) >= HALF_CENT]
