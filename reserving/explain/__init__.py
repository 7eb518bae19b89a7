"""What drives the unpaid and the IBNR, in money."""

from reserving.explain.claim import Claim
from reserving.explain.effect_plots import (
    plot_importance,
    plot_local_effects,
    plot_partial_dependence,
)
from reserving.explain.explanation import Explanation, explain
from reserving.explain.plots import plot_actual_expected, plot_shape

__all__ = [
    "Claim",
    "Explanation",
    "explain",
    "plot_actual_expected",
    "plot_importance",
    "plot_local_effects",
    "plot_partial_dependence",
    "plot_shape",
]
