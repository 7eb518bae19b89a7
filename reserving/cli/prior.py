"""`reserving prior`: expected losses from a policy book."""

import argparse
from typing import TYPE_CHECKING, Any

from reserving.cli.options import add_csv_argument
from reserving.cli.terminal import note_accents, print_findings, print_table
from reserving.errors import quoted

if TYPE_CHECKING:
    from reserving.prior import Prior


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "prior",
        help="derive the Bornhuetter-Ferguson prior from a policy book",
        description="Fit frequency x severity, and write an exposure file for `close --exposure`.",
    )
    parser.add_argument("policies", metavar="POLICIES", help="a row for each policy and year")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--close", metavar="DIR", help="a close, to develop young years by")
    parser.add_argument(
        "--as-of", metavar="DATE", help="when the claims were counted (the close's)"
    )
    parser.add_argument("--by", metavar="COLUMN", help="split the exposure file by this column")
    parser.add_argument("--config", metavar="FILE.toml", help="settings, under [prior]")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier prior")
    add_csv_argument(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.atomic import check_target
    from reserving.output import load, save
    from reserving.output.prior import MARKER, OWN_FILES
    from reserving.prior import derive

    check_target(options.out, overwrite=options.overwrite, marker=MARKER, own=OWN_FILES)
    prior = derive(
        options.policies,
        close=None if options.close is None else load(options.close),
        as_of=options.as_of,
        by=options.by,
        config=options.config,
    )
    folder = save(prior, options.out, overwrite=options.overwrite, csv_bom=options.csv_bom)
    show(prior)
    print_findings(prior.findings)
    note_accents(folder)
    print(f"\nWrote {folder}. Open {folder / 'report.html'}")
    if prior.exposure is not None:
        print(f"Use it with: reserving close ... --exposure {quoted(folder / 'exposure.csv')}")


def show(prior: "Prior") -> None:
    print(prior)
    if prior.exposure is not None:
        ratios = prior.exposure["expected_loss_ratio"].map("{:,.3f}".format)
        table = prior.exposure.assign(expected_loss_ratio=ratios)
        if "premium" not in table:
            table = table.rename(columns={"expected_loss_ratio": "loss_per_unit"})
        print_table(table.rename(columns=lambda name: name.replace("_", " ").capitalize()))
    chosen = prior.comparison.scores[prior.comparison.scores["chosen"]]
    table = chosen[["cover", "part", "model"]].rename(columns=str.capitalize)
    table["Gini"] = chosen["gini"].map("{:.3f}".format)
    table["Actual / expected"] = chosen["actual_over_expected"].map("{:.3f}".format)
    print_table(table, f"Held out: {prior.comparison.method}", left=3)
