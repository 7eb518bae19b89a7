"""Refits at past valuation dates on what was known then, and scores every method."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.backtest.components import check_components, of_the_cascade
from reserving.backtest.result import Backtest, combine
from reserving.backtest.tuning import tune_settings
from reserving.backtest.valuation import Scored, score_valuation
from reserving.config import ConfigSource, read_config
from reserving.data.grain import choose_grain
from reserving.data.ledger import Finding, Ledger, warn_of
from reserving.data.periods import GRAIN_MONTHS, DateLike, month_end
from reserving.data.reading import read_claims, read_exposure
from reserving.errors import InputError
from reserving.estimate import Estimate, Settings, settings_from
from reserving.estimate.dates import check_last_lag, find_data_end
from reserving.estimate.outcome import cut_off_findings
from reserving.estimate.revaluation import History
from reserving.parallel import run_each, using
from reserving.progress import stage
from reserving.settings import takes_settings


@takes_settings
def backtest(
    claims: Any,
    *,
    as_of: DateLike | Iterable[DateLike] | None = None,
    exposure: Any = None,
    config: ConfigSource = None,
    data_end: DateLike | None = None,
    last_lag: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **model: Any,
) -> Backtest:
    """Value the book at past dates, and compare every method with what was paid since.

    The options not listed here are those of a close, and override the config's `[model]`.

    Args:
        claims: Whatever `read_claims` takes or gives.
        as_of: One month end or several. By default, up to four year ends that have three years
            of history behind them and a year of payments ahead.
        data_end: The date up to which the ledger is complete. By default, its last transaction's.
        last_lag: The last development year that the ledger holds; the accident year is 0.
        tune: Each valuation then tunes on its own past.
        transformers: Used as given at every date, so fit them on what was known at the first.
        jobs, scheduler: Where the fits run: so many local processes, or a Dask cluster.
    """
    settings = settings_from(read_config(config), **model)
    check_last_lag(last_lag)
    with using(jobs=jobs, scheduler=scheduler):
        ledger = read_claims(claims, config=config, fiscal_year_end=settings.fiscal_year_end)
        if exposure is not None:
            exposure = read_exposure(
                exposure, config=config, by=settings.by, fiscal_year_end=settings.fiscal_year_end
            )
        end, findings = find_data_end(ledger, data_end)
        history = History(ledger, exposure, end, settings.fiscal_year_end, last_lag)
        dates = _dates(history, as_of, settings)
        tuned = [
            tune_settings(ledger, date, exposure, settings, last_lag=last_lag)
            if settings.tune
            else (settings, None)
            for date in dates
        ]
        fits = [(history, date, *own) for date, own in zip(dates, tuned, strict=True)]
        with stage("Back-testing"):
            scored = run_each(_value_and_score, fits)
    result = _assemble(scored, history, settings, findings)
    warn_of(result.findings)
    return result


def score_estimates(
    estimates: Sequence[Estimate],
    ledger: Ledger,
    *,
    data_end: DateLike | None = None,
    last_lag: int | None = None,
) -> Backtest:
    """Score estimates already made from a ledger, at different dates. Nothing is refitted.

    The result has its `verdict` and `ranking`, but no diagonals and no claim-level tables. To
    advise a close, give its valuation date as `data_end`, so that nothing later is read.
    """
    if len({each.calendar.as_of for each in estimates}) < max(len(estimates), 1):
        raise InputError("Give one or more estimates, each at a date of its own.")
    check_last_lag(last_lag)
    ordered = sorted(estimates, key=lambda each: each.calendar.as_of)
    settings, exposure = ordered[-1].settings, ordered[-1].exposure
    end, findings = find_data_end(ledger, data_end)
    _check_dates([each.calendar.as_of for each in ordered], end)
    history = History(ledger, exposure, end, settings.fiscal_year_end, last_lag)
    scored = [score_valuation(history.follow(each), history, detail=False) for each in ordered]
    return _assemble(scored, history, settings, findings)


def _dates(
    history: History, as_of: DateLike | Iterable[DateLike] | None, settings: Settings
) -> list[pd.Timestamp]:
    ledger, end = history.ledger, history.data_end
    if isinstance(as_of, str | datetime.date | np.datetime64 | int):
        as_of = [str(as_of)]
    dates = sorted({month_end(date) for date in (() if as_of is None else as_of)})
    _check_dates(dates, end)
    if not dates:
        last = end + pd.offsets.MonthEnd(0)
        months = GRAIN_MONTHS[choose_grain(ledger.cut(last), last, settings.grain)[0]]
        dates = history.dates(year_end=settings.fiscal_year_end, months=months)
    if not dates:
        raise InputError(
            f"{ledger.source}: up to {end.date()} the history is too short for a back-test, which "
            "takes a year before a valuation and a whole period after it. Give more history, or "
            "name a date with --as-of."
        )
    return dates


def _check_dates(dates: list[pd.Timestamp], end: pd.Timestamp) -> None:
    if dates and dates[-1] >= end:
        raise InputError(
            f"The valuation date {dates[-1].date()} is not before the data end {end.date()}, so "
            "there is nothing to compare it with. Give an earlier --as-of."
        )


def _value_and_score(
    history: History, as_of: pd.Timestamp, settings: Settings, trials: pd.DataFrame | None
) -> Scored:
    with stage(f"Valuing at {as_of.date()}"):
        scored = score_valuation(history.revalue(as_of, settings), history, detail=True)
    if trials is None:
        return scored
    untuned = Finding("not_tuned", "There is too little history to tune on, so nothing was tuned.")
    return Scored(
        as_of,
        scored.tables | {"trials": trials.assign(as_of=as_of)},
        scored.findings + (untuned,) * trials.empty,
    )


def _assemble(
    scored: list[Scored], history: History, settings: Settings, findings: tuple[Finding, ...]
) -> Backtest:
    tables, verdict = combine([each.tables for each in scored])
    ledger, exposure, last_lag = history.ledger, history.exposure, history.last_lag
    cut_off = cut_off_findings(history.panel) if last_lag is None else ()
    components = of_the_cascade(tables["components"], tables["valuations"])
    return Backtest(
        **tables,
        verdict=verdict,
        settings=settings,
        data_end=history.data_end,
        last_lag=last_lag,
        source=ledger.source,
        digests=ledger.digests | (exposure.digests if exposure else {}),
        findings=(*check_components(components), *findings, *cut_off, *_merged(scored)),
    )


def _merged(scored: list[Scored]) -> list[Finding]:
    """Each finding once, with its dates unless it holds at all of them."""
    dates: dict[Finding, dict[str, None]] = {}
    for each in scored:
        for finding in each.findings:
            dates.setdefault(finding, {})[str(each.as_of.date())] = None
    return [
        finding
        if len(own) == len(scored)
        else replace(finding, message=f"At {', '.join(own)}: {finding.message}")
        for finding, own in dates.items()
    ]
