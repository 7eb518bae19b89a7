"""Every claim's distribution of unpaid, in a form that is stored, read back and drawn from.

A claim has `DRAWS` equally likely outcomes, largest first. Each falls in one draw, by a
permutation that is the claim's own (Latin hypercube sampling; McKay, Beckman and Conover, 1979).
The range and the treaties can therefore see the same draws, though none is stored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.uncertainty.shapes import EDGES, chance_above, strata

DRAWS = 5_000
# A step of any of these sizes visits every draw once.
STEPS = np.flatnonzero(np.gcd(np.arange(DRAWS), DRAWS) == 1)
PERCENTILES = (10, 50, 90)
BALANCES = ("payments_balance", "recoveries_balance")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """With R a multiple from its shape, a claim's unpaid is

        min(shift + rise x max(R, 0) + fall x min(R, 0), room).

    Attributes:
        shapes: By shape and slice, as `shapes.tabulate` gives them.
        claims: By reported claim: `shape`, `shift`, `rise`, `fall`, and the `room` left under its
            policy limit.
        late: By `segment` and `accident_year`, the unreported claims. They come in a Poisson
            number with the mean `count`, and each costs min(`rise` x R, `room`) for its `shape`.

    Once the range is drawn, both tables also have the `BALANCES` that `factors` describes. Some
    runs of format 2 lack them.
    """

    shapes: np.ndarray
    claims: pd.DataFrame
    late: pd.DataFrame
    seed: int

    @classmethod
    def read(
        cls, shapes: pd.DataFrame, claims: pd.DataFrame, late: pd.DataFrame, seed: int
    ) -> "Outcomes":
        return cls(shapes["multiple"].to_numpy().reshape(-1, len(EDGES) - 1), claims, late, seed)

    @property
    def shape_table(self) -> pd.DataFrame:
        count, slices = self.shapes.shape
        columns = {
            "shape": np.repeat(np.arange(count), slices),
            "chance": np.tile(np.diff(EDGES), count),
            "multiple": self.shapes.ravel(),
        }
        return pd.DataFrame(columns)

    @cached_property
    def multiples(self) -> np.ndarray:
        """By shape and rank."""
        return np.array([strata(shape, DRAWS, DRAWS) for shape in self.shapes])

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {name: self.claims[name].to_numpy() for name in self.claims if name not in BALANCES}

    def cell_of(self, table: pd.DataFrame) -> np.ndarray:
        """The row of `late` for each row of a table by `segment` and `accident_year`."""
        starts = self.late.reset_index().groupby("segment")[["index", "accident_year"]].first()
        labels = table["segment"].astype("category").cat
        offset = (starts["index"] - starts["accident_year"]).reindex(labels.categories).to_numpy()
        return (offset[labels.codes.to_numpy()] + table["accident_year"].to_numpy()).astype(int)

    def unpaid(self, claim: np.ndarray, rank: np.ndarray | int) -> np.ndarray:
        """The claims' outcomes of these ranks, from 0 for the largest. The two broadcast."""
        own = {name: values[claim] for name, values in self._columns.items()}
        multiple = self.multiples[own["shape"], rank]
        slope = np.where(multiple > 0, own["rise"], own["fall"])
        return np.minimum(own["shift"] + slope * multiple, own["room"])

    def by_draw(self, claim: np.ndarray) -> np.ndarray:
        """By claim and draw."""
        drawn, rank = np.empty((len(claim), DRAWS)), np.arange(DRAWS)
        step, start = (each[:, None] for each in self.permutation(claim))
        np.put_along_axis(
            drawn, (step * rank + start) % DRAWS, self.unpaid(claim[:, None], rank), 1
        )
        return drawn

    def count_above(self, claim: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """How many of each claim's outcomes exceed its amount, by bisection."""
        counts = np.zeros(len(claim), int)
        some = np.flatnonzero(self.unpaid(claim, 0) > amount)
        claim, amount = claim[some], amount[some]
        low, high = np.zeros(len(some), int), np.full(len(some), DRAWS)
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_above = self.unpaid(claim, middle) > amount
            low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
        counts[some] = high
        return counts

    def percentiles(self) -> pd.DataFrame:
        every = np.arange(len(self.claims))
        ranks = {f"p{level}": DRAWS * (100 - level) // 100 for level in PERCENTILES}
        return pd.DataFrame({name: self.unpaid(every, rank) + 0.0 for name, rank in ranks.items()})

    def permutation(self, claim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each claim's step and start: its rank j falls in draw (step j + start) mod DRAWS."""
        return STEPS[self._random(claim, 0, len(STEPS))], self._random(claim, 1, DRAWS)

    def arrivals(self, cell: int, *, above: float, most: float = np.inf) -> tuple[np.ndarray, ...]:
        """The draw and cost of a row of `late`'s claims, largest first: the `most` largest of
        those that cost more than `above`. A longer list starts with the shorter one."""
        count, rise, room, shape = (
            self.late[name].iloc[cell] for name in ("count", "rise", "room", "shape")
        )
        if not (count > 0 and rise > 0 and room > above):
            return np.zeros(0, int), np.zeros(0)
        share = chance_above(self.shapes[shape], above / rise)
        first = int(min(np.ceil(share * count * DRAWS), most))
        cost = np.minimum(rise * strata(self.shapes[shape], count * DRAWS, first), room)
        return self._random(np.arange(first), 2 + cell, DRAWS), cost

    def _random(self, key: np.ndarray, stream: int, below: int) -> np.ndarray:
        offset = pd.util.hash_array(np.array([(self.seed % 2**40 << 20) + stream + 1], np.uint64))
        return (pd.util.hash_array(key.astype(np.uint64) + offset) % np.uint64(below)).astype(int)
