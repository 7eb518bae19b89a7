"""The roll-forward of the present value and its risk adjustment, in the manner of IFRS 17."""

import numpy as np
import pandas as pd

from reserving.closing.booked import Discounted
from reserving.closing.discounting import BASES, years_to_cash
from reserving.closing.finance import Finance
from reserving.closing.judgement.tables import stacked
from reserving.closing.previous import Previous
from reserving.data.periods import Calendar, month_of

STEPS = {
    "opening": "Opening",
    "expected_payments": "Expected payments",
    "unwinding": "Unwinding of the discount",
    "earlier_accidents": "Changed estimates on earlier accidents",
    "new_accident_periods": "New accident periods",
    "changed_rates": "Change of rates",
    "risk_adjustment": "Change in risk adjustment",
    "closing": "Closing",
}


def compute_finance_movement(
    calendar: Calendar,
    previous: Previous,
    movement: pd.DataFrame,
    discounted: Discounted | None,
    cashflows: pd.DataFrame,
    new_cash: pd.Series,
    *,
    is_quick: bool,
) -> pd.DataFrame | None:
    """`Close.finance_movement`, if either close discounts or has a risk adjustment.

    With v(t) the previous close's discount factor and d the years between the closes, cash that is
    t years from today is worth v(d + t) / v(d) on the previous close's forward rates, and

        unwinding = opening x (1 / v(d) - 1) - sum of expected payments x (v(t) / v(d) - 1)

    Estimates change at those forward rates. The change of rates is from them to today's.
    """
    if discounted is None and previous.finance is None:
        return None
    assert previous.split is not None
    curve = previous.curve
    earlier = Finance() if curve is None else Finance(tuple(curve["term"]), tuple(curve["rate"]))
    elapsed = (calendar.as_of_month - int(month_of(previous.as_of))) / 12

    def forward(years: np.ndarray) -> np.ndarray:
        return earlier.factor(years) / earlier.factor(np.array([elapsed]))

    def by_basis(amounts: pd.Series) -> np.ndarray:
        return np.array([amounts[cashflows["method"] == basis].sum() for basis in BASES])

    nominal = movement.set_index("item")[["amount", "booked"]]
    opening, opening_risk = _value(previous.finance, nominal.loc["opening"])
    closing, closing_risk = _value(discounted and discounted.items, nominal.loc["closing"])
    cascade = previous.split.expected_cash
    added = previous.judgement_due.rename(columns={"difference": "amount"})
    expected = (cascade, stacked([cascade, added[["years", "amount"]]]))
    paid = np.array([rows["amount"].sum() for rows in expected])
    interest_forgone = np.array(
        [rows["amount"] @ (forward(rows["years"].to_numpy()) - 1) for rows in expected]
    )
    unwinding = opening * (forward(np.zeros(1)) - 1) - interest_forgone
    factor = forward(elapsed + years_to_cash(cashflows["payment_date"], calendar))
    at_earlier_rates, new = by_basis(cashflows["amount"] * factor), by_basis(new_cash * factor)
    if is_quick:  # it has no risk adjustment, so the previous one is not released
        opening_risk = np.zeros(len(BASES))
    steps = {
        "opening": opening + opening_risk,
        "expected_payments": -paid,
        "unwinding": unwinding,
        "earlier_accidents": at_earlier_rates - new - (opening - paid + unwinding),
        "new_accident_periods": new,
        "changed_rates": closing - at_earlier_rates,
        "risk_adjustment": closing_risk - opening_risk,
        "closing": closing + closing_risk,
    }
    table = pd.DataFrame(steps, index=BASES).T.rename_axis("item")
    words = STEPS | {
        end: f"{STEPS[end]} present value" + " and risk adjustment" * bool(risk.any())
        for end, risk in (("opening", opening_risk), ("closing", closing_risk))
    }
    return table.assign(description=table.index.map(words)).reset_index()


def _value(finance: pd.DataFrame | None, nominal: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """By basis, a close's present value and its risk adjustment."""
    if finance is None:
        return nominal.to_numpy(), np.zeros(len(BASES))
    items = finance.set_index("item")[list(BASES)]
    value, risk = items.reindex(["present_value", "risk_adjustment"], fill_value=0.0).to_numpy()
    return value, risk
