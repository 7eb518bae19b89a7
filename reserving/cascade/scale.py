"""A claim's own scale. Amounts are learnt as multiples of it, since trees do not extrapolate."""

from dataclasses import dataclass

import numpy as np

# The powers of the case reserve and of paid in each term. No term grows faster than the claim, and
# the roots let a claim twice the size pay less than twice as much.
POWERS = ((0.0, 0.0), (1.0, 0.0), (0.5, 0.0), (0.0, 1.0), (0.0, 0.5), (0.5, 0.5))
# The constant keeps at least this share of the book's total, so that no claim's scale is nil.
LEAST_CONSTANT = 0.02
# A term is left out if its total rests on fewer claims' worth of rows than this.
LEAST_ROWS = 5.0
# The fit has settled well before so many steps.
ROUNDS = 60
# In comparing two kinds of claim, a payment counts up to this quantile of its multiples.
CAP_QUANTILE = 0.98


@dataclass(frozen=True)
class Scale:
    """The sum of c x reserve^a x paid^b over `terms` (c, a, b), in units of a typical claim.

    A claim of a new kind has `new_kind` times that scale.
    """

    terms: tuple[tuple[float, float, float], ...] = ((1.0, 0.0, 0.0),)
    new_kind: float = 1.0

    def of(
        self, case_reserve: np.ndarray, paid: np.ndarray, is_new: np.ndarray | bool = False
    ) -> np.ndarray:
        case_reserve, paid = case_reserve.clip(0), paid.clip(0)
        scale = sum(c * case_reserve**a * paid**b for c, a, b in self.terms)
        return scale * np.where(is_new, self.new_kind, 1.0)

    @classmethod
    def fit(
        cls,
        case_reserve: np.ndarray,
        paid: np.ndarray,
        outcome: np.ndarray,
        weight: np.ndarray,
        band: np.ndarray,
    ) -> "Scale":
        """The scale that best predicts an outcome, up to a factor for each band.

        It maximises the Poisson quasi-likelihood by expectation-maximisation (Shepp and Vardi,
        1982), which keeps each coefficient at 0 or more. Case reserves that say nothing thus get
        next to no share.
        """
        actual = weight * outcome
        if not actual.sum() > 0:
            return cls()
        parts = np.array([case_reserve.clip(0) ** a * paid.clip(0) ** b for a, b in POWERS])
        is_used = parts.sum(axis=1) ** 2 > LEAST_ROWS * (parts**2).sum(axis=1)
        is_used[0] = True
        means = parts[is_used] @ weight / weight.sum()
        parts = parts[is_used] / means[:, None]
        # By band and term, the weighted total: all that the rows with no outcome add.
        totals = np.column_stack([np.bincount(band, weight * part) for part in parts])
        band_actual = np.bincount(band, actual)
        parts, actual = parts[:, actual > 0], actual[actual > 0]
        shares = np.full(len(parts), 1 / len(parts))
        for _ in range(ROUNDS):
            factor = band_actual / (totals @ shares).clip(1e-300)
            shares *= parts @ (actual / (shares @ parts)) / (factor @ totals).clip(1e-300)
            shares /= shares.sum()
            shares[0] = max(shares[0], LEAST_CONSTANT)
        terms = np.column_stack([shares / means, np.array(POWERS)[is_used]])
        return cls(tuple(map(tuple, terms.tolist())))


def new_kind_factor(
    multiple: np.ndarray, weight: np.ndarray, is_new: np.ndarray, stratum: np.ndarray
) -> float:
    """The mean `multiple` of its scale that a claim of a new kind pays, over an earlier claim's.

    It is the ratio of Mantel and Haenszel (1959), which compares them within each stratum. Trees
    would learn it only for the horizons that the new claims have reached.
    """
    if not multiple[is_new].any() or not multiple[~is_new].any():
        return 1.0
    actual = weight * multiple.clip(max=np.quantile(multiple[multiple > 0], CAP_QUANTILE))
    new_share = np.bincount(stratum, weight * is_new) / np.bincount(stratum, weight).clip(1e-300)
    new, old = (actual * is_new) @ (1 - new_share[stratum]), (actual * ~is_new) @ new_share[stratum]
    return float(new / old) if new > 0 and old > 0 else 1.0
