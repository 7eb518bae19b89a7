"""How any model's predictions depend on its inputs.

Each function takes `predict`, which maps a DataFrame like `data` to one number a row. It is
called on a few large frames that keep `data`'s columns and dtypes. A column of numbers is treated
as ordered; any other as a category.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reserving.backtest.metrics import weights_or_ones
from reserving.errors import InputError, nearest

Predict = Callable[[pd.DataFrame], ArrayLike]
Groups = Mapping[str, Sequence[str]]


def column_groups(data: pd.DataFrame, groups: Groups | None) -> dict[str, list[str]]:
    """The groups, checked; without any, each column is its own."""
    if groups is None:
        return {name: [name] for name in data}
    for names in groups.values():
        for name in names:
            _column(data, name)
    return {group: list(names) for group, names in groups.items()}


def permutation_importance(
    predict: Predict,
    data: pd.DataFrame,
    *,
    loss: Callable[[np.ndarray], float] | None = None,
    groups: Groups | None = None,
    repeats: int = 3,
    seed: int = 0,
) -> pd.DataFrame:
    """How much `loss(predictions)` rises when a group's columns are shuffled (Breiman, 2001).

        importance = mean over repeats of loss(shuffled predictions) - loss(predictions)

    Without a loss, it is the mean absolute change in the predictions. The columns are `feature`,
    `importance`, `spread` (the standard deviation over repeats) and `share`, largest first.
    """
    random = np.random.default_rng(seed)
    before = np.asarray(predict(data), float)
    score = loss or (lambda after: float(np.abs(after - before).mean()))
    base, rows = score(before), []
    orders = np.concatenate([random.permutation(len(data)) for _ in range(repeats)])
    stacked = _repeat(data, repeats)
    for group, names in column_groups(data, groups).items():
        shuffled = stacked.assign(**{name: data[name].array.take(orders) for name in names})
        rises = [score(after) - base for after in _predict(predict, shuffled, repeats)]
        rows.append((group, np.mean(rises), np.std(rises)))
    return ranked_by_importance(pd.DataFrame(rows, columns=["feature", "importance", "spread"]))


def ranked_by_importance(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each row's `share` of all positive importance, the most important first."""
    gain = table["importance"].clip(lower=0)
    table = table.assign(share=gain / (gain.sum() or 1.0))
    return table.sort_values("importance", ascending=False, kind="stable", ignore_index=True)


def accumulated_local_effects(
    predict: Predict,
    data: pd.DataFrame,
    column: str,
    *,
    weight: ArrayLike | None = None,
    bins: int = 20,
) -> pd.DataFrame:
    """The effect of a column, moving each row only to neighbouring values (Apley and Zhu, 2020).

        step   = the mean, over the rows in a bin, of f(upper edge) - f(lower edge)
        effect = the cumulative sum of the steps, centred

    Unlike partial dependence, it does not ask about unlikely combinations of related columns.
    Categories are neighbours in the order of their mean prediction, and only the `bins` commonest
    are shown. The columns are `feature`, `value`, `effect` (which averages 0 over the rows used)
    and `weight`. Rows where the column is missing are not used.
    """
    values = _column(data, column)
    weights = weights_or_ones(weight, len(data))
    grid = _grid(values[weights > 0], bins + 1 if is_number(values) else bins)
    used = (values.notna() if is_number(values) else values.isin(grid)).to_numpy() & (weights > 0)
    data, values, weights = data[used], values[used], weights[used]
    if len(grid) < 2:
        flat = {"feature": column, "value": np.asarray(grid), "effect": 0.0}
        return pd.DataFrame(flat | {"weight": weights.sum()})
    if is_number(values):
        place = np.searchsorted(grid.to_numpy(float), values.to_numpy(float))
        rows, step = np.arange(len(data)), np.maximum(place - 1, 0)
    else:
        place = pd.Index(grid).get_indexer(values)
        mean = np.bincount(place, weights * np.asarray(predict(data))) / np.bincount(place, weights)
        order = np.argsort(mean, kind="stable")
        grid, place = grid.iloc[order], np.argsort(order)[place]
        # A step between two categories is measured on the rows of both.
        rows, step = np.tile(np.arange(len(data)), 2), np.append(place - 1, place)
        is_step = (step >= 0) & (step < len(grid) - 1)
        rows, step = rows[is_step], step[is_step]
    moved = _repeat(data.iloc[rows], 2).assign(
        **{column: grid.array.take(np.append(step, step + 1))}
    )
    low, high = _predict(predict, moved, 2)
    rise = np.bincount(step, weights[rows] * (high - low)) / np.bincount(step, weights[rows])
    effect = np.append(0, np.cumsum(rise))
    own = np.interp(values, grid, effect) if is_number(values) else effect[place]
    table = {"feature": column, "value": np.asarray(grid)}
    effect -= np.average(own, weights=weights)
    return pd.DataFrame(table | {"effect": effect, "weight": np.bincount(place, weights)})


def partial_dependence(
    predict: Predict,
    data: pd.DataFrame,
    column: str,
    *,
    weight: ArrayLike | None = None,
    points: int = 20,
    curves: int = 30,
    seed: int = 0,
) -> pd.DataFrame:
    """The mean prediction with a column set to each value of a grid in turn (Friedman, 2001).

    The grid is the column's quantiles, or its commonest categories. The columns are `feature`,
    `curve`, `value` and `prediction`. Curve -1 is the mean over all rows. Each other curve is one
    sampled row's individual conditional expectation, numbered by its position in `data`.
    """
    grid = _grid(_column(data, column), points)
    if grid.empty:
        return pd.DataFrame(columns=["feature", "curve", "value", "prediction"])
    moved = _repeat(data, len(grid)).assign(**{column: grid.array.repeat(len(data))})
    predictions = _predict(predict, moved, len(grid))
    shown = np.sort(np.random.default_rng(seed).permutation(len(data))[:curves])
    mean = np.average(predictions, axis=1, weights=None if weight is None else np.asarray(weight))
    return pd.DataFrame(
        {
            "feature": column,
            "curve": np.repeat(np.append(-1, shown), len(grid)),
            "value": np.tile(np.asarray(grid), len(shown) + 1),
            "prediction": np.append(mean, predictions[:, shown].T),
        }
    )


def _column(data: pd.DataFrame, name: str) -> pd.Series:
    if name not in data:
        raise InputError(f'There is no column "{name}" to explain. {nearest(name, data)}')
    return data[name]


def is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf"


def _grid(values: pd.Series, most: int) -> pd.Series:
    """Up to `most` observed values of a column: evenly spaced quantiles, or commonest levels."""
    known = values.dropna()
    if not is_number(values):
        return known[known.isin(known.value_counts().index[:most])].drop_duplicates()
    known = known.sort_values()
    if known.nunique() > most:
        known = known.iloc[np.linspace(0, len(known) - 1, most).round().astype(int)]
    return known.drop_duplicates()


def _repeat(data: pd.DataFrame, times: int) -> pd.DataFrame:
    return data.iloc[np.tile(np.arange(len(data)), times)].reset_index(drop=True)


def _predict(predict: Predict, stacked: pd.DataFrame, copies: int) -> np.ndarray:
    return np.asarray(predict(stacked), float).reshape(copies, -1)
