"""`reserving simulate`: write a simulated book with its true future."""

import argparse
from typing import Any

# Spelled out here so that `--help` need not import the simulator; a test keeps the two alike.
CHOICES = {
    "line": ("liability", "property", "mixed"),
    "scenario": (
        "stable",
        "growing",
        "inflation_shock",
        "faster_settlement",
        "shifting_mix",
        "stronger_reserving",
    ),
    "case_reserves": ("biased", "exact", "useless", "none", "lagging", "unindexed"),
}
NUMBERS = {
    "claims": (5000, "claims over all accident years"),
    "years": (10, "accident years"),
    "start_year": (2015, "the first accident year"),
    "seed": (0, "the same seed gives the same book"),
}


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="write a simulated book whose future is known",
        description="Write ledger.csv, exposure.csv, policies.csv and truth.csv.",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    for name, (default, meaning) in NUMBERS.items():
        parser.add_argument(
            _flag(name), type=int, default=default, metavar="N", help=f"{meaning} ({default})"
        )
    for name, choices in CHOICES.items():
        parser.add_argument(_flag(name), choices=choices, default=choices[0], help="(%(default)s)")
    parser.add_argument(
        "--no-policies", action="store_true", help="leave out policies.csv, the largest file"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier book")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.atomic import atomic_folder
    from reserving.data.simulator import simulate
    from reserving.progress import stage

    with atomic_folder(
        options.out, overwrite=options.overwrite, marker="truth.csv", optional=["policies.csv"]
    ) as folder:
        with stage("simulating"):
            book = simulate(**{name: getattr(options, name) for name in (*NUMBERS, *CHOICES)})
        with stage("writing"):
            book.write(folder, policies=not options.no_policies)
    print(
        f"Wrote {options.claims:,} claims in {len(book.ledger):,} rows to {options.out}. "
        f"truth.csv holds what is paid after {book.as_of.date()}."
    )


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
