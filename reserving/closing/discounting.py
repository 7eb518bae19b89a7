"""Discounting on dated cash flows, and the risk adjustment."""

import numpy as np
import pandas as pd

from reserving.closing.booked import Booked, Discounted
from reserving.closing.finance import Finance
from reserving.closing.simulated import Simulated
from reserving.closing.tables.summaries import KEYS, with_year
from reserving.closing.valued import Valued
from reserving.data.periods import Calendar, month_of

BASES = ("cascade", "booked")
# Where payments and recoveries all but cancel, present over nominal value can be any number. It
# says nothing of timing there, so it is kept between 0 and this.
LARGEST_RATIO = 2


def compute_discounted(
    valued: Valued,
    simulated: Simulated | None,
    cash: pd.DataFrame,
    finance: Finance,
    before: Booked | None,
) -> Discounted:
    """The way from nominal unpaid to its present value with the risk adjustment.

    What is booked bears the cascade's risk adjustment in proportion to its present value.
    """
    by_date, by_cell = _discount(cash, valued.calendar, finance)
    nominal = by_cell[list(BASES)].sum().to_numpy()
    value = by_cell[[f"{basis}_discounted" for basis in BASES]].sum().to_numpy()
    items = {"undiscounted": nominal, "discount": value - nominal, "present_value": value}
    if finance.confidence is None:
        items["total"] = value
    elif (adjustment := _risk_adjustment(valued, simulated, by_cell, finance, before)) is not None:
        shares = np.abs(value / value[0]) if value[0] else np.ones(2)
        items["risk_adjustment"] = adjustment * shares
        items["total"] = value + items["risk_adjustment"]
    table = pd.DataFrame(items, index=BASES).T.rename_axis("item").reset_index()
    return Discounted(table, by_cell, by_date if finance.terms else None)


def years_to_cash(payment_dates: pd.Series, calendar: Calendar) -> np.ndarray:
    """From the valuation date to the middle of each period."""
    return (calendar.period(month_of(payment_dates)) - 0.5) / calendar.per_year


def _discount(
    cashflows: pd.DataFrame, calendar: Calendar, finance: Finance
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cascade's and the booked cash, by payment date and by segment and accident year.

    Present value = cash x (1 + spot(t)) ^ -t, for the years t to the middle of its period.
    """
    rows = with_year(cashflows[cashflows["method"].isin(BASES)], calendar)
    years = years_to_cash(rows["payment_date"], calendar)
    rows = rows.assign(years=years, rate=finance.spot(years), factor=finance.factor(years))
    amounts = []
    for basis in BASES:
        rows[basis] = rows["amount"].where(rows["method"] == basis, 0.0)
        rows[f"{basis}_discounted"] = rows[basis] * rows["factor"]
        amounts += [basis, f"{basis}_discounted"]
    dated = ["payment_date", "years", "rate", "factor"]
    return (
        rows.groupby(dated, as_index=False)[amounts].sum(),
        rows.groupby(KEYS, as_index=False)[amounts].sum(),
    )


def _risk_adjustment(
    valued: Valued,
    simulated: Simulated | None,
    by_cell: pd.DataFrame,
    finance: Finance,
    before: Booked | None,
) -> float | None:
    """The present value's percentile less its mean, and never below 0; None if it cannot be had.

    This is the confidence-level technique of IFRS 17. A draw's present value is the sum, over
    segments and accident years, of its unpaid x the cascade's present over nominal value there.
    """
    if simulated is None or finance.confidence is None:
        return None
    if (draws := simulated.range.cell_draws) is not None:
        count = int(draws["draw"].max()) + 1
        cells = by_cell.set_index(KEYS)
        ratios = (cells["cascade_discounted"] / cells["cascade"]).clip(0, LARGEST_RATIO)
        ratios = ratios.reindex(pd.MultiIndex.from_frame(draws.iloc[::count][KEYS])).fillna(1.0)
        departures = ratios.to_numpy() @ draws["departure"].to_numpy().reshape(-1, count)
        departures -= departures.mean()
    # A run of format 1 has the draws of the nominal total alone, and the adjustment that it made.
    elif before and before.discounted and before.config.written["finance"] == finance.config:
        return before.discounted.cascade.risk_adjustment
    elif not any(finance.rates):
        departures = simulated.range.draws["cascade"].to_numpy() - valued.totals.unpaid
    else:
        return None
    return max(float(np.quantile(departures, finance.confidence)), 0.0)
