"""Follows the previous close's segments to today's by their claims, whatever they are called."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing.judgement.entries import Entry
from reserving.closing.movement.roll_forward import Valuation
from reserving.closing.parts import Parts
from reserving.data.exposure import Exposure
from reserving.data.ledger import MISSING, Ledger, segment_names
from reserving.estimate import Estimate
from reserving.estimate.renamed import SAME
from reserving.reinsurance.treaties import Treaty


@dataclass(frozen=True)
class Renaming:
    """Segments that have another name today.

    Attributes:
        by: The previous close's column of segments.
        names: Today's name, by the previous one.
        values: By previous name, the value that the column had for it.
    """

    by: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)

    def name(self, previous: str) -> str:
        return self.names.get(previous, previous)

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of the previous close's, with today's names."""
        if not self.names:
            return table
        return table.assign(segment=table["segment"].astype(object).map(self.name))

    def valuation(self, valued: Valuation) -> Valuation:
        if not self.names:
            return valued
        labels = pd.Categorical(pd.Series(valued.labels).astype(object).map(self.name))
        parts = tuple(replace(each, name=self.name(each.name)) for each in valued.parts)
        return Valuation(valued.panel, labels, parts)

    def entry(self, entry: Entry) -> Entry:
        segment = entry.override.segment
        if segment is None:
            return entry
        return replace(entry, override=replace(entry.override, segment=self.name(str(segment))))

    def treaty(self, treaty: Treaty) -> Treaty:
        if isinstance(treaty.segment, str):
            return replace(treaty, segment=self.name(treaty.segment))
        return replace(treaty, segment=treaty.segment and tuple(map(self.name, treaty.segment)))

    def ledger_as_before(self, ledger: Ledger) -> Ledger:
        """Today's claims, with the values that the previous close's models know."""
        if not self.names:
            return ledger
        rows = ledger.transactions
        codes, names = _named(rows[self.by])
        previous = [self._previous(name) for name in names]
        values = pd.Series([self.values.get(name, name) for name in previous])
        if values.dtype.kind != "f":
            values = pd.Series(previous, dtype=object).mask(values.isna()).astype("category")
        column = values.take(codes).set_axis(rows.index)
        return replace(ledger, transactions=rows.assign(**{str(self.by): column}))

    def exposure_as_before(self, exposure: Exposure | None) -> Exposure | None:
        if not self.names or exposure is None or not exposure.is_split:
            return exposure
        segment = exposure.table["segment"].astype(object).map(self._previous)
        return replace(exposure, table=exposure.table.assign(segment=segment))

    def _previous(self, name: str) -> str:
        return next((old for old, new in self.names.items() if new == name), name)


def find_renaming(earlier: Estimate, ledger: Ledger) -> Renaming:
    """A segment is renamed if its claims, and next to no others, now go by one other name."""
    by = earlier.settings.by
    if by is None:
        return Renaming()
    names = _successors(_moves(earlier, ledger))
    names = {old: new for old, new in names.items() if old != new}
    # A name that another segment still has would make the two one.
    while clashes := [
        old for old, new in names.items() if new in earlier.labels.categories and new not in names
    ]:
        del names[clashes[0]]
    values = earlier.ledger.transactions[by].dropna().unique()
    known = dict(zip(segment_names(values), values, strict=True)) | {MISSING: np.nan}
    return Renaming(by, names, known)


def find_regrouped(earlier: Estimate, ledger: Ledger) -> list[str]:
    """The ledger's segments that have gained or lost much of the previous close's claims."""
    if earlier.settings.by is None:
        return []
    moves = _moves(earlier, ledger)
    kept = {new for old, new in _successors(moves).items() if old == new}
    return sorted(set(moves.index.get_level_values("now")) - kept)


def renamed(before: Parts, renaming: Renaming) -> Parts:
    """The previous close with today's names, in all that today's close reads but its estimate."""
    if not renaming.names:
        return before
    booking = before.booking
    config = replace(
        booking.config,
        entries=tuple(map(renaming.entry, booking.config.entries)),
        treaties=tuple(map(renaming.treaty, booking.config.treaties)),
    )
    reinsured = booking.reinsured and replace(
        booking.reinsured,
        cells=renaming.table(booking.reinsured.cells),
        net=renaming.table(booking.reinsured.net),
        cashflows=renaming.table(booking.reinsured.cashflows),
    )
    booking = replace(
        booking,
        config=config,
        cells=renaming.table(booking.cells),
        claims=renaming.table(booking.claims),
        cashflows=renaming.table(booking.cashflows),
        reinsured=reinsured,
    )
    previous = before.previous
    if previous is not None and previous.ultimates is not None:
        previous = replace(previous, ultimates=renaming.table(previous.ultimates))
    valued = replace(before.valued, claims=renaming.table(before.valued.claims))
    return Parts(valued, before.simulated, previous, booking)


def _named(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """By row, a place in the names of a column's segments. The last is that of a blank."""
    codes, values = pd.factorize(column)
    return np.where(codes < 0, len(values), codes), [*segment_names(values), MISSING]


def _moves(earlier: Estimate, ledger: Ledger) -> pd.Series:
    """How many of the previous close's claims there are, by their segment `then` and `now`."""
    last = ledger.transactions[["claim_id", earlier.settings.by]]
    last = last.drop_duplicates("claim_id", keep="last")
    codes, names = _named(last[earlier.settings.by])
    place = pd.Index(last["claim_id"].astype(object)).get_indexer(earlier.panel.claim_id)
    is_kept = place >= 0
    segments = {
        "then": np.asarray(earlier.labels)[is_kept],
        "now": np.array(names, object)[codes[place[is_kept]]],
    }
    return pd.DataFrame(segments).value_counts()


def _successors(moves: pd.Series) -> dict[str, str]:
    """By previous segment, the one that holds the same claims, if any does."""
    of_then = moves / moves.groupby("then").transform("sum")
    of_now = moves / moves.groupby("now").transform("sum")
    return dict(moves.index[(of_then >= SAME) & (of_now >= SAME)].to_list())
