"""A close under review: the stored run, and the changes to it that are not yet saved."""

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from filelock import FileLock

from reserving.closing import Close
from reserving.closing.format_1 import has_every_table
from reserving.closing.judgement.changes import as_lists, changed
from reserving.closing.judgement.entries import judged_claims
from reserving.errors import InputError
from reserving.output import load
from reserving.output.stored import MANIFEST
from reserving.server.claims import ClaimList
from reserving.server.configs import config_of
from reserving.server.folder import Folder
from reserving.server.refusals import Conflict

# A close of a million claims takes gigabytes, so only the latest few stay in memory.
CLOSES_HELD = 3


@dataclass(frozen=True, eq=False)
class Draft:
    """A stored close with its unsaved changes applied.

    Attributes:
        close: As it would be saved.
        config: The whole config that gives it.
        changes: Each one's `label`, `reason`, and the entries to `add` and to `remove`.
        revision: Differs whenever the stored close or the changes do.
    """

    name: str
    stored: Close
    close: Close
    config: dict[str, Any]
    changes: list[dict[str, Any]]
    revision: str

    @cached_property
    def claims(self) -> ClaimList:
        return ClaimList(self.close.claims, judged_claims(self.close.booking.config.entries))


class Drafts:
    """Opens closes, and keeps each one's changes in the folder, where every tab sees the same."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._lock = threading.RLock()
        self._stored: OrderedDict[str, tuple[str, Close]] = OrderedDict()
        self._latest: dict[str, Draft] = {}

    def stored(self, name: str) -> Close:
        return self._open(name)[1]

    def get(self, name: str) -> Draft:
        with self._lock:
            digest, unsaved = self._open(name)[0], self._read(name)
            if unsaved and unsaved["manifest"] != digest:
                raise Conflict(
                    f"{name} has been replaced since its unsaved changes were made, so they no "
                    "longer apply. Discard them, or put the earlier close back."
                )
            return self._draft(name, unsaved.get("changes", []))

    def change(self, name: str, revision: str, change: dict[str, Any]) -> Draft:
        """Add a change. One that the engine refuses leaves the draft as it was."""
        with self._editing(name):
            return self._write(name, [*self.at(name, revision).changes, change])

    def undo(self, name: str, revision: str) -> Draft:
        with self._editing(name):
            return self._write(name, self.at(name, revision).changes[:-1])

    def discard(self, name: str, revision: str | None) -> None:
        """Drop the changes. Those that can no longer be applied have no revision to give."""
        with self._editing(name):
            try:
                current = self.get(name)
            except InputError:
                pass
            else:
                _check_revision(current, revision)
            self.folder.unsaved(name).unlink(missing_ok=True)

    def at(self, name: str, revision: str) -> Draft:
        """The draft, provided that it is still as the caller last saw it."""
        draft = self.get(name)
        _check_revision(draft, revision)
        return draft

    @contextmanager
    def _editing(self, name: str) -> Iterator[None]:
        path = self.folder.unsaved(name)
        path.parent.mkdir(mode=0o700, exist_ok=True)
        # The file's lock holds off a second server on the same folder.
        with self._lock, FileLock(path.parent / "lock"):
            yield

    def _open(self, name: str) -> tuple[str, Close]:
        """The hash of a close's manifest, and the close. It is read again if that has changed."""
        path = self.folder.run(name)
        manifest = path / MANIFEST
        digest = hashlib.sha256(manifest.read_bytes()).hexdigest() if manifest.is_file() else ""
        with self._lock:
            if name not in self._stored or self._stored[name][0] != digest:
                self._stored[name] = digest, load(path)
            self._stored.move_to_end(name)
            if len(self._stored) > CLOSES_HELD:
                self._latest.pop(self._stored.popitem(last=False)[0], None)
            return self._stored[name]

    def _read(self, name: str) -> dict[str, Any]:
        try:
            return json.loads(self.folder.unsaved(name).read_bytes())
        except FileNotFoundError:
            return {}
        except json.JSONDecodeError as error:
            raise Conflict(f"The unsaved changes to {name} are damaged. Discard them.") from error

    def _write(self, name: str, changes: list[dict[str, Any]]) -> Draft:
        draft, path = self._draft(name, changes), self.folder.unsaved(name)
        if changes:
            temporary = path.with_suffix(".new")
            temporary.unlink(missing_ok=True)
            content = {"manifest": self._open(name)[0], "changes": changes}
            temporary.write_text(json.dumps(content, indent=1), encoding="utf-8")
            temporary.replace(path)
        else:
            path.unlink(missing_ok=True)
        return draft

    def _draft(self, name: str, changes: list[dict[str, Any]]) -> Draft:
        digest, stored = self._open(name)
        revision = hashlib.sha256(json.dumps([digest, changes]).encode()).hexdigest()[:16]
        if name not in self._latest or self._latest[name].revision != revision:
            config = config_of(stored, name, self.folder)
            judgement = as_lists(config.get("judgement", {}))
            for change in changes:
                judgement = changed(judgement, change)
            config["judgement"] = judgement
            is_as_stored = not changes and has_every_table(stored)
            close = stored if is_as_stored else stored.rebook(config)
            self._latest[name] = Draft(name, stored, close, config, changes, revision)
        return self._latest[name]


def _check_revision(draft: Draft, revision: str | None) -> None:
    if revision != draft.revision:
        raise Conflict(
            f"{draft.name} has been changed in another tab or by another program, so this was not "
            "applied. Look at its latest figures, and start this step afresh."
        )
