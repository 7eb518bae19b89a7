"""Step 4: what a claim pays, recovers and revises in period t + h, if it is open until then.

Each is learnt as a multiple of the claim's scale, with a loss whose minimum is the mean.
"""

import numpy as np

from reserving.cascade.pairs import Pairs
from reserving.learners import Model, Task

# Recoveries under this share of payments are too few to model, and are taken at their mean.
LEAST_RECOVERIES = 0.02


def amount_tasks(
    pairs: Pairs, weight: np.ndarray, scale: np.ndarray, money: np.ndarray, *, revisions: bool
) -> dict[str, Task]:
    """`scale` is in units, and `money` is a unit's worth in the period of each label."""
    weight = weight * scale
    paid = pairs.paid / (scale * money)
    recovered = (-paid).clip(0)
    if weight @ recovered < LEAST_RECOVERIES * (weight @ paid.clip(0)):
        recovered = np.full(len(paid), np.average(recovered, weights=weight))
    tasks = {
        "paid_if_open": Task("amount", paid.clip(0), weight * ~pairs.closes),
        "paid_if_closing": Task("amount", paid.clip(0), weight * pairs.closes),
        "recovered": Task("amount", recovered, weight),
    }
    if revisions:
        tasks["revision"] = Task("change", pairs.revision / (scale * money), weight)
    return tasks


def balance(model: Model, matrix: np.ndarray, tasks: dict[str, Task]) -> dict[str, float]:
    """For each amount, actual over expected."""
    factors = {}
    for name, task in tasks.items():
        if task.kind == "amount":
            expected = task.weight @ model.predict(name, matrix).clip(0)
            factors[name] = float(task.weight @ task.target / expected) if expected > 0 else 1.0
    return factors


def expected_payments(
    model: Model, matrix: np.ndarray, factors: dict[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Payments net of recoveries if the claim stays open, and if it closes."""
    staying, closing, recovered = (
        model.predict(name, matrix).clip(0) * factors.get(name, 1)
        for name in ("paid_if_open", "paid_if_closing", "recovered")
    )
    return staying - recovered, closing - recovered
