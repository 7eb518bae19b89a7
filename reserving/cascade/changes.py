"""Step 1, where practice has changed: how the history is made comparable with today.

A new deductible, notices of incidents, or two claim numbers to an accident change what a claim is.
The learner is then told which claims are of the new kind. Where nothing has changed the date is no
feature, since the learner would only follow each year's luck.
"""

from dataclasses import replace

import numpy as np

from reserving.data import practice
from reserving.data.panel import Panel, count_within


def find_new_kind(panel: Panel) -> int | None:
    """The last month before claims of a new kind came in, counted from the valuation date."""
    steps = filter(None, (practice.claim_size_step(panel), practice.nil_claims_step(panel)))
    clearest = max(steps, key=lambda each: each.standard_errors, default=None)
    return None if clearest is None else clearest.month


def at_todays_closing(panel: Panel) -> Panel:
    """Where files now close later or sooner after their last payment, earlier ones do so too.

    A case reserve tells a finished file from a live one, so a book with them is left as it is.
    """
    step = None if panel.has_case_reserves else practice.closing_step(panel)
    if step is None:
        return panel
    row = panel.last_row[~panel.is_open[panel.last_row]]
    paid_in = panel.month[practice.last_payment(panel)[row]]
    wait, is_earlier = (
        panel.month[row] - paid_in,
        paid_in <= panel.calendar.as_of_month + step.month,
    )
    if is_earlier.all() or not is_earlier.any():
        return panel
    shift = round(np.median(wait[~is_earlier]) - np.median(wait[is_earlier]))
    row = row[is_earlier & panel.before(panel.is_open, True)[row]]

    # Each such closing row becomes two: its payment, on an open file, and then the closure.
    has_moved = panel.is_first[row] | (panel.paid[row] != 0)
    earliest = np.where(has_moved, panel.month[row], panel.month[row - 1])
    closed_in = np.maximum(panel.month[row] + shift, earliest)
    copies = np.ones(len(panel.claim), int)
    copies[row] = 1 + (closed_in <= panel.calendar.as_of_month)
    is_open, month = panel.is_open.copy(), panel.month.copy()
    is_open[row] = True
    month[row] = earliest
    rows, is_closure = np.repeat(np.arange(len(copies)), copies), count_within(copies) == 1
    month = month[rows]
    month[is_closure] = closed_in[copies[row] == 2]
    return replace(
        panel.rearranged(np.ones(len(panel), bool), rows, panel.claim[rows]),
        month=month,
        period=panel.calendar.period(month).astype(np.int32),
        paid=panel.paid[rows] * ~is_closure,
        is_open=is_open[rows] & ~is_closure,
    )
