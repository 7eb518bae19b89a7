"""A close for people: the same sections, as a page and as a workbook."""

from pathlib import Path

from reserving.closing import Close
from reserving.report.kit import Page, Section
from reserving.report.sections import (
    basis,
    cash,
    claims,
    development,
    events,
    methods,
    movement,
    reinsurance,
    reserves,
    statement,
    summary,
    triangles,
    watch_list,
)
from reserving.report.wording import CASCADE, day

SECTIONS = (
    reserves.reserves,
    development.development,
    movement.movement,
    events.events,
    claims.drivers,
    methods.methods,
    cash.outcomes,
    cash.cash_flows,
    reinsurance.reinsurance,
    claims.largest,
    watch_list.watch_list,
    triangles.triangles,
    claims.duration,
    statement.statement,
    basis.data_quality,
    basis.assumptions,
)


def write_report(close: Close, path: str | Path) -> None:
    """Write a close as one HTML file, which works offline and prints on A4."""
    _page(close).write(path)


def write_workbook(close: Close, path: str | Path) -> None:
    """Write the report's tables, the workings in formulas, and the claims, as an Excel workbook."""
    from reserving.report.workbook import write_sheets
    from reserving.report.workings import Working, workings

    page = _page(close)
    sections: list[Section | Working] = [
        Section("Summary", [summary.key_figures(close), summary.warnings(close)]),
        *filter(None, page.sections),
        *workings(close),
        Section("Claims", [claims.listing(close)]),
    ]
    write_sheets(page.title, page.subtitle, sections, path)


def _page(close: Close) -> Page:
    return Page(
        f"Claims reserves at {day(close.as_of)}",
        summary.subtitle(close),
        summary.first_screen(close),
        [section(close) for section in SECTIONS],
        f"{CASCADE} Booked figures add the actuary's judgement to it. "
        "Each figure is rounded on its own.",
    )
