"""Step 6: views of a claim's unpaid, and how they are combined.

The payment view adds up expected payments. The revision view is the case reserve plus expected
revisions. The direct view learns the whole of what past claims went on to pay, in one step.
`calibration.py` balances and weighs them by how each has done on this book.
"""

from dataclasses import dataclass

import numpy as np

from reserving.cascade.scale import FLAT, Scale

# Months since the accident at which one band of the balance ends and the next starts.
AGE_BANDS = (12, 24, 48)


@dataclass(frozen=True)
class Blend:
    """The defaults leave the payment view as it is.

    Attributes:
        payment_balance, revision_balance: A factor on each view, by band of age.
        revision_weight: The revision view's share against the payment view.
        direct_weight: The direct view's share against those two together.
        direct_scale, direct_balance: The direct learner predicts a multiple of their product.
        optimism: A factor on the total, for what fitting in sample hides.
        timing: A factor on the cash of each band of horizons. It moves no total.
    """

    payment_balance: tuple[float, ...] = (1.0,) * (len(AGE_BANDS) + 1)
    revision_balance: tuple[float, ...] = (1.0,) * (len(AGE_BANDS) + 1)
    revision_weight: float = 0.0
    direct_weight: float = 0.0
    direct_scale: Scale = FLAT
    direct_balance: float = 1.0
    optimism: float = 1.0
    timing: tuple[float, ...] = ()

    def total(
        self,
        age: np.ndarray,
        payment: np.ndarray,
        revision: np.ndarray,
        direct: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        band = age_band(age)
        both = (1 - self.revision_weight) * payment * np.array(self.payment_balance)[band]
        both += self.revision_weight * revision * np.array(self.revision_balance)[band]
        return self.optimism * (both + self.direct_weight * (direct - both))


def age_band(age: np.ndarray) -> np.ndarray:
    return np.searchsorted(AGE_BANDS, age, side="right")


def spread_total(cash: np.ndarray, total: np.ndarray, closures: np.ndarray) -> np.ndarray:
    """Bend each claim's cash by period to a new total, changing the next periods least."""
    size = np.abs(cash)
    size = np.where(size.any(axis=1, keepdims=True), size, closures)
    share = size / size.sum(axis=1, keepdims=True)
    lateness = 2 * share.cumsum(axis=1) - share
    gap = total - cash.sum(axis=1)
    # Cutting only the late cash would turn it negative, so a deep cut is spread more evenly.
    tilt = (0.5 + 0.5 * gap / size.sum(axis=1)).clip(0, 0.5)[:, None]
    return cash + gap[:, None] * share * (1 - tilt + tilt * lateness)
