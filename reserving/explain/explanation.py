"""Everything that explains one estimate. Nothing is worked out until it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from reserving.errors import InputError, nearest
from reserving.estimate import Estimate
from reserving.explain import plots
from reserving.explain.claim import Claim, compute_claim, find_claim
from reserving.explain.driver_groups import BASE
from reserving.explain.drivers import COLUMNS, compute_drivers, compute_importance, compute_totals
from reserving.explain.gap import compute_gap
from reserving.explain.ibner import compute_ibner, describe_ibner
from reserving.explain.like_claims import LIKE_CLAIMS, compute_like_claims
from reserving.explain.models import ClaimModel, claim_models, open_claims
from reserving.explain.out_of_time import (
    Holdout,
    compute_actual_expected,
    compute_permutation,
    hold_out,
)
from reserving.explain.responses import compute_dependence, compute_local_effects, compute_shapes
from reserving.explain.sample import choose_claims
from reserving.explain.views import compute_views
from reserving.explain.waterfall import compute_largest, compute_waterfall
from reserving.progress import stage

# The drivers of a book of REFERENCE_BOOK claims may take this many predictions, a few seconds'
# work. The budget grows with the cube root of the book's size.
PREDICTION_BUDGET, REFERENCE_BOOK = 24_000, 60_000
# Kernel SHAP fits one coefficient for each driver, and needs several coalitions for each.
COALITIONS_PER_DRIVER = 5
# Fewer explained claims than this would give totals that are too noisy to read.
MIN_CLAIMS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Why the unpaid and the IBNR are what they are. `explain` makes one.

    Every `ibnr` column is NaN for a book without case reserves.
    """

    estimate: Estimate
    _most: int | None = None
    _coalitions: int | None = None
    _background: int | None = None
    _stored: pd.DataFrame | None = None
    _holdouts: dict[int, Holdout] = field(default_factory=dict)

    @cached_property
    def summary(self) -> list[str]:
        """IBNER in three sentences: how much, on which claims, and on what evidence."""
        return describe_ibner(self.estimate, self.ibner)

    @cached_property
    def ibner(self) -> pd.DataFrame:
        """The open claims' departure from their case reserves. It is empty without those.

        Each `grouping` parts all the open claims, so its rows sum to their IBNER. By `group`:
        `claims`, `case_reserve`, `ibner` and its `share` of the reserves. `past_share` is how far
        incurred has since moved, as a share of their reserves, on the `past_claims` that were in
        that group a whole number of years ago.
        """
        return compute_ibner(self.estimate)

    @cached_property
    def waterfall(self) -> pd.DataFrame:
        """From case reserves to unpaid. The rows above the last sum to it; the steps are IBNR.

        The columns are `item`, `label`, `kind` ("total" or "step"), `amount`, and the `count` of
        claims and their `average` where there is one. The items are `case_reserves`, `open`,
        `released`, `reopened`, `unreported`, `inflation`, `tail`, `fallback` and `unpaid`, less
        those that do not apply. Steps before `inflation` are at the valuation date's prices.
        """
        return compute_waterfall(self.estimate)

    @cached_property
    def gap(self) -> pd.DataFrame:
        """By `accident_year`: paid `chain_ladder` plus five reasons is `cascade`; and the `gap`.

        - `open_claims`: how far Chain Ladder moves when it sees case reserves (incurred less
          paid Chain Ladder), or without them, how many more claims are open than is usual.
        - `reported`, `unreported`: the cascade less that Chain Ladder, on each kind of claim.
        - `tail`: development past the oldest age seen, of which that Chain Ladder has none. With
          case reserves it is the change in incurred, which is shown as "Late revisions".
        - `fallback`: the whole gap of segments that have no model.
        """
        return compute_gap(self.estimate)

    @cached_property
    def views(self) -> pd.DataFrame:
        """By `segment` and `view`: its `weight`, and the open claims' `unpaid` by that view alone.

        The weighted sum is their unpaid, but for a little of the cash that follows closure.
        Segments that share a model are on one row. It is empty under the feedback rule.
        """
        return compute_views(self._models)

    @cached_property
    def drivers(self) -> pd.DataFrame:
        """SHAP values of the explained open claims, largest claim first. It is `drivers.csv`.

        - `claim_id`, `driver`, `amount`: with its `base` row, a claim's rows sum to its unpaid.
        - `ibnr`: the same for its unpaid less its case reserve.
        - `stays_open`, `pays_more`: the two parts of a driver's amount; 0 on a `base` row.
        - `value`: the claim's value of the driver, as text.
        - `segment`, `accident_year`, and `weight`: how many claims it stands for.

        A claim that has no model has its `base` row alone.
        """
        if self._stored is not None:
            return self._stored
        with stage("Explaining open claims"):
            coalitions = self._coalitions or COALITIONS_PER_DRIVER * max(
                (int(model.is_used.sum()) for model in self._models), default=1
            )
            states = PREDICTION_BUDGET * (len(self.estimate.panel) / REFERENCE_BOOK) ** (1 / 3)
            most = max(int(states / coalitions / (self._background or 1)), MIN_CLAIMS)
            most = self._most or (most if self._models else len(self._claims))
            return compute_drivers(
                self._models,
                self._claims,
                choose_claims(self._claims, most, self._seed),
                coalitions=coalitions,
                background=self._background,
                seed=self._seed,
            )

    def totals(self, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """The drivers of all open claims, by "segment", "accident_year", both or neither.

        The columns are those of `by`, `driver`, `amount`, `ibnr`, `stays_open`, `pays_more` and
        the `standard_error` that comes of explaining a sample of claims. With `base`, amounts
        sum exactly to the unpaid on open claims, even when only a sample was explained.
        """
        return compute_totals(self.drivers, self._claims, by)

    @cached_property
    def importance(self) -> pd.DataFrame:
        """By `driver`, the most important first.

        `importance` is its mean absolute effect on a claim's unpaid, and `ibnr_importance` on
        its IBNR; `share` is of all importance. `raises` and `lowers` total its effects of each
        sign. `direction` is the rank correlation of value and effect, NaN for a category.
        """
        return compute_importance(self.drivers)

    def largest(self, most: int = 10) -> pd.DataFrame:
        """The open claims with the most IBNR of either sign; without case reserves, unpaid.

        The columns are `claim_id`, `segment`, `accident_year`, `case_reserve`, `unpaid`, `ibnr`,
        and the `main_driver` of that figure with its `main_driver_amount`.
        """
        return compute_largest(self._claims, self.drivers, most)

    @cached_property
    def typical(self) -> pd.DataFrame:
        """The typical open claim of each `segment`: each `driver` and its `value`, as text."""
        rows = [
            (segment, *pair)
            for model in self._models
            for pair in model.typical_values.items()
            for segment in model.segments
        ]
        table = pd.DataFrame(rows, columns=["segment", "driver", "value"])
        return table.sort_values("segment", kind="stable", ignore_index=True)

    @cached_property
    def note(self) -> str:
        """Which claims were explained, and against what."""
        claims, rows = self._claims, self.drivers
        if claims.empty:
            return "No claim is open at the valuation date, so there are no drivers."
        if (rows["driver"] == BASE).all():
            is_thin = all(each.is_fallback for each in self.estimate.segments)
            why = "No model was fitted" if is_thin else "The model was not stored"
            return f"{why}, so there are no drivers: each open claim's unpaid is its base."
        weight = rows["weight"][rows["driver"] == BASE]
        text = f"All {len(claims):,} open claims are explained."
        if len(weight) < len(claims):
            size = claims["unpaid"].abs()
            share = size[claims["claim_id"].isin(rows["claim_id"])].sum() / (size.sum() or 1.0)
            text = (
                f"{len(weight):,} of the {len(claims):,} open claims are explained, with "
                f"{share:.0%} of their unpaid: {np.sum(weight == 1):,} for certain, the largest "
                f"among them, and a weighted sample of {np.sum(weight > 1):,} of the rest. Totals "
                "are scaled to the unpaid of each segment and accident year."
            )
        base = "a typical open claim, with every driver at its median or commonest level"
        if self._background:
            base = f"the mean of up to {self._background:,} open claims drawn at random"
        return f"{text} The base is {base}. Closed and unreported claims have no drivers."

    def plot(self, kind: str = "waterfall", *, axes: Any = None) -> Any:
        """A figure: "waterfall", "gap", "views", "largest", "totals", "bar" or "beeswarm"."""
        kinds = {
            "waterfall": lambda: plots.plot_waterfall(self.waterfall, axes=axes),
            "gap": lambda: plots.plot_gap(self.gap, axes=axes),
            "views": lambda: plots.plot_views(self.views, axes=axes),
            "largest": lambda: plots.plot_largest(self.largest(), axes=axes),
            "totals": lambda: plots.plot_totals(self.totals(), axes=axes),
            "bar": lambda: plots.plot_bar(self.importance, axes=axes),
            "beeswarm": lambda: plots.plot_beeswarm(self.drivers, axes=axes),
        }
        if kind not in kinds:
            raise InputError(f'There is no plot "{kind}". {nearest(kind, kinds)}')
        return kinds[kind]()

    def claim(self, claim_id: object) -> Claim:
        """Any reported claim, open or closed, whether or not `drivers` holds it."""
        number = find_claim(self.estimate.panel.claim_id, claim_id)
        model = next((each for each in self._models if number in each.claims), None)
        return compute_claim(
            self.estimate,
            number,
            model,
            self._claims,
            background=self._background,
            stored=self._stored,
        )

    def like_claims(self, *claim_ids: object, most: int = LIKE_CLAIMS) -> pd.DataFrame:
        """For each open claim named, the closed claims of its segment that were most like it.

        By `claim_id` and `like_claim_id`, nearest first: the `date` on which it was most alike, its
        `age` in months, `paid_to_date` and `case_reserve` then, what it has `paid_since`, that as a
        `multiple` of its reserve, and the `months_to_close`. `is_near` is false if its reserve (or
        without one, its paid) was under half or over twice the open claim's, at today's prices.
        """
        if not (isinstance(most, int | np.integer) and most > 0):
            raise InputError(f"most is {most!r}. Give a whole number, 1 or more.")
        numbers = [find_claim(self.estimate.panel.claim_id, each) for each in claim_ids]
        return compute_like_claims(self.estimate, numbers, most)

    def local_effects(self, feature: str, *, segment: str | None = None) -> pd.DataFrame:
        """Accumulated local effects on unpaid: `feature`, `value`, `effect`, `weight`.

        The feature is a driver, an attribute or a column such as "last_payment". Where segments
        have models of their own, name one.
        """
        return compute_local_effects(self._model(segment), feature, self._seed)

    def partial_dependence(self, feature: str, *, segment: str | None = None) -> pd.DataFrame:
        """An open claim's unpaid with a feature set to each `value` in turn.

        The columns are `feature`, `curve`, `value`, `prediction` and `claim_id`. Curve -1 is the
        mean; each of the others is one claim's.
        """
        return compute_dependence(self._model(segment), feature, self._seed)

    def shapes(self, *, segment: str | None = None) -> pd.DataFrame:
        """The Explainable Boosting Machine's own shape functions, from the first fold's model.

        By `task`, `feature` and `bin` (and `second_feature` and `second_bin` of an interaction):
        the `effect` on the log odds of closing, the log of a payment, or a revision. Amounts are
        learnt as multiples of the claim's scale. A run of version 0.1 also has the task "unpaid".
        """
        return compute_shapes(self._model(segment))

    def permutation_importance(self, *, months: int = 12) -> pd.DataFrame:
        """How much worse the last `months` are predicted with a driver shuffled among claims.

        The model is refitted on what was known before those months. By `feature`: `importance`
        (0.1 is an error 10% greater), its `spread` over shuffles, and its `share`.
        """
        return compute_permutation(self._holdout(months), self._seed % 2**32)

    def actual_vs_expected(
        self, attribute: str | pd.Series, *, ledger: Any = None, months: int = 12
    ) -> pd.DataFrame:
        """The last `months`' payments on claims open before them, against a model fitted then.

        For an attribute kept out of the model, give the `ledger` that holds it, or a Series by
        claim id. By `level`: `claims`, `actual`, `expected`, `ratio` and its `standard_error`.
        """
        return compute_actual_expected(self._holdout(months), attribute, ledger)

    def __repr__(self) -> str:
        return f"<Explanation of the unpaid at {self.estimate.calendar.as_of.date()}>"

    def _model(self, segment: str | None) -> ClaimModel:
        named = {name: model for model in self._models for name in model.segments}
        if not named:
            raise InputError(f"There is no model to look into. {self.note}")
        if segment is None and len(self._models) > 1:
            raise InputError(f"Segments have models of their own. Name one: {', '.join(named)}.")
        if segment is not None and segment not in named:
            raise InputError(f'No segment "{segment}" has open claims. {nearest(segment, named)}')
        return self._models[0] if segment is None else named[segment]

    def _holdout(self, months: int) -> Holdout:
        if months not in self._holdouts:
            with stage("Fitting the model at an earlier date"):
                self._holdouts[months] = hold_out(self.estimate, months)
        return self._holdouts[months]

    @cached_property
    def _models(self) -> tuple[ClaimModel, ...]:
        return claim_models(self.estimate)

    @cached_property
    def _claims(self) -> pd.DataFrame:
        return open_claims(self.estimate)

    @property
    def _seed(self) -> int:
        return self.estimate.settings.seed


def explain(
    estimate: Estimate,
    *,
    claims: int | None = None,
    coalitions: int | None = None,
    background: int | None = None,
    drivers: pd.DataFrame | None = None,
) -> Explanation:
    """Explain an estimate. The drivers cost claims x coalitions x background predictions.

    Args:
        claims: About how many open claims to explain. The default suits the book's size.
        coalitions: Sets of drivers tried for each claim. With 2^drivers the values are exact.
        background: Measure against the mean of this many open claims, not the typical claim.
        drivers: An earlier `Explanation.drivers` of this estimate, to save working it out.
    """
    for name, count in {
        "claims": claims,
        "coalitions": coalitions,
        "background": background,
    }.items():
        if count is not None and not (isinstance(count, int | np.integer) and count > 0):
            raise InputError(f"{name} is {count!r}. Give a whole number, 1 or more.")
    if drivers is not None and not set(COLUMNS) <= set(drivers):
        raise InputError(f"The drivers must have the columns {', '.join(COLUMNS)}.")
    return Explanation(estimate, claims, coalitions, background, drivers)
