"""The change in ultimate on earlier accidents, and the booked ultimates from close to close."""

from dataclasses import replace

import pandas as pd

from reserving.closing import Close, exhibits
from reserving.closing.movement.development import CAUSES
from reserving.report.kit import SIGNED, Block, Column, Fold, Section, Table, short
from reserving.report.sections.shared import SEGMENT, YEAR, amounts
from reserving.report.wording import day, sentence

# As many valuations as IFRS 17 (paragraph 130) and Schedule P ask for. The workbook has them all.
MOST_VALUATIONS = 10


def development(close: Close) -> Section | None:
    if close.development is None:
        return None
    detail = [_causes(close, "by segment and accident year", SEGMENT, YEAR)]
    blocks: list[Block] = [_causes(close, "by accident year", YEAR)]
    if close.development["segment"].nunique() > 1:
        blocks.append(Fold("By segment", [_causes(close, "by segment", SEGMENT), *detail]))
    return Section("Development", [*blocks, *_history(close)])


def describe(close: Close) -> str:
    change = exhibits.change_in_ultimate(close)
    assert close.previous_as_of is not None and change is not None
    then = day(close.previous_as_of)
    subject = f"The booked ultimate on accidents up to {then}"
    if short(change) == "0":
        return f"{subject} is unchanged."
    verb, word = ("rose", "adverse") if change > 0 else ("fell", "favourable")
    return f"{subject} {verb} by {short(abs(change))}, which is {word}."


def causes(close: Close) -> dict[str, str]:
    """Those that have an amount somewhere."""
    assert close.development is not None
    sizes = close.development[list(CAUSES)].abs().max()
    return {key: name for key, name in CAUSES.items() if sizes[key] >= exhibits.HALF_CENT}


def _causes(close: Close, words: str, *keys: Column) -> Table:
    assert close.development is not None
    rows = close.development.groupby([key.name for key in keys]).sum(numeric_only=True)
    rows = rows.drop(columns=YEAR.name, errors="ignore").reset_index()
    changes = {"change": "Change", "net_change": "Net change"} | causes(close)
    return Table(
        f"Change in booked ultimate {words}, and its causes",
        rows,
        [
            *keys,
            *amounts(opening_ultimate="Opening ultimate", closing_ultimate="Closing ultimate"),
            *(Column(key, name, SIGNED, summed=True) for key, name in changes.items()),
        ],
        note=f"{describe(close)} The causes sum to the gross change. Accidents since are left out."
        if keys == (YEAR,)
        else "",
    )


def _history(close: Close) -> list[Block]:
    if (rows := close.ultimates) is None:
        return []
    blocks: list[Block] = []
    for is_net in (False, True)[: 1 + (close.booked_net is not None)]:
        count = (rows.dropna() if is_net else rows)["as_of"].nunique()
        name = "net booked ultimates" if is_net else "booked ultimates"
        title = f"Claims development: {name} at each valuation"
        if count > 1:
            table = _ultimates(title, exhibits.compute_history(close, MOST_VALUATIONS, net=is_net))
            blocks.append(Fold(title, [table]) if is_net else table)
        if count > MOST_VALUATIONS:
            whole = exhibits.compute_history(close, net=is_net)
            blocks.append(replace(_ultimates(f"{sentence(name)} at every close", whole), most=0))
    return blocks


def _ultimates(title: str, frame: pd.DataFrame) -> Table:
    dates = frame.columns.drop([YEAR.name, "paid_to_date", "booked"])
    shown = amounts(**{date: date for date in dates}, paid_to_date="Paid to date", booked="Unpaid")
    note = (
        "Undiscounted, as booked at each close. An accident year that had not ended by a date has "
        "gained accidents since."
    )
    return Table(title, frame, [YEAR, *shown], note=note)
