"""What each layer of the cascade is worth: the errors with that one layer taken out.

    python -m benchmarks.layers DATA_DIR --seeds 2 --jobs 2

DATA_DIR is laid out as for `benchmarks.accuracy`; simulated books are added to it. Each figure is
the error without the layer over the error with it, as a geometric mean over the books. Above 1,
the layer helps. The worst book is the one on which taking it out hurts most, by year or by claim.
"""

import argparse
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.accuracy import RUN_OFF_YEARS, Case, ledger_cases, markdown, simulated
from reserving.cascade import calibration, diagonals, fitting, reopened
from reserving.cascade.adequacy import Adequacy
from reserving.cascade.blend import Blend
from reserving.cascade.model import Cascade
from reserving.cascade.tail import Tail
from reserving.estimate import Settings
from reserving.estimate.revaluation import History, Revaluation
from reserving.parallel import run_each, using

SCENARIOS = ("stable", "inflation_shock", "stronger_reserving")
MEASURES = ["by year", "total", "next year", "by claim"]


def fixed_tail(fitted: diagonals.OpenClaims) -> diagonals.OpenClaims:
    return replace(
        fitted, tail=Tail(fitted.tail.oldest_age, fitted.tail.months, pays_forced_closures=False)
    )


# By layer: the names in `reserving.cascade` to replace, or a change to the fitted rates.
LAYERS: dict[str, dict[str, Any] | Callable] = {
    "choice of attributes": {"model.STANDARD_ERRORS": -np.inf},
    "factors by age": {"calibration._factors": lambda *_: Blend().factors},
    "revision and case reserve views": {"calibration.CANDIDATES": np.eye(1, 3)},
    "case reserve view": {
        "calibration.CANDIDATES": calibration.CANDIDATES[calibration.CANDIDATES[:, 2] == 0]
    },
    "credibility by like claims": {"credibility.CREDIBILITY_K": 1e-12},
    "timing factors": {"calibration._timing": lambda _: ()},
    "measured inflation": {"trend.slope_by_operational_time": lambda _: None},
    "leaving out bookkeeping features": {"model.BOOKKEEPING": ()},
    "closed claims by age": {"reopened.AGE_BANDS": (10_000,)},
    "restating reserve strength": {"model.estimate_adequacy": lambda _: Adequacy()},
    "estimated tail": fixed_tail,
    "reporting groups": {"delay_groups.DEPTH": 0},
    "reporting seasons": {"reporting._seasons": lambda *_: np.ones(1)},
    "reports past the oldest delay": {"reporting._later_growth": lambda *_: np.zeros(0)},
}


def patches(change: dict[str, Any] | Callable) -> dict[str, Any]:
    """One of `LAYERS`, as the names in `reserving` to replace."""
    if callable(change):
        fit_rates, to = fitting.fit_rates, change
        change = {"fitting.fit_rates": lambda *given: to(fit_rates(*given))}
    return {f"cascade.{name}": value for name, value in change.items()}


def remembering(function: Callable, key: Callable) -> Callable:
    """Most layers leave the learners' work as it is, so it is done once."""
    results: dict[Any, Any] = {}

    def remembered(*arguments: Any) -> Any:
        if (name := key(*arguments)) not in results:
            results[name] = function(*arguments)
        return results[name]

    return remembered


def errors(history: History, then: Revaluation) -> list[float]:
    """Refit the cascade as it now stands, and give its `MEASURES`."""
    segment, outcome, later = then.estimate.segments[0], then.outcome, history.panel
    panel = segment.panel
    projection = Cascade().fit(panel, segment.volume).predict(panel, segment.volume)
    cells = ["accident_year", "period"]
    actual = outcome.movements.groupby(cells)["paid"].sum()
    gap = (
        outcome.observed(projection.flows).groupby(cells)["amount"].sum().sub(actual, fill_value=0)
    )
    is_soon = gap.index.get_level_values("period") <= panel.calendar.per_year
    # A claim's outcome is what it has paid since, and any case reserve that it still holds.
    is_open, place = panel.is_open[panel.last_row], later.claim_id.get_indexer(panel.claim_id)
    outcomes = (outcome.paid + later.latest_reserve()[place])[is_open]
    shares = projection.unpaid[is_open] / projection.unpaid[is_open].sum()
    by_year, total, soon = gap.groupby(cells[0]).sum().abs().sum(), gap.sum(), gap[is_soon].sum()
    return [
        *np.abs([by_year, total, soon]) / actual.sum(),
        np.abs(shares - outcomes / outcomes.sum()).sum(),
    ]


def score(case: Case) -> pd.DataFrame:
    ledger, exposure = case.read()
    end = pd.Timestamp(f"{case.last_year or case.year + RUN_OFF_YEARS}-12-31")
    history = History(ledger, exposure, end, last_lag=case.last_lag)
    fit_rates = remembering(
        fitting.fit_rates,
        lambda panel, _, __, features, ___: (*panel.attributes, repr(features), reopened.AGE_BANDS),
    )
    rates = remembering(
        diagonals.OpenClaims._rates,
        lambda fitted, matrix, _: (id(fitted.model), matrix.tobytes()),
    )
    choose = remembering(fitting.choose_attributes, lambda *_: None)
    rows = {}
    with (
        patch.object(diagonals.OpenClaims, "_rates", rates),
        patch("reserving.cascade.model.choose_attributes", choose),
        patch.object(fitting, "fit_rates", fit_rates),
    ):
        then = history.revalue(pd.Timestamp(f"{case.year}-12-31"), Settings(grain=case.grain))
        for layer, change in ({"": {}} | LAYERS).items():
            with ExitStack() as without:
                for name, value in patches(change).items():
                    without.enter_context(patch(f"reserving.{name}", value))
                rows[case.book, layer] = errors(history, then)
    print(f"{case.book}, {case.year}, seed {case.seed}", file=sys.stderr, flush=True)
    return pd.DataFrame(rows, MEASURES).T.rename_axis(["book", "layer"])


def report(rows: pd.DataFrame) -> str:
    means = rows.groupby(["layer", "book"], sort=False).mean()
    ratios = means.drop(index="").div(means.loc[""], level="book")
    table = np.exp(np.log(ratios).groupby("layer", sort=False).mean()).map("{:.3f}".format)
    harm = ratios[["by year", "by claim"]].max(axis=1).groupby("layer", sort=False)
    table["worst book"] = [f"{own.max():.2f}, {own.idxmax()[1]}" for _, own in harm]
    return markdown("Error without a layer, over the error with it", table)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="DATA_DIR")
    parser.add_argument("--names", nargs="+", help="some of the books in cases.json")
    parser.add_argument("--seeds", type=int, default=2, help="of each simulated scenario (2)")
    parser.add_argument("--jobs", type=int, help="local processes")
    parser.add_argument("--csv", type=Path, help="also write every valuation's errors here")
    options = parser.parse_args(arguments)
    cases = ledger_cases(options) + [
        Case(name, partial(simulated, scenario=name, start_year=2015, seed=seed), 2024, seed)
        for name in SCENARIOS
        for seed in range(options.seeds)
    ]
    with using(jobs=options.jobs):
        rows = pd.concat(run_each(score, [(case,) for case in cases]))
    if options.csv:
        rows.to_csv(options.csv)
    print(report(rows))


if __name__ == "__main__":
    main()
