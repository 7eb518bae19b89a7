"""One close: the estimate with its range, movement, judgement and discounting."""

from reserving.closing.link_ratios import LinkRatios
from reserving.closing.result import Close
from reserving.closing.run import close

__all__ = ["Close", "LinkRatios", "close"]
