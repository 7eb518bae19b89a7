"""From the previous close to this one."""

import pandas as pd

from reserving.closing import Close, exhibits
from reserving.report.kit import (
    COUNT,
    PERCENT,
    PROSE,
    SIGNED,
    TEXT,
    Block,
    Column,
    Fold,
    Row,
    Section,
    Table,
    columns,
    waterfall,
)
from reserving.report.kit.plots import PALE
from reserving.report.sections import shared
from reserving.report.sections.shared import CLAIM, YEAR, amounts
from reserving.report.wording import day, label

JUDGEMENT = ["carried_judgement", "changed_judgement"]
APART = {"margin": "Of which margin", "ulae": "ULAE, in addition"}
# The page lists so many. The workbook has the rest.
MOST_MOVERS = 5
# A table of more columns needs the page's whole width.
MOST_BESIDE = 3


def movement(close: Close) -> Section | None:
    if close.movement is None or close.previous_as_of is None:
        return None
    table = close.movement
    is_judged = shared.is_movement_judged(close)
    if not is_judged:
        table = table[~table["item"].isin(JUDGEMENT)]
    is_total = table["item"].isin(["opening", "closing"])
    name = "Booked unpaid"
    title = f"{name} from {day(close.previous_as_of)} to {day(close.as_of)}"
    steps = Table(
        "Steps",
        table,
        [
            Column("description", "Step", PROSE),
            Column("booked", "Booked"),
            *(
                Column(key, name)
                for key, name in APART.items()
                if key in table and table[key].any()
            ),
            *[Column("amount", "Cascade")] * is_judged,
        ],
        strong=[0, len(table) - 1],
        note="These are changes in unpaid, so a claim that pays early lowers them. Development has "
        "the change in ultimate. No step is a balancing item.",
    )
    chart = waterfall(title, table["description"], table["booked"], is_total)
    pair = [steps, _present_value(close) or chart]
    blocks = [
        *(pair if len(steps.shown) > MOST_BESIDE else [Row(*pair)]),
        *_experience(close),
        _movers(close),
        Fold(
            "The movement by accident year" + " and segment" * shared.is_segmented(close),
            _detail(close, table, name),
        ),
    ]
    return Section("Movement", blocks)


def _present_value(close: Close) -> Table | None:
    if (table := close.finance_movement) is None:
        return None
    return Table(
        "Roll-forward of the present value",
        table,
        [
            Column("description", "Step", PROSE),
            Column("booked", "Booked"),
            *[Column("cascade", "Cascade")] * shared.is_movement_judged(close),
        ],
        strong=[0, len(table) - 1],
        note="Unwinding and estimates are at the previous close's forward rates. The change of "
        "rates is from those to today's.",
    )


def _experience(close: Close) -> list[Block]:
    rows = close.actual_vs_expected
    if rows is None or rows.empty:
        return []
    totals = exhibits.compute_experience(rows, ["measure"])
    paid = rows[rows["measure"] == "payments"].sort_values("accident_year")
    paid = exhibits.compute_experience(paid, ["accident_year"])
    is_booked = exhibits.was_expected_as_booked(close)
    figures = [
        Column("actual", "Actual", COUNT),
        Column("booked_expected", "Expected, as booked" if is_booked else "Expected", COUNT),
        Column("booked_difference", "Difference", SIGNED),
        Column("booked_ratio", "Actual over expected", PERCENT),
    ]
    marks = {"Expected": paid["booked_expected"]}
    note = "On accidents up to the previous close, against what that close expected."
    if is_booked:
        figures.append(Column("expected", "Expected by the cascade", COUNT))
        figures.append(Column("ratio", "Actual over that", PERCENT))
        marks = {"Expected, as booked": paid["booked_expected"], "By the cascade": paid["expected"]}
    if margin := paid["margin"].sum():
        note += f" The booked payments include a margin of {margin:,.0f}, which "
        note += "Development leaves out of the payments expected."
    measure = Column("measure", "Measure", TEXT)
    chart = columns(
        "Payments by accident year, actual against expected",
        paid["accident_year"],
        {"Actual": paid["actual"]},
        marks=marks,
        colours=[PALE],
    )
    table = Table(
        "Actual against expected",
        totals.assign(measure=totals["measure"].map(label)),
        [measure, *figures],
        note=note,
    )
    rows = exhibits.compute_experience(rows, ["measure", "segment", "accident_year"])
    detail = Table(
        "Actual against expected in detail",
        rows.assign(measure=rows["measure"].map(label)),
        [measure, *shared.segment(close), YEAR, *figures],
        most=0,
        sheet="Actual against expected",
    )
    return [table, chart, detail] if is_booked else [Row(chart, table), detail]


def _movers(close: Close) -> Table | None:
    if close.movers is None:
        return None
    movers = close.movers
    status = movers["was"].astype(str).where(movers["was"].astype(str) != movers["status"], "")
    status = status.mask(status != "", status + " \N{RIGHTWARDS ARROW} ") + movers["status"].astype(
        str
    )
    restated = [Column("restated_paid", "Restated paid")] * int(movers["restated_paid"].any())
    return Table(
        "The claims that moved most",
        movers.assign(status=status),
        [
            CLAIM,
            *shared.segment(close),
            YEAR,
            Column("status", "Status", TEXT),
            Column("opening_unpaid", "Opening unpaid"),
            Column("expected_paid", "Expected payments"),
            Column("actual_paid", "Actual payments"),
            *restated,
            Column("closing_unpaid", "Closing unpaid"),
            Column("change", "Change in ultimate", SIGNED),
        ],
        sortable=True,
        note="These are the cascade's figures, before judgement." * shared.is_judged(close),
        most=MOST_MOVERS,
        sheet="Movers",
    )


def _detail(close: Close, steps: pd.DataFrame, name: str) -> list[Block]:
    if close.movement_detail is None:
        return []
    headings = dict(zip(steps["item"], steps["description"], strict=True))
    tables: list[Block] = []
    for key in (YEAR, *shared.segment(close)):
        wide = close.movement_detail.pivot_table("booked", key.name, "item", "sum", observed=True)
        title = f"{name}: the movement by {key.heading.lower()}"
        shown = [key, *amounts(**headings)]
        tables.append(Table(title, wide.reset_index(), shown, sheet="Movement in detail"))
    return tables
