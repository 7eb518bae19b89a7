"""How the feedback rule's reserve depends on its closing threshold."""

import numpy as np
import pandas as pd

from reserving.cascade.feedback.model import Feedback
from reserving.estimate.book import Estimate


def threshold_sensitivity(estimate: Estimate, periods: np.ndarray | None = None) -> pd.DataFrame:
    """`Feedback.sensitivity` for each `segment`. It is empty under the default rule."""
    tables = {
        each.name: each.model.sensitivity(
            each.panel, None if periods is None else periods[each.claims]
        )
        for each in estimate.segments
        if isinstance(each.model, Feedback)
    }
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=["segment"]).reset_index(0).reset_index(drop=True)
