"""How many like claims the model has seen. Where they are few, it keeps to the case reserve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

# Claims are alike as far as their case reserves and their paid are: a Gaussian kernel on the
# logarithms, with a standard deviation of a factor of two.
WIDTH = 0.7
# Amounts under about this many units of a typical claim are all alike.
SMALL = 0.5
# The model is half believed where it has seen this many like claims run off, if case reserves say
# all that there is to say. The less they say, the fewer claims it takes.
CREDIBILITY_K = 3.0


@dataclass(frozen=True)
class LikeClaims:
    """`counts[i][j]` is the number of like claims at step i of the case reserve and j of paid."""

    counts: tuple[tuple[float, ...], ...] = ()
    k: float = 1.0

    @cached_property
    def _grid(self) -> np.ndarray:
        return np.array(self.counts)

    def count(self, case_reserve: np.ndarray, paid: np.ndarray) -> np.ndarray:
        if not self.counts:
            return np.full(len(paid), np.inf)
        return map_coordinates(self._grid, [_steps(case_reserve), _steps(paid)], order=1)

    def credibility(
        self, case_reserve: np.ndarray, paid: np.ndarray, own: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Z = n / (n + k) (Bühlmann, 1967). `own` is what the claim itself adds to the count."""
        count = (self.count(case_reserve, paid) - own).clip(0)
        return 1 - self.k / (count + self.k)

    @classmethod
    def fit(
        cls,
        case_reserve: np.ndarray,
        paid: np.ndarray,
        claim: np.ndarray,
        run_off: np.ndarray,
        reserve_share: float,
    ) -> "LikeClaims":
        """Count past states, which are in order of `claim`, by the share that has `run_off`.

        A claim counts once at each point of the grid, by its state that is most like that point.
        `reserve_share` is the part of the claims' scale that their case reserves account for.
        """
        first = np.flatnonzero(np.diff(claim, prepend=-1))
        by_reserve, by_paid = _kernel(_steps(case_reserve)), _kernel(_steps(paid))
        counts = [
            np.maximum.reduceat(by_paid * (run_off * near)[:, None], first).sum(axis=0)
            for near in by_reserve.T
        ]
        return cls(
            tuple(map(tuple, np.round(counts, 4).tolist())),
            CREDIBILITY_K * max(reserve_share, 0.01),
        )


def _steps(units: np.ndarray) -> np.ndarray:
    return np.log1p(units.clip(0) / SMALL) / WIDTH


def _kernel(steps: np.ndarray) -> np.ndarray:
    """By state and point of the grid, which runs on until the kernel has died away."""
    return np.exp(-0.5 * (steps[:, None] - np.arange(int(steps.max()) + 5)) ** 2)
