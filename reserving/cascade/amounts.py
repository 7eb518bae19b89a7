"""Step 4: what a claim pays, recovers and revises in period t + h, if it is open until then.

Each is learnt as a multiple of the claim's scale, with a loss whose minimum is the mean.
"""

import numpy as np

from reserving.cascade.pairs import Pairs
from reserving.learners import Model, Task

# Revisions that rest on this many claims are half believed.
CREDIBILITY_K = 6.0


def amount_tasks(
    pairs: Pairs, weight: np.ndarray, scale: np.ndarray, money: np.ndarray, *, revisions: bool
) -> dict[str, Task]:
    """`scale` is in units, and `money` is a unit's worth in the period of each label."""
    weight = weight * scale
    paid = pairs.paid / (scale * money)
    tasks = {
        "paid_if_open": Task("amount", paid.clip(0), weight * ~pairs.closes),
        "paid_if_closing": Task("amount", paid.clip(0), weight * pairs.closes),
        "recovered": Task("amount", (-paid).clip(0), weight),
    }
    if revisions:
        tasks["revision"] = Task("change", pairs.revision / (scale * money), weight)
    return tasks


def balance(model: Model, matrix: np.ndarray, tasks: dict[str, Task]) -> dict[str, float]:
    """For each amount, the factor that makes its fitted total equal its actual total."""
    factors = {}
    for name, task in tasks.items():
        if task.kind == "amount":
            rows = np.flatnonzero(task.weight)
            fitted = task.weight[rows] @ model.predict(name, matrix[rows]).clip(0)
            factors[name] = float(task.weight @ task.target / fitted) if fitted > 0 else 1.0
    return factors


def revision_credibility(pairs: Pairs, weight: np.ndarray, money: np.ndarray) -> float:
    """How far to trust fitted revisions, by the effective number of claims that they rest on.

    One large revision stands among the pairs once for each earlier period of its claim, and a
    learner would then expect the like of every claim that resembles it, in every period.
    """
    by_claim = np.bincount(pairs.claim, weight * pairs.revision / money)
    if not by_claim.any():
        return 1.0
    claims = np.abs(by_claim).sum() ** 2 / (by_claim**2).sum()
    return float(claims / (claims + CREDIBILITY_K))


def expected_payments(
    model: Model, matrix: np.ndarray, factors: dict[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Payments net of recoveries if the claim stays open, and if it closes."""
    staying, closing, recovered = (
        model.predict(name, matrix).clip(0) * factors[name]
        for name in ("paid_if_open", "paid_if_closing", "recovered")
    )
    return staying - recovered, closing - recovered
