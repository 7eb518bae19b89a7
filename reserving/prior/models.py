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
# A leaf with this many claims knows its frequency to about 12%, and its cost about as well.
CLAIMS_A_LEAF = 70
# A normal prior on each log relativity of cost, worth as much as this many claims.
COST_RIDGE = 30.0
MOST_ROWS = 200_000
QQ_POINTS = 200


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model. A GLM has `statistics` of its fit, and one of cost has `quantiles` to plot."""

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
    used = exposure > 0
    features, count, exposure = features[used], count[used], exposure[used]
    if name in get_args(CountFamily):
        model = fit_counts(name, features, columns, count, exposure)
        return Fitted(partial(model.predict, "rate"), model.statistics)
    task = Task("amount", count / exposure, exposure, power=1)
    return Fitted(_learn(name, features, columns, task, float(np.mean(count > 0)), seed))


def fit_severity(
    name: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    average: np.ndarray,
    count: np.ndarray,
    seed: int,
) -> Fitted:
    """Fit positive average costs, weighted by their counts."""
    task = Task("amount", average, count, power=2)
    if name not in get_args(CostFamily):
        return Fitted(_learn(name, features, columns, task, 1.0, seed))
    log_cost = np.log(average)
    if name == "gamma":
        predict = fit_glm(features, columns, task, seed)
        mean = predict(features)
        shape = count / max(np.mean(count * (average / mean - 1) ** 2), 1e-9)
        law = stats.gamma(shape, scale=mean / shape)
    else:
        predict_log = fit_glm(features, columns, Task("change", log_cost, count), seed)
        median = np.exp(predict_log(features))
        spread = np.sqrt(max(np.mean(count * (log_cost - np.log(median)) ** 2), 1e-9) / count)
        law = stats.lognorm(spread, scale=median)
        # exp(s^2 / 2) is right only if the law is; balancing to the data is right regardless.
        smearing = count @ average / (count @ median)

        def predict(features: np.ndarray) -> np.ndarray:
            return smearing * np.exp(predict_log(features))

    parameters = len(plan_design(features, columns, knots=KNOTS)) + 2
    parameters -= sum(column.levels > 0 for column in columns)
    shares = (np.arange(QQ_POINTS) + 0.5) / QQ_POINTS
    residuals = stats.norm.ppf(np.clip(law.cdf(average), 1e-12, 1 - 1e-12))
    quantiles = {"expected": stats.norm.ppf(shares), "actual": np.quantile(residuals, shares)}
    statistics = information_criteria(law.logpdf(average).sum(), parameters, len(count))
    return Fitted(predict, statistics, pd.DataFrame(quantiles))


def fit_glm(features: np.ndarray, columns: tuple[Column, ...], task: Task, seed: int) -> Rate:
    events = max(int(np.count_nonzero(task.target)), 1)
    options = {"strength": COST_RIDGE / events, "knots": KNOTS, "max_rows": MOST_ROWS}
    return _fit(make_learner("glm", options), features, columns, task, seed)


def _learn(
    name: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    task: Task,
    claims_a_row: float,
    seed: int,
) -> Rate:
    if name == "flat":
        mean = np.average(task.target, weights=task.weight)
        return lambda features: np.full(len(features), mean)
    rows, (weight,) = sample([task], MOST_ROWS, np.random.default_rng(seed))
    task = Task(task.kind, task.target[rows], weight, task.power)
    leaf = float(CLAIMS_A_LEAF / claims_a_row * len(rows) / len(features))
    if name == "tree":
        learner = make_learner(PrunedTree(min_share=float(np.clip(leaf / len(rows), 0.005, 0.5))))
    elif name == "random_forest":
        # A branch ends where none of the variables drawn can split, so of a few, most are drawn.
        share = min(max(0.5, 3 / len(columns)), 1.0)
        options = {"min_leaf": leaf, "trees": 60, "feature_share": share, "max_rows": MOST_ROWS}
        learner = make_learner(name, options)
    else:
        # Costs are noisier than counts, and bear fewer and shallower trees.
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
