"""Bornhuetter-Ferguson: each origin's undeveloped share is taken from its expected loss."""

import numpy as np

from reserving.triangles import chain_ladder
from reserving.triangles.development import ToDate


def expected_ultimate(origins: ToDate) -> np.ndarray | None:
    """U = the prior, so that the reserve is (1 - p) x prior (Bornhuetter and Ferguson, 1972).

    An origin takes Chain Ladder's figure if it has no prior, or is more than 100% developed,
    where the prior would get a negative weight.
    """
    if origins.prior is None:
        return None
    uses_prior = np.isfinite(origins.prior) & (origins.developed <= 1)
    return np.where(uses_prior, origins.prior, chain_ladder.expected_ultimate(origins))
