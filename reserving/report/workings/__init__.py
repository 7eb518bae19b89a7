"""The sheets on which an auditor re-performs a close. Each formula stores the close's figure."""

from reserving.closing import Close
from reserving.report.workings.booking import booking_sheet
from reserving.report.workings.cells import Working
from reserving.report.workings.discounting import discounting_sheet
from reserving.report.workings.methods import method_sheets

__all__ = ["Working", "workings"]


def workings(close: Close) -> list[Working]:
    """Each sheet draws on those before it, so a changed factor reaches the present value."""
    steps = close.booking_steps()
    methods, unpaid = method_sheets(close, steps)
    booking, total = booking_sheet(close, steps, unpaid)
    return [each for each in (*methods, booking, discounting_sheet(close, total)) if each.parts]
