"""Looks for money that a layout leaves unexplained, and ties the totals to the general ledger's.

It runs on every reading, whether the layout was inferred or given, and changes no amount.
"""

from reserving.data.reading.verify.claims import check_lines
from reserving.data.reading.verify.control import Control, Tie, describe_tie, read_control, tie
from reserving.data.reading.verify.ledger import verified

__all__ = ["Control", "Tie", "check_lines", "describe_tie", "read_control", "tie", "verified"]
