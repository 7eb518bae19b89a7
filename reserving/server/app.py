"""Puts the guard, the API and the page together, and listens on loopback."""

import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from starlette.requests import ClientDisconnect

from reserving import __version__
from reserving.errors import InputError, cannot_write
from reserving.server.api import inputs, jobs, review, runs
from reserving.server.api.shared import Server
from reserving.server.drafts import Drafts
from reserving.server.folder import Folder
from reserving.server.guard import LOOPBACK, Access, Guard
from reserving.server.jobs import Jobs
from reserving.server.refusals import NotFound

# Stated here, because Windows may have been told that .js is plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
DESCRIPTION = (
    "The closes, back-tests and priors in one folder. A refusal has its message in `detail`: 401 "
    "no token, 403 outside the folder or from another site, 404 no such thing, 409 it would "
    "overwrite something, 411 or 413 a body of no or too great a size, 422 other bad input."
)


def make_app(root: str | Path, access: Access) -> FastAPI:
    folder = Folder(root)
    server = Server(folder, access, Drafts(folder), Jobs(folder))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        server.jobs.cancel(*server.jobs.all())

    app = FastAPI(
        title="reserving",
        version=__version__,
        description=DESCRIPTION,
        openapi_url="/api/openapi.json",
        docs_url=None,  # these two pages fetch their scripts from outside
        redoc_url=None,
        lifespan=lifespan,
        # FastAPI would otherwise hand requests to an exporter that the environment names.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.server = server
    app.add_middleware(Guard, access=access)
    # This only describes the token. The guard is what checks it.
    bearer = [Depends(HTTPBearer(auto_error=False))]
    for routes in (runs, inputs, jobs, review):
        app.include_router(routes.router, prefix="/api", dependencies=bearer)
    for kind in (InputError, RequestValidationError, OSError, ClientDisconnect):
        app.add_exception_handler(kind, _refusal)

    assets = {each.name: each for each in files(__package__).joinpath("static").iterdir()}
    assets["report.css"] = files("reserving.report.kit").joinpath("page.css")

    @app.get("/static/{name}", include_in_schema=False)
    def static(name: str) -> Response:
        if name not in assets or Path(name).suffix not in MEDIA_TYPES:
            raise NotFound("The page has no such file.")
        return Response(assets[name].read_bytes(), media_type=MEDIA_TYPES[Path(name).suffix])

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return static("index.html")

    return app


def listen(port: int) -> socket.socket:
    """A socket on loopback. Port 0 is any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise InputError(f"Port {port} cannot be used ({reason}). Give another --port.") from error
    # Or else a small answer waits for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_server(root: str | Path, access: Access) -> uvicorn.Server:
    """A server to `run` on the socket of `listen`."""
    config = uvicorn.Config(
        make_app(root, access),
        access_log=False,  # it would show the token and claims' ids
        log_level="warning",
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)


def _refusal(request: Request, error: Any) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        faults = (
            f"{'.'.join(map(str, each['loc'][1:] or each['loc']))}: {each['msg']}."
            for each in error.errors()
        )
        error = InputError(" ".join(faults))
    elif isinstance(error, OSError):
        error = cannot_write(error.filename or "The folder", error)
    message = request.app.state.server.folder.relative(str(error))
    return JSONResponse({"detail": message}, getattr(error, "status", 422))
