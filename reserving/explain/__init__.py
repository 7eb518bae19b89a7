"""What drives the unpaid and the IBNR, in money."""

from reserving.explain.explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
