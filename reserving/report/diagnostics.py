"""A back-test's checks on the claims that were open at each valuation."""

from reserving.backtest import Backtest
from reserving.report.kit import (
    CHANGE,
    COUNT,
    DATE,
    DECIMAL,
    FACTOR,
    PERCENT,
    PROSE,
    TEXT,
    Block,
    Column,
    Fold,
    Line,
    Row,
    Section,
    Table,
    Tabs,
    columns,
    lines,
)
from reserving.report.kit.formats import percent_tick
from reserving.report.kit.plots import COLOURS, PALE
from reserving.report.sections.shared import SEGMENT
from reserving.report.wording import counted, day

AS_OF, CLAIMS = Column("as_of", "Valuation", DATE), Column("claims", "Open claims", COUNT)
ACTUAL, PREDICTED = Column("actual", "Actual"), Column("predicted", "Predicted")
ERROR, RATIO = Column("error", "Error", CHANGE), Column("ratio", "Actual over predicted", PERCENT)
COUNTS = [Column("actual", "Closed", COUNT), Column("predicted", "Predicted", COUNT)]


def closures(backtest: Backtest) -> Section | None:
    if backtest.classifier.empty:
        return None
    scores = Table(
        "How well closures were predicted",
        backtest.classifier,
        [
            AS_OF,
            Column("months", "Within months", COUNT),
            CLAIMS,
            *COUNTS,
            *(Column(key, key.capitalize(), DECIMAL) for key in ("precision", "recall", "f1")),
            Column("auc", "AUC", DECIMAL),
            Column("log_loss", "Log loss", FACTOR),
            Column("flat_log_loss", "With one chance for all", FACTOR),
        ],
        note="Lower log loss is better. The last column is the log loss of giving every claim the "
        "share that did close, which the model should beat.",
    )
    panes: dict[str, list[Block]] = {}
    for as_of, bands in backtest.calibration.groupby("as_of"):
        series = [
            Line(
                f"Within {counted(months, 'month')}",
                rows["predicted"],
                rows["actual"],
                colour=colour,
                dots=True,
            )
            for (months, rows), colour in zip(bands.groupby("months"), COLOURS, strict=False)
        ]
        calibration = lines(
            f"Share closed after {day(as_of)}, by decile of predicted chance",
            [Line("Perfect", [0, 1], [0, 1], colour=PALE, dashed=True), *series],
            x_title="Predicted chance of closing",
            x_tick=percent_tick,
            y_tick=percent_tick,
        )
        counts = backtest.closures[backtest.closures["as_of"] == as_of]
        diagonals = columns(
            f"Closures of the claims open at {day(as_of)}",
            counts["period"],
            {"Actual": counts["actual"]},
            marks={"Predicted": counts["predicted"]},
            colours=[PALE],
            x_title="Periods ahead",
        )
        panes[day(as_of)] = [Row(calibration, diagonals)]
    return Section("Closures", [scores, Tabs(panes, printed=1)])


def claims(backtest: Backtest) -> Section | None:
    if backtest.claim_scores.empty:
        return None
    scores = Table(
        "How well each open claim's payments were predicted",
        backtest.claim_scores.dropna(axis=1, how="all"),
        [
            *(AS_OF, CLAIMS, ACTUAL, PREDICTED),
            Column("r2", "R\N{SUPERSCRIPT TWO}", DECIMAL),
            Column("normalised_gini", "Normalised Gini", DECIMAL),
            Column("gini", "Gini", DECIMAL),
            Column("case_reserve_gini", "Gini of case reserves", DECIMAL),
        ],
        note="A higher Gini puts the costly claims first more surely.",
    )
    panes: dict[str, list[Block]] = {}
    for as_of, deciles in backtest.deciles.groupby("as_of"):
        title = f"Paid since {day(as_of)}, by decile of prediction"
        chart = columns(
            title,
            deciles["decile"],
            {"Actual": deciles["actual"]},
            marks={"Predicted": deciles["predicted"]},
            colours=[PALE],
        )
        figures = [CLAIMS, ACTUAL, PREDICTED, RATIO]
        table = Table("In figures", deciles, [Column("decile", "Decile", TEXT), *figures])
        levels = Table(
            f"Paid since {day(as_of)}, by attribute",
            backtest.attributes[backtest.attributes["as_of"] == as_of],
            [Column("attribute", "Attribute", PROSE), Column("level", "Level", PROSE), *figures],
            sortable=True,
        )
        panes[day(as_of)] = [Row(chart, table), Fold("By attribute", [levels])]
    return Section("Claims", [scores, Tabs(panes, printed=1)])


def thresholds(backtest: Backtest) -> Table:
    """Empty unless the feedback rule was run."""
    rows = backtest.thresholds
    return Table(
        "The feedback rule at other closing thresholds",
        rows,
        [
            AS_OF,
            *[SEGMENT] * (rows["segment"].nunique() > 1),
            Column("threshold", "Threshold", DECIMAL),
            Column("months_open", "Months open", DECIMAL),
            Column("never_closed", "Never closed", COUNT),
            Column("hindsight_error", "Error on known history", CHANGE),
            *(ACTUAL, PREDICTED, ERROR),
        ],
        strong=[place for place, is_chosen in enumerate(rows["chosen"]) if is_chosen],
        note="The threshold in bold was the one used.",
    )
