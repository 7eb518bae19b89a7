"""Claim counts with an exposure offset: Poisson, negative binomial and their zero-inflated forms.

    m = exposure x exp(x'b),    mean = (1 - p) x m,    negative binomial variance = m + a m^2

p is the share of structural zeros (Lambert, 1992) and a the dispersion, so one likelihood serves
all four families. A light ridge penalty keeps a level without claims from being priced at zero, as
plain maximum likelihood would.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import digamma, expit, gammaln

from reserving.learners import Column
from reserving.learners.balanced import in_chunks, inverse_link
from reserving.learners.inputs import design, plan_design

# A numeric variable's effect is piecewise linear, with knots at its three quartiles.
KNOTS = 3
# A normal prior on each log relativity, worth as much as this many claims.
RIDGE = 5.0
# To bound the time of a fit, at most about this many policies with claims, and as many without, are
# sampled. Each is weighted by the inverse of its chance of being drawn.
MAX_ROWS = 200_000
# Bounds on ln a and logit p: low enough to reach the Poisson, but not so low that gammaln loses its
# precision.
BOUNDS = (-12.0, 6.0)


@dataclass(frozen=True, eq=False)
class CountModel:
    plan: np.ndarray
    coefficients: np.ndarray
    statistics: dict[str, float]

    def predict(self, features: np.ndarray) -> np.ndarray:
        score = in_chunks(lambda part: design(part, self.plan) @ self.coefficients[1:], features)
        mean = inverse_link(self.coefficients[0] + score, "amount")
        return mean * (1 - self.statistics["zero_share"])


def fit_counts(
    family: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    count: np.ndarray,
    exposure: np.ndarray,
    *,
    ridge: float = RIDGE,
) -> CountModel:
    """Maximise log likelihood - ridge x |b|^2 / 2, by L-BFGS-B. Every exposure must be above 0."""
    has_claim, size = count > 0, len(count)
    inclusion = np.minimum(MAX_ROWS / np.where(has_claim, has_claim.sum(), (~has_claim).sum()), 1)
    rows = np.random.default_rng(0).random(size) < inclusion
    count, offset, weight = count[rows], np.log(exposure[rows]), 1 / inclusion[rows]
    plan = plan_design(features, columns, knots=KNOTS)
    matrix = np.column_stack([np.ones(len(count)), design(features[rows], plan)])
    penalty = np.append(0, np.full(len(plan), ridge))
    start = np.append(np.log(weight @ count / (weight @ np.exp(offset))), np.zeros(len(plan)))
    # Preconditioning by the Poisson model's Fisher information makes the optimiser converge fast.
    information = (matrix.T * (weight * np.exp(offset + start[0]))) @ matrix
    preconditioner = np.linalg.inv(np.linalg.cholesky(information + np.diag(penalty + 1e-6))).T
    is_negative_binomial, is_inflated = "binomial" in family, "inflated" in family
    unit = 1 / np.sqrt(weight @ count)

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        beta = start + preconditioner @ point[2:]
        mean = inverse_link(offset + matrix @ beta, "amount")
        log_dispersion = point[0] * unit if is_negative_binomial else None
        logit_zero = point[1] * unit if is_inflated else None
        log_density, d_log_mean, d_log_dispersion, d_logit_zero = _likelihood(
            count, mean, log_dispersion, logit_zero
        )
        d_beta = preconditioner.T @ ((weight * d_log_mean) @ matrix - penalty * beta)
        gradient = np.append(
            [unit * weight @ d_log_dispersion, unit * weight @ d_logit_zero], d_beta
        )
        return penalty @ beta**2 / 2 - weight @ log_density, -gradient

    bounds = [tuple(np.divide(BOUNDS, unit))] * 2 + [(None, None)] * len(start)
    first = np.append(np.array([-1, -1]) / unit, np.zeros(len(start)))
    optimum = minimize(objective, first, jac=True, bounds=bounds, options={"maxiter": 300})
    beta = start + preconditioner @ optimum.x[2:]
    log_likelihood = penalty @ beta**2 / 2 - optimum.fun
    parameters = np.linalg.matrix_rank(information, rtol=1e-10) + is_negative_binomial + is_inflated
    statistics = information_criteria(log_likelihood, parameters, size) | {
        "dispersion": np.exp(optimum.x[0] * unit) * is_negative_binomial,
        "zero_share": expit(optimum.x[1] * unit) * is_inflated,
    }
    return CountModel(plan, beta, statistics)


def information_criteria(log_likelihood: float, parameters: int, rows: int) -> dict[str, float]:
    """AIC = 2k - 2 ln L (Akaike, 1974) and BIC = k ln n - 2 ln L (Schwarz, 1978)."""
    return {
        "parameters": parameters,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": np.log(rows) * parameters - 2 * log_likelihood,
    }


def dispersion_test(count: np.ndarray, mean: np.ndarray) -> dict[str, float]:
    """Test Poisson counts y of mean m against the variance m + a m^2 (Cameron and Trivedi, 1990).

    The `dispersion` a is the slope of ((y - m)^2 - y) / m on m, without intercept. The `p_value` is
    one-sided, for a > 0, with a robust standard error.
    """
    from statsmodels.regression.linear_model import OLS

    fitted = OLS(((count - mean) ** 2 - count) / mean, mean).fit(cov_type="HC0")
    return {
        "pearson_ratio": float(np.mean((count - mean) ** 2 / mean)),
        "dispersion": float(fitted.params[0]),
        "p_value": float(stats.norm.sf(fitted.tvalues[0])),
    }


def _likelihood(
    count: np.ndarray, mean: np.ndarray, log_dispersion: float | None, logit_zero: float | None
) -> tuple[np.ndarray, ...]:
    """Each row's log likelihood, and its derivatives in ln m, ln a and logit p."""
    values = np.arange(count.max() + 1)
    place = count.astype(int)
    log_density = count * np.log(mean) - gammaln(values + 1)[place]
    d_log_dispersion = d_logit_zero = np.zeros(len(count))
    if log_dispersion is None:
        log_density, d_log_mean = log_density - mean, count - mean
    else:
        size = np.exp(-log_dispersion)
        log_ratio = np.log1p(mean / size)
        rising = gammaln(values + size) - gammaln(size) + values * log_dispersion
        log_density += rising[place] - (count + size) * log_ratio
        d_log_mean = (count - mean) / (1 + mean / size)
        d_log_dispersion = (
            size * (log_ratio - (digamma(values + size) - digamma(size))[place]) + d_log_mean
        )
    if logit_zero is not None:
        log_mixture = np.where(count == 0, np.logaddexp(logit_zero, log_density), log_density)
        not_structural = np.exp(log_density - log_mixture)
        log_density = log_mixture - np.logaddexp(0, logit_zero)
        d_log_mean, d_log_dispersion = (
            not_structural * d_log_mean,
            not_structural * d_log_dispersion,
        )
        d_logit_zero = 1 - not_structural - expit(logit_zero)
    return log_density, d_log_mean, d_log_dispersion, d_logit_zero
