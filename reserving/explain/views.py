"""What each view of the cascade would reserve on its own, and the weight that it is given."""

from collections.abc import Sequence

import pandas as pd

from reserving.explain.driver_groups import coherent
from reserving.explain.models import ClaimModel

COLUMNS = ["view", "weight", "unpaid"]
MEANINGS = {
    "payment": "the chance of being open times the payment expected, period by period",
    "revision": "the case reserve plus expected revisions",
    "case_reserve": "the case reserve, times what such reserves have come to",
    "direct": "what like claims went on to pay, learnt in one step (in runs of version 0.1)",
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
    fitted, alone = model.fitted, model.fitted.views_alone()
    unpaid, states = dict.fromkeys(alone, 0.0), coherent(states)
    for rows in fitted.batches(len(states) if alone else 0):
        batch = states.iloc[rows]
        rates = fitted.rates(batch)
        for name, (_, each) in alone.items():
            unpaid[name] += each.paths(batch, rates).unpaid.sum()
    return pd.DataFrame([(name, alone[name][0], unpaid[name]) for name in alone], columns=COLUMNS)
