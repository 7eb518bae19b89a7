"""The cross-fit: claims are split into folds, and a model is fitted leaving each fold out.

The reserve is the mean of those models, which steadies it. Everything that is measured about the
model is measured on the claims that were left out (Stone, 1974).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.learners import Model

# Each model then learns from three quarters of the claims, at four times the cost of one.
FOLDS = 4
# Half of a book this large is plenty to learn from, and every fold costs a prediction per claim.
LARGE_BOOK, LARGE_BOOK_FOLDS = 200_000, 2
# A larger book's own data are less noisy, so its samples must be too. They grow in proportion to
# it from this many claims, up to a multiple that time allows.
USUAL_BOOK, MOST_GROWTH = 100_000, 4
# Tags that keep these samples apart. A fold's sample of pairs is tagged with the fold's number.
CALIBRATION_SAMPLE, PILOT_SAMPLE, LATE_SAMPLE = -1, -2, -3


@dataclass(frozen=True, eq=False)
class Lottery:
    """Permanent random numbers (Ohlsson, 1995), made from each claim's id and the seed.

    A claim draws the same numbers whatever else is in the book. One claim more, or one quarter
    more, therefore leaves the rest of every sample and every fold as it was.
    """

    keys: np.ndarray
    seed: int = 0

    @classmethod
    def of(cls, claim_id: pd.Index, seed: int) -> "Lottery":
        return cls(pd.util.hash_array(claim_id.to_numpy(object), categorize=False), seed)

    @property
    def folds(self) -> int:
        return FOLDS if len(self.keys) < LARGE_BOOK else LARGE_BOOK_FOLDS

    @property
    def sample_growth(self) -> float:
        """How many times their usual size the samples are that set the reserve's level."""
        return float(np.clip(len(self.keys) / USUAL_BOOK, 1, MOST_GROWTH))

    def fold(self, claim: np.ndarray) -> np.ndarray:
        """Each claim's fold. It does not depend on the seed."""
        return (self.keys[claim] % np.uint64(self.folds)).astype(int)

    def uniform(self, claim: np.ndarray, *tags: np.ndarray | int) -> np.ndarray:
        """A number from 0 to 1 for each claim. Other `tags` give other, independent numbers."""
        mixed = self.keys[claim]
        for tag in (self.seed % 2**63, *tags):
            mixed = pd.util.hash_array(mixed + np.asarray(tag, np.int64).astype(np.uint64))
        return (mixed >> np.uint64(11)) / 2.0**53


@dataclass(frozen=True, eq=False)
class CrossFit:
    """The mean of the folds' models. Member k has seen no claim of fold k."""

    members: tuple[Model, ...]

    @property
    def name(self) -> str:
        return self.members[0].name

    def predict(self, task: str, features: np.ndarray) -> np.ndarray:
        return np.mean([member.predict(task, features) for member in self.members], axis=0)

    def files(self) -> dict[str, bytes] | None:
        saved: list[Mapping[str, bytes]] = [member.files() or {} for member in self.members]
        named = {f"{fold}/{name}": own[name] for fold, own in enumerate(saved) for name in own}
        return named if all(saved) else None
