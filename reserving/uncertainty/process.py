"""Process error: how the claims would turn out, even if the model were right on average."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.shapes import EDGES

# The claims that vary most are drawn one by one, and so are about so many of the largest
# unreported claims in a draw. The sum of the rest is near enough to a gamma.
DRAWN_CLAIMS, DRAWN_ARRIVALS = 2_000, 200


@dataclass(frozen=True, eq=False)
class CellProcess:
    """The draws of one segment and accident year.

    Attributes:
        claim, unpaid: The reported claims that are drawn singly, and their outcomes by draw.
        late_draw, late_cost: The unreported claims that are drawn singly.
        rest: By draw, all other claims' unpaid less its mean.
        at_limit: The part of that mean that comes from outcomes at a policy limit.
    """

    claim: np.ndarray
    unpaid: np.ndarray
    late_draw: np.ndarray
    late_cost: np.ndarray
    rest: np.ndarray
    at_limit: float

    @cached_property
    def singly(self) -> np.ndarray:
        """By draw, the sum of the claims that are drawn singly."""
        return self.unpaid.sum(axis=0) + np.bincount(self.late_draw, self.late_cost, DRAWS)

    @property
    def error(self) -> np.ndarray:
        """By draw, unpaid less its mean."""
        return centred(self.singly) + self.rest


def draw_process(
    outcomes: Outcomes, cell: np.ndarray, rng: np.random.Generator
) -> list[CellProcess]:
    """For each row of `outcomes.late`. `cell` is each reported claim's row."""
    late, (_, size, variance, at_limit) = outcomes.late, moments(outcomes)
    drawn = np.argsort(-variance, kind="stable")[:DRAWN_CLAIMS]
    drawn = drawn[variance[drawn] > 0]
    is_rest = np.ones(len(cell), bool)
    is_rest[drawn] = False
    size, variance, at_limit = (
        np.bincount(cell, each * is_rest, len(late)) for each in (size, variance, at_limit)
    )
    rest = _gamma(size, variance, rng=rng)

    share = min(DRAWN_ARRIVALS / max(late["count"].sum(), 1), 1)
    arrivals, sums = [], np.zeros((2, len(late)))
    for row, (count, shape, rise, room) in enumerate(
        late[["count", "shape", "rise", "room"]].itertuples(index=False)
    ):
        draw, cost = outcomes.arrivals(row, above=0, most=np.ceil(share * count * DRAWS))
        arrivals.append((draw, cost))
        if count > 0:
            number = count * np.diff(EDGES.clip(len(cost) / (count * DRAWS)))
            small = np.minimum(rise * outcomes.shapes[shape], room)
            sums[:, row] = number @ small, number @ small**2
            at_limit[row] += number @ (small * (small >= room))
    rest = centred(rest + _gamma(*sums, rng=rng))
    members = [drawn[cell[drawn] == row] for row in range(len(late))]
    return [
        CellProcess(claim, outcomes.by_draw(claim), *arrivals[row], rest[row], at_limit[row])
        for row, claim in enumerate(members)
    ]


def centred(draws: np.ndarray) -> np.ndarray:
    return draws - draws.mean(axis=-1, keepdims=True)


def moments(outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By claim: its mean, its outcomes' mean distance from its `shift`, their variance, and the
    part of the mean that is at its policy limit."""
    shape, shift, rise, fall, room = (
        outcomes.claims[name].to_numpy() for name in ("shape", "shift", "rise", "fall", "room")
    )
    capped = outcomes.count_above(np.arange(len(shape)), np.nextafter(room, -np.inf))

    def mean_under_limit(by_rank: np.ndarray) -> np.ndarray:
        from_rank = np.pad(by_rank, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]
        return from_rank[shape, capped] / DRAWS

    gains, losses = outcomes.multiples.clip(0), outcomes.multiples.clip(max=0)
    chance, space = capped / DRAWS, np.where(capped > 0, room - shift, 0)
    gain, loss = chance * space + rise * mean_under_limit(gains), fall * mean_under_limit(losses)
    squares = chance * space**2 + rise**2 * mean_under_limit(gains**2)
    squares += fall**2 * mean_under_limit(losses**2)
    variance = (squares - (gain + loss) ** 2).clip(0)
    return shift + gain + loss, gain - loss, variance, chance * (shift + space)


def _gamma(mean: np.ndarray, variance: np.ndarray, *, rng: np.random.Generator) -> np.ndarray:
    sums = np.zeros((len(mean), DRAWS))
    varies = (variance > 1e-12 * mean**2) & (mean > 0)
    mean, scale = mean[varies, None], (variance[varies] / mean[varies])[:, None]
    sums[varies] = rng.gamma(mean / scale, scale, (len(mean), DRAWS))
    return sums
