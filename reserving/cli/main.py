"""The `reserving` command.

Each command is a module with `register(commands)`, which adds its parser and sets `run`. They
import the engine inside `run`, so that `--help` answers at once.
"""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

from reserving import __version__
from reserving.cli.terminal import showing_progress
from reserving.errors import InputError, ReservingWarning

COMMANDS = (
    "close",
    "rebook",
    "serve",
    "backtest",
    "explain",
    "inspect",
    "prior",
    "reproduce",
    "simulate",
    "demo",
)
STOP_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")
# How the libraries that raise no MemoryError word it: C++ code such as XGBoost, torch, the system,
# a thread that has no room for its stack, and a library that has no room to load.
ALLOCATION_FAILURES = (
    "bad_alloc",
    "bad allocation",
    "DefaultCPUAllocator",
    "Cannot allocate memory",
    "can't start new thread",
    "Failed to launch worker thread",
    "failed to map segment",
)
OUT_OF_MEMORY = (
    "The computer ran out of memory. Close other programs, lower --jobs, leave out columns that "
    "are not needed, choose a coarser --grain, or use a machine with more memory."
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
        with warnings.catch_warnings(), showing_progress(), _exiting_on_signals():
            # The commands print the same findings themselves, without a line of source code.
            warnings.simplefilter("ignore", ReservingWarning)
            options.run(options)
    except InputError as error:
        # A reader may have taken a failure to allocate for a fault in the file.
        message = OUT_OF_MEMORY if _is_out_of_memory(error.__cause__) else error
        print(f"error: {message}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    except PermissionError as error:
        print(
            f"error: {error.filename or 'A file'}: {error.strerror}. Check the permissions on it "
            "and on the folders above it, and that no other program has it open.",
            file=sys.stderr,
        )
        return 2
    except Exception as error:
        if not _is_out_of_memory(error):
            raise
        print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
        return 2
    return 0


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Exit through Python when killed or when the terminal closes, so that drafts are deleted."""
    with ExitStack() as restore:
        for number in signal.Signals:
            # A signal that is ignored, as SIGHUP is under nohup, stays ignored.
            if number.name in STOP_SIGNALS and signal.getsignal(number) == signal.SIG_DFL:
                with suppress(ValueError):  # only the main thread may handle signals
                    signal.signal(number, lambda number, _: sys.exit(128 + number))
                    restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one that caused it, is a failure to allocate memory."""
    return error is not None and (
        isinstance(error, MemoryError)
        or any(words in str(error) for words in ALLOCATION_FAILURES)
        or _is_out_of_memory(error.__cause__ or error.__context__)
    )
