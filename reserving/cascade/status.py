"""Step 3: the chance that a claim closes in period t + h, if it is open until then."""

import numpy as np

from reserving.cascade.pairs import Pairs
from reserving.learners import Model, Task

# No claim is certain to close or to stay open, whatever a linear learner says.
LEAST_CHANCE = 1e-4


def status_task(pairs: Pairs, weight: np.ndarray) -> dict[str, Task]:
    return {"closes": Task("probability", pairs.closes.astype(float), weight)}


def closing_chance(model: Model, matrix: np.ndarray) -> np.ndarray:
    return model.predict("closes", matrix).clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
