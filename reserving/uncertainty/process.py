"""Process error: how claims would turn out, even if the model were right on average.

No shape is assumed for a claim's outcome. An open claim follows one of like size that was open at
an earlier valuation, and an unreported claim costs what some earlier claim did, so the tails are
as heavy as the book's own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

DRAWS = 5_000
# The largest claims are drawn one by one. The sum of the rest is near enough to a gamma.
DRAWN_CLAIMS = 600
DRAWN_ARRIVALS = 50
# With fewer earlier claims to follow, outcomes are lognormal with this spread about the reserve.
LEAST_PRECEDENTS = 30
DEFAULT_SPREAD = 1.1
BAND_CLAIMS, MOST_BANDS, POOL = 150, 8, 20_000
# This share of the mean reserve is added on both sides of a ratio, or a reserve of next to nothing
# would give a boundless one.
CUSHION = 0.05
# A precedent that is still open is itself completed by another, up to so many times.
COMPLETIONS = 3
# Above its band's mean, a claim's spread grows as this power of its reserve: large claims are
# looked at harder, and meet limits.
SIZE_POWER = 0.75


@dataclass(frozen=True, eq=False)
class Precedents:
    """Outcomes as a multiple of the reserve, less 1, by band of reserve; each band's mean is 0.

    Attributes:
        errors: By band and precedent.
        emerging: The share of their variance that shows within a year.
    """

    edges: np.ndarray
    typical: np.ndarray
    cushion: float
    errors: np.ndarray
    emerging: float | None = None

    def place(self, reserve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each reserve's band, and the amount that its error multiplies."""
        size = np.abs(reserve) + self.cushion
        band = np.searchsorted(self.edges, size)
        return band, size * np.maximum(size / self.typical[band], 1) ** (SIZE_POWER - 1)


def learn_precedents(claims: pd.DataFrame, rng: np.random.Generator) -> Precedents:
    """From claims open at earlier dates: `held`, `paid`, `left`, `is_open` and `years` since."""
    held, left = claims["held"].to_numpy(), claims["left"].to_numpy()
    if len(claims) < LEAST_PRECEDENTS or not held.any():
        ratio = rng.lognormal(0, DEFAULT_SPREAD, (1, POOL))
        return Precedents(np.zeros(0), np.full(1, np.inf), 0.0, ratio / ratio.mean() - 1)
    cushion = CUSHION * np.abs(held).mean()
    size = np.abs(held) + cushion
    order = np.argsort(size, kind="stable")
    bands = int(np.clip(len(held) // BAND_CLAIMS, 1, MOST_BANDS))
    # Bands narrow toward the top, where the money is.
    share = np.sqrt(size[order]).cumsum()
    cuts = np.searchsorted(share, share[-1] * np.arange(1, bands) / bands)
    members = np.split(order, np.unique(cuts.clip(1, len(order) - LEAST_PRECEDENTS // 2)))
    found = Precedents(
        edges=np.array([(size[each[-1]]) * (1 + 1e-6) for each in members[:-1]]),
        typical=np.array([size[each].mean() for each in members]),
        cushion=cushion,
        errors=np.zeros((len(members), POOL)),
    )
    pool = np.array([each[np.arange(POOL) * len(each) // POOL] for each in members])
    scale = found.place(held)[1]
    seen = (claims["paid"].to_numpy() + left - held) / scale
    band, still = found.place(left)
    still = still * claims["is_open"].to_numpy() / scale
    errors = found.errors
    for _ in range(1 + COMPLETIONS):
        errors = seen[pool] + still[pool] * errors[band[pool], rng.integers(POOL, size=pool.shape)]
        # A band's own bias is the model's error, which is counted elsewhere.
        mean = errors.mean(axis=1, keepdims=True)
        errors = (errors - mean) / np.maximum(1 + mean, 1)

    years = claims["years"].to_numpy()
    is_latest = years == years.min()
    whole = scale**2 * errors.var(axis=1)[found.place(held)[0]]
    first = ((seen * scale)[is_latest] ** 2).sum() / years.min()
    emerging = first / whole[is_latest].sum() if whole[is_latest].any() else None
    return Precedents(found.edges, found.typical, cushion, errors, emerging)


def open_claim_errors(
    reserve: np.ndarray,
    cell: np.ndarray,
    cells: int,
    precedents: Precedents,
    rng: np.random.Generator,
) -> np.ndarray:
    """By cell and draw, the outcome of open claims less their reserves."""
    band, scale = precedents.place(reserve)
    variance = scale**2 * precedents.errors.var(axis=1)[band]
    is_drawn = np.zeros(len(reserve), bool)
    is_drawn[np.argsort(-variance, kind="stable")[:DRAWN_CLAIMS]] = True
    count = int(is_drawn.sum())
    drawn = precedents.errors[band[is_drawn, None], rng.integers(POOL, size=(count, DRAWS))]
    add = sparse.csr_array((scale[is_drawn], (cell[is_drawn], np.arange(count))), (cells, count))
    rest = (np.bincount(cell, each * ~is_drawn, cells) for each in (scale, variance))
    return add @ drawn + _gamma_errors(*rest, rng=rng)


def arrival_errors(
    expected: np.ndarray, count: np.ndarray, costs: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """By cell and draw, a Poisson number of amounts shaped like `costs`, less what is expected."""
    errors = np.zeros((len(expected), DRAWS))
    if not count.sum() > 0:
        return errors
    costs = np.sort(np.abs(costs))[::-1] / np.abs(costs).mean()
    each = np.divide(expected, count, out=np.zeros(len(count)), where=count > 0)
    large, small = np.split(costs, [int(len(costs) * min(DRAWN_ARRIVALS / count.sum(), 1))])
    if len(large):
        rate = count * len(large) / len(costs)
        arrivals = rng.poisson(rate[:, None], errors.shape).ravel()
        amounts = rng.choice(large, arrivals.sum())
        total = np.bincount(np.repeat(np.arange(errors.size), arrivals), amounts, errors.size)
        errors += total.reshape(errors.shape) - (rate * large.mean())[:, None]
    moments = (count * (small**power).sum() / len(costs) for power in (1, 2))
    return each[:, None] * (errors + _gamma_errors(*moments, rng=rng))


def _gamma_errors(
    mean: np.ndarray, variance: np.ndarray, *, rng: np.random.Generator
) -> np.ndarray:
    errors = np.zeros((len(mean), DRAWS))
    varies = (variance > 1e-12 * mean**2) & (mean > 0)
    mean, scale = mean[varies, None], (variance[varies] / mean[varies])[:, None]
    errors[varies] = rng.gamma(mean / scale, scale, (len(mean), DRAWS)) - mean
    return errors
