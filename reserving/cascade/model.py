"""The cascade as one estimator."""

import json
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.fitting import fit_late_claims, fit_open_claims
from reserving.cascade.projection import Projection, project
from reserving.cascade.stored import dump, restore
from reserving.cascade.trend import Trend, estimate_trend
from reserving.cascade.unreported import LateClaims, accident_periods, fit_decay, fit_reporting
from reserving.data.exposure import Exposure
from reserving.data.ledger import counted
from reserving.data.panel import Panel
from reserving.errors import InputError
from reserving.learners import Learner, make_learner
from reserving.progress import stage

# With fewer claims, or fewer seen to close after a period's end, there is nothing to learn from.
LEAST_CLAIMS = 150
LEAST_CLOSURES = 40
FILE = "cascade.json"


def why_too_thin(panel: Panel, least_claims: int = LEAST_CLAIMS) -> str | None:
    """Why the cascade cannot learn from a panel, or None if it can."""
    if len(panel) < least_claims:
        return f"it has {counted(len(panel), 'claim')}, and learning takes {least_claims:,}"
    if not (panel.paid[panel.is_movement] > 0).any():
        return "nothing has been paid in its history"
    closed = ~panel.is_open[panel.last_row]
    closed_in = panel.period[panel.last_row]
    was_open = panel.is_open & (panel.period < closed_in[panel.claim])
    closed &= (np.bincount(panel.claim, was_open) > 0) & (closed_in > panel.first_period)
    if closed.sum() < LEAST_CLOSURES:
        return (
            f"{closed.sum():,} of its claims were open at a period's end and have since closed, "
            f"and learning takes {LEAST_CLOSURES}"
        )
    return None


class Cascade(BaseEstimator):
    """A status classifier and amount regressors that fill the lower triangle.

    Args:
        learner: A learner's name, or a scikit-learn estimator.
        options: The named learner's options.
        inflation: Claims inflation a year, past and future. By default it is estimated.
        seed: Seeds the sampling and the learner.

    Attributes:
        open_claims_: The model of a reported claim.
        late_claims_: The model of unreported claims.
    """

    def __init__(
        self,
        learner: Any = "xgboost",
        *,
        options: Mapping[str, Any] | None = None,
        inflation: float | None = None,
        seed: int = 0,
    ) -> None:
        self.learner = learner
        self.options = options
        self.inflation = inflation
        self.seed = seed

    def fit(self, panel: Panel, volume: np.ndarray | None = None) -> Self:
        """Learn from a panel. `volume` is its exposure, from `volume_of`."""
        if reason := why_too_thin(panel):
            raise InputError(f"The cascade cannot be fitted to this book: {reason}.")
        learner = make_learner(self.learner, self.options)
        rngs = np.random.default_rng(self.seed).spawn(3)
        if self.inflation is None:
            trend = estimate_trend(panel, rngs[0])
        else:
            trend = Trend(self.inflation, 0.0, panel.calendar.per_year)
        self.open_claims_ = self._fit_open_claims(panel, volume, learner, trend, rngs[1])
        with stage("Fitting unreported claims"):
            self.late_claims_ = fit_late_claims(panel, self.open_claims_, volume, rngs[2])
        self.as_of_month_ = panel.calendar.as_of_month
        return self

    def _fit_open_claims(
        self,
        panel: Panel,
        volume: np.ndarray | None,
        learner: Learner,
        trend: Trend,
        rng: np.random.Generator,
    ) -> OpenClaims:
        """The one step of the fit in which the rules differ."""
        return fit_open_claims(panel, learner, trend, rng)

    def predict(
        self, panel: Panel, volume: np.ndarray | None = None, *, late_cost_factor: float = 1.0
    ) -> Projection:
        """Project a panel: the one fitted, a part of it, or the same book at a later date."""
        with stage("Filling the triangle"):
            moved = self.moved_to(panel.calendar.as_of_month)
            growth = moved.features.unit / self.open_claims_.features.unit
            return project(panel, moved, self.late_claims_, volume, late_cost_factor * growth)

    def lent_to(self, panel: Panel, volume: np.ndarray | None) -> "Cascade":
        """This model for a part of its book, with that part's own flow of new claims."""
        reported = np.array(self.late_claims_.reported)
        if len(panel) >= LEAST_CLAIMS:
            reported = fit_reporting(panel, volume)
        decay, lent = fit_decay(panel, volume, reported), copy(self)
        lent.late_claims_ = replace(
            lent.late_claims_, reported=tuple(reported.tolist()), decay=decay
        )
        return lent

    def moved_to(self, as_of_month: int) -> OpenClaims:
        """The model of an open claim, with prices carried on to another valuation date."""
        fitted = self.open_claims_
        features = fitted.features
        months = as_of_month - self.as_of_month_
        if months == 0:
            return fitted
        adequacy = replace(
            features.adequacy, changes=tuple(c - months for c in features.adequacy.changes)
        )
        unit = features.unit * (1 + features.trend.rate) ** (months / 12)
        return replace(fitted, features=replace(features, unit=unit, adequacy=adequacy))

    def files(self) -> dict[str, bytes] | None:
        """The fitted model in open formats; None if its learner has no such form."""
        return self._files(FILE, self._parameters())

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> "Cascade":
        """Read back what `files` gave."""
        state = json.loads(files[FILE])
        return cls(**{key: state[key] for key in cls().get_params()})._restore(
            OpenClaims, state, files
        )

    def _parameters(self) -> dict[str, Any]:
        given = {"learner": self.open_claims_.model.name, "options": dict(self.options or {})}
        return self.get_params(deep=False) | given

    def _files(self, name: str, state: dict[str, Any]) -> dict[str, bytes] | None:
        files: dict[str, Any] = {}
        fitted = {
            "as_of_month": self.as_of_month_,
            "open_claims": dump(self.open_claims_, files),
            "late_claims": dump(self.late_claims_, files),
        }
        if None in files.values():
            return None
        return files | {name: json.dumps(state | fitted).encode()}

    def _restore(self, kind: type, state: Mapping[str, Any], files: Mapping[str, bytes]) -> Self:
        self.open_claims_ = restore(kind, state["open_claims"], files, self.learner)
        self.late_claims_ = restore(LateClaims, state["late_claims"], files, self.learner)
        self.as_of_month_ = state["as_of_month"]
        return self


def volume_of(
    panel: Panel, exposure: Exposure | None, segment: str | None = None
) -> np.ndarray | None:
    """Exposure in each accident period, or None if it is unknown, or nil where there are claims."""
    if exposure is None:
        return None
    calendar, periods = panel.calendar, accident_periods(panel)
    first = int(calendar.end_month(periods[0] - 1)) + 1
    monthly = exposure.monthly(first, calendar.as_of_month, segment)["volume"].to_numpy().copy()
    before_first_accident = monthly[: panel.accident_month.min() - first]
    before_first_accident[np.isnan(before_first_accident)] = 0
    volume = monthly.reshape(-1, calendar.months).sum(axis=1)
    with_claims = volume[np.unique(calendar.period(panel.accident_month)) - periods[0]]
    return volume / volume.mean() if (volume >= 0).all() and (with_claims > 0).all() else None
