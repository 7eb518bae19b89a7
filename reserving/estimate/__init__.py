"""The best estimate of one valuation: every method, on every segment."""

from reserving.estimate.book import Estimate, estimate
from reserving.estimate.segments import Segment
from reserving.settings import Settings, settings_from

__all__ = ["Estimate", "Segment", "Settings", "estimate", "settings_from"]
