"""What differs between the two rules of the cascade, once a book has been estimated."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reserving.cascade.feedback import FILE, Feedback
from reserving.cascade.model import Cascade
from reserving.estimate.book import Estimate


def load_estimator(files: Mapping[str, bytes]) -> Cascade:
    """Read back what an estimator's `files` gave, under whichever rule it was fitted."""
    return (Feedback if FILE in files else Cascade).load(files)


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
