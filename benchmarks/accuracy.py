"""Every learner and both rules against Chain Ladder and Bornhuetter-Ferguson, as Markdown tables.

    python -m benchmarks.accuracy simulator --seeds 20 --learners xgboost --jobs 2
    python -m benchmarks.accuracy ledgers DATA_DIR --jobs 2

DATA_DIR holds NAME.csv.gz (or NAME.csv), optionally NAME.exposure.csv, and cases.json:

    {"NAME": {"grain": "quarter", "years": [2018, 2019], "last_year": 2021, "last_lag": 11}}

`years` are the valuation years. `last_year` and `last_lag` say where the truth ends; without them
the ledger is taken to hold the whole run-off. Errors are shares of what was really paid.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving.backtest import score_estimates
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger
from reserving.data.reading import read_claims, read_exposure
from reserving.data.simulator import SCENARIOS, simulate
from reserving.errors import InputError
from reserving.estimate import Settings, estimate
from reserving.learners import LEARNERS, is_installed
from reserving.parallel import run_each, using
from reserving.triangles.methods import CASCADE, LABELS

TARGETS = ("paid", "incurred", "loss_ratio")
# Books that differ in something other than their scenario.
VARIANTS: dict[str, dict[str, Any]] = {
    "exact_reserves": {"case_reserves": "exact"},
    "useless_reserves": {"case_reserves": "useless"},
    "no_reserves": {"case_reserves": "none"},
    "shock_reserved_late": {"scenario": "inflation_shock", "case_reserves": "lagging"},
    "shock_never_reserved": {"scenario": "inflation_shock", "case_reserves": "unindexed"},
    "300_claims": {"claims": 300},
}
RIVALS = {key: label for key, label in LABELS.items() if key != CASCADE}
# A whole run-off is scored this far ahead, so that cash predicted after its end counts too.
RUN_OFF_YEARS = 40
LIMITS = ("grain", "last_year", "last_lag")
KEPT = ["actual", "predicted", "total_error", "by_year_error", "next_year_error"]


@dataclass(frozen=True)
class Case:
    """One valuation of one book. `read` runs in the worker, so no ledger is sent to it."""

    book: str
    read: Callable[[], tuple[Ledger, Exposure | None]]
    year: int
    seed: int = 0
    grain: Any = "quarter"
    last_year: int | None = None
    last_lag: int | None = None


def simulated(**options: Any) -> tuple[Ledger, Exposure | None]:
    book = simulate(**options)
    return read_claims(book.ledger), read_exposure(book.exposure)


def stored(folder: Path, name: str) -> tuple[Ledger, Exposure | None]:
    packed, exposure = folder / f"{name}.csv.gz", folder / f"{name}.exposure.csv"
    ledger = read_claims(packed if packed.exists() else folder / f"{name}.csv")
    return ledger, read_exposure(exposure) if exposure.exists() else None


def simulator_cases(options: argparse.Namespace) -> list[Case]:
    first_year, cases = 2015, []
    for name in options.scenarios:
        book = {"claims": options.claims, "years": options.years, "line": options.line}
        book |= VARIANTS.get(name, {"scenario": name})
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            read = partial(simulated, **book, start_year=first_year, seed=seed)
            cases.append(Case(name, read, first_year + options.years - 1, seed))
    return cases


def ledger_cases(options: argparse.Namespace) -> list[Case]:
    path = options.folder / "cases.json"
    if not path.is_file():
        raise InputError(f"{path} does not exist. See --help for its layout.")
    listed, cases = json.loads(path.read_text()), []
    for name in options.names or listed:
        if name not in listed:
            raise InputError(f'{path} has no "{name}". Choose from: {", ".join(listed)}.')
        limits = {key: value for key, value in listed[name].items() if key in LIMITS}
        read = partial(stored, options.folder, name)
        cases += [Case(name, read, year, **limits) for year in listed[name]["years"]]
    return cases


def score(case: Case, models: dict[str, Settings]) -> pd.DataFrame:
    """A row for each model that the book allows, and for each aggregate method."""
    ledger, exposure = case.read()
    is_possible = {"paid": True, "incurred": ledger.has_case_reserves, "loss_ratio": bool(exposure)}
    end = f"{case.last_year or case.year + RUN_OFF_YEARS}-12-31"
    rows, rivals = {}, {}
    for name, settings in models.items():
        if not is_possible[settings.target]:
            continue
        start, settings = time.process_time(), replace(settings, grain=case.grain)
        fitted = estimate(ledger, f"{case.year}-12-31", exposure, settings, diagnostics=False)
        seconds = time.process_time() - start
        result = score_estimates([fitted], ledger, data_end=end, last_lag=case.last_lag)
        scores = result.scores.set_index("method")[KEPT].to_dict("index")
        fell_back = fitted.segments[0].model is None
        rows[name] = scores["cascade"] | {"seconds": seconds, "fell_back": fell_back}
        rivals = {label: scores[method] for method, label in RIVALS.items() if method in scores}
    print(f"{case.book}, {case.year}, seed {case.seed}", file=sys.stderr, flush=True)
    table = pd.DataFrame([{"method": name} | row for name, row in (rows | rivals).items()])
    return table.assign(book=case.book, year=case.year, seed=case.seed)


def markdown(title: str, table: pd.DataFrame) -> str:
    cells = table.astype(object).where(table.notna(), "").reset_index()
    lines = [cells.columns, ["---"] + ["---:"] * table.shape[1], *cells.to_numpy()]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def report(rows: pd.DataFrame, *, has_seeds: bool) -> str:
    methods = sorted(rows["method"].unique(), key=lambda name: name in RIVALS.values())

    def mean(values: pd.Series, how: str = "mean") -> pd.DataFrame:
        table = values.groupby([rows["method"], rows["book"]]).agg(how).unstack()
        return table.reindex(index=methods, columns=rows["book"].unique())

    def text(table: pd.DataFrame, form: str) -> pd.DataFrame:
        return table.map(form.format, na_action="ignore").astype(object)

    by_year, total = mean(rows["by_year_error"]), mean(rows["total_error"].abs())
    bias = text(mean(rows["total_error"]), "{:+.1%}")
    spread = mean(rows["total_error"], "sem")
    if has_seeds and spread.notna().any(axis=None):
        bias += text(spread, " ± {:.1%}")
    rivals = by_year[by_year.index.isin(RIVALS.values())]
    to_ladder, to_best = by_year / by_year.loc[RIVALS["chain_ladder"]], by_year / rivals.min()
    overall = pd.DataFrame(
        {
            "books": by_year.count(axis=1),
            "against paid Chain Ladder": np.exp(np.log(to_ladder).mean(axis=1)),
            "against the best aggregate method": np.exp(np.log(to_best).mean(axis=1)),
            "on its worst book": to_best.max(axis=1),
            "CPU seconds a fit": rows.groupby("method")["seconds"].mean().reindex(methods),
        }
    )
    tables = {
        "Error by accident year as a ratio (geometric mean over books)": text(
            overall, "{:.2f}"
        ).assign(books=overall["books"]),
        "Error by accident year": text(by_year, "{:.1%}"),
        "Mean error of the total" + ", with its standard error" * has_seeds: bias,
        "Pooled bias (all predicted over all paid)": text(
            mean(rows["predicted"]) / mean(rows["actual"]) - 1, "{:+.1%}"
        ),
        "Absolute error of the total": text(total, "{:.1%}"),
        "Absolute error of the next 12 months": text(mean(rows["next_year_error"].abs()), "{:.1%}"),
    }
    fell_back = mean(rows["fell_back"].astype(float)).dropna(how="all")
    if fell_back.any(axis=None):
        tables["Valuations that fell back on an aggregate method"] = text(fell_back, "{:.0%}")
    return "\n".join(markdown(title, table) for title, table in tables.items())


def build_parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    installed = [name for name in LEARNERS if is_installed(name)]
    shared.add_argument("--learners", nargs="*", choices=LEARNERS, default=installed)
    shared.add_argument(
        "--feedback",
        nargs="*",
        choices=TARGETS,
        default=TARGETS,
        help="the feedback rule's targets, on XGBoost; give none to leave the rule out",
    )
    shared.add_argument("--jobs", type=int, help="local processes")
    shared.add_argument("--scheduler", help="a Dask scheduler's address")
    shared.add_argument("--csv", type=Path, help="also write every valuation's row here")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    sources = parser.add_subparsers(dest="source", required=True)
    simulator = sources.add_parser("simulator", parents=[shared], help="scenarios x seeds")
    books = [*SCENARIOS, *VARIANTS]
    simulator.add_argument("--scenarios", nargs="+", choices=books, default=books)
    simulator.add_argument("--line", choices=("liability", "property"), default="liability")
    for name, default in (("seeds", 20), ("first-seed", 0), ("claims", 5000), ("years", 10)):
        simulator.add_argument(f"--{name}", type=int, default=default, help="(%(default)s)")
    simulator.set_defaults(cases=simulator_cases)
    ledgers = sources.add_parser("ledgers", parents=[shared], help="a folder of ledgers")
    ledgers.add_argument("folder", type=Path, metavar="DATA_DIR")
    ledgers.add_argument("--names", nargs="+", help="some of the books in cases.json")
    ledgers.set_defaults(cases=ledger_cases)
    return parser


def main(arguments: list[str] | None = None) -> None:
    parser = build_parser()
    options = parser.parse_args(arguments)
    try:
        models = {name: Settings(learner=name) for name in options.learners}
        for target in options.feedback:
            models[f"feedback, {target}"] = Settings(cascade="feedback", target=target)
        with using(jobs=options.jobs, scheduler=options.scheduler):
            parts = run_each(score, [(case, models) for case in options.cases(options)])
    except InputError as error:
        parser.error(str(error))
    if not any(len(part) for part in parts):
        parser.error("Nothing was run. Give a seed or more, and a model that the books allow.")
    rows = pd.concat([part for part in parts if len(part)], ignore_index=True)
    if options.csv:
        rows.to_csv(options.csv, index=False)
    print(report(rows, has_seeds=options.source == "simulator"))


if __name__ == "__main__":
    main()
