"""The arguments that say where the claims are, shared by the commands that read them."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reserving.data.ledger import Ledger
    from reserving.data.periods import DateLike


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "ledger",
        nargs="+",
        metavar="LEDGER",
        help="the claims: CSV, Excel or Parquet; a file per valuation, or their folder; a SQL URL",
    )
    parser.add_argument("--config", metavar="FILE.toml", help="settings; see `reserving inspect`")
    parser.add_argument(
        "--payments", metavar="FILE", help="payments, if LEDGER has a row per claim"
    )
    parser.add_argument(
        "--reserves", metavar="FILE", help="case reserves, if they are in a table of their own"
    )
    parser.add_argument("--query", metavar="SQL", help="a query or a table, if LEDGER is a URL")
    parser.add_argument("--sheet", metavar="NAME", help="the sheet, if LEDGER is a workbook")


def claims_from(options: argparse.Namespace, as_of: "DateLike | None" = None) -> "Ledger":
    from reserving.data.reading import read_claims

    return read_claims(
        options.ledger,
        config=options.config,
        as_of=as_of,
        payments=options.payments,
        reserves=options.reserves,
        query=options.query,
        sheet=options.sheet,
        fiscal_year_end=getattr(options, "fiscal_year_end", None),
    )
