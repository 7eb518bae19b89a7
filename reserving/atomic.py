"""Writes a folder whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from reserving.errors import InputError

# What a desktop or a spreadsheet leaves in a folder that has been looked at.
LITTER = (".DS_Store", ".~lock", "~$", "Thumbs.db", "desktop.ini")


def check_target(target: str | Path, *, overwrite: bool, marker: str) -> None:
    """Refuse a target that may not be written, before any long work is done.

    Even with `overwrite`, only a folder that holds `marker`, and so is a result of the same
    kind, is replaced: a mistyped path must not cost anyone their files.
    """
    folder = Path(target).resolve()
    if folder == Path.cwd():
        raise InputError(
            f"{target} is the working folder. Name a folder of its own for the output."
        )
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Name a folder for the output.")
    if existing == folder and any(folder.iterdir()):
        if not (folder / marker).exists():
            raise InputError(f"{target} holds other files. Name a new or empty folder.")
        if not overwrite:
            raise InputError(
                f"{target} holds an earlier result. Name another folder, or replace it with "
                "--overwrite (overwrite=True in Python)."
            )


def refuse_other_files(target: str | Path, own: Iterable[str]) -> None:
    """Refuse to replace a folder in which users have put files of their own."""
    names = sorted({path.name for path in Path(target).glob("*")} - set(own))
    if others := [name for name in names if not name.startswith(LITTER)]:
        raise InputError(
            f"{target} holds other files, such as {others[0]}, which replacing it would delete. "
            "Move them, or name another folder."
        )


@contextmanager
def atomic_folder(
    target: str | Path, *, overwrite: bool, marker: str, optional: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a hidden folder beside the target, and give it the target's name once it is full.

    `optional` names the files that an earlier result may hold though this one does not.
    """
    check_target(target, overwrite=overwrite, marker=marker)
    folder = Path(target).resolve()
    tag = uuid.uuid4().hex[:8]
    draft, earlier = (folder.with_name(f".{folder.name}.{tag}.{end}") for end in ("draft", "old"))
    try:
        draft.mkdir(parents=True)
        yield draft
        for path in draft.rglob("*"):
            if path.is_file():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
        check_target(target, overwrite=overwrite, marker=marker)
        refuse_other_files(target, [*optional, *(path.name for path in draft.iterdir())])
        if folder.exists():
            folder.rename(earlier)
        try:
            draft.rename(folder)
        finally:
            if earlier.exists() and not folder.exists():
                earlier.rename(folder)
        shutil.rmtree(earlier, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror or error}). Close any file that is open "
            "in it, check its permissions and free space, or name another folder."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
