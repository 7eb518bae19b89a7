"""The `run` folder of a close: all that is needed to reopen it, in JSON and Parquet.

A reader checks the format's version and every file's SHA-256 before it believes anything.
"""

import hashlib
import io
import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving import __version__
from reserving.cascade.model import volume_of
from reserving.cascade.projection import Projection
from reserving.cascade.stored import as_tuples, files_in
from reserving.closing import Close
from reserving.closing.findings.ranking import ALTERED_FILE
from reserving.closing.from_record import from_record
from reserving.closing.parts import TABLES
from reserving.closing.provenance import plain, stored_settings
from reserving.closing.record import Record, to_record
from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding, Ledger
from reserving.data.panel import build_panel
from reserving.data.periods import Calendar
from reserving.errors import InputError, ReservingWarning
from reserving.estimate import Estimate, Segment
from reserving.estimate.estimators import load_estimator
from reserving.estimate.marks import marked
from reserving.estimate.segments import segment_labels
from reserving.triangles import run_methods

FORMAT_VERSION = 3
RUN, MANIFEST, SUMMARY = "run", "run/manifest.json", "summary.json"
# These are copies for people and other tools. Nothing is read back from them.
COPIES = ("cashflows.csv", "claims.csv", "drivers.csv", "movement.csv", "layout.toml")


def write_run(close: Close, folder: Path) -> None:
    """Add the run to a folder that already holds the close's other files."""
    for name, content in _files(close):
        path = folder / RUN / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    paths = [*(folder / RUN).rglob("*"), *(folder / name for name in (SUMMARY, *COPIES))]
    hashes = {p.relative_to(folder).as_posix(): _hash(p) for p in sorted(paths) if p.is_file()}
    manifest = {"format_version": FORMAT_VERSION, "sha256": hashes}
    (folder / MANIFEST).write_bytes(_json(manifest))


def read_run(folder: Path) -> Close:
    files, altered = _read_checked(folder)
    state = json.loads(files["close.json"])
    tables = {name: _table(files, f"tables/{name}") for name in state["tables"] if name in TABLES}
    calendar, previous = Calendar(**state["calendar"]), state["previous_as_of"]
    findings = _findings(state["findings"])
    if altered:
        message = (
            f"{folder}: {', '.join(altered)} changed or went missing after the close was written. "
            f"The figures in its {RUN} folder are intact, and are the ones used."
        )
        warnings.warn(message, ReservingWarning, stacklevel=3)
        findings = (Finding(ALTERED_FILE, message), *findings)
    kept = {name: content for name, content in files.items() if not name.startswith("tables/")}
    unpaid = tables["claims"]["unpaid"].to_numpy(copy=True)
    record = Record(
        calendar=calendar,
        previous_as_of=None if previous is None else pd.Timestamp(previous),
        totals=state["totals"],
        provenance=state["provenance"],
        findings=findings,
        estimate_findings=_findings(state["estimate_findings"]),
        tables=tables,
        get_estimate=_Stored(folder, kept, calendar, unpaid),
    )
    return Close.of(from_record(record))


def _files(close: Close) -> Iterator[tuple[str, bytes]]:
    estimate = close.estimate
    record = to_record(close)
    for name, table in record.tables.items():
        yield f"tables/{name}.parquet", _parquet(table)
    yield "ledger.parquet", _parquet(estimate.ledger.transactions)
    yield "flows.parquet", _parquet(estimate.flows)
    if estimate.exposure is not None:
        yield "exposure.parquet", _parquet(estimate.exposure.table)
    numbers: dict[int, int | None] = {}  # segments that borrow share one model
    for model in (each.model for each in estimate.segments):
        if id(model) not in numbers:
            saved = None if model is None else model.files()
            number = numbers[id(model)] = None if saved is None else len(numbers)
            yield from ((f"models/{number}/{name}", data) for name, data in (saved or {}).items())
    segments = [
        {
            "name": each.name,
            "basis": each.basis,
            "model": numbers[id(each.model)],
            "late_cost_factor": each.late_cost_factor,
            "findings": [asdict(finding) for finding in each.findings],
        }
        for each in estimate.segments
    ]
    previous = close.previous_as_of
    state = {
        "calendar": asdict(close.calendar) | {"as_of": close.as_of.date()},
        "previous_as_of": None if previous is None else previous.date(),
        "totals": record.totals,
        "provenance": record.provenance,
        "findings": [asdict(each) for each in record.findings if each.check != ALTERED_FILE],
        "tables": list(record.tables),
        "ledger": _described(estimate.ledger, "transactions"),
        "exposure": None if estimate.exposure is None else _described(estimate.exposure, "table"),
        "segments": segments,
        "estimate_findings": [asdict(each) for each in estimate.findings],
    }
    yield "close.json", _json(state)


@dataclass(frozen=True, eq=False)
class _Stored:
    """Rebuilds a stored estimate. Its projections are the stored ones; no model is refitted."""

    folder: Path
    files: Mapping[str, bytes]
    calendar: Calendar
    unpaid: np.ndarray

    def __call__(self) -> Estimate:
        return self._estimate

    @cached_property
    def _estimate(self) -> Estimate:
        state = json.loads(self.files["close.json"])
        settings = stored_settings(state["provenance"]["settings"])
        ledger = _restored(Ledger, state["ledger"], transactions=self._transactions())
        ledger = replace(ledger, settings=state["provenance"].get("layout", {}))
        if ledger.history_start is not None:
            ledger = replace(ledger, history_start=pd.Timestamp(ledger.history_start))
        exposure = None
        if state["exposure"] is not None:
            exposure = _restored(Exposure, state["exposure"], table=_table(self.files, "exposure"))
        panel = build_panel(ledger, self.calendar)
        if "ignore_spikes" in state["provenance"]["settings"]:  # formats 1 and 2 know no events
            panel = marked(panel, ledger, settings)
        labels = segment_labels(panel, settings.by, ledger.source)
        numbers = {each["model"] for each in state["segments"]} - {None}
        models = {number: self._model(number, state) for number in numbers}
        flows, segments = _table(self.files, "flows"), []
        for each in state["segments"]:
            member, key = labels == each["name"], each["name"] if settings.by else None
            part, own = panel.select(member), flows[flows["segment"] == each["name"]]
            own = own.drop(columns="segment").reset_index(drop=True)
            segments.append(
                Segment(
                    name=each["name"],
                    claims=np.flatnonzero(member),
                    panel=part,
                    basis=each["basis"],
                    model=models.get(each["model"]),
                    volume=volume_of(part, exposure, key),
                    late_cost_factor=each["late_cost_factor"],
                    projection=Projection(own, self.unpaid[member]),
                    aggregate=run_methods(part, exposure, segment=key),
                    findings=_findings(each["findings"]),
                )
            )
        findings = _findings(state["estimate_findings"])
        return Estimate(ledger, exposure, settings, panel, labels, tuple(segments), findings)

    def _transactions(self) -> pd.DataFrame:
        """The ledger's rows, with the order of categories that Parquet does not promise."""
        rows = _table(self.files, "ledger")
        for name in rows.select_dtypes(["category", object]):
            values = rows[name].astype("category").cat
            labels = ["closed", "open"] if name == "status" else values.categories.sort_values()
            rows[name] = values.set_categories(labels)
        return rows

    def _model(self, number: int, state: dict[str, Any]) -> Any:
        try:
            return load_estimator(files_in(f"models/{number}", self.files))
        except (KeyError, TypeError, ValueError) as error:
            version = state["provenance"]["versions"]["reserving"]
            raise InputError(
                f"{self.folder}: its models, written by reserving {version}, cannot be read by "
                f"{__version__} ({error}). Use the versions in its {SUMMARY}, or run it again."
            ) from error


def _read_checked(folder: Path) -> tuple[dict[str, bytes], list[str]]:
    """The run's files by name, and which of the copies beside it have been altered."""
    _check_is_full_close(folder)
    hashes = _versioned(folder, MANIFEST).get("sha256")
    if not isinstance(hashes, dict) or f"{RUN}/close.json" not in hashes:
        raise _damaged(folder, f"{MANIFEST} does not list the run's files")
    present = {p.relative_to(folder).as_posix() for p in (folder / RUN).rglob("*") if p.is_file()}
    present |= {name for name in (SUMMARY, *COPIES) if (folder / name).is_file()}
    files, altered = {}, []
    for name, expected in hashes.items():
        content = _read(folder, name) if name in present else None
        if content is None or hashlib.sha256(content).hexdigest() != expected:
            if name not in COPIES:
                fault = "is missing" if content is None else "has changed since it was written"
                raise _damaged(folder, f"{name} {fault}")
            altered.append(name)
        elif name.startswith(f"{RUN}/"):
            files[name.removeprefix(f"{RUN}/")] = content
    return files, altered


def _check_is_full_close(folder: Path) -> None:
    if not (folder / SUMMARY).is_file() and not (folder / MANIFEST).is_file():
        found = f"it has no {SUMMARY}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a close: {found}. Give the --out folder of a close.")
    summary = _versioned(folder, SUMMARY)
    if "unpaid" not in summary and not (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds a result, but not a close. Give the folder of a close.")
    if summary.get("quick") is True and not (folder / MANIFEST).exists():
        raise InputError(
            f"{folder} is a quick close, which stores no ledger or models. Run it again without "
            "--quick; its figures will be the same."
        )


def _versioned(folder: Path, name: str) -> dict[str, Any]:
    try:
        content = json.loads(_read(folder, name))
    except ValueError as error:
        raise _damaged(folder, f"{name} is not JSON") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise _damaged(folder, f"{name} has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in format {version}, which is newer than the format {FORMAT_VERSION} "
            f"that reserving {__version__} reads. Get a newer copy of its source, and in that "
            "folder run: pip install ."
        )
    return content


def _read(folder: Path, name: str) -> bytes:
    try:
        return (folder / name).read_bytes()
    except OSError as error:
        raise _damaged(folder, f"{name} cannot be read ({error.strerror})") from error


def _damaged(folder: Path, fault: str) -> InputError:
    return InputError(f"{folder} is damaged: {fault}. Restore it from a copy, or run it again.")


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _json(value: Any) -> bytes:
    return json.dumps(plain(value), indent=1).encode()


def _parquet(table: pd.DataFrame) -> bytes:
    return table.to_parquet(compression="zstd")


def _table(files: Mapping[str, bytes], name: str) -> pd.DataFrame:
    table = pd.read_parquet(io.BytesIO(files[f"{name}.parquet"]))
    # Parquet has no dates in whole seconds.
    return table.astype(dict.fromkeys(table.select_dtypes("datetime"), "datetime64[s]"))


def _described(value: Ledger | Exposure, table: str) -> dict[str, Any]:
    """All but its table, and a ledger's layout, which the provenance holds."""
    names = [each.name for each in fields(value) if each.name not in (table, "settings")]
    described = {name: getattr(value, name) for name in names}
    return described | {"findings": [asdict(each) for each in value.findings]}


def _restored(kind: Any, described: dict[str, Any], **table: pd.DataFrame) -> Any:
    known = {each.name for each in fields(kind)}
    values = {name: as_tuples(value) for name, value in described.items() if name in known}
    return kind(**values | table | {"findings": _findings(described["findings"])})


def _findings(rows: list[dict[str, Any]]) -> tuple[Finding, ...]:
    return tuple(replace(Finding(**row), sample=tuple(row["sample"])) for row in rows)
