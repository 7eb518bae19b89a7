"""Step 6: two views of a claim's unpaid, its payments and its case reserve plus revisions."""

import numpy as np


def weigh_views(payment_error: np.ndarray, revision_error: np.ndarray, weight: np.ndarray) -> float:
    """The weight on the revision view that would have erred least on this book.

    A view's error on a past state is what was paid since, plus what the view holds now, less
    what it held then.
    """
    gap = payment_error - revision_error
    spread = weight @ gap**2
    return float(np.clip(weight @ (payment_error * gap) / spread, 0, 1)) if spread > 0 else 0.5


def spread_total(cash: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Bend each claim's cash by period to a new total, changing the next periods least."""
    size = np.abs(cash) + 1e-300
    share = size / size.sum(axis=1, keepdims=True)
    lateness = 2 * share.cumsum(axis=1) - share
    gap = total - cash.sum(axis=1)
    # Cutting only the late cash would turn it negative, so a deep cut is spread more evenly.
    tilt = (0.5 + 0.5 * gap / size.sum(axis=1)).clip(0, 0.5)[:, None]
    return cash + gap[:, None] * share * (1 - tilt + tilt * lateness)
