"""Each event's claims, paid, case reserves and unpaid."""

import pandas as pd

from reserving.closing.tables.summaries import KEYS
from reserving.estimate import Estimate

SUMS = ["claims", "open_claims", "paid_to_date", "case_reserves", "unpaid_on_reported"]
LATE = ["unreported_claims", "unreported"]


def compute_event_cells(estimate: Estimate, claims: pd.DataFrame) -> pd.DataFrame | None:
    """`Close.event_cells`, from `Close.claims`."""
    if "event" not in claims:
        return None
    keys, rows = ["event", *KEYS], claims[claims["event"].notna()]
    rows = rows.astype({"event": object, "segment": object}).assign(
        claims=1,
        open_claims=rows["status"] == "open",
        case_reserves=rows["case_reserve"],
        unpaid_on_reported=rows["unpaid"],
    )
    table = rows.groupby(keys)[SUMS].sum(min_count=1)
    table[LATE] = 0.0
    for segment in estimate.segments:
        late = segment.projection.events
        years = estimate.calendar.accident_year(late["origin"].to_numpy(int))
        late = late.assign(segment=segment.name, accident_year=years).groupby(keys)
        if len(sums := late[["reports", "amount"]].sum()):
            table.loc[sums.index, LATE] = sums.to_numpy(float)
    return table.reset_index()


def compute_events(estimate: Estimate, cells: pd.DataFrame | None) -> pd.DataFrame | None:
    """`Close.events`."""
    if cells is None:
        return None
    panel = estimate.panel
    dates = pd.Series(panel.accident_day.astype("datetime64[D]").astype("datetime64[s]"))
    table = dates.groupby(panel.event, observed=True).agg(first_accident="min", last_accident="max")
    table = table.set_axis(table.index.astype(object)).rename_axis("event")
    table = table.join(cells.groupby("event")[SUMS + LATE].sum(min_count=1))
    table["unpaid"] = table["unpaid_on_reported"] + table["unreported"]
    table["ultimate"] = table["paid_to_date"] + table["unpaid"]
    return table.sort_values("first_accident", kind="stable").reset_index()
