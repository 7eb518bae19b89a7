"""The frequency and severity models, by name. Each predicts a rate from the coded variables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd
from scipy import stats

from reserving.learners import Column, Learner, Task, make_learner
from reserving.learners.inputs import plan_design, sample
from reserving.prior.counts import KNOTS, fit_counts, information_criteria
from reserving.prior.pruning import PrunedTree
from reserving.prior.settings import CostFamily, CountFamily

Rate = Callable[[np.ndarray], np.ndarray]
# A frequency from 70 claims has a relative standard error of 1 / sqrt(70) = 12%, and so has an
# average cost whose coefficient of variation is 1.
CLAIMS_PER_LEAF = 70
# A normal prior on each log relativity of cost, worth as much as this many claims.
COST_RIDGE = 30.0
# Larger books are sampled, to bound the time of a fit.
MAX_ROWS = 200_000
# Enough points for a smooth QQ plot.
QQ_POINTS = 200


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fitted model. A GLM also has `statistics`, and a severity GLM `quantiles` for a QQ plot."""

    predict: Rate
    statistics: dict[str, float] = field(default_factory=dict)
    quantiles: pd.DataFrame | None = None


def fit_frequency(
    name: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    count: np.ndarray,
    exposure: np.ndarray,
    seed: int,
) -> Fitted:
    """Fit claims per unit of exposure, on the rows that have exposure."""
    used = exposure > 0
    features, count, exposure = features[used], count[used], exposure[used]
    if name in get_args(CountFamily):
        model = fit_counts(name, features, columns, count, exposure)
        return Fitted(model.predict, model.statistics)
    task = Task("amount", count / exposure, exposure, power=1)
    return Fitted(
        _fit_nonparametric(name, features, columns, task, float(np.mean(count > 0)), seed)
    )


def fit_severity(
    name: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    average: np.ndarray,
    count: np.ndarray,
    seed: int,
) -> Fitted:
    """Fit positive average costs y, each the mean of n claims.

        gamma      ln E[y] = x'b; the shape is n / phi, with phi = mean of n (y / E[y] - 1)^2
        lognormal  E[ln y] = x'b; the prediction is exp(x'b) x sum(n y) / sum(n exp(x'b))

    The QQ plot is of quantile residuals: the normal quantile of each cost's fitted distribution
    function (Dunn and Smyth, 1996).
    """
    task = Task("amount", average, count, power=2)
    if name not in get_args(CostFamily):
        return Fitted(_fit_nonparametric(name, features, columns, task, 1.0, seed))
    log_cost = np.log(average)
    if name == "gamma":
        predict = fit_glm(features, columns, task, seed)
        mean = predict(features)
        shape = count / max(np.mean(count * (average / mean - 1) ** 2), 1e-9)
        distribution = stats.gamma(shape, scale=mean / shape)
    else:
        predict_log = fit_glm(features, columns, Task("change", log_cost, count), seed)
        median = np.exp(predict_log(features))
        spread = np.sqrt(max(np.mean(count * (log_cost - np.log(median)) ** 2), 1e-9) / count)
        distribution = stats.lognorm(spread, scale=median)
        # The textbook factor exp(s^2 / 2) is right only if costs really are lognormal. Balancing
        # to the observed total is right for any distribution.
        smearing = count @ average / (count @ median)

        def predict(features: np.ndarray) -> np.ndarray:
            return smearing * np.exp(predict_log(features))

    parameters = len(plan_design(features, columns, knots=KNOTS)) + 2
    parameters -= sum(column.levels > 0 for column in columns)
    shares = (np.arange(QQ_POINTS) + 0.5) / QQ_POINTS
    residuals = stats.norm.ppf(np.clip(distribution.cdf(average), 1e-12, 1 - 1e-12))
    quantiles = {"expected": stats.norm.ppf(shares), "actual": np.quantile(residuals, shares)}
    statistics = information_criteria(distribution.logpdf(average).sum(), parameters, len(count))
    return Fitted(predict, statistics, pd.DataFrame(quantiles))


def fit_glm(features: np.ndarray, columns: tuple[Column, ...], task: Task, seed: int) -> Rate:
    events = max(int(np.count_nonzero(task.target)), 1)
    options = {"strength": COST_RIDGE / events, "knots": KNOTS, "max_rows": MAX_ROWS}
    return _fit(make_learner("glm", options), features, columns, task, seed)


def _fit_nonparametric(
    name: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    task: Task,
    claims_per_row: float,
    seed: int,
) -> Rate:
    if name == "flat":
        mean = np.average(task.target, weights=task.weight)
        return lambda features: np.full(len(features), mean)
    rows, (weight,) = sample([task], MAX_ROWS, np.random.default_rng(seed))
    task = Task(task.kind, task.target[rows], weight, task.power)
    leaf = float(CLAIMS_PER_LEAF / claims_per_row * len(rows) / len(features))
    if name == "tree":
        learner = make_learner(PrunedTree(min_share=float(np.clip(leaf / len(rows), 0.005, 0.5))))
    elif name == "random_forest":
        # A branch stops if none of the variables drawn can split it, so at least three are drawn.
        share = min(max(0.5, 3 / len(columns)), 1.0)
        options = {"min_leaf": leaf, "trees": 60, "feature_share": share, "max_rows": MAX_ROWS}
        learner = make_learner(name, options)
    else:
        # Costs are noisier than counts, so they get fewer and shallower trees.
        trees, depth = (150, 3) if task.power == 1 else (40, 2)
        options = {"min_leaf": leaf, "trees": trees, "depth": depth, "learning_rate": 0.06}
        learner = make_learner(name, options)
    return _fit(learner, features[rows], columns, task, seed)


def _fit(
    learner: Learner, features: np.ndarray, columns: tuple[Column, ...], task: Task, seed: int
) -> Rate:
    groups = np.arange(len(features))
    model = learner.fit(features, columns, {"rate": task}, groups=groups, seed=seed)
    return partial(model.predict, "rate")
