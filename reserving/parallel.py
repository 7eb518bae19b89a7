"""Runs independent fits in this process, on local cores, or on a Dask cluster.

Every fit carries its own seed, so where it runs makes no difference to its result. A worker runs
any fits nested in its own one after another.
"""

import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from reserving.errors import InputError, install_advice

__all__ = ["run_each", "using"]

T = TypeVar("T")
Arguments = Sequence[tuple[Any, ...]]
Runner = Callable[[Callable[..., Any], Arguments], list[Any]]

# A running scheduler answers at once, so a mistyped address need not be waited for longer.
CONNECT_SECONDS = 3
# Long enough for a cluster to start a worker, or to replace one that has died.
WORKER_SECONDS = 60
# If workers die this many times, the fit itself is the cause: most likely it runs out of memory.
ATTEMPTS = 3

_runner: ContextVar[Runner | None] = ContextVar("runner", default=None)
# Some libraries keep one random state a process, so a Dask worker's threads must take turns.
_one_fit = threading.Lock()


def run_each(function: Callable[..., T], arguments: Arguments) -> list[T]:
    """`function(*each)` for each of the arguments, in their order."""
    runner = _runner.get()
    # A single fit runs in this process, so that the fits nested in it can run in parallel.
    if runner is None or len(arguments) < 2:
        return [function(*each) for each in arguments]
    return runner(function, arguments)


@contextmanager
def using(*, jobs: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Share out the fits within the block. With neither option, an outer block stays in force.

    Args:
        jobs: How many local processes; -1 for one a core.
        scheduler: The address of a Dask scheduler, such as "tcp://host:8786".
    """
    if jobs is not None and (not isinstance(jobs, int) or (jobs < 1 and jobs != -1)):
        raise InputError(f"jobs is {jobs!r}. Give a number of processes, or -1 for one a core.")
    if scheduler is not None and jobs not in (None, 1):
        raise InputError("Give --jobs for local cores or --scheduler for a cluster, not both.")
    with ExitStack() as stack:
        runner = _runner.get()
        if scheduler is not None:
            runner = partial(_on_cluster, stack.enter_context(_connect(scheduler)), scheduler)
        elif jobs is not None:
            runner = None if jobs == 1 else partial(_on_cores, jobs)
        stack.callback(_runner.reset, _runner.set(runner))
        yield


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """Run one fit in a worker, and return (result, None) or (None, its InputError).

    Returning the error lets the caller raise the first in order, as a single process would.
    """
    token = _runner.set(None)
    try:
        return function(*arguments), None
    except InputError as input_error:
        return None, input_error
    finally:
        _runner.reset(token)


def _result(outcome: tuple[Any, Any]) -> Any:
    result, input_error = outcome
    if input_error is not None:
        raise input_error
    return result


def _on_cores(jobs: int, function: Callable[..., Any], arguments: Arguments) -> list[Any]:
    from concurrent.futures.process import BrokenProcessPool

    import joblib

    workers = joblib.cpu_count() if jobs == -1 else jobs
    outcomes: list[tuple[Any, Any]] = []
    for _ in range(ATTEMPTS):
        # joblib gives each process its share of the cores' threads. Arrays are copied to it,
        # since mapped ones would be read-only.
        pool = joblib.Parallel(
            min(workers, len(arguments)), "loky", return_as="generator", max_nbytes=None
        )
        try:
            left = arguments[len(outcomes) :]
            for outcome in pool(joblib.delayed(_attempt)(function, each) for each in left):
                outcomes.append(outcome)
        except BrokenProcessPool:
            continue
        return [_result(outcome) for outcome in outcomes]
    raise InputError(
        f"A worker process died {ATTEMPTS} times, most likely for lack of memory. Lower --jobs."
    )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(f"A scheduler needs Dask. {install_advice('dask')}") from error
    advice = "Check that it is running and that the address reads tcp://HOST:PORT, or use --jobs."
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"The Dask scheduler's address is {address!r}. {advice}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"The Dask scheduler at {address} cannot be reached. {advice}") from error


def _unpack_and_attempt(packed: bytes) -> tuple[Any, Any]:
    with _one_fit:
        return _attempt(*pickle.loads(packed))


def _on_cluster(
    client: Any, address: str, function: Callable[..., Any], arguments: Arguments
) -> list[Any]:
    from concurrent.futures import CancelledError

    import cloudpickle
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    # The scheduler keeps each fit's data, so it can hand the fit to another worker. Data
    # scattered to a worker would die with it.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = [
            client.submit(_unpack_and_attempt, cloudpickle.dumps((function, each)), pure=False)
            for each in arguments
        ]
    try:
        return [_result(_wait_for(future, client, address)) for future in futures]
    except KilledWorker as error:
        raise InputError(
            f"One fit took down every worker of {address} that tried it. Give the workers more "
            "memory, and check that they have this version of reserving."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise InputError(
            f"The Dask scheduler at {address} was lost in mid-run. Start it again and rerun."
        ) from error
    finally:
        for future in futures:
            future.release()


def _wait_for(future: Any, client: Any, address: str) -> tuple[Any, Any]:
    """Wait for a fit, but give up if the cluster has no workers: Dask would wait for ever."""
    last_seen = time.monotonic()
    while True:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            if future.status == "error":
                raise
        if client.status != "running" or client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > WORKER_SECONDS:
            raise InputError(
                f"The Dask scheduler at {address} has had no workers for {WORKER_SECONDS} "
                f"seconds. Start some with: dask worker {address}"
            )
