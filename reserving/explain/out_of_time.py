"""Checks of the model on payments that it has not seen: it is fitted again at an earlier date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving.backtest.metrics import by_level
from reserving.data.panel import Panel, build_panel
from reserving.data.reading import read_claims
from reserving.errors import InputError, nearest
from reserving.estimate import Estimate
from reserving.estimate.revaluation import History
from reserving.explain.driver_groups import coherent, drivers_of
from reserving.explain.effects import permutation_importance, ranked_by_importance
from reserving.explain.models import ClaimModel, claim_models

# Each driver is shuffled this many times, among at most this many claims. The cost is their
# product, and three shuffles are enough to show a spread.
REPEATS, SHUFFLED_CLAIMS = 3, 3_000


@dataclass(frozen=True, eq=False)
class Holdout:
    """The book as it stood `periods` ago, with the models that were fitted then.

    Attributes:
        actual, expected: By the number of each claim then open, its payments since.
    """

    panel: Panel
    models: tuple[ClaimModel, ...]
    periods: int
    actual: pd.Series
    expected: pd.Series


def hold_out(now: Estimate, months: int) -> Holdout:
    calendar = now.calendar
    if not isinstance(months, int) or months <= 0 or months % calendar.months:
        raise InputError(f"months is {months!r}. Give a multiple of {calendar.months}, the grain.")
    if any(each.model is None and not each.is_fallback for each in now.segments):
        raise InputError(
            "The learner was not stored, so it cannot be fitted again. Run the close in Python "
            "and use its explain()."
        )
    periods = months // calendar.months
    date = pd.Timestamp(calendar.end_date(-periods)[()])
    models: tuple[ClaimModel, ...] = ()
    if -periods > max(now.panel.first_period, now.panel.known_from.min()):
        revaluation = History.of(now).revalue(date, now.settings)
        models = claim_models(revaluation.estimate)
    if not models:
        raise InputError(
            f"At {date.date()} the book had no open claim, or too little history for a model, so "
            "there is nothing to check out of time. Try fewer months."
        )
    expected = pd.concat(
        [pd.Series(_cash(model, model.states, periods), model.claims) for model in models]
    )
    actual = pd.Series(revaluation.outcome.paid[expected.index], expected.index)
    return Holdout(revaluation.estimate.panel, models, periods, actual, expected)


def _cash(model: ClaimModel, mixed: pd.DataFrame, periods: int) -> np.ndarray:
    return model.fitted.expected_cash(
        coherent(mixed), np.arange(model.fitted.tail.length) < periods
    )


def compute_permutation(holdout: Holdout, seed: int) -> pd.DataFrame:
    """`Explanation.permutation_importance`. Drivers are shuffled among one model's claims."""
    share, parts, error = min(SHUFFLED_CLAIMS / len(holdout.actual), 1), [], 0.0
    for model in holdout.models:
        states = model.states.sample(int(np.ceil(share * len(model.claims))), random_state=seed)
        table, own_error = _shuffle(holdout, model, states, seed)
        parts.append(table.assign(spread=table["spread"] ** 2))
        error += own_error
    table = pd.concat(parts).groupby("feature", as_index=False)[["importance", "spread"]].sum()
    table["importance"] /= error or 1.0
    table["spread"] = np.sqrt(table["spread"]) / (error or 1.0)
    return ranked_by_importance(table)


def _shuffle(
    holdout: Holdout, model: ClaimModel, states: pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, float]:
    actual, expected = (
        each[states.index].to_numpy() for each in (holdout.actual, holdout.expected)
    )
    # The loss is Pearson's chi-square, sum (actual - predicted)^2 / variance. Like squared error
    # it is lowest at the true mean, but the largest claims do not dominate it.
    variance = np.abs(expected) + (holdout.expected.abs().mean() or 1.0)

    def loss(predicted: np.ndarray) -> float:
        return float(((actual - predicted) ** 2 / variance).sum())

    table = permutation_importance(
        lambda mixed: _cash(model, mixed, holdout.periods),
        states,
        loss=loss,
        groups=drivers_of(states),
        repeats=REPEATS,
        seed=seed,
    )
    return table, loss(expected)


def compute_actual_expected(
    holdout: Holdout, attribute: str | pd.Series, ledger: Any
) -> pd.DataFrame:
    """`Explanation.actual_vs_expected`, with sums over each level's claims:

    ratio          = sum actual / sum expected
    standard error = sqrt(sum (actual - expected)^2) / |sum expected|
    """
    levels = _levels(holdout, attribute, ledger)
    table = by_level(holdout.actual, holdout.expected, levels).rename(columns={"rows": "claims"})
    squares = by_level((holdout.actual - holdout.expected) ** 2, holdout.expected, levels)["actual"]
    table["standard_error"] = np.sqrt(squares) / table["expected"].abs().replace(0, np.nan)
    return table.drop(columns="weight")


def _levels(holdout: Holdout, attribute: str | pd.Series, ledger: Any) -> pd.Series:
    """Each claim's level as it was known then: a later one may have followed from the payments."""
    panel = holdout.panel
    ids = panel.claim_id[holdout.actual.index]
    if isinstance(attribute, pd.Series):
        values = attribute.set_axis(attribute.index.astype(str))
    else:
        if ledger is not None:
            panel = build_panel(read_claims(ledger), panel.calendar)
        if attribute not in panel.attributes:
            raise InputError(
                f'There is no attribute "{attribute}". {nearest(attribute, panel.attributes)} For '
                "one that was kept out of the model, give the ledger that holds it."
            )
        values = panel.attribute(attribute, panel.last_row).set_axis(panel.claim_id)
    if values.index.has_duplicates or not ids.isin(values.index).any():
        raise InputError(
            "The attribute must have one value for each claim id, and ids such as "
            f"{', '.join(ids[:3])}."
        )
    return values.reindex(ids)
