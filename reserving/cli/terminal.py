"""Progress, tables and findings, as the commands show them."""

import codecs
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from reserving.progress import watching

if TYPE_CHECKING:
    import pandas as pd

    from reserving.data.ledger import Finding

WIDEST_TEXT = 100


@contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, name the stage under way and how long it has taken. Elsewhere, be silent."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    display = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )

    # The display is up only within a stage, so that it never mixes with what a command prints.
    @contextmanager
    def watch(name: str) -> Iterator[None]:
        task = display.add_task("  " * len(display.tasks) + name[:1].upper() + name[1:], total=None)
        display.start()
        try:
            yield
        finally:
            display.remove_task(task)
            if not display.tasks:
                display.stop()

    with watching(watch):
        yield


def print_table(table: "pd.DataFrame", title: str | None = None, *, left: int = 1) -> None:
    """Print a table without its index, its first `left` columns flush left and no figure cut.

    Floats are shown as whole amounts; format any other kind as text first.
    """
    from reserving.closing.display import money

    columns = []
    for place, name in enumerate(table.columns):
        values = table.iloc[:, place]
        cells = values.map(money if values.dtype.kind == "f" else str)
        texts = [printable(text) for text in (str(name), *cells)]
        width = max(map(len, texts))
        texts.insert(1, "-" * width)
        columns.append([text.ljust(width) if place < left else text.rjust(width) for text in texts])
    print(f"\n{title}" if title else "")
    for row in zip(*columns, strict=True):
        print("  ".join(row).rstrip())


def print_findings(
    findings: "Iterable[Finding]", *, most: int = 12, unpaid: float | None = None
) -> None:
    """Print warnings, then notes, to standard error.

    With a close's `unpaid`, each warning says what it has at stake, and no material one is cut.
    """
    ordered = sorted(findings, key=lambda each: each.level != "warning")
    width = min(shutil.get_terminal_size().columns, WIDEST_TEXT)
    messages = [each.message for each in ordered]
    if unpaid is not None:
        from reserving.closing.findings.ranking import is_material, with_stake

        most = max(most, sum(is_material(each, unpaid) for each in ordered))
        messages = [with_stake(each, unpaid) for each in ordered]
    lines = [
        f"{each.level}: {printable(message)}"
        for each, message in zip(ordered, messages, strict=True)
    ][:most]
    if sys.stderr.isatty():
        lines = [textwrap.fill(line, width, subsequent_indent="  ") for line in lines]
    if len(ordered) > most:
        lines.append(f"... and {len(ordered) - most} more, listed in the output folder.")
    if lines:
        print(flush=True)
        print("\n".join(lines), file=sys.stderr, flush=True)


def note_accents(folder: Path) -> None:
    """If Excel would garble a CSV file of a result, say what to do about it."""
    for path in sorted(folder.glob("*.csv")):
        content = path.read_bytes()
        if not content.isascii() and not content.startswith(codecs.BOM_UTF8):
            print(
                f"note: {path.name} has accents or other characters that Excel will garble. Import "
                "it as UTF-8 (Data, From Text/CSV), or add --csv-bom to this command.",
                file=sys.stderr,
            )
            return


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)
