"""Adds entries to a config's `[judgement]`, and removes them, as a review does."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from reserving.closing.judgement.entries import KINDS
from reserving.errors import InputError

Judgement = dict[str, list[dict[str, Any]]]
# An entry replaces an earlier one of its kind that agrees with it on all of these.
SCOPE = ("segment", "basis", "accident_year", "accident_years", "origin", "age", "ages", "claim_id")
# A year has one selected amount, whether that is its ultimate or its IBNR.
SAME_KIND = {"ibnr": "ultimate"}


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


def as_lists(judgement: Mapping[str, Any]) -> Judgement:
    """A config may give a lone entry as a table."""
    return {
        kind: copy.deepcopy(entries if isinstance(entries, list) else [entries])
        for kind, entries in judgement.items()
    }


def in_order(judgement: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each `entry` with its `kind` and its `index` in that, in the order of `Close.overrides`."""
    lists = as_lists(judgement)
    return [
        {"kind": kind, "index": index, "entry": entry}
        for kind in KINDS
        for index, entry in enumerate(lists.get(kind, ()))
    ]
