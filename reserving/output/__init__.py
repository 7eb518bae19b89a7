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


def save(result: Any, folder: str | Path, *, overwrite: bool = False) -> Path:
    """Write a close, a back-test or a prior to a folder, whole or not at all."""
    kind = type(result).__name__.lower()
    if kind not in KINDS:
        raise InputError(
            f"A {type(result).__name__} cannot be saved. Give a Close, Backtest or Prior."
        )
    getattr(import_module(f"{__name__}.{kind}"), f"save_{kind}")(
        result, folder, overwrite=overwrite
    )
    return Path(folder)


def load(folder: str | Path) -> "Close":
    """Reopen a saved close. Its figures are read back, and nothing is refitted."""
    from reserving.output.stored import read_run

    return read_run(Path(folder))
