"""Process error: how the claims would turn out, even if the model were right on average."""

import numpy as np

from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.shapes import EDGES

# The claims that vary most are drawn one by one, and so are about so many of the largest
# unreported claims in a draw. The sum of the rest is near enough to a gamma.
DRAWN_CLAIMS, DRAWN_ARRIVALS = 2_000, 200
BATCH = 200


def reported_errors(
    outcomes: Outcomes, cell: np.ndarray, cells: int, rng: np.random.Generator
) -> np.ndarray:
    """By cell and draw, the reported claims' unpaid less its mean. `cell` is by claim."""
    shape, rise, fall, room = (
        outcomes.claims[name].to_numpy() for name in ("shape", "rise", "fall", "room")
    )
    gains, losses = outcomes.multiples.clip(0), outcomes.multiples.clip(max=0)
    gain, loss = rise * gains.mean(axis=1)[shape], fall * losses.mean(axis=1)[shape]
    squares = np.minimum(rise**2 * (gains**2).mean(axis=1)[shape], gain * room.clip(0, 1e100))
    squares += fall**2 * (losses**2).mean(axis=1)[shape]
    variance = (squares - (gain + loss) ** 2).clip(0)
    drawn = np.argsort(-variance, kind="stable")[:DRAWN_CLAIMS]
    drawn = drawn[variance[drawn] > 0]
    errors, rank = np.zeros(cells * DRAWS), np.arange(DRAWS)
    for start in range(0, len(drawn), BATCH):
        claim = drawn[start : start + BATCH, None]
        step, first = (each[:, None] for each in outcomes.permutation(claim[:, 0]))
        place = cell[claim] * DRAWS + (step * rank + first) % DRAWS
        errors += np.bincount(place.ravel(), outcomes.unpaid(claim, rank).ravel(), len(errors))
    is_rest = np.ones(len(cell), bool)
    is_rest[drawn] = False
    rest = (np.bincount(cell, each * is_rest, cells) for each in (gain - loss, variance))
    return _centred(errors.reshape(cells, DRAWS) + _gamma(*rest, rng=rng))


def unreported_errors(outcomes: Outcomes, rng: np.random.Generator) -> np.ndarray:
    """By row of `outcomes.late` and draw, a compound Poisson sum less its mean."""
    late = outcomes.late
    errors, moments = np.zeros((len(late), DRAWS)), np.zeros((2, len(late)))
    share = min(DRAWN_ARRIVALS / max(late["count"].sum(), 1), 1)
    for cell, (count, shape, rise, room) in enumerate(
        late[["count", "shape", "rise", "room"]].itertuples(index=False)
    ):
        if count > 0:
            draw, cost = outcomes.arrivals(cell, above=0, most=np.ceil(share * count * DRAWS))
            errors[cell] = np.bincount(draw, cost, DRAWS)
            chance = np.diff(EDGES.clip(len(cost) / (count * DRAWS)))
            small = np.minimum(rise * outcomes.shapes[shape], room)
            moments[:, cell] = count * chance @ small, count * chance @ small**2
    return _centred(errors + _gamma(*moments, rng=rng))


def _gamma(mean: np.ndarray, variance: np.ndarray, *, rng: np.random.Generator) -> np.ndarray:
    sums = np.zeros((len(mean), DRAWS))
    varies = (variance > 1e-12 * mean**2) & (mean > 0)
    mean, scale = mean[varies, None], (variance[varies] / mean[varies])[:, None]
    sums[varies] = rng.gamma(mean / scale, scale, (len(mean), DRAWS))
    return sums


def _centred(draws: np.ndarray) -> np.ndarray:
    return draws - draws.mean(axis=1, keepdims=True)
