"""What needs attention, as the report words it."""

from collections.abc import Iterable

from reserving.closing import Close
from reserving.closing.findings.ranking import describe_stake
from reserving.data.ledger import Finding
from reserving.report.kit import short
from reserving.report.wording import spelt_out


def findings(close: Close) -> list[Finding]:
    """Warnings by the money at stake, then notes."""
    return spelt_out(close.findings)


def amounts(close: Close, found: Iterable[Finding]) -> list[str]:
    """What each has at stake, to set beside it."""
    return [describe_stake(each, close.unpaid, short) for each in found]
