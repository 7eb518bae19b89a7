"""IBNER as the departure from case reserves: which claims carry it, and what such reserves did."""

from itertools import pairwise

import numpy as np
import pandas as pd

from reserving.cascade.blend import AGE_BANDS, age_band
from reserving.data.ledger import HALF_CENT, counted
from reserving.data.panel import Panel
from reserving.estimate import Estimate

COLUMNS = [
    *("grouping", "group", "claims", "case_reserve", "ibner", "share"),
    *("past_claims", "past_share"),
]
# The largest reserves are this top share of those on open claims, by number.
LARGEST = 0.1
SEGMENT = "Segment"
# Each way to part the open claims, with its groups. A group's name follows "claims".
GROUPINGS = {
    "Age": [
        f"up to {AGE_BANDS[0]} months after the accident",
        *(f"{low + 1} to {high} months after the accident" for low, high in pairwise(AGE_BANDS)),
        f"over {AGE_BANDS[-1]} months after the accident",
    ],
    "Size of reserve": [
        "with no case reserve",
        "with a reserve up to the median",
        "with a reserve above the median, outside the top tenth",
        "with a reserve in the top tenth",
    ],
    "Last year's revisions": [
        "first recorded in the last year",
        "whose incurred fell in the last year",
        "whose incurred stood still in the last year",
        "whose incurred rose in the last year",
    ],
}
# The evidence is from so many earlier years. Before that, reserving practice may have differed.
YEARS_BACK = 10
# With fewer claims than this, how their reserves developed is mostly chance.
FEWEST_PAST_CLAIMS = 20


def compute_ibner(estimate: Estimate) -> pd.DataFrame:
    """`Explanation.ibner`."""
    panel = estimate.panel
    today = _open_at(estimate, 0) if panel.has_case_reserves else pd.DataFrame()
    if today.empty:
        return pd.DataFrame(columns=COLUMNS)
    today["ibner"] = estimate.unpaid[today["claim"]] - today["case_reserve"]
    periods = -panel.calendar.per_year * np.arange(1, YEARS_BACK + 1)
    earlier = [_open_at(estimate, period) for period in periods[periods >= panel.first_period]]
    past = pd.concat([each for each in earlier if len(each)] or [today[:0]])
    groupings = GROUPINGS
    if len(estimate.segments) > 1:
        groupings = {SEGMENT: [f"in {name}" for name in estimate.labels.categories]} | GROUPINGS
    tables = []
    for grouping, names in groupings.items():
        now, then = today.groupby(grouping), past.groupby(grouping)
        table = now[["case_reserve", "ibner"]].sum().assign(claims=now.size())
        count = then["claim"].nunique().reindex(table.index, fill_value=0)
        developed = _share(then["revised_since"].sum(), then["case_reserve"].sum())
        tables.append(
            table.assign(
                grouping=grouping,
                group=np.array(names, object)[table.index],
                share=_share(table["ibner"], table["case_reserve"]),
                past_claims=count,
                past_share=developed.reindex(table.index).where(count >= FEWEST_PAST_CLAIMS),
            )
        )
    return pd.concat(tables, ignore_index=True)[COLUMNS]


def describe_ibner(estimate: Estimate, groups: pd.DataFrame) -> list[str]:
    """`Explanation.summary`."""
    panel = estimate.panel
    if not panel.has_case_reserves:
        return ["There are no case reserves, so IBNER is unknown."]
    departure, is_open = estimate.unpaid - panel.latest_reserve(), panel.is_open[panel.last_row]
    on_open, held = departure[is_open].sum(), panel.latest_reserve()[is_open].sum()
    if groups.empty:
        return [f"No claim is open, so IBNER is the {departure.sum():,.0f} on closed claims."]
    on_closed, claims = departure[~is_open].sum(), counted(int(is_open.sum()), "open claim")
    first = (
        f"IBNER is {departure.sum():,.0f}: the cascade puts {claims} "
        f"{_against(on_open, held)} case reserves of {held:,.0f}, and closed claims "
        f"{'add' if on_closed >= 0 else 'take off'} {abs(on_closed):,.0f}."
    )
    if all(each.is_fallback for each in estimate.segments):
        return [first, "No model was fitted: it is an aggregate method's, shared pro rata."]
    main, others = _main_group(groups, on_open, held)
    second = (
        f"The largest part, {main['ibner']:,.0f}, is on the "
        f"{counted(int(main['claims']), 'claim')} {main['group']}"
    )
    if pd.notna(main["share"]):
        second += f": {main['share']:+.0%} of their reserves"
        if (rest := others["case_reserve"].sum()) > 0:
            second += f", against {others['ibner'].sum() / rest:+.0%} on the other open claims"
    return [first, f"{second}.", _evidence(main)]


def _open_at(estimate: Estimate, period: int) -> pd.DataFrame:
    """The claims open at a period's end, each with its group in every grouping."""
    panel = estimate.panel
    rows = panel.row(np.arange(len(panel)), period)
    claim = np.flatnonzero((rows >= 0) & panel.is_open[rows])
    rows = rows[claim]
    reserve = (panel.incurred[rows] - panel.paid_to_date[rows]).round(6)
    held = reserve[reserve > 0]
    limits = np.quantile(held, [0.5, 1 - LARGEST]) if len(held) else np.zeros(0)
    age, size, revisions = GROUPINGS
    return pd.DataFrame(
        {
            "claim": claim,
            "case_reserve": reserve,
            "revised_since": panel.incurred[panel.last_row[claim]] - panel.incurred[rows],
            SEGMENT: estimate.labels.codes[claim],
            age: age_band(panel.calendar.end_month(period) - panel.accident_month[claim] - 1),
            size: np.searchsorted([0, *limits], reserve),
            revisions: _last_revisions(panel, claim, period),
        }
    )


def _last_revisions(panel: Panel, claim: np.ndarray, period: int) -> np.ndarray:
    now, year_ago = (panel.row(claim, period - back) for back in (0, panel.calendar.per_year))
    change = panel.incurred[now] - panel.incurred[year_ago]
    return np.select([year_ago < 0, change <= -HALF_CENT, change < HALF_CENT], [0, 1, 2], 3)


def _main_group(groups: pd.DataFrame, ibner: float, held: float) -> tuple[pd.Series, pd.DataFrame]:
    """The group that carries most, and the others of its grouping.

    The grouping is the one that departs most from an even loading on every case reserve.
    """
    even = groups["case_reserve"] * (ibner / held if held > 0 else 0.0)
    grouping = (groups["ibner"] - even).abs().groupby(groups["grouping"], sort=False).sum().idxmax()
    rows = groups[groups["grouping"] == grouping]
    place = (rows["ibner"] * np.sign(ibner)).idxmax()
    return rows.loc[place], rows.drop(place)


def _evidence(group: pd.Series) -> str:
    if pd.isna(past := group["past_share"]):
        return "The history has too few such case reserves to check that against."
    claims = counted(int(group["past_claims"]), "claim")
    found = (
        f"on the {claims} in that position in earlier years, incurred has so far "
        f"{'risen' if past >= 0 else 'fallen'} by {abs(past):.0%} of their reserves"
    )
    if past * group["ibner"] < 0:
        return f"The book's history points the other way: {found}."
    return f"The book's history points the same way: {found}."


def _against(ibner: float, held: float) -> str:
    share = f" ({abs(ibner) / held:.0%})" if held > 0 else ""
    return f"{abs(ibner):,.0f}{share} {'above' if ibner >= 0 else 'below'} their"


def _share(amount: pd.Series, reserves: pd.Series) -> pd.Series:
    return amount / reserves.where(reserves > 0)
