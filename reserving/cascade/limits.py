"""Policy limits, where the user names the column that holds them.

The model learns from payments that limits have already cut, so a limit only caps its figure.
"""

import numpy as np

from reserving.data.panel import Panel


def policy_limits(panel: Panel, column: str | None) -> np.ndarray:
    """By claim: its limit as last recorded. A blank is no limit."""
    if column is None or column not in panel.attributes:
        return np.full(len(panel), np.inf)
    return panel.attribute(column, panel.last_row).fillna(np.inf).to_numpy(float)


def share_within(unpaid: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The share of each claim's unpaid that fits the `room` under its limit. NaN is no limit."""
    room = room.clip(0)
    return np.divide(room, unpaid, out=np.ones(len(unpaid)), where=unpaid > room)
