"""SHAP values (Lundberg and Lee, 2017) of any prediction, over named groups of columns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reserving.errors import InputError
from reserving.explain.effects import Groups, Predict, column_groups


@dataclass(frozen=True, eq=False)
class Shapley:
    """`base` plus a row of `values` (one column a group) is that row's prediction.

    Attributes:
        base: The mean prediction of the background, for each row. It differs between rows only
            through columns that are in no group, which keep the row's own values.
        is_exact: Whether every coalition of groups was evaluated, rather than a sample.
        further: Where `predict` gives several columns, the values of those after the first.
    """

    base: pd.Series
    values: pd.DataFrame
    is_exact: bool
    further: tuple[pd.DataFrame, ...] = ()


def shapley_values(
    predict: Predict,
    data: pd.DataFrame,
    background: pd.DataFrame,
    *,
    groups: Groups | None = None,
    background_weight: ArrayLike | None = None,
    coalitions: int | np.ndarray = 256,
    differs: np.ndarray | None = None,
    batch_rows: int = 250_000,
    seed: int = 0,
) -> Shapley:
    """Split each row's prediction, less the background's mean, among the groups.

    The Shapley value of group g, among n groups, is a sum over the coalitions S without it:

        sum of |S|! (n - |S| - 1)! / n! x (worth(S and g) - worth(S))

    A coalition's worth is the mean prediction when its groups take the row's values and the
    other groups a background row's. All 2^groups are evaluated if `coalitions` (one number, or
    one a row) allows, and else that many are sampled; the values add up either way. It costs
    rows x coalitions x background rows predictions, asked for `batch_rows` at a time.

    `differs`, rows by groups, is false where a group is known to be the same as the background's.
    It then gets exactly 0, and takes no coalitions.
    """
    named = column_groups(background, column_groups(data, groups))
    owner = {name: place for place, names in enumerate(named.values()) for name in names}
    if not named or background.empty or len(owner) < sum(map(len, named.values())):
        raise InputError("SHAP values need a background row, and groups that share no column.")
    differs = np.ones((len(data), len(named)), bool) if differs is None else differs
    players = differs.sum(axis=1)
    # With fewer, the regression that gives the values would have no single solution.
    allowed = np.maximum(coalitions, 4 * players)
    is_exact = bool((2.0**players <= allowed).all())
    if data.empty:
        nothing = pd.DataFrame(0.0, data.index, list(named))
        return Shapley(pd.Series(0.0, data.index, name="base"), nothing, is_exact)

    # Each row assigns its groups to players in its own random order, so that the errors of
    # sampling coalitions cancel over rows.
    player_order = np.argsort(np.random.default_rng(seed).random(differs.shape) - differs, axis=1)
    games, members, owners = [], [], []
    for size, most in np.unique(np.column_stack([players, allowed]), axis=0).tolist():
        rows = np.flatnonzero((players == size) & (allowed == most))
        masks = _coalitions(size, most, seed)
        is_in = np.pad(masks, ((0, 0), (0, len(named) - size)), constant_values=True)
        members.append(is_in[:, np.argsort(player_order[rows], axis=1)].reshape(-1, len(named)))
        owners.append(np.tile(rows, len(masks)))
        games.append((rows, size, most))
    member, row = np.concatenate(members), np.concatenate(owners)

    pool = {name: _stack(data[name], background[name]) for name in owner}
    weight = None if background_weight is None else np.asarray(background_weight, float)
    others, step, worths = len(background), max(batch_rows // len(background), 1), []
    for start in range(0, len(row), step):
        cells = np.arange(start, min(start + step, len(row)))
        own, other = row[cells].repeat(others), len(data) + np.tile(np.arange(others), len(cells))
        source = [np.where(is_in.repeat(others), own, other) for is_in in member[cells].T]
        mixed = {
            name: pool[name].take(source[owner[name]])
            if name in owner
            else data[name].array.take(own)
            for name in data
        }
        predictions = np.asarray(predict(pd.DataFrame(mixed)), float)
        worths.append(np.average(predictions.reshape(len(cells), others, -1), 1, weight))
    worth = np.concatenate(worths)

    base, values = np.zeros(len(data)), np.zeros((len(data), len(named), worth.shape[1]))
    parts = np.split(worth, np.cumsum([len(each) for each in owners])[:-1])
    for (rows, size, most), part in zip(games, parts, strict=True):
        base[rows] = part[: len(rows), 0]
        if size:
            shares = _shares(size, most, seed, part.reshape(-1, len(rows) * worth.shape[1]))
            values[rows, player_order[rows, :size].T] = shares.reshape(size, len(rows), -1)
    first, *further = (pd.DataFrame(each.T, data.index, list(named)) for each in values.T)
    return Shapley(pd.Series(base, data.index, name="base"), first, is_exact, tuple(further))


@lru_cache(maxsize=256)
def _coalitions(players: int, most: int, seed: int) -> np.ndarray:
    """The coalitions that shap asks about, the empty one first.

    Knowing them beforehand lets every row's be predicted together, which is many times faster.
    """
    asked = {(False,) * players: None}

    def record(masks: np.ndarray) -> np.ndarray:
        asked.update(dict.fromkeys(map(tuple, (masks > 0).tolist())))
        return np.zeros(len(masks))

    if players:
        _kernel_shap(record, players, most, seed)
    return np.array(list(asked), bool)


def _shares(players: int, most: int, seed: int, worth: np.ndarray) -> np.ndarray:
    """Shapley values (players by games) from the worths of `_coalitions` (coalitions by games)."""
    if worth.shape[1] > len(worth):  # the values are linear in the worths
        return _shares(players, most, seed, np.eye(len(worth))) @ worth
    place = {mask.tobytes(): row for row, mask in enumerate(_coalitions(players, most, seed))}
    # shap takes values under 1e-10 for 0, whatever the currency.
    unit = np.abs(worth).max(axis=0).clip(1e-300) / 1e6

    def look_up(masks: np.ndarray) -> np.ndarray:
        return worth[[place[mask.tobytes()] for mask in masks > 0]] / unit

    return _kernel_shap(look_up, players, most, seed).reshape(players, -1) * unit


def _kernel_shap(
    worth: Callable[[np.ndarray], np.ndarray], players: int, most: int, seed: int
) -> np.ndarray:
    import shap

    with _seeded(seed):
        explainer = shap.KernelExplainer(worth, np.zeros((1, players)))
        return explainer.shap_values(np.ones(players), nsamples=most, l1_reg=False)


def _stack(own: pd.Series, other: pd.Series) -> pd.api.extensions.ExtensionArray:
    """One column under another. Categories stay categories even if their levels differ."""
    if all(isinstance(each.dtype, pd.CategoricalDtype) for each in (own, other)):
        return pd.api.types.union_categoricals([own, other])
    return pd.concat([own, other]).array


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """shap draws from numpy's global generator, which is put back as it was."""
    state = np.random.get_state()
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        np.random.set_state(state)
