"""A close under review: the stored run, and the changes to it that are not yet saved."""

import copy
import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from filelock import FileLock

from reserving.closing import Close
from reserving.errors import InputError
from reserving.output import load
from reserving.output.stored import MANIFEST
from reserving.server.claims import ClaimList
from reserving.server.configs import config_of
from reserving.server.folder import Folder
from reserving.server.refusals import Conflict

Judgement = dict[str, list[dict[str, Any]]]
# A close of a million claims takes gigabytes, so only the latest few stay in memory.
CLOSES_HELD = 3
# An entry replaces an earlier one of its kind that agrees with it on all of these.
SCOPE = ("segment", "basis", "accident_year", "accident_years", "origin", "age", "ages", "claim_id")
# A year has one selected amount, whether that is its ultimate or its IBNR.
SAME_KIND = {"ibnr": "ultimate"}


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
        entries = self.config["judgement"].get("claim", ())
        return ClaimList(self.close.claims, [str(each["claim_id"]) for each in entries])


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
            judgement = _as_lists(config.get("judgement", {}))
            for change in changes:
                judgement = changed(judgement, change)
            config["judgement"] = judgement
            # A run of format 1 lacks the tables of the review until it is rebooked.
            close = stored.rebook(config) if changes or stored.indications is None else stored
            self._latest[name] = Draft(name, stored, close, config, changes, revision)
        return self._latest[name]


def changed(judgement: Judgement, change: Mapping[str, Any]) -> Judgement:
    """The judgement without the entries that a change removes or replaces, and with its own."""
    removed = {(each["kind"], each["index"]) for each in change["remove"]}
    for kind, index in removed:
        if index not in range(len(judgement.get(kind, ()))):
            raise InputError(f"There is no {kind} entry at index {index} to remove.")
    added: Sequence[Mapping[str, Any]] = change["add"]
    replaced = [_scope(each["kind"], each["entry"]) for each in added if each["kind"] != "margin"]
    result = {
        kind: [
            entry
            for index, entry in enumerate(entries)
            if (kind, index) not in removed and _scope(kind, entry) not in replaced
        ]
        for kind, entries in judgement.items()
    }
    for each in added:
        entry = {key: value for key, value in each["entry"].items() if value is not None}
        result.setdefault(each["kind"], []).append(entry | {"reason": change["reason"]})
    return {kind: entries for kind, entries in result.items() if entries}


def _scope(kind: str, entry: Mapping[str, Any]) -> list[Any]:
    entry = {"basis": "paid", **entry}
    selected = entry.get("selected")
    ages = sorted(selected) if isinstance(selected, Mapping) else None
    return [SAME_KIND.get(kind, kind), ages, *(str(entry.get(key)) for key in SCOPE)]


def _as_lists(judgement: Mapping[str, Any]) -> Judgement:
    """A config may give a lone entry as a table."""
    return {
        kind: copy.deepcopy(entries if isinstance(entries, list) else [entries])
        for kind, entries in judgement.items()
    }


def _check_revision(draft: Draft, revision: str | None) -> None:
    if revision != draft.revision:
        raise Conflict(
            f"{draft.name} has been changed in another tab or by another program, so this was not "
            "applied. Look at its latest figures, and start this step afresh."
        )
