"""Time and peak memory of a close, against a Chain Ladder script, each as a whole process.

    python -m benchmarks.speed --claims 60000 1000000
    python -m benchmarks.speed --claims 60000 1000000 --work treaties
    python -m benchmarks.speed --claims 100000 1000000 10000000 --work quick
    python -m benchmarks.speed --claims 100000 --years 20 --grain month --work quick

The books are distinct simulated claims, cut at the valuation date. It needs Linux or macOS.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FIRST_YEAR = 2005
# The work "treaties" is a full close with these.
TREATIES = """
[[reinsurance]]
name = "XoL"
kind = "excess"
retention = 250e3
limit = 1e6
aggregate_deductible = 500e3

[[reinsurance]]
name = "QS"
kind = "quota_share"
share = 0.3
"""


def write_book(folder: str, claims: str, years: str) -> None:
    from reserving.csv_files import write_csv
    from reserving.data.simulator import simulate

    book = simulate(claims=int(claims), years=int(years), start_year=FIRST_YEAR)
    known = book.ledger[book.ledger["transaction_date"] <= book.as_of]
    write_csv(known, Path(folder, "ledger.csv"))
    write_csv(book.exposure, Path(folder, "exposure.csv"))
    print(f"\n{int(claims):,} claims, {len(known):,} rows, {known.shape[1]} columns", flush=True)


def peer(ledger: str) -> None:
    """What actuaries run now: pandas, a quarterly triangle and Mack."""
    import chainladder
    import pandas as pd

    rows = pd.read_csv(ledger, parse_dates=["accident_date", "transaction_date"])
    triangle = chainladder.Triangle(
        rows,
        origin="accident_date",
        development="transaction_date",
        columns="paid",
        cumulative=False,
    )
    chainladder.MackChainladder().fit(triangle.grain("OQDQ").incr_to_cum()).total_mack_std_err_  # noqa: B018


def engine(stages: str, *arguments: str) -> None:
    """The command itself, with a clock on each outermost stage."""
    from reserving.cli.main import main
    from reserving.progress import watching

    seconds: dict[str, float] = {}
    running: list[str] = []

    @contextmanager
    def clock(name: str) -> Iterator[None]:
        start = time.perf_counter()
        running.append(name)
        yield
        running.pop()
        if not running:
            seconds[name] = seconds.get(name, 0) + time.perf_counter() - start

    with watching(clock):
        status = main(arguments)
    Path(stages).write_text(json.dumps(seconds))
    sys.exit(status)


def spawn(
    job: str, *arguments: object, quiet: bool = True, module: str = "benchmarks.speed"
) -> tuple[float, float]:
    """Run a function of a benchmark in a new process: its seconds and its peak gigabytes."""
    code = f"import sys; from {module} import {job}; {job}(*sys.argv[1:])"
    command = [sys.executable, "-W", "ignore", "-c", code, *map(str, arguments)]
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=log if quiet else None, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        log.seek(0)
        if status:
            sys.exit(f"{log.read()[-2000:]}\n{job} failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def measure(claims: int, options: argparse.Namespace, folder: Path) -> None:
    spawn("write_book", folder, claims, options.years, quiet=False)
    ledger, stages = folder / "ledger.csv", folder / "stages.json"
    close = ["close", ledger, "--as-of", f"{FIRST_YEAR + options.years - 1}-12-31", "--overwrite"]
    close += ["--exposure", folder / "exposure.csv", "--grain", options.grain]
    close += ["--out", folder / "out"]
    (folder / "treaties.toml").write_text(TREATIES)
    flags = {"quick": ["--quick"], "full": [], "treaties": ["--config", folder / "treaties.toml"]}
    runs: dict[str, list[tuple[float, float, dict[str, float]]]] = {}
    for _ in range(options.repeat):  # in turn, so that a slow spell of the machine hits all alike
        runs.setdefault("peer", []).append((*spawn("peer", ledger), {}))
        for work in options.work:
            figures = spawn("engine", stages, *close, *flags[work])
            runs.setdefault(work, []).append((*figures, json.loads(stages.read_text())))
    middle = {
        work: sorted(each, key=lambda run: run[0])[len(each) // 2] for work, each in runs.items()
    }
    for work, (seconds, memory, parts) in middle.items():
        print(f"{work:<8}{seconds:8.1f} s{seconds / middle['peer'][0]:7.2f}x{memory:7.2f} GB")
        if parts:
            parts["Imports and the rest"] = seconds - sum(parts.values())
        for name, part in parts.items():
            print(f"      {part:8.1f} s  {name}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--claims", type=int, nargs="+", default=[60_000, 1_000_000])
    parser.add_argument(
        "--work", nargs="+", choices=("quick", "full", "treaties"), default=["quick", "full"]
    )
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--grain", default="quarter")
    parser.add_argument("--repeat", type=int, default=3, help="the median run is shown")
    options = parser.parse_args()
    for claims in options.claims:
        with tempfile.TemporaryDirectory() as folder:
            measure(claims, options, Path(folder))


if __name__ == "__main__":
    main()
