"""Step 8: cash on closed claims, whether or not their status changes.

A closed claim pays, recovers or reopens with a chance that depends on how long it has been quiet.
From then on it pays a stream like those seen before, in proportion to its scale. A case reserve
that is left on it is held at face value, unless enough such reserves have been seen to go unpaid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving.cascade.features import Features
from reserving.cascade.limits import share_within
from reserving.cascade.pairs import recency
from reserving.cascade.scale import Scale
from reserving.data.panel import Panel, count_within

# A lag seen on few claims is shrunk toward nothing, as if this many more had paid nothing in it.
CREDIBILITY_K = 1.0
# What became of reserves left on closed claims is half believed when it rests on this many claims.
RESERVE_CREDIBILITY_K = 5.0


@dataclass(frozen=True)
class Reopenings:
    """The model of a closed claim.

    Attributes:
        reopen_hazard: By the number of quiet periods so far, the chance of activity in the next.
        stream: By period from then, the cash per unit of scale.
        reserve_paid: The share that is paid of a case reserve left on a closed claim.
        is_bounded: Whether a claim is expected to recover no more than it has paid. A model that
            was stored without this bound gives the figures that it gave.
    """

    scale: Scale
    reopen_hazard: tuple[float, ...]
    stream: tuple[float, ...]
    reserve_paid: float = 0.0
    is_bounded: bool = False

    @cached_property
    def cash(self) -> np.ndarray:
        """Units paid per unit of scale, by periods quiet so far and by horizon from 1."""
        size = len(self.reopen_hazard)
        cash = np.zeros((size + 1, size))
        for quiet in reversed(range(size)):
            chance = self.reopen_hazard[quiet]
            cash[quiet] = chance * np.array(self.stream)
            cash[quiet, 1:] += (1 - chance) * cash[quiet + 1, :-1]
        return cash

    def closed_claims(self, panel: Panel, features: Features) -> tuple[np.ndarray, ...]:
        """The claims closed at the valuation date, the periods each has been quiet, its scale."""
        claim = np.flatnonzero(~panel.is_open[panel.last_row])
        active = np.maximum.accumulate(np.where(_is_active(panel), np.arange(len(panel.claim)), 0))
        row = panel.last_row[claim]
        period = panel.period[active[row]]
        scale = self.scale.of(*_held(panel, row, features.money(period)))
        quiet = np.minimum(-period, len(self.reopen_hazard))
        if self.is_bounded:
            each = self.cash @ features.money(np.arange(1, len(self.reopen_hazard) + 1))
            scale = scale * share_within(-scale * each[quiet], panel.paid_to_date[row])
        return claim, quiet, scale


def fit_reopenings(panel: Panel, features: Features) -> Reopenings:
    size = max(-panel.first_period, 1)
    active = np.flatnonzero(_is_active(panel))
    claim, period = panel.claim[active], np.maximum(panel.period[active], panel.first_period)
    is_last = np.append(claim[1:] != claim[:-1], True)
    following = np.where(is_last, 1, np.roll(period, -1))
    rests = ~panel.is_open[active] & (following > period) & (period < 0)
    row, next_row = active[rests], np.roll(active, -1)[rests]
    period, following = period[rests], following[rests]
    reopens = following <= 0

    rows = panel.last_row[panel.claim[row[reopens]]] - next_row[reopens] + 1
    spell = np.repeat(np.flatnonzero(reopens), rows)
    later = next_row[spell] + count_within(rows)
    cash = panel.paid[later] / features.money(panel.period[later])
    case_reserve, paid = _held(panel, row, features.money(period))
    # What is paid out of a reserve that was left is counted there, and not again as a reopening.
    net = np.bincount(spell, cash, len(row))
    covered = np.minimum(net, case_reserve).clip(0)
    cash = cash * (1 - covered / np.where(net > 0, net, 1))[spell]
    weight = recency(period, panel.calendar.per_year) ** 0.5
    outcome = np.bincount(spell, np.abs(cash), len(row))
    some = reopens | (np.arange(len(row)) % (step := 1 + len(row) // 100_000) == 0)
    sampled = np.where(reopens, weight, weight * step)
    scale = Scale.fit(0 * paid[some], paid[some], outcome[some], sampled[some], -period[some])
    exposure = weight * scale.of(case_reserve, paid)

    quiet = np.minimum(following, 0) - period - 1
    at_risk = np.bincount(quiet, exposure, size)[::-1].cumsum()[::-1]
    reopen_hazard = np.bincount(quiet, exposure * reopens, size) / (at_risk + CREDIBILITY_K)
    seen = np.bincount(-following[reopens], exposure[reopens], size)[::-1].cumsum()[::-1]
    stream = np.bincount(panel.period[later] - following[spell], weight[spell] * cash, size)
    stream = stream / (seen + CREDIBILITY_K)
    share = _reserve_paid(case_reserve.clip(0), covered)
    hazards = tuple(reopen_hazard.tolist())
    return Reopenings(scale, hazards, tuple(stream.tolist()), share, is_bounded=True)


def _reserve_paid(reserve: np.ndarray, paid: np.ndarray) -> float:
    """Z x paid / reserve + (1 - Z), with Z = n / (n + k) for the effective number of claims n."""
    if not reserve.any():
        return 1.0
    claims = reserve.sum() ** 2 / (reserve @ reserve)
    credibility = claims / (claims + RESERVE_CREDIBILITY_K)
    return float(1 - credibility * (1 - paid.sum() / reserve.sum()))


def _is_active(panel: Panel) -> np.ndarray:
    return panel.is_open | panel.before(panel.is_open, True) | (panel.paid != 0)


def _held(panel: Panel, row: np.ndarray, money: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    held = np.zeros(len(row)) if panel.case_reserve is None else panel.case_reserve[row]
    return held / money, panel.paid_to_date[row] / money
