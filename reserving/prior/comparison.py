"""Compares the models on policies that they have not seen, and chooses a pair for each cover.

The zones, classes, trend and large-loss threshold are all found afresh within each split.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.backtest import metrics
from reserving.errors import InputError
from reserving.learners.inputs import held_out
from reserving.prior.cover import Candidates, average_costs, fit_cover, has_enough
from reserving.prior.maturity import Experience
from reserving.prior.models import fit_frequency
from reserving.prior.rating import Rating, fit_rating
from reserving.prior.settings import Settings

# Each test year costs a fit of every model, and the latest years are the most relevant.
ROLLING_YEARS = 3
# Without years to roll over, this share of policies is held out: enough claims to rank the models,
# while most are left to fit them.
TEST_SHARE = 0.25
# The Tweedie power of the deviance that scores each part: 1 is Poisson and 2 is gamma.
POWERS = {"frequency": 1, "severity": 2, "loss": 1}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Out-of-sample results.

    Attributes:
        method: How policies were held out, in words.
        scores: By `cover`, `part` (frequency, severity, or their product, loss) and `model`.
        segments: The same models' actual against expected, by decile and by each variable.
        gains: The Gini of a Poisson GLM without and with the zone or class.
        chosen: For each cover, the frequency and severity models with the lowest deviance.
    """

    method: str
    scores: pd.DataFrame
    segments: pd.DataFrame
    gains: pd.DataFrame
    chosen: dict[str, tuple[str, str]]


@dataclass(frozen=True, eq=False)
class _Split:
    rating: Rating
    training: Experience
    test: Experience
    training_features: np.ndarray
    test_features: np.ndarray


def compare(
    experience: Experience, is_test: np.ndarray | None, variables: Sequence[str], settings: Settings
) -> Comparison:
    method, masks = _hold_out(experience, is_test, settings.seed)
    splits = []
    for fit, test in masks:
        training, held = experience.take(fit), experience.take(test)
        rating = fit_rating(training, variables, settings)
        matrices = rating.matrix(training.attributes), rating.matrix(held.attributes)
        splits.append(_Split(rating, training, held, *matrices))
    levels = pd.concat([split.rating.frame(split.test.attributes) for split in splits])
    scores, segments, chosen = [], [], {}
    for cover in experience.counts:
        models = (settings.frequency, settings.severity, settings)
        fits = [
            (
                split,
                fit_cover(
                    cover,
                    split.training_features,
                    split.rating.coding.columns,
                    split.training,
                    *models,
                ),
            )
            for split in splits
        ]
        best: dict[str, str] = {}
        for part in POWERS:
            rows = pd.concat(
                [_predictions(part, *each, best) for each in fits], keys=range(len(fits))
            )
            table = _scores(rows, POWERS[part])
            best[part] = table["model"][table["deviance"].fillna(np.inf).idxmin()]
            scores.append(table.assign(cover=cover, part=part, chosen=table["model"] == best[part]))
            segments.append(_segments(rows, levels).assign(cover=cover, part=part))
        chosen[cover] = best["frequency"], best["severity"]
    score_table, segment_table = (
        pd.concat(each).set_index(["cover", "part", "model"]).reset_index()
        for each in (scores, segments)
    )
    return Comparison(method, score_table, segment_table, _gains(splits, settings.seed), chosen)


def _hold_out(
    experience: Experience, is_test: np.ndarray | None, seed: int
) -> tuple[str, list[tuple[np.ndarray, np.ndarray]]]:
    """How policies are held out, in words, and the training and test rows of each split."""

    def can_fit(rows: np.ndarray) -> bool:
        return all(has_enough(experience.take(rows), cover) for cover in experience.counts)

    is_exposed, method = experience.exposure > 0, "the rows marked as test"
    if is_test is None:
        year = experience.year.round()
        latest = np.unique(year[is_exposed])[2:][-ROLLING_YEARS:]
        if tested := [each for each in latest if can_fit(year < each)]:
            names = ", ".join(f"{each:.0f}" for each in tested)
            masks = [(year < each, year == each) for each in tested]
            return f"each of {names}, from the years before it", masks
        is_test = held_out(experience.policy, TEST_SHARE, np.random.default_rng(seed))
        method = f"a random {TEST_SHARE:.0%} of the policies"
    if not (can_fit(~is_test) and (is_test & is_exposed).any()):
        raise InputError(
            f"With {method} held out, there are too few claims to fit or no policies to test on. "
            'Give more policies, merge small covers, or mark rows "test" in the holdout column.'
        )
    return method, [(~is_test, is_test)]


def _predictions(part: str, split: _Split, fits: Candidates, best: dict[str, str]) -> pd.DataFrame:
    """The held-out rows' `actual` and `weight`, and a column for each model."""
    test, cover = split.test, fits.cover
    count, weight = test.counts[cover].to_numpy(), test.exposure
    per_exposure = 1 / np.where(weight > 0, weight, np.inf)
    if part == "frequency":
        actual = count * per_exposure
        models = {name: fit.predict(split.test_features) for name, fit in fits.frequency.items()}
    elif part == "severity":
        average = average_costs(test, cover)
        actual = fits.treatment.capped(average * test.development, test.year)
        weight = count * fits.treatment.is_ordinary(average)
        models = {name: fit.predict(split.test_features) for name, fit in fits.severity.items()}
    else:
        actual = test.costs[cover].to_numpy() * test.development * per_exposure
        model = fits.choose(
            best["frequency"], best["severity"], split.training_features, split.training
        )
        models = {" x ".join(best.values()): model.loss(split.test_features, test.year)}
    return pd.DataFrame({"actual": actual, "weight": weight, **models})


def _scores(rows: pd.DataFrame, power: float) -> pd.DataFrame:
    """Each model's scores on the held-out rows, whose first index level is the split.

    The Gini is worked out within each split and then averaged, because splits differ in their
    overall level.
    """
    actual, weight = rows["actual"].to_numpy(), rows["weight"].to_numpy()
    splits = [split for _, split in rows.groupby(level=0)]
    return pd.DataFrame(
        {
            "model": name,
            "deviance": metrics.deviance(actual, rows[name], power=power, weight=weight),
            "rmse": metrics.rmse(actual, rows[name], weight=weight),
            "gini": pd.Series(
                [metrics.gini(s["actual"], s[name], weight=s["weight"]) for s in splits]
            ).mean(),
            "actual_over_expected": weight @ actual / (weight @ rows[name] or np.nan),
        }
        for name in rows.columns[2:]
    )


def _segments(rows: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    tables, actual, weight = [], rows["actual"], rows["weight"]
    for name in rows.columns[2:]:
        deciles = metrics.by_decile(actual, rows[name], weight=weight).astype({"decile": str})
        parts = {"(decile)": deciles.rename(columns={"decile": "level"})}
        parts |= {v: metrics.by_level(actual, rows[name], levels[v], weight=weight) for v in levels}
        tables.append(pd.concat(parts, names=["variable"]).reset_index(0).assign(model=name))
    return pd.concat(tables)


def _gains(splits: Sequence[_Split], seed: int) -> pd.DataFrame:
    """What each grouping adds to a Poisson GLM of all covers' frequency, as a mean over splits."""
    rows = []
    for split in splits:
        columns, exposure = split.rating.coding.columns, split.training.exposure
        count = split.training.counts.sum(axis=1).to_numpy()
        for name in split.rating.groupings:
            for label in ("without", "with"):
                training_features = split.training_features.copy()
                if label == "without":
                    training_features[:, list(split.rating.coding.levels).index(name)] = 0
                model = fit_frequency("poisson", training_features, columns, count, exposure, seed)
                training = _gini_and_deviance(
                    split.training, model.predict(split.training_features)
                )
                test = _gini_and_deviance(split.test, model.predict(split.test_features))
                rows.append((name, label, training[0], *test))
    heads = ["grouping", "model", "training_gini", "test_gini", "test_deviance"]
    table = pd.DataFrame(rows, columns=heads).groupby(heads[:2], sort=False, as_index=False).mean()
    gained = table["test_gini"] - table.groupby("grouping")["test_gini"].transform("first")
    return table.assign(gini_gained=gained, gap=table["training_gini"] - table["test_gini"])


def _gini_and_deviance(experience: Experience, predicted: np.ndarray) -> tuple[float, float]:
    actual, weight = experience.frequency, experience.exposure
    deviance = metrics.deviance(actual, predicted, power=1, weight=weight)
    return metrics.gini(actual, predicted, weight=weight), deviance
