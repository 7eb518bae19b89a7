"""Gross, ceded and net."""

import pandas as pd

from reserving.closing import Close
from reserving.report.kit import DATE, PROSE, TEXT, Block, Column, Fold, Section, Table, columns
from reserving.report.sections import shared
from reserving.report.sections.shared import CLAIM, YEAR, amounts

# The page shows the claims that cede most; claims.csv has them all.
MOST_CLAIMS = 20
JUDGEMENT = (
    "Judgement passes to the ceded through the treaties: each claim's distribution is scaled to "
    "its booked figure, and what is on no claim is taken as more unreported claims. A claim with a "
    "figure of its own costs exactly that. A margin is not ceded."
)


def reinsurance(close: Close) -> Section | None:
    reinsured = close.booking.reinsured
    if reinsured is None:
        return None
    shown = amounts(gross="Gross unpaid", ceded="Ceded", net="Net")
    if shared.is_judged(close):
        shown += amounts(
            booked_gross="Booked gross", booked_ceded="Booked ceded", booked_net="Booked net"
        )
    so_far = amounts(ceded_paid="Ceded of paid to date")
    unsummed = [Column(each.name, each.heading) for each in shown]
    years, segments = (
        reinsured.cells.groupby(key, as_index=False).sum(numeric_only=True)
        for key in ("accident_year", "segment")
    )
    blocks: list[Block] = [
        "Ceded unpaid is what the treaties take of the ultimate, less what they take of paid to "
        "date, averaged over the range's draws. It does not allow for a reinsurer's default.",
        JUDGEMENT * shared.is_judged(close),
        Table(
            "By treaty",
            reinsured.treaties,
            [Column("treaty", "Treaty", TEXT), Column("terms", "Terms", PROSE), *unsummed, *so_far],
            total=reinsured.sums,
            note="A treaty's gross is what those before it have left of the business it covers.",
        ),
    ]
    by_year: list[Block] = [
        columns(
            "Unpaid by accident year",
            years["accident_year"].astype(str),
            {"Net": years["net"], "Ceded": years["ceded"]},
        ),
        Table("Reinsurance by accident year", years, [YEAR, *shown, *so_far]),
        Table("Reinsurance by segment", segments, [shared.SEGMENT, *shown, *so_far])
        if shared.is_segmented(close)
        else None,
        _present_value(years, shown),
    ]
    blocks += [
        _range(close),
        Fold("Gross, ceded and net by accident year and segment", by_year),
        Fold("Movement, gross and net", [_movement(close, unsummed)]),
        Fold("Claims that cede most", [_claims(close)]),
        Fold("Ceded cash flows", [_cash(reinsured.cashflows, shown)]),
    ]
    return Section("Reinsurance", blocks)


def _present_value(years: pd.DataFrame, shown: list[Column]) -> Table | None:
    if "ceded_discounted" not in years:
        return None
    values = amounts(**{f"{each.name}_discounted": each.heading for each in shown})
    return Table("Present value, gross and net", years, [YEAR, *values])


def _range(close: Close) -> Table | None:
    if (table := close.reinsurance_range) is None:
        return None
    rows = table[table["level"].isin(["total", "treaty"])]
    names = (
        rows["basis"].str.capitalize().where(rows["level"] == "total", "Ceded to " + rows["name"])
    )
    spread = [
        Column("name", "Unpaid", PROSE),
        Column("mean", "Mean"),
        Column("standard_deviation", "Standard deviation"),
        *(Column(f"p{level}", f"{level}%") for level in ("5", "50", "95", "99.5")),
    ]
    note = "All come from the same draws, before judgement. Only the means add up."
    return Table("Range, gross and net", rows.assign(name=names), spread, note=note)


def _movement(close: Close, shown: list[Column]) -> Table | None:
    if (steps := close.reinsurance_movement) is None:
        return None
    step = Column("description", "Step", PROSE)
    return Table("Movement, gross and net", steps, [step, *shown], strong=[0, len(steps) - 1])


def _claims(close: Close) -> Table:
    rows = close.claims[close.claims["ceded"] > 0].nlargest(MOST_CLAIMS, "ceded")
    figures = amounts(paid_to_date="Paid to date", unpaid="Gross unpaid", ceded="Ceded", net="Net")
    return Table("Claims that cede most", rows, [CLAIM, *shared.segment(close), YEAR, *figures])


def _cash(cash: pd.DataFrame, shown: list[Column]) -> Table:
    return Table(
        "Expected payments, gross and net",
        cash.groupby("payment_date", as_index=False).sum(numeric_only=True),
        [Column("payment_date", "Period to", DATE), *shown],
        note="Reinsurers are taken to pay in the period of the payment that they share.",
    )
