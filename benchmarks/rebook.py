"""The time of a rebooking, in Python and as a command, against a full close of the same book.

    python -m benchmarks.rebook --claims 60000 1000000 --repeat 1

Each run is a process of its own. Processor time is shown beside the time that passed, since it
depends less on what else the machine is doing. It needs Linux or macOS.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from benchmarks.speed import FIRST_YEAR, spawn

YEARS = 10
LAST_YEAR = FIRST_YEAR + YEARS - 1
CLICKS = 7


def write_book(folder: str, claims: str) -> None:
    """The book of `benchmarks.speed`, and a config with one entry of nearly every kind."""
    import pandas as pd

    from benchmarks import speed

    speed.write_book(folder, claims, str(YEARS))
    rows = pd.read_csv(Path(folder, "ledger.csv"), usecols=["claim_id", "case_reserve"], dtype=str)
    rows = rows.drop_duplicates("claim_id", keep="last")
    claim = rows["claim_id"][rows["case_reserve"].astype(float).idxmax()]
    entries = {
        "book": {"method": {"cascade": 0.5, "chain_ladder": 0.25, "benktander_incurred": 0.25}},
        "average": {"average": "simple", "latest": 5, "yearly": True},
        "exclude": {"accident_year": LAST_YEAR - 2, "age": 12},
        "factors": {"selected": {"24": 1.1}, "basis": "incurred", "yearly": True},
        "loss_ratio": {"ratio": 0.7},
        "aggregate_tail": {"curve": "exponential"},
        "inflation": {"rate": 0.04},
        "claim": {"claim_id": claim, "unpaid": 1000},
        "ibnr": {"accident_year": LAST_YEAR - 1, "amount": 1e7},
        "margin": {"share": 0.05},
        "ulae": {"ratio": 0.04},
    }
    config = {
        "judgement": {kind: [each | {"reason": "Timing"}] for kind, each in entries.items()},
        "finance": {"rate": 0.03, "confidence": 0.75},
    }
    Path(folder, "rebook.toml").write_text(tomli_w.dumps(config))


def timed(work: Callable[[], Any]) -> tuple[Any, list[float]]:
    """The result, with the seconds that passed and the processor's, child processes included."""
    start, used = time.perf_counter(), sum(os.times()[:4])
    result = work()
    return result, [time.perf_counter() - start, sum(os.times()[:4]) - used]


def in_python(folder: str) -> None:
    """Seconds to load the run, for its first rebooking, for later ones, and for link ratios."""
    import reserving
    import reserving.output.stored

    close, load = timed(lambda: reserving.load(Path(folder, "close")))
    clicks = [timed(lambda: close.rebook(Path(folder, "rebook.toml")))[1] for _ in range(CLICKS)]
    seconds = {
        "load": load,
        "first rebook": clicks[0],
        "later rebooks": np.median(clicks[1:], axis=0).tolist(),
        "link ratios": timed(close.link_ratios)[1],
    }
    Path(folder, "python.json").write_text(json.dumps(seconds))


def command(stages: str, *arguments: str) -> None:
    from benchmarks.speed import engine

    engine(stages, *arguments)


def measure(claims: int, repeat: int, folder: Path) -> None:
    def run(job: str, *arguments: object, quiet: bool = True) -> list[float]:
        return timed(lambda: spawn(job, *arguments, quiet=quiet, module="benchmarks.rebook"))[1]

    run("write_book", folder, claims, quiet=False)
    stages = folder / "stages.json"
    close = ["close", folder / "ledger.csv", "--as-of", f"{LAST_YEAR}-12-31", "--overwrite"]
    close += ["--exposure", folder / "exposure.csv", "--out", folder / "close"]
    rebook = ["rebook", folder / "close", "--config", folder / "rebook.toml", "--overwrite"]
    rebook += ["--out", folder / "rebooked"]
    # In turn, so that a slow spell of the machine hits both alike.
    pairs = [[run("command", stages, *each) for each in (close, rebook)] for _ in range(repeat)]
    full, again = np.median(pairs, axis=0)
    run("in_python", folder)
    rows = {"reserving close": full, "reserving rebook": again, "rebook over close": again / full}
    rows |= json.loads((folder / "python.json").read_text())
    print(" seconds  processor")
    for name, (passed, used) in rows.items():
        print(f"{passed:8.2f} {used:10.2f}  {name}")
    for name, seconds in json.loads(stages.read_text()).items():
        print(f"{seconds:8.2f} {'':10}  of reserving rebook: {name}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--claims", type=int, nargs="+", default=[60_000, 1_000_000])
    parser.add_argument("--repeat", type=int, default=3, help="the median run is shown")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the last book's runs")
    options = parser.parse_args()
    for claims in options.claims:
        with tempfile.TemporaryDirectory() as temporary:
            folder = options.keep or Path(temporary)
            folder.mkdir(exist_ok=True)
            measure(claims, options.repeat, folder)


if __name__ == "__main__":
    main()
