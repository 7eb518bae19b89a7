"""How often the 90% band holds the outcome on simulated books, and how it scores against Mack's.

    python -m benchmarks.range_coverage [--books 240] [--seed 2000] [--jobs 2] [--cache DIR]

The interval score (Gneiting and Raftery, 2007) is the band's width plus 20 times any miss, here as
a share of the outcome. Lower is better.

The one-year view is drawn a year before the end, and set against that year's cash plus the unpaid
of a real refit at its end. `--pairs` books are also closed with exact and with useless case
reserves. The fits take nearly all the time, and `--cache` keeps them for the next run.
"""

import argparse
import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import reserving
from reserving.data.simulator import LINES, SCENARIOS
from reserving.estimate import Estimate, Settings, estimate
from reserving.estimate.revaluation import History
from reserving.parallel import run_each, using
from reserving.uncertainty import ranges
from reserving.uncertainty.claims import learn_outcomes
from reserving.uncertainty.distribution import Distribution, draw
from reserving.uncertainty.evidence import Past, gather

YEARS = range(2021, 2025)
CASE_RESERVES = ("biased", "none", "biased", "useless", "biased", "exact", "none")
SHAPES = ((1_000, "year"), (2_000, "year"), (1_500, "quarter"), (5_000, "year"), (20_000, "year"))
METHODS = ("cascade", "mack", "mack_incurred", "bootstrap")
ONE_YEAR = "cascade, one year"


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


def fit(chosen: dict[str, Any], seed: int, path: Path | None) -> dict[str, Any]:
    """A book's whole `ledger`, and its `estimates` at the last year ends."""
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    book = reserving.simulate(**{k: v for k, v in chosen.items() if k != "grain"}, seed=seed)
    ledger, exposure = reserving.read_claims(book.ledger), reserving.read_exposure(book.exposure)
    settings = Settings(grain=chosen["grain"])
    estimates = {year: estimate(ledger, f"{year}-12-31", exposure, settings) for year in YEARS}
    fitted = {"ledger": ledger, "estimates": estimates}
    if path:
        path.write_bytes(pickle.dumps(fitted))
    return fitted


def distribution_at(estimates: dict[int, Estimate], year: int) -> Distribution:
    """What a close draws, with the earlier estimates as its revaluations."""
    now = estimates[year]
    history, learnt = History.of(now), learn_outcomes(now)
    earlier = [each for each in (year - 1, year - 2, year - 3) if each in estimates]
    pasts = [Past.of(history.follow(estimates[each])) for each in earlier]
    evidence = gather(now, pasts, np.ones(len(now.panel), bool), np.ones(len(now.segments)))
    years = now.calendar.accident_year(now.panel.accident_month)
    claims = pd.DataFrame({"segment": now.labels, "accident_year": years})
    return draw(evidence, learnt, learnt.outcomes.cell_of(claims))


def bands(number: int, seed: int, cache: Path | None) -> pd.DataFrame:
    """One book's bands beside its outcomes: each method's total, and the cascade's by year."""
    chosen, last = design(number), YEARS[-1]
    fitted = fit(chosen, seed + number, cache and cache / f"sim_{seed + number}.pkl")
    rows, estimates = fitted["ledger"].transactions, fitted["estimates"]
    accident, paid_in = (rows[name].dt.year for name in ("accident_date", "transaction_date"))
    by_year = rows["paid"][paid_in > last].groupby(accident.astype(str)).sum()
    distribution, now = distribution_at(estimates, last), estimates[last]
    totals = ranges.compare_ranges(now, distribution)[0]
    totals = totals[totals["method"].isin(METHODS)].assign(outcome=by_year.sum())
    years = ranges.compute_range(distribution).query("level == 'accident_year'")
    years = years.assign(method="cascade, by year", outcome=years["name"].map(by_year).fillna(0.0))
    # A year that has all but run off tells nothing, and would be held by any band.
    years = years[years["mean"] > 0.02 * distribution.total.mean()]
    left = now.flows["amount"][now.calendar.accident_year(now.flows["origin"]) < last].sum()
    outcome = rows["paid"][(paid_in == last) & (accident < last)].sum() + left
    view = ranges.describe(distribution_at(estimates, last - 1).one_year)
    one_year = pd.DataFrame([view | {"method": ONE_YEAR, "outcome": outcome}])
    return pd.concat([totals, years, one_year]).assign(book=number, **chosen)


def width(number: int, seed: int, case_reserves: str, cache: Path | None) -> dict[str, Any]:
    """The 90% band's width over its mean. The kind of case reserve changes no payment."""
    line = LINES[number % len(LINES)]
    chosen = {"claims": 2_000, "grain": "year", "line": line, "case_reserves": case_reserves}
    fitted = fit(chosen, seed + number, cache and cache / f"{case_reserves}_{seed + number}.pkl")
    total = distribution_at(fitted["estimates"], YEARS[-1]).total
    spread = np.ptp(np.percentile(total, [5, 95])) / total.mean()
    return {"line": line, "case_reserves": case_reserves, "width": spread}


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    outcome, width = rows["outcome"], rows["p95"] - rows["p5"]
    miss = (rows["p5"] - outcome).clip(lower=0) + (outcome - rows["p95"]).clip(lower=0)
    size = outcome.abs().where(rows["method"] != "cascade, by year", np.nan)
    rows = rows.assign(
        in_90=miss == 0,
        below=outcome < rows["p5"],
        above=outcome > rows["p95"],
        in_50=outcome.between(rows["p25"], rows["p75"]),
        over_99_5=outcome > rows["p99.5"],
        width=width / size,
        score=(width + 20 * miss) / size,
        error=rows["mean"] / size - 1,
    )
    figures = ["in_90", "below", "above", "in_50", "over_99_5", "width", "score", "error"]
    groups = rows.groupby(by, sort=False)
    return groups[figures].mean().round(3).assign(count=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=240)
    parser.add_argument("--seed", type=int, default=2000, help="the range was set on lower ones")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--pairs", type=int, default=9)
    parser.add_argument("--cache", type=Path, help="a folder of your own for the fitted books")
    options = parser.parse_args()
    seed, cache = options.seed, options.cache
    pairs = [(n, seed, kind, cache) for n in range(options.pairs) for kind in ("exact", "useless")]
    with using(jobs=options.jobs):
        if widths := run_each(width, pairs):
            print(pd.DataFrame(widths).pivot_table("width", "line", "case_reserves").round(3), "\n")
        books = run_each(bands, [(number, seed, cache) for number in range(options.books)])
    if not books:
        return
    rows = pd.concat(books, ignore_index=True)
    print(summarise(rows, ["method"]).to_string())
    for factor in ("scenario", "line", "case_reserves", "claims"):
        own = rows[rows["method"].isin([*METHODS[:2], ONE_YEAR])].sort_values([factor, "method"])
        print("", summarise(own, [factor, "method"]).to_string(), sep="\n")


if __name__ == "__main__":
    main()
