"""Step 1, continued: what was known of a claim at the end of a period, in the ledger's money."""

import numpy as np
import pandas as pd

from reserving.data.panel import Panel

# Attributes carry a prefix so that a user's column may be called "age".
ATTRIBUTE = "attribute:"
AMOUNTS = (
    "paid_to_date",
    "case_reserve",
    "last_payment",
    "paid_last_year",
    "last_revision",
    "first_incurred",
    "peak_incurred",
)


def states_at(panel: Panel, claim: np.ndarray, period: np.ndarray | int = 0) -> pd.DataFrame:
    """The state of each claim at the end of a period in which it was known.

    Ages and recencies are in months, `report_delay` in days. A recency is NaN until the event
    has happened. Without case reserves, the columns about them are absent. So are `event`
    and `reopened_in_bulk`, in a panel that has none.
    """
    period = np.broadcast_to(period, claim.shape)
    event = None if panel.event is None else panel.event[claim]
    if 0 < len(claim) < len(panel):  # running totals are then needed for these claims alone
        is_wanted = np.zeros(len(panel), bool)
        is_wanted[claim] = True
        panel, claim = panel.select(is_wanted), (np.cumsum(is_wanted) - 1)[claim]
    row, first = panel.row(claim, period), panel.first_row[claim]
    month = panel.calendar.end_month(period)

    def history(happened: np.ndarray, amount: np.ndarray) -> tuple[np.ndarray, ...]:
        """How often it happened, its last amount and the months since."""
        count = np.cumsum(happened, dtype=np.int32)
        last = np.maximum.accumulate(np.where(happened, np.arange(len(happened)), -1))[row]
        return (
            count[row] - count[first] + happened[first],
            np.where(last >= first, amount[last], 0),
            np.where(last >= first, month - panel.month[last], np.nan),
        )

    paid = panel.paid_to_date[row]
    year_ago = panel.row(claim, period - panel.calendar.per_year)
    columns = {
        "period": period,
        "age": month - panel.accident_month[claim],
        "since_report": month - panel.report_month[claim],
        "report_delay": panel.report_delay[claim],
        "paid_to_date": paid,
        "paid_last_year": paid - np.where(year_ago < 0, 0, panel.paid_to_date[year_ago]),
        "reopenings": history(panel.is_open & ~panel.before(panel.is_open, True), panel.paid)[0],
    }
    names = ("payments", "last_payment", "since_payment")
    columns |= dict(zip(names, history(panel.paid != 0, panel.paid), strict=True))
    if panel.case_reserve is not None:
        is_revision = (panel.revision != 0) & ~panel.is_first
        names = ("revisions", "last_revision", "since_revision")
        columns |= dict(zip(names, history(is_revision, panel.revision), strict=True))
        columns["case_reserve"] = panel.case_reserve[row]
        columns["first_incurred"] = panel.incurred[first]
        columns["peak_incurred"] = peak_incurred(panel)[row]
    if event is not None:
        columns["event"] = event
    if panel.reopened_in_bulk is not None:
        columns["reopened_in_bulk"] = panel.reopened_in_bulk[row].astype(int)
    attributes = {ATTRIBUTE + name: panel.attribute(name, row) for name in panel.attributes}
    return pd.DataFrame(columns | attributes)


def peak_incurred(panel: Panel) -> np.ndarray:
    """By row: the highest incurred that its claim has shown so far."""
    return pd.Series(panel.incurred).groupby(panel.claim, sort=False).cummax().to_numpy()
