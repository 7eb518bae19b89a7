"""Writes a folder whole or not at all.

The result is drafted in a hidden, private workspace, and renamed into place once it is complete:

    .NAME.1a2b3c4d.draft/
        lock        held for as long as the writing process lives
        new/        what is to move into the workspace's parent
        old/        what that replaces
        committed   there once everything has moved to old/

The workspace normally lies beside the target, and the whole folder is swapped. Where that is
impossible, or would lose the folder's owner or access rights, it lies inside the target and the
files are swapped one by one. A workspace whose lock is free was left by a killed process, and is
cleared by the next write near it.
"""

import os
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

from reserving.errors import InputError, cannot_write

T = TypeVar("T")
IS_WINDOWS = sys.platform == "win32"
WORKSPACE = f".*.{'[0-9a-f]' * 8}.draft"
# What a desktop or a spreadsheet leaves in a folder that has been looked at.
LITTER = (".DS_Store", ".~lock.*#", "~$*", "Thumbs.db", "desktop.ini")
# What a file system keeps at the top of an empty volume.
VOLUME_FOLDERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN")
# Seconds between attempts. A virus scanner or an indexer lets go of new files within a few.
RETRY_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)


def check_target(
    target: str | Path, *, overwrite: bool, marker: str, own: Iterable[str] | None = None
) -> None:
    """Refuse a target that may not or cannot be written, before any long work is done.

    Even with `overwrite`, only a folder that holds `marker`, and so is a result of the same
    kind, is replaced: a mistyped path must not cost anyone their files.

    Args:
        own: The files that such a result may hold, as paths from the folder with "/" between
            their parts. If given, a folder that holds anything else, at any depth, is refused.
    """
    with _explaining_failure(target):
        folder = Path(os.path.realpath(target))
        existing = next((p for p in (folder, *folder.parents) if os.path.lexists(p)), folder)
        if not stat.S_ISDIR(existing.stat().st_mode):
            raise InputError(f"{existing} is a file. Name a folder for the output.")
        if existing == folder and folder.samefile(os.curdir):
            raise InputError(
                f"{target} is the working folder. Name a folder of its own for the output."
            )
        _clear_abandoned(folder)
        _make_workspace(existing, folder.name).rmdir()
        if not folder.exists() or not _entries(folder):
            return
        if not (folder / marker).exists():
            raise InputError(f"{target} holds other files. Name a new or empty folder.")
        if not overwrite:
            raise InputError(
                f"{target} holds an earlier result. Name another folder, or replace it with "
                "--overwrite (overwrite=True in Python)."
            )
        if own is not None:
            _refuse_other_files(target, folder, own)
        for path in _contents(folder):
            # On Windows this fails while Excel has the file open, as moving it would.
            if path.is_file() and os.access(path, os.W_OK):
                _with_retries(partial(path.open, "rb+")).close()


@contextmanager
def atomic_folder(
    target: str | Path, *, overwrite: bool, marker: str, optional: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield an empty draft folder, and put it in the target's place once it is full.

    `optional` names the files that an earlier result may hold though this one does not. The
    folder, and each file that is replaced, keeps its permissions.
    """
    check_target(target, overwrite=overwrite, marker=marker)
    folder = Path(os.path.realpath(target))
    with _explaining_failure(target), _workspace(folder) as work:
        is_in_place = work.parent == folder
        draft = work / "new" if is_in_place else work / "new" / folder.name
        draft.mkdir(exist_ok=True)
        if folder.exists() and not is_in_place:
            _copy_owner(folder, draft)
            shutil.copystat(folder, draft)  # the mode, and on Linux any access control list
        yield draft
        written = [path.relative_to(draft).as_posix() for path in _contents(draft)]
        for name in written:
            _finish(draft / name, folder / name)
        check_target(target, overwrite=overwrite, marker=marker, own=[*optional, *written])
        earlier = _entries(folder) if is_in_place else [folder] * folder.exists()
        _swap(work, earlier, marker)


@contextmanager
def _explaining_failure(target: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(target, error) from error


def _entries(folder: Path) -> list[Path]:
    """What a folder holds, apart from workspaces and what the system has put there."""
    ignored = (WORKSPACE, *LITTER, *(VOLUME_FOLDERS if os.path.ismount(folder) else ()))
    return sorted(path for path in folder.iterdir() if not any(map(path.match, ignored)))


def _contents(folder: Path) -> Iterator[Path]:
    """A folder's `_entries` at every depth, each folder after its own. Links are not followed."""
    for path in _entries(folder):
        if path.is_dir() and not path.is_symlink():
            yield from _contents(path)
        yield path


def _refuse_other_files(target: str | Path, folder: Path, own: Iterable[str]) -> None:
    allowed = {part for name in own for part in (Path(name), *Path(name).parents)}
    for path in (each.relative_to(folder) for each in _contents(folder)):
        if path not in allowed:
            raise InputError(
                f"{target} holds other files, such as {path}, which replacing it would delete. "
                "Move them, or name another folder."
            )


def _make_workspace(parent: Path, name: str) -> Path:
    work = parent / f".{name}.{uuid.uuid4().hex[:8]}.draft"
    # On Windows a private folder would pass its rights on to the result, and lock colleagues out.
    work.mkdir(mode=0o777 if IS_WINDOWS else 0o700)
    return work


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A locked workspace: beside the folder if it can be swapped whole, and else inside it."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    work = _make_workspace(folder if folder.exists() else folder.parent, folder.name)
    # On Windows only the folder itself has its access rights: a copy would inherit the parent's.
    if folder.exists() and not IS_WINDOWS:
        # This fails for a mount point, an unwritable parent, a group that we are not in, and a
        # file system on which modes cannot be set.
        with suppress(OSError):
            if folder.stat().st_uid == os.geteuid():
                _copy_owner(folder, work)
                work.chmod(work.stat().st_mode)
                work = work.rename(folder.parent / work.name)
    lock = FileLock(work / "lock")
    try:
        with suppress(OSError, NotImplementedError):  # some network file systems have no locks
            lock.acquire(timeout=0)
        (work / "new").mkdir()
        yield work
    finally:
        try:
            _settle(work)
        finally:
            lock.release()
        shutil.rmtree(work, ignore_errors=True)


def _copy_owner(source: Path, path: Path) -> None:
    status = source.stat()
    os.chown(path, status.st_uid, status.st_gid)


def _finish(path: Path, earlier: Path) -> None:
    """Flush a drafted file to the disk, and give it the permissions of the one it replaces."""
    if path.is_file():
        with _with_retries(partial(path.open, "rb+")) as file:
            os.fsync(file.fileno())
    if earlier.exists() and earlier.is_dir() == path.is_dir() and not IS_WINDOWS:
        with suppress(OSError):  # some file systems have no owners or modes
            shutil.copymode(earlier, path)
            _copy_owner(earlier, path)


def _swap(work: Path, earlier: list[Path], marker: str) -> None:
    """Move the earlier entries out and the new ones in, undoing every move if one fails.

    The marker leaves first and arrives last, so a folder that has it is complete.
    """
    (work / "old").mkdir()
    with ExitStack() as undo:
        for path in sorted(earlier, key=lambda path: path.name != marker):
            undo.callback(_move_if_free, work / "old" / path.name, path)
            _with_retries(partial(path.rename, work / "old" / path.name))
        undo.callback((work / "committed").unlink, missing_ok=True)
        (work / "committed").touch()
        for path in sorted((work / "new").iterdir(), key=lambda path: path.name == marker):
            undo.callback(_move_if_free, work.parent / path.name, path)
            _with_retries(partial(path.rename, work.parent / path.name))
        undo.pop_all()


def _move_if_free(source: Path, destination: Path) -> None:
    if os.path.lexists(source) and not os.path.lexists(destination):
        _with_retries(partial(source.rename, destination))


def _settle(work: Path) -> None:
    """Finish an interrupted swap if it was committed, or else undo it, and delete what is left."""
    for path in (work / ("new" if (work / "committed").exists() else "old")).glob("*"):
        _move_if_free(path, work.parent / path.name)
    for name in ("old", "new"):
        shutil.rmtree(work / name, ignore_errors=True)


def _clear_abandoned(folder: Path) -> None:
    """Clear the workspaces that killed processes have left in a folder or beside it."""
    for parent in (folder.parent, folder):
        for name in _workspace_names(parent):
            work = parent / name
            with suppress(OSError, NotImplementedError):  # it is locked, or is not ours to clear
                is_own = IS_WINDOWS or work.stat().st_uid == os.geteuid()
                # Until it has new/, another target's workspace may be about to take its lock.
                is_begun = (work / "new").is_dir() or name.startswith(f".{folder.name}.")
                if is_own and is_begun and not work.is_symlink():
                    with FileLock(work / "lock", timeout=0):
                        _settle(work)
                    shutil.rmtree(work, ignore_errors=True)


def _workspace_names(parent: Path) -> list[str]:
    try:
        return [path.name for path in parent.iterdir() if path.match(WORKSPACE)]
    except OSError:  # it does not exist, or may be entered but not listed
        return []


def _with_retries(action: Callable[[], T]) -> T:
    """Try again for a few seconds if access is denied, as it is while a scanner holds a file."""
    for seconds in RETRY_WAITS:
        with suppress(PermissionError):
            return action()
        time.sleep(seconds)
    return action()
