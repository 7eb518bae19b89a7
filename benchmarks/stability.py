"""How still the reserve holds when nothing that matters has changed.

    python -m benchmarks.stability --claims 500000 --tests seeds
    python -m benchmarks.stability --ledger FILE --as-of 2019-12-31 --by coverage --grain year

seeds     the standard deviation over seeds: of the total, and summed over claims
dropped   the change in the total when one small closed claim is left out
idle      the change when columns of random numbers and labels are added
quarters  the movement's refitting line over eight consecutive quarters

Each is a share of the total unpaid. Without a ledger, the book is simulated.
"""

import argparse
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import reserving
from reserving.data.ledger import Ledger, without_unused
from reserving.parallel import run_each, using

IDLE_COLUMNS, QUARTERS = 4, 8


def reserve(ledger: Ledger, given: dict[str, Any]) -> tuple[float, pd.Series, list[str]]:
    """The total, each claim's unpaid, and the attributes that were used."""
    close = quietly(ledger, given)
    used = [] if close.attributes is None else close.attributes.query("is_used")["attribute"]
    return close.unpaid, close.claims.set_index("claim_id")["unpaid"], list(used)


def quietly(ledger: Ledger, given: dict[str, Any]) -> reserving.Close:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        return reserving.close(ledger, quick=True, **given)


def seeds(ledger: Ledger, given: dict[str, Any], runs: int) -> str:
    fits = run_each(reserve, [(ledger, given | {"seed": seed}) for seed in range(runs)])
    totals, claims = np.array([fit[0] for fit in fits]), np.array([fit[1] for fit in fits])
    by_claim = claims.std(axis=0, ddof=1).sum() / totals.mean()
    return f"total {totals.std(ddof=1) / totals.mean():.2%}, claims {by_claim:.1%}"


def dropped(ledger: Ledger, given: dict[str, Any], runs: int) -> str:
    """It drops the cheapest claims that were open for a year, since the model learns from those."""
    rows = ledger.transactions
    claims = rows.groupby("claim_id", observed=True)
    span = claims["transaction_date"].max() - claims["transaction_date"].min()
    cost = claims["paid"].sum()[(span.dt.days > 365) & (claims["status"].last() == "closed")]
    ledgers = [
        replace(
            ledger,
            transactions=without_unused(rows[rows["claim_id"] != each].reset_index(drop=True)),
        )
        for each in cost[cost > 0].nsmallest(runs).index
    ]
    whole, *fits = run_each(reserve, [(each, given) for each in (ledger, *ledgers)])
    changes = np.abs([fit[0] / whole[0] - 1 for fit in fits])
    return f"total {changes.mean():.2%} on average, {changes.max():.2%} at most"


def idle(ledger: Ledger, given: dict[str, Any], runs: int) -> str:
    claim = ledger.transactions["claim_id"].cat.codes.to_numpy()
    ledgers = []
    for rng in np.random.default_rng(0).spawn(runs):
        columns: dict[str, Any] = {}
        for number in range(IDLE_COLUMNS // 2):
            columns[f"idle_number_{number}"] = rng.normal(size=claim.max() + 1).round(2)[claim]
            codes = rng.integers(7, size=claim.max() + 1)[claim]
            columns[f"idle_label_{number}"] = pd.Categorical.from_codes(codes, list("abcdefg"))
        ledgers.append(replace(ledger, transactions=ledger.transactions.assign(**columns)))
    whole, *fits = run_each(reserve, [(each, given) for each in (ledger, *ledgers)])
    total = max(abs(fit[0] / whole[0] - 1) for fit in fits)
    claims = max((fit[1] - whole[1]).abs().sum() for fit in fits) / whole[0]
    used = len({(run, name) for run, fit in enumerate(fits) for name in fit[2] if "idle_" in name})
    return (
        f"total {total:.2%} and claims {claims:.1%} at most; {used} of {IDLE_COLUMNS * runs} used"
    )


def quarters(ledger: Ledger, given: dict[str, Any], runs: int) -> str:
    """A loss run of snapshots steps by its own months between them."""
    step, previous, shares = max(ledger.snapshot_months or 3, 3), None, []
    for back in range(QUARTERS, -1, -1):
        date = pd.Timestamp(given["as_of"]) - pd.offsets.MonthEnd(step * back)
        previous = quietly(ledger, given | {"as_of": date, "previous": previous})
        if previous.movement is not None:
            shares.append(previous.totals["movement"]["steps"]["refitting"] / previous.unpaid)
    listed = " ".join(f"{share:+.1%}" for share in shares)
    return f"refitting {np.abs(shares).mean():.1%} on average ({listed})"


TESTS = {test.__name__: test for test in (seeds, dropped, idle, quarters)}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--ledger", help="a file of claims, with --as-of")
    parser.add_argument("--as-of")
    parser.add_argument("--by")
    parser.add_argument("--grain")
    parser.add_argument("--claims", type=int, default=5_000, help="in a simulated book (5000)")
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    parser.add_argument("--runs", type=int, default=5, help="seeds, claims or sets of columns (5)")
    parser.add_argument("--jobs", type=int, help="local processes")
    options = parser.parse_args(arguments)
    if options.ledger and not options.as_of:
        parser.error("--ledger needs --as-of.")
    given = {"as_of": options.as_of, "by": options.by, "grain": options.grain}
    source = options.ledger
    if source is None:
        book = reserving.simulate(claims=options.claims)
        source, given = book.ledger, given | {"as_of": book.as_of, "exposure": book.exposure}
    ledger = reserving.read_claims(source).cut(pd.Timestamp(given["as_of"]))
    with using(jobs=options.jobs):
        for name in options.tests:
            print(f"{name:<10}{TESTS[name](ledger, given, options.runs)}", flush=True)


if __name__ == "__main__":
    main()
