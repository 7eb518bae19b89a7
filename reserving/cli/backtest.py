"""`reserving backtest`: how each method would have done on this book."""

import argparse
import textwrap
from typing import TYPE_CHECKING, Any

from reserving.cli.options import add_model_arguments, model_options, workers_from
from reserving.cli.source import add_source_arguments, claims_from
from reserving.cli.terminal import WIDEST_TEXT, note_accents, print_findings, print_table

if TYPE_CHECKING:
    from reserving.backtest import Backtest

RANKING = {
    "method": ("Method", "{}"),
    "rank": ("Rank", "{:.0f}"),
    "proximity": ("Proximity", "{:.2f}"),
    "wins": ("Wins", "{}"),
    "bias": ("Bias", "{:+.1%}"),
    "total_error": ("Total", "{:.1%}"),
    "by_year_error": ("By year", "{:.1%}"),
    "next_year_error": ("Next 12 months", "{:.1%}"),
}


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "backtest",
        help="score every method against what was paid since past valuations",
        description="Refit at past valuation dates on what was known then, and rank the methods.",
    )
    add_source_arguments(parser)
    parser.add_argument(
        "--as-of",
        nargs="+",
        action="extend",
        metavar="DATE",
        help="month ends, YYYY-MM-DD (up to four year ends with a year of payments ahead)",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--data-end",
        metavar="DATE",
        help="the date up to which the ledger is complete (that of its last transaction)",
    )
    parser.add_argument(
        "--last-lag",
        type=int,
        metavar="N",
        help="the last development year that the ledger holds; the accident year is 0",
    )
    add_model_arguments(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.atomic import check_target
    from reserving.backtest import backtest
    from reserving.data.periods import month_end
    from reserving.output import save
    from reserving.output.backtest import MARKER, OWN_FILES
    from reserving.progress import stage

    dates = [month_end(date) for date in options.as_of or ()]
    check_target(options.out, overwrite=options.overwrite, marker=MARKER, own=OWN_FILES)
    with workers_from(options):
        with stage("Reading the claims"):
            claims = claims_from(options)
        result = backtest(
            claims,
            as_of=dates,
            exposure=options.exposure,
            config=options.config,
            data_end=options.data_end,
            last_lag=options.last_lag,
            **model_options(options),
        )
    folder = save(result, options.out, overwrite=options.overwrite, csv_bom=options.csv_bom)
    show(result)
    print_findings(each for each in result.findings if each.level == "warning")
    note_accents(folder)
    print(f"\nWrote {folder}. Open {folder / 'report.html'}")


def show(result: "Backtest") -> None:
    dates = ", ".join(str(date.date()) for date in result.dates)
    print(f"Valued at {dates}, against payments to {result.data_end.date()}")
    if len(ranking := result.summary.reset_index()):
        columns = {
            heading: ranking[name].map(form.format, na_action="ignore").astype(str)
            for name, (heading, form) in RANKING.items()
        }
        table = ranking[[]].assign(**columns).replace("nan", "")
        print_table(table, "Paid, as means over valuations (lower is better)")
    print("\n" + textwrap.fill(result.verdict.text, WIDEST_TEXT, break_on_hyphens=False))
