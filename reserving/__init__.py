"""Individual claims reserving, set beside Chain Ladder and Bornhuetter-Ferguson."""

__version__ = "0.1.0"
