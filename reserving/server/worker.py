"""The work of a job, in its own process. It does what the command of the same name does."""

import os
import threading
import tomllib
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import parent_process
from multiprocessing.connection import Connection
from typing import Any

from reserving.errors import InputError, ReservingWarning
from reserving.progress import stage, watching


@dataclass(frozen=True)
class Order:
    """What to make. Every path is from the served folder, and has been checked.

    Attributes:
        kind: `close`, `backtest`, `prior` or `rebook`.
        source: The files to read, or the close to rebook.
        toml: The config, as it is written beside the result.
        options: The other arguments of the command.
    """

    kind: str
    name: str
    source: list[str]
    toml: str
    options: dict[str, Any] = field(default_factory=dict)


def work(root: str, order: Order, server: Connection) -> None:
    """Carry out the order, and send the server each `stage`, and any `error` with its `remedy`."""
    threading.Thread(target=_exit_with_the_server, daemon=True).start()
    os.chdir(root)
    warnings.simplefilter("ignore", ReservingWarning)  # the result holds its findings
    under_way: list[str] = []

    @contextmanager
    def watch(name: str) -> Iterator[None]:
        under_way.append(name[:1].upper() + name[1:])
        server.send(("stage", list(under_way)))
        try:
            yield
        finally:
            under_way.pop()
            server.send(("stage", list(under_way)))

    try:
        with watching(watch):
            from reserving.output import save

            save(MAKERS[order.kind](order, tomllib.loads(order.toml)), order.name)
    except InputError as error:
        server.send(("remedy", (error.setting, error.choices)))
        server.send(("error", str(error)))
    except MemoryError:
        server.send(("error", "The computer ran out of memory. Choose a coarser grain."))
    except KeyboardInterrupt:  # Ctrl+C reaches the server too, which says so
        pass
    except Exception as error:
        traceback.print_exc()
        message = f"A fault of ours ({type(error).__name__}). The server's terminal has the trace."
        server.send(("error", message))


def _exit_with_the_server() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _stored(name: str | None) -> Any:
    from reserving.output import load

    if name is None:
        return None
    with stage(f"Opening {name}"):
        return load(name)


def _close(order: Order, config: dict[str, Any]) -> Any:
    from reserving.closing import close

    options = order.options | {"previous": _stored(order.options.get("previous"))}
    return close(order.source, config=config, **options)


def _backtest(order: Order, config: dict[str, Any]) -> Any:
    from reserving.backtest import backtest
    from reserving.data.reading import read_claims

    return backtest(read_claims(order.source, config=config), config=config, **order.options)


def _prior(order: Order, config: dict[str, Any]) -> Any:
    from reserving.prior import derive

    options = order.options | {"close": _stored(order.options.get("close"))}
    return derive(order.source[0], config=config, **options)


def _rebook(order: Order, config: dict[str, Any]) -> Any:
    close = _stored(order.source[0])
    with stage("Booking"):
        return close.rebook(config)


MAKERS: dict[str, Callable[[Order, dict[str, Any]], Any]] = {
    "close": _close,
    "backtest": _backtest,
    "prior": _prior,
    "rebook": _rebook,
}
