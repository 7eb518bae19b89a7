"""The arguments that say where the claims are, shared by the commands that read them."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reserving.data.ledger import Ledger
    from reserving.data.periods import DateLike


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ledger", nargs="+", metavar="LEDGER", help="the claims")
    parser.add_argument("--config", metavar="FILE.toml", help="settings; see `reserving inspect`")


def claims_from(options: argparse.Namespace, as_of: "DateLike | None" = None) -> "Ledger":
    from reserving.data.reading import read_claims

    return read_claims(options.ledger[0], config=options.config, as_of=as_of)
