"""Step 8: how fast claims are reported, and so how many are still to come.

A claim is seen only if its delay is within the time since its accident: the delays are right
truncated. Chain Ladder on claim counts is the maximum-likelihood estimate under that truncation
(Lagakos, Barraj and De Gruttola, 1988). Accident periods here are cut back from the valuation date
like calendar periods, so that none is partial.
"""

from dataclasses import dataclass

import numpy as np

from reserving.cascade.pairs import recency
from reserving.data.panel import Panel

# Weights a year for earlier accident periods' frequency, from almost none to almost equal.
DECAYS = (1e-8, 1e-4, 0.01, 0.1, 0.3, 0.6, 0.85)
# Seasons count as far as their variance is over this multiple of that from one year to the next.
SEASON_EVIDENCE = 3.0
# Reports past the oldest age are extrapolated only from this many in the later half of the delays.
LEAST_LATE_REPORTS = 10
# A period is empty if it has under this share of the reports of the year that follows it, for its
# length. The rounds share the next period's reports among the empty ones before it.
EMPTY_SHARE, ROUNDS = 0.05, 50


def delays(panel: Panel) -> np.ndarray:
    """By claim: periods from its accident to its first row."""
    return (panel.known_from - panel.calendar.period(panel.accident_month)).clip(0)


def is_seen_arriving(panel: Panel) -> np.ndarray:
    """By claim: false for one that the opening balances already held."""
    return panel.is_movement[panel.first_row]


@dataclass(frozen=True, eq=False)
class Reports:
    """A triangle of claim counts, by accident period (oldest first) and delay.

    Attributes:
        volume: By accident period, its exposure; all 1 if that is unknown.
        season: By accident period, its place in the year.
        first_seen: The first period whose reports are in the ledger.
        is_whole: False if the history starts in mid-life, so that the first diagonals are missing.
    """

    counts: np.ndarray
    volume: np.ndarray
    season: np.ndarray
    per_year: int
    first_seen: int
    is_whole: bool

    @classmethod
    def of(
        cls, panel: Panel, first_month: int, volume: np.ndarray | None, member: np.ndarray
    ) -> "Reports":
        """Of the claims, each counted `member` times, on accidents from `first_month`."""
        calendar = panel.calendar
        first_month = min(max(first_month, int(panel.accident_month.min())), calendar.as_of_month)
        periods = np.arange(int(calendar.period(first_month)), 1)
        size, row = len(periods), calendar.period(panel.accident_month) - periods[0]
        counted = is_seen_arriving(panel) & (row >= 0)
        counts = np.bincount((row * size + delays(panel))[counted], member[counted], size * size)
        counts = counts.reshape(size, size).astype(float)
        is_known = volume is not None and np.isfinite(volume[-size:]).all()
        return cls(
            counts=fill_empty_periods(counts, _is_empty(panel, periods)),
            volume=volume[-size:] if volume is not None and is_known else np.ones(size),
            season=calendar.end_month(periods) % 12 // calendar.months,
            per_year=calendar.per_year,
            first_seen=panel.first_period + (panel.opening_month is not None),
            is_whole=panel.opening_month is None,
        )

    @property
    def periods(self) -> np.ndarray:
        return np.arange(1 - len(self.counts), 1)

    def shares(self, reported: np.ndarray) -> np.ndarray:
        """By accident period and delay. `reported` has one row, or one for each season."""
        return reported[self.season % len(reported)]

    def exposed(self, reported: np.ndarray) -> np.ndarray:
        """By accident period: its exposure times the share of claims seen coming in so far."""
        size = len(self.counts)
        share = np.pad(self.shares(reported), ((0, 0), (1, size)), constant_values=((0, 0), (0, 1)))
        rows, missed = np.arange(size), (self.first_seen - self.periods).clip(0)
        return self.volume * (share[rows, 1 - self.periods] - share[rows, missed])

    def frequency(self, exposed: np.ndarray, decay: float) -> np.ndarray:
        """Claims per unit of exposure, exponentially smoothed over the accident periods.

        It is the generalised Cape Cod estimate (Gluck, 1997), looking back only.
        """
        weight = np.tril(decay ** np.subtract.outer(self.periods, self.periods).clip(0))
        total = weight @ exposed
        return weight @ self.counts.sum(axis=1) / np.where(total > 1e-200, total, np.inf)

    def to_come(self, reported: np.ndarray, decay: float) -> np.ndarray:
        """Expected reports after the valuation date, by accident period and delay."""
        ultimate = self.volume * self.frequency(self.exposed(reported), decay)
        ultimate[ultimate < 1e-9] = 0  # all that smoothing leaves of a book that ended long ago
        arriving = np.diff(self.shares(reported), prepend=0)
        return (
            ultimate[:, None] * arriving * (np.arange(arriving.shape[1]) > -self.periods[:, None])
        )


def _is_empty(panel: Panel, periods: np.ndarray) -> np.ndarray:
    """By period: whether next to no claim was entered in it, though many were within a year."""
    entered = np.bincount((panel.known_from - periods[0] + 1).clip(0), minlength=len(periods) + 1)
    per_year = panel.calendar.per_year
    ahead = np.convolve(entered[1:], np.ones(per_year + 1) / per_year)[per_year:]
    return (entered[1:] < EMPTY_SHARE * ahead) & (EMPTY_SHARE * ahead >= 0.5)


def fill_empty_periods(counts: np.ndarray, is_empty: np.ndarray) -> np.ndarray:
    """A count triangle, with the claims entered after empty periods shared among those periods.

    Such a claim may have come in at any time since the last entry, so its delay is interval
    censored. It is shared by the pattern of delays, which in turn is that of the shared counts
    (Turnbull, 1976). Each accident period keeps its total.
    """
    if not is_empty.any():
        return counts
    size = len(counts)
    row, delay = np.nonzero(np.add.outer(np.arange(size), np.arange(size)) < size)
    entry = (np.cumsum(~is_empty) - ~is_empty)[row + delay]
    interval = np.unique(row * (size + 1) + entry, return_inverse=True)[1]
    entered = np.bincount(interval, counts[row, delay])[interval]
    known = counts.sum(axis=1)[row]
    pattern = np.ones(size)
    for _ in range(ROUNDS):
        shared = entered * pattern[delay] / np.bincount(interval, pattern[delay])[interval]
        ultimate = known / np.bincount(row, pattern[delay])[row]
        pattern = np.bincount(delay, shared) / (np.bincount(delay, ultimate) + 1e-9) + 1e-12
    filled = np.zeros((size, size))
    filled[row, delay] = shared
    return filled


def fit_reporting(reports: Reports) -> np.ndarray:
    """The share of an accident period's claims that is reported by each delay.

    It has a row for each season of accident if reports have seasons, and otherwise one row.
    """
    counts, size = reports.counts, len(reports.counts)
    period = reports.periods[:, None] + np.arange(size)
    is_seen = (period <= 0) & (period >= reports.first_seen)
    weight = np.where(is_seen, recency(period.clip(None, 0), reports.per_year), 0)
    if not reports.is_whole:
        return _from_mid_life(reports, weight)[None]

    known = counts.cumsum(axis=1)
    before = known - counts
    seasons = _seasons(reports, before * is_seen, period)
    in_season = seasons[(reports.season[:, None] + np.arange(size)) % len(seasons)]
    exposed = (weight * before * in_season).sum(axis=0)
    growth = (weight * counts).sum(axis=0) / np.where(exposed > 0, exposed, np.inf)
    growth = np.append(growth, _later_growth(counts, before * in_season * is_seen))
    delay = np.arange(len(growth))
    factors = 1 + growth * seasons[(np.arange(len(seasons))[:, None] + delay) % len(seasons)]
    reported = factors.cumprod(axis=1)
    # Until the first delay at which any claim has come in, the share is nil.
    return reported / reported[:, -1:] * (delay >= counts.any(axis=0).argmax())


def fit_decay(reports: Reports, reported: np.ndarray) -> float:
    """The decay of the smoothing that minimises the Poisson deviance one accident period ahead."""
    known, exposed = reports.counts.sum(axis=1), reports.exposed(reported)
    recent = recency(reports.periods[1:], reports.per_year)

    def deviance(decay: float) -> float:
        expected = exposed[1:] * reports.frequency(exposed, decay)[:-1] + 0.1
        return float(recent @ (expected - known[1:] * np.log(expected)))

    return min((decay ** (1 / reports.per_year) for decay in DECAYS), key=deviance)


def _seasons(reports: Reports, before: np.ndarray, period: np.ndarray) -> np.ndarray:
    """A factor on the late reports of each season, as when employers declare once a year.

    Each is actual over expected, shrunk toward 1 by the F ratio of a one-way analysis of variance.
    """
    size, per_year = len(reports.counts), reports.per_year
    if per_year == 1 or size < 1.5 * per_year:
        return np.ones(1)
    late, diagonal = reports.counts * (before > 0), period.clip(None, 0) + size - 1
    season, factors = reports.season, np.ones(per_year)
    actual = np.bincount(diagonal.ravel(), late.ravel(), size)
    for _ in range(10):
        growth = late.sum(axis=0) / (before * factors[season[diagonal]]).sum(axis=0).clip(1e-9)
        expected = np.bincount(diagonal.ravel(), (before * growth).ravel(), size)
        volume = np.bincount(season, expected, per_year)
        factors = (np.bincount(season, actual, per_year) + 1) / (volume + 1)
    is_used = expected > 0
    if is_used.sum() <= per_year:
        return np.ones(1)
    mean, fitted = np.average(factors, weights=volume), expected * factors[season]
    within = ((actual - fitted)[is_used] ** 2 / fitted[is_used]).sum() / (is_used.sum() - per_year)
    between = volume @ (factors - mean) ** 2 / mean / (per_year - 1)
    credibility = 1 - SEASON_EVIDENCE * np.maximum(within, 1) / np.maximum(between, 1e-9)
    return 1 + credibility * (factors / mean - 1) if credibility > 0 else np.ones(1)


def _later_growth(counts: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Growth in the count past the oldest age, for as long again as the history.

    It is an exponential curve, fitted by Poisson regression to the later half of the delays. It
    falls by at least half over that span.
    """
    size = len(counts)
    delay = np.arange(max(size // 2, 1), size)
    actual, exposed = (counts * (before > 0)).sum(axis=0)[delay], before.sum(axis=0)[delay]
    if len(delay) < 2 or actual.sum() < LEAST_LATE_REPORTS:
        return np.zeros(0)
    slopes = -np.geomspace(np.log(2) / len(delay), 5, 200)[:, None]
    curves = np.exp(slopes * (delay - delay[0]))
    levels = actual.sum() / (curves @ exposed)
    best = np.argmax(np.log((levels[:, None] * curves).clip(1e-300)) @ actual)
    return levels[best] * np.exp(slopes[best] * (np.arange(size, 2 * size) - delay[0]))


def _from_mid_life(reports: Reports, weight: np.ndarray) -> np.ndarray:
    """The same Poisson model, on a triangle that lacks its first diagonals.

    Those cells held nearly all that was known of an old accident period's level, so it is put at
    the level of the periods since.
    """
    counts, volume, size = weight * reports.counts, reports.volume, len(weight)
    is_whole, arriving = weight[:, 0] > 0, np.full(size, 1 / size)
    for _ in range(200):
        known, exposed = counts.sum(axis=1), weight @ arriving
        frequency = known[is_whole].sum() / ((volume * exposed)[is_whole].sum() + 1e-9)
        level = np.where(is_whole, known / (exposed + 1e-9), frequency * volume)
        arriving = counts.sum(axis=0) / (level @ weight + 1e-9)
        arriving = arriving / arriving.sum() if arriving.any() else np.eye(size)[0]
    return arriving.cumsum()
