"""One close: the estimate with its range, movement, judgement and discounting."""

from reserving.closing.result import Close
from reserving.closing.run import close

__all__ = ["Close", "close"]
