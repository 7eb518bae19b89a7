"""A back-test for people: which method did best, and where the cascade did not."""

from pathlib import Path

import pandas as pd

from reserving.backtest import Backtest
from reserving.backtest.ranking import bias_by_segment, segment_biases
from reserving.report import diagnostics
from reserving.report.diagnostics import ACTUAL, AS_OF, ERROR, PREDICTED
from reserving.report.kit import (
    CHANGE,
    COUNT,
    DATE,
    DECIMAL,
    PERCENT,
    PROSE,
    TEXT,
    Block,
    Card,
    Column,
    Figure,
    Figures,
    Findings,
    Fold,
    Line,
    Page,
    Row,
    Section,
    Table,
    Tabs,
    bars,
    columns,
    lines,
)
from reserving.report.kit.formats import fitting
from reserving.report.kit.plots import COLOURS, INK, PALE
from reserving.report.sections.basis import pairs, trials
from reserving.report.sections.reserves import BASES
from reserving.report.sections.shared import SEGMENT, YEAR
from reserving.report.wording import (
    CASCADE,
    COMPONENTS,
    METHODS,
    counted,
    day,
    in_words,
    label,
    sentence,
    source_name,
    spelt_out,
)

METHOD = Column("method", "Method", TEXT)
RANK, PROXIMITY = Column("rank", "Rank", COUNT), Column("proximity", "Proximity", DECIMAL)
BY_YEAR = Column("by_year_error", "Error by accident year", PERCENT)
PARTS = [
    Column("relative_error", "Relative error", CHANGE),
    Column("correlation", "Correlation", DECIMAL),
]
SCORE = (
    "Proximity is ln(distance) + |relative error| \N{MINUS SIGN} correlation, and lower is better. "
    "It moves with the currency, so it only ranks methods on one book. The errors are shares of "
    "the actual, and a positive bias is too high."
)


def write_backtest_report(backtest: Backtest, path: str | Path) -> None:
    """Write a back-test as one HTML file, which works offline and prints on A4."""
    dates, source = backtest.dates, backtest.source
    span = day(dates[0]) if len(dates) == 1 else f"{day(dates[0])} to {day(dates[-1])}"
    parts = [
        source_name(source) if source != "DataFrame" else "",
        f"{counted(len(dates), 'valuation')}, {span}",
        f"outcomes to {day(backtest.data_end)}",
    ]
    sections = [
        _ranking(backtest),
        _valuations(backtest),
        _components(backtest),
        diagnostics.closures(backtest),
        diagnostics.claims(backtest),
        _percentiles(backtest),
        _basis(backtest),
    ]
    subtitle = " · ".join(filter(None, parts))
    Page("Back-test of the reserves", subtitle, _lead(backtest), sections, CASCADE).write(path)


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(method=table["method"].map(label)).reset_index(drop=True)


def _own(table: pd.DataFrame) -> list[int]:
    return [place for place, method in enumerate(table["method"]) if method == "cascade"]


def _lead(backtest: Backtest) -> list[Block]:
    verdict, table = backtest.verdict, backtest.summary
    warnings = [each for each in spelt_out(backtest.findings) if each.level == "warning"]
    attention = Card("What needs attention", [Findings(warnings, brief=True)], "Basis")
    if verdict.best is None or "cascade" not in table.index:
        return [Card("Verdict", [verdict.text]), attention if warnings else None]
    own, rivals = table.loc["cascade"], table.drop("cascade")
    rival = rivals["by_year_error"].idxmin()
    is_first = own["rank"] == 1
    side = "too high" if own["bias"] > 0 else "too low"
    spread = bias_by_segment(segment_biases(backtest.advice, backtest.segments), "cascade")
    figures = [
        Figure(
            "The cascade's rank",
            f"{COUNT(own['rank'])} of {table['rank'].count()}",
            "by proximity on paid" if is_first else f"behind {in_words(verdict.best)}",
        ),
        Figure(
            "Valuations won",
            f"{own['wins']:.0f} of {own['valuations']:.0f}",
            "the verdict is unlikely to be luck" if verdict.is_conclusive else "not conclusive",
        ),
        Figure("Its error by accident year", PERCENT(own["by_year_error"]), "of what was paid"),
        Figure(
            "Least error of another method", PERCENT(rivals["by_year_error"].min()), in_words(rival)
        ),
        Figure("Its bias", CHANGE(own["bias"]), spread or side),
    ]
    errors = table["by_year_error"].sort_values().reset_index()
    chart = bars(
        "",
        errors["method"].map(label),
        errors["by_year_error"],
        texts=errors["by_year_error"].map(PERCENT),
        strong=_own(errors),
        note="Absolute errors summed over accident years, as a share of what was paid.",
    )
    cards = Card("Verdict", [verdict.text], "Ranking"), Card("Error by accident year", [chart])
    return [
        Figures(figures),
        Row(*cards, kind="cards"),
        _losses(backtest),
        attention if warnings else None,
    ]


def _losses(backtest: Backtest) -> Card:
    rows = backtest.measures[backtest.measures["measure"] != "loss_ratio"]
    winners = rows[rows["rank"] == 1].drop_duplicates(["as_of", "measure"])
    lost = rows[(rows["method"] == "cascade") & (rows["rank"] > 1)]
    lost = lost.merge(winners, on=["as_of", "measure"], suffixes=("", "_winner"))
    if lost.empty:
        return Card(
            "Where the cascade lost",
            ["Nowhere on paid or incurred: no method ranked above it at any valuation."],
        )
    lost = lost.sort_values(["measure", "as_of"], ascending=[False, True])
    table = Table(
        "",
        lost.assign(measure=lost["measure"].map(label), method=lost["method_winner"].map(label)),
        [
            Column("measure", "On", TEXT),
            AS_OF,
            Column("method", "Lost to", TEXT),
            Column("rank", "Its rank", COUNT),
            Column("by_year_error", "Its error by year", PERCENT),
            Column("by_year_error_winner", "The winner's", PERCENT),
            Column("total_error", "Its error in total", CHANGE),
            Column("total_error_winner", "The winner's", CHANGE),
        ],
        note="Ranks are by the proximity score, which weighs the total and the timing too.",
    )
    return Card("Where the cascade lost", [table], "Valuations")


def _ranking(backtest: Backtest) -> Section | None:
    panes: dict[str, list[Block]] = {}
    for measure, rows in backtest.ranking.groupby("measure", sort=False):
        scores = backtest.measures[backtest.measures["measure"] == measure]
        scores = scores.sort_values(["as_of", "rank"], kind="stable")
        name = "Change in incurred" if measure == "incurred" else label(measure)
        means = [
            METHOD,
            RANK,
            PROXIMITY,
            Column("valuations", "Valuations", COUNT),
            Column("wins", "Won", COUNT),
            BY_YEAR,
            Column("total_error", "Error in total", PERCENT),
            Column("next_year_error", "Error in the next 12 months", PERCENT),
            Column("bias", "Bias", CHANGE),
        ]
        size = fitting(scores["actual"])
        each = [
            *(AS_OF, METHOD, RANK, PROXIMITY),
            Column("distance", "Distance", fitting(scores["distance"])),
            *PARTS,
            Column("actual", "Actual", size),
            Column("predicted", "Predicted", size),
            BY_YEAR,
        ]
        panes[name] = [
            Table(
                f"{name}: means over the valuations",
                _named(rows),
                means,
                strong=_own(rows),
                note=SCORE,
            ),
            Fold("Each valuation", [Table("", _named(scores), each, strong=_own(scores))]),
        ]
    return Section("Ranking", [Tabs(panes, printed=1)]) if panes else None


def _valuations(backtest: Backtest) -> Section | None:
    by_year, diagonals = (t[t["measure"] == "paid"] for t in (backtest.by_year, backtest.diagonals))
    rivals = backtest.summary.index.drop("cascade", errors="ignore")[:1]
    panes: dict[str, list[Block]] = {}
    for as_of in backtest.dates:
        years, periods = (table[table["as_of"] == as_of] for table in (by_year, diagonals))
        if years.empty:
            continue
        wide = years.pivot(index="accident_year", columns="method", values="predicted")
        wide["actual"] = years.groupby("accident_year")["actual"].first()
        methods = [name for name in METHODS if name in wide]
        since = f"Paid since {day(as_of)}"
        chart = columns(
            f"{since}, by accident year",
            wide.index,
            {"Actual": wide["actual"]},
            marks={label(name): wide[name] for name in ("cascade", *rivals) if name in wide},
            colours=[PALE],
        )
        own = periods[periods["method"] == "cascade"]
        series = [
            Line(label(name), rows["period"], rows["predicted"], colour=colour, dashed=place > 0)
            for place, (name, colour) in enumerate(zip(methods, COLOURS, strict=False))
            for rows in [periods[periods["method"] == name]]
        ]
        actual = Line("Actual", own["period"], own["actual"], colour=INK, dots=True)
        paths = lines(
            f"{since}, by period", [actual, *series], x_title="Periods ahead", x_steps=[1]
        )
        figures = [Column(name, label(name), summed=True) for name in ("actual", *methods)]
        periods = periods.sort_values(["period", "rank"], kind="stable")
        scores = [Column("period_end", "Period to", DATE), METHOD, RANK, PROXIMITY]
        scores += [Column("distance", "Distance"), *PARTS, ACTUAL, PREDICTED]
        diagonal = Table("Scores on each diagonal", _named(periods), scores, strong=_own(periods))
        panes[day(as_of)] = [
            Row(chart, paths if len(own) > 1 else None),
            Table(f"{since}, and what each method predicted", wide.reset_index(), [YEAR, *figures]),
            Fold("Scores on each calendar diagonal", [diagonal]),
        ]
    return Section("Valuations", [Tabs(panes, printed=1)]) if panes else None


def _components(backtest: Backtest) -> Section | None:
    parts, segments = backtest.components, backtest.segments
    if parts.empty:
        return None
    names = COMPONENTS | {"reported": "All reported claims"}
    blocks = [
        Table(
            "The cascade's payments, by kind of claim",
            parts.assign(component=parts["component"].map(names)),
            [AS_OF, Column("component", "Claims", TEXT), ACTUAL, PREDICTED, ERROR],
            strong=[k for k, name in enumerate(parts["component"]) if name.endswith("reported")],
        )
    ]
    if segments["segment"].nunique() > 1:
        segments = segments.sort_values(["as_of", "segment"], kind="stable")
        shown = [AS_OF, SEGMENT, METHOD, ACTUAL, PREDICTED, ERROR]
        blocks.append(Table("By segment", _named(segments), shown, strong=_own(segments)))
    return Section("Components", blocks)


def _percentiles(backtest: Backtest) -> Section | None:
    shown = [
        AS_OF,
        Column("percentile", "Percentile", COUNT),
        Column("claims", "Open claims", COUNT),
        Column("expected", "Expected to pass it", PERCENT),
        Column("passed", "Have passed it", PERCENT),
        Column("undecided", "Still open, and short of it", PERCENT),
    ]
    note = "The share that passes in the end lies between those that have and the last two summed."
    table = Table("Open claims against their percentiles", backtest.percentiles, shown, note=note)
    return Section("Percentiles", [table]) if len(backtest.percentiles) else None


def _basis(backtest: Backtest) -> Section:
    rows, settings = backtest.valuations, backtest.settings
    basis = rows["basis"].map(lambda each: BASES.get(each) or sentence(in_words(each)))
    valuations = Table(
        "Valuations",
        rows.assign(basis=basis),
        [
            AS_OF,
            Column("grain", "Grain", TEXT),
            Column("claims", "Reported claims", COUNT),
            Column("open_claims", "Open claims", COUNT),
            Column("months_observed", "Months observed since", COUNT),
            Column("basis", "The cascade's figure", PROSE),
        ],
        note="Each was fitted on what was known at its date, and scored on the cells since seen.",
    )
    every = vars(settings) | {"last_lag": backtest.last_lag}
    given = {label(key): str(value) for key, value in every.items() if value not in (None, {}, ())}
    blocks: list[Block] = [
        valuations,
        Findings(spelt_out(backtest.findings)),
        diagnostics.thresholds(backtest),
        Fold("Tuning", [trials(backtest.trials, AS_OF)]),
        Row(
            pairs("Settings", given, "Setting", "Value"),
            pairs("Inputs", backtest.digests, "Input", "SHA-256"),
        ),
    ]
    return Section("Basis", blocks)
