"""What needs attention, as the report words it."""

from reserving.closing import Close
from reserving.data.ledger import Finding
from reserving.report.wording import spelt_out


def findings(close: Close) -> list[Finding]:
    """Warnings by the money at stake, then notes."""
    return spelt_out(close.findings)
