"""Step 1, where practice has changed: the learner is told which side of a change each state is on.

A new deductible, notices of incidents, or two claim numbers to an accident change what a claim is.
A new habit of closing files changes what an open claim is. Where nothing has changed, the date is
no feature, since on a steady book the learner would only follow each year's luck.
"""

from dataclasses import dataclass

from reserving.data import practice
from reserving.data.panel import Panel


@dataclass(frozen=True)
class Changes:
    """Each is the last month before a change, counted from the valuation date; or None.

    Attributes:
        reported: Claims that were reported since then differ from the earlier ones.
        handled: Claims have been handled differently since then, whenever they were reported.
    """

    reported: int | None = None
    handled: int | None = None

    def moved(self, months: int) -> "Changes":
        """The same changes, from a valuation date so many months later."""
        dates = (self.reported, self.handled)
        return Changes(*(None if each is None else each - months for each in dates))


def find_changes(panel: Panel) -> Changes:
    return Changes(
        reported=_clearest(practice.claim_size_step(panel), practice.nil_claims_step(panel)),
        handled=_clearest(practice.closing_step(panel)),
    )


def _clearest(*steps: practice.Step | None) -> int | None:
    found = [each for each in steps if each is not None]
    return max(found, key=lambda each: each.standard_errors).month if found else None
