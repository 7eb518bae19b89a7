"""How much of the reserve is the fit's own chance: the disagreement between the folds' models."""

from dataclasses import replace

import numpy as np

from reserving.cascade.folds import CrossFit
from reserving.cascade.pairs import inclusion
from reserving.cascade.states import states_at
from reserving.estimate.book import Estimate
from reserving.estimate.segments import Segment

# Each fold's model values a sample of so many open claims, drawn in proportion to their unpaid.
MOST_CLAIMS = 3_000


def fold_totals(segment: Segment) -> np.ndarray:
    """The open claims' unpaid by each fold's model alone. It is empty if the model has no folds."""
    panel = segment.panel
    if segment.model is None or not isinstance(segment.model.open_claims_.model, CrossFit):
        return np.zeros(0)
    claims = np.flatnonzero(panel.is_open[panel.last_row])
    rate = inclusion(np.abs(segment.projection.unpaid[claims]) + 1e-9, 1, MOST_CLAIMS)
    drawn = np.flatnonzero(np.diff(np.floor(rate.cumsum() + 0.5), prepend=0))
    fitted, states = segment.model.open_claims_, states_at(panel, claims[drawn])
    alone = (replace(fitted, model=member) for member in segment.model.open_claims_.model.members)
    return np.array([model.unpaid(states) @ (1 / rate[drawn]) for model in alone])


def compute_fit_noise(estimate: Estimate) -> float | None:
    """The standard error of the mean of the folds' totals, s / sqrt(folds), over all segments.

    Segments that borrow the whole book's model err together, and the others independently.
    """
    by_model: dict[str | None, np.ndarray] = {}
    for segment in estimate.segments:
        if len(totals := fold_totals(segment)):
            key = segment.name if segment.basis == "own" else None
            by_model[key] = by_model.get(key, 0) + totals
    variances = [totals.var(ddof=1) / len(totals) for totals in by_model.values()]
    return float(np.sqrt(sum(variances))) if variances else None
