"""Step 8: claims not yet reported: how many, when they come in, and what each then pays.

Accident periods here are cut back from the valuation date like calendar periods, so that none
is partial; `by_origin` then shares them among the fiscal accident periods.
"""

from dataclasses import dataclass

import numpy as np

from reserving.cascade.pairs import recency
from reserving.data.panel import Panel

# The mean cost at a delay is trusted against the next shorter delay's as n is to n + this.
CREDIBLE_CLAIMS = 40.0
# Weights a year for earlier accident periods' frequency, from almost none to almost equal.
DECAYS = (1e-8, 1e-4, 0.01, 0.1, 0.3, 0.6, 0.85)


@dataclass(frozen=True)
class LateClaims:
    """What is known of late claims.

    Attributes:
        reported: The share of an accident period's claims that is known by each delay.
        decay: The weight, a period, of earlier accident periods in the expected frequency.
        cost: A claim's ultimate by delay, in the valuation date's money.
        paid, incurred, closed: The share of each that comes in each period from the report.
    """

    reported: tuple[float, ...]
    decay: float
    cost: tuple[float, ...]
    paid: tuple[float, ...]
    incurred: tuple[float, ...]
    closed: tuple[float, ...]

    def counts(self, panel: Panel, volume: np.ndarray | None) -> np.ndarray:
        """Expected reports by accident period (oldest first) and delay."""
        known = _count_triangle(panel).sum(axis=1)
        size = len(known)
        share = np.append(self.reported, np.ones(size))
        age = np.arange(size)[::-1]
        volume = np.ones(size) if volume is None else volume
        ultimate = volume * _frequency(known, volume * _seen(panel, share), self.decay)
        ultimate[ultimate < 1e-9] = 0  # what smoothing leaves of a book that ended long ago
        arriving = np.diff(self.reported, prepend=0)
        return ultimate[:, None] * arriving * (np.arange(len(arriving)) > age[:, None])


def delays(panel: Panel) -> np.ndarray:
    """By claim: periods from its accident to its first row."""
    return (panel.known_from - panel.calendar.period(panel.accident_month)).clip(0)


def accident_periods(panel: Panel) -> np.ndarray:
    return np.arange(int(panel.calendar.period(panel.accident_month.min())), 1).astype(int)


def is_seen_arriving(panel: Panel) -> np.ndarray:
    """By claim: false for one that the opening balances already held."""
    return panel.is_movement[panel.first_row]


def fit_reporting(panel: Panel, volume: np.ndarray | None) -> np.ndarray:
    """The share of an accident period's claims that is reported by each delay."""
    counts = _count_triangle(panel)
    size, per_year = len(counts), panel.calendar.per_year
    period = accident_periods(panel)[:, None] + np.arange(size)
    is_seen = (period <= 0) & (period >= _first_seen(panel))
    weight = np.where(is_seen, recency(period.clip(None, 0), per_year), 0)
    if panel.opening_month is None:
        known = counts.cumsum(axis=1)
        before = (weight[:, 1:] * known[:, :-1]).sum(axis=0)
        growth = (weight * counts)[:, 1:].sum(axis=0) / np.where(before > 0, before, np.inf)
        reported = np.append(1, np.cumprod(1 + growth))
        # Until the first delay at which any claim has come in, the share is nil.
        return reported / reported[-1] * ((weight * known).sum(axis=0).cumsum() > 0)

    # The same Poisson model, on a triangle that lacks its first cells. Those cells held nearly all
    # that was known of an old period's level, so it is put at the level of the periods since.
    volume = np.ones(size) if volume is None else volume
    is_whole, arriving = is_seen[:, 0], np.full(size, 1 / size)
    for _ in range(200):
        known, exposed = (weight * counts).sum(axis=1), weight @ arriving
        frequency = known[is_whole].sum() / ((volume * exposed)[is_whole].sum() + 1e-9)
        level = np.where(is_whole, known / (exposed + 1e-9), frequency * volume)
        arriving = (weight * counts).sum(axis=0) / (level @ weight + 1e-9)
        arriving = arriving / arriving.sum() if arriving.any() else np.eye(size)[0]
    return arriving.cumsum()


def fit_decay(panel: Panel, volume: np.ndarray | None, reported: np.ndarray) -> float:
    """The decay of the exponential smoothing that minimises one-step Poisson deviance."""
    known, per_year = _count_triangle(panel).sum(axis=1), panel.calendar.per_year
    exposed = _seen(panel, np.append(reported, np.ones(len(known))))
    exposed = exposed * (1 if volume is None else volume)
    recent = recency(accident_periods(panel)[1:], per_year)

    def deviance(decay: float) -> float:
        expected = exposed[1:] * _frequency(known, exposed, decay)[:-1] + 0.1
        return float(recent @ (expected - known[1:] * np.log(expected)))

    return min((decay ** (1 / per_year) for decay in DECAYS), key=deviance)


def cost_by_delay(delay: np.ndarray, cost: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """The mean cost at each delay, leaning on shorter delays where claims are few."""
    band = np.ceil(np.log2(np.arange(size) + 1)).astype(int)
    totals = [np.bincount(band[delay], w, band[-1] + 1) for w in (weight, weight**2, weight * cost)]
    mean, means = totals[2].sum() / max(totals[0].sum(), 1e-12), []
    for count, squares, total in zip(*totals, strict=True):
        if count > 0:
            claims = count**2 / squares
            mean += claims / (claims + CREDIBLE_CLAIMS) * (total / count - mean)
        means.append(mean)
    return np.array(means)[band]


def by_origin(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The origins, and a matrix that shares each accident period's late claims among them."""
    calendar, periods = panel.calendar, accident_periods(panel)
    months = calendar.end_month(periods)[:, None] - np.arange(calendar.months)
    place = (calendar.as_of_month - panel.accident_month) % calendar.months
    origins = np.arange(panel.origin.min(), calendar.as_of_month + 1, calendar.months)
    target = ((calendar.origin(months) - origins[0]) // calendar.months).clip(0)
    # The later an accident falls in its period, the likelier it is to be unreported still.
    cells = delays(panel) * calendar.months + place
    counts = np.bincount(cells, minlength=months.size + calendar.months)
    later = counts.reshape(-1, calendar.months)[::-1].cumsum(axis=0)[::-1][1 - periods] + 1e-6
    shares = np.zeros((len(origins), len(periods)))
    np.add.at(
        shares, (target, np.arange(len(periods))[:, None]), later / later.sum(axis=1)[:, None]
    )
    return origins, shares


def _count_triangle(panel: Panel) -> np.ndarray:
    periods = accident_periods(panel)
    size = len(periods)
    cell = (panel.calendar.period(panel.accident_month) - periods[0]) * size + delays(panel)
    return np.bincount(cell, is_seen_arriving(panel), size * size).reshape(size, size)


def _first_seen(panel: Panel) -> int:
    return panel.first_period + (panel.opening_month is not None)


def _seen(panel: Panel, reported: np.ndarray) -> np.ndarray:
    """By accident period: the share of its claims that would have been seen coming in."""
    periods = accident_periods(panel)
    missed = np.append(0, reported)[(_first_seen(panel) - periods).clip(0)]
    return reported[-periods] - missed


def _frequency(known: np.ndarray, exposed: np.ndarray, decay: float) -> np.ndarray:
    """Claims per unit of exposure, from each accident period and, fading, those before it."""
    gap = np.subtract.outer(*[np.arange(len(known))] * 2)
    weight = np.tril(decay ** gap.clip(0))
    total = weight @ exposed
    return weight @ known / np.where(total > 1e-200, total, np.inf)
