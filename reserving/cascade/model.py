"""The cascade as one estimator."""

import json
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from reserving.cascade.adequacy import estimate_adequacy, with_standard_reserves
from reserving.cascade.attributes import STANDARD_ERRORS
from reserving.cascade.changes import at_todays_closing, find_new_kind
from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.features import BOOKKEEPING, Features
from reserving.cascade.fitting import (
    at_case_reserves,
    choose_attributes,
    fit_open_claims,
    typical_cost,
    with_event_factors,
)
from reserving.cascade.folds import Lottery
from reserving.cascade.format_1 import Format1Claims, upgrade
from reserving.cascade.limits import policy_limits
from reserving.cascade.projection import Projection, project
from reserving.cascade.states import states_at
from reserving.cascade.stored import check_predictions, dump, record_predictions, restore
from reserving.cascade.tail import first_accident_month
from reserving.cascade.trend import fit_trend
from reserving.cascade.unreported import LateClaims, fit_late_claims
from reserving.data.bulk import without_bulk_changes
from reserving.data.exposure import Exposure
from reserving.data.ledger import counted
from reserving.data.panel import Panel
from reserving.errors import InputError
from reserving.learners import Learner, make_learner
from reserving.progress import stage

# With fewer claims, or fewer seen to close after a period's end, there is nothing to learn from.
LEAST_CLAIMS = 150
LEAST_CLOSURES = 40
FILE, FORMAT = "cascade.json", 3
# The predictions of so many claims are stored with a model, and checked when it is read back.
TEST_CLAIMS = 12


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


def ordinary_experience(panel: Panel) -> Panel:
    """What the cascade learns from: no bulk change and no event, unless that leaves too little."""
    restated = without_bulk_changes(panel)
    if why_too_thin(restated):
        restated = panel
    if restated.event is None or restated.in_event.all():
        return restated
    ordinary = restated.select(~restated.in_event)
    return restated if why_too_thin(ordinary) else ordinary


class Cascade(BaseEstimator):
    """A status classifier and amount regressors that fill the lower triangle.

    Args:
        learner: A learner's name, or a scikit-learn estimator.
        options: The named learner's options.
        inflation: Claims inflation a year, past and future. By default it is estimated.
        inflation_index: The past price level by year or month. `inflation` is then the future's.
        seed: Seeds the sampling and the learner.
        limit_column: The attribute that holds the most that each claim can cost.

    Attributes:
        open_claims_: The model of a reported claim.
        late_claims_: The model of unreported claims.
        attribute_gains_: By attribute, how far it lowered the error on claims held out, in
            standard errors. Those under `attributes.STANDARD_ERRORS` are not used.
        predictions_: A few claims' states and unpaid, by which the stored model is checked.
    """

    def __init__(
        self,
        learner: Any = "xgboost",
        *,
        options: Mapping[str, Any] | None = None,
        inflation: float | None = None,
        inflation_index: Mapping[str, float] | None = None,
        seed: int = 0,
        limit_column: str | None = None,
    ) -> None:
        self.learner = learner
        self.options = options
        self.inflation = inflation
        self.inflation_index = inflation_index
        self.seed = seed
        self.limit_column = limit_column

    def fit(self, panel: Panel, volume: np.ndarray | None = None) -> Self:
        """Learn from a panel. `volume` is its exposure, from `volume_of`."""
        if reason := why_too_thin(panel):
            raise InputError(f"The cascade cannot be fitted to this book: {reason}.")
        whole, panel = panel, at_todays_closing(ordinary_experience(panel))
        learner = make_learner(self.learner, self.options)
        trend = fit_trend(panel, self.inflation, self.inflation_index)
        lottery = Lottery.of(panel.claim_id, self.seed)
        features = Features(
            typical_cost(panel, trend),
            trend,
            adequacy=with_standard_reserves(estimate_adequacy(panel), panel, trend),
            new_kind_after=find_new_kind(panel),
            omitted=BOOKKEEPING,
        )
        with stage("Trying the attributes on claims held out"):
            self.attribute_gains_ = choose_attributes(panel, features, lottery)
        used = [name for name, gain in self.attribute_gains_.items() if gain >= STANDARD_ERRORS]
        chosen = replace(panel, attributes=panel.attributes[used])
        self.open_claims_ = self._fit_open_claims(chosen, volume, learner, features, lottery)
        if isinstance(self.open_claims_, OpenClaims):
            self.open_claims_ = with_event_factors(self.open_claims_, whole, self.seed)
            if whole.has_exact_reserves:
                self.open_claims_ = at_case_reserves(self.open_claims_)
        if self.limit_column is not None:
            self.open_claims_ = replace(self.open_claims_, limit_column=self.limit_column)
        with stage("Fitting unreported claims"):
            self.late_claims_ = fit_late_claims(panel, self.open_claims_, volume, lottery)
        self.as_of_month_ = panel.calendar.as_of_month
        claims = np.linspace(0, len(panel) - 1, TEST_CLAIMS).astype(int)
        states = states_at(chosen, claims, panel.known_from[claims])
        self.predictions_ = record_predictions(self.open_claims_, states)
        return self

    def _fit_open_claims(
        self,
        panel: Panel,
        volume: np.ndarray | None,
        learner: Learner,
        features: Features,
        lottery: Lottery,
    ) -> OpenClaims:
        """The one step of the fit in which the rules differ."""
        return fit_open_claims(panel, learner, features, lottery)

    def predict(
        self, panel: Panel, volume: np.ndarray | None = None, *, late_cost_factor: float = 1.0
    ) -> Projection:
        """Project a panel: the one fitted, a part of it, or the same book at a later date."""
        with stage("Filling the triangle"):
            moved = self.moved_to(panel.calendar.as_of_month)
            growth = moved.features.unit / self.open_claims_.features.unit
            limits = policy_limits(panel, self.limit_column)
            return project(
                panel, moved, self.late_claims_, volume, late_cost_factor * growth, limits
            )

    def lent_to(self, panel: Panel, volume: np.ndarray | None) -> "Cascade":
        """This model for a part of its book, with that part's own flow of new claims."""
        lent = copy(self)
        lent.late_claims_ = self.late_claims_.for_part(panel, volume, LEAST_CLAIMS)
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
        unit = features.unit * float(features.trend.index(np.array(months / fitted.tail.months)))
        change = features.new_kind_after
        moved = replace(
            features,
            unit=unit,
            trend=features.trend.moved(months),
            adequacy=adequacy,
            new_kind_after=None if change is None else change - months,
        )
        return replace(fitted, features=moved)

    def files(self) -> dict[str, bytes] | None:
        """The fitted model in open formats; None if its learner has no such form."""
        return self._files(FILE, self._parameters())

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> "Cascade":
        """Read back what `files` gave."""
        state = json.loads(files[FILE])
        self = cls(**{key: state[key] for key in cls().get_params() if key in state})
        kind = Format1Claims if "views" in state["open_claims"] else OpenClaims
        return self._restore(kind, state, files)

    def _parameters(self) -> dict[str, Any]:
        given = {"learner": self.open_claims_.model.name, "options": dict(self.options or {})}
        return self.get_params(deep=False) | given

    def _files(self, name: str, state: dict[str, Any]) -> dict[str, bytes] | None:
        files: dict[str, Any] = {}
        fitted = {
            "format": FORMAT,
            "as_of_month": self.as_of_month_,
            "attribute_gains": self.attribute_gains_,
            "predictions": self.predictions_,
            "open_claims": dump(self.open_claims_, files),
            "late_claims": dump(self.late_claims_, files),
        }
        if None in files.values():
            return None
        return files | {name: json.dumps(state | fitted).encode()}

    def _restore(self, kind: type, state: dict[str, Any], files: Mapping[str, bytes]) -> Self:
        if "format" not in state:
            state = upgrade(state) | {"attribute_gains": {}, "predictions": None}
        self.open_claims_ = restore(kind, state["open_claims"], files, self.learner)
        self.late_claims_ = restore(LateClaims, state["late_claims"], files, self.learner)
        self.as_of_month_, self.attribute_gains_ = state["as_of_month"], state["attribute_gains"]
        self.predictions_ = state["predictions"]
        if self.predictions_ is not None:
            check_predictions(self.open_claims_, self.predictions_)
        return self


def volume_of(
    panel: Panel, exposure: Exposure | None, segment: str | None = None
) -> np.ndarray | None:
    """Exposure in each accident period, or None if it is unknown, or nil where there are claims.

    It may be NaN before the `first_accident_month`, where only stray claims lie.
    """
    if exposure is None:
        return None
    calendar, earliest = panel.calendar, int(panel.accident_month.min())
    first = int(calendar.end_month(calendar.period(earliest) - 1)) + 1
    monthly = exposure.monthly(first, calendar.as_of_month, segment)["volume"].to_numpy().copy()
    start = first_accident_month(panel)
    for month in (earliest, start):  # a period needs no exposure before its first accident
        unneeded = monthly[(month - first) // calendar.months * calendar.months : month - first]
        unneeded[np.isnan(unneeded)] = 0
    volume = monthly.reshape(-1, calendar.months).sum(axis=1)
    has_claims = (
        np.bincount((panel.accident_month - first) // calendar.months, minlength=len(volume)) > 0
    )
    volume[(volume < 0) | (has_claims & (volume == 0))] = np.nan
    is_known = np.isfinite(volume[(start - first) // calendar.months :]).all()
    return volume / np.nanmean(volume) if is_known else None
