"""`reserving inspect`: how claims were read, what is wrong with them, and a config to edit."""

import argparse
import contextlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reserving.cli.source import add_source_arguments, claims_from
from reserving.cli.terminal import print_table, printable
from reserving.errors import InputError

if TYPE_CHECKING:
    from reserving.data.inspection import Inspection


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "inspect",
        help="show how claims are read, check them, and write a config",
        description="Show how claims are read and what is wrong with them; write a config to edit.",
    )
    add_source_arguments(parser)
    parser.add_argument("--as-of", metavar="DATE", help="a month end; by default the data's last")
    parser.add_argument(
        "--out", metavar="FILE.toml", help="the config to write; by default named for LEDGER"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing config")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.config import read_config
    from reserving.data.inspection import inspect_claims
    from reserving.data.reading.infer.draft import guess_columns
    from reserving.data.reading.settings import claim_settings

    try:
        ledger = claims_from(options, options.as_of)
    except InputError:
        # The remedy is often a setting, so that the config is most needed now.
        with contextlib.suppress(InputError):
            given = claim_settings(options.config, query=options.query, sheet=options.sheet)
            write_config(guess_columns(options.ledger, given.settings), options)
        raise
    inspection = inspect_claims(ledger, options.as_of, read_config(options.config))
    show(inspection, ledger.source)
    write_config(ledger.settings, options)
    if inspection.tie is not None:
        inspection.tie.required()


def show(inspection: "Inspection", source: str) -> None:
    print(printable(source))
    for name, fact in inspection.facts.items():
        print(f"  {name:<15}{fact}")
    print_table(inspection.columns.rename(columns=str.capitalize), left=2)
    lines = inspection.reconciliation
    lines = lines.assign(
        rows=lines["rows"].map("{:,}".format), amount=lines["amount"].map("{:,.2f}".format)
    )
    print_table(lines.rename(columns=str.capitalize))
    print("" if inspection.findings else "\nNothing was found wrong.")
    for each in sorted(inspection.findings, key=lambda each: each.level != "warning"):
        print(f"{each.level}: {printable(each.message)}")
        figures = [f"amount {each.amount:,.2f}"] if each.amount is not None else []
        figures = [f"count {each.count:,}", *figures] if each.count is not None else figures
        for line in filter(None, (", ".join(figures), *each.sample[:3])):
            print(f"    {printable(line)}")


def write_config(inferred: dict[str, Any], options: argparse.Namespace) -> None:
    from reserving.config import read_config
    from reserving.data.reading.config_text import config_text
    from reserving.data.reading.files.database import is_database, redacted
    from reserving.data.reading.settings import beside

    first = options.ledger[0]
    is_named = len(options.ledger) == 1 and not is_database(first) and "*" not in first
    name = Path(first).name.partition(".")[0] if is_named else ""
    path = Path(options.out or f"{name or 'claims'}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: the config is a TOML file. Give --out a name ending in .toml.")
    if path.exists() and not options.overwrite:
        print(f"\nKept {path} as it is. To write it afresh, add --overwrite or name another --out.")
        return
    given = read_config(options.config)
    given |= {key: value for key in ("query", "sheet") if (value := getattr(options, key))}
    for table in ("payments", "reserves"):
        configured = given.pop(table, None)
        source = getattr(options, table) or (configured and beside(options.config, configured))
        # A URL or a connection string may hold a password, and so is never written.
        if source and not is_database(source) and redacted(source) == source:
            try:
                given[table] = os.path.relpath(source, path.parent)
            except ValueError:
                given[table] = str(Path(source).resolve())
    try:
        path.write_text(config_text(inferred, given), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name another file with --out.") from error
    print(f"\nWrote {path}. Check it, and pass it with --config.")
