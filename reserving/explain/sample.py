"""Which open claims to explain, when there are too many to explain them all."""

import numpy as np
import pandas as pd

from reserving.cascade.pairs import inclusion

CELL = ["segment", "accident_year"]
# This share of the sample is the largest claims, which readers will ask about by name.
LARGEST_SHARE = 0.25
# Each segment and accident year gets this many claims if the sample is large enough, so that its
# total has a standard error. It always gets one.
CELL_CLAIMS = 4


def materiality(claims: pd.DataFrame) -> np.ndarray:
    """By claim: the greater of its unpaid and its IBNR, whatever their signs."""
    return np.fmax(claims["unpaid"].abs(), claims["ibnr"].abs()).to_numpy()


def choose_claims(claims: pd.DataFrame, most: int, seed: int) -> pd.Series:
    """Sample about `most` claims, and give each one's weight: 1 / its inclusion probability.

    The largest claims are always included. The rest are a systematic sample, ordered by segment and
    accident year, with probability proportional to size + mean size (Madow, 1949).
    """
    if len(claims) <= most:
        return pd.Series(1.0, claims.index)
    size, cell = materiality(claims), claims.groupby(CELL).ngroup().to_numpy()
    largest, rest = np.split(np.argsort(-size, kind="stable"), [int(most * LARGEST_SHARE)])
    rest = rest[np.argsort(cell[rest], kind="stable")]
    # The mean is added because a small claim has large drivers too: it is far below the base.
    chance = inclusion(size[rest] + (size[rest].mean() or 1.0), 1, most - len(largest))
    least = np.clip(most / 2 / (cell.max() + 1), 1.01, CELL_CLAIMS)
    chance = np.minimum(chance * (least / np.bincount(cell[rest], chance)[cell[rest]]).clip(1), 1)
    start = np.random.default_rng(seed).random()
    is_drawn = (np.diff(np.floor(start + chance.cumsum()), prepend=0) > 0) | (chance == 1)
    weight = np.append(np.ones(len(largest)), 1 / chance[is_drawn])
    return pd.Series(weight, claims.index[np.append(largest, rest[is_drawn])]).sort_index()
