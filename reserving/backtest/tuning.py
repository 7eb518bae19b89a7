"""Chooses a learner's options by rolling validation inside the known history."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.backtest.outcome import hindsight
from reserving.backtest.result import COLUMNS
from reserving.backtest.valuation import score_valuation
from reserving.backtest.window import history_start
from reserving.cascade.learners import search_space
from reserving.cascade.model import why_too_thin
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger
from reserving.data.periods import DateLike, last_day, month_end, month_of
from reserving.errors import InputError
from reserving.estimate import Settings, estimate
from reserving.estimate.book import prepare
from reserving.parallel import run_each
from reserving.progress import stage

YEARS_BACK = (1, 2, 3)
LEAST_HISTORY_MONTHS = 24
# A trial may be biased by this much or, if every trial is worse, by a little more than the least.
BIAS_LIMIT = 0.05
BIAS_SLACK = 0.01
# So few valuations are noisy: the options given stand unless a trial cuts their error by this.
LEAST_GAIN = 0.03


def tune_settings(
    ledger: Ledger,
    as_of: DateLike,
    exposure: Exposure | None,
    settings: Settings,
    *,
    last_lag: int | None = None,
) -> tuple[Settings, pd.DataFrame]:
    """The settings with the best options, and the trials. Nothing after `as_of` is read.

    Each trial is refitted one, two and three years earlier and scored on what was paid up to
    `as_of`. Options that the user has set are held fixed. The settings come back with `tune` off.

    Returns:
        The trials have `trial` (0 is the options given), `options` (JSON), `valuations`, `bias`,
        `by_year_error`, `within_bias_limit` and `chosen`. If the history is too short or thin to
        validate on, there are none and the options are those given.
    """
    if not isinstance(settings.learner, str):
        raise InputError("Tuning needs a learner's name. Tune your own estimator beforehand.")
    date, settings = month_end(as_of), replace(settings, tune=False)
    known = ledger.cut(date)
    fixed = replace(settings, grain=prepare(known, date, settings)[1].calendar.grain)
    dates = _validation_dates(known, date, fixed)
    if not dates:
        return settings, pd.DataFrame(columns=COLUMNS["trials"][1:])
    merged = [options | settings.options for options in search_space(settings.learner)]
    candidates = [each for place, each in enumerate(merged) if each not in merged[:place]]
    fits = [
        (known, earlier, date, exposure, replace(fixed, options=options), last_lag)
        for options in candidates
        for earlier in dates
    ]
    with stage("Tuning"):
        errors = np.reshape(run_each(_validate, fits), (len(candidates), len(dates), 2))
    errors = errors[:, np.isfinite(errors).all(axis=(0, 2))]
    if not errors.size:
        return settings, pd.DataFrame(columns=COLUMNS["trials"][1:])
    bias, error = errors.mean(axis=1).T
    is_within, best = choose(bias, error)
    trial = np.arange(len(candidates))
    table = {
        "trial": trial,
        "options": [json.dumps(options, sort_keys=True) for options in candidates],
        "valuations": errors.shape[1],
        "bias": bias,
        "by_year_error": error,
        "within_bias_limit": is_within,
        "chosen": trial == best,
    }
    return replace(settings, options=candidates[best]), pd.DataFrame(table)


def choose(bias: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, int]:
    """Which trials are within the bias limit, and the one of them to take."""
    least = np.abs(bias).min()
    is_within = np.abs(bias) <= (BIAS_LIMIT if least <= BIAS_LIMIT else least + BIAS_SLACK)
    handicapped = np.append(error[0] * (1 - LEAST_GAIN), error[1:])
    return is_within, int(np.argmin(np.where(is_within, handicapped, np.inf)))


def _validation_dates(known: Ledger, as_of: pd.Timestamp, settings: Settings) -> list[pd.Timestamp]:
    months = month_of(as_of) - 12 * np.array(YEARS_BACK)
    months = months[months + 1 - history_start(known) >= LEAST_HISTORY_MONTHS]
    first_row = known.transactions["transaction_date"].min()
    dates = [pd.Timestamp(day) for day in last_day(months) if day >= first_row]
    return [date for date in dates if not why_too_thin(prepare(known, date, settings)[1])]


def _validate(
    known: Ledger,
    earlier: pd.Timestamp,
    as_of: pd.Timestamp,
    exposure: Exposure | None,
    settings: Settings,
    last_lag: int | None,
) -> tuple[float, float]:
    """The cascade's signed error of the total, and its error by accident year."""
    fitted = estimate(known, earlier, exposure, settings, diagnostics=False)
    later = hindsight(known, as_of, settings.fiscal_year_end)
    scores = score_valuation(fitted, later, last_lag, detail=False).tables["measures"]
    row = scores.set_index(["measure", "method"]).loc[("paid", "cascade")]
    return row["total_error"], row["by_year_error"]
