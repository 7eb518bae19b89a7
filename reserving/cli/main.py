"""The `reserving` command.

Each command is a module with `register(commands)`, which adds its parser and sets `run`. They
import the engine inside `run`, so that `--help` answers at once.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from reserving import __version__
from reserving.cli.terminal import showing_progress
from reserving.errors import InputError, ReservingWarning

COMMANDS = (
    "close",
    "rebook",
    "backtest",
    "explain",
    "inspect",
    "prior",
    "reproduce",
    "simulate",
    "demo",
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reserving",
        description="Individual claims reserving, beside Chain Ladder and Bornhuetter-Ferguson.",
        epilog="Exit status: 0 done, 2 bad input or usage, 1 a fault of ours.",
    )
    parser.add_argument("--version", action="version", version=f"reserving {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"reserving.cli.{name}").register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    # The libraries make many long-lived objects as they load. Sweeping those again and again, and
    # once more on exit, is a fair share of a quick close.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Headers and labels may be in a script that the terminal's code page lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), showing_progress():
            # The commands print the same findings themselves, without a line of source code.
            warnings.simplefilter("ignore", ReservingWarning)
            options.run(options)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    return 0
