"""`reserving close`: reserve a book at a valuation date."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reserving.cli.options import add_model_arguments, model_options, workers_from
from reserving.cli.source import add_source_arguments, claims_from
from reserving.cli.terminal import note_accents, print_findings, print_table, printable

if TYPE_CHECKING:
    from reserving.closing import Close

# The terminal lists so many events. The report lists them all.
MOST_EVENTS = 10


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "close",
        help="reserve a book at a valuation date",
        description="Estimate unpaid claims, with their range, drivers, movement and report.",
    )
    add_source_arguments(parser)
    parser.add_argument("--as-of", required=True, metavar="DATE", help="a month end, YYYY-MM-DD")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--previous", metavar="DIR", help="an earlier close, to roll forward from")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="the same point estimates; write only summary.json, cashflows.csv and claims.csv",
    )
    add_model_arguments(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.closing import close
    from reserving.data.periods import month_end
    from reserving.output import load, save
    from reserving.output.close import check_folder

    as_of = month_end(options.as_of)
    check_folder(options.out, overwrite=options.overwrite)
    previous = None if options.previous is None else load(options.previous)
    with workers_from(options):
        result = close(
            claims_from(options, as_of),
            as_of=as_of,
            exposure=options.exposure,
            config=options.config,
            previous=previous,
            quick=options.quick,
            **model_options(options),
        )
    folder = save(result, options.out, overwrite=options.overwrite, csv_bom=options.csv_bom)
    show(result)
    print_findings(result.findings, unpaid=result.unpaid)
    note_accents(folder)
    say_where(result, folder)


def show(result: "Close") -> None:
    import pandas as pd

    from reserving.closing.display import headlines, overview
    from reserving.closing.exhibits import compute_experience, was_expected_as_booked
    from reserving.closing.findings.ranking import leading
    from reserving.closing.movement.development import CAUSES
    from reserving.data.reading.verify import describe_tie

    for finding in leading(result.findings):
        print(f"warning: {printable(finding.message)}\n")
    print("\n".join(headlines(result)))
    if result.control is not None:
        print(describe_tie(result.control))
    print_table(overview(result, result.summary))
    if len(result.segments) > 1:
        bases = [*result.segments["basis"], ""]
        print_table(overview(result, result.segments).assign(Model=bases))
    if result.events is not None:
        columns = {"event": "Event", "claims": "Claims", "paid_to_date": "Paid"}
        if result.has_case_reserves:
            columns["case_reserves"] = "Case reserves"
        columns |= {"unreported": "Unreported", "unpaid": "Unpaid"}
        largest = result.events.nlargest(MOST_EVENTS, "unpaid").sort_index()
        title = "Events" if len(largest) == len(result.events) else "Events with the most unpaid"
        print_table(largest[list(columns)].rename(columns=columns), title)
    if len(result.overrides):
        columns = {"kind": "Entry", "scope": "Applies to", "value": "Value", "effect": "Effect"}
        columns |= {"ulae": "ULAE"} if result.booking.totals.ulae else {}
        print_table(result.overrides[list(columns)].rename(columns=columns), "Judgement", left=3)
    if result.development is not None:
        development = result.development.sum(numeric_only=True)
        rows = [(name, development[key]) for key, name in CAUSES.items() if round(development[key])]
        table = pd.DataFrame([*rows, ("Total", development["change"])], columns=["Cause", "Change"])
        print_table(table, "Change in booked ultimate on earlier accidents")
    if result.movement is not None and result.previous_as_of is not None:
        columns = {"description": "Step", "amount": "Unpaid"}
        if not result.movement["booked"].equals(result.movement["amount"]):
            columns["booked"] = "Booked"
        table = result.movement[list(columns)].rename(columns=columns)
        print_table(table, f"Movement since {result.previous_as_of.date()}")
    if result.actual_vs_expected is not None:
        table = compute_experience(result.actual_vs_expected, ["measure"])
        table["measure"] = table["measure"].str.replace("_", " ").str.capitalize()
        columns = {
            name: name.capitalize() for name in ("measure", "expected", "actual", "difference")
        }
        if was_expected_as_booked(result):
            columns |= {
                "booked_expected": "Expected, booked",
                "booked_difference": "Against booked",
            }
        print_table(table[list(columns)].rename(columns=columns), "Actual against expected")


def say_where(result: "Close", folder: Path) -> None:
    print(f"\nWrote {folder}" + ("" if result.is_quick else f". Open {folder / 'report.html'}"))
