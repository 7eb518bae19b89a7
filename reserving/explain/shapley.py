"""SHAP values (Lundberg and Lee, 2017) of any prediction, over named groups of columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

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
    """

    base: pd.Series
    values: pd.DataFrame
    is_exact: bool


def shapley_values(
    predict: Predict,
    data: pd.DataFrame,
    background: pd.DataFrame,
    *,
    groups: Groups | None = None,
    background_weight: ArrayLike | None = None,
    coalitions: int = 256,
    batch_rows: int = 250_000,
    seed: int = 0,
) -> Shapley:
    """Share each row's distance from the background among the groups.

    A coalition's worth is the mean prediction when its groups take the row's values and the
    other groups a background row's. All 2^groups are evaluated if `coalitions` allows, and else
    that many are sampled; the values add up either way. It costs rows x coalitions x background
    rows predictions, asked for `batch_rows` at a time.
    """
    named = column_groups(background, column_groups(data, groups))
    owner = {name: place for place, names in enumerate(named.values()) for name in names}
    if not named or background.empty or len(owner) < sum(map(len, named.values())):
        raise InputError("SHAP values need a background row, and groups that share no column.")
    # With fewer, the regression that gives the values would have no single solution.
    coalitions = max(coalitions, 4 * len(named))
    is_exact = 2 ** len(named) <= coalitions
    values = pd.DataFrame(0.0, data.index, list(named))
    if data.empty:
        return Shapley(pd.Series(0.0, data.index, name="base"), values, is_exact)
    pool = {name: _stack(data[name], background[name]) for name in owner}
    size = len(background)
    weight = None if background_weight is None else np.asarray(background_weight, float)

    def worth(masks: np.ndarray) -> np.ndarray:
        """Coalitions by rows. To shap, each row is one output of a single game."""
        result, step = np.empty(len(masks) * len(data)), max(batch_rows // size, 1)
        for start in range(0, len(result), step):
            cells = np.arange(start, min(start + step, len(result)))
            mask, row = np.divmod(cells.repeat(size), len(data))
            other = len(data) + np.tile(np.arange(size), len(cells))
            source = [np.where(is_in[mask] > 0, row, other) for is_in in masks.T]
            mixed = {
                name: pool[name].take(source[owner[name]])
                if name in owner
                else data[name].array.take(row)
                for name in data
            }
            predictions = np.asarray(predict(pd.DataFrame(mixed)), float).reshape(-1, size)
            result[cells] = np.average(predictions, axis=1, weights=weight)
        return result.reshape(len(masks), len(data))

    import shap

    with _seeded(seed):
        explainer = shap.KernelExplainer(worth, np.zeros((1, len(named))))
        shares = explainer.shap_values(np.ones(len(named)), nsamples=coalitions, l1_reg=False)
    values[:] = np.reshape(shares, (len(named), len(data))).T
    base = pd.Series(np.ravel(explainer.expected_value), data.index, name="base")
    return Shapley(base, values, is_exact)


def _stack(own: pd.Series, other: pd.Series) -> pd.api.extensions.ExtensionArray:
    """One column under another. Categories stay categories even if their levels differ."""
    if all(isinstance(each.dtype, pd.CategoricalDtype) for each in (own, other)):
        return pd.api.types.union_categoricals([own, other])
    return pd.concat([own, other]).array


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """shap draws from numpy's global generator, which is put back as it was."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
