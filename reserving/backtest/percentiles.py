"""Whether the open claims' percentiles held."""

import numpy as np
import pandas as pd

from reserving.data.ledger import HALF_CENT
from reserving.estimate import Estimate
from reserving.estimate.outcome import Outcome
from reserving.uncertainty.claims import learn_outcomes
from reserving.uncertainty.outcomes import PERCENTILES


def score_percentiles(estimate: Estimate, outcome: Outcome) -> pd.DataFrame:
    """`Backtest.percentiles`. The distributions are those that a close would have given then."""
    panel = estimate.panel
    is_scored = panel.is_open[panel.last_row] & (outcome.periods > 0)
    if not is_scored.any():
        return pd.DataFrame()
    amounts = learn_outcomes(estimate).outcomes.percentiles().to_numpy()[is_scored]
    has_passed = outcome.paid[is_scored, None] > amounts + HALF_CENT
    is_open = outcome.closed_in[is_scored, None] == 0
    columns = {
        "percentile": PERCENTILES,
        "claims": int(is_scored.sum()),
        "expected": (100 - np.array(PERCENTILES)) / 100,
        "passed": has_passed.mean(axis=0),
        "undecided": (is_open & ~has_passed).mean(axis=0),
    }
    return pd.DataFrame(columns)
