"""Splits a book by the attributes that tell how fast a claim is reported.

Two lines that are reported at different speeds spoil one count triangle: the quick line's claims
stand in for the slow line's, whose costs are not the same. Each group gets a triangle of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.cascade.reporting import Reports, delays, fit_reporting, is_seen_arriving
from reserving.data.panel import Panel

# A book is split at most so many times over, which gives up to four groups.
DEPTH = 2
# Each side of a split must hold this many claims, and this share of those that are split.
LEAST_CLAIMS, LEAST_SHARE = 100, 0.02
# Many splits are tried, so the best must stand this many standard errors from no difference ...
STANDARD_ERRORS = 5.0
# ... and, since on a large book anything does, a claim of the slow side must be this much likelier
# than not to be the later of a pair.
LEAST_DIFFERENCE = 0.1
# A number is tried at each of its deciles.
CUTS = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Condition:
    """Whether an attribute, as first recorded, is one of some `levels` or `at_most` a number."""

    attribute: str
    levels: tuple[str, ...] = ()
    at_most: float | None = None
    holds: bool = True

    def is_met(self, panel: Panel) -> np.ndarray:
        """By claim."""
        if self.attribute not in panel.attributes:
            return np.full(len(panel), not self.holds)
        values = panel.attribute(self.attribute, panel.first_row)
        if self.at_most is None:
            return values.isin(self.levels).to_numpy() == self.holds
        return (pd.to_numeric(values, errors="coerce") <= self.at_most).to_numpy() == self.holds

    def __str__(self) -> str:
        if self.at_most is None:
            return f"{self.attribute} is {'not ' * (not self.holds)}{' or '.join(self.levels)}"
        return f"{self.attribute} is {'at most' if self.holds else 'over'} {self.at_most:g}"


def members(panel: Panel, conditions: tuple[Condition, ...]) -> np.ndarray:
    """By claim, whether it meets them all."""
    return np.all([np.ones(len(panel), bool), *(each.is_met(panel) for each in conditions)], axis=0)


def find_groups(
    panel: Panel, first_month: int, within: tuple[Condition, ...] = ()
) -> list[tuple[Condition, ...]]:
    """The conditions of each group. Every claim is in exactly one."""
    if len(within) == DEPTH or panel.attributes.empty:
        return [within]
    member = (
        members(panel, within) & is_seen_arriving(panel) & (panel.accident_month >= first_month)
    )
    lateness = _lateness(panel, first_month, member)
    row = panel.first_row[member]
    splits = [
        split
        for name in panel.attributes
        for split in _splits(name, panel.attribute(name, row), lateness)
    ]
    if not splits:
        return [within]
    best = max(splits, key=lambda split: split[0])[1]
    sides = best, replace(best, holds=False)
    return [group for side in sides for group in find_groups(panel, first_month, (*within, side))]


def _lateness(panel: Panel, first_month: int, member: np.ndarray) -> np.ndarray:
    """Each member's mid-rank among the delays that could have been seen by now, less a half.

    Its mean is 0 however recent the accident, as in the rank test of Efron and Petrosian (1992).
    """
    reports = Reports.of(panel, first_month, None, member)
    share = np.pad(reports.shares(fit_reporting(reports)), ((0, 0), (1, 0)))
    period = panel.calendar.period(panel.accident_month[member])
    row, delay = period + len(share) - 1, delays(panel)[member]
    missed = share[row, (reports.first_seen - period).clip(0)]
    rank = (share[row, delay] + share[row, delay + 1]) / 2 - missed
    return (rank / (share[row, 1 - period] - missed).clip(1e-9)).clip(0, 1) - 0.5


def _splits(
    name: str, values: pd.Series, lateness: np.ndarray
) -> Iterator[tuple[float, Condition]]:
    """An attribute's best split with its size in standard errors, if it has one that counts."""
    if values.isna().all() or not lateness.std() > 0:
        return
    if pd.api.types.is_numeric_dtype(values):
        edges = np.unique(np.nanquantile(values, CUTS, method="lower"))
        level, size = np.searchsorted(edges, values), len(edges)
    else:
        level, names = pd.factorize(values, sort=True)
        level, size = np.where(level < 0, len(names), level), len(names)
    counts, sums = (
        np.bincount(level, each, size + 1)[:size] for each in (None, lateness - lateness.mean())
    )
    order = np.arange(size)
    if not pd.api.types.is_numeric_dtype(values):
        # A rare level's mean is chance, and sorting by it would make a split out of nothing.
        order = np.flatnonzero(counts >= LEAST_CLAIMS / 2)
        order = order[np.argsort(sums[order] / counts[order], kind="stable")]
    left, total = counts[order].cumsum(), len(values)
    balance = (left * (total - left) / total).clip(1e-9)
    difference = np.abs(sums[order].cumsum()) / balance
    errors = difference * np.sqrt(balance) / lateness.std()
    is_large = np.minimum(left, total - left) >= max(LEAST_CLAIMS, LEAST_SHARE * total)
    errors = errors * (is_large & (difference >= LEAST_DIFFERENCE))
    if errors.max(initial=0) >= STANDARD_ERRORS:
        cut = int(errors.argmax())
        if pd.api.types.is_numeric_dtype(values):
            yield errors[cut], Condition(name, at_most=float(edges[cut]))
        else:
            yield errors[cut], Condition(name, tuple(sorted(map(str, names[order[: cut + 1]]))))
