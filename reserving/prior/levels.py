"""What zones and classes share: the residuals of a model that does not know them, by level."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from reserving.backtest.metrics import weights_or_ones
from reserving.errors import InputError
from reserving.learners import Task
from reserving.prior.coding import Coding, as_text, place_in, require_columns
from reserving.prior.models import fit_glm

# The usual choice for cross-validation: each fit keeps 80% of the rows.
FOLDS = 5


class Grouping(TransformerMixin, BaseEstimator):
    """A transformer that gives one column of groups, "1" being the lowest risk.

    `fit(X, y, sample_weight)` takes a rate `y` that is never negative, with its exposure as the
    weight: claims a policy-year, say, or the cost of each claim with no weight.
    """

    name: str
    groups_: int
    levels_: pd.DataFrame

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.array([self.name], object)

    def summary(self) -> pd.DataFrame:
        """Each group's number of levels, and its experience in training."""
        groups = self.levels_.assign(levels=1).groupby(self.name, observed=True, as_index=False)
        sums = groups[["levels", "exposure", "actual", "expected"]].sum()
        return sums.assign(residual=sums["actual"] / sums["expected"])

    def _set_groups(self, levels: pd.DataFrame, score: np.ndarray, cluster: np.ndarray) -> Self:
        """Cut half way between neighbouring clusters, so that any other score has a group too."""
        spans = pd.Series(score).groupby(cluster).agg(["min", "max"]).sort_values("min").to_numpy()
        self.cuts_ = (spans[:-1, 1] + spans[1:, 0]) / 2
        self.groups_ = len(spans)
        self.levels_ = levels.join(self._labels(score, levels.index))
        return self

    def _positions(self, frame: pd.DataFrame, column: str, purpose: str) -> np.ndarray:
        """Each row's position in `levels_`, or -1 if its level was not seen in training."""
        check_is_fitted(self)
        require_columns(frame, [column], purpose)
        return place_in(self.levels_.index, frame[column])

    def _labels(self, score: np.ndarray, index: pd.Index) -> pd.DataFrame:
        names = [str(number + 1).zfill(len(str(self.groups_))) for number in range(self.groups_)]
        groups = pd.Categorical.from_codes(np.searchsorted(self.cuts_, score), names)
        return pd.DataFrame({self.name: groups}, index)


def residuals_by_level(
    frame: pd.DataFrame, y: Any, sample_weight: Any, key: str, variables: Sequence[str], seed: int
) -> tuple[pd.DataFrame, float]:
    """Each level's `actual`, `expected` and `residual`, and the variance within a level.

    `expected` comes from a Poisson GLM on `variables`, out of fold, and residual = actual /
    expected. The variance is Bühlmann and Straub's (1970), over N rows in I levels:

        within = sum over rows of expected x (row's residual - its level's)^2 / (N - I)

    So the sampling variance of a level's residual is within / its `expected`.
    """
    require_columns(frame, [key], "the zones or classes")
    rate = np.asarray(y, float)
    weight = weights_or_ones(sample_weight, len(rate))
    if np.any(weight < 0) or not np.all(rate[weight > 0] >= 0) or not np.any(rate[weight > 0] > 0):
        raise InputError("Zones and classes need a target and weights of 0 or more, not all 0.")
    frame, rate, weight = frame[weight > 0], rate[weight > 0], weight[weight > 0]
    levels = as_text(frame[key])
    if len(levels.categories) < 2:
        raise InputError(f'Column "{key}" has fewer than two levels, so there is nothing to group.')
    coding = Coding.of(frame, variables)
    features, expected = coding.matrix(frame), np.zeros(len(frame))
    fold = np.random.default_rng(seed).permutation(len(frame)) % FOLDS
    for each in range(FOLDS):
        task = Task("amount", rate, weight * (fold != each), power=1)
        expected[fold == each] = fit_glm(features, coding.columns, task, seed)(
            features[fold == each]
        )
    # A fold may have seen no claim at all.
    expected = np.maximum(expected, 1e-6 * np.average(rate, weights=weight))
    rows = pd.DataFrame(
        {"exposure": weight, "actual": weight * rate, "expected": weight * expected}
    )
    table = rows.groupby(levels, observed=True).sum().set_axis(levels.categories.rename(key))
    table["residual"] = table["actual"] / table["expected"]
    known = levels.codes >= 0
    gap = (rate / expected)[known] - table["residual"].to_numpy()[levels.codes[known]]
    within = rows["expected"][known] @ gap**2 / max(known.sum() - len(table), 1)
    return table, float(max(within, 1e-9 * rows["expected"].mean()))
