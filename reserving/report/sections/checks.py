"""What needs attention, as the report words it."""

from collections.abc import Iterable

from reserving.closing import Close
from reserving.closing.findings.ranking import at_stake, is_minor
from reserving.data.ledger import Finding
from reserving.report.kit import short
from reserving.report.wording import spelt_out


def findings(close: Close) -> list[Finding]:
    """Warnings by the money at stake, then notes."""
    return spelt_out(close.findings)


def amounts(close: Close, found: Iterable[Finding]) -> list[str]:
    """What each has at stake, to set beside it."""
    texts = []
    for each in found:
        amount = at_stake(each)
        words = [] if amount is None else [f"{short(amount)} at stake"]
        if is_minor(each, close.unpaid):
            words.append("minor")
        texts.append(", ".join(words))
    return texts
