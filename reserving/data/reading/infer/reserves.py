"""Whether reserves are balances or movements, and of what: the outstanding amount or incurred."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving.data.reading.build.cash import Cash
from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.reserves import (
    KINDS,
    payments_against,
    reserve_under,
    written_reserves,
)
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import OFTEN, SELDOM, is_static
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.infer.amounts import Amounts
from reserving.data.reading.layout import Layout, ReserveKind
from reserving.data.reading.settings import Given
from reserving.errors import InputError

# One reading is preferred to another if it leaves this many times fewer absurd reserves.
FAR_FEWER = 4
# Whether the amounts are movements, and of what.
Reading = tuple[bool, ReserveKind]
PLAIN: Reading = (False, "outstanding")


def with_reserves(
    rows: SortedRows, amounts: Amounts, cash: Cash, layout: Layout, given: Given
) -> Layout:
    """The layout with the reading of a table's reserves. `layout` is as it holds for that table."""
    columns = amounts.columns
    written, role = written_reserves(rows, columns, layout, cash)
    if np.isnan(written).all():
        return layout
    names = columns[role] or columns["paid"]
    is_typed = cash.entries is not None
    readings = _Readings(rows, written, payments_against(cash, layout), names, is_typed)
    kind: ReserveKind | None = layout.reserve_kind if given.states("reserve_kind") else None
    if role == "incurred":
        kind = "incurred"
    elif amounts.is_incurred_explained or _are_balances(layout, given) or not columns["paid"]:
        kind = kind or "outstanding"
    movements, kind = readings.choose(_movements(readings, amounts, role, layout, given), kind)
    layout = replace(layout, reserve_movements=movements)
    if role == "case_reserve":
        layout = replace(layout, reserve_kind=kind)
    is_net, reserve = readings.under((movements, kind))
    if not given.states("incurred_net_of_recoveries"):
        layout = replace(layout, incurred_net_of_recoveries=is_net)
    is_moving = role == "incurred" and not is_static(rows, rows.history.carried(written))
    if is_moving and not given.settles(columns.section, "incurred"):
        _check_closed_claims(rows, amounts, np.where(np.isnan(written), 0, reserve))
    return layout


@dataclass(frozen=True, eq=False)
class _Readings:
    """The case reserves under each reading of some written amounts.

    Attributes:
        payments: Each row's payment before recoveries, and after them.
        is_typed: Whether one column holds payments and reserves, told apart by a type.
    """

    rows: SortedRows
    written: np.ndarray
    payments: tuple[np.ndarray, np.ndarray]
    names: tuple[str, ...]
    is_typed: bool

    def under(self, reading: Reading) -> tuple[bool, np.ndarray]:
        """Whether incurred is better taken net of recoveries, and the reserve then."""
        movements, kind = reading
        is_same = kind == "outstanding" or self.payments[0] is self.payments[1]
        reserves = [
            reserve_under(self.rows.history, self.written, paid, movements=movements, kind=kind)
            for paid in (self.payments[:1] if is_same else self.payments)
        ]
        is_net = not is_same and self._faults(reserves[1]) < self._faults(reserves[0])
        return is_net, reserves[is_net]

    def choose(self, movements: bool | None, kind: ReserveKind | None) -> Reading:
        """The reading that leaves far fewer absurd reserves than any other.

        A reserve is absurd if it is negative or held on a closed claim, or if it stands on a claim
        that another reading shows as exactly paid up.
        """
        usual: Reading = (bool(movements), kind or "outstanding")
        is_presumed = movements is not None or not (self.is_typed or kind == "incurred")
        if movements is not None and kind:
            return usual
        if is_presumed and not movements and not self._has_entries and self._is_plain(kind):
            return usual
        reserves = {each: self.under(each)[1] for each in self._possible(movements, kind)}
        faults, paid_up = self._count_faults(reserves, usual)
        best = min(reserves, key=faults.__getitem__)
        least = max(2, FAR_FEWER * faults[best] + 1, SELDOM * self._has_paid.sum())
        if is_presumed and faults[usual] < least:
            return usual
        ends_day = self.rows.history.ends_day
        rivals = [
            reading
            for reading, reserve in reserves.items()
            if faults[reading] <= FAR_FEWER * faults[best]
            and not np.allclose(reserve[ends_day], reserves[best][ends_day])
            # Erosion is not suspected for the mere lack of a claim that has been paid up.
            and (paid_up or reading[1] == best[1])
        ]
        if rivals:
            raise self._doubt({each: reserves[each] for each in (best, *rivals)}, kind)
        return best

    @cached_property
    def _has_paid(self) -> np.ndarray:
        return self.rows.history.totals(self.payments[0]) > 0

    @cached_property
    def _has_entries(self) -> bool:
        """Where no row has both a payment and a reserve, a reserve of 0 may mean "no entry"."""
        is_standard = "casereserve" in map(key, self.names)
        return not is_standard and not (self.written * self.payments[0]).any()

    def _possible(self, movements: bool | None, kind: ReserveKind | None) -> list[Reading]:
        """A balance stated on every row cannot erode. Movements that erode are incurred's."""
        readings: list[Reading] = [PLAIN, (False, "eroding"), (False, "incurred")]
        if not np.isnan(self.written).any():
            readings.remove((False, "eroding"))
        readings += [(True, "outstanding"), (True, "eroding")]
        if kind:
            readings = [(False, kind), (True, kind)]
        return [each for each in readings if movements in (None, each[0])]

    def _count_faults(
        self, reserves: dict[Reading, np.ndarray], usual: Reading
    ) -> tuple[dict[Reading, int], int]:
        """The absurd reserves under each reading, and the most claims that any shows as paid up."""
        history = self.rows.history
        is_nil = {
            reading: (np.abs(reserve[history.is_last]) <= CENTS) & self._has_paid
            for reading, reserve in reserves.items()
        }
        if self._has_entries and usual == PLAIN and not self.is_typed:
            is_closed = self.rows.is_closed
            is_nil[usual] &= is_closed is not None and is_closed[history.is_last]
        most = max(each.sum() for each in is_nil.values())
        faults = {r: self._faults(each) + most - is_nil[r].sum() for r, each in reserves.items()}
        if PLAIN in faults:
            faults[PLAIN] += ((self.written < 0) & ~history.ends_day).sum()
        return faults, most

    def _is_plain(self, kind: ReserveKind | None) -> bool:
        """The usual case, found quickly: balances that are seldom negative or equal to paid."""
        history = self.rows.history
        written = self.written
        if np.isnan(written).any() or (written < 0).sum() >= max(2, SELDOM * (written != 0).sum()):
            return False
        last = written[history.is_last]
        is_paid_up = [np.abs(last - history.totals(each)) <= CENTS for each in self.payments]
        return bool(kind) or (np.any(is_paid_up, axis=0) & (last != 0)).sum() <= (last == 0).sum()

    def _faults(self, reserve: np.ndarray) -> int:
        """Days that end with a negative reserve, or with any reserve on a closed claim."""
        is_closed = self.rows.is_closed
        is_held = False if is_closed is None else is_closed & (reserve > CENTS)
        return int((((reserve < -CENTS) | is_held) & self.rows.history.ends_day).sum())

    def _doubt(self, reserves: dict[Reading, np.ndarray], kind: ReserveKind | None) -> InputError:
        totals = "; ".join(
            f"{reserve[self.rows.history.is_last].sum():,.2f} with reserve_movements = "
            f"{str(movements).lower()}" + ("" if kind else f' and reserve_kind = "{own}"')
            for (movements, own), reserve in reserves.items()
        )
        kinds = list(dict.fromkeys(own for _, own in reserves))
        is_of_kind = len({movements for movements, _ in reserves}) == 1
        problem = (
            " or ".join(map(KINDS.__getitem__, kinds)) if is_of_kind else "balances or movements"
        )
        return InputError(
            f"{self.rows.table.source}, column {quoted(self.names)}: the reserves could be "
            f"{problem}, and the rows do not settle it. They come to {totals}. Set "
            f"reserve_movements{'' if kind else ' and reserve_kind'} in the config.",
            setting="reserve_kind" if is_of_kind else "reserve_movements",
            choices=kinds if is_of_kind else (True, False),
        )


def _are_balances(layout: Layout, given: Given) -> bool:
    """Lists hold balances, and so do entries whose lines were found by their ending at nil."""
    columns = layout.paying
    is_found = bool(columns["line"]) and not given.names(columns.section, "line")
    return layout.reserves_listed or (is_found and layout.has_entries("reserve"))


def _movements(
    readings: _Readings, amounts: Amounts, role: str, layout: Layout, given: Given
) -> bool | None:
    """Whether the amounts are movements, if the config, an identity or a header says so."""
    if given.states("reserve_movements"):
        return layout.reserve_movements
    if _are_balances(layout, given):
        return says(readings.names, "movement")
    if role in amounts.modes:
        return amounts.modes[role] == "movement"
    if says(readings.names, "movement") or says(readings.names, "cumulative"):
        return says(readings.names, "movement")
    is_balance = layout.accumulation is True or is_static(readings.rows, readings.written)
    return False if role == "incurred" and is_balance else None


def _check_closed_claims(rows: SortedRows, amounts: Amounts, reserve: np.ndarray) -> None:
    """On a closed claim, incurred is what was paid."""
    columns = amounts.columns
    is_last = rows.history.is_last
    if rows.is_closed is None:
        return
    held = reserve[is_last & rows.is_closed]
    count = (np.abs(held) > 2).sum()
    if count >= max(5, 2 * OFTEN * len(held)):
        raise InputError(
            f"{rows.table.source}: {quoted(columns['incurred'])} differs from "
            f"{quoted(columns['paid'])} on {count:,} of {len(held):,} closed claims, by "
            f"{held.sum():,.2f}, so they do not cover the same costs. Case reserves would be "
            f"{reserve[is_last].sum():,.2f}. Name the columns as paid and incurred under "
            f'[{columns.section}] in the config, or set incurred = "" to do without it.',
            setting=columns.section,
            choices=({"incurred": ""}, {"incurred": list(columns["incurred"])}),
        )
