"""Each event's claims, paid, case reserves and unpaid."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.closing.tables.summaries import KEYS
from reserving.data.ledger import Finding, counted
from reserving.estimate import Estimate

SUMS = ["claims", "open_claims", "paid_to_date", "case_reserves", "unpaid_on_reported"]
LATE = ["unreported_claims", "unreported"]
# An event is warned of while its unpaid is this share of the book's. After that it gets a note.
MATERIAL = 0.01
# Under this share of an event's claims, those that are known are a poor guide to the rest.
FEW_KNOWN = 0.25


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


def check_events(
    estimate: Estimate, events: pd.DataFrame | None, unpaid: float
) -> Iterator[Finding]:
    if events is None:
        return
    unmodelled = [each.panel.event for each in estimate.segments if each.model is None]
    uncounted = {name for each in unmodelled if each is not None for name in each.dropna().unique()}
    is_material = np.abs(events["unpaid"]) >= MATERIAL * abs(unpaid)
    for row in events[is_material].itertuples():
        message = (
            f"Event {row.event}: {counted(row.claims, 'claim')} have paid {row.paid_to_date:,.0f}. "
        )
        if row.event in uncounted:
            message += (
                "The book is too thin for the cascade, so its unreported claims were not counted. "
                f"Add them by judgement to its unpaid of {row.unpaid:,.0f}."
            )
        else:
            message += (
                f"Its unpaid is {row.unpaid:,.0f}, of which {row.unreported:,.0f} is for about "
                f"{row.unreported_claims:,.0f} claims not yet reported."
            )
        if row.claims < FEW_KNOWN * (row.claims + row.unreported_claims):
            message += " So few are in that this is little more than a guess."
        if estimate.settings.event_column is None:
            message += " It was found from the accident dates; --event-column names your own."
        yield Finding("event", message, count=int(row.claims), amount=float(row.unpaid))
    if len(names := events["event"][~is_material]):
        message = (
            f"{counted(len(names), 'event')} with little or no unpaid, such as {names.iloc[-1]}, "
            "played no part in the ordinary frequency, severity and inflation."
        )
        yield Finding("small_event_reserves", message, "note", len(names))
