"""Which open claims to explain, when there are too many to explain them all."""

import numpy as np
import pandas as pd

from reserving.cascade.pairs import inclusion

CELL = ["segment", "accident_year"]
# This share of the places goes to the largest claims, which the committee will ask about by name.
LARGEST_SHARE = 0.25
# Every segment's accident year gets this many places if there is room, and always one.
CELL_CLAIMS = 4


def stake(claims: pd.DataFrame) -> np.ndarray:
    """By claim: the greater of its unpaid and its IBNR, whatever their signs."""
    return np.fmax(claims["unpaid"].abs(), claims["ibnr"].abs()).to_numpy()


def choose_claims(claims: pd.DataFrame, most: int, seed: int) -> pd.Series:
    """The weight of each of about `most` claims: 1 over its chance of being chosen.

    The largest are certain. The rest are a systematic sample, through segments and accident
    years, with chances that grow with size.
    """
    if len(claims) <= most:
        return pd.Series(1.0, claims.index)
    size, cell = stake(claims), claims.groupby(CELL).ngroup().to_numpy()
    largest, rest = np.split(np.argsort(-size, kind="stable"), [int(most * LARGEST_SHARE)])
    rest = rest[np.argsort(cell[rest], kind="stable")]
    # A small claim is as far from the typical one as a middling claim is, so it too has a chance.
    chance = inclusion(size[rest] + (size[rest].mean() or 1.0), 1, most - len(largest))
    least = np.clip(most / 2 / (cell.max() + 1), 1.01, CELL_CLAIMS)
    chance = np.minimum(chance * (least / np.bincount(cell[rest], chance)[cell[rest]]).clip(1), 1)
    start = np.random.default_rng(seed).random()
    is_drawn = (np.diff(np.floor(start + chance.cumsum()), prepend=0) > 0) | (chance == 1)
    weight = np.append(np.ones(len(largest)), 1 / chance[is_drawn])
    return pd.Series(weight, claims.index[np.append(largest, rest[is_drawn])]).sort_index()
