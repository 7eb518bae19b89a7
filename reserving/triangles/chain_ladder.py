"""Chain Ladder: each origin goes on developing in proportion to what it has shown."""

import numpy as np

from reserving.triangles.development import ToDate


def expected_ultimate(origins: ToDate) -> np.ndarray:
    """U = C / p, for losses to date C and the share developed p (Mack, 1993)."""
    return origins.losses / origins.developed
