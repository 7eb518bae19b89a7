"""A close for people: the same sections, as a page and as a workbook."""

from pathlib import Path

from reserving.closing import Close
from reserving.report.kit import Page, Section
from reserving.report.sections import (
    basis,
    cash,
    claims,
    movement,
    reinsurance,
    reserves,
    summary,
    triangles,
    watch_list,
)
from reserving.report.wording import CASCADE, day

SECTIONS = (
    reserves.reserves,
    reserves.methods,
    triangles.triangles,
    cash.cash_flows,
    cash.outcomes,
    reinsurance.reinsurance,
    movement.movement,
    claims.drivers,
    claims.largest,
    watch_list.watch_list,
    claims.duration,
    basis.data_quality,
    basis.assumptions,
)


def write_report(close: Close, path: str | Path) -> None:
    """Write a close as one HTML file, which works offline and prints on A4."""
    _page(close).write(path)


def write_workbook(close: Close, path: str | Path) -> None:
    """Write the report's tables, and the claims, as an Excel workbook."""
    from reserving.report.workbook import write_sheets

    page = _page(close)
    sections = [
        Section("Summary", [summary.key_figures(close), summary.warnings(close)]),
        *filter(None, page.sections),
        Section("Claims", [claims.listing(close)]),
    ]
    write_sheets(page.title, page.subtitle, sections, path)


def _page(close: Close) -> Page:
    return Page(
        f"Claims reserves at {day(close.as_of)}",
        summary.subtitle(close),
        summary.first_screen(close),
        [section(close) for section in SECTIONS],
        f"{CASCADE} Figures are its own unless named otherwise, and rounded one by one.",
    )
