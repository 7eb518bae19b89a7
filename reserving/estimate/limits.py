"""Policy limits, where the user names the column that holds them."""

import numpy as np

from reserving.data.panel import Panel


def policy_limits(panel: Panel, column: str | None) -> np.ndarray:
    """By claim: its limit as last recorded. A blank is no limit."""
    if column is None:
        return np.full(len(panel), np.inf)
    return panel.attribute(column, panel.last_row).fillna(np.inf).to_numpy(float)
