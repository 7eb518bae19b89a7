"""How soon the review follows a change, and how fast claims are found among a million.

    python -m benchmarks.server

The review is timed over loopback, with the requests that the page makes, against `close.rebook`
alone. The search is timed on a made-up table of claims, against pandas. Processor time is shown
beside the time that passed, since it depends less on what else the machine is doing.
"""

import argparse
import json
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
import pandas as pd

import reserving
from reserving.server.app import listen, make_server
from reserving.server.claims import ClaimList
from reserving.server.guard import Access

TOKEN, REPEATS = "benchmark", 5
# The number of trees changes how long the close takes to make, and not how long to rebook.
CONFIG = {"model": {"options": {"trees": 10}}, "finance": {"rate": 0.03, "confidence": 0.75}}
TREATY = {"reinsurance": [{"name": "XoL", "kind": "excess", "retention": 2.5e5, "limit": 2e6}]}


def timed(work: Callable[[], Any]) -> np.ndarray:
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def median(work: Callable[[], Any]) -> np.ndarray:
    return np.median([timed(work) for _ in range(REPEATS)], axis=0)


def show(title: str, rows: dict[str, np.ndarray]) -> None:
    """The first row is what the others are measured against."""
    print(f"\n{title}\n seconds  processor  ratio")
    base = next(iter(rows.values()))[1]
    for name, (passed, used) in rows.items():
        print(f"{passed:8.2f} {used:10.2f} {used / base:6.2f}  {name}", flush=True)


def write_close(folder: Path, claims: int) -> None:
    book = reserving.simulate(claims=claims, years=10, start_year=2015)
    given = {"exposure": book.exposure, "config": CONFIG}
    previous = reserving.close(book.ledger, as_of="2024-09-30", quick=True, **given)
    close = reserving.close(book.ledger, as_of="2024-12-31", previous=previous, **given)
    reserving.save(close, folder)


@contextmanager
def serving(folder: Path) -> Iterator[int]:
    """The port of a server in this process, which is stopped at the end."""
    with listen(0) as listener:
        port = listener.getsockname()[1]
        server = make_server(folder, Access(port, TOKEN, 0))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield port
        finally:
            server.should_exit = True
            thread.join()


def call(port: int, name: str, path: str, body: Any = None, method: str = "", **query: Any) -> Any:
    connection = HTTPConnection("127.0.0.1", port)
    connection.request(
        method or ("POST" if body else "GET"),
        f"/api/closes/{name}/{path}?{urlencode(query)}",
        body and json.dumps(body),
        {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"},
    )
    response = connection.getresponse()
    answer = json.loads(response.read())
    connection.close()
    if response.status != 200:
        raise SystemExit(answer["detail"])
    return answer


def measure_review(folder: Path, claims: int) -> None:
    name = f"claims-{claims}"
    if not (folder / name).exists():
        write_close(folder / name, claims)
    close = reserving.load(folder / name)
    largest = close.claims["claim_id"][close.claims["unpaid"].idxmax()]
    entries = {
        "book": {"method": {"cascade": 0.5, "chain_ladder": 0.5}},
        "exclude": {"accident_year": 2022, "age": 12},
        "average": {"average": "simple", "latest": 5, "yearly": True},
        "ultimate": {"accident_year": 2023, "amount": close.summary["ultimate"][2023]},
        "claim": {"claim_id": largest, "unpaid": 1000},
    }
    judgement = {kind: [entry | {"reason": "Timing"}] for kind, entry in entries.items()}
    config = close.config | {"judgement": judgement}
    rows = {"close.rebook alone, with all five entries": median(partial(close.rebook, config))}
    rows["the same with a treaty"] = median(partial(close.rebook, config | TREATY))
    with serving(folder) as port:
        ask = partial(call, port, name)
        rows["opening the close"] = timed(partial(ask, "draft"))
        state = ask("draft")

        def click(kind: str) -> None:
            change = {"add": [{"kind": kind, "entry": entries[kind]}], "reason": "Timing"}
            ask("draft/changes", change | {"revision": state["revision"]})
            state.update(ask("draft"))
            ask("link-ratios")
            ask("methods")

        clicks: dict[str, list[np.ndarray]] = {kind: [] for kind in entries}
        for _ in range(REPEATS):
            for kind in entries:
                clicks[kind].append(timed(partial(click, kind)))
            state = ask("draft", method="DELETE", revision=state["revision"])
        rows |= {f"adding {kind}": np.median(each, axis=0) for kind, each in clicks.items()}
        for label in ("explaining the first claim", "explaining it again"):
            rows[label] = timed(partial(ask, "claim", claim_id=largest))
    show(f"The review of {claims:,} claims, by quarter and with a previous close", rows)


def measure_search(claims: int) -> None:
    random = np.random.default_rng(0)
    is_open = random.random(claims) < 0.1
    amounts = ("paid_to_date", "case_reserve", "unpaid", "booked")
    table = pd.DataFrame(
        {
            "claim_id": [f"CLM-{number:07}" for number in range(claims)],
            "segment": pd.Categorical(random.choice(["motor", "property", "liability"], claims)),
            "accident_year": random.integers(2015, 2025, claims),
            "status": pd.Categorical.from_codes(is_open.astype(int), ["closed", "open"]),
            **{name: random.lognormal(8, 2, claims) for name in amounts},
        }
    )

    def in_pandas() -> None:
        found = table[table["claim_id"].str.contains("m-0123", case=False, regex=False)]
        found.nlargest(50, "booked")

    found = ClaimList(table)
    rows = {
        "a search in pandas": median(in_pandas),
        "the first search after a change": median(lambda: ClaimList(table).find(search="m-0123")),
        "a later search": median(partial(found.find, search="m-0123")),
        "a filter": median(partial(found.find, equal={"status": "open", "segment": "motor"})),
        "a new order": timed(partial(found.find, sort="claim_id")),
        "the last page": median(partial(found.find, offset=claims - 50)),
    }
    show(f"The list of {claims:,} claims", rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--claims", type=int, default=60_000, help="in the close under review")
    parser.add_argument("--listed", type=int, default=1_000_000, help="claims in the search")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the close for reuse")
    options = parser.parse_args()
    warnings.simplefilter("ignore", reserving.ReservingWarning)
    with tempfile.TemporaryDirectory() as temporary:
        measure_review(options.keep or Path(temporary), options.claims)
    measure_search(options.listed)


if __name__ == "__main__":
    main()
