"""Starting, following and cancelling long work."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field

from reserving.errors import quoted
from reserving.server.api.shared import Body, Config, File, Served, Server
from reserving.server.configs import check_config, to_toml
from reserving.server.jobs import Job
from reserving.server.worker import Order

router = APIRouter(prefix="/jobs", tags=["jobs"])


class NewRun(Body):
    name: Annotated[str, Field(description="The new run's folder. It must not exist.")]
    config: Config = {}  # noqa: RUF012, as pydantic copies a default


class NewClose(NewRun):
    claims: Annotated[list[File], Field(min_length=1)]
    as_of: date
    exposure: File | None = None
    previous: str | None = None
    quick: bool = False


class NewBacktest(NewRun):
    claims: Annotated[list[File], Field(min_length=1)]
    as_of: list[date] = []  # noqa: RUF012
    exposure: File | None = None
    data_end: date | None = None
    last_lag: int | None = None


class NewPrior(NewRun):
    policies: File
    close: str | None = None
    as_of: date | None = None
    by: str | None = None


class NewRebooking(NewRun):
    close: str


@router.post("/close", status_code=202)
def start_close(server: Served, body: NewClose) -> dict[str, Any]:
    """As `reserving close`."""
    return _start(server, "close", body, "claims")


@router.post("/backtest", status_code=202)
def start_backtest(server: Served, body: NewBacktest) -> dict[str, Any]:
    """As `reserving backtest`."""
    return _start(server, "backtest", body, "claims")


@router.post("/prior", status_code=202)
def start_prior(server: Served, body: NewPrior) -> dict[str, Any]:
    """As `reserving prior`."""
    return _start(server, "prior", body, "policies")


@router.post("/rebook", status_code=202)
def start_rebooking(server: Served, body: NewRebooking) -> dict[str, Any]:
    """As `reserving rebook`: the config's judgement and finance replace the close's own."""
    return _start(server, "rebook", body, "close")


@router.get("")
def list_jobs(server: Served) -> list[dict[str, Any]]:
    """The jobs since the server started, the latest first."""
    return [_described(job) for job in server.jobs.all()]


@router.get("/{job}")
def follow_job(server: Served, job: str) -> dict[str, Any]:
    """`state` is `queued` or `running`, then `done`, `cancelled`, or `failed` with an `error`."""
    return _described(server.jobs.get(job))


@router.delete("/{job}")
def cancel_job(server: Served, job: str) -> dict[str, Any]:
    """Stop a job. It leaves nothing in the folder, unless it had just finished."""
    server.jobs.cancel(server.jobs.get(job))
    return follow_job(server, job)


def start(
    server: Server,
    kind: str,
    name: str,
    source: list[str],
    config: dict[str, Any],
    options: dict[str, Any],
    *,
    comments: Iterable[str] = (),
    when_done: Callable[[], None] | None = None,
) -> dict[str, Any]:
    """Start a job, once all that it names has been found inside the folder."""
    folder = server.folder
    check_config(config, folder)
    for each in source:
        (folder.run if kind == "rebook" else folder.file)(each)
    for key, find in {"exposure": folder.file, "previous": folder.run, "close": folder.run}.items():
        if key in options:
            find(options[key])
    command = _command(kind, name, source, options)
    heading = ["In this folder, this command gives the same figures:", f"  {command}", *comments]
    order = Order(kind, name, source, to_toml(config, heading), options)
    return _described(server.jobs.start(order, when_done))


def _start(server: Server, kind: str, body: NewRun, source: str) -> dict[str, Any]:
    options = body.model_dump(mode="json", exclude_defaults=True, exclude={"name", "config"})
    given = options.pop(source)
    return start(server, kind, body.name, _listed(given), body.config, options)


def _command(kind: str, name: str, source: list[str], options: dict[str, Any]) -> str:
    words = ["reserving", kind, *source]
    for key, value in options.items():
        words += [f"--{key.replace('_', '-')}", *([] if value is True else _listed(value))]
    words += ["--config", f"{name}.toml", "--out", f"{name}-again"]
    return " ".join(map(quoted, words))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _described(job: Job) -> dict[str, Any]:
    order = job.order
    command = _command(order.kind, order.name, order.source, order.options)
    return job.describe() | {"command": command}
