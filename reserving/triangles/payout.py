"""When the unpaid of a method is paid, if the method gives an amount and no payments."""

import numpy as np

from reserving.triangles.averages import known_pairs
from reserving.triangles.observed import Observed
from reserving.triangles.selection import Pattern

# Case reserves past the triangle run off as they have in this share of its ages, the oldest.
OLDEST_SHARE = 1 / 3
# A few old claims can give any rate, so that of a year is kept between these. At the slower,
# nine tenths are paid within `RUN_OFF_YEARS`.
SLOWEST_RATE, FASTEST_RATE = 0.15, 0.95
RUN_OFF_YEARS = 15


def compute_payout(
    rises: np.ndarray, observed: Observed, paid: Pattern, incurred: Pattern | None
) -> np.ndarray:
    """By origin and period ahead, the share of its unpaid.

    It follows the `rises` of the paid pattern. Where that ends with the triangle, the incurred
    pattern may leave a share b of the ultimate still unpaid. An origin with a share r of its paid
    pattern to come then pays b / (b + (1 - b) r) of its unpaid after the triangle's last age.
    """
    per_year = observed.calendar.per_year
    rises = _widened(rises, per_year)
    has_rises = rises.any(axis=1)
    rises[~has_rises, :per_year] = 1
    within = rises / rises.sum(axis=1, keepdims=True)
    if incurred is None or len(paid.factors) >= len(paid.observed.origins):
        return within
    left = _left_at_last_age(paid, incurred)
    if left <= 0:
        return within

    # A yearly pattern has a row for each accident year, and a step of several periods.
    row = np.searchsorted(paid.observed.origins, observed.origins, side="right") - 1
    to_come = np.diff(paid.shares).clip(0).sum(axis=1)[row]
    later = np.where(has_rises, left / (left + (1 - left) * to_come), 1.0)
    last_period = row * (per_year // paid.observed.calendar.per_year)
    run_off = _run_off(observed)
    payout = _widened(within * (1 - later[:, None]), last_period.max() + len(run_off))
    for shares, start, share in zip(payout, last_period, later, strict=True):
        shares[start : start + len(run_off)] += share * run_off
    return payout


def after_its_tail(cash: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """The cash, put off wherever it would pay an incurred `tail` before that is incurred."""
    if not tail.any():
        return cash
    width = max(cash.shape[1], tail.shape[1])
    paid = _widened(cash, width).cumsum(axis=1)
    incurred = _widened(tail.clip(0), width).cumsum(axis=1)
    unpaid = paid[:, -1:]
    most = (unpaid - (incurred[:, -1:] - incurred)).clip(0)
    return np.diff(np.minimum(paid, most), axis=1, prepend=0)


def _left_at_last_age(paid: Pattern, incurred: Pattern) -> float:
    """1 - paid ultimate / incurred ultimate of the oldest year, and at least the tail's share."""
    on_paid, on_incurred = (
        each.ultimates[: each.observed.calendar.per_year].sum() for each in (paid, incurred)
    )
    in_tail = 1 - incurred.shares[0, 0]
    return float(max(1 - on_paid / on_incurred if 0 < on_paid < on_incurred else 0, in_tail))


def _run_off(observed: Observed) -> np.ndarray:
    """By period, the share paid of what is unpaid at the triangle's last age.

    Each period pays the same share of what is left: paid / (paid + closing case reserves), summed
    over the oldest ages. If those show neither, it is paid evenly within a year.
    """
    per_year = observed.calendar.per_year
    oldest = slice(-max(per_year, round(OLDEST_SHARE * len(observed.origins))), None)
    before, after = known_pairs(observed.cumulative("paid"))
    reserves = known_pairs(observed.cumulative("incurred"))[1] - after
    payments = np.nansum((after - before)[:, oldest].clip(0))
    held = np.nansum(reserves[:, oldest].clip(0))
    if not payments + held > 0:
        return np.full(per_year, 1 / per_year)
    kept_a_year = np.clip(
        (held / (payments + held)) ** per_year, 1 - FASTEST_RATE, 1 - SLOWEST_RATE
    )
    shares = kept_a_year ** (np.arange(RUN_OFF_YEARS * per_year) / per_year)
    return shares / shares.sum()


def _widened(grid: np.ndarray, width: int) -> np.ndarray:
    return np.pad(grid, ((0, 0), (0, max(width - grid.shape[1], 0))))
