"""What each view of the cascade would reserve on its own, and the weight that it is given."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from reserving.cascade.diagonals import OpenClaims
from reserving.explain.driver_groups import coherent
from reserving.explain.models import ClaimModel

COLUMNS = ["view", "weight", "unpaid"]
MEANINGS = {
    "payment": "the chance of being open times the payment expected, period by period",
    "revision": "the case reserve plus expected revisions",
    "direct": "what like claims went on to pay, learnt in one step",
}


def compute_views(models: Sequence[ClaimModel]) -> pd.DataFrame:
    """`Explanation.views`."""
    rows = [
        (", ".join(model.segments), *row)
        for model in models
        for row in views_of(model, model.states).itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["segment", *COLUMNS])


def views_of(model: ClaimModel, states: pd.DataFrame) -> pd.DataFrame:
    """The views of some of a model's states together. The feedback rule has none."""
    fitted = model.fitted
    if not isinstance(fitted, OpenClaims):
        return pd.DataFrame(columns=COLUMNS)
    views, rest = fitted.blend, 1 - fitted.blend.direct_weight
    alone = {"payment": replace(views, revision_weight=0.0, direct_weight=0.0)}
    if fitted.has_case_reserves:
        alone["revision"] = replace(views, revision_weight=1.0, direct_weight=0.0)
    if fitted.direct_model is not None:
        alone["direct"] = replace(views, direct_weight=1.0)
    weight = {
        "payment": rest * (1 - views.revision_weight),
        "revision": rest * views.revision_weight,
        "direct": views.direct_weight,
    }
    unpaid, states = dict.fromkeys(alone, 0.0), coherent(states)
    for rows in fitted.batches(len(states)):
        batch = states.iloc[rows]
        rates = fitted.rates(batch)
        for name, each in alone.items():
            unpaid[name] += replace(fitted, blend=each).paths(batch, rates).unpaid.sum()
    return pd.DataFrame([(name, weight[name], unpaid[name]) for name in alone], columns=COLUMNS)
