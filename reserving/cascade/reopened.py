"""Step 8: cash on closed claims, whether or not their status changes.

A closed claim is classed by its age when it fell quiet, and by whether a payment or a mere entry
closed it. It pays, recovers or reopens with a chance that depends on its class and on how long it
has been quiet. From then on it pays a stream like those seen in its class, in proportion to its
scale. A case reserve that is left on it is held at face value, unless enough such reserves have
been seen to go unpaid.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reserving.cascade.features import Features
from reserving.cascade.limits import share_within
from reserving.cascade.pairs import Pairs, recency
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.data.panel import RESIDUE, Panel, count_within

# Months since the accident at which one band of age ends and the next starts.
AGE_BANDS = (6, 12, 18, 24, 36, 48, 72, 120)
# A lag seen on few claims is shrunk toward nothing, as if this many more had paid nothing in it.
CREDIBILITY_K = 1.0
# What became of reserves left on closed claims is half believed when it rests on this many claims.
RESERVE_CREDIBILITY_K = 5.0
# The scale is fitted on every claim that became active again, and about so many that did not.
MOST_QUIET = 100_000


@dataclass(frozen=True)
class Reopenings:
    """The model of a closed claim. Formats 1 and 2 have one class, whose tables they store flat.

    Attributes:
        scale: Of the case reserve that the closure released, and of paid.
        reopen_hazard: By class and quiet periods so far, the chance of activity in the next.
        stream: By class and period from then, the cash per unit of scale.
        reserve_paid: The share that is paid of a case reserve left on a closed claim.
        is_bounded: Whether a claim is expected to recover no more than it has paid. A model that
            was stored without this bound gives the figures that it gave.
        age_bands: The ages at which the bands part. Each band has two classes.
        open_scale, after_closure: For a claim that is still open: its scale and, by band of age at
            closure and period from then, the cash per unit of that scale.
    """

    scale: Scale
    reopen_hazard: tuple[tuple[float, ...], ...]
    stream: tuple[tuple[float, ...], ...]
    reserve_paid: float = 0.0
    is_bounded: bool = False
    age_bands: tuple[int, ...] = ()
    open_scale: Scale = field(default_factory=Scale)
    after_closure: tuple[tuple[float, ...], ...] = ()

    @property
    def length(self) -> int:
        """How many periods the tables span."""
        return np.shape(self.stream)[-1]

    def band(self, age: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.age_bands, age, side="right")

    @cached_property
    def cash(self) -> np.ndarray:
        """Units paid per unit of scale, by horizon from 1.

        Each class has a row for each number of periods quiet so far, from 0 to `length`.
        """
        hazard, stream = np.atleast_2d(self.reopen_hazard, self.stream)
        cash = np.zeros((len(hazard), self.length + 1, self.length))
        for quiet in reversed(range(self.length)):
            chance = hazard[:, [quiet]]
            cash[:, quiet] = chance * stream
            cash[:, quiet, 1:] += (1 - chance) * cash[:, quiet + 1, :-1]
        return cash.reshape(-1, self.length)

    def closed_claims(self, panel: Panel, features: Features) -> tuple[np.ndarray, ...]:
        """The claims closed at the valuation date, each one's row of `cash`, and its scale."""
        claim = np.flatnonzero(~panel.is_open[panel.last_row])
        row = panel.last_row[claim]
        active = _last_active(panel)[row]
        period = panel.period[active]
        place = np.minimum(-period, self.length)
        reserve = panel.latest_reserve()[claim]
        if self.age_bands:
            place = place + _class_of(panel, active, self.age_bands) * (self.length + 1)
            reserve = _released(panel, active)
        money = features.money(period)
        scale = self.scale.of(reserve / money, panel.paid_to_date[row] / money)
        if self.is_bounded:
            each = self.cash @ features.money(np.arange(1, self.length + 1))
            scale = scale * share_within(-scale * each[place], panel.paid_to_date[row])
        return claim, place, scale


def fit_reopenings(panel: Panel, features: Features, pairs: Pairs) -> Reopenings:
    """`pairs` tell what the claims that closed had looked like while they were open."""
    return _with_after_closure(_fit_closed(panel, features), panel, features, pairs)


def _fit_closed(panel: Panel, features: Features) -> Reopenings:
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
    money = features.money(period)
    left = np.zeros(len(row)) if panel.case_reserve is None else panel.case_reserve[row] / money
    # What is paid out of a reserve that was left is counted there, and not again as a reopening.
    net = np.bincount(spell, cash, len(row))
    covered = np.minimum(net, left).clip(0)
    cash = cash * (1 - covered / np.where(net > 0, net, 1))[spell]

    weight = recency(period, panel.calendar.per_year) ** 0.5
    kind = _class_of(panel, row, AGE_BANDS)
    released, paid = _released(panel, row) / money, panel.paid_to_date[row] / money
    outcome = np.bincount(spell, np.abs(cash), len(row))
    step = 1 + len(row) // MOST_QUIET
    some = reopens | (np.arange(len(row)) % step == 0)
    sampled = np.where(reopens, weight, weight * step)
    # The scale is fitted among claims of one class that have been watched for as many years.
    alike = kind * (size + 1) - period // panel.calendar.per_year
    scale = Scale.fit(released[some], paid[some], outcome[some], sampled[some], alike[some])
    exposure = weight * scale.of(released, paid)

    def table(kind: np.ndarray, lag: np.ndarray, amount: np.ndarray) -> np.ndarray:
        classes = 2 * (len(AGE_BANDS) + 1)
        return np.bincount(kind * size + lag, amount, classes * size).reshape(classes, size)

    def from_lag_on(amounts: np.ndarray) -> np.ndarray:
        return amounts[:, ::-1].cumsum(axis=1)[:, ::-1]

    quiet = np.minimum(following, 0) - period - 1
    at_risk = from_lag_on(table(kind, quiet, exposure))
    reopen_hazard = table(kind, quiet, exposure * reopens) / (at_risk + CREDIBILITY_K)
    seen = from_lag_on(table(kind[reopens], -following[reopens], exposure[reopens]))
    stream = table(kind[spell], panel.period[later] - following[spell], weight[spell] * cash)
    return Reopenings(
        scale=scale,
        reopen_hazard=tuple(map(tuple, reopen_hazard.tolist())),
        stream=tuple(map(tuple, (stream / (seen + CREDIBILITY_K)).tolist())),
        reserve_paid=_reserve_paid(left.clip(0), covered),
        is_bounded=True,
        age_bands=AGE_BANDS,
    )


def _with_after_closure(
    closed: Reopenings, panel: Panel, features: Features, pairs: Pairs
) -> Reopenings:
    """What the model of a closed claim held for each claim as it closed, per unit of open scale.

    A claim that closes early has paid little, whatever it was expected to pay. Its later cash is
    therefore set against its state while open, and not against what it is expected to have paid.
    """
    claim, period = pairs.claim[pairs.closes], pairs.period[pairs.closes]
    then = period + pairs.horizon[pairs.closes]
    weight = pairs.weight[pairs.closes] * recency(then, panel.calendar.per_year)
    row, money = _last_active(panel)[panel.row(claim, then)], features.money(then)
    scale = closed.scale.of(_released(panel, row) / money, panel.paid_to_date[row] / money)
    kind = _class_of(panel, row, closed.age_bands)
    cash = closed.cash[:: closed.length + 1]

    amount = features.amounts(states_at(panel, claim, period))
    held = amount["case_reserve"], amount["paid_to_date"]
    band, bands = kind // 2, len(closed.age_bands) + 1
    open_scale = Scale.fit(*held, scale * np.abs(cash).sum(axis=1)[kind], weight, band)
    by_class = np.bincount(kind, weight * scale, len(cash))[:, None] * cash
    exposure = np.bincount(band, weight * open_scale.of(*held), bands)
    after = by_class.reshape(bands, 2, -1).sum(axis=1) / exposure.clip(1e-300)[:, None]
    return replace(closed, open_scale=open_scale, after_closure=tuple(map(tuple, after.tolist())))


def _reserve_paid(reserve: np.ndarray, paid: np.ndarray) -> float:
    """Z x paid / reserve + (1 - Z), with Z = n / (n + k) for the effective number of claims n."""
    if not reserve.any():
        return 1.0
    claims = reserve.sum() ** 2 / (reserve @ reserve)
    credibility = claims / (claims + RESERVE_CREDIBILITY_K)
    return float(1 - credibility * (1 - paid.sum() / reserve.sum()))


def _is_active(panel: Panel) -> np.ndarray:
    return panel.is_open | panel.before(panel.is_open, True) | (panel.paid != 0)


def _last_active(panel: Panel) -> np.ndarray:
    """By row: its claim's last row so far on which it was open, closed or paid."""
    return np.maximum.accumulate(np.where(_is_active(panel), np.arange(len(panel.claim)), 0))


def _class_of(panel: Panel, row: np.ndarray, age_bands: tuple[int, ...]) -> np.ndarray:
    """The class of a claim that fell quiet on each row: twice its band, plus 1 if that row paid."""
    age = panel.calendar.end_month(panel.period[row]) - panel.accident_month[panel.claim[row]]
    return 2 * np.searchsorted(age_bands, age, side="right") + (panel.paid[row] > 0)


def _released(panel: Panel, row: np.ndarray) -> np.ndarray:
    """The case reserve that each row took down without paying it."""
    if panel.case_reserve is None:
        return np.zeros(len(row))
    held = panel.case_reserve[row - 1] * ~panel.is_first[row]
    released = held - panel.paid[row] - panel.case_reserve[row]
    return np.where(released > RESIDUE * (np.abs(held) + np.abs(panel.paid[row])), released, 0)
