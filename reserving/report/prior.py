"""The report of a prior."""

from typing import Any

import pandas as pd

from reserving.prior import Prior, Zones
from reserving.prior.explanation import Explanation
from reserving.report import kit
from reserving.report.kit import COUNT, FACTOR, PERCENT, PROSE, TEXT, Column, Line, Row, Table

FINE = kit.Format(",.4f", "#,##0.0000")
# The page draws the effects of so many rating factors, to stay short.
MOST_EFFECTS = 6
COVER_FACTS = [
    Column("claims", "Claims", COUNT),
    Column("pearson_ratio", "Variance over Poisson's", kit.DECIMAL),
    Column("p_value", "p-value of the dispersion test", FINE),
    Column("nil_claims", "Nil or negative claims", COUNT),
    Column("flat_amounts", "Flat amounts", TEXT),
    Column("flat_claims", "Claims at a flat amount", COUNT),
    Column("trend", "Yearly trend in average cost", kit.CHANGE),
    Column("trend_error", "Its standard error", PERCENT),
    Column("threshold", "Large-loss threshold"),
    Column("large_claims", "Claims above it", COUNT),
    Column("excess", "Their excess"),
    Column("loading", "Loading on capped costs", FACTOR),
]


def render_prior(prior: Prior, explanation: Explanation) -> str:
    count, loss = prior.policies[["expected_count", "expected_loss"]].sum()
    figures = [
        kit.Figure("Expected loss", kit.short(loss), f"on {len(prior.policies):,} policy rows"),
        kit.Figure("Expected claims", COUNT(count), "reported or not"),
        kit.Figure("Average cost", kit.MONEY(loss / count), "large losses included"),
    ]
    covers = {cover: _models(prior, cover) for cover in prior.covers}
    sections = [
        kit.Section("Models", [f"Held out: {prior.comparison.method}.", kit.Tabs(covers)]),
        _drivers(explanation),
        _groupings(prior),
        _data(prior),
    ]
    lead = [kit.Figures(figures), _by_year(prior), kit.Findings(prior.findings)]
    return kit.Page("Expected losses", prior.book.source, lead, sections).render()


def _by_year(prior: Prior) -> kit.Block:
    if prior.exposure is None:
        return None
    table, is_premium = prior.exposure, prior.book.premium is not None
    by = [] if prior.book.segment is None else [prior.book.segment.name]
    ratio = "Expected loss ratio" if is_premium else "Expected loss per unit"
    columns = [
        Column("origin", "Year", TEXT),
        *(Column(name, name, TEXT) for name in by),
        Column("premium", "Premium", summed=True),
        Column("exposure", "Exposure", summed=True),
        Column("expected_loss", "Expected loss", summed=True),
        Column("expected_loss_ratio", ratio, PERCENT if is_premium else kit.DECIMAL),
    ]
    parts = table.groupby(by[0]) if by else [("", table)]
    series = [Line(n, rows["origin"], rows["expected_loss_ratio"], dots=True) for n, rows in parts]
    chart = kit.lines(ratio, series, x_tick="{:.0f}".format, x_steps=(1, 2, 5))
    return Row(Table("By accident year", table, columns), chart)


def _models(prior: Prior, cover: str) -> list[kit.Block]:
    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["cover"] == cover]

    scores, segments = own(prior.comparison.scores), own(prior.comparison.segments)
    segments = segments.merge(scores[scores["chosen"]][["part", "model"]])
    if len(prior.diagnostics.fits):
        scores = scores.merge(own(prior.diagnostics.fits), how="left")
    scores = scores.assign(model=scores["model"].str.replace("_", " ")).reset_index(drop=True)
    table = Table(
        "On held-out policies",
        scores,
        [
            Column("part", "Part", TEXT),
            Column("model", "Model", TEXT),
            Column("deviance", "Deviance", FINE),
            Column("rmse", "RMSE", FACTOR),
            Column("gini", "Gini", FACTOR),
            Column("actual_over_expected", "Actual / expected", FACTOR),
            Column("aic", "AIC"),
            Column("bic", "BIC"),
        ],
        strong=scores.index[scores["chosen"]].tolist(),
        note="The lowest deviance is chosen (bold), so its score is a little flattering. Severity "
        "is of capped, ordinary claims. AIC and BIC are of the fit to all policies.",
    )
    facts = own(prior.diagnostics.covers).iloc[0]
    listed = pd.DataFrame([(c.heading, c.format(facts[c.name]) or "none") for c in COVER_FACTS])
    listed = listed.set_axis(["item", "value"], axis=1)
    treatment = Table(
        "Counts and costs", listed, [Column("item", "", TEXT), Column("value", "", TEXT)]
    )
    panes = {
        str(variable): [Row(*(_against(*each) for each in rows.groupby("part", sort=False)))]
        for variable, rows in segments.groupby("variable", sort=False)
    }
    return [table, Row(treatment, _qq(prior.diagnostics.quantiles, cover)), kit.Tabs(panes)]


def _against(part: Any, rows: pd.DataFrame) -> kit.Block:
    return kit.bars(
        f"{part.capitalize()}: actual over expected, by {rows['variable'].iloc[0].strip('()')}",
        rows["level"],
        rows["ratio"] - 1,
        texts=(rows["ratio"] - 1).map(kit.CHANGE),
        signed=True,
    )


def _qq(quantiles: pd.DataFrame, cover: str) -> kit.Block:
    if quantiles.empty or (rows := quantiles[quantiles["cover"] == cover]).empty:
        return None
    series = [Line(name, each["expected"], each["actual"]) for name, each in rows.groupby("model")]
    series.append(Line("a perfect fit", [-3, 3], [-3, 3], colour="#7d8793", dashed=True))
    return kit.lines("QQ plot of the cost GLMs' residuals", series, x_title="Normal quantile")


def _drivers(explanation: Explanation) -> kit.Section | None:
    if explanation.importance.empty:
        return None
    importance, shapley = explanation.importance, explanation.shapley
    shares = shapley[shapley["driver"] != "base"].groupby("driver")["amount"]
    spread = shares.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).unstack().reindex(importance["feature"])
    effects = []
    for name in importance["feature"].head(MOST_EFFECTS):
        rows = explanation.effects[explanation.effects["feature"] == name].infer_objects()
        title = f"Accumulated local effect of {name}"
        if rows["value"].dtype.kind in "iuf":
            effects.append(kit.lines(title, [Line("", rows["value"], rows["effect"])]))
        else:
            effects.append(kit.bars(title, rows["value"], rows["effect"], signed=True))
    overview = Row(
        kit.bars("Mean change when shuffled", importance["feature"], importance["importance"]),
        kit.intervals("SHAP values, 5th to 95th percentile", spread.index, spread),
    )
    unit = "Amounts are expected loss for a unit of exposure, at the latest year's prices."
    pairs = (Row(*effects[start : start + 2]) for start in range(0, len(effects), 2))
    return kit.Section("Drivers", [unit, overview, *pairs])


def _groupings(prior: Prior) -> kit.Section | None:
    gains = [
        Column("grouping", "Grouping", TEXT),
        Column("model", "Poisson GLM", TEXT),
        Column("training_gini", "Training Gini", FINE),
        Column("test_gini", "Held-out Gini", FINE),
        Column("gini_gained", "Gained", FINE),
        Column("gap", "Gap", FINE),
        Column("test_deviance", "Held-out deviance", FINE),
    ]
    blocks: list[kit.Block] = [Table("What they add", prior.comparison.gains, gains)]
    for name, grouping in prior.rating.groupings.items():
        columns = [
            Column(name, name.capitalize(), TEXT),
            Column("levels", "Levels", COUNT),
            Column("exposure", "Exposure"),
            Column("actual", "Claims"),
            Column("expected", f"Expected without the {name}"),
            Column("residual", "Ratio", FACTOR),
        ]
        blocks.append(Table(f"Each {name}", grouping.summary(), columns))
        if isinstance(grouping, Zones):
            curve = grouping.variogram_
            series = [
                Line("observed", curve["distance"], curve["semivariance"], dots=True),
                Line("fitted", curve["distance"], curve["fitted"], dashed=True),
            ]
            distance = "Distance, km" if grouping.degrees else "Distance"
            variogram = kit.lines("Semivariogram, net of chance", series, x_title=distance)
            blocks.append(Row(kit.picture("Zones", grouping.plot(), vector=False), variogram))
    return kit.Section("Zones and classes", blocks) if prior.rating.groupings else None


def _data(prior: Prior) -> kit.Section:
    maturity = [
        Column("segment", "Segment", TEXT),
        Column("origin", "Year", TEXT),
        Column("claims", "Claims", summed=True),
        Column("cost", "Cost in the file", summed=True),
        Column("share_reported", "Share reported", PERCENT),
        Column("development", "Development", FACTOR),
        Column("ultimate", "Ultimate", summed=True),
    ]
    screening = [
        Column("variable", "Variable", TEXT),
        Column("cramers_v", "Cramér's V with having a claim", FACTOR),
        Column("closest", "Closest stronger variable", TEXT),
        Column("closest_v", "V with it", FACTOR),
        Column("reason", "Left out because it", PROSE),
    ]
    developed = Table("Claims to ultimate", prior.maturity.reset_index(), maturity)
    blocks = [developed if prior.book.earning.is_dated else None]
    return kit.Section("Data", [*blocks, Table("Variables", prior.screening, screening)])
