"""Step 8, for events: their unreported claims, counted from the days since they happened.

With F(d) the share of claims that is known within d days of the accident, each known claim of an
event that is d days old stands for (1 - F(d)) / F(d) that are still to come (Horvitz and Thompson,
1952). The same sum over costs, with F weighted by cost, gives their amount.
"""

from dataclasses import dataclass

import numpy as np

from reserving.data.panel import Panel
from reserving.data.periods import day_of

# With fewer ordinary claims than this, an event's own claims help to give the delays.
LEAST_CLAIMS = 50
# An event's known claims are taken to be at least this share of them all. Under that, the count
# would rest on a handful of claims and on the first hours of the delays.
LEAST_KNOWN = 0.05
# In the delays by cost, a claim counts up to this quantile of costs.
CAP_QUANTILE = 0.9
# Before any evidence, the logarithm of an event's own power of F is within about this of 0. It is
# moved only by what lies beyond so many standard errors.
POWER_SPREAD, STANDARD_ERRORS = 0.5, 2.0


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
    is_whole = panel.is_movement[panel.first_row]
    choices = (member & ~panel.in_event & is_whole, ~panel.in_event & is_whole, is_whole)
    like = next((each for each in choices if each.sum() >= LEAST_CLAIMS), member)
    size = cost[like].clip(0, np.quantile(cost[like].clip(0), CAP_QUANTILE))
    by_count = known_by_day(delay[like], days_since[like], np.ones(like.sum()))
    by_cost = known_by_day(delay[like], days_since[like], size) if size.any() else by_count

    own = member & panel.in_event
    event = panel.event.codes[own]
    rank = _mid_rank(by_count, delay[own], days_since[own])
    power = _own_power(event, rank)
    _, first, row = np.unique(
        np.column_stack([event, panel.accident_day[own]]),
        axis=0,
        return_index=True,
        return_inverse=True,
    )
    ends = np.append(panel.last_day, day_of(panel.calendar.end_date(np.arange(1, length + 1))))
    days = (ends - panel.accident_day[own][first, None]).clip(0)

    def to_come(known: np.ndarray, so_far: np.ndarray) -> np.ndarray:
        share = np.take(known, days, mode="clip") ** power[event[first], None]
        share = share.clip(LEAST_KNOWN)
        return np.diff(share, axis=1) / share[:, :1] * so_far[:, None]

    return Arrivals(
        event=panel.event.categories[event[first]].to_numpy(),
        origin=panel.origin[own][first],
        reports=to_come(by_count, np.bincount(row.ravel())),
        cost=to_come(by_cost, np.bincount(row.ravel(), cost[own]).clip(0)),
    )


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


def _mid_rank(known: np.ndarray, delay: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Each delay's place from 0 to 1 among those that could have been seen by now."""
    before = np.take(np.append(0, known), delay, mode="clip")
    middle = (before + np.take(known, delay, mode="clip")) / 2
    return middle / np.take(known, limit, mode="clip")


def _own_power(event: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """By event, the power p for which its claims follow F^p. Under 1, they come in faster.

    The mean rank is then p / (1 + p), so ln p is its logit, with a standard error of about
    4 / sqrt(12 n) for n claims.
    """
    claims = np.bincount(event).clip(1)
    mean = (np.bincount(event, rank) / claims).clip(0.05, 0.95)
    measured = np.log(mean / (1 - mean))
    error = 4 / np.sqrt(12 * claims)
    beyond_chance = np.sign(measured) * (np.abs(measured) - STANDARD_ERRORS * error).clip(0)
    return np.exp(beyond_chance * POWER_SPREAD**2 / (POWER_SPREAD**2 + error**2))
