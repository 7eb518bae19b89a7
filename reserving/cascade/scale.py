"""A claim's own scale: a share of its case reserve, a share of its paid, and a floor."""

from dataclasses import dataclass

import numpy as np

# Each part keeps at least this share of the book's total scale, so that none is ruled out.
LEAST_SHARE = 0.03


@dataclass(frozen=True)
class Scale:
    """All in units of a typical claim."""

    case_reserve: float
    paid: float
    floor: float

    def of(self, case_reserve: np.ndarray, paid: np.ndarray) -> np.ndarray:
        return self.case_reserve * case_reserve.clip(0) + self.paid * paid.clip(0) + self.floor

    @classmethod
    def fit(
        cls,
        case_reserve: np.ndarray,
        paid: np.ndarray,
        outcome: np.ndarray,
        weight: np.ndarray,
        band: np.ndarray,
    ) -> "Scale":
        """The mix that best foretells an outcome, up to a factor for each band.

        It is a quasi-Poisson fit by expectation-maximisation, so that case reserves which say
        nothing get next to no share.
        """
        if not (weight * outcome).sum() > 0:
            return cls(0.0, 0.0, 1.0)
        parts = np.stack([case_reserve.clip(0), paid.clip(0), np.ones(len(paid))])
        means = parts @ weight / weight.sum()
        parts /= np.where(means > 0, means, 1)[:, None]
        shares = (means > 0) / (means > 0).sum()
        for _ in range(30):
            scale = shares @ parts
            total = np.bincount(band, weight * scale)
            factor = np.bincount(band, weight * outcome) / np.where(total > 0, total, 1)
            exposed = parts @ (weight * factor[band])
            shares = shares * (parts @ (weight * outcome / scale)) / np.maximum(exposed, 1e-300)
            shares = np.maximum(shares / shares.sum(), LEAST_SHARE * (means > 0))
        return cls(*(shares / np.where(means > 0, means, 1)).tolist())
