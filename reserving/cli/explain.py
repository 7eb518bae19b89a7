"""`reserving explain`: why a stored close's unpaid is what it is."""

import argparse
import textwrap
from typing import TYPE_CHECKING, Any

from reserving.cli.terminal import (
    WIDEST_TEXT,
    print_findings,
    print_table,
    printable,
    showing_progress,
)

if TYPE_CHECKING:
    import pandas as pd

    from reserving.explain import Claim, Explanation

HEADINGS = {
    "accident_year": "Year",
    "amount": "Unpaid",
    "chain_ladder": "Chain Ladder",
    "claim_id": "Claim",
    "ibner": "IBNER",
    "ibnr": "IBNER",
    "like_claim_id": "Claim",
    "past_share": "In the past",
    "main_driver_amount": "Its amount",
    "standard_error": "Std error",
    "transaction_date": "Date",
}
HISTORY_ROWS, PATH_ROWS = 24, 12


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "explain",
        help="say what drives a close's IBNR, or one claim's",
        description="Explain a stored close: the whole portfolio, one claim or one attribute.",
    )
    parser.add_argument("folder", metavar="DIR", help="a folder written by a full close")
    subject = parser.add_mutually_exclusive_group()
    subject.add_argument("--claim", metavar="ID", help="one claim's history, future and drivers")
    subject.add_argument(
        "--attribute",
        metavar="COLUMN",
        help="last year's payments against a model fitted before them, by this attribute's levels",
    )
    parser.add_argument(
        "--ledger", metavar="FILE", help="where to find an attribute that the close left out"
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.closing.display import describe_booked_claim, describe_booking
    from reserving.closing.findings.ranking import ALTERED_FILE
    from reserving.errors import InputError
    from reserving.output import load

    if options.ledger is not None and options.attribute is None:
        raise InputError("--ledger says where to find an attribute. Add --attribute COLUMN.")
    with showing_progress():
        close = load(options.folder)
        explanation = close.explain()
        if options.claim is not None:
            claim = explanation.claim(options.claim)
            show_claim(claim, describe_booked_claim(close, claim.claim_id))
        elif options.attribute is not None:
            table = explanation.actual_vs_expected(options.attribute, ledger=options.ledger)
            _show(
                _formatted(table, claims="{:,}", ratio="{:.2f}", standard_error="{:.2f}"),
                "Last year's payments on claims open at its start, against a model fitted then",
            )
        else:
            show_portfolio(explanation, describe_booking(close))
    print_findings(each for each in close.findings if each.check == ALTERED_FILE)


def show_portfolio(explanation: "Explanation", booked: str = "") -> None:
    from reserving.explain.gap import MEANINGS, reason_names

    estimate = explanation.estimate
    print(f"Unpaid at {estimate.calendar.as_of.date()}, explained")
    for sentence in filter(None, [booked, *explanation.summary]):
        _say(sentence)
    if len(groups := explanation.ibner):
        groups = _formatted(
            groups.drop(columns="past_claims"), share="{:+.0%}", past_share="{:+.0%}"
        )
        _show(
            groups.drop(columns="grouping").rename(columns={"group": "Open claims"}),
            "IBNER, and how such reserves have developed",
        )
    steps = explanation.waterfall[["label", "amount", "count", "average"]]
    names = {"label": "Step", "amount": "Amount", "count": "Claims", "average": "Each"}
    _show(steps.rename(columns=names), "How it builds up")

    gap = explanation.gap.astype({"accident_year": str})
    gap.loc[len(gap)] = ["Total", *gap.iloc[:, 1:].sum()]
    gap = gap.drop(columns=[name for name in MEANINGS if not gap[name].any()])
    names = {key: _heading(key) for key in MEANINGS if key in gap}
    if "tail" in names:
        names["tail"] = reason_names(has_case_reserves=estimate.panel.has_case_reserves)["tail"]
    _show(gap.rename(columns=names), "From paid Chain Ladder to the cascade")
    for key, name in names.items():
        _say(f"{name}: {MEANINGS[key]}.")

    views = explanation.views
    _show_views(views.drop(columns=["segment"] * (len(estimate.segments) == 1)), "the open claims")
    if len(explanation.importance):
        measure = "ibnr_importance" if estimate.panel.has_case_reserves else "importance"
        weights = explanation.importance.sort_values(measure, ascending=False)
        weights = weights[weights[measure] > 0][["driver", measure]]
        title = "Drivers: what sets one open claim apart from another"
        _show(weights.rename(columns={measure: "Mean effect, up or down"}), title)
    print()
    _say(explanation.note)
    if len(largest := explanation.largest()):
        idle = ["segment"] * (len(estimate.segments) == 1)
        idle += ["main_driver"] * (not len(explanation.importance))
        _show(largest.drop(columns=idle), "The open claims that carry most")
        print("\nAdd --claim ID to see one of them.")


def show_claim(claim: "Claim", booked: str = "") -> None:
    from reserving.closing.display import money

    figures = {
        "Paid": claim.paid_to_date,
        "case reserve": claim.case_reserve,
        "unpaid": claim.unpaid,
        "IBNER": claim.ibnr,
    }
    last = claim.history.iloc[-1]
    _say(
        f"Claim {claim.claim_id}: {claim.status}. Accident {last['accident_date'].date()}, "
        f"reported {last['report_date'].date()}."
    )
    _say(", ".join(f"{name} {money(x)}" for name, x in figures.items() if money(x)) + ".")
    if booked:
        _say(booked)
    shown = ["transaction_date", "paid", "paid_to_date", "case_reserve", "status"]
    history = claim.history.filter(shown).astype({"transaction_date": str})
    cut = f", the last {HISTORY_ROWS} of {len(history):,} rows" * (len(history) > HISTORY_ROWS)
    _show(history.tail(HISTORY_ROWS), f"History{cut}")
    if claim.path["cash"].any():
        path = claim.path.head(PATH_ROWS).astype({"period_end": str})
        if len(claim.path) > PATH_ROWS:
            path.loc[PATH_ROWS] = ["Later", float("nan"), claim.path["cash"][PATH_ROWS:].sum()]
        _show(_formatted(path, still_open="{:.0%}"), "Expected")
    _show_views(claim.views, "this claim")
    if len(claim.drivers) > 1:
        _show_drivers(claim)
    print()
    _say(claim.note)
    _show_like_claims(claim.like_claims)
    if (surrogate := claim.surrogate) is not None:
        _show(surrogate.effects, "What a small change would do, by a local linear model", left=2)
        _say(
            f"Its R-squared on nearby claims is {surrogate.r2:.2f}, and it puts this claim at "
            f"{money(surrogate.prediction)}."
        )


def _show_drivers(claim: "Claim") -> None:
    """With a case reserve, the drivers are those of the departure from it."""
    import pandas as pd

    measure = "amount" if pd.isna(claim.case_reserve) else "ibnr"
    rows = claim.drivers[["driver", "value", "typical", measure]]
    rows = _with_units(rows[(rows[measure] != 0) | (rows.index == 0)])
    _show(rows, "Drivers" + " of its departure from the case reserve" * (measure == "ibnr"))


def _show_like_claims(like: "pd.DataFrame") -> None:
    from reserving.explain.like_claims import describe_like_claims

    if like.empty:
        return
    table = like.drop(columns=["claim_id", "is_near"]).astype({"date": str})
    _show(_formatted(table, multiple="{:.2f}"), "The closed claims that were most like it")
    _say(describe_like_claims(like))


def _show_views(views: "pd.DataFrame", subject: str) -> None:
    from reserving.explain.views import MEANINGS

    if len(views):
        title = f"What each view alone would reserve for {subject}"
        _show(_formatted(views, weight="{:.0%}"), title, left=views.shape[1] - 2)
        for name in views["view"].unique():
            _say(f"{_heading(name)}: {MEANINGS[name]}.")


def _with_units(drivers: "pd.DataFrame") -> "pd.DataFrame":
    from reserving.explain.driver_groups import in_words

    known = [name for name in ("value", "typical") if (drivers[name] != "").any()]
    words = {name: list(map(in_words, drivers["driver"], drivers[name])) for name in known}
    return drivers.assign(**words)


def _formatted(table: "pd.DataFrame", **formats: str) -> "pd.DataFrame":
    texts = {name: table[name].map(f.format, na_action="ignore") for name, f in formats.items()}
    return table.assign(**texts).fillna(dict.fromkeys(formats, "")) if len(table) else table


def _heading(name: str) -> str:
    return HEADINGS.get(name, name.replace("_", " ").capitalize())


def _show(table: "pd.DataFrame", title: str, *, left: int = 1) -> None:
    """Print the columns that hold anything."""
    is_filled = (table.notna() & (table.astype(object) != "")).any()
    print_table(table.loc[:, is_filled].rename(columns=_heading), title, left=left)


def _say(text: str) -> None:
    print(textwrap.fill(printable(text), WIDEST_TEXT))
