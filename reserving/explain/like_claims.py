"""The closed claims that once stood most like an open one, and what they went on to pay."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.data.periods import last_day
from reserving.estimate import Estimate, Segment

COLUMNS = [
    *("claim_id", "like_claim_id", "date", "age", "paid_to_date", "case_reserve"),
    *("paid_since", "multiple", "months_to_close", "is_near"),
]
# Enough to see a spread of outcomes, and few enough to read.
LIKE_CLAIMS = 10
# The case reserve says most about what is still to pay, so it counts double.
RESERVE_WEIGHT = 2.0
# A claim is near if its size is within this factor of the open claim's.
NEAR = 2.0
# Amounts under this share of the open claim's size are all alike, so that nil has a logarithm.
SMALL = 0.05


def compute_like_claims(estimate: Estimate, numbers: Sequence[int], most: int) -> pd.DataFrame:
    """`Explanation.like_claims`, for claims by their numbers in the whole panel."""
    panel, claims = estimate.panel, np.asarray(numbers, int)
    claims = claims[panel.is_open[panel.last_row[claims]]]
    tables: dict[int, pd.DataFrame] = {}
    for segment in estimate.segments:
        if len(own := claims[estimate.labels[claims] == segment.name]):
            spells = _spells(segment)
            tables |= {number: _nearest(estimate, spells, number, most) for number in own}
    found = [tables[number] for number in claims if len(tables[number])]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=COLUMNS)


def describe_like_claims(rows: pd.DataFrame) -> str:
    """What one claim's like claims went on to pay, and how far they can be relied on."""
    text = f"These went on to pay {rows['paid_since'].mean():,.0f} on average"
    if (held := rows["case_reserve"].sum()) > 0:
        text += f", {rows['paid_since'].sum() / held:.2f} times their case reserves"
    if far := int((~rows["is_near"]).sum()):
        text += f", but {far} of the {len(rows)} were under half or over twice its size"
    return (
        f"{text}. Amounts are as recorded at the time. Claims that have closed tend to be the "
        "quicker and cheaper ones, so they check a reserve and do not estimate it."
    )


def _spells(segment: Segment) -> pd.DataFrame:
    """Each run of month ends through which a claim that is now closed stood open and unchanged."""
    panel = segment.panel
    following = np.roll(panel.month, -1)
    is_closed_now = ~panel.is_open[panel.last_row]
    rows = np.flatnonzero(panel.is_open & is_closed_now[panel.claim] & (following > panel.month))
    claim, trend = panel.claim[rows], segment.trend
    has_closed = ~panel.is_open & panel.before(panel.is_open, True)
    closing_row = np.maximum.accumulate(np.where(has_closed, np.arange(len(has_closed)), 0))
    return pd.DataFrame(
        {
            "claim": segment.claims[claim],
            "first_age": panel.month[rows] - panel.accident_month[claim],
            "last_age": following[rows] - 1 - panel.accident_month[claim],
            "paid_to_date": panel.paid_to_date[rows],
            "case_reserve": np.nan if panel.case_reserve is None else panel.case_reserve[rows],
            "prices": 1.0 if trend is None else trend.index(panel.period[rows]),
            "closing_month": panel.month[closing_row[panel.last_row[claim]]],
        }
    )


def _nearest(estimate: Estimate, spells: pd.DataFrame, number: int, most: int) -> pd.DataFrame:
    """Nearest neighbours on a logarithmic scale, each claim at the month when it was nearest:

        distance^2 = (2 ln(reserve ratio))^2 + ln(paid ratio)^2 + ln(ratio of (age + a year))^2

    Amounts are compared at the valuation date's prices, and shown as they were recorded.
    """
    panel = estimate.panel
    own_age = panel.calendar.as_of_month - panel.accident_month[number]
    own = {"paid_to_date": panel.paid_to_date[panel.last_row[number]]}
    if panel.case_reserve is not None:
        own["case_reserve"] = panel.case_reserve[panel.last_row[number]]
    small = SMALL * sum(map(abs, own.values())) or 1.0
    gaps = {
        name: np.arcsinh((spells[name] / spells["prices"]).to_numpy() / small)
        - np.arcsinh(amount / small)
        for name, amount in own.items()
    }
    age = np.clip(own_age, spells["first_age"].to_numpy(), spells["last_age"].to_numpy())
    distance = gaps["paid_to_date"] ** 2 + np.log((age.clip(0) + 12) / (own_age + 12)) ** 2
    distance += (RESERVE_WEIGHT * gaps.get("case_reserve", 0.0)) ** 2
    by_claim = pd.Series(distance).groupby(spells["claim"])
    best = by_claim.idxmin()[by_claim.min().nsmallest(most).index].to_numpy(int)
    rows = spells.iloc[best]
    claim = rows["claim"].to_numpy()
    month = panel.accident_month[claim] + age[best]
    paid_since = panel.paid_to_date[panel.last_row[claim]] - rows["paid_to_date"]
    return rows.assign(
        claim_id=panel.claim_id[number],
        like_claim_id=panel.claim_id[claim],
        date=last_day(month),
        age=age[best],
        paid_since=paid_since,
        multiple=paid_since / rows["case_reserve"].where(rows["case_reserve"] > 0),
        months_to_close=rows["closing_month"] - month,
        is_near=np.abs(gaps.get("case_reserve", gaps["paid_to_date"])[best]) <= np.log(NEAR),
    )[COLUMNS]
