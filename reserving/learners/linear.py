"""Linear regression, and a GLM with a ridge or lasso penalty."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserving.learners.balanced import BalancedModel, inverse_link, read_arrays, scaled_sample
from reserving.learners.base import Column, Task
from reserving.learners.inputs import (
    design,
    plan_design,
    require_positive,
    varying,
)

# A tiny ridge, so that collinear columns still give one solution.
JITTER = 1e-6
# Reweighted least squares normally converges in under ten; R's glm also stops at 25.
MAX_ITERATIONS = 25
# Stop when a step improves the loss, which is near 1, by less than this.
TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class LinearModel(BalancedModel):
    def raw(self, task: str, features: np.ndarray) -> np.ndarray:
        beta = self.arrays[f"{task}.coefficients"]
        score = beta[0] + design(features, self.arrays["design"]) @ beta[1:]
        return score if self.name == "linear" else inverse_link(score, self.kind(task))


@dataclass(frozen=True)
class Linear:
    """Weighted least squares for every task, the closing probability included."""

    max_rows: int = 200_000

    def __post_init__(self) -> None:
        require_positive(self, "max_rows")

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> LinearModel:
        plan = plan_design(features, columns)
        return _fit("linear", self._coefficients, features, plan, tasks, self.max_rows, seed)

    @staticmethod
    def load(files: Mapping[str, bytes]) -> LinearModel:
        return LinearModel("linear", read_arrays(files))

    def _coefficients(self, matrix: np.ndarray, task: Task) -> np.ndarray:
        return _least_squares(matrix, task.target, task.weight)


@dataclass(frozen=True)
class Glm:
    """Logistic for a probability, Tweedie with a log link for an amount, normal for a change.

    It minimises half the mean deviance plus `strength` x (|b|^2 / 2 for ridge, |b| for lasso).
    Each number enters as a line that may bend at `knots` quantiles.
    """

    penalty: Literal["ridge", "lasso"] = "ridge"
    strength: float = 0.003
    knots: int = 3
    max_rows: int = 60_000

    def __post_init__(self) -> None:
        require_positive(self, "max_rows")
        require_positive(self, "strength", "knots", allow_zero=True)

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> LinearModel:
        plan = plan_design(features, columns, knots=self.knots)
        return _fit("glm", self._coefficients, features, plan, tasks, self.max_rows, seed)

    @staticmethod
    def load(files: Mapping[str, bytes]) -> LinearModel:
        return LinearModel("glm", read_arrays(files))

    def _coefficients(self, matrix: np.ndarray, task: Task) -> np.ndarray:
        """Iteratively reweighted least squares (McCullagh and Nelder, 1989).

        Each iteration regresses the working response, score - gradient / curvature, on the design,
        with the curvature as weight. A step that raises the loss is halved until it does not.
        """
        ridge, lasso = (self.strength, 0.0) if self.penalty == "ridge" else (0.0, self.strength)

        def assess(beta: np.ndarray) -> tuple[float, np.ndarray]:
            score = beta[0] + matrix @ beta[1:].astype(np.float32)
            penalty = ridge * beta[1:] @ beta[1:] / 2 + lasso * np.abs(beta[1:]).sum()
            return np.average(_loss(score, task), weights=task.weight) + penalty, score

        beta = np.zeros(matrix.shape[1] + 1)
        loss, score = assess(beta)
        for _ in range(MAX_ITERATIONS):
            slope, curvature = _derivatives(score, task)
            working = score - slope / curvature
            step = _least_squares(matrix, working, task.weight * curvature, ridge, lasso) - beta
            while (trial := assess(beta + step))[0] > loss and np.abs(step).max() > TOLERANCE:
                step /= 2
            beta, gain, (loss, score) = beta + step, loss - trial[0], trial
            if gain < TOLERANCE or task.kind == "change":
                break
        return beta


def _fit(
    learner: str,
    solve: Callable[[np.ndarray, Task], np.ndarray],
    features: np.ndarray,
    plan: np.ndarray,
    tasks: Mapping[str, Task],
    max_rows: int,
    seed: int,
) -> LinearModel:
    """Fit each task on its own sample, with the coefficients that `solve` finds."""
    random, arrays = np.random.default_rng(seed), {"design": plan}
    for name, task in varying(tasks).items():
        rows, (sampled,) = scaled_sample([task], max_rows, random)
        arrays[f"{name}.coefficients"] = solve(design(features[rows], plan), sampled)
    return LinearModel(learner, arrays).balanced(features, tasks)


def _loss(score: np.ndarray, task: Task) -> np.ndarray:
    """Half the unit deviance, less the terms that do not depend on the linear predictor s.

    change       (s - y)^2 / 2
    probability  ln(1 + e^s) - y s
    amount       m^(2 - p) / (2 - p) - y m^(1 - p) / (1 - p), with m = e^s and ln m for m^0 / 0
    """
    if task.kind == "change":
        return (score - task.target) ** 2 / 2
    if task.kind == "probability":
        return np.logaddexp(0, score) - task.target * score
    mean = inverse_link(score, task.kind)
    first, second = (
        np.log(mean) if q == 0 else mean**q / q for q in np.subtract((1, 2), task.power)
    )
    return second - task.target * first


def _derivatives(score: np.ndarray, task: Task) -> tuple[np.ndarray, np.ndarray]:
    """The loss's first derivative in the linear predictor, and its expected second derivative."""
    mean = inverse_link(score, task.kind)
    if task.kind == "amount":
        return (mean - task.target) * mean ** (1 - task.power), mean ** (2 - task.power)
    return mean - task.target, mean * (1 - mean) if task.kind == "probability" else np.ones_like(
        mean
    )


def _least_squares(
    matrix: np.ndarray, target: np.ndarray, weight: np.ndarray, ridge: float = 0, lasso: float = 0
) -> np.ndarray:
    """The intercept, which is not penalised, and the slopes b that minimise:

    mean of weight x (target - intercept - x'b)^2 / 2 + ridge x |b|^2 / 2 + lasso x |b|
    """
    root = np.sqrt(weight / len(weight))
    scaled = matrix * root[:, None]
    centre, level = root @ scaled / (root @ root), np.average(target, weights=weight)
    gram = scaled.T @ scaled - (root @ root) * np.outer(centre, centre)
    gram += (ridge + JITTER) * np.eye(len(gram))
    moment = (root * (target - level)) @ scaled
    if lasso:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import Lasso

        # A square problem with the same Gram matrix has the same solution, and is far smaller.
        lower = np.linalg.cholesky(gram)
        solver = Lasso(lasso / len(gram), fit_intercept=False)
        with warnings.catch_warnings():
            # The coefficients of correlated ramps converge slowly, long after the fit has.
            warnings.simplefilter("ignore", ConvergenceWarning)
            slopes = solver.fit(lower.T, np.linalg.solve(lower, moment)).coef_
    else:
        slopes = np.linalg.solve(gram, moment)
    return np.append(level - centre @ slopes, slopes)
