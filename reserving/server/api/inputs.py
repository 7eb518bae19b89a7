"""Uploading files, and seeing how they are read."""

from typing import Any

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from reserving.closing.provenance import plain
from reserving.server.api.shared import Body, Config, File, Served
from reserving.server.configs import check_config, from_toml, to_toml
from reserving.server.reading import describe_settings, inspect_files

router = APIRouter(tags=["inputs"])
BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


class Inspect(Body):
    claims: list[File]
    exposure: File | None = None
    as_of: str | None = None
    config: Config = {}  # noqa: RUF012, as pydantic copies a default


class Toml(Body):
    toml: str


@router.get("/settings")
def list_settings(server: Served) -> dict[str, Any]:
    """The folder's name, the largest upload in bytes, and the reader's roles and settings."""
    about = {"folder": server.folder.root.name, "largest_upload": server.access.largest_upload}
    return about | describe_settings()


@router.get("/uploads")
def list_uploads(server: Served) -> list[dict[str, Any]]:
    """The files that a job can read: uploads, files in the folder, and priors' exposure."""
    return server.folder.inputs()


@router.post("/uploads", status_code=201, openapi_extra={"requestBody": {"content": BYTES}})
async def upload(server: Served, name: str, request: Request) -> dict[str, Any]:
    """Store the body as a file. Other requests name it by the `file` that is returned."""
    with server.folder.receiving(name) as received:
        async for chunk in request.stream():
            received.write(chunk)
        return await run_in_threadpool(server.folder.keep, received, name)


@router.post("/config")
def parse_config(server: Served, body: Toml) -> dict[str, Any]:
    """A TOML config as the JSON that other requests take."""
    config = from_toml(body.toml)
    check_config(config, server.folder)
    return config


@router.post("/inspect")
def inspect(server: Served, body: Inspect) -> dict[str, Any]:
    """How the claims and the exposure are read.

    A file that the reader refuses has its `error`, the `setting` that would mend it and that
    setting's `choices`. With control totals in the config, `control` sets them beside the claims'.
    """
    check_config(body.config, server.folder)
    toml = to_toml(body.config)
    found = inspect_files(server.folder, body.claims, body.exposure, body.as_of, body.config)
    return plain(found) | {"toml": toml}
