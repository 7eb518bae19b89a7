"""An earlier close's models, applied to today's data without being refitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.cascade.model import Cascade, volume_of
from reserving.cascade.projection import COMPONENTS, Projection
from reserving.cascade.states import states_at
from reserving.closing.movement.timing import Timing
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger
from reserving.data.panel import Panel, build_panel
from reserving.data.periods import Calendar
from reserving.data.screening import screen_attributes
from reserving.estimate import Estimate, Settings, estimate
from reserving.estimate.fallback import fall_back
from reserving.estimate.marks import marked
from reserving.estimate.revaluation import History
from reserving.estimate.segments import segment_labels
from reserving.triangles import run_methods


@dataclass(frozen=True, eq=False)
class Part:
    """One segment. `claims` are its claims' numbers in the whole panel."""

    name: str
    claims: np.ndarray
    panel: Panel
    model: Cascade | None
    projection: Projection


@dataclass(frozen=True, eq=False)
class Valuation:
    """A book valued on given models."""

    panel: Panel
    labels: pd.Categorical
    parts: tuple[Part, ...]

    @cached_property
    def flows(self) -> pd.DataFrame:
        """`Projection.flows`, with `segment` and `accident_year`."""
        parts = [each.projection.flows.assign(segment=each.name) for each in self.parts]
        flows = pd.concat(parts, ignore_index=True)
        return flows.assign(accident_year=self.panel.calendar.accident_year(flows["origin"]))

    @cached_property
    def claims(self) -> pd.DataFrame:
        """Each claim's state and unpaid, in the panel's order."""
        panel, unpaid = self.panel, np.zeros(len(self.panel))
        for part in self.parts:
            unpaid[part.claims] = part.projection.unpaid
        return pd.DataFrame(
            {
                "segment": np.asarray(self.labels),
                "accident_year": panel.calendar.accident_year(panel.accident_month).astype(int),
                "is_open": panel.is_open[panel.last_row],
                "paid": panel.paid_to_date[panel.last_row],
                "unpaid": unpaid,
            }
        )

    def elapsed(self, months: int, measure: str = "amount") -> np.ndarray:
        """By row of `flows`, the share of a measure that falls within so many months."""
        return np.concatenate(
            [Timing(p.panel, months).of_flows(p.projection.flows, measure) for p in self.parts]
        )

    def expected_paid(self, months: int) -> np.ndarray:
        """By claim, the cash expected within so many months.

        An open claim has its own projection. Any other pays the same share of its unpaid as its
        component does in its accident period.
        """
        expected = np.zeros(len(self.panel))
        for part in self.parts:
            flows, panel = part.projection.flows, part.panel
            timing = Timing(panel, months)
            soon = flows.assign(soon=flows["amount"] * timing.of_flows(flows, "amount"))
            is_open, pace = panel.is_open[panel.last_row], np.zeros(len(panel))
            for component, member in (("open", is_open), ("reopened", ~is_open)):
                rows = soon[soon["component"] == component].groupby("origin")
                share = rows["soon"].sum() / rows["amount"].sum().replace(0, np.inf)
                pace[member] = share.reindex(panel.origin[member], fill_value=0.0)
            cash = part.projection.unpaid * pace
            if part.model is not None and is_open.any():
                fitted = part.model.moved_to(panel.calendar.as_of_month)
                periods = np.arange(fitted.tail.length) + 1
                shares = timing.part_shares("amount")[COMPONENTS.index("open")]
                by_claim = shares[timing.age(panel.origin)]
                for share in np.unique(by_claim[is_open]):
                    claims = np.flatnonzero(is_open & (by_claim == share))
                    cash[claims] = fitted.expected_cash(
                        states_at(panel, claims), timing.by_period(periods, share)
                    )
            expected[part.claims] = cash
        return expected


def as_valued(estimate: Estimate) -> Valuation:
    """An estimate as it stands."""
    parts = (Part(s.name, s.claims, s.panel, s.model, s.projection) for s in estimate.segments)
    return Valuation(estimate.panel, estimate.labels, tuple(parts))


def screened_like(ledger: Ledger, earlier: Estimate) -> Ledger:
    """The attributes that the earlier models saw, in the form in which they saw them."""
    seen, keep = earlier.ledger, (earlier.settings.by, earlier.settings.event_column)
    unused = [name for name in ledger.attributes if name not in seen.attributes]
    ledger = replace(ledger, transactions=ledger.transactions.drop(columns=unused), kept=seen.kept)
    screened = screen_attributes(ledger, keep=keep)
    if dropped := [name for name in ledger.attributes if name not in screened.attributes]:
        return screen_attributes(replace(ledger, kept=(*seen.kept, *dropped)), keep=keep)
    return screened


def estimate_again(earlier: Estimate, settings: Settings) -> Estimate:
    """Refit on an estimate's own ledger, whose attributes have passed the screening already."""
    return estimate(History.of(earlier).ledger, earlier.calendar.as_of, earlier.exposure, settings)


def roll_forward(
    earlier: Estimate,
    ledger: Ledger,
    calendar: Calendar,
    exposure: Exposure | None,
    *,
    current: Estimate | None = None,
) -> Valuation:
    """Value a ledger that is `screened_like` the earlier one on the earlier models.

    A segment that is new takes the `current` estimate's model.
    """
    by = earlier.settings.by
    if ledger.has_reserve_history and not earlier.ledger.has_reserve_history:
        # The earlier models know the reserves of one date alone.
        ledger = replace(ledger, has_reserve_history=False)
        current = None
    if ledger.has_case_reserves and not earlier.ledger.has_case_reserves:
        # The earlier models cannot read them, so their effect falls in the refit.
        ledger = replace(ledger, transactions=ledger.transactions.drop(columns="case_reserve"))
        current = None
    panel = marked(build_panel(ledger, calendar), ledger, earlier.settings)
    labels = segment_labels(panel, by, ledger.source)
    known = {each.name: each for each in earlier.segments}
    if current and (current.settings.by, current.calendar.grain) == (by, calendar.grain):
        known = {each.name: each for each in current.segments} | known
    parts = []
    for code, name in enumerate(labels.categories):
        member, key = labels.codes == code, name if by else None
        part, segment = panel.select(member), known.get(name)
        if segment is None or segment.model is None:
            aggregate = run_methods(part, exposure, segment=key, diagnostics=False)
            projection = fall_back(part, aggregate, earlier.settings.limit_column)[1]
        else:
            volume, factor = volume_of(part, exposure, key), segment.late_cost_factor
            projection = segment.model.predict(part, volume, late_cost_factor=factor)
        model = segment.model if segment else None
        parts.append(Part(name, np.flatnonzero(member), part, model, projection))
    return Valuation(panel, labels, tuple(parts))
