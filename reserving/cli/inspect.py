"""`reserving inspect`: how a file was read and what is wrong with it."""

import argparse
from typing import Any

from reserving.cli.source import add_source_arguments, claims_from


def register(commands: Any) -> None:
    parser = commands.add_parser("inspect", help="show how claims are read, and check them")
    add_source_arguments(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    print(claims_from(options).transactions.head())
