"""Parts a valuation between accidents up to the previous close and new ones."""

from dataclasses import replace

import pandas as pd

from reserving.closing.movement.roll_forward import Valuation, roll_forward
from reserving.closing.new_accidents import ORIGINS
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger
from reserving.data.periods import first_day, last_day
from reserving.estimate import Estimate


def unreported_since(
    month: int,
    valued: Valuation,
    models: Estimate,
    ledger: Ledger,
    exposure: Exposure | None,
    current: Estimate,
) -> pd.DataFrame:
    """The rows of `valued.flows` that are unreported claims of accidents after a month.

    `models`, `ledger` and `exposure` are those from which it was valued.
    """
    calendar = valued.panel.calendar

    def late(flows: pd.DataFrame) -> pd.DataFrame:
        return flows[(flows["component"] == "unreported") & (flows["origin"] > month)]

    whole, cut = late(valued.flows), int(calendar.origin(month + 1))
    if cut > month or month == calendar.as_of_month:
        return whole
    # The month cuts an accident period. To find the part of it that came later, the book is valued
    # again on accident periods that start after that month.
    broken = replace(calendar, fiscal_year_end=pd.Timestamp(last_day(month)[()]).month)
    every = late(roll_forward(models, ledger, broken, exposure, current=current).flows)
    rest = pd.concat([every, whole.assign(amount=-whole["amount"])])
    return pd.concat([whole, rest.assign(origin=cut, accident_year=calendar.accident_year(cut))])


def new_unpaid(valued: Valuation, unreported: pd.DataFrame, new_claims: pd.Index) -> pd.DataFrame:
    """The unpaid on new accidents, as rows of `segment`, `accident_year`, `origin`, `amount`."""
    claims = valued.claims.assign(origin=valued.panel.origin, amount=valued.claims["unpaid"])
    parts = [claims[valued.panel.claim_id.isin(new_claims)], unreported]
    columns = ["segment", "accident_year", "origin", "amount"]
    return pd.concat([each[columns] for each in parts if len(each)] or [unreported[columns]])


def compute_new_accidents(month: int, today: Valuation, rows: pd.DataFrame) -> pd.DataFrame:
    """`Split.new_accidents`, from today's `new_unpaid`."""
    calendar = today.panel.calendar
    origins = range(int(calendar.origin(month + 1)), calendar.as_of_month + 1, calendar.months)
    cells = pd.MultiIndex.from_product([today.labels.categories, origins], names=ORIGINS)
    unpaid = rows.groupby(ORIGINS)["amount"].sum().reindex(cells, fill_value=0.0)
    table = unpaid.astype(float).rename("unpaid").reset_index()
    start = table["origin"].astype(int)
    end = (start + calendar.months - 1).clip(upper=calendar.as_of_month)
    share = ((end - month) / (end + 1 - start)).clip(upper=1)
    return table.assign(origin=first_day(start), share_of_months=share)
