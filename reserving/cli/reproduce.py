"""`reserving reproduce`: run a stored close again, and compare."""

import argparse
from typing import Any

from reserving import __version__
from reserving.cli.terminal import print_findings, print_table
from reserving.errors import InputError


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "reproduce",
        help="check that a stored close is intact and gives the same figures again",
        description="Refit a close from its stored ledger, settings and seed. Nothing is written.",
    )
    parser.add_argument("folder", metavar="DIR", help="the folder of a close")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.closing.findings.ranking import ALTERED_FILE
    from reserving.closing.provenance import versions
    from reserving.closing.reproduce import is_of_another_version
    from reserving.data.ledger import counted
    from reserving.output import load

    close = load(options.folder)
    table = close.reproduce()
    amounts = table[["stored", "recomputed", "difference"]].map("{:z,.2f}".format)
    print_table(table[["figure"]].join(amounts).rename(columns=str.capitalize))
    print_findings(each for each in close.findings if each.check == ALTERED_FILE)
    if not table["agrees"].all():
        then = close.valued.provenance.versions
        now = versions()
        others = [f"{name} {then[name]}" for name in then if now.get(name) != then[name]]
        remedy = f"It was made with {', '.join(others)}; install those and try again."
        differing = counted(int((~table["agrees"]).sum()), "figure")
        raise InputError(
            f"{options.folder} does not reproduce: it differs in {differing}. "
            + (remedy if others else "The versions are the same, so try the machine that made it.")
        )
    print(f"\nAll {len(table)} figures reproduce.")
    if is_of_another_version(close):
        print(
            f"They come from the run's stored models, which reserving "
            f"{close.valued.provenance.version} fitted. A refit with {__version__} would "
            "differ."
        )
