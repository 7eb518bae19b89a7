"""A claim's own scale: a share of its case reserve, a share of its paid, and a floor."""

from dataclasses import dataclass

import numpy as np

# Each part keeps at least this share of the book's total scale, so that none is ruled out.
LEAST_SHARE = 0.03
# Under 1, a claim twice the size is expected to pay less than twice as much.
POWERS = (1.0, 0.85, 0.7, 0.55)


@dataclass(frozen=True)
class Scale:
    """All in units of a typical claim. Both amounts are first raised to `power`."""

    case_reserve: float
    paid: float
    floor: float
    power: float = 1.0

    def of(self, case_reserve: np.ndarray, paid: np.ndarray) -> np.ndarray:
        reserve_part = self.case_reserve * case_reserve.clip(0) ** self.power
        return reserve_part + self.paid * paid.clip(0) ** self.power + self.floor

    @classmethod
    def fit(
        cls,
        case_reserve: np.ndarray,
        paid: np.ndarray,
        outcome: np.ndarray,
        weight: np.ndarray,
        band: np.ndarray,
    ) -> "Scale":
        """The scale that best foretells an outcome, up to a factor for each band.

        It is a quasi-Poisson fit by expectation-maximisation, so that case reserves which say
        nothing get next to no share.
        """
        actual = weight * outcome
        if not actual.sum() > 0:
            return FLAT
        band_actual, fits = np.bincount(band, actual), []
        for power in POWERS:
            parts = np.stack([case_reserve, paid, np.ones(len(paid))]).clip(0) ** power
            means = parts @ weight / weight.sum()
            is_present = means > 0
            parts /= np.where(is_present, means, 1)[:, None]
            # By band and part, the weighted total: all that the rows with no outcome add.
            totals = np.column_stack([np.bincount(band, weight * part) for part in parts])
            parts, shares = parts[:, actual > 0], is_present / is_present.sum()
            for _ in range(30):
                factor = band_actual / (totals @ shares).clip(1e-300)
                claimed = parts @ (actual[actual > 0] / (shares @ parts))
                shares = shares * claimed / (factor @ totals).clip(1e-300)
                shares = np.maximum(shares / shares.sum(), LEAST_SHARE * is_present)
            likelihood = actual[actual > 0] @ np.log(shares @ parts)
            likelihood -= band_actual @ np.log((totals @ shares).clip(1e-300))
            on_reserve, on_paid, floor = (shares / np.where(is_present, means, 1)).tolist()
            scale = cls(on_reserve, on_paid, floor, power)
            fits.append((round(likelihood / actual.sum(), 9), scale))
        return max(fits, key=lambda fit: fit[0])[1]


FLAT = Scale(0.0, 0.0, 1.0)
