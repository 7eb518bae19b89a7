"""The files of a close. docs/close.md describes each."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from reserving.atomic import atomic_folder, check_target
from reserving.closing import Close
from reserving.closing.findings.ranking import at_stake
from reserving.closing.provenance import plain
from reserving.closing.statement import compute_statement
from reserving.csv_files import write_csv
from reserving.data.reading.config_text import config_text
from reserving.output.files import write_json
from reserving.output.stored import FORMAT_VERSION, MANIFEST, SUMMARY, write_run
from reserving.progress import stage

# Every close has this file, so a folder that holds it is an earlier close and may be replaced.
MARKER = "cashflows.csv"
LAYOUT = "layout.toml"
# Other tools rely on claims.csv starting with these columns.
CONTRACT_COLUMNS = ["claim_id", "status", "paid_to_date", "case_reserve", "unpaid"]
# A full close also writes these tables, where it has them, as CSV files of the same names.
TABLES = (
    "drivers",
    "movement",
    "development",
    "ultimates",
    "finance_movement",
    "actual_vs_expected",
    "movers",
    "range",
    "booked",
    "indications",
    "rebooking",
    "discounting",
    "thresholds",
    "watch_list",
    "events",
    "reinsurance",
    "booked_net",
    "treaties",
    "cessions",
    "reinsurance_cashflows",
    "reinsurance_movement",
    "reinsurance_range",
)
OWN_FILES = {SUMMARY, MARKER, "claims.csv", "report.html", "reserves.xlsx", LAYOUT, MANIFEST}
OWN_FILES |= {f"{name}.csv" for name in TABLES}
# Where a run's files lie, for replacing a close whose manifest is damaged.
RUN_PATTERNS = (
    "run/close.json",
    "run/ledger.parquet",
    "run/flows.parquet",
    "run/exposure.parquet",
    "run/tables/*.parquet",
    "run/models/**/*.json",
    "run/models/**/*.npz",
)


def check_folder(folder: str | Path, *, overwrite: bool) -> None:
    """Refuse a folder that may not be written, or whose replacement would delete users' files."""
    check_target(folder, overwrite=overwrite, marker=MARKER, own=_own_files(folder))


def save_close(
    close: Close, folder: str | Path, *, overwrite: bool = False, csv_bom: bool = False
) -> None:
    check_folder(folder, overwrite=overwrite)
    own = _own_files(folder)
    with atomic_folder(folder, overwrite=overwrite, marker=MARKER, optional=own) as draft:
        with stage("Writing the tables"):
            write_json(plain(summarise(close)), draft / SUMMARY)
            write_csv(close.cashflows, draft / MARKER, bom=csv_bom)
            others = close.claims.columns.drop(CONTRACT_COLUMNS)
            write_csv(close.claims[[*CONTRACT_COLUMNS, *others]], draft / "claims.csv", bom=csv_bom)
            if close.is_quick:
                return
            for name, table in close.tables.items():
                if name in TABLES:
                    write_csv(table, draft / f"{name}.csv", bom=csv_bom)
            if close.layout:
                (draft / LAYOUT).write_text(config_text(close.layout, {}), encoding="utf-8")
        with stage("Storing the run"):
            write_run(close, draft)
        with stage("Writing the report"):
            # Imported here, so that a quick close need not load the drawing libraries.
            from reserving.report import write_report, write_workbook

            write_report(close, draft / "report.html")
        with stage("Writing the workbook"):
            write_workbook(close, draft / "reserves.xlsx")


def summarise(close: Close) -> dict[str, Any]:
    """What summary.json holds."""
    findings = [asdict(each) | {"at_stake": at_stake(each)} for each in close.findings]
    return {
        "format_version": FORMAT_VERSION,
        "as_of": str(close.as_of.date()),
        "grain": close.calendar.grain,
        "quick": close.is_quick,
        **close.totals,
        "accident_years": _records(close.summary.reset_index()),
        "segments": _records(close.segments.reset_index()),
        "by_size": _records(
            close.by_size.drop(columns="accident_year")
            .groupby("size", sort=False, as_index=False)
            .sum(min_count=1)
        ),
        **({} if close.events is None else {"events": _records(_dated(close.events))}),
        "overrides": _records(close.overrides),
        **({} if close.advice is None else {"advice": _records(close.advice)}),
        "assumptions": _records(close.assumptions),
        "statement": _records(compute_statement(close)),
        "reconciliation": _records(close.reconciliation),
        "control": None if close.control is None else _records(close.control),
        "findings": _records(pd.DataFrame(findings)),
        "provenance": close.provenance,
    }


def _own_files(folder: str | Path) -> Iterator[str]:
    """The files that an earlier close wrote. Anything else in its folder is the user's."""
    yield from OWN_FILES
    try:
        yield from map(str, json.loads(Path(folder, MANIFEST).read_bytes())["sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        for pattern in RUN_PATTERNS:
            yield from (path.relative_to(folder).as_posix() for path in Path(folder).glob(pattern))


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    """With its dates as ISO text, which has no time of day."""
    return table.astype(dict.fromkeys(table.select_dtypes("datetime"), str))


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
