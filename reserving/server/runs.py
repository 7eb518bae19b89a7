"""The runs in the folder, as their own summaries describe them."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from reserving.closing.provenance import plain
from reserving.csv_files import read_csv
from reserving.errors import InputError
from reserving.report.wording import label, source_name
from reserving.server.folder import Folder
from reserving.server.refusals import NotFound

SUMMARIES = {"close": "summary.json", "backtest": "backtest.json", "prior": "prior.json"}
FIGURES = {
    "paid_to_date": "Paid to date",
    "case_reserves": "Case reserves",
    "expected_count": "Expected claims",
    "expected_loss": "Expected loss",
}
BOOKED = {
    "unpaid": "Booked unpaid",
    "ibnr": "Booked IBNR",
    "ultimate": "Booked ultimate",
    "margin": "Margin",
    "ulae": "ULAE",
}
# Columns of a stored CSV file that are text even where every cell looks like a number.
NAMES = ("claim_id", "segment", "policy", "policy_id", "level")


def list_runs(folder: Folder) -> list[dict[str, Any]]:
    """Newest valuation first. A run that cannot be read is listed with its `error`."""
    runs = []
    for path in folder.root.iterdir():
        if not path.name.startswith(".") and (kind := _kind(path)):
            try:
                runs.append(describe(folder, path.name))
            except InputError as error:
                runs.append({"name": path.name, "kind": kind, "as_of": None, "error": str(error)})
    return sorted(runs, key=lambda run: (run["as_of"] or "", run.get("written", 0)), reverse=True)


def describe(folder: Folder, name: str) -> dict[str, Any]:
    kind, summary = read_summary(folder, name)
    path, origin = folder.run(name), summary.get("provenance", summary)
    try:
        dates = summary.get("as_of") or origin["settings"].get("as_of")
        return {
            "name": name,
            "kind": kind,
            "as_of": dates[-1] if isinstance(dates, list) else dates,
            "written": (path / SUMMARIES[kind]).stat().st_mtime,
            "quick": summary.get("quick", False),
            "unpaid": summary.get("unpaid"),
            "booked": summary.get("booked"),
            "previous_as_of": summary.get("movement", {}).get("previous_as_of"),
            "entries": len(summary.get("overrides", ())),
            "verdict": (summary.get("verdict") or {}).get("text"),
            "expected_loss": summary.get("expected_loss"),
            "settings": origin["settings"],
            "inputs": origin.get("inputs") or origin.get("digests") or {},
            "files": sorted(each.name for each in path.iterdir() if each.is_file()),
            "has_config": (folder.root / f"{name}.toml").is_file(),
            "has_unsaved": folder.unsaved(name).exists(),
        }
    except (LookupError, TypeError, AttributeError) as error:
        raise _damaged(name, kind) from error


def read_summary(folder: Folder, name: str) -> tuple[str, dict[str, Any]]:
    kind = _kind(folder.run(name))
    if kind is None:
        raise NotFound(f'"{name}" is not a close, a back-test or a prior.')
    try:
        text = (folder.run(name) / SUMMARIES[kind]).read_bytes()
        return kind, dict(json.loads(text, parse_constant=lambda _: None))
    except (OSError, ValueError, TypeError) as error:
        raise _damaged(name, kind) from error


def compare(folder: Folder, first: str, second: str) -> list[dict[str, Any]]:
    """A row for each fact of either run: `group`, `item`, `first`, `second` and `differs`."""
    facts = [
        {(group, item): value for group, item, value in _facts(folder, name)}
        for name in (first, second)
    ]
    keys = list(facts[0] | facts[1])
    groups = list(dict.fromkeys(group for group, _ in keys))
    rows = []
    for group, item in sorted(keys, key=lambda key: groups.index(key[0])):
        one, other = (each.get((group, item)) for each in facts)
        is_amount = isinstance(one, float) and isinstance(other, float)
        change = other - one if is_amount else None  # type: ignore[operator]
        # The order of a sum can move its last digits.
        differs = one != other if change is None else abs(change) > 1e-12 * abs(one or 0)
        values = {"first": one, "second": other, "change": change, "differs": differs}
        if one is not None or other is not None:
            rows.append({"group": group, "item": item, **values})
    return rows


def read_stored_table(path: Path) -> pd.DataFrame:
    table = read_csv(path)
    text = [name for name in table if table[name].dtype == object or name in NAMES]
    return read_csv(path, text=text)


def _facts(folder: Folder, name: str) -> Iterator[tuple[str, str, Any]]:
    """Amounts are floats, and all else is text."""
    run, summary = describe(folder, name), read_summary(folder, name)[1]
    origin = summary.get("provenance", summary)
    yield "Run", "Kind", run["kind"]
    yield "Run", "Valuation date", run["as_of"]
    yield "Run", "Previous close", run["previous_as_of"]
    for key, heading in BOOKED.items():
        yield "Figures", heading, (run["booked"] or {}).get(key)
    for key, heading in FIGURES.items():
        yield "Figures", heading, summary.get(key)
    for method, unpaid in summary.get("methods", {}).items():
        yield "Unpaid by method", label(method), unpaid
    for row in summary.get("accident_years", ()):
        yield "Booked unpaid by accident year", str(row["accident_year"]), row.get("booked")
    for row in summary["segments"] if len(summary.get("segments", ())) > 1 else ():
        yield "Booked unpaid by segment", row["segment"], row.get("booked")
    entries: dict[str, list[str]] = {}
    for row in summary.get("overrides", ()):
        item = f"{label(row['kind'])}, {row['scope']}"
        entries.setdefault(item, []).append(f"{row['value']}: {row['reason']}")
    for item, texts in entries.items():
        yield "Judgement", item, "\n".join(texts)
    others = {key: each for key, each in origin.get("config", {}).items() if key != "judgement"}
    for key, value in _flat(run["settings"] | others):
        yield "Settings", key, value
    names = [source_name(each) for each in run["inputs"]]
    for short, (source, digest) in zip(names, run["inputs"].items(), strict=True):
        yield "Inputs, by SHA-256", short if names.count(short) == 1 else source, digest
    yield "Back-test", "Verdict", run["verdict"]
    for library, version in origin.get("versions", {"reserving": summary.get("version")}).items():
        yield "Versions", library, version


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in plain(table).items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value not in (None, []):
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)


def _kind(path: Path) -> str | None:
    try:
        return next((kind for kind, name in SUMMARIES.items() if (path / name).is_file()), None)
    except OSError:  # such as lost+found, which is not ours to enter
        return None


def _damaged(name: str, kind: str) -> InputError:
    return InputError(f"{name}/{SUMMARIES[kind]} cannot be read. Restore it, or run it again.")
