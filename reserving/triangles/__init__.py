"""Chain Ladder, Bornhuetter-Ferguson and their kin, and the actuary's selections for them."""

from reserving.triangles.aggregate import Aggregate, run_methods
from reserving.triangles.averages import USUAL_AVERAGES, Average
from reserving.triangles.mack import Mack
from reserving.triangles.observed import Observed, by_development, observe, to_triangle
from reserving.triangles.resampling import bootstrap

__all__ = [
    "USUAL_AVERAGES",
    "Aggregate",
    "Average",
    "Mack",
    "Observed",
    "bootstrap",
    "by_development",
    "observe",
    "run_methods",
    "to_triangle",
]
