"""How often the 90% band holds the outcome on simulated books, and how it scores against Mack's.

    python -m benchmarks.range_coverage [--books 120] [--seed 1000] [--jobs 2]

The interval score (Gneiting and Raftery, 2007) is the band's width plus 20 times any miss, here as
a share of the outcome. Lower is better.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import reserving
from reserving.closing.full import with_range
from reserving.data.simulator import LINES, SCENARIOS
from reserving.parallel import run_each, using

CASE_RESERVES = ("biased", "none", "biased", "useless", "biased", "exact", "none")
SHAPES = ((1_000, "year"), (2_000, "year"), (1_500, "quarter"), (5_000, "year"), (20_000, "year"))
METHODS = ("cascade", "mack", "mack_incurred", "bootstrap")


def design(number: int) -> dict[str, Any]:
    """Book by book, the scenarios, lines, case reserves and sizes turn at different rates."""
    claims, grain = SHAPES[number % len(SHAPES)]
    return {
        "scenario": list(SCENARIOS)[number % len(SCENARIOS)],
        "line": list(LINES)[number // len(SCENARIOS) % len(LINES)],
        "case_reserves": CASE_RESERVES[number % len(CASE_RESERVES)],
        "claims": claims,
        "grain": grain,
    }


def bands(number: int, seed: int) -> pd.DataFrame:
    """One book's bands beside its outcomes: each method's total, and the cascade's by year."""
    chosen = design(number)
    grain = chosen.pop("grain")
    book = reserving.simulate(**chosen, seed=seed + number)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        close = reserving.close(
            book.ledger, as_of=book.as_of, exposure=book.exposure, grain=grain, quick=True
        )
    close, truth = with_range(close), book.truth()
    assert close.range is not None and close.range_methods is not None
    totals = close.range_methods[close.range_methods["method"].isin(METHODS)]
    totals = totals.assign(outcome=truth["amount"].sum())
    by_year = truth.groupby(truth["origin"].dt.year.astype(str))["amount"].sum()
    years = close.range.query("level == 'accident_year'").assign(method="cascade, by year")
    years["outcome"] = years["name"].map(by_year).fillna(0.0)
    # A year that has all but run off tells nothing, and would be held by any band.
    years = years[years["mean"] > 0.02 * close.unpaid]
    return pd.concat([totals, years]).assign(book=number, **chosen)


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    outcome, width = rows["outcome"], rows["p95"] - rows["p5"]
    miss = (rows["p5"] - outcome).clip(lower=0) + (outcome - rows["p95"]).clip(lower=0)
    size = outcome.abs().where(rows["method"].isin(METHODS), np.nan)
    rows = rows.assign(
        in_90=miss == 0,
        below=outcome < rows["p5"],
        above=outcome > rows["p95"],
        in_50=outcome.between(rows["p25"], rows["p75"]),
        over_99_5=outcome > rows["p99.5"],
        width=width / size,
        score=(width + 20 * miss) / size,
    )
    figures = ["in_90", "below", "above", "in_50", "over_99_5", "width", "score"]
    groups = rows.groupby(by, sort=False)
    return groups[figures].mean().round(3).assign(count=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1000, help="the range was set on seeds from 0")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    with using(jobs=options.jobs):
        books = run_each(bands, [(number, options.seed) for number in range(options.books)])
    rows = pd.concat(books, ignore_index=True)
    print(summarise(rows, ["method"]).to_string())
    for factor in ("scenario", "line", "case_reserves", "claims"):
        own = rows[rows["method"].isin(METHODS[:2])].sort_values([factor, "method"])
        print("", summarise(own, [factor, "method"]).to_string(), sep="\n")


if __name__ == "__main__":
    main()
