"""The files of a back-test. docs/backtest.md describes each."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from reserving import __version__
from reserving.atomic import atomic_folder
from reserving.backtest import Backtest
from reserving.backtest.result import COLUMNS
from reserving.output.files import write_json, write_tables
from reserving.progress import stage

FORMAT_VERSION = 1
# A folder that holds this file is an earlier back-test, and may be replaced.
MARKER = "scores.csv"
OWN_FILES = {"backtest.json", "report.html", *(f"{name}.csv" for name in COLUMNS)}


def save_backtest(
    backtest: Backtest, folder: str | Path, *, overwrite: bool = False, csv_bom: bool = False
) -> None:
    from reserving.report import write_backtest_report

    with atomic_folder(folder, overwrite=overwrite, marker=MARKER, optional=OWN_FILES) as draft:
        with stage("Writing the tables"):
            write_tables(backtest.tables, draft, bom=csv_bom)
            # A scikit-learn estimator is recorded as it prints.
            write_json(_summarise(backtest), draft / "backtest.json", allow_nan=False, default=repr)
        with stage("Writing the report"):
            write_backtest_report(backtest, draft / "report.html")


def _summarise(backtest: Backtest) -> dict[str, Any]:
    settings = backtest.settings
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "as_of": [str(date.date()) for date in backtest.dates],
        "data_end": str(backtest.data_end.date()),
        "last_lag": None if backtest.last_lag is None else int(backtest.last_lag),
        "verdict": backtest.verdict.to_dict(),
        "settings": {field.name: getattr(settings, field.name) for field in fields(settings)},
        "source": backtest.source,
        "digests": backtest.digests,
        "findings": [asdict(finding) for finding in backtest.findings],
    }
