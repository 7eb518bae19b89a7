"""The fitted models of an estimate, each with the open claims that it reserves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.cascade.diagonals import OpenClaims
from reserving.cascade.model import Cascade
from reserving.cascade.states import ATTRIBUTE, states_at
from reserving.data.panel import Panel
from reserving.estimate import Estimate, Segment
from reserving.explain.driver_groups import anchored, coherent, described, drivers_of, typical_claim


@dataclass(frozen=True, eq=False)
class ClaimModel:
    """One fitted model and its open claims. Segments that borrow the book's model share one.

    Attributes:
        claims: Its open claims' numbers in the whole book's `panel`, ascending.
    """

    segments: tuple[str, ...]
    fitted: OpenClaims
    panel: Panel
    claims: np.ndarray

    @cached_property
    def states(self) -> pd.DataFrame:
        """Each open claim's state, with the anchors of `driver_groups`, by claim number."""
        return anchored(states_at(self.panel, self.claims)).set_axis(self.claims)

    @cached_property
    def typical(self) -> pd.DataFrame:
        """The base claim of the Shapley values."""
        return typical_claim(self.states)

    @cached_property
    def typical_values(self) -> dict[str, str]:
        """By driver, the base claim's value as text. It is blank if the model leaves it out."""
        values = described(self.typical).iloc[0]
        return values.where(self.is_used, "").to_dict()

    @cached_property
    def is_used(self) -> np.ndarray:
        """By driver: false for an attribute that the model leaves out."""
        main_columns = [columns[0] for columns in drivers_of(self.states).values()]
        used = self.fitted.features.levels
        return np.array([name in used or not name.startswith(ATTRIBUTE) for name in main_columns])

    def unpaid(self, mixed: pd.DataFrame) -> np.ndarray:
        """The unpaid of states that may mix the drivers of several claims."""
        return self.fitted.unpaid(coherent(mixed))

    def unpaid_and_closure_effect(self, mixed: pd.DataFrame, closing: np.ndarray) -> np.ndarray:
        """Two columns: unpaid, and that less the unpaid at the `closing` rates given."""
        states, parts = coherent(mixed), []
        for rows in self.fitted.batches(len(states)):
            batch = states.iloc[rows]
            rates = self.fitted.rates(batch)
            at_given_rates = replace(rates, closing=np.tile(closing, (len(batch), 1)))
            own, usual = (self.fitted.paths(batch, each).unpaid for each in (rates, at_given_rates))
            parts.append(np.column_stack([own, own - usual]))
        return np.concatenate(parts)


def claim_models(estimate: Estimate) -> tuple[ClaimModel, ...]:
    """The models that have an open claim. A segment without a model is in none."""
    panel = estimate.panel
    shared: dict[str | None, tuple[Cascade, list[Segment]]] = {}
    for segment in estimate.segments:
        if segment.model is not None:
            key = segment.name if segment.basis == "own" else None
            shared.setdefault(key, (segment.model, []))[1].append(segment)
    is_open, models = panel.is_open[panel.last_row], []
    for model, segments in shared.values():
        claims = np.sort(np.concatenate([each.claims for each in segments]))
        if is_open[claims].any():
            fitted = model.moved_to(panel.calendar.as_of_month)
            names = tuple(each.name for each in segments)
            models.append(ClaimModel(names, fitted, panel, claims[is_open[claims]]))
    return tuple(models)


def open_claims(estimate: Estimate) -> pd.DataFrame:
    """By claim number: `claim_id`, `segment`, `accident_year`, `case_reserve`, `unpaid`, `ibnr`."""
    panel = estimate.panel
    claims = np.flatnonzero(panel.is_open[panel.last_row])
    # Reserves that have no history are no driver, so it is the unpaid that is explained.
    held = panel.latest_reserve()[claims] if panel.has_case_reserves else np.nan
    columns = {
        "claim_id": panel.claim_id[claims],
        "segment": np.asarray(estimate.labels[claims], object),
        "accident_year": panel.calendar.accident_year(panel.accident_month[claims]),
        "case_reserve": held,
        "unpaid": estimate.unpaid[claims],
        "ibnr": estimate.unpaid[claims] - held,
    }
    return pd.DataFrame(columns, claims)


def modelled(models: Sequence[ClaimModel]) -> np.ndarray:
    """The numbers of the open claims that have a model."""
    return np.sort(np.concatenate([np.zeros(0, int), *(model.claims for model in models)]))
