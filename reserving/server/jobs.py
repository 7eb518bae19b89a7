"""Starts jobs, each in a process of its own, and follows them."""

import multiprocessing
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from typing import Any

from reserving.atomic import check_target
from reserving.errors import InputError
from reserving.server.folder import Folder
from reserving.server.refusals import Conflict, NotFound
from reserving.server.runs import SUMMARIES
from reserving.server.worker import Order, work

# A save need not wait for a long close, and more at once would only compete for memory.
AT_ONCE = 2
LIVE = ("queued", "running")


@dataclass(eq=False)
class Job:
    """`state` is queued or running, and then done, failed or cancelled."""

    order: Order
    when_done: Callable[[], None] | None
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    state: str = "queued"
    started: float = field(default_factory=time.time)
    ended: float | None = None
    stages: list[str] = field(default_factory=list)
    under_way: list[str] = field(default_factory=list)
    error: str | None = None
    setting: str | None = None
    choices: tuple[object, ...] = ()
    process: BaseProcess | None = None
    is_cancelled: bool = False
    has_ended: threading.Event = field(default_factory=threading.Event)

    def describe(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "kind": self.order.kind,
            "name": self.order.name,
            "state": self.state,
            "seconds": (self.ended or time.time()) - self.started,
            "stages": list(self.stages),
            "under_way": list(self.under_way),
            "error": self.error,
            "setting": self.setting,
            "choices": list(self.choices),
            "pid": self.process.pid if self.process and self.state in LIVE else None,
        }


class Jobs:
    """The jobs since the server started. What they made is in the folder, and outlasts it."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._jobs: dict[str, Job] = {}
        self._changed = threading.Condition()

    def start(self, order: Order, when_done: Callable[[], None] | None = None) -> Job:
        with self._changed:
            self.folder.check_free(order.name)
            making = {job.order.name.casefold() for job in self.all() if job.state in LIVE}
            if order.name.casefold() in making:
                raise Conflict(f'A job is already making "{order.name}". Give another name.')
            job = Job(order, when_done)
            self._jobs[job.id] = job
        threading.Thread(target=self._follow, args=(job,), daemon=True).start()
        return job

    def all(self) -> list[Job]:
        return list(self._jobs.values())[::-1]

    def get(self, job_id: str) -> Job:
        if job_id not in self._jobs:
            raise NotFound(f'There has been no job "{job_id}" since the server started.')
        return self._jobs[job_id]

    def cancel(self, *jobs: Job) -> None:
        """Stop the jobs, and wait until they have been cleared up."""
        with self._changed:
            for job in (each for each in jobs if each.state in LIVE):
                job.is_cancelled = True
                if job.process is not None:
                    job.process.kill()
            self._changed.notify_all()
        for job in jobs:
            job.has_ended.wait()

    def _follow(self, job: Job) -> None:
        state = "failed"
        try:
            self._run(job)
            state = self._outcome(job)
        except (OSError, InputError) as error:
            job.error = self.folder.relative(str(error))
        finally:
            with self._changed:
                job.state, job.ended, job.under_way = state, time.time(), []
                self._changed.notify_all()
            job.has_ended.set()

    def _run(self, job: Job) -> None:
        # A fork would copy the locks that the server's other threads hold.
        context = multiprocessing.get_context("spawn")
        with self._changed:
            self._changed.wait_for(lambda: job.is_cancelled or self._running() < AT_ONCE)
            if job.is_cancelled:
                return
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=work, args=(str(self.folder.root), job.order, theirs))
            process.start()
            theirs.close()
            job.process, job.state = process, "running"
        with ours, suppress(EOFError, OSError):
            while True:
                kind, content = ours.recv()
                if kind == "error":
                    job.error = content
                elif kind == "remedy":
                    job.setting, job.choices = content
                else:
                    job.under_way = content
                    job.stages += [name for name in content[:1] if name not in job.stages]
        process.join()

    def _running(self) -> int:
        return sum(job.state == "running" for job in self.all())

    def _outcome(self, job: Job) -> str:
        """A run appears whole or not at all, so the folder says whether the job was done."""
        name, root = job.order.name, self.folder.root
        is_written = any((root / name / each).is_file() for each in SUMMARIES.values())
        if job.process is not None and job.error is None and is_written:
            with (root / f"{name}.toml").open("x", encoding="utf-8") as file:
                file.write(job.order.toml)
            if job.when_done is not None:
                job.when_done()
            return "done"
        with suppress(InputError):  # this clears what a killed process was writing
            check_target(root / name, overwrite=False, marker=SUMMARIES["close"])
        if job.is_cancelled or job.process is None:
            return "cancelled"
        job.error = job.error or (
            f"The job's process was stopped (exit status {job.process.exitcode}), perhaps for "
            "want of memory. Nothing was written. Start it again."
        )
        return "failed"
