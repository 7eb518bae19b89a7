"""Expected losses from a policy book, as the prior of Bornhuetter-Ferguson."""

from reserving.prior.classes import CredibilityClasses, NeighbourClasses
from reserving.prior.expected import Prior, derive
from reserving.prior.zones import Zones

__all__ = ["CredibilityClasses", "NeighbourClasses", "Prior", "Zones", "derive"]
