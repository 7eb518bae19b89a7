"""The files of a prior. docs/prior.md describes each."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from reserving import __version__
from reserving.atomic import atomic_folder
from reserving.output.files import write_json, write_tables
from reserving.prior import Prior
from reserving.progress import stage
from reserving.report.prior import render_prior

FORMAT_VERSION = 1
# A folder that holds this file is an earlier prior, and may be replaced.
MARKER = "prior.json"
TABLES = (
    "exposure expected_losses maturity screening model_scores actual_vs_expected gains covers fits "
    "importance effects shapley zone_table class_table"
)
OWN_FILES = {MARKER, "report.html", *(f"{name}.csv" for name in TABLES.split())}


def save_prior(
    prior: Prior, folder: str | Path, *, overwrite: bool = False, csv_bom: bool = False
) -> None:
    with atomic_folder(folder, overwrite=overwrite, marker=MARKER, optional=OWN_FILES) as draft:
        explanation = prior.explain()
        tables = {
            "exposure": prior.exposure,
            "expected_losses": prior.policies,
            "maturity": prior.maturity.reset_index(),
            "screening": prior.screening,
            "model_scores": prior.comparison.scores,
            "actual_vs_expected": prior.comparison.segments,
            "gains": prior.comparison.gains,
            "covers": prior.diagnostics.covers,
            "fits": prior.diagnostics.fits,
            **vars(explanation),
        }
        for name, grouping in prior.rating.groupings.items():
            tables[f"{name}_table"] = grouping.levels_.reset_index()
        with stage("writing the prior"):
            write_tables(tables, draft, bom=csv_bom)
            write_json(_summary(prior), draft / MARKER, default=str)
            (draft / "report.html").write_text(render_prior(prior, explanation), encoding="utf-8")


def _summary(prior: Prior) -> dict[str, Any]:
    settings = prior.settings
    if settings.zones:
        # The area table is named among the inputs; here it could be a whole frame, or a password.
        settings = replace(settings, zones=replace(settings.zones, areas=None))
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        **prior.policies[["expected_count", "expected_loss"]].sum().to_dict(),
        "held_out": prior.comparison.method,
        "chosen": prior.comparison.chosen,
        "inputs": prior.book.digests,
        "columns": prior.book.columns,
        "settings": asdict(settings),
        "findings": [asdict(finding) for finding in prior.findings],
    }
