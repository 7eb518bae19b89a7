"""The open claims to look at first."""

from reserving.closing import Close
from reserving.report.kit import PROSE, Block, Column, Section, Table, Tabs
from reserving.report.sections import shared
from reserving.report.wording import counted

CONCERNS = {
    "large": "Most likely to become large",
    "retention": "Most likely to pass a retention",
    "under_reserved": "Case reserves that look low",
    "over_reserved": "Case reserves that look high",
}


def watch_list(close: Close) -> Section | None:
    if close.watch_list is None or close.watch_list.empty:
        return None
    shown = [
        shared.CLAIM,
        *shared.segment(close),
        shared.YEAR,
        *[Column("case_reserve", "Case reserve")] * close.has_case_reserves,
        Column("unpaid", "Unpaid"),
        Column("p10", "10%"),
        Column("p90", "90%"),
        Column("reason", "Why", PROSE),
    ]
    blocks: list[Block] = [
        "Each claim's chances come from how like claims turned out. Its unpaid should fall "
        "between the 10% and 90% figures eight times in ten."
    ]
    panes: dict[str, list[Block]] = {}
    for concern, rows in close.watch_list.groupby("concern", sort=False):
        title = CONCERNS[str(concern)]
        panes[f"{title}: {counted(len(rows), 'claim')}"] = [Table(title, rows, shown)]
    blocks.append(Tabs(panes, printed=len(panes)))
    return Section("Watch list", blocks)
