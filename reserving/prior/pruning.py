"""A regression tree pruned by cross-validation (Breiman, Friedman, Olshen and Stone, 1984)."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

# The usual choice for cross-validation: each fit keeps 80% of the rows.
FOLDS = 5


class PrunedTree(RegressorMixin, BaseEstimator):
    """The subtree that minimises squared error + alpha x leaves, with alpha cross-validated.

    Each leaf holds at least `min_share` of the weight. The fitted tree is `tree_`.
    """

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
        # One alpha inside each step of the pruning path, largest first so that a tie goes to the
        # smaller tree.
        alphas = np.append(np.sqrt(path[:-1] * path[1:]), 2 * path[-1])[::-1]
        error = np.zeros(len(alphas))
        if len(y) >= FOLDS:
            for fit, test in KFold(FOLDS, shuffle=True, random_state=self.random_state).split(X):
                tree.fit(X[fit], y[fit], weight[fit])
                pruned = _pruned_values(tree.tree_, alphas)[tree.apply(X[test])]
                error += weight[test] @ (y[test, None] - pruned) ** 2
        self.tree_ = tree.set_params(ccp_alpha=alphas[error.argmin()]).fit(X, y, weight)
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.tree_.predict(np.asarray(X))


def _pruned_values(tree: Any, alphas: np.ndarray) -> np.ndarray:
    """Each node's prediction at each alpha, found by pruning one tree instead of regrowing it."""
    share = tree.weighted_n_node_samples / tree.weighted_n_node_samples[0]
    cost = (tree.impurity * share)[:, None] + alphas
    is_leaf = np.ones(cost.shape, bool)
    children = np.column_stack([tree.children_left, tree.children_right])
    parents = np.flatnonzero(tree.children_left >= 0)
    for node in parents[::-1]:
        below = cost[children[node]].sum(axis=0)
        is_leaf[node], cost[node] = cost[node] <= below, np.minimum(cost[node], below)
    values = np.repeat(tree.value[:, 0], len(alphas), axis=1)
    for node in parents:
        values[children[node]] = np.where(is_leaf[node], values[node], values[children[node]])
        is_leaf[children[node]] |= is_leaf[node]
    return values
