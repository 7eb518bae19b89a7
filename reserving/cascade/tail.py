"""Step 8: the tail, past the oldest age that the history has seen.

There a claim goes on paying at the rate last seen, but nothing is known of it, so it closes at
least at a set rate and its revisions fade.
"""

from dataclasses import dataclass

import numpy as np

TAIL_YEARS = 10
# With this chance a year of closing, under 3% of the claims that enter the tail outlast it.
LEAST_CLOSING = 0.3
REVISION_HALF_LIFE_YEARS = 1.0


@dataclass(frozen=True)
class Tail:
    """`oldest_age` is in months; `months` is a period's length."""

    oldest_age: int
    months: int

    @property
    def length(self) -> int:
        """How many periods are projected. The last of them takes all that remains."""
        return (self.oldest_age + 12 * TAIL_YEARS) // self.months + 1

    @property
    def least_closing(self) -> float:
        return 1 - (1 - LEAST_CLOSING) ** (self.months / 12)

    def years_past(self, age: np.ndarray) -> np.ndarray:
        """By claim and horizon, how far into the tail it is."""
        ahead = np.arange(1, self.length + 1) * self.months
        return (age[:, None] + ahead - self.oldest_age).clip(0) / 12

    def fade(self, years_past: np.ndarray) -> np.ndarray:
        return np.exp2(-years_past / REVISION_HALF_LIFE_YEARS)
