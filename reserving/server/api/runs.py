"""Listing, comparing and reading stored runs."""

from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, Query
from fastapi.responses import FileResponse

from reserving.errors import nearest
from reserving.server import runs
from reserving.server.api.shared import MOST_ROWS, Served, Server
from reserving.server.refusals import NotFound
from reserving.server.tables import records

router = APIRouter(tags=["runs"])
# A page from the folder runs apart from the server's own, without its cookie or the network.
SANDBOX = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)


@router.get("/runs")
def list_runs(server: Served) -> list[dict[str, Any]]:
    """Every close, back-test and prior, with its date, settings, input hashes and figures."""
    return runs.list_runs(server.folder)


@router.get("/closes")
def list_closes(server: Served) -> list[dict[str, Any]]:
    """The runs that are closes, each with its `name` and `as_of`."""
    return [run for run in runs.list_runs(server.folder) if run["kind"] == "close"]


@router.get("/compare")
def compare_runs(server: Served, first: str, second: str) -> list[dict[str, Any]]:
    """Two runs' figures, judgement, settings and inputs, and whether each `differs`."""
    return runs.compare(server.folder, first, second)


@router.get("/runs/{name}")
def get_run(server: Served, name: str) -> dict[str, Any]:
    """A run as it is listed, with its whole `summary`."""
    summary = runs.read_summary(server.folder, name)[1]
    return runs.describe(server.folder, name) | {"summary": summary}


@router.get("/runs/{name}/tables")
def list_tables(server: Served, name: str) -> list[str]:
    """The names of a run's tables."""
    run = runs.describe(server.folder, name)
    if _is_full_close(run):
        return list(server.drafts.stored(name).tables)
    return [file.removesuffix(".csv") for file in run["files"] if file.endswith(".csv")]


@router.get("/runs/{name}/tables/{table}")
def get_table(
    server: Served,
    name: str,
    table: str,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=MOST_ROWS)] = 10_000,
    draft: Annotated[bool, Query(description="With the close's unsaved changes.")] = False,
) -> dict[str, Any]:
    """A page of a table's `rows`, and the `count` of them all."""
    found = _table(server, name, table, draft)
    return {"count": len(found), "rows": records(found.iloc[offset : offset + limit])}


@router.get("/runs/{name}/files/{file}", response_class=FileResponse)
def get_file(server: Served, name: str, file: str) -> FileResponse:
    """One of a run's `files`, such as report.html or reserves.xlsx."""
    runs.describe(server.folder, name)
    path = server.folder.file(f"{name}/{file}")
    if file == "report.html":
        return FileResponse(path, headers={"Content-Security-Policy": SANDBOX})
    return FileResponse(path, media_type="application/octet-stream", filename=file)


@router.get("/runs/{name}/toml", response_class=FileResponse)
def get_toml(server: Served, name: str) -> FileResponse:
    """The config that was written beside a run."""
    runs.describe(server.folder, name)
    path = server.folder.file(f"{name}.toml")
    return FileResponse(path, media_type="application/toml", filename=path.name)


def _table(server: Server, name: str, table: str, is_draft: bool) -> pd.DataFrame:
    if is_draft:
        tables = server.drafts.get(name).close.tables
    elif _is_full_close(runs.describe(server.folder, name)):
        tables = server.drafts.stored(name).tables
    elif table in list_tables(server, name):
        return runs.read_stored_table(server.folder.file(f"{name}/{table}.csv"))
    else:
        tables = {}
    if table not in tables:
        hint = nearest(table, list_tables(server, name))
        raise NotFound(f'{name} has no table "{table}". {hint}')
    return tables[table]


def _is_full_close(run: dict[str, Any]) -> bool:
    return run["kind"] == "close" and not run["quick"]
