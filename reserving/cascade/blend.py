"""Step 6: three views of a claim's unpaid, and how they are blended.

The payment view adds up the expected payments. The revision view is the case reserve plus the
expected revisions. The third is the case reserve itself. `calibration.py` fits the blend.
"""

from dataclasses import dataclass, field

import numpy as np

from reserving.cascade.credibility import LikeClaims

VIEWS = ("payment", "revision", "case_reserve")
# Months since the accident at which one band of the calibration ends and the next starts.
AGE_BANDS = (12, 24, 48)


@dataclass(frozen=True)
class Blend:
    """The defaults leave the payment view as it is.

    Attributes:
        weights: Of each of `VIEWS`. They sum to 1.
        factors: By view and band of age, actual over expected on the claims held out.
        timing: A factor on the cash of each band of horizons. It moves no total.
        like_claims: How far the blend may leave the case reserve.
        is_exact: Whether case reserves have always been right, so that each stands as it is.
    """

    weights: tuple[float, ...] = (1.0, 0.0, 0.0)
    factors: tuple[tuple[float, ...], ...] = ((1.0,) * (len(AGE_BANDS) + 1),) * len(VIEWS)
    timing: tuple[float, ...] = ()
    like_claims: LikeClaims = field(default_factory=LikeClaims)
    is_exact: bool = False

    def calibrated(self, age: np.ndarray, views: np.ndarray, credibility: np.ndarray) -> np.ndarray:
        """By view and claim: Z x factor x view + (1 - Z) x case reserve."""
        factors = np.array(self.factors)[:, age_band(age)]
        return credibility * factors * views + (1 - credibility) * views[-1]

    def total(self, age: np.ndarray, views: np.ndarray, credibility: np.ndarray) -> np.ndarray:
        return np.array(self.weights) @ self.calibrated(age, views, credibility)


def age_band(age: np.ndarray) -> np.ndarray:
    return np.searchsorted(AGE_BANDS, age, side="right")


def rescale(cash: np.ndarray, total: np.ndarray, closures: np.ndarray) -> np.ndarray:
    """Bring each claim's cash by period to a new total, each period in proportion to its size.

    A claim with no cash at all pays when it closes.
    """
    size = np.abs(cash)
    size = np.where(size.any(axis=1, keepdims=True), size, closures)
    return cash + size * ((total - cash.sum(axis=1)) / size.sum(axis=1))[:, None]
