"""Chooses a learner's options by rolling validation inside the known history."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.backtest.result import COLUMNS
from reserving.backtest.valuation import score_valuation
from reserving.cascade.model import why_too_thin
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger
from reserving.data.periods import GRAIN_MONTHS, DateLike, month_end, month_of
from reserving.errors import InputError
from reserving.estimate import Settings
from reserving.estimate.book import prepare
from reserving.estimate.dates import history_start
from reserving.estimate.revaluation import History
from reserving.learners import search_space
from reserving.parallel import run_each
from reserving.progress import stage

# Every trial is refitted at every date, so only the latest few are used.
MAX_DATES = 3
# A fit on less history than this says little about the options that suit the whole of it.
MIN_HISTORY_MONTHS = 24
# A trial qualifies if its mean bias is within the limit. If none does, those qualify whose bias is
# within the slack of the smallest.
BIAS_LIMIT = 0.05
BIAS_SLACK = 0.01
# Errors over so few valuations are noisy, so a trial must cut the error of the given options by
# this share to replace them.
MIN_IMPROVEMENT = 0.03


def tune_settings(
    ledger: Ledger,
    as_of: DateLike,
    exposure: Exposure | None,
    settings: Settings,
    *,
    last_lag: int | None = None,
) -> tuple[Settings, pd.DataFrame]:
    """The settings with the best options, and the trials. Nothing after `as_of` is read.

    Each trial is refitted at up to three earlier dates and scored on what was paid up to `as_of`.
    Options that the user has set are held fixed. The settings come back with `tune` off.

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
    history = History(known, exposure, date, settings.fiscal_year_end, last_lag)
    dates = _validation_dates(history, fixed)
    merged = [options | settings.options for options in search_space(settings.learner)]
    candidates = [each for place, each in enumerate(merged) if each not in merged[:place]]
    fits = [
        (history, earlier, replace(fixed, options=options))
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
    """Which trials are within the bias limit, and which of those has the lowest error."""
    least = np.abs(bias).min()
    is_within = np.abs(bias) <= (BIAS_LIMIT if least <= BIAS_LIMIT else least + BIAS_SLACK)
    adjusted_error = np.append(error[0] * (1 - MIN_IMPROVEMENT), error[1:])
    return is_within, int(np.argmin(np.where(is_within, adjusted_error, np.inf)))


def _validation_dates(history: History, settings: Settings) -> list[pd.Timestamp]:
    """The latest dates at which the cascade had enough history to be fitted."""
    ledger, months = history.ledger, GRAIN_MONTHS[str(settings.grain)]
    dates = history.dates(year_end=history.data_end.month, months=months)[-MAX_DATES:]
    return [
        date
        for date in dates
        if month_of(date) + 1 - history_start(ledger) >= MIN_HISTORY_MONTHS
        and not why_too_thin(prepare(ledger, date, settings)[1])
    ]


def _validate(history: History, as_of: pd.Timestamp, settings: Settings) -> tuple[float, float]:
    """The cascade's signed error of the total, and its error by accident year."""
    revaluation = history.revalue(as_of, settings)
    scores = score_valuation(revaluation, history, detail=False).tables["measures"]
    row = scores.set_index(["measure", "method"]).loc[("paid", "cascade")]
    return row["total_error"], row["by_year_error"]
