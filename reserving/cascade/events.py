"""Step 8, for events: their unreported claims, counted from the days since they happened.

With F(d) the share of claims that is known within d days of the accident, each known claim of an
event that is d days old stands for (1 - F(d)) / F(d) that are still to come (Horvitz and Thompson,
1952). The same sum over costs, with F weighted by cost, gives their amount.
"""

from dataclasses import dataclass

import numpy as np

from reserving.data.panel import Panel
from reserving.data.periods import day_of

# With fewer ordinary claims than this, a group takes the delays of the whole book.
LEAST_CLAIMS = 50
# An event's known claims are taken to be at least this share of them all. Under that, the count
# would rest on a handful of claims and on the first hours of the delays.
LEAST_KNOWN = 0.05
# In the delays by cost, a claim counts up to this quantile of costs.
CAP_QUANTILE = 0.9
# An event's claims may come in at any of these multiples of the usual speed. Before any evidence,
# its logarithm is within about this of 0, and only what lies beyond so many standard errors counts.
SPEEDS = 2 ** (np.arange(-16, 49) / 8)
SPEED_SPREAD, STANDARD_ERRORS = 1.0, 2.5


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Events' unreported claims. A row is an event and a day of accident.

    Attributes:
        event, origin: By row, the event's name and the first month of the accident period.
        reports, cost: By row and horizon from 1: the claims that come in, and their cost.
    """

    event: np.ndarray
    origin: np.ndarray
    reports: np.ndarray
    cost: np.ndarray


def event_arrivals(panel: Panel, member: np.ndarray, cost: np.ndarray, length: int) -> Arrivals:
    """Of the claims marked in `member`. `cost` is each claim's ultimate."""
    assert panel.event is not None
    days_since = (panel.last_day - panel.accident_day).clip(0)
    delay = np.minimum(panel.entry_delay, days_since)
    by_count, by_cost = _usual_delays(panel, member, cost, delay, days_since)

    own = member & panel.in_event
    event = panel.event.codes[own]
    speed = _own_speed(by_count, event, delay[own], days_since[own])
    _, first, row = np.unique(
        np.column_stack([event, panel.accident_day[own]]),
        axis=0,
        return_index=True,
        return_inverse=True,
    )
    ends = np.append(panel.last_day, day_of(panel.calendar.end_date(np.arange(1, length + 1))))
    days = (ends - panel.accident_day[own][first, None]).clip(0)

    def to_come(known: np.ndarray, so_far: np.ndarray) -> np.ndarray:
        share = _at_speed(known, days, speed[event[first], None]).clip(LEAST_KNOWN)
        return np.diff(share, axis=1) / share[:, :1] * so_far[:, None]

    return Arrivals(
        event=panel.event.categories[event[first]].to_numpy(),
        origin=panel.origin[own][first],
        reports=to_come(by_count, np.bincount(row.ravel())),
        cost=to_come(by_cost, np.bincount(row.ravel(), cost[own]).clip(0)),
    )


def _usual_delays(
    panel: Panel, member: np.ndarray, cost: np.ndarray, delay: np.ndarray, days_since: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """F by count and by cost, of the group's ordinary claims or else of the whole book's."""
    like = member & ~panel.in_event & panel.is_movement[panel.first_row]
    if like.sum() >= LEAST_CLAIMS:
        size = cost[like].clip(0, np.quantile(cost[like].clip(0), CAP_QUANTILE))
        by_count = known_by_day(delay[like], days_since[like], np.ones(like.sum()))
        if not size.any():
            return by_count, by_count
        return by_count, known_by_day(delay[like], days_since[like], size)
    if panel.book_delays is not None and len(panel.book_delays[0]) >= LEAST_CLAIMS:
        delay, days_since = panel.book_delays
    days_since = days_since.clip(0)
    by_count = known_by_day(np.minimum(delay, days_since), days_since, np.ones(len(delay)))
    return by_count, by_count


def known_by_day(delay: np.ndarray, limit: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """F by days of delay, from claims that could be seen only if their `delay` was within `limit`.

    It is the product-limit estimate under right truncation (Lynden-Bell, 1971), which is Chain
    Ladder on a triangle of days. One claim more is put at risk on each day, so that a lone late
    report on the oldest accident cannot make all the rest a small share.
    """
    size = int(limit.max()) + 2
    arriving = np.bincount(delay, weight, size)
    at_risk = (arriving - np.bincount(limit + 1, weight, size)).cumsum() + weight.mean()
    earlier = 1 - arriving / at_risk
    return np.append(earlier[:0:-1].cumprod()[::-1], 1)


def _at_speed(known: np.ndarray, days: np.ndarray, speed: np.ndarray | float) -> np.ndarray:
    """The share that is known by the end of so many days, where time runs `speed` times as fast."""
    return np.interp(speed * (days + 1), np.arange(len(known) + 1), np.append(0, known))


def _own_speed(
    known: np.ndarray, event: np.ndarray, delay: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """By event, the speed nearest to the usual at which its claims' delays are no surprise.

    At the right speed, a delay's rank among those that could have been seen by now is uniform, so
    the mean of n ranks is 1/2, with a standard error of 1 / sqrt(12 n).
    """
    claims, misfits = np.bincount(event).clip(1), []
    for speed in SPEEDS:
        middle = (_at_speed(known, delay - 1, speed) + _at_speed(known, delay, speed)) / 2
        rank = middle / _at_speed(known, limit, speed)
        errors = np.abs(np.bincount(event, rank) / claims - 0.5) * np.sqrt(12 * claims)
        misfits.append(
            (errors - STANDARD_ERRORS).clip(0) ** 2 + (np.log(speed) / SPEED_SPREAD) ** 2
        )
    return SPEEDS[np.argmin(misfits, axis=0)]
