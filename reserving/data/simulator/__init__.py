"""A seeded claims simulator whose whole future is known. docs/simulator.md gives its model."""

from reserving.data.simulator.assumptions import CASE_RESERVES, LINES, SCENARIOS
from reserving.data.simulator.book import Book, simulate

__all__ = ["CASE_RESERVES", "LINES", "SCENARIOS", "Book", "simulate"]
