"""How the model would have done: it is refitted at earlier dates, on what was known at each.

What has happened since, all of it before the valuation date, measures the range and gives the
back-test's advice.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.closing.tables import KEYS, with_year
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger, without_unused
from reserving.data.periods import last_day
from reserving.errors import InputError
from reserving.estimate import Estimate, Settings, estimate
from reserving.parallel import run_each

# A year apart, or closer in a young book, since each must be left at least half of the history.
REFITS = 3
# A larger book is refitted on a sample, in which no segment is cut below the second number.
MOST_CLAIMS, SEGMENT_CLAIMS = 100_000, 10_000
# Another method is advised only if its error is under this share of the cascade's: three
# overlapping valuations cannot tell closer ones apart.
CLEARLY_BETTER = 0.8


@dataclass(frozen=True, eq=False)
class Past:
    """A valuation at an earlier date.

    Attributes:
        claims: Indexed by claim id: `is_open`, `paid`, `unpaid`.
        cash: By `method`, `segment` and `accident_year`: the whole `amount`, and the part `due`
            by today's valuation date.
        is_sampled: By claim of today's panel, whether the valuation was given it.
        rates: By segment, the share of claims that is.
    """

    month: int
    is_sampled: np.ndarray
    rates: dict[str, float]
    claims: pd.DataFrame
    cash: pd.DataFrame


def look_back(current: Estimate) -> list[Past]:
    """Earlier valuations, the latest first."""
    calendar, panel = current.calendar, current.panel
    history = -int(max(panel.first_period, panel.period.min()))
    step = int(np.clip(history // (2 * REFITS), 1, calendar.per_year))
    back = [step * count for count in range(1, REFITS + 1) if 2 * step * count <= history + 1]
    months = calendar.end_month([-periods for periods in back if periods < history]).tolist()
    is_sampled, rates, ledger, exposure = _sample(current)
    jobs = [(ledger, month, exposure, current.settings, calendar.as_of) for month in months]
    return [
        Past(month, is_sampled, rates, *tables)
        for month, tables in zip(months, run_each(_value, jobs), strict=True)
        if tables is not None
    ]


def _sample(current: Estimate) -> tuple[np.ndarray, dict[str, float], Ledger, Exposure | None]:
    """The claims to refit on, their share of each segment, and a ledger and exposure to match."""
    ledger = replace(current.ledger, kept=current.ledger.attributes)  # they are screened already
    exposure, labels = current.exposure, current.labels
    sizes = np.bincount(labels.codes)
    rate = np.maximum(MOST_CLAIMS / len(labels), SEGMENT_CLAIMS / sizes).clip(max=1)
    rates = dict(zip(labels.categories, rate.tolist(), strict=True))
    chance = np.random.default_rng([current.settings.seed, 2]).random(len(labels))
    is_sampled = chance < rate[labels.codes]
    if is_sampled.all():
        return is_sampled, rates, ledger, exposure
    rows = ledger.transactions
    rows = rows[is_sampled[rows["claim_id"].cat.codes]].reset_index(drop=True)
    if exposure is not None:
        table, share = exposure.table, rate @ sizes / len(labels)
        share = table["segment"].map(rates).fillna(share) if exposure.is_split else share
        exposure = replace(exposure, table=table.assign(volume=table["volume"] * share))
    return is_sampled, rates, replace(ledger, transactions=without_unused(rows)), exposure


def _value(
    ledger: Ledger, month: int, exposure: Exposure | None, settings: Settings, today: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    date = pd.Timestamp(last_day(month)[()])
    try:
        then = estimate(ledger, date, exposure, settings, diagnostics=False)
    except InputError:  # too little was known by then
        return None
    panel, cash = then.panel, with_year(then.cashflows, then.calendar)
    claims = {"is_open": panel.is_open, "paid": panel.paid_to_date}
    claims = {name: values[panel.last_row] for name, values in claims.items()}
    cash["due"] = cash["amount"].where(cash["payment_date"] <= today, 0.0)
    return (
        pd.DataFrame(claims | {"unpaid": then.unpaid}, index=panel.claim_id),
        cash.groupby(["method", *KEYS], as_index=False)[["amount", "due"]].sum(),
    )


def outcome(current: Estimate, past: Past) -> pd.DataFrame:
    """What has become of the claims whose accidents a past valuation covered.

    The columns are `segment`, `accident_year`, `was_known`, `was_open`, the unpaid `held` then,
    what was `paid` since, the unpaid `left` now, and `is_open`.
    """
    panel = current.panel
    place = past.claims.index.get_indexer(panel.claim_id)
    was_known = place >= 0
    then = {name: values.to_numpy()[place] * was_known for name, values in past.claims.items()}
    table = {
        "segment": current.labels,
        "accident_year": current.calendar.accident_year(panel.accident_month),
        "was_known": was_known,
        "was_open": then["is_open"],
        "held": then["unpaid"],
        "paid": panel.paid_to_date[panel.last_row] - then["paid"],
        "left": current.unpaid,
        "is_open": panel.is_open[panel.last_row],
    }
    return pd.DataFrame(table)[past.is_sampled & (was_known | (panel.accident_month <= past.month))]


def compute_advice(pasts: list[Past], outcomes: list[pd.DataFrame]) -> pd.DataFrame | None:
    """Each method's error in the cash since, on the valuations at which every method ran."""
    rows = []
    for past, claims in zip(pasts, outcomes, strict=True):
        paid = claims.astype({"segment": object}).groupby(KEYS)["paid"].sum()
        for (segment, method), cash in past.cash.groupby(["segment", "method"]):
            if segment in paid.index:
                actual = paid[segment]
                gap = cash.set_index("accident_year")["due"].sub(actual, fill_value=0)
                rows.append((segment, method, 1, gap.abs().sum(), gap.sum(), actual.abs().sum()))
    columns = ["segment", "method", "valuations", "error", "bias", "actual"]
    table = pd.DataFrame(rows, columns=columns).groupby(columns[:2], as_index=False).sum()
    most = table.groupby("segment")["valuations"].transform("max")
    table = table[(table["valuations"] == most) & (table["actual"] > 0)].reset_index(drop=True)
    if table.empty:
        return None
    table[["error", "bias"]] = table[["error", "bias"]].div(table.pop("actual"), axis=0)
    handicap = table["error"] * np.where(table["method"] == "cascade", CLEARLY_BETTER, 1)
    table["is_advised"] = table.index.isin(handicap.groupby(table["segment"]).idxmin())
    return table.sort_values(["segment", "error"], ignore_index=True)
