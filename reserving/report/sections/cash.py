"""When the unpaid will be paid, what it is worth today, and how uncertain it is."""

import pandas as pd

from reserving.closing import Close, exhibits
from reserving.report.kit import (
    COUNT,
    DATE,
    DECIMAL,
    PERCENT,
    PROSE,
    TEXT,
    Block,
    Column,
    Fold,
    Format,
    Row,
    Section,
    Table,
    bars,
    columns,
    intervals,
    short,
)
from reserving.report.sections import shared
from reserving.report.sections.shared import YEAR, amounts
from reserving.report.wording import COMPONENTS, METHODS, label

RANGES = {
    "cascade": "Cascade, to ultimate",
    "cascade_one_year": "Cascade, one year on",
    "mack": "Mack, paid",
    "mack_incurred": "Mack, incurred",
    "bootstrap": "Bootstrap, paid",
}
SOURCES = {
    "process": "Process: the luck of each claim",
    "parameter": "Parameter: a limited history",
    "trend": "Trend: inflation",
    "model": "Model: the method itself",
}
POINTS = ["p5", "p25", "mean", "p75", "p95"]
SPREAD = [
    Column("mean", "Mean"),
    Column("standard_deviation", "Standard deviation"),
    Column("variation", "CoV", PERCENT),
    *(Column(f"p{level}", f"{level}%") for level in ("5", "25", "50", "75", "95", "99.5")),
    *(Column(f"tvar{level}", f"TVaR {level}%") for level in ("95", "99.5")),
]


def cash_flows(close: Close) -> Section:
    cash = exhibits.compute_yearly_cash(close)
    ends = cash["ends"].astype(object).mask(cash["is_rest"], "Later")
    years = cash["ends"].dt.year.astype(str).mask(cash["is_rest"], "Later")
    chart = columns(
        f"Expected payments in each year to {close.as_of.month_name()}",
        years,
        {name: cash[key] for key, name in COMPONENTS.items()},
        marks={METHODS["chain_ladder"]: cash["chain_ladder"]} if "chain_ladder" in cash else {},
        colours=shared.PARTS,
    )
    table = Table(
        "Expected payments by year",
        cash.assign(ends=ends),
        [
            Column("ends", "Year to", DATE),
            *amounts(**COMPONENTS, cascade="All claims"),
            Column("paid_by", "Share paid by then", PERCENT),
            *shared.booked(close),
            *amounts(chain_ladder=METHODS["chain_ladder"]),
        ],
    )
    periods = Table(
        "Expected in each period",
        close.diagonals,
        [
            Column("payment_date", "Period to", DATE),
            *amounts(paid="Payments", inflation="Of which inflation", tail="Of which tail"),
            Column("reports", "Claims reported", DECIMAL, summed=True),
            Column("closures", "Claims closed", DECIMAL, summed=True),
            Column("open_claims", "Claims open at its end", COUNT),
        ],
        most=0,
        sheet="Cash by period",
    )
    return Section("Cash flows", [Row(chart, _finance(close)), table, periods, *_discounted(close)])


def _finance(close: Close) -> Table | None:
    if close.finance is None:
        return None
    table = close.finance
    if not (table["item"] == "risk_adjustment").any():
        table = table[table["item"] != "total"]
    if close.discounting is None:
        table = table[~table["item"].isin(["discount", "present_value"])]
    given = close.assumptions.set_index("assumption")["value"]
    terms = given[given.index.isin(["Discount rate", "Risk adjustment"])]
    return Table(
        "Discounting and risk adjustment",
        table.assign(item=table["item"].map(label)),
        [
            Column("item", "Item", TEXT),
            Column("booked", "Booked"),
            *[Column("cascade", "Cascade")] * shared.is_judged(close),
        ],
        strong=[k for k, item in enumerate(table["item"]) if item in ("present_value", "total")],
        note=" ".join(f"{name}: {value}." for name, value in terms.items()),
    )


def _discounted(close: Close) -> list[Block]:
    if close.discounting is None or close.discounted is None:
        return []
    values = amounts(cascade="Undiscounted", cascade_discounted="Present value")
    if shared.is_judged(close):
        values += amounts(booked="Booked", booked_discounted="Booked present value")
    curve = [
        Column("payment_date", "Period to", DATE),
        Column("years", "Years to mid-period", Format(".3f", "0.000")),
        Column("rate", "Spot rate", Format(".2%", "0.00%")),
        Column("factor", "Discount factor", Format(".4f", "0.0000")),
    ]
    keys = [*shared.segment(close), YEAR]
    title = "Present value by accident year"
    return [
        Fold(title, [Table(title, close.discounted, [*keys, *values])]),
        Table("Discounting", close.discounting, [*curve, *values], most=0, sheet="Discounting"),
    ]


def outcomes(close: Close) -> Section | None:
    if close.range is None or close.range_methods is None or close.range_sources is None:
        return None
    ranges, methods = (exhibits.compute_spread(t) for t in (close.range, close.range_methods))
    methods["method"] = [RANGES.get(name) or label(name) for name in methods["method"]]
    sources = close.range_sources.copy()
    sources["source"] = [SOURCES.get(name) or label(name) for name in sources["source"]]
    total = ranges.iloc[0].drop(["level", "name"]).to_dict()

    def by(level: str) -> Table:
        return Table(
            f"Range by {level.replace('_', ' ')}",
            ranges[ranges["level"] == level],
            [Column("name", label(level), PROSE if level == "segment" else TEXT), *SPREAD],
            total=total,
            note="Only the means add up, since the rows do not all go wrong together.",
        )

    key = "The line spans 5% to 95% of outcomes and the box 25% to 75%. The mark is the mean."
    shares = [
        f"{PERCENT(row.share)} ({short(row.standard_deviation)})" for row in sources.itertuples()
    ]
    blocks: list[Block] = [
        Row(
            intervals("Total unpaid", methods["method"], methods[POINTS], note=key),
            bars(
                "Where the uncertainty comes from",
                sources["source"],
                sources["share"],
                texts=shares,
                note="Each source's share of the variance, and its standard deviation.",
            ),
        ),
        Table(
            "Percentiles of total unpaid",
            methods,
            [Column("method", "Method", TEXT), *SPREAD],
            strong=[0],
            note="One year on is next year's payments plus the unpaid then. TVaR is the mean of "
            "the outcomes above a percentile, and CoV the standard deviation over the mean."
            + _caveats(close),
        ),
        by("accident_year"),
        by("segment") if shared.is_segmented(close) else None,
        _sources(sources),
        _fit_noise(close),
    ]
    return Section("Range", blocks)


def _fit_noise(close: Close) -> str:
    noise = None if close.simulated is None else close.simulated.fit_noise
    if noise is None or not close.unpaid > 0:
        return ""
    return (
        f"The fit's own noise is about {short(noise)}, or {PERCENT(noise / close.unpaid)} of "
        "unpaid. That is the standard error of the mean of several models, each fitted without a "
        "part of the claims. A refitting step of that size in the movement is no news."
    )


def _caveats(close: Close) -> str:
    pooled = " Mack and the bootstrap take the whole book as one triangle."
    judged = " The range is before judgement."
    return pooled * shared.is_segmented(close) + judged * shared.is_judged(close)


def _sources(sources: pd.DataFrame) -> Table:
    shown = [
        Column("source", "Source", TEXT),
        Column("standard_deviation", "Standard deviation"),
        Column("share", "Share of variance", PERCENT),
    ]
    return Table("Where the uncertainty comes from", sources, shown, most=0)
