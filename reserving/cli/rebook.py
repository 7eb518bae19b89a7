"""`reserving rebook`: apply new judgement and finance to a stored close."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reserving.cli.close import say_where, show
from reserving.cli.options import add_csv_argument
from reserving.cli.terminal import note_accents, print_findings, print_table
from reserving.errors import InputError

if TYPE_CHECKING:
    from reserving.closing import Close


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "rebook",
        help="apply new judgement and finance to a stored close",
        description="Book a stored close again under another config, without refitting its model.",
    )
    parser.add_argument("folder", metavar="DIR", help="a full close, which is left as it is")
    parser.add_argument(
        "--config",
        required=True,
        metavar="FILE.toml",
        help="its judgement, finance and treaties replace the close's own",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    add_csv_argument(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from reserving.output import load, save
    from reserving.output.close import check_folder

    if Path(options.out).resolve().is_relative_to(Path(options.folder).resolve()):
        raise InputError(
            f"--out {options.out} would change the close that is being rebooked. Name a folder "
            "outside it."
        )
    check_folder(options.out, overwrite=options.overwrite)
    result = load(options.folder).rebook(options.config)
    folder = save(result, options.out, overwrite=options.overwrite, csv_bom=options.csv_bom)
    show(result)
    _show_difference(result)
    print_findings(result.findings, unpaid=result.unpaid)
    note_accents(folder)
    say_where(result, folder)


def _show_difference(result: "Close") -> None:
    from reserving.closing.exhibits import compute_rebooked

    changed = compute_rebooked(result)
    if changed.empty:
        print("\nThe booking is as it was, in every segment and accident year.")
        return
    columns = {"segment": "Segment"} if len(result.segments) > 1 else {}
    columns |= {"accident_year": "Year", "before": "Before", "after": "After", "change": "Change"}
    parts = {"margin_change": "Of which margin", "ulae_change": "Change in ULAE"}
    columns |= {name: heading for name, heading in parts.items() if changed[name].any()}
    print_table(changed[list(columns)].rename(columns=columns), "Booked unpaid, where it changed")
