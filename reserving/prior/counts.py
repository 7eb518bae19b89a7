"""Claim counts with an exposure offset: Poisson, negative binomial and their zero-inflated forms.

The mean is (1 - p) x exposure x exp(x'b), where p is the share of structural zeros, and the
negative binomial's variance is m + a m^2. One likelihood serves all four. A light ridge keeps a
level without claims from being priced at zero, which plain maximum likelihood would do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import digamma, expit, gammaln

from reserving.learners import Column
from reserving.learners.balanced import in_chunks, mean_of
from reserving.learners.inputs import design, plan_design

# Where each number's line may bend.
KNOTS = 3
# A normal prior on each log relativity, worth as much as this many claims.
RIDGE = 5.0
# Of the policies with claims, and of those without; above it, a weighted sample is fitted.
MOST_ROWS = 200_000
# On log a and logit p: wide enough to reach Poisson, narrow enough to keep gammaln exact.
BOUNDS = (-12.0, 6.0)


@dataclass(frozen=True, eq=False)
class CountModel:
    plan: np.ndarray
    coefficients: np.ndarray
    statistics: dict[str, float]

    def predict(self, task: str, features: np.ndarray) -> np.ndarray:
        score = in_chunks(lambda part: design(part, self.plan) @ self.coefficients[1:], features)
        return mean_of(self.coefficients[0] + score, "amount") * (1 - self.statistics["zero_share"])


def fit_counts(
    family: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    count: np.ndarray,
    exposure: np.ndarray,
    *,
    ridge: float = RIDGE,
) -> CountModel:
    """Fit on rows whose exposure is above 0."""
    has_claim, size = count > 0, len(count)
    chance = np.minimum(MOST_ROWS / np.where(has_claim, has_claim.sum(), (~has_claim).sum()), 1)
    rows = np.random.default_rng(0).random(size) < chance
    count, offset, weight = count[rows], np.log(exposure[rows]), 1 / chance[rows]
    plan = plan_design(features, columns, knots=KNOTS)
    matrix = np.column_stack([np.ones(len(count)), design(features[rows], plan)])
    penalty = np.append(0, np.full(len(plan), ridge))
    start = np.append(np.log(weight @ count / (weight @ np.exp(offset))), np.zeros(len(plan)))
    # In units of the Poisson information the problem is nearly round, and takes few steps.
    information = (matrix.T * (weight * np.exp(offset + start[0]))) @ matrix
    steps = np.linalg.inv(np.linalg.cholesky(information + np.diag(penalty + 1e-6))).T
    is_mixed, is_inflated = "binomial" in family, "inflated" in family
    unit = 1 / np.sqrt(weight @ count)

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        beta = start + steps @ point[2:]
        mean = mean_of(offset + matrix @ beta, "amount")
        shape = point[0] * unit if is_mixed else None
        zeros = point[1] * unit if is_inflated else None
        log_chance, by_score, by_shape, by_zeros = _likelihood(count, mean, shape, zeros)
        by_beta = steps.T @ ((weight * by_score) @ matrix - penalty * beta)
        slope = np.append([unit * weight @ by_shape, unit * weight @ by_zeros], by_beta)
        return penalty @ beta**2 / 2 - weight @ log_chance, -slope

    bounds = [tuple(np.divide(BOUNDS, unit))] * 2 + [(None, None)] * len(start)
    first = np.append(np.array([-1, -1]) / unit, np.zeros(len(start)))
    best = minimize(objective, first, jac=True, bounds=bounds, options={"maxiter": 300})
    beta = start + steps @ best.x[2:]
    log_likelihood = penalty @ beta**2 / 2 - best.fun
    parameters = np.linalg.matrix_rank(information, rtol=1e-10) + is_mixed + is_inflated
    statistics = information_criteria(log_likelihood, parameters, size) | {
        "dispersion": np.exp(best.x[0] * unit) * is_mixed,
        "zero_share": expit(best.x[1] * unit) * is_inflated,
    }
    return CountModel(plan, beta, statistics)


def information_criteria(log_likelihood: float, parameters: int, rows: int) -> dict[str, float]:
    return {
        "parameters": parameters,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": np.log(rows) * parameters - 2 * log_likelihood,
    }


def dispersion_test(count: np.ndarray, mean: np.ndarray) -> dict[str, float]:
    """Cameron and Trivedi's (1990) one-sided test of Poisson against variance m + a m^2."""
    from statsmodels.regression.linear_model import OLS

    fitted = OLS(((count - mean) ** 2 - count) / mean, mean).fit(cov_type="HC0")
    return {
        "pearson_ratio": float(np.mean((count - mean) ** 2 / mean)),
        "dispersion": float(fitted.params[0]),
        "p_value": float(stats.norm.sf(fitted.tvalues[0])),
    }


def _likelihood(
    count: np.ndarray, mean: np.ndarray, shape: float | None, zeros: float | None
) -> tuple[np.ndarray, ...]:
    """Each row's log likelihood, and its slopes in log mean, log a and logit p."""
    values = np.arange(count.max() + 1)
    place = count.astype(int)
    log_chance = count * np.log(mean) - gammaln(values + 1)[place]
    by_shape = by_zeros = np.zeros(len(count))
    if shape is None:
        log_chance, by_score = log_chance - mean, count - mean
    else:
        size = np.exp(-shape)
        stretch = np.log1p(mean / size)
        rising = gammaln(values + size) - gammaln(size) + values * shape
        log_chance += rising[place] - (count + size) * stretch
        by_score = (count - mean) / (1 + mean / size)
        by_shape = size * (stretch - (digamma(values + size) - digamma(size))[place]) + by_score
    if zeros is not None:
        either = np.where(count == 0, np.logaddexp(zeros, log_chance), log_chance)
        is_real = np.exp(log_chance - either)
        log_chance = either - np.logaddexp(0, zeros)
        by_score, by_shape = is_real * by_score, is_real * by_shape
        by_zeros = 1 - is_real - expit(zeros)
    return log_chance, by_score, by_shape, by_zeros
