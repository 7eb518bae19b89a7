"""The payments that the previous close expected between the two dates: its own, and as booked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.closing.judgement.inputs import find_claims
from reserving.closing.judgement.overrides import Claim
from reserving.closing.judgement.tables import stacked
from reserving.closing.parts import Parts
from reserving.closing.tables.summaries import KEYS, with_year
from reserving.data.periods import Calendar, month_of

AMOUNTS = ["difference", "margin", "ceded"]


@dataclass(frozen=True, eq=False)
class Elapsed:
    """The `months` from the previous close, whose calendar is `start`, to today.

    `shares` is by segment, accident year and period: how much of the cascade's cash falls in them.
    """

    start: Calendar
    months: int
    shares: pd.Series

    @classmethod
    def of(cls, flows: pd.DataFrame, shares: np.ndarray, start: Calendar, months: int) -> "Elapsed":
        """From the cascade's flows and each one's share. Recoveries weigh as payments do."""
        size = flows["amount"].abs()
        cells = [flows[key] for key in (*KEYS, "period")]
        return cls(start, months, (size * shares).groupby(cells).sum() / size.groupby(cells).sum())

    def share(self, rows: pd.DataFrame) -> np.ndarray:
        """By row of cash. Where the cascade has none in a cut period, it is the share of time."""
        found = self.shares.reindex(pd.MultiIndex.from_frame(rows[[*KEYS, "period"]])).to_numpy()
        of_time = (self.months / self.start.months - (rows["period"] - 1)).clip(0, 1)
        return np.where(np.isnan(found), of_time, found)

    def dated(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose period has begun, with the `years` to the middle of its elapsed part."""
        begins = (rows["period"] - 1) * self.start.months
        ends = (begins + self.start.months).clip(upper=self.months)
        rows = rows.assign(years=(begins + ends) / 2 / 12)
        return rows[begins < self.months].drop(columns="period").reset_index(drop=True)


def expected_judgement(before: Parts, elapsed: Elapsed) -> pd.DataFrame:
    """`Previous.expected_judgement`. `before` has today's names for its segments."""
    rows = _added_cash(before)
    rows[AMOUNTS] = rows[AMOUNTS].mul(elapsed.share(rows), axis=0)
    rows = stacked([_due_on_a_day(before, elapsed), rows])
    rows = rows.groupby([*KEYS, "period"], as_index=False)[AMOUNTS].sum()
    return elapsed.dated(rows)[[*KEYS, "years", *AMOUNTS]]


def with_booked_expected(actual_vs_expected: pd.DataFrame, due: pd.DataFrame) -> pd.DataFrame:
    """`Close.actual_vs_expected`, with what was booked. Judgement expects no count of its own."""
    added = due.groupby(KEYS, as_index=False)[["difference", "margin"]].sum()
    added = added.rename(columns={"difference": "added"}).assign(measure="payments")
    keys = ["measure", *KEYS]
    cells = pd.concat([actual_vs_expected[keys], added[keys]]).drop_duplicates()
    table = cells.merge(actual_vs_expected, "left").merge(added, "left").fillna(0.0)
    table["booked_expected"] = table["expected"] + table.pop("added")
    table["booked_difference"] = table["actual"] - table["booked_expected"]
    return table[[*table.columns.drop("margin"), "margin"]]


def _added_cash(before: Parts) -> pd.DataFrame:
    """By cell and period, the booked cash less the cascade's. It has no rows without judgement."""
    cash = with_year(before.cashflows, before.calendar)
    cash = cash[cash["method"].isin(["cascade", "booked"]) & (len(before.overrides) > 0)]
    parts = [
        cash.assign(
            difference=cash["amount"].where(cash["method"] == "booked", -cash["amount"]),
            margin=cash["amount"].where(cash["component"] == "margin", 0.0),
            ceded=0.0,
        )
    ]
    if before.reinsurance_cashflows is not None and len(before.overrides):
        ceded = before.reinsurance_cashflows
        added = ceded["booked_ceded"] - ceded["ceded"]
        parts.append(ceded.assign(difference=0.0, margin=0.0, ceded=added))
    rows = stacked([each[[*KEYS, "payment_date", *AMOUNTS]] for each in parts])
    period = before.calendar.period(month_of(rows["payment_date"]))
    return rows.drop(columns="payment_date").assign(period=period)


def _due_on_a_day(before: Parts, elapsed: Elapsed) -> pd.DataFrame:
    """A claim's own figure with a payment date is due whole or not at all, not as its period is."""
    given = (each.override for each in before.booking.config.entries)
    due = {str(each.claim_id): each.due for each in given if isinstance(each, Claim) and each.due}
    claims = find_claims(before.claims, due.keys()).astype({"segment": object})
    month = month_of(pd.to_datetime([due[each] for each in claims["claim_id"]]))
    rows = claims[KEYS].assign(period=before.calendar.period(month))
    is_due = month <= before.calendar.as_of_month + elapsed.months
    correction = is_due - elapsed.share(rows)
    return rows.assign(
        difference=correction * claims["booked"],
        margin=0.0,
        ceded=correction * claims.get("booked_ceded", 0.0),
    )
