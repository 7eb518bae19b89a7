"""What drives the expected loss for a unit of exposure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.explain.effects import Predict, accumulated_local_effects, permutation_importance
from reserving.explain.shapley import shapley_values

# How many policies are sampled for the effects, how many of those get SHAP values, and how many
# form the background. SHAP costs EXPLAINED x BACKGROUND x COALITIONS predictions, so these are
# small.
SAMPLE, EXPLAINED, BACKGROUND = 5000, 100, 25
# Enough for exact values with up to seven variables.
COALITIONS = 128


@dataclass(frozen=True, eq=False)
class Explanation:
    """All in money for a unit of exposure, at the latest year's prices.

    Attributes:
        importance: How far shuffling a variable moves the prediction, on average.
        effects: Each variable's accumulated local effects.
        shapley: `driver` and `amount` for sampled policies. With the `base` row, a policy's rows
            sum to its prediction.
    """

    importance: pd.DataFrame
    effects: pd.DataFrame
    shapley: pd.DataFrame


def explain(predict: Predict, variables: pd.DataFrame, ids: pd.Series, seed: int) -> Explanation:
    if variables.empty:
        return Explanation(pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    sample = variables.iloc[np.random.default_rng(seed).permutation(len(variables))[:SAMPLE]]
    importance = permutation_importance(predict, sample, seed=seed)
    effects = [
        accumulated_local_effects(predict, sample, name).astype({"value": object})
        for name in importance["feature"]
    ]
    explained = sample.head(EXPLAINED).sort_index()
    shares = shapley_values(
        predict, explained, sample.tail(BACKGROUND), coalitions=COALITIONS, seed=seed
    )
    wide = pd.concat([shares.base, shares.values], axis=1)
    shapley = {
        ids.name: np.repeat(ids[explained.index].to_numpy(), wide.shape[1]),
        "driver": np.tile(wide.columns, len(wide)),
        "amount": wide.to_numpy().ravel(),
    }
    return Explanation(importance, pd.concat(effects, ignore_index=True), pd.DataFrame(shapley))
