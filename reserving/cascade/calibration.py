"""Step 6, fitted: the views of past states, set against what those claims went on to cost.

Each state is valued by the model that has not seen its claim. Its outcome is what the claim has
paid since. If the claim is still open, the outcome also includes what is held for it now, so a
state is weighted by the share of it that should have run off by today.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.blend import AGE_BANDS, VIEWS, Blend, age_band
from reserving.cascade.credibility import LikeClaims
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.folds import CALIBRATION_SAMPLE, Lottery
from reserving.cascade.pairs import Spells, draw_evenly, inclusion, recency
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.data.panel import Panel

# The blend has few parameters, and a sample of this many past states pins them down.
MOST_STATES = 20_000
# Before any evidence, a factor is within about this much of 1, and a band's of the one it leans on.
FACTOR_SPREAD = 0.1
# An event's claims may be much less like ordinary ones.
EVENT_SPREAD = 0.3
# A claim's outcome is taken to vary by at least this share of what is expected of it.
LEAST_VARIATION = 0.5
# Squared errors are capped at this quantile, so that one mis-keyed reserve decides nothing.
CAP_QUANTILE = 0.995
# The weights that are tried: every way to share the whole among the views in tenths.
CANDIDATES = np.array([(a, b, 10 - a - b) for a in range(11) for b in range(11 - a)]) / 10
# Outcomes depend on the blend, through what is held now, so the fit is repeated until it settles.
ROUNDS = 3


@dataclass(frozen=True, eq=False)
class PastStates:
    """Past states, followed by the present states of those of their claims that are still open.

    Attributes:
        age, money, paid_to_date, views: By state, past and present. Amounts are in units.
        claim, weight, run_off: By past state. `run_off` is the share expected to be paid by now.
        present: By past state, the place of its present state; -1 if it has closed.
        paid, due: By past state and band of horizons, its cash since: the real, and the expected.
    """

    age: np.ndarray
    money: np.ndarray
    paid_to_date: np.ndarray
    views: np.ndarray
    claim: np.ndarray
    weight: np.ndarray
    run_off: np.ndarray
    present: np.ndarray
    paid: np.ndarray
    due: np.ndarray

    @property
    def past(self) -> slice:
        return slice(len(self.claim))

    def outcome(self, total: np.ndarray) -> np.ndarray:
        """By past state, given every state's `total` unpaid."""
        held = np.where(self.present < 0, 0, (total * self.money)[self.present])
        return self.paid.sum(axis=1) + held / self.money[self.past]


def sample_past_states(
    panel: Panel, spells: Spells, fitted: OpenClaims, lottery: Lottery
) -> PastStates:
    """Sample past states, favouring large claims, and value each out of fold."""
    per_year, features = panel.calendar.per_year, fitted.features
    size = np.abs(panel.incurred[panel.last_row[spells.claim]]) / features.unit
    importance = (0.5 + size) ** 0.75 * recency(spells.end, per_year) ** 0.5
    rate = inclusion(importance, spells.length, MOST_STATES * lottery.sample_growth)
    spell, elapsed_open = draw_evenly(
        spells.length, rate, lottery.uniform(spells.claim, CALIBRATION_SAMPLE)
    )
    period = spells.start[spell] + elapsed_open
    claim, end = spells.claim[spell], spells.end[spell]

    still_open, place = np.unique(claim[end == 0], return_inverse=True)
    present = np.full(len(claim), -1)
    present[end == 0] = len(claim) + place
    claims, periods = np.append(claim, still_open), np.append(period, 0 * still_open)
    states = states_at(panel, claims, periods)
    horizon = np.arange(1, fitted.tail.length + 1)
    in_band = np.eye(len(fitted.horizons.ends))[fitted.horizons.band(horizon)]
    views, due = np.zeros((len(VIEWS), len(states))), np.zeros((len(states), in_band.shape[1]))
    run_off = np.zeros(len(states))
    for model, rows in fitted.out_of_fold(lottery.fold(claims)):
        batch = states.iloc[rows]
        expected = model.expect(batch, model.rates(batch))
        is_due, size = (
            horizon <= -periods[rows, None],
            np.abs(expected.cash) + 1e-12 * expected.closures,
        )
        views[:, rows], due[rows] = expected.views, (expected.cash * is_due) @ in_band
        run_off[rows] = (size * is_due).sum(axis=1) / size.sum(axis=1)

    money, past = features.money(periods), slice(len(claim))
    ends = (0, *fitted.horizons.ends[:-1], fitted.tail.length)
    until = np.minimum(period[:, None] + ends, np.minimum(end + 1, 0)[:, None])
    return PastStates(
        age=states["age"].to_numpy(),
        money=money,
        paid_to_date=states["paid_to_date"].to_numpy() / money,
        views=views / money,
        claim=claim,
        weight=recency(period, per_year) * run_off[past] / rate[spell],
        run_off=run_off[past],
        present=present,
        paid=np.diff(panel.paid_to_date[panel.row(claim[:, None], until)]) / money[past, None],
        due=due[past] / money[past, None],
    )


def calibrate(history: PastStates, scale: Scale, *, has_case_reserves: bool) -> Blend:
    """The factors, weights and timing under which the past states come out best."""
    past, credibility = history.past, np.ones(len(history.age))
    blend = Blend(timing=_timing(history))
    if has_case_reserves:
        reserve, paid = history.views[-1], history.paid_to_date
        whole, rest = (history.weight @ scale.of(each * reserve, paid)[past] for each in (1, 0))
        like = LikeClaims.fit(
            reserve[past], paid[past], history.claim, history.run_off, 1 - rest / whole
        )
        blend = replace(blend, weights=(0.5, 0.5, 0.0), like_claims=like)
        own = np.pad(history.run_off, (0, len(paid) - len(history.run_off)))
        credibility = like.credibility(reserve, paid, own)
    for _ in range(ROUNDS):
        outcome = history.outcome(blend.total(history.age, history.views, credibility))
        blend = replace(blend, factors=_factors(history, outcome, credibility[past]))
        if has_case_reserves:
            views = blend.calibrated(history.age, history.views, credibility)
            blend = replace(blend, weights=_weights(history, views, np.array(blend.weights)))
    return blend


def event_factors(history: PastStates, blend: Blend, event: pd.Categorical) -> dict[str, float]:
    """By event: what its claims have paid, over the estimate that they have used up in doing so.

    That is the factor on every estimate, past and present, at which the past ones were right. It
    does not depend on how fast the claims are paid. `event` is by claim.
    """
    total = blend.total(history.age, history.views, np.ones(len(history.age)))
    paid = history.paid.sum(axis=1)
    used_up = total[history.past] - (history.outcome(total) - paid)
    factors = {}
    for code, name in enumerate(event.categories):
        own = event.codes[history.claim] == code
        factors[name] = _credible_ratio(history, paid * own, used_up * own, 1.0, EVENT_SPREAD)
    return factors


def _factors(
    history: PastStates, outcome: np.ndarray, credibility: np.ndarray
) -> tuple[tuple[float, ...], ...]:
    """Each view's outcome over expected: the whole book's, then each band of age's.

    The case reserve only helps to share the total among claims, so it starts from the level of the
    other two views.
    """
    views, band = credibility * history.views[:, history.past], age_band(history.age[history.past])
    actual = outcome - (1 - credibility) * history.views[-1, history.past]
    totals, factors = views @ history.weight, []
    case_level = totals[:2].mean() / totals[2] if min(totals[:2].mean(), totals[2]) > 0 else 1.0
    for view, level in zip(views, (1.0, 1.0, case_level), strict=True):
        whole = _credible_ratio(history, actual, level * view, 1.0)
        bands = (band == each for each in range(len(AGE_BANDS) + 1))
        ratios = (
            _credible_ratio(history, actual * own, level * view * own, whole) for own in bands
        )
        factors.append(tuple(float(level * ratio) for ratio in ratios))
    return tuple(factors)


def _weights(history: PastStates, views: np.ndarray, current: np.ndarray) -> tuple[float, ...]:
    """The mean of the `CANDIDATES`, each weighted by its likelihood (Bayesian model averaging).

    That is error^(-n / 2), where the error is Pearson's chi-square and n is the effective number of
    claims behind it. So a thin book stays near equal weights, and the weights never jump.

    Here a claim that is still open is completed by its case reserve. Completed by the model, it
    would agree with the model, which would then be judge in its own cause.
    """
    total, outcome = (current @ views)[history.past], history.outcome(views[-1])
    variance = np.abs(total) + 0.1 * np.average(np.abs(total), weights=history.weight) + 1e-9
    misses = (outcome - CANDIDATES @ views[:, history.past]) ** 2 / variance
    usual = (outcome - total) ** 2 / variance
    cap = np.quantile(usual, CAP_QUANTILE)
    errors = np.minimum(misses, cap) @ history.weight + 1e-12
    by_claim = np.bincount(history.claim, history.weight * np.minimum(usual, cap))
    claims = by_claim.sum() ** 2 / max(by_claim @ by_claim, 1e-300)
    likelihood = (errors.min() / errors) ** (claims / 2)
    return tuple((likelihood @ CANDIDATES / likelihood.sum()).tolist())


def _timing(history: PastStates) -> tuple[float, ...]:
    """Real cash over expected by band of horizons, credibility-weighted with the band before."""
    factors = [1.0]
    for paid, due in zip(history.paid.T, history.due.T, strict=True):
        factors.append(_credible_ratio(history, paid, due, factors[-1]))
    return tuple(factors[1:])


def _credible_ratio(
    history: PastStates,
    actual: np.ndarray,
    expected: np.ndarray,
    prior: float,
    spread: float = FACTOR_SPREAD,
) -> float:
    """Z x actual / expected + (1 - Z) x prior, with Z = spread^2 / (spread^2 + standard error^2).

    The standard error is that of a ratio estimator, with each claim as one observation.
    """
    volume = history.weight @ expected
    if volume <= 0:
        return prior
    ratio = max(history.weight @ actual / volume, 0.0)
    misses = np.bincount(history.claim, history.weight * (actual - ratio * expected)) / volume
    shares = np.bincount(history.claim, history.weight * np.abs(expected))
    # A ratio that rests on one claim fits it exactly, and so shows no error of its own.
    least = LEAST_VARIATION**2 * (shares @ shares) / shares.sum() ** 2
    credibility = spread**2 / (spread**2 + max(misses @ misses, least))
    return float(prior + credibility * (ratio - prior))
