"""Follows the previous close's segments to today's by their claims, whatever they are called."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from reserving.closing.judgement.entries import Entry
from reserving.closing.movement.labels import (
    count_moves,
    destinations,
    latest_labels,
    successors,
    unchanged,
)
from reserving.closing.movement.roll_forward import Valuation
from reserving.closing.parts import Parts
from reserving.closing.tables.summaries import KEYS
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger
from reserving.estimate import Estimate
from reserving.reinsurance.treaties import Treaty


@dataclass(frozen=True)
class Renaming:
    """Today's name for each previous segment that has another.

    Attributes:
        names: Of those that are still segments of their own.
        merged: Of those that have become part of a larger one.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    merged: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.names or self.merged)

    def name(self, previous: str) -> str:
        return self.names.get(previous) or self.merged.get(previous, previous)

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of the previous close's, with today's names."""
        if not self:
            return table
        return table.assign(segment=table["segment"].astype(object).map(self.name))

    def sums(self, table: pd.DataFrame, *keys: str) -> pd.DataFrame:
        """The amounts of such a table, with one row for each cell and value of the other keys."""
        cells = self.table(table).groupby([*keys, *KEYS], as_index=False)
        return cells.sum(numeric_only=True, min_count=1)

    def valuation(self, valued: Valuation) -> Valuation:
        if not self:
            return valued
        labels = pd.Categorical(pd.Series(valued.labels).astype(object).map(self.name))
        parts = tuple(replace(each, name=self.name(each.name)) for each in valued.parts)
        return Valuation(valued.panel, labels, parts)

    def entry(self, entry: Entry) -> Entry:
        """An entry on a segment that has been merged is not widened to the whole."""
        segment = self.names.get(str(entry.override.segment))
        if segment is None:
            return entry
        return replace(entry, override=replace(entry.override, segment=segment))

    def treaty(self, treaty: Treaty) -> Treaty:
        if treaty.segments is None:
            return treaty
        return replace(treaty, segment=tuple(dict.fromkeys(map(self.name, treaty.segments))))

    def exposure_as_before(self, exposure: Exposure | None) -> Exposure | None:
        if not self.names or exposure is None or not exposure.is_split:
            return exposure
        previous = {new: old for old, new in self.names.items()}
        segment = exposure.table["segment"].astype(object).map(lambda n: previous.get(n, n))
        return replace(exposure, table=exposure.table.assign(segment=segment))


def find_renaming(earlier: Estimate, ledger: Ledger) -> Renaming:
    """A segment is renamed if its claims, and next to no others, now go by one other name."""
    by = earlier.settings.by
    if by is None:
        return Renaming()
    today = latest_labels(ledger, by)
    moves = count_moves(_labels(earlier), today)
    names = {old: new for old, new in successors(moves).items() if old != new}
    # A name that another segment still has would make the two one.
    while clashes := [
        old for old, new in names.items() if new in earlier.labels.categories and new not in names
    ]:
        del names[clashes[0]]
    in_use = {*today.unique(), *names}
    merged = {old: new for old, new in destinations(moves).items() if old not in in_use}
    return Renaming(names, merged)


def find_regrouped(earlier: Estimate, ledger: Ledger) -> list[str]:
    """The ledger's segments that have gained or lost much of the previous close's claims."""
    by = earlier.settings.by
    if by is None:
        return []
    moves = count_moves(_labels(earlier), latest_labels(ledger, by))
    return sorted(set(moves.index.get_level_values("now")) - unchanged(moves))


def find_changed(then: pd.DataFrame, now: pd.DataFrame) -> tuple[str, ...]:
    """Of two closes' claims, the first one's segments that the second has no like of.

    Such a one has gained or lost much of its claims, or any of them to a segment that is new.
    """
    labels = (each.set_index("claim_id")["segment"] for each in (then, now))
    moves = count_moves(*labels)
    previous = set(then["segment"].unique())
    changed = {old for old, new in moves.index if new not in previous}
    return tuple(sorted(changed | (set(moves.index.get_level_values("then")) - unchanged(moves))))


def can_carry(
    treaties: Sequence[Treaty],
    segments: Collection[str],
    renaming: Renaming,
    changed: Collection[str],
) -> bool:
    """Whether today's segments can tell the claims that the previous treaties covered.

    `treaties` and `segments` have the previous close's names, and `changed` has today's.
    """
    for treaty in treaties:
        if treaty.segments is not None:
            covered = set(map(renaming.name, treaty.segments))
            others = {renaming.name(each) for each in segments if each not in treaty.segments}
            if covered & {*others, *changed}:
                return False
    return True


def renamed(before: Parts, renaming: Renaming) -> Parts:
    """The previous close with today's names, in all that today's close reads but its estimate."""
    if not renaming:
        return before
    booking = before.booking
    config = replace(
        booking.config,
        entries=tuple(map(renaming.entry, booking.config.entries)),
        treaties=tuple(map(renaming.treaty, booking.config.treaties)),
    )
    reinsured = booking.reinsured and replace(
        booking.reinsured,
        cells=renaming.sums(booking.reinsured.cells),
        net=renaming.sums(booking.reinsured.net),
        cashflows=renaming.table(booking.reinsured.cashflows),
    )
    booking = replace(
        booking,
        config=config,
        cells=renaming.sums(booking.cells),
        claims=renaming.table(booking.claims),
        cashflows=renaming.table(booking.cashflows),
        reinsured=reinsured,
    )
    previous = before.previous
    if previous is not None and previous.ultimates is not None:
        previous = replace(previous, ultimates=renaming.sums(previous.ultimates, "as_of"))
    valued = replace(before.valued, claims=renaming.table(before.valued.claims))
    return Parts(valued, before.simulated, previous, booking)


def _labels(estimate: Estimate) -> pd.Series:
    return pd.Series(estimate.labels, estimate.panel.claim_id)
