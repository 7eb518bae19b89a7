"""A regression tree pruned by cross-validation (Breiman, Friedman, Olshen and Stone, 1984)."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

FOLDS = 5


class PrunedTree(RegressorMixin, BaseEstimator):
    """Each leaf holds at least `min_share` of the weight. The tree is `tree_`."""

    def __init__(self, *, leaves: int = 40, min_share: float = 0.02, random_state: Any = None):
        self.leaves, self.min_share, self.random_state = leaves, min_share, random_state

    def fit(self, X: Any, y: np.ndarray, sample_weight: np.ndarray) -> "PrunedTree":
        X, weight = np.asarray(X), sample_weight
        tree = DecisionTreeRegressor(
            max_leaf_nodes=self.leaves,
            min_weight_fraction_leaf=self.min_share,
            random_state=self.random_state,
        )
        path = np.maximum(tree.cost_complexity_pruning_path(X, y, weight).ccp_alphas, 0)
        # One price per leaf within each step of the path, the dearest first so that it wins ties.
        prices = np.append(np.sqrt(path[:-1] * path[1:]), 2 * path[-1])[::-1]
        error = np.zeros(len(prices))
        if len(y) >= FOLDS:
            for fit, test in KFold(FOLDS, shuffle=True, random_state=self.random_state).split(X):
                tree.fit(X[fit], y[fit], weight[fit])
                pruned = _pruned_values(tree.tree_, prices)[tree.apply(X[test])]
                error += weight[test] @ (y[test, None] - pruned) ** 2
        self.tree_ = tree.set_params(ccp_alpha=prices[error.argmin()]).fit(X, y, weight)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.tree_.predict(np.asarray(X))


def _pruned_values(tree: Any, prices: np.ndarray) -> np.ndarray:
    """What each node predicts at each price, which spares growing the tree again for each."""
    share = tree.weighted_n_node_samples / tree.weighted_n_node_samples[0]
    cost = (tree.impurity * share)[:, None] + prices
    is_leaf = np.ones(cost.shape, bool)
    children = np.column_stack([tree.children_left, tree.children_right])
    parents = np.flatnonzero(tree.children_left >= 0)
    for node in parents[::-1]:
        below = cost[children[node]].sum(axis=0)
        is_leaf[node], cost[node] = cost[node] <= below, np.minimum(cost[node], below)
    values = np.repeat(tree.value[:, 0], len(prices), axis=1)
    for node in parents:
        values[children[node]] = np.where(is_leaf[node], values[node], values[children[node]])
        is_leaf[children[node]] |= is_leaf[node]
    return values
