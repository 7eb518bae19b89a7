"""Step 2: training pairs of a state at period t and what happened in period t + h.

A claim gives a pair for each t + h up to the valuation date through which it had stayed open.
An open claim thus teaches as much as it has shown, which is what handles censoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from reserving.cascade.folds import Lottery
from reserving.data.panel import Panel, count_within

# Each fold's model learns from a sample of its own, of about this many pairs.
MOST_PAIRS = 25_000
# Before pairs are drawn, a large book's open spells are thinned to about this many periods.
MOST_OPEN_PERIODS = 300_000
# Old experience counts for less, since handling and the mix of claims drift.
HALF_LIFE_YEARS = 3.0


@dataclass(frozen=True, eq=False)
class Spells:
    """Runs of period ends, `start` to `end`, at which a claim was open."""

    claim: np.ndarray
    start: np.ndarray
    end: np.ndarray

    def take(self, keep: np.ndarray) -> "Spells":
        return Spells(self.claim[keep], self.start[keep], self.end[keep])

    @property
    def length(self) -> np.ndarray:
        """How many of its period ends lie before the valuation date."""
        return np.minimum(self.end, -1) - self.start + 1


@dataclass(frozen=True, eq=False)
class Pairs:
    """Sampled pairs, by claim. `weight` undoes the sampling; amounts are nominal."""

    claim: np.ndarray
    period: np.ndarray
    horizon: np.ndarray
    weight: np.ndarray
    closes: np.ndarray
    paid: np.ndarray
    revision: np.ndarray
    opening_reserve: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Pairs"]) -> "Pairs":
        names = [each.name for each in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def recency(period: np.ndarray, per_year: int, half_life: float = HALF_LIFE_YEARS) -> np.ndarray:
    """The weight of a past period's experience: 0.5 ^ (years ago / `half_life`)."""
    return 0.5 ** (-period / per_year / half_life)


def open_spells(panel: Panel) -> Spells:
    """Every open spell. One whose `end` is 0 is still open."""
    row = np.flatnonzero(np.roll(panel.is_first, -1) | (np.roll(panel.period, -1) != panel.period))
    claim, period, is_open = panel.claim[row], panel.period[row], panel.is_open[row]
    is_last = np.append(claim[1:] != claim[:-1], True)
    starts = is_open & (np.roll(is_last, 1) | ~np.roll(is_open, 1))
    ends = is_open & (is_last | ~np.roll(is_open, -1))
    end = np.where(is_last, 0, np.roll(period, -1) - 1)[ends]
    start = np.maximum(period[starts], panel.first_period)
    seen = start <= end
    return Spells(claim[starts][seen], start[seen], end[seen])


def inclusion(importance: np.ndarray, size: np.ndarray | float, budget: float) -> np.ndarray:
    """Sampling rates in proportion to importance, at most 1, that draw about `budget` in all."""
    size = np.broadcast_to(size, importance.shape)
    if size.sum() <= budget:
        return np.ones(len(importance))
    factor = budget / (size * importance).sum()
    for _ in range(6):
        factor *= budget / (size * np.minimum(factor * importance, 1)).sum()
    return np.minimum(factor * importance, 1)


def draw_evenly(
    length: np.ndarray, rate: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample of runs of these lengths: each draw's run, and its place from 0."""
    drawn = np.ceil(length * rate - offset).astype(np.int64)
    run = np.repeat(np.arange(len(drawn)), drawn)
    return run, ((count_within(drawn) + offset[run]) / rate[run]).astype(np.int64)


def draw_pairs(
    panel: Panel, spells: Spells, unit: float, lottery: Lottery, sample: int = 0
) -> Pairs:
    """Sample the pairs, of which there are quadratically many, favouring those that move money.

    Each pair's weight is 1 over its chance of being drawn (Horvitz and Thompson, 1952).
    """
    per_year, length = panel.calendar.per_year, spells.length
    size = np.abs(panel.incurred[panel.last_row[spells.claim]]) / unit
    rate = inclusion((0.5 + size) * recency(spells.end, per_year), length, MOST_OPEN_PERIODS)
    length = np.where(lottery.uniform(spells.claim, sample) < rate, length, 0)

    spell = np.repeat(np.arange(len(length)), length)
    choices = count_within(length) + 1
    claim, period = spells.claim[spell], spells.start[spell] + choices
    row, before = panel.row(claim, period), panel.row(claim, period - 1)
    closes = ~panel.is_open[row]
    paid = panel.paid_to_date[row] - panel.paid_to_date[before]
    revision, held = paid, np.zeros(len(paid))
    if panel.case_reserve is not None:
        held = panel.case_reserve[before]
        revision = paid + np.where(closes, 0, panel.case_reserve[row]) - held
        revision[np.abs(revision) < 1e-9 * unit] = 0
    paid = np.where(np.abs(paid) < 1e-9 * unit, 0, paid)

    # Any importance would give unbiased sums. This one makes them steady, by favouring the pairs
    # in which much money moved or could have, without leaving out the small ones.
    stake = np.abs(held) + 0.25 * np.abs(panel.paid_to_date[before])
    moved = np.abs(paid) + np.abs(revision) + stake / per_year / 2
    importance = (0.3 / per_year**0.5 + moved / unit) ** 0.75 * recency(period, per_year)
    share = inclusion(importance / rate[spell], choices, MOST_PAIRS)
    pick, place = draw_evenly(
        choices, share, lottery.uniform(claim, sample, panel.calendar.end_month(period))
    )
    horizon = 1 + place
    return Pairs(
        claim=claim[pick],
        period=period[pick] - horizon,
        horizon=horizon,
        weight=1 / (share * rate[spell])[pick],
        closes=closes[pick],
        paid=paid[pick],
        revision=revision[pick],
        opening_reserve=held[pick],
    )
