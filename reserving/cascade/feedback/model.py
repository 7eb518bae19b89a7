"""The feedback rule of Harej et al. (2017) as an estimator: its fit, threshold and files."""

import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from reserving.cascade.amounts import balance
from reserving.cascade.features import Features
from reserving.cascade.feedback.projection import FeedbackClaims, State, premium_of
from reserving.cascade.folds import Lottery
from reserving.cascade.model import Cascade
from reserving.cascade.pairs import Pairs, draw_pairs, inclusion, open_spells, recency
from reserving.cascade.reopened import Reopenings, fit_reopenings
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.cascade.status import status_task
from reserving.cascade.tail import fit_tail
from reserving.data.panel import Panel
from reserving.errors import InputError
from reserving.learners import Learner, Task
from reserving.progress import stage

Target = Literal["paid", "incurred", "loss_ratio"]
FILE = "feedback.json"
THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.9, 0.95)
# The threshold is chosen to the nearest hundredth, between the first and last of those.
CANDIDATES = np.arange(10, 96) / 100
# The threshold is one number, which a sample of this many past states pins down.
PAST_STATES = 3_000
# Moving the threshold a tenth from the published 0.5 must cut the error by half a point.
PULL_TO_HALF = 0.05


class Feedback(Cascade):
    """The cascade under the published rule. docs/backtest.md sets it out.

    Args:
        target: What is predicted up to closure: payments, incurred, or payments over the
            accident year's premium.
        closing_threshold: The chance of having closed at which a claim stops. By default, the
            one under which this book's past reserves would have run off without bias.

    Attributes:
        hindsight_: By threshold, the error of past reserves as a share of their run-off.
    """

    open_claims_: Any

    def __init__(
        self,
        learner: Any = "xgboost",
        *,
        options: Mapping[str, Any] | None = None,
        inflation: float | None = None,
        inflation_index: Mapping[str, float] | None = None,
        seed: int = 0,
        target: Target = "paid",
        closing_threshold: float | None = None,
    ) -> None:
        super().__init__(
            learner,
            options=options,
            inflation=inflation,
            inflation_index=inflation_index,
            seed=seed,
        )
        self.target = target
        self.closing_threshold = closing_threshold

    def _fit_open_claims(
        self,
        panel: Panel,
        volume: np.ndarray | None,
        learner: Learner,
        features: Features,
        lottery: Lottery,
    ) -> Any:
        if self.target == "incurred" and not panel.has_case_reserves:
            raise InputError(
                'The target "incurred" needs a case_reserve column. Add one, or use --target paid.'
            )
        premium = _premium(panel, volume) if self.target == "loss_ratio" else (1.0,)
        rng = np.random.default_rng(self.seed)
        # The published rule takes every feature, and allows for no change in practice.
        features = Features(features.unit, features.trend)
        with stage("Fitting status and amounts"):
            drawn = draw_pairs(panel, open_spells(panel), features.unit, lottery)
            pairs = _one_step_pairs(panel, drawn)
            reopenings = fit_reopenings(panel, features, drawn)
            fitted = _fit_steps(
                panel, pairs, learner, features, reopenings, self.target, premium, rng
            )
        with stage("Choosing the closing threshold"):
            tried = sorted({*THRESHOLDS, self.closing_threshold or THRESHOLDS[0]})
            errors = _run_off_errors(panel, pairs, fitted, tried, rng)
        self.hindsight_ = dict(zip(tried, errors.tolist(), strict=True))
        threshold = self.closing_threshold or _unbiased(tried, errors)
        return replace(fitted, threshold=threshold)

    def moved_to(self, as_of_month: int) -> Any:
        """Accidents since the fit take the last accident year's premium."""
        moved: Any = super().moved_to(as_of_month)
        back = np.arange(len(moved.premium) + abs(as_of_month - self.as_of_month_))
        place = (back - (as_of_month - self.as_of_month_)).clip(0, len(moved.premium) - 1)
        return replace(moved, premium=tuple(moved.premium[each] for each in place))

    def sensitivity(self, panel: Panel, periods: np.ndarray | None = None) -> pd.DataFrame:
        """What the claims now open would come to at each `threshold`.

        The columns are `chosen`, `open` (their unpaid), `months_open` (their mean further life),
        `never_closed` (how many run to the end of the triangle) and `hindsight_error`. Given a
        number of `periods` for each claim, `predicted` is the cash that falls within them.
        """
        fitted: FeedbackClaims = self.moved_to(panel.calendar.as_of_month)
        thresholds = sorted({*THRESHOLDS, fitted.threshold})
        claims = np.flatnonzero(panel.is_open[panel.last_row])
        states, sums = states_at(panel, claims), np.zeros((len(thresholds), 4))
        for rows in fitted.batches(len(claims)):
            batch = states.iloc[rows]
            walk = fitted.walk(batch, thresholds[-1])
            within = 0 if periods is None else periods[claims[rows], None]
            for place, threshold in enumerate(thresholds):
                paths = fitted.paths_at(batch, walk, threshold)
                sums[place] += (
                    paths.cash.sum(),
                    (len(batch) + paths.still_open.sum()) * fitted.tail.months / len(claims),
                    (walk.has_closed[:, -1] <= threshold).sum(),
                    (paths.cash * (np.arange(fitted.tail.length) < within)).sum(),
                )
        tried, errors = zip(*self.hindsight_.items(), strict=True)
        table = pd.DataFrame(
            {
                "threshold": thresholds,
                "chosen": np.equal(thresholds, fitted.threshold),
                "open": sums[:, 0],
                "months_open": sums[:, 1],
                "never_closed": sums[:, 2].astype(int),
                "hindsight_error": np.interp(thresholds, tried, errors),
            }
        )
        return table if periods is None else table.assign(predicted=sums[:, 3])

    def files(self) -> dict[str, bytes] | None:
        state = {"parameters": self._parameters(), "hindsight": list(self.hindsight_.items())}
        return self._files(FILE, state)

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> "Feedback":
        state = json.loads(files[FILE])
        self = cls(**state["parameters"])._restore(FeedbackClaims, state, files)
        self.hindsight_ = dict(state["hindsight"])
        return self


def _premium(panel: Panel, volume: np.ndarray | None) -> tuple[float, ...]:
    """By accident month, latest first: its accident year's premium against the mean."""
    if volume is None:
        raise InputError(
            'The target "loss_ratio" needs premium for every accident period. Give it with '
            "--exposure, or use --target paid."
        )
    calendar = panel.calendar
    monthly = np.repeat(volume[::-1], calendar.months)
    year = calendar.accident_year(calendar.as_of_month - np.arange(len(monthly)))
    return tuple(pd.Series(monthly).groupby(year).transform("mean").ffill().tolist())


def _one_step_pairs(panel: Panel, pairs: Pairs) -> Pairs:
    """Each sampled period's outcome, beside the state just before it."""
    spells = open_spells(panel)
    then = pairs.period + pairs.horizon
    key = (pairs.claim.astype(np.int64) << 20) + then
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    spell = np.searchsorted((spells.claim.astype(np.int64) << 20) + spells.start, key[first]) - 1
    # A period stands once among the pairs for each earlier period of its spell.
    weight = np.bincount(place, pairs.weight) / (then[first] - spells.start[spell])
    once = {field.name: getattr(pairs, field.name)[first] for field in fields(pairs)}
    steps = {"period": then[first] - 1, "horizon": np.ones(len(first), int), "weight": weight}
    return Pairs(**once | steps)


def _fit_steps(
    panel: Panel,
    pairs: Pairs,
    learner: Learner,
    features: Features,
    reopenings: Reopenings,
    target: Target,
    premium: tuple[float, ...],
    rng: np.random.Generator,
) -> FeedbackClaims:
    calendar, states = panel.calendar, states_at(panel, pairs.claim, pairs.period)
    features = features.with_levels(states, pairs.claim)
    own_premium = premium_of(states, premium, calendar.months)
    state, columns = State.of(states, features, own_premium)
    money = features.money(pairs.period + 1) * own_premium
    weight = pairs.weight * recency(pairs.period + 1, calendar.per_year)
    held = state.case_reserve, state.paid
    scale = Scale.fit(*held, pairs.paid.clip(0) / money, weight, 0 * pairs.horizon)
    size = scale.of(*held)
    paid = pairs.paid / money / size
    tasks = {
        "paid": Task("amount", paid.clip(0), weight * size),
        "recovered": Task("amount", (-paid).clip(0), weight * size),
    }
    if panel.case_reserve is not None:
        after = panel.case_reserve[panel.row(pairs.claim, pairs.period + 1)] * ~pairs.closes
        if target == "incurred":
            change = paid + (after / money - state.case_reserve) / size
            tasks["revision"] = Task("change", change, weight * size)
        else:
            tasks["case_reserve"] = Task("amount", after.clip(0) / money / size, weight * size)
    seed, matrix = int(rng.integers(2**31 - 1)), state.matrix()
    model = learner.fit(matrix, columns, tasks, groups=pairs.claim, seed=seed)
    fitted = FeedbackClaims(
        features=features,
        scale=scale,
        tail=fit_tail(panel, features.trend),
        model=model,
        classifier=model,
        balance=balance(model, matrix, tasks),
        reopenings=reopenings,
        revision_weight=float(target == "incurred") if panel.has_case_reserves else None,
        premium=premium,
        threshold=0.5,
    )
    # The classifier learns from fed-back states, as it will be asked about them. A real state
    # after closure gives the answer away by its nil reserve, which no fed-back state shows.
    fed_back, status = fitted.step(state, state).matrix(), status_task(pairs, weight)
    classifier = learner.fit(fed_back, columns, status, groups=pairs.claim, seed=seed)
    return replace(fitted, classifier=classifier)


def _run_off_errors(
    panel: Panel,
    pairs: Pairs,
    fitted: FeedbackClaims,
    thresholds: list[float],
    rng: np.random.Generator,
) -> np.ndarray:
    """By threshold: past reserves, against what was paid since plus what is reserved now."""
    weight = pairs.weight * recency(pairs.period, panel.calendar.per_year)
    last = panel.last_row[pairs.claim]
    stake = weight * (1 + np.abs(panel.incurred[last]) / fitted.features.unit)
    rate = inclusion(stake, 1, PAST_STATES)
    chosen = np.flatnonzero(rng.random(len(rate)) < rate)
    claim, period, last = pairs.claim[chosen], pairs.period[chosen], last[chosen]
    weight, is_open = (weight / rate)[chosen] / fitted.features.money(period), panel.is_open[last]
    then, now = states_at(panel, claim, period), states_at(panel, claim[is_open])

    def reserves(states: pd.DataFrame, weight: np.ndarray) -> np.ndarray:
        walk = fitted.walk(states, thresholds[-1])
        return np.array([weight @ fitted.paths_at(states, walk, at).unpaid for at in thresholds])

    run_off = np.full(len(thresholds), weight @ (panel.paid_to_date[last] - then["paid_to_date"]))
    if is_open.any():
        run_off += reserves(now, weight[is_open])
    return (reserves(then, weight) - run_off) / np.where(run_off != 0, np.abs(run_off), np.inf)


def _unbiased(thresholds: list[float], errors: np.ndarray) -> float:
    """The threshold with the least hindsight error, or nearly."""
    size = np.abs(np.interp(CANDIDATES, thresholds, errors))
    return float(CANDIDATES[np.argmin(size + PULL_TO_HALF * np.abs(CANDIDATES - 0.5))])
