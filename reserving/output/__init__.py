"""Results to folders, and back."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reserving.errors import InputError

if TYPE_CHECKING:
    from reserving.closing import Close

__all__ = ["load", "save"]

# A result's writer is `save_<kind>` in the module of that name, which is imported only if needed.
KINDS = ("close", "backtest", "prior")


def save(
    result: Any, folder: str | Path, *, overwrite: bool = False, csv_bom: bool = False
) -> Path:
    """Write a close, a back-test or a prior to a folder, whole or not at all.

    `csv_bom` starts each CSV file with a byte order mark, without which Excel garbles accents.
    """
    kind = type(result).__name__.lower()
    if kind not in KINDS:
        raise InputError(
            f"A {type(result).__name__} cannot be saved. Give a Close, Backtest or Prior."
        )
    getattr(import_module(f"{__name__}.{kind}"), f"save_{kind}")(
        result, folder, overwrite=overwrite, csv_bom=csv_bom
    )
    return Path(folder)


def load(folder: str | Path) -> "Close":
    """Reopen a saved close. Its figures are read back, and nothing is refitted."""
    from reserving.output.stored import read_run

    try:
        return read_run(Path(folder))
    except OSError as error:
        raise InputError(
            f"{folder} cannot be read ({error.strerror}). Check the permissions on it and on the "
            "folders above it."
        ) from error
