"""The estimates that the cascade blends (its views): each one's weight, and its own unpaid."""

from collections.abc import Sequence

import pandas as pd

from reserving.explain.driver_groups import coherent
from reserving.explain.models import ClaimModel

COLUMNS = ["view", "weight", "unpaid"]
MEANINGS = {
    "payment": "the chance of being open times the payment expected, period by period",
    "revision": "the case reserve plus expected revisions",
    "case_reserve": "the case reserve, times the ratio of outcome to reserve on claims held out",
    "direct": "a regression of all later payments on the claim's state (in runs of version 0.1)",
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
    """Each view's weight and total unpaid on these states. The feedback rule has no views."""
    fitted, alone = model.fitted, model.fitted.views_alone()
    unpaid, states = dict.fromkeys(alone, 0.0), coherent(states)
    for rows in fitted.batches(len(states) if alone else 0):
        batch = states.iloc[rows]
        rates = fitted.rates(batch)
        for name, (_, each) in alone.items():
            unpaid[name] += each.paths(batch, rates).unpaid.sum()
    return pd.DataFrame([(name, alone[name][0], unpaid[name]) for name in alone], columns=COLUMNS)
