"""Steps in how the claims department counts, pays and closes claims.

Each is found from the ledger alone, as a step in a mean that a steady trend does not explain.
"""

from dataclasses import dataclass

import numpy as np

from reserving.data.panel import RESIDUE, Panel

# A step lies between so many months back, and is measured on the history since the last number.
LATEST, EARLIEST, HISTORY_MONTHS = 3, 48, 84
# It must be this many standard errors, since every month is tried, with so many cases on each side.
STANDARD_ERRORS, LEAST_CASES = 5.0, 40
# The scatter between quarters is part of the error, and takes so many quarters to measure.
LEAST_QUARTERS = 5
# On a large book anything is significant, so a step must also be this large: in the log of an
# amount, in the share of nil claims or of standard reserves, and in the log of 1 + months waited.
LEAST_SIZE, LEAST_NIL, LEAST_STANDARD, LEAST_WAIT = 0.25, 0.1, 0.3, 0.7
# An amount is a standard reserve if this share of the last so many months' claims start with it.
STANDARD_SHARE, STANDARD_MONTHS = 0.1, 6
# Cases are compared at the same duration, up to so many months, and within these bands of report
# delay. Late claims are often of another kind, and the first years of a history have none.
LONGEST_MONTHS = 48
DELAY_DAYS = (182, 365, 730)


@dataclass(frozen=True)
class Step:
    """A mean moved by `size` after `month`, which is counted from the valuation date."""

    month: int
    size: float
    standard_errors: float


def claim_size_step(panel: Panel) -> Step | None:
    """In the log cost of claims at their first closure, by the month of their report."""
    row = _first_closures(panel)
    row = row[~_is_nil(panel, row)]
    reported = panel.report_month[panel.claim[row]]
    waited = panel.month[last_payment(panel)[row]] - reported
    return _step(panel, row, np.log(panel.paid_to_date[row]), reported, waited, LEAST_SIZE)


def nil_claims_step(panel: Panel) -> Step | None:
    """In the share of claims that first close without cost, by the month of their report."""
    row = _first_closures(panel)
    reported = panel.report_month[panel.claim[row]]
    waited = panel.month[row] - reported
    return _step(panel, row, 1.0 * _is_nil(panel, row), reported, waited, LEAST_NIL)


def standard_reserves(panel: Panel) -> np.ndarray:
    """The amounts with which many of the latest claims have started."""
    if panel.case_reserve is None:
        return np.zeros(0)
    first = panel.case_reserve[panel.first_row]
    is_latest = panel.report_month > panel.calendar.as_of_month - STANDARD_MONTHS
    amounts, counts = np.unique(first[is_latest & (first > 0)], return_counts=True)
    return amounts[counts >= max(STANDARD_SHARE * counts.sum(), 3)]


def standard_reserves_step(panel: Panel) -> Step | None:
    """A rise in the share of claims that start with one of those, by the month of their report.

    They must have replaced estimated claims. Notices that come on top of those hold a fixed amount
    too, but it stands for nothing more.
    """
    standards = standard_reserves(panel)
    if panel.case_reserve is None or not len(standards):
        return None
    row = panel.first_row[panel.is_movement[panel.first_row]]
    row = row[panel.case_reserve[row] > 0]
    is_standard = 1.0 * np.isin(panel.case_reserve[row], standards)
    reported = panel.report_month[panel.claim[row]]
    step = _step(panel, row, is_standard, reported, np.zeros(len(row), int), LEAST_STANDARD)
    if step is None or step.size < 0:
        return None
    since = reported[is_standard == 0] - panel.calendar.as_of_month - step.month
    before, after = ((since > -12) & (since <= 0)).sum() / 12, (since > 0).sum() / -step.month
    return step if after < (1 - step.size / 2) * before else None


def payment_size_step(panel: Panel) -> Step | None:
    """In the log size of payments, by their month."""
    row = np.flatnonzero((panel.paid > 0) & panel.is_movement)
    age = panel.month[row] - panel.accident_month[panel.claim[row]]
    return _step(panel, row, np.log(panel.paid[row]), panel.month[row], age, LEAST_SIZE)


def closing_step(panel: Panel) -> Step | None:
    """In the log of 1 + the months from a last payment to closure, by the month of the payment."""
    row = _first_closures(panel)
    row = row[~_is_nil(panel, row)]
    paid_in = panel.month[last_payment(panel)[row]]
    age = paid_in - panel.accident_month[panel.claim[row]]
    return _step(panel, row, np.log1p(panel.month[row] - paid_in), paid_in, age, LEAST_WAIT)


def _step(
    panel: Panel,
    row: np.ndarray,
    value: np.ndarray,
    month: np.ndarray,
    duration: np.ndarray,
    least: float,
) -> Step | None:
    """The clearest step in  value = level of the stratum + slope x month + step, over some rows.

    Each date is tried by least squares. The standard error is raised by the scatter of the
    quarters around the fit, as in a quasi-likelihood.
    """
    month = month - panel.calendar.as_of_month
    is_recent = (month > -HISTORY_MONTHS) & (month <= 0)
    value, place = value[is_recent], month[is_recent] + HISTORY_MONTHS - 1
    delay = np.searchsorted(DELAY_DAYS, panel.report_delay[panel.claim[row]])
    stratum = delay * (LONGEST_MONTHS + 1) + duration.clip(0, LONGEST_MONTHS)
    cell = stratum[is_recent] * HISTORY_MONTHS + place
    strata = stratum.max(initial=0) + 1
    counts, sums = (
        np.bincount(cell, each, strata * HISTORY_MONTHS).reshape(-1, HISTORY_MONTHS)
        for each in (None, value)
    )
    by_month = counts.sum(axis=0)
    by_quarter = by_month.reshape(-1, 3).sum(axis=1)
    quarters = np.count_nonzero(by_quarter)
    if quarters < LEAST_QUARTERS:
        return None

    def within_strata(table: np.ndarray) -> np.ndarray:
        return table - ((counts * table).sum(axis=1) / counts.sum(axis=1).clip(1))[:, None]

    months = np.arange(1 - HISTORY_MONTHS, 1)
    time = within_strata(months)

    def without_trend(table: np.ndarray) -> np.ndarray:
        table = within_strata(table)
        return table - time * (counts * time * table).sum() / max((counts * time**2).sum(), 1e-9)

    means = without_trend(sums / counts.clip(1))
    within_cells = max(value @ value - (sums**2 / counts.clip(1)).sum(), 0) / len(value)
    best, most_explained = None, 0.0
    for last in months[(months >= -EARLIEST) & (months <= -LATEST) & (by_month > 0)]:
        is_after = without_trend(months > last)
        information = (counts * is_after**2).sum()
        cases = min(by_month[months > last].sum(), by_month[months <= last].sum())
        if cases < LEAST_CASES or information < 1:
            continue
        size = (counts * is_after * means).sum() / information
        if size**2 * information > most_explained:
            most_explained = size**2 * information
            left = (counts * (means - size * is_after)).sum(axis=0).reshape(-1, 3).sum(axis=1)
            scatter = (left**2 / by_quarter.clip(1)).sum() / (quarters - 3)
            errors = np.sqrt(most_explained / max(within_cells, scatter, 1e-12))
            best = Step(int(last), float(size), float(errors))
    is_clear = best and abs(best.size) >= least and best.standard_errors >= STANDARD_ERRORS
    return best if is_clear else None


def last_payment(panel: Panel) -> np.ndarray:
    """By row: its claim's last row so far with a payment, or else its first."""
    rows = np.where((panel.paid != 0) | panel.is_first, np.arange(len(panel.claim)), 0)
    return np.maximum.accumulate(rows)


def _first_closures(panel: Panel) -> np.ndarray:
    """The last row of the month in which each claim first closed, if its whole life is known."""
    row = np.flatnonzero(~panel.is_open)
    row = row[np.diff(panel.claim[row], prepend=-1) > 0]
    return panel.last_of_month(row[panel.is_movement[panel.first_row[panel.claim[row]]]])


def _is_nil(panel: Panel, row: np.ndarray) -> np.ndarray:
    return panel.paid_to_date[row] <= RESIDUE * np.abs(panel.paid[last_payment(panel)[row]])
