"""Warnings of what has changed in the claims department's practice, by name, date and size."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving.cascade.model import ordinary_experience
from reserving.data import practice
from reserving.data.bulk import LIVE_MONTHS, bulk_closures, renumberings
from reserving.data.ledger import Finding, counted
from reserving.data.panel import Panel

# A backlog is looked for in the last so many months. Payments must be this share short of the
# usual, and by so many standard errors.
BACKLOG_MONTHS, BACKLOG_SHARE, STANDARD_ERRORS = (3, 6), 0.25, 4.0
# A payment counts up to this quantile of them, so that one settlement hides no backlog.
CAP_QUANTILE = 0.98
# A warning names so many claims as examples.
EXAMPLES = 5


def check_practice(panel: Panel) -> Iterator[Finding]:
    yield from _renumberings(panel)
    yield from _bulk_closures(panel)
    yield from _bulk_reopenings(panel)
    ordinary = ordinary_experience(panel)
    yield from _steps(ordinary)
    yield from _backlog(ordinary)
    yield from _few_new_claims(ordinary)


def month_name(month: int) -> str:
    """A month, for a message.

    >>> month_name(659)
    'December 2024'
    """
    return f"{pd.Timestamp(np.datetime64(int(month), 'M')):%B %Y}"


def _months_of(panel: Panel, rows: np.ndarray) -> str:
    return " and ".join(map(month_name, np.unique(panel.month[rows])))


def _examples(panel: Panel, rows: np.ndarray) -> tuple[str, ...]:
    return tuple(panel.claim_id[panel.claim[rows[:EXAMPLES]]])


def _renumberings(panel: Panel) -> Iterator[Finding]:
    rows = renumberings(panel)[0]
    if len(rows):
        message = (
            f"Renumbering: {counted(len(rows), 'open file')} were closed in "
            f"{_months_of(panel, rows)}, and as many were set up for the same accident dates. The "
            "cascade learns from each pair as one claim, but values a new file without what the "
            "old one paid. If you can, give both the same claim id."
        )
        yield Finding("renumbering", message, count=len(rows), sample=_examples(panel, rows))


def _bulk_closures(panel: Panel) -> Iterator[Finding]:
    stale, live = bulk_closures(panel)
    is_recent = panel.month[live] > panel.calendar.as_of_month - LIVE_MONTHS
    for rows, noun, treatment in (
        (stale, "stale file", "The cascade learns as if each had closed at its last payment."),
        (
            live[is_recent],
            "file",
            "They look live, so the cascade values them as if they were still open, under "
            "reopenings. If they are finished, take that off by judgement.",
        ),
        (live[~is_recent], "file", "Many have paid since, which the cascade learns as reopenings."),
    ):
        if len(rows):
            released = 0.0 if panel.case_reserve is None else panel.case_reserve[rows - 1].sum()
            reserves = f", which released {released:,.0f} of case reserves" if released else ""
            message = (
                f"Bulk closure: {counted(len(rows), noun)} were closed without a payment in "
                f"{_months_of(panel, rows)}{reserves}. {treatment} Methods on incurred or on "
                "claim counts may mislead."
            )
            yield Finding("bulk_closure", message, count=len(rows), sample=_examples(panel, rows))


def _bulk_reopenings(panel: Panel) -> Iterator[Finding]:
    is_idle = panel.reopened_in_bulk
    if is_idle is None or not is_idle.any():
        return
    rows = np.flatnonzero(is_idle & ~panel.before(is_idle, False))
    message = (
        f"Bulk reopening: {counted(len(rows), 'file')} were reopened with no money moving "
        f"in {_months_of(panel, rows)}, and {is_idle[panel.last_row].sum():,} are still open so. "
        "The cascade adds nothing for those. If they will cost more, book it by judgement."
    )
    yield Finding("bulk_reopening", message, count=len(rows), sample=_examples(panel, rows))


def _steps(panel: Panel) -> Iterator[Finding]:
    def since(step: practice.Step) -> str:
        return month_name(panel.calendar.as_of_month + step.month + 1)

    def change(step: practice.Step) -> str:
        return f"{abs(np.expm1(step.size)):.0%} {'larger' if step.size > 0 else 'smaller'}"

    if step := practice.nil_claims_step(panel):
        name, moved = ("Surge of", "higher") if step.size > 0 else ("Fall in", "lower")
        message = (
            f"{name} nil claims: of claims reported since {since(step)}, the share that closes "
            f"without cost is {abs(step.size) * 100:.0f} points {moved}. The cascade tells those "
            "claims from earlier ones. Claim counts and average costs do not compare across it."
        )
        yield Finding("nil_claims", message)
    claim_size = practice.claim_size_step(panel)
    if claim_size:
        message = (
            f"Change in claim size: claims reported since {since(claim_size)} settle "
            f"{change(claim_size)} than like claims before, as after a new deductible or a new way "
            "of numbering claims. The cascade tells those claims from earlier ones."
        )
        yield Finding("claim_size", message)
    step = practice.payment_size_step(panel)
    # Where claims have changed in size, their payments follow.
    if step and not (claim_size and 0 < step.size / claim_size.size < 2):
        message = (
            f"Change in how claims are paid: since {since(step)} a typical payment is "
            f"{change(step)}, as when claims are paid in {'fewer' if step.size > 0 else 'more'} "
            "parts. The cascade measures inflation on whole claims, so this does not move it. If "
            "money also leaves sooner or later, methods on paid may mislead."
        )
        yield Finding("payment_pattern", message)
    if step := practice.standard_reserves_step(panel):
        message = (
            f"Standard reserves: of claims reported since {since(step)}, the share that starts "
            f"with one of a few fixed amounts is {step.size * 100:.0f} points higher. The cascade "
            "restates those to the mean of the estimates that they replaced, and knows less of "
            "such claims. Methods on incurred may mislead."
        )
        yield Finding("standard_reserves", message)
    if step := practice.closing_step(panel):
        message = (
            f"Change in closing: since {since(step)} files are closed "
            f"{'later' if step.size > 0 else 'sooner'} after their last payment, by a factor of "
            f"about {np.exp(abs(step.size)):.0f}. The cascade allows for that. "
            "Counts of open claims do not compare across it."
        )
        yield Finding("closing_pattern", message)


def _backlog(panel: Panel) -> Iterator[Finding]:
    """Both the count and the amount of the last months' payments are short of the usual.

    The usual is the lesser of the year before those months, pro rata, and the same months a year
    earlier. It is cut by any fall in the claims that were open, as in a book that is running off.
    """
    rows = np.flatnonzero((panel.paid > 0) & panel.is_movement)
    if not len(rows):
        return
    months_ago = panel.calendar.as_of_month - panel.month
    capped = panel.paid[rows].clip(max=np.quantile(panel.paid[rows], CAP_QUANTILE))
    opened = panel.is_open.astype(int) - panel.before(panel.is_open, False)

    def payments(start: int, months: int) -> np.ndarray:
        within = (months_ago[rows] >= start) & (months_ago[rows] < start + months)
        return np.array([within.sum(), capped @ within])

    # At a coarse grain, the last months may simply hold no write-up.
    for months in sorted({max(each, panel.calendar.months) for each in BACKLOG_MONTHS}):
        were_open = [opened[months_ago >= months + back].sum() for back in (0, 12)]
        usual = np.minimum(payments(months, 12) * months / 12, payments(12, months))
        usual *= min(were_open[0] / max(were_open[1], 1), 1)
        actual = payments(0, months)
        is_clear = usual[0] - actual[0] > STANDARD_ERRORS * np.sqrt(2 * usual[0])
        if is_clear and (actual < (1 - BACKLOG_SHARE) * usual).all():
            message = (
                f"Backlog: since {month_name(panel.calendar.as_of_month - months + 1)} there were "
                f"{actual[0]:,.0f} payments, against a usual {usual[0]:,.0f}, and about "
                f"{usual[1] - actual[1]:,.0f} less was paid. The cascade keeps it on the open "
                "claims. Methods on paid take it for a saving, and are likely to be low."
            )
            yield Finding("backlog", message, count=int(usual[0] - actual[0]))
            return


def _few_new_claims(panel: Panel) -> Iterator[Finding]:
    """The last months' new claims are short of the months before, and of those a year earlier."""
    months = max(BACKLOG_MONTHS[0], panel.calendar.months)
    first = panel.first_row[panel.is_movement[panel.first_row]]
    months_ago = panel.calendar.as_of_month - panel.month[first]
    actual, *earlier = (
        np.count_nonzero((months_ago >= start) & (months_ago < start + months))
        for start in (0, months, 12)
    )
    usual = min(earlier)
    if usual - actual > max(BACKLOG_SHARE * usual, STANDARD_ERRORS * np.sqrt(2 * usual)):
        start = month_name(panel.calendar.as_of_month - months + 1)
        message = (
            f"Backlog, or less business: since {start} "
            f"only {actual:,} claims were entered, against a usual {usual:,}. Every method takes "
            "that for fewer accidents. If claims are waiting to be entered, add them by judgement."
        )
        yield Finding("few_new_claims", message, count=int(usual - actual))
