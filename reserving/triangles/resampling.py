"""The over-dispersed Poisson bootstrap of paid Chain Ladder, after England and Verrall (2002).

chainladder's own takes a period with no payments for a missing one, which understates the
dispersion of a sparse triangle, and its hat matrix has a row and a column for every cell.
"""

import numpy as np
import pandas as pd

from reserving.data.panel import Panel
from reserving.errors import InputError
from reserving.progress import stage
from reserving.triangles.development import Development, develop, to_ultimate
from reserving.triangles.observed import like_for_like, observe

CELLS_AT_ONCE = 1_000_000  # keeps each batch of triangles to a few megabytes
# A resampled column total near zero would give a factor of any size, so it counts as at least this
# share of the real total. That binds only where the column is mostly noise.
LEAST_VOLUME = 0.25


def bootstrap(panel: Panel, *, draws: int = 1000, seed: int = 0) -> pd.DataFrame | None:
    """Draws of unpaid, with estimation and process error, and with no tail or selections.

    Returns:
        One row per draw and one column per origin (its first month); None if the triangle has no
        more cells than the model has parameters.
    """
    if draws < 1:
        raise InputError(f"draws is {draws}. Give 1 or more.")
    with stage("bootstrap"):
        observed, part = observe(panel), like_for_like(panel)
        unpaid = _resample(develop(observed, "paid"), draws, seed)
        # The same seed makes the partial origin's errors move with those of the others.
        last = unpaid if part is None else _resample(develop(part, "paid"), draws, seed)
    if unpaid is None or last is None:
        return None
    unpaid[:, -1] = last[:, -1]
    return pd.DataFrame(unpaid, columns=pd.Index(observed.origins, name="origin"))


def _resample(development: Development, draws: int, seed: int) -> np.ndarray | None:
    fitted, residuals, dispersion = _fit(development)
    if not len(residuals):
        return None
    size = len(fitted)
    row, lag = np.arange(size), np.arange(size)[::-1]
    is_pair = np.isfinite(development.pairs[0])
    volume = np.nansum(development.pairs[0], axis=0)
    least = np.where(development.is_estimated, LEAST_VOLUME * volume, np.inf)
    resampling, process = np.random.default_rng(seed).spawn(2)
    batch, unpaid = max(CELLS_AT_ONCE // size**2, 1), []
    for start in range(0, draws, batch):
        chance = resampling.random((min(batch, draws - start), size, size))
        picked = residuals[(chance * len(residuals)).astype(np.intp)]
        pseudo = (fitted + picked * np.sqrt(np.abs(fitted))).cumsum(axis=2)
        before = (pseudo[:, :, :-1] * is_pair).sum(axis=1)
        after = (pseudo[:, :, 1:] * is_pair).sum(axis=1)
        factors = 1 + (after - before) / np.maximum(before, least)
        factors[factors <= 0] = 1
        level = np.pad(factors, ((0, 0), (1, 0)), constant_values=1).cumprod(axis=1)
        steps, scale = np.diff(level, append=level[:, -1:]), pseudo[:, row, lag] / level[:, lag]
        total = np.zeros_like(scale)
        # Gammas of one scale sum to a gamma, so all of an origin's rises are one draw; falls too.
        for way in (1, -1):
            ahead = np.maximum(way * steps, 0)[:, ::-1].cumsum(axis=1)
            mean = way * scale * ahead
            if dispersion > 0:
                mean = np.sign(mean) * process.gamma(np.abs(mean) / dispersion, dispersion)
            total += mean
        unpaid.append(total)
    return np.concatenate(unpaid)


def _fit(development: Development) -> tuple[np.ndarray, np.ndarray, float]:
    """Fitted increments, sorted Pearson residuals adjusted for their freedom, and dispersion.

    An opening balance is one cell, which holds all of its origin's earlier periods.
    """
    remaining = to_ultimate(development.factors)
    is_known = np.isfinite(development.cumulative)
    expected = (development.latest * remaining[::-1])[:, None] / remaining
    fitted, actual = (
        np.diff(np.where(is_known, each, 0), prepend=0) * is_known
        for each in (expected, development.cumulative)
    )
    is_used = fitted != 0
    parameters = is_used.any(axis=0).sum() + is_used.any(axis=1).sum() - 1
    freedom = is_used.sum() - parameters
    if freedom < 1 or not is_used.any():
        return fitted, np.empty(0), 0.0
    residuals = (actual - fitted)[is_used] / np.sqrt(np.abs(fitted[is_used]))
    residuals *= np.sqrt(len(residuals) / freedom)
    return fitted, np.sort(residuals - residuals.mean()), float(np.mean(residuals**2))
