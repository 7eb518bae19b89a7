"""The folder that is served. Every name in a request becomes a path here, or is refused.

FOLDER/
    NAME/                     a close, a back-test or a prior
    NAME.toml                 its config, if it was made here
    uploads/HASH/FILE         an upload, under the start of its SHA-256
    .unsaved/NAME.json        the changes to a close that are not yet saved
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedRandom
from pathlib import Path
from typing import Any

from reserving.errors import InputError
from reserving.server.refusals import Conflict, Forbidden, NotFound

UPLOADS, UNSAVED = "uploads", ".unsaved"
# What every system takes as a file's name, and every shell as itself within double quotes.
NEW_NAME = re.compile(r"\w[\w .,()+-]{0,99}(?<![ .])")
# A part of a path that the reader would not take for a home folder, a drive or a URL.
PART = re.compile(r"[^.~/\\:\x00-\x1f][^/\\:\x00-\x1f]{0,254}")
# Enough hexadecimal digits that two uploads of one name never share a folder.
HASH_DIGITS = 12


class Folder:
    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).resolve()

    def path(self, name: object) -> Path:
        """The path of a name such as `uploads/1f/claims.csv`, which need not exist."""
        if not isinstance(name, str) or not all(map(PART.fullmatch, name.split("/"))):
            raise Forbidden(
                "Only what is inside the served folder can be named, by its path from there. "
                "Upload the file, and give the name that the upload returns."
            )
        return self._inside(self.root / name)

    def file(self, name: object) -> Path:
        path = self.path(name)
        if not os.path.isfile(path):  # noqa: PTH113, as Path.is_file raises on a long name
            raise NotFound(f'There is no file "{name}" in the served folder. Upload it.')
        return path

    def run(self, name: str) -> Path:
        """The folder of a run, none of whose files leads elsewhere."""
        path = self.path(name)
        if "/" in name or not os.path.isdir(path):  # noqa: PTH112
            raise NotFound(f'There is no run "{name}" in the served folder.')
        for each in path.rglob("*"):
            if each.is_symlink():
                self._inside(each)
        return path

    def unsaved(self, name: str) -> Path:
        return self._inside(self.root / UNSAVED / f"{self.run(name).name}.json")

    def check_free(self, name: str) -> None:
        """Refuse the name of a new run, unless it and its config would replace nothing."""
        _check_name(name)
        is_taken = any(os.path.lexists(self.root / each) for each in (name, f"{name}.toml"))
        if is_taken or name.casefold() == UPLOADS:
            raise Conflict(f'"{name}" is taken, and nothing stored is replaced. Give another name.')

    def relative(self, text: str) -> str:
        """A message, with its paths given from the folder."""
        return text.replace(f"{self.root}{os.sep}", "")

    @contextmanager
    def receiving(self, name: str) -> Iterator[BufferedRandom]:
        """A hidden file for an upload, which is deleted unless it is passed to `keep`."""
        _check_name(name)
        self.path(UPLOADS).mkdir(mode=0o700, exist_ok=True)
        handle, path = tempfile.mkstemp(prefix=".", dir=self.path(UPLOADS))
        os.close(handle)
        try:
            with Path(path).open("w+b") as file:
                yield file
        finally:
            Path(path).unlink(missing_ok=True)

    def keep(self, received: BufferedRandom, name: str) -> dict[str, Any]:
        """File an upload under its hash, so that it never replaces another."""
        size = received.tell()
        received.seek(0)
        digest = hashlib.file_digest(received, "sha256").hexdigest()
        received.close()
        file = f"{UPLOADS}/{digest[:HASH_DIGITS]}/{name}"
        self.path(file).parent.mkdir(exist_ok=True)
        Path(received.name).replace(self.path(file))
        return {"file": file, "bytes": size, "sha256": digest}

    def inputs(self) -> list[dict[str, Any]]:
        """The uploads, the files at the top of the folder and priors' exposure, newest first."""
        found = []
        for pattern in (f"{UPLOADS}/*/*", "*", "*/exposure.csv"):
            for each in self.root.glob(pattern):
                name = each.relative_to(self.root).as_posix()
                try:
                    stat = self.file(name).stat()
                except InputError:
                    continue
                if each.suffix != ".toml":
                    found.append({"file": name, "bytes": stat.st_size, "written": stat.st_mtime})
        return sorted(found, key=lambda each: each["written"], reverse=True)

    def _inside(self, path: Path) -> Path:
        if not Path(os.path.realpath(path)).is_relative_to(self.root):
            raise Forbidden(f"{self.relative(str(path))} is a link that leads out of the folder.")
        return path


def _check_name(name: str) -> None:
    if not NEW_NAME.fullmatch(name) or len(name.encode()) > 200:
        raise InputError(
            f'"{name}" cannot be a name. Start with a letter or a digit, and use up to 100 '
            "letters, digits, spaces and . , ( ) + - _"
        )
