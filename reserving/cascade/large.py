"""Proposes a large-claim threshold from mean-excess and Hill estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# Above the first share of claims, "large" means little; below the second, there is too little.
MOST_LARGE, FEWEST_LARGE = 0.05, 0.005
FEWEST_CLAIMS = 10  # a Hill estimate from fewer has a standard error of over a third of itself
SHOWN, POINTS = 0.2, 60  # the tables go down to this share of claims, in up to so many steps
TOLERANCE = 2.0  # standard errors within which two estimates agree
TIED = 1e-9  # sizes this close are one size, whatever the currency unit


@dataclass(frozen=True, eq=False)
class Threshold:
    """A proposed threshold and the evidence for it.

    Attributes:
        value: Claims above it are large. None if there are too few claims or distinct sizes.
        tail_index: Hill's estimate of the Pareto index above it. Under 2, variance is infinite.
        mean_excess: `threshold`, `claims` above it, and their `mean_excess` over it.
        hill: `threshold`, `claims`, `tail_index` and its `standard_error`.
    """

    value: float | None
    tail_index: float | None
    mean_excess: pd.DataFrame
    hill: pd.DataFrame


def propose_threshold(sizes: np.ndarray) -> Threshold:
    """The lowest threshold above which claims look Pareto, leaving 0.5% to 5% of them large.

    Above u, with mean excess e, a Pareto tail of index a has both mean ln(x / u) (Hill, 1975) and
    e / (u + e) equal to 1 / a. A threshold passes if the two agree there, and Hill's estimate at
    each higher threshold agrees too. If none passes, the highest allowed is taken. Only positive
    sizes count.
    """
    sizes = np.asarray(sizes, float)
    ranked = np.sort(sizes[np.isfinite(sizes) & (sizes > 0)])[::-1]
    count = _candidates(ranked)
    # Half way between two claims, so that rounding cannot move either across it.
    threshold = (ranked[count - 1] + ranked[count]) / 2
    top = ranked[: count.max(initial=0)]
    excess = top.cumsum()[count - 1] / count - threshold
    hill = np.log(top).cumsum()[count - 1] / count - np.log(threshold)

    margin = TOLERANCE * hill[:, None] / np.sqrt(count)
    is_stable = ~np.tril(np.abs(hill[:, None] - hill) > margin).any(axis=1)
    is_pareto = is_stable & (np.abs(excess / (threshold + excess) - hill) <= margin.diagonal())
    is_allowed = (count >= FEWEST_LARGE * len(ranked)) & (count <= MOST_LARGE * len(ranked))
    allowed, passing = np.flatnonzero(is_allowed), np.flatnonzero(is_allowed & is_pareto)
    chosen = passing[-1] if len(passing) else allowed[0] if len(allowed) else None
    table = pd.DataFrame({"threshold": threshold, "claims": count})
    return Threshold(
        value=None if chosen is None else float(threshold[chosen]),
        tail_index=None if chosen is None else float(1 / hill[chosen]),
        mean_excess=table.assign(mean_excess=excess),
        hill=table.assign(tail_index=1 / hill, standard_error=1 / hill / np.sqrt(count)),
    )


def _candidates(ranked: np.ndarray) -> np.ndarray:
    """Counts of largest claims, rising geometrically, that never part claims of one size."""
    most = int(SHOWN * len(ranked))
    breaks = 1 + np.flatnonzero(ranked[:most] > ranked[1 : most + 1] * (1 + TIED))
    breaks = breaks[breaks >= FEWEST_CLAIMS]
    if not len(breaks):
        return breaks
    wanted = np.geomspace(FEWEST_CLAIMS, most, POINTS).round()
    return np.unique(breaks[np.minimum(np.searchsorted(breaks, wanted), len(breaks) - 1)])
