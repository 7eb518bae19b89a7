"""The first screen: how much, what changed, how sure, how it compares, what needs attention."""

from dataclasses import replace

import pandas as pd

from reserving.closing import Close, exhibits
from reserving.closing.findings.ranking import at_stake, count_findings, is_material, leading
from reserving.report.kit import (
    CHANGE,
    PERCENT,
    PROSE,
    Block,
    Card,
    Column,
    Figure,
    Figures,
    Findings,
    Row,
    Table,
    bars,
    histogram,
    short,
)
from reserving.report.kit.formats import fitting
from reserving.report.sections import checks, development, shared
from reserving.report.sections.methods import back_test
from reserving.report.wording import COMPONENTS, counted, day, in_words, label, source_name

# As many as fit on the first screen of a laptop.
MOST_FINDINGS, MOST_STEPS = 4, 5
CHANGED = "Change in ultimate"


def subtitle(close: Close) -> str:
    totals = close.valued.totals
    source = close.valued.provenance.source
    currency = close.booking.config.statement.currency
    parts = [
        close.booking.config.statement.entity,
        source_name(source) if source != "DataFrame" else "",
        f"{counted(totals.reported_claims, 'claim')}, {totals.open_claims:,} open",
        counted(len(close.segments), "segment") if shared.is_segmented(close) else "",
        f"{f'amounts in {currency},' if currency else 'amounts'} undiscounted unless stated",
        f"{'not tied' if close.control is None else 'tied'} to the general ledger",
    ]
    return " · ".join(filter(None, parts))


def first_screen(close: Close) -> list[Block]:
    cards = Row(_what_changed(close), _how_sure(close), _how_it_compares(close), kind="cards")
    blocks: list[Block] = [Figures(_how_much(close)), cards, _attention(close)]
    if first := leading(close.findings):
        blocks.insert(0, Findings(first))
    return blocks


def key_figures(close: Close) -> Table:
    """The first screen's figures as numbers, for the workbook."""
    totals = close.valued.totals
    booked = close.booking.totals
    before = shared.before_judgement(close)
    value = close.booking.discounted and close.booking.discounted.booked
    percentiles = {} if close.simulated is None else close.simulated.range.percentiles
    rows = {
        "Booked unpaid": booked.unpaid,
        "Booked unpaid: best estimate": booked.best_estimate if booked.margin else None,
        "Booked unpaid: margin": booked.margin or None,
        "Booked IBNR": booked.ibnr,
        "Booked ultimate": booked.ultimate,
        "Change in ultimate on earlier accidents": exhibits.change_in_ultimate(close),
        **{f"{name}, net": amount for name, amount in _net(close).items()},
        "Claims handling expense (ULAE), in addition": booked.ulae or None,
        "Booked present value": None
        if close.discounting is None
        else value and value.present_value,
        "Risk adjustment": value and value.risk_adjustment,
        "Paid to date": totals.paid_to_date,
        "Case reserves": totals.case_reserves,
        f"IBNR{before}": totals.ibnr if before else None,
        f"Unpaid{before}": close.unpaid,
        **{f"Unpaid: {COMPONENTS[key].lower()}": v for key, v in totals.components.items()},
        f"Ultimate{before}": totals.ultimate if before else None,
        **{f"Unpaid at percentile {level}": amount for level, amount in percentiles.items()},
    }
    frame = pd.DataFrame(rows.items(), columns=["figure", "amount"]).dropna()
    shown = [Column("figure", "Figure", PROSE), Column("amount", "Amount")]
    return Table("Key figures", frame, shown, strong=[0])


def warnings(close: Close) -> Table:
    """The warnings and the back-test's outcome, for the workbook's first sheet."""
    rows = [(f.message, at_stake(f)) for f in checks.findings(close) if f.level == "warning"]
    frame = pd.DataFrame([*rows, (back_test(close), None)], columns=["point", "amount"])
    shown = [Column("point", "Warnings and back-test", PROSE), Column("amount", "At stake")]
    return Table("What needs attention", frame, shown)


def _how_much(close: Close) -> list[Figure]:
    """What is signed comes first. Without judgement, that is the cascade's figure."""
    figures = [_booked_unpaid(close), *_booked_ibnr(close), _booked_ultimate(close)]
    if (change := exhibits.change_in_ultimate(close)) is not None:
        word = "unchanged" if short(change) == "0" else "adverse" if change > 0 else "favourable"
        detail = f"{word}, on earlier accidents"
        detail += "; the net includes a change of treaties" * exhibits.have_treaties_changed(close)
        figures.append(Figure(CHANGED, short(change, signed=True), detail))
    if close.booking.discounted is not None:
        items = close.booking.discounted.booked
        margin = items.risk_adjustment
        if close.discounting is not None:
            detail = f"after a discount of {short(-items.discount)}"
            detail = detail if margin is None else f"plus {short(margin)} risk adjustment"
            figures.append(Figure("Booked present value", short(items.present_value), detail))
        elif margin is not None:
            figures.append(Figure("Risk adjustment", short(margin), "undiscounted"))
    net = _net(close)
    return [
        replace(each, beside=f"net {short(net[each.label], signed=each.label == CHANGED)}")
        if each.label in net
        else each
        for each in figures
    ]


def _net(close: Close) -> dict[str, float]:
    """The net of each key figure that has one, by its label."""
    reinsured = close.booking.reinsured
    if reinsured is None:
        return {}
    sums = reinsured.net.drop(columns="segment").sum(min_count=1)
    figures = {
        "Booked unpaid": sums["net_unpaid"],
        "Booked IBNR": sums["net_ibnr"],
        "Booked ultimate": sums["net_ultimate"],
        CHANGED: exhibits.change_in_ultimate(close, net=True),
        "Booked present value": reinsured.sums.get("booked_net_discounted"),
    }
    return {name: amount for name, amount in figures.items() if pd.notna(amount)}


def _booked_unpaid(close: Close) -> Figure:
    booked = close.booking.totals
    fallen = shared.fallen_back(close)
    detail = f"{fitting([close.unpaid])(close.unpaid)}, with no judgement"
    if shared.is_judged(close):
        effect = booked.unpaid - close.unpaid
        verb = "takes off" if effect < 0 else "adds"
        detail = f"judgement {verb} {short(abs(effect))}"
        if booked.margin:
            detail += f", with a margin of {short(booked.margin)}"
        if booked.ulae:
            detail += f"; ULAE of {short(booked.ulae)} is in addition"
    elif shared.has_no_model(close) and fallen.nunique() == 1:
        detail = f"by {in_words(fallen.iloc[0]).replace('_', ' ')}: no model was fitted"
    return Figure("Booked unpaid", short(booked.unpaid), detail)


def _booked_ibnr(close: Close) -> list[Figure]:
    totals = close.valued.totals
    ibnr = close.booking.totals.ibnr
    if totals.case_reserves is not None and ibnr is not None:
        detail = f"on top of {short(totals.case_reserves)} case reserves"
        return [Figure("Booked IBNR", short(ibnr), detail)]
    if shared.has_no_model(close):
        return [Figure("IBNR", "Unknown", "there are no case reserves")]
    name = "On unreported claims" + shared.before_judgement(close)
    late = short(totals.components["unreported"])
    return [Figure(name, late, "no case reserves, so IBNER is unknown")]


def _booked_ultimate(close: Close) -> Figure:
    years = exhibits.compute_booked_summary(close, close.summary)
    detail = f"{short(close.valued.totals.paid_to_date)} paid to date"
    if pd.notna(ratio := exhibits.compute_total_ratio(years).get("booked_loss_ratio")):
        detail = f"a loss ratio of {PERCENT(ratio)}"
    return Figure("Booked ultimate", short(years["booked_ultimate"].sum()), detail)


def _how_sure(close: Close) -> Card:
    if close.simulated is None:
        return Card("How sure", ["A quick close has no range. Run a full close to get one."])
    points = close.simulated.range.percentiles
    text = (
        f"{'Before judgement, nine' if shared.is_judged(close) else 'Nine'} outcomes in ten lie "
        f"between {short(points['5'])} and {short(points['95'])}. "
        f"One in 200 is above {short(points['99.5'])}."
    )
    chart = histogram(
        "",
        close.simulated.range.draws["cascade"],
        band=(points["5"], points["95"]),
        marks={f"Mean {short(close.unpaid)}": close.unpaid},
        height=150,
    )
    return Card("How sure", [text, chart], "Range")


def _what_changed(close: Close) -> Card:
    if close.movement is None or close.previous_as_of is None:
        parts = close.valued.totals.components
        chart = bars(
            f"Today's unpaid{shared.before_judgement(close)}",
            map(COMPONENTS.get, parts),
            parts.values(),
        )
        text = "No previous close was given, so there is no movement."
        return Card("What changed", [text, None if shared.has_no_model(close) else chart])
    table = close.movement.set_index("description")["booked"]
    opening, closing = table.iloc[0], table.iloc[-1]
    since, change = f"since {day(close.previous_as_of)}", closing - opening
    text = f"Booked unpaid is unchanged {since}."
    if short(change) != "0":
        text = (
            f"Booked unpaid {'rose' if change > 0 else 'fell'} from {short(opening)} to "
            f"{short(closing)} {since}."
        )
    if close.development is None:
        text += " This run does not store the change in ultimate, which can have the other sign."
        return Card("What changed", [text, _against_expected(close)], "Movement")
    causes = pd.Series(
        {name: close.development[key].sum() for key, name in development.causes(close).items()},
        dtype=float,
    )
    causes = causes[causes.map(short) != "0"]
    if len(causes) > MOST_STEPS:
        is_kept = causes.abs().rank(ascending=False, method="first") < MOST_STEPS
        rest = {counted(int((~is_kept).sum()), "smaller cause"): causes[~is_kept].sum()}
        causes = pd.concat([causes[is_kept], pd.Series(rest)])
    chart = bars("", causes.index, causes, signed=True)
    return Card("What changed", [development.describe(close), chart, text], "Development")


def _against_expected(close: Close) -> str:
    if (paid := exhibits.compute_payments(close)) is None:
        return ""
    actual, expected = short(paid["actual"]), short(paid["booked_expected"])
    return f"Payments on earlier accidents were {actual}, against {expected} expected."


def _how_it_compares(close: Close) -> Card:
    table = exhibits.compute_methods(close)
    table = table[table["method"] != "booked"]
    texts = [
        short(row.unpaid) + ("" if pd.isna(row.relative) else f" ({CHANGE(row.relative)})")
        for row in table.itertuples()
    ]
    names = ["Cascade, claim by claim", *table["method"][1:].map(label)]
    names[0] = "Best estimate" if shared.has_no_model(close) else names[0]
    chart = bars("", names, table["unpaid"], texts=texts, strong=[0])
    lacking = "Bornhuetter-Ferguson was not run: it needs exposure." if close.earned is None else ""
    return Card("How it compares", [chart, back_test(close, brief=True), lacking], "Methods")


def _attention(close: Close) -> Card:
    found = checks.findings(close)
    material = sum(is_material(each, close.unpaid) for each in found)
    title = f"What needs attention: {count_findings(found, close.unpaid)}"
    # Every material warning is listed, even if the list then runs off the first screen.
    shown = found[: material or MOST_FINDINGS]
    blocks: list[Block] = [Findings(shown, brief=True, amounts=checks.amounts(close, shown))]
    return Card(title, blocks if found else ["The checks found nothing."], "Data quality")
