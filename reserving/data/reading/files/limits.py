"""The limits of an input. A table that is too large is refused before it has filled the memory."""

import contextlib
import gzip
import os
import sys
from pathlib import Path

from reserving.errors import InputError

# Each limit is far above real use, and low enough to catch a typing slip.
MAX_YEARS = 100
YEARS = range(1900, 2200)
MAX_AMOUNT = 1e18
MAX_ROWS = 200_000_000
MAX_COLUMNS = 2_000
# No ledger takes less memory than this: a row's dates and amounts, as read and as sorted.
BYTES_A_ROW = 64
BLOCK_BYTES = 4 << 20
# A file's size is extrapolated from this share of it before the file is refused.
SAMPLED_SHARE = 0.05
FEWER_ROWS = "Export fewer rows or columns, or close each line of business apart."


def check_size(source: str, *, rows: int = 0, columns: int = 0) -> None:
    for count, limit, unit in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(f"{source}: more than {limit:,} {unit}, the limit. Export fewer.")


def check_text_size(path: Path) -> None:
    """Estimate the rows and bytes of a text file, gzipped or not, without keeping any.

    A file of ordinary size is passed after its first block.
    """
    size, memory = path.stat().st_size, memory_limit()
    with path.open("rb") as raw:
        stream = gzip.open(raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw  # noqa: SIM115
        lines = length = 0
        while block := stream.read(BLOCK_BYTES):
            lines, length = lines + block.count(b"\n"), length + len(block)
            share = raw.tell() / size
            # Text without line breaks is held whole; repeated cells are held once.
            rows, needed = lines / share, (lines * BYTES_A_ROW or length) / share
            if rows < MAX_ROWS / 2 and needed < memory / 2:
                return
            if share >= SAMPLED_SHARE and rows > MAX_ROWS:
                raise InputError(
                    f"{path}: about {rows:,.0f} rows, and the limit is {MAX_ROWS:,}. {FEWER_ROWS}"
                )
            if share >= SAMPLED_SHARE and needed > memory:
                raise InputError(
                    f"{path}: about {rows:,.0f} rows, which need over {needed / 1e9:.1f} GB of "
                    f"memory, and there is {memory / 1e9:.1f} GB. {FEWER_ROWS}"
                )


def memory_limit() -> float:
    """The bytes that the machine, the container or `ulimit -v` allows; infinite if unknown."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)
