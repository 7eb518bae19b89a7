"""Benktander: Bornhuetter-Ferguson, with its own ultimate as the prior."""

import numpy as np

from reserving.triangles import bornhuetter_ferguson
from reserving.triangles.development import ToDate


def expected_ultimate(origins: ToDate) -> np.ndarray | None:
    """U = C + (1 - p) x prior, for losses to date C and the share developed p (Benktander, 1976).

    The reserve (1 - p) U gives Chain Ladder's the weight p, and Bornhuetter-Ferguson's the rest.
    """
    prior = bornhuetter_ferguson.expected_ultimate(origins)
    return None if prior is None else origins.losses + (1 - origins.developed) * prior
