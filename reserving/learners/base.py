"""The one interface that every learner meets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

if TYPE_CHECKING:  # `--help` lists the learners, and need not load numpy for that
    import numpy as np


@dataclass(frozen=True)
class Column:
    """A feature. A category has `levels` > 0 and is coded 0 to levels - 1. NaN is unknown."""

    name: str
    levels: int = 0


@dataclass(frozen=True, eq=False)
class Task:
    """One thing to learn: the weighted mean of `target`, on the rows whose weight is above 0.

    Attributes:
        kind: "probability" for a target of 0 or 1, "amount" for one that is never negative,
            "change" for one of either sign.
        power: For an amount, the Tweedie power that suits it: 1 for counts, 2 for costs.
    """

    kind: Literal["probability", "amount", "change"]
    target: np.ndarray
    weight: np.ndarray
    power: float = 1.3


class Model(Protocol):
    """A fitted learner."""

    @property
    def name(self) -> str:
        """The learner's name, by which its files are read back."""

    def predict(self, task: str, features: np.ndarray) -> np.ndarray:
        """The expected target of each row, as float64."""

    def files(self) -> dict[str, bytes] | None:
        """The model in open formats, by file name; None if it cannot be stored without pickle."""


class Learner(Protocol):
    """Fits several tasks on one float32 matrix, so that a network can share its layers."""

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> Model:
        """Rows of one group (a claim) are alike, so a validation split keeps them together."""
