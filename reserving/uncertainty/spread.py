"""How far each open claim may miss its estimate, learnt by trees from all that is known of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.learners import Column, Task
from reserving.learners.boosting import Boosting

# The spread only sorts claims into classes, so a small model serves for every learner.
TREES = Boosting(trees=28, depth=4, learning_rate=0.2, min_leaf=10)
# An error can be many times the claim's size. It is capped at this quantile.
CAP_QUANTILE = 0.998
# No state is ever quite sure, and the gamma deviance needs a target above nil.
LEAST_SPREAD = 0.01
# A precedent that is still open needs its claim's spread today, so the fit is repeated.
ROUNDS = 3
# Newton's method has settled well before so many steps.
STEPS = 10


def fit_spread(
    past: pd.DataFrame,
    now: pd.DataFrame,
    *,
    claim: np.ndarray,
    seen: np.ndarray,
    left: np.ndarray,
    weight: np.ndarray,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The spread of each past state, out of fold, and of each of today's, as a share of its size.

    The error that a past state has shown and the error still to come are uncorrelated, so the
    trees learn  sqrt(seen^2 + (left x today's spread of the same claim)^2).

    Args:
        past, now: `open_states`. Today's are indexed by claim.
        seen, left: By past state and as shares of its size: its error so far, and its claim's size
            today, which is nil once the claim has closed.
    """
    columns = tuple(Column(name) for name in now)
    matrix, today = (each.to_numpy(np.float32) for each in (past, now))
    same_claim = now.reindex(claim).to_numpy(np.float32)
    is_odd = pd.util.hash_array(claim) % 2 == 1
    to_come = np.full(len(claim), min(np.average(seen**2, weights=weight) ** 0.5, 1))
    for _ in range(ROUNDS):
        error = np.hypot(seen, left * to_come)
        target = np.minimum(error, np.quantile(error, CAP_QUANTILE)) + LEAST_SPREAD
        tasks = {
            "even": Task("amount", target, weight * ~is_odd, power=2),
            "odd": Task("amount", target, weight * is_odd, power=2),
        }
        model = TREES.fit(matrix, columns, tasks, groups=claim, seed=seed % 2**31)
        to_come = np.mean([model.predict(half, same_claim) for half in tasks], axis=0)
    held_out = np.where(is_odd, model.predict("even", matrix), model.predict("odd", matrix))
    return held_out, np.mean([model.predict(half, today) for half in tasks], axis=0)


@dataclass(frozen=True, eq=False)
class Overruns:
    """By past state: how far it passed its estimate, as a share; its class; and its claim."""

    amount: np.ndarray
    place: np.ndarray
    claim: np.ndarray

    def slope(self, by: np.ndarray, weight: np.ndarray, prior: tuple[float, float]) -> float:
        """The slope b in a quasi-Poisson fit of  overrun = level of the class x exp(b x `by`).

        It is credibility-weighted with the `prior` mean and standard deviation. The standard
        error takes each claim as one observation.
        """
        actual = weight * np.minimum(self.amount, np.quantile(self.amount, CAP_QUANTILE))
        (usual, spread), slope = prior, 0.0
        for _ in range(STEPS):
            exposure = weight * np.exp(slope * by)
            expected = exposure * self._class_ratio(actual, exposure)
            centred = by - self._class_ratio(expected * by, expected)
            information, scores = expected @ centred**2, centred * (actual - expected)
            if information <= 1e-9 * expected.sum():
                return usual
            slope += np.clip(scores.sum() / information, -spread, spread)
        variance = (np.bincount(self.claim, scores) ** 2).sum() / information**2
        return float(usual + (slope - usual) * spread**2 / (spread**2 + variance))

    def _class_ratio(self, values: np.ndarray, to: np.ndarray) -> np.ndarray:
        sums = [np.bincount(self.place, each) for each in (values, to)]
        return (sums[0] / sums[1].clip(1e-300))[self.place]
