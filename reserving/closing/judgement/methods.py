"""The first stage of booking: the methods under the actuary's selections, and their blend."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from reserving.closing.judgement.entries import Entry
from reserving.closing.judgement.inputs import Inputs, SegmentInputs
from reserving.closing.judgement.overrides import Book, Inflation, Override
from reserving.closing.judgement.selections import (
    LossRatio,
    OnTriangle,
    Tail,
    gather_loss_ratios,
    gather_selections,
)
from reserving.data.ledger import HALF_CENT
from reserving.errors import InputError
from reserving.triangles.methods import CASCADE, EXPECTED_LOSS_RATIO
from reserving.triangles.projection import Projected, project
from reserving.triangles.tails import TAIL_YEARS

SELECTIONS = (OnTriangle, LossRatio, Tail)
# A claim bears at most this multiple of the cascade's unpaid. An amount beyond that is no view of
# the claims in hand, but of others.
LARGEST_MULTIPLE = 3.0


@dataclass(frozen=True, eq=False)
class OwnFigure:
    """A claim that has an entry.

    Attributes:
        year: The place of its accident year.
        cascade, replaced, booked: Its unpaid by the cascade, by its share before the entry, and by
            the entry.
        cash: The last of those, by period ahead.
    """

    year: int
    cascade: float
    replaced: float
    booked: float
    cash: np.ndarray

    @property
    def recovery(self) -> float:
        return max(-self.cascade, 0)


@dataclass(frozen=True, eq=False)
class BookedSegment:
    """One segment under the overrides so far. A grid is by origin and period ahead, from 1.

    Attributes:
        cash: The grid of the best estimate.
        multiple: By accident year, booked over the cascade's unpaid for a claim with no entry,
            unless its policy limit stops it.
        claims: The claims that have an entry, by their row in the close's claims.
        claims_cash: The part of `cash` that is theirs.
        selected: By the place of each accident year whose amount is set, the entry that sets it.
        margin, ulae: By accident year.
    """

    segment: SegmentInputs
    overrides: tuple[Override, ...]
    projected: Projected
    cash: np.ndarray
    multiple: np.ndarray
    claims_cash: np.ndarray
    margin: np.ndarray
    ulae: np.ndarray
    claims: dict[int, OwnFigure] = field(default_factory=dict)
    selected: dict[int, Entry] = field(default_factory=dict)

    @property
    def best_estimate(self) -> np.ndarray:
        return self.segment.by_year(self.cash)

    @property
    def total(self) -> float:
        return float(self.cash.sum() + self.margin.sum())

    @property
    def on_reported_claims(self) -> np.ndarray:
        """By accident year, the sum of the claims' booked figures."""
        shared = self.segment.on_claims - self.own_figures("cascade")
        limited = self.segment.limited.drop(list(self.claims), errors="ignore")
        place = limited["place"].to_numpy(int)
        over = (self.multiple[place] * limited["unpaid"] - limited["room"]).clip(lower=0)
        over_limits = np.bincount(place, over, len(shared))
        return self.multiple * shared - over_limits + self.own_figures("booked")

    @property
    def on_no_claim(self) -> np.ndarray:
        """By accident year, the best estimate that no claim's share covers, reported or not."""
        unreported = self.segment.by_year(self.segment.cascade) - self.segment.on_claims
        rest = self.best_estimate - self.on_reported_claims - self.multiple * unreported
        return np.where(np.abs(rest) < HALF_CENT, 0.0, rest)

    def own_figures(self, which: str) -> np.ndarray:
        """By accident year, the sum of an amount of `OwnFigure` over the claims with an entry."""
        years = np.array([each.year for each in self.claims.values()], int)
        amounts = [getattr(each, which) for each in self.claims.values()]
        return np.bincount(years, amounts, len(self.segment.years)).astype(float)


def run_selected(
    inputs: Inputs, segment: SegmentInputs, overrides: tuple[Override, ...]
) -> Projected:
    """The aggregate methods, with the selections among the overrides."""
    return project(
        segment.triangles,
        inputs.exposure,
        segment.name if inputs.by else None,
        gather_selections(overrides, inputs.calendar),
        gather_loss_ratios(overrides, segment.years),
    )


def blend(
    segment: SegmentInputs, overrides: tuple[Override, ...], projected: Projected
) -> BookedSegment:
    """Book each accident year's weighted methods, at the chosen future inflation.

    booked(t) = sum_m weight(m) cash(m, t) x chosen price index(t) / estimated index(t)
    """
    last = {type(each): each for each in overrides}
    tail, inflation = last.get(Tail), last.get(Inflation)
    cascade = _with_tail(segment, tail.factor) if isinstance(tail, Tail) else segment.cascade
    cash = cascade.copy()
    for choice in (each for each in overrides if isinstance(each, Book)):
        rows = choice.covers(segment.years)[segment.year_of]
        cash[rows] = sum(
            weight * _cash_of(name, segment, projected, cascade)[rows]
            for name, weight in choice.weights.items()
        )
    if isinstance(inflation, Inflation) and segment.prices is not None:
        per_year, period = segment.observed.calendar.per_year, np.arange(cash.shape[1])
        rates = inflation.rates[np.minimum(period // per_year, len(inflation.rates) - 1)]
        cash *= np.cumprod((1 + rates) ** (1 / per_year)) / segment.prices
    before, after = segment.by_year(segment.cascade), segment.by_year(cash)
    multiple, nothing = pro_rata(after, before, segment.recoveries), np.zeros(len(before))
    return BookedSegment(
        segment, overrides, projected, cash, multiple, np.zeros(cash.shape), nothing, nothing
    )


def pro_rata(booked: np.ndarray, cascade: np.ndarray, recoveries: np.ndarray) -> np.ndarray:
    """By accident year, what its claims' unpaid is multiplied by: from 0 to `LARGEST_MULTIPLE`.

    Where payments and `recoveries` cancel by half or more, their sum is no base for a share, and
    the claims keep the cascade's figures.
    """
    is_base = np.abs(cascade) > np.maximum(np.abs(cascade + 2 * recoveries) / 2, HALF_CENT)
    multiple = np.divide(booked, cascade, out=np.ones(len(cascade)), where=is_base)
    return multiple.clip(0, LARGEST_MULTIPLE)


def booked_weights(overrides: Iterable[Override], segment: str, year: int) -> dict[str, float]:
    """By method, the weights of the last `book` entry that covers a segment's accident year."""
    weights = {CASCADE: 1.0}
    for each in overrides:
        if isinstance(each, Book) and each.holds_for(segment) and each.covers(np.array([year]))[0]:
            weights = each.weights
    return weights


def years_without_loss_ratio(state: BookedSegment, choice: Book) -> np.ndarray:
    """The accident years in which an entry books an expected loss ratio that is not given."""
    segment = state.segment
    covered = choice.covers(segment.years) & bool(choice.weights.get(EXPECTED_LOSS_RATIO))
    choices = [each for each in state.overrides if isinstance(each, Book)]
    place = next(place for place, each in enumerate(choices) if each is choice)
    for later in choices[place + 1 :]:
        covered &= ~later.covers(segment.years)
    if (cash := state.projected.cash.get(EXPECTED_LOSS_RATIO)) is not None:
        covered &= np.isnan(segment.by_year(cash))
    return segment.years[covered]


def _cash_of(
    name: str, segment: SegmentInputs, projected: Projected, cascade: np.ndarray
) -> np.ndarray:
    if name == CASCADE or (name == EXPECTED_LOSS_RATIO and name not in projected.cash):
        return cascade
    if name not in projected.cash:
        raise InputError(
            f'{name} was not run on segment "{segment.name}". Bornhuetter-Ferguson and Benktander '
            "need --exposure, and the incurred methods need case reserves."
        )
    own, grid = projected.cash[name], np.zeros(cascade.shape)
    width = min(own.shape[1], cascade.shape[1])
    grid[:, :width] = own[:, :width]
    grid[:, -1] += own[:, width:].sum(axis=1)
    # A year's loss ratio may come from an entry that is applied later. Until then, the cascade
    # stands in. `years_without_loss_ratio` finds those for which none comes.
    is_missing = np.isnan(segment.by_year(own))[segment.year_of]
    return np.where(is_missing[:, None], cascade, grid)


def _with_tail(segment: SegmentInputs, factor: float) -> np.ndarray:
    """The cascade with its own tail taken out, and (factor - 1) x all that is paid before it."""
    cash = segment.cascade - segment.cascade_tail
    paid = segment.observed.paid.sum(axis=1) + cash.sum(axis=1)
    length = TAIL_YEARS * segment.observed.calendar.per_year
    row = np.arange(len(cash))[:, None]
    cash[row, row + np.arange(length)] += (factor - 1) * paid[:, None] / length
    return cash
