"""The first screen: how much, how sure, what changed, how it compares, what needs attention."""

import pandas as pd

from reserving.closing import Close
from reserving.closing.tables import exhibits
from reserving.report.kit import (
    CHANGE,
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
from reserving.report.sections import checks, shared
from reserving.report.sections.reserves import back_test
from reserving.report.wording import COMPONENTS, counted, day, in_words, label, source_name

# As many as fit on the first screen of a laptop.
MOST_FINDINGS, MOST_STEPS = 4, 6


def subtitle(close: Close) -> str:
    counts, source = close.totals["counts"], close.provenance["source"]
    parts = [
        source_name(source) if source != "DataFrame" else "",
        f"{counted(counts['reported_claims'], 'claim')}, {counts['open_claims']:,} open",
        counted(len(close.segments), "segment") if shared.is_segmented(close) else "",
        "amounts nominal and undiscounted unless stated",
    ]
    return " · ".join(filter(None, parts))


def first_screen(close: Close) -> list[Block]:
    cards = Row(_how_sure(close), _what_changed(close), _how_it_compares(close), kind="cards")
    return [Figures(_how_much(close)), cards, _attention(close)]


def key_figures(close: Close) -> Table:
    """The first screen's figures as numbers, for the workbook."""
    totals = close.totals
    booked, has_margin = totals["booked"], shared.has(close, "margin")
    rows = {
        "Paid to date": totals["paid_to_date"],
        "Case reserves": totals["case_reserves"],
        "IBNR": totals["ibnr"],
        "Unpaid": close.unpaid,
        **{f"Unpaid: {COMPONENTS[key].lower()}": v for key, v in totals["components"].items()},
        "Ultimate": totals["ultimate"],
        "Booked unpaid": totals["booked"]["unpaid"] if shared.is_judged(close) else None,
        "Booked IBNR": totals["booked"]["ibnr"] if shared.is_judged(close) else None,
        "Booked unpaid: best estimate": booked["best_estimate"] if has_margin else None,
        "Booked unpaid: margin": booked["margin"] if has_margin else None,
        "Claims handling expense (ULAE), in addition": booked.get("ulae") or None,
        **{f"Unpaid at percentile {p}": v for p, v in totals.get("percentiles", {}).items()},
    }
    frame = pd.DataFrame(rows.items(), columns=["figure", "amount"]).dropna()
    return Table(
        "Key figures",
        frame,
        [Column("figure", "Figure", PROSE), Column("amount", "Amount")],
        strong=[list(frame["figure"]).index("Unpaid")],
    )


def warnings(close: Close) -> Table:
    """The warnings and the back-test's outcome, for the workbook's first sheet."""
    points = [each.message for each in checks.findings(close) if each.level == "warning"]
    frame = pd.DataFrame({"point": [*points, back_test(close)]})
    return Table("What needs attention", frame, [Column("point", "Warnings and back-test", PROSE)])


def _how_much(close: Close) -> list[Figure]:
    totals, fallen = close.totals, shared.fallen_back(close)
    late, figures = totals["components"]["unreported"], []
    exact = fitting([close.unpaid])
    detail = exact(close.unpaid)
    if shared.is_judged(close):
        unpaid, ibnr = totals["booked"]["unpaid"], totals["booked"]["ibnr"]
        detail = exact(unpaid) if ibnr is None else f"of which IBNR {short(ibnr)}"
        if shared.has(close, "margin"):
            detail += f"; with a margin of {short(totals['booked']['margin'])}"
        if shared.has(close, "ulae"):
            detail += f"; ULAE of {short(totals['booked']['ulae'])} is in addition"
        figures.append(Figure("Booked unpaid", short(unpaid), detail))
        effect = close.overrides["effect"].sum()
        detail = f"judgement {'takes off' if effect < 0 else 'adds'} {short(abs(effect))}"
    elif shared.has_no_model(close) and fallen.nunique() == 1:
        detail = f"by {in_words(fallen.iloc[0]).replace('_', ' ')}: no model was fitted"
    before = ", before judgement" if shared.is_judged(close) else ""
    name = "Unpaid" + (before or ", best estimate")
    figures.append(Figure(name, short(close.unpaid), detail))
    if close.has_case_reserves:
        held = f"{counted(totals['counts']['open_claims'], 'claim')} open"
        split = f"IBNER {short(totals['ibner'])}, IBNYR {short(late)}"
        split = "not split, as no model was fitted" if shared.has_no_model(close) else split
        figures += [
            Figure("Case reserves", short(totals["case_reserves"]), held),
            Figure("IBNR" + before, short(totals["ibnr"]), split),
        ]
    elif shared.has_no_model(close):
        figures.append(Figure("IBNR", "Unknown", "there are no case reserves"))
    else:
        known = short(close.claims["unpaid"].sum())
        figures += [
            Figure("On reported claims", known, "no case reserves, so IBNER is unknown"),
            Figure("On unreported claims", short(late), "IBNYR"),
        ]
    paid = f"{short(totals['paid_to_date'])} paid to date"
    figures.append(Figure("Ultimate" + before, short(totals["ultimate"]), paid))
    if finance := totals.get("finance"):
        items, name = finance["booked"], "Booked present value" if shared.is_judged(close) else ""
        margin = items.get("risk_adjustment")
        if close.discounting is not None:
            detail = f"after a discount of {short(-items['discount'])}"
            detail = detail if margin is None else f"plus {short(margin)} risk adjustment"
            figures.append(Figure(name or "Present value", short(items["present_value"]), detail))
        elif margin is not None:
            figures.append(Figure("Risk adjustment", short(margin), "undiscounted"))
    return figures


def _how_sure(close: Close) -> Card:
    if close.draws is None:
        return Card("How sure", ["A quick close has no range. Run a full close to get one."])
    points = close.totals["percentiles"]
    text = (
        f"{'Before judgement, nine' if shared.is_judged(close) else 'Nine'} outcomes in ten lie "
        f"between {short(points['5'])} and {short(points['95'])}. "
        f"One in 200 is above {short(points['99.5'])}."
    )
    chart = histogram(
        "",
        close.draws["cascade"],
        band=(points["5"], points["95"]),
        marks={f"Best estimate {short(close.unpaid)}": close.unpaid},
        height=150,
    )
    return Card("How sure", [text, chart], "Range")


def _what_changed(close: Close) -> Card:
    if close.movement is None or close.previous_as_of is None:
        parts = close.totals["components"]
        chart = bars("What today's unpaid is made of", map(COMPONENTS.get, parts), parts.values())
        text = "No previous close was given, so there is no movement."
        return Card("What changed", [text, None if shared.has_no_model(close) else chart])
    table = close.movement.set_index("description")["booked"]
    opening, steps, closing = table.iloc[0], table.iloc[1:-1], table.iloc[-1]
    name = "Booked unpaid" if shared.is_movement_judged(close) else "Unpaid"
    since, change = f"since {day(close.previous_as_of)}", closing - opening
    text = f"{name} is unchanged {since}."
    if short(change) != "0":
        text = (
            f"{name} {'rose' if change > 0 else 'fell'} by {short(abs(change))} {since}, from "
            f"{short(opening)} to {short(closing)}."
        )
    steps = steps[steps.map(short) != "0"]
    if len(steps) > MOST_STEPS:
        is_kept = steps.abs().rank(ascending=False, method="first") < MOST_STEPS
        rest = {counted(int((~is_kept).sum()), "smaller step"): steps[~is_kept].sum()}
        steps = pd.concat([steps[is_kept], pd.Series(rest)])
    chart = bars("", steps.index, steps, signed=True)
    return Card("What changed", [text, chart, _against_expected(close)], "Movement")


def _against_expected(close: Close) -> str:
    if (paid := exhibits.compute_payments(close)) is None:
        return ""
    actual, expected = short(paid["actual"]), short(paid["expected"])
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
    warning_count = sum(each.level == "warning" for each in found)
    title = "What needs attention: "
    title += counted(warning_count, "warning") if warning_count else "no warnings"
    if notes := len(found) - warning_count:
        title += f", {counted(notes, 'note')}"
    # Every warning is listed, even if the list then runs off the first screen.
    shown = Findings(found[: max(MOST_FINDINGS, warning_count)], brief=True)
    return Card(title, [shown if found else "The checks found nothing."], "Data quality")
