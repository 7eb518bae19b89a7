"""How far a change in bookkeeping, or an event, takes the reserve from the truth.

    python -m benchmarks.practice --seeds 2 --jobs 2
    python -m benchmarks.practice --false-alarms 60 --jobs 2

Each of `benchmarks.changes` is made to three simulated books. The added error is how far the
estimate moved, less how far the true unpaid did, as a share of the true unpaid after the change.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import reserving
from benchmarks.accuracy import markdown
from benchmarks.changes import CHANGES, NEED_CASE_RESERVES, as_ledger
from reserving.parallel import run_each, using

BOOKS = {
    "liability": {"line": "liability"},
    "property": {"line": "property"},
    "no reserves": {"line": "mixed", "case_reserves": "none"},
}
METHODS = {"cascade": "cascade", "chain_ladder": "paid Chain Ladder"}
# On a book that nothing has happened to, any of these is a false alarm.
ALARMS = {*CHANGES.values(), "inflation_has_changed", "cash_out_of_line", "few_new_claims"} - {None}


def value(rows, as_of, **settings):
    """The true unpaid and each method's, and the checks that had something to say."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        close = reserving.close(rows, as_of=as_of, quick=True, **settings)
    is_unpaid = (rows["transaction_date"] > as_of) & (rows["accident_date"] <= as_of)
    figures = pd.Series(close.totals["methods"] | {"truth": rows["paid"][is_unpaid].sum()})
    return figures, {each.check for each in close.findings}


def added_error(before, after):
    """By method."""
    return ((after - after["truth"]) - (before - before["truth"])) / after["truth"]


def try_changes(name, claims, seed):
    book = reserving.simulate(claims=claims, seed=seed, **BOOKS[name])
    rows, lines = as_ledger(book.ledger), []
    before = value(rows, book.as_of)[0]
    for change, check in CHANGES.items():
        if "case_reserve" in rows or change not in NEED_CASE_RESERVES:
            after, checks = value(change(rows, book.as_of, np.random.default_rng(seed)), book.as_of)
            errors = added_error(before, after)[list(METHODS)]
            is_named = check in checks if check else np.nan
            lines.append({"change": change.__name__, "book": name, **errors, "named": is_named})
    return pd.DataFrame(lines)


def report(rows):
    sizes = rows.assign(**{name: rows[name].abs() for name in METHODS}).astype({"named": float})
    sizes = pd.concat([sizes, sizes.assign(change="all")]).groupby("change", sort=False)
    table = pd.DataFrame(
        {
            f"{label}, {word}": sizes[name].agg(how).map("{:.1%}".format)
            for name, label in METHODS.items()
            for word, how in (("mean", "mean"), ("worst", "max"))
        }
    )
    table["named"] = sizes["named"].mean().map("{:.0%}".format, na_action="ignore").fillna("")
    return markdown("The error that each change adds", table)


def false_alarms(seed):
    options = list(BOOKS.values())[seed % len(BOOKS)]
    claims = (1_000, 3_000, 10_000, 30_000)[seed % 4]
    book = reserving.simulate(claims=claims, seed=seed, **options)
    return value(book.ledger, book.as_of)[1] & ALARMS


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--claims", type=int, default=10_000, help="in each book (10,000)")
    parser.add_argument("--seeds", type=int, default=2, help="of each book (2)")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument(
        "--false-alarms", type=int, metavar="N", help="try N unchanged books instead"
    )
    parser.add_argument("--jobs", type=int, help="local processes")
    parser.add_argument("--csv", help="also write every close's errors here")
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + (options.false_alarms or options.seeds))
    with using(jobs=options.jobs):
        if options.false_alarms:
            found = run_each(false_alarms, [(seed,) for seed in seeds])
            counts = dict(Counter(check for each in found for check in each))
            print(f"{sum(map(bool, found))} of {len(found)} books had a false alarm: {counts}")
            return
        work = [(name, options.claims, seed) for name in BOOKS for seed in seeds]
        rows = pd.concat(run_each(try_changes, work), ignore_index=True)
    if options.csv:
        rows.to_csv(options.csv, index=False)
    print(report(rows))


if __name__ == "__main__":
    main()
