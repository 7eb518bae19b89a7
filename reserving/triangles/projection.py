"""Applies every aggregate method to one segment's triangles, and times its cash."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding
from reserving.triangles import findings as found
from reserving.triangles.development import ToDate
from reserving.triangles.expected import Earned, LossRatio, earn, implausible, prior_ultimate
from reserving.triangles.methods import AGGREGATE, EXPECTED_LOSS_RATIO
from reserving.triangles.observed import Measure, Observed, Triangles, latest
from reserving.triangles.payout import after_its_tail, compute_payout
from reserving.triangles.selection import Pattern, Selection, select
from reserving.triangles.yearly import spread


@dataclass(frozen=True, eq=False)
class Projected:
    """The methods that could be run, by key. Arrays are by origin and period, from 1.

    Attributes:
        cash: The expected loss ratio method's is NaN for an origin that was given no ratio.
        incurred_movements: The incurred methods' expected change in incurred.
        priors: By basis, the exposure and the expected loss of each of its pattern's origins.
    """

    cash: dict[str, np.ndarray]
    incurred_movements: dict[str, np.ndarray]
    patterns: dict[Measure, Pattern]
    findings: tuple[Finding, ...]
    priors: dict[Measure, tuple[Earned, np.ndarray]]

    def factors(self) -> pd.DataFrame:
        """`Aggregate.factors`."""
        tables = {basis: pattern.table() for basis, pattern in self.patterns.items()}
        return pd.concat(tables, names=["basis"]).reset_index(0).reset_index(drop=True)


def project(
    triangles: Triangles,
    exposure: Exposure | None,
    segment: str | None,
    selections: Mapping[Measure, Selection],
    loss_ratio: LossRatio,
) -> Projected:
    """Run the methods. docs/aggregate-methods.md states each rule.

    A method gives each origin an amount U, of which U x (p(t) - p(t - 1)) emerges in period t,
    for the shares developed p. On incurred, unpaid is the case reserves plus all that emerges.
    """
    observed = triangles.whole
    earned, findings = earn(observed, exposure, segment, loss_ratio)
    patterns: dict[Measure, Pattern] = {}
    priors: dict[Measure, tuple[Earned, np.ndarray]] = {}
    emerging: dict[Measure, dict[str, np.ndarray]] = {"paid": {}, "incurred": {}}
    in_tail: dict[str, np.ndarray] = {}
    for basis in observed.bases:
        paid_tail = patterns["paid"].tail if patterns else 1.0
        selection = selections.get(basis, Selection())
        pattern = patterns[basis] = select(triangles, basis, selection, paid_tail=paid_tail)
        own, prior = earned, None
        if pattern.observed is not observed:
            own, gaps = earn(pattern.observed, exposure, segment, loss_ratio)
            findings += [each for each in gaps if each not in findings]
        to_date, developed = pattern.whole.latest, pattern.shares[:, 0]
        if own is not None:
            prior = prior_ultimate(own, to_date, developed, pattern.observed.calendar.per_year)
            priors[basis] = own, prior
            if basis == observed.bases[-1]:
                findings += implausible(own, to_date, developed)
            findings += found.of_prior(basis, prior, developed)
        findings += found.of_pattern(basis, pattern)

        timing = _timing(triangles, basis, pattern)
        rises = np.diff(pattern.shares)
        for method in (each for each in AGGREGATE if each.basis == basis):
            ultimate = method.expected_ultimate(ToDate(to_date, developed, prior))
            if ultimate is not None:
                emerging[basis][method.key] = timing.on_periods(ultimate[:, None] * rises)
                if basis == "incurred":
                    # Origin i passes the triangle's last age after i steps.
                    in_tail[method.key] = timing.on_periods(ultimate[:, None] * np.triu(rises))
        if basis == "paid":
            paid_rises = timing.on_periods(rises.clip(0))

    payout = compute_payout(paid_rises, observed, patterns["paid"], patterns.get("incurred"))
    cash, paid = dict(emerging["paid"]), latest(observed.cumulative("paid"))
    for key, movement in emerging["incurred"].items():
        unpaid = latest(observed.cumulative("incurred")) - paid + movement.sum(axis=1)
        cash[key] = after_its_tail(unpaid[:, None] * payout, in_tail[key])
    if earned is not None and np.isfinite(earned.expected_loss).any():
        cash[EXPECTED_LOSS_RATIO] = (earned.expected_ultimate(observed) - paid)[:, None] * payout
    findings += found.of_history(observed)
    return Projected(cash, emerging["incurred"], patterns, tuple(findings), priors)


@dataclass(frozen=True, eq=False)
class _Timing:
    """Puts a pattern's amounts on the close's origins and periods; by `weights`, if yearly."""

    observed: Observed
    weights: np.ndarray | None

    def on_periods(self, amounts: np.ndarray) -> np.ndarray:
        return amounts if self.weights is None else spread(amounts, self.observed, self.weights)


def _timing(triangles: Triangles, basis: Measure, pattern: Pattern) -> _Timing:
    """Within a year, amounts follow volume-weighted Chain Ladder at the close's own grain."""
    if pattern.observed is triangles.whole:
        return _Timing(triangles.whole, None)
    own = select(triangles, basis, Selection())
    return _Timing(triangles.whole, own.ultimates.clip(0)[:, None] * np.diff(own.shares).clip(0))
