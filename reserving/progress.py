"""Names the stage of work under way, for a progress display or a benchmark's clock."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Watcher = Callable[[str], AbstractContextManager[object]]
_watcher: ContextVar[Watcher] = ContextVar("watcher", default=nullcontext)


def stage(name: str) -> AbstractContextManager[object]:
    """Mark a block of long work. Stages may nest."""
    return _watcher.get()(name)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Have `watcher(name)` entered around every stage within the block."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
