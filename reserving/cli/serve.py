"""`reserving serve`: run and review closes in the browser, and over HTTP."""

import argparse
import os
import re
import secrets
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

from reserving.errors import InputError, cannot_write, install_advice

USUAL_PORT = 8642
# Room for the ledger of a few million claims.
LARGEST_UPLOAD_MB = 2_000


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "serve",
        help="run and review closes in the browser, and over HTTP",
        description="Serve the closes, back-tests and priors in a folder, to this computer only.",
        epilog="Every request needs the token: RESERVING_TOKEN if that is set, or else a new one.",
    )
    parser.add_argument("folder", metavar="FOLDER", help="the folder that holds the runs")
    parser.add_argument(
        "--port", type=int, metavar="N", help=f"({USUAL_PORT}, or a free one if that is taken)"
    )
    parser.add_argument(
        "--max-upload",
        type=int,
        default=LARGEST_UPLOAD_MB,
        metavar="MB",
        help="the largest file that may be uploaded (%(default)s)",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    if not is_installed():
        raise InputError(f"The server needs FastAPI and uvicorn. {install_advice('serve')}")
    token = os.environ.get("RESERVING_TOKEN") or secrets.token_urlsafe(24)
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError("RESERVING_TOKEN cannot go in a header. Use ASCII without spaces.")
    if options.max_upload < 1:
        raise InputError(f"--max-upload is {options.max_upload}. Give megabytes, 1 or more.")
    folder = _served_folder(options.folder)

    from reserving.server.app import listen, make_server
    from reserving.server.guard import LOOPBACK, MEGABYTE, Access

    try:
        listener = listen(USUAL_PORT if options.port is None else options.port)
    except InputError:
        if options.port is not None:
            raise
        listener = listen(0)
    with listener:
        port = listener.getsockname()[1]
        server = make_server(folder, Access(port, token, options.max_upload * MEGABYTE))
        print(f"Serving {folder} to this computer only. Ctrl+C stops it. Open")
        print(f"http://{LOOPBACK}:{port}/?token={quote(token, safe='')}", flush=True)
        server.run([listener])


def is_installed() -> bool:
    return all(map(find_spec, ("fastapi", "uvicorn")))


def _served_folder(name: str) -> Path:
    folder = Path(name)
    if (folder / "summary.json").is_file() and (folder / "cashflows.csv").is_file():
        raise InputError(f"{folder} is a close. Serve the folder that holds it.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder of runs, or a new one.")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from error
    return folder
