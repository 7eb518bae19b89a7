"""The case reserve after each row: from balances or movements, of itself or of incurred."""

from dataclasses import dataclass

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.amount_headers import says
from reserving.data.reading.behaviour import OFTEN, SELDOM, SortedRows
from reserving.data.reading.columns import Columns
from reserving.data.reading.headers import key
from reserving.data.reading.history import CENTS, tidy
from reserving.data.reading.identities import holds
from reserving.data.reading.record import Record, quoted
from reserving.data.reading.settings import ClaimSettings
from reserving.errors import InputError

# One reading is preferred to another if it leaves this many times fewer absurd reserves.
FAR_FEWER = 4
# Incurred may miss paid plus case reserves by this share of itself without stopping the reading.
MATERIAL = 0.005
KINDS = {
    "outstanding": "what is outstanding",
    "eroding": "an amount that payments use up",
    "incurred": "incurred, which includes paid",
}
# Whether the amounts are movements, and which of `KINDS` they are.
Reading = tuple[bool, str]


@dataclass(frozen=True, eq=False)
class Reserves:
    """Reads the case reserves of sorted rows.

    Attributes:
        payments: Each row's payment before recoveries, and after them.
        is_typed: Whether one column holds payments and reserves, told apart by a type.
    """

    rows: SortedRows
    columns: Columns
    settings: ClaimSettings
    record: Record
    payments: list[np.ndarray]
    is_typed: bool

    def read(self, stated: np.ndarray | None, *, is_cumulative: bool) -> np.ndarray | None:
        """The reserve from its own amounts, else from incurred; None if there are neither."""
        rows, history, columns = self.rows, self.rows.history, self.columns
        role = "case_reserve" if stated is not None and not np.isnan(stated).all() else "incurred"
        written = (
            stated if stated is not None and role != "incurred" else rows.amounts(*columns[role])
        )
        if np.isnan(written).all():
            return None
        names, moves = columns[role] or columns["paid"], self.settings.reserve_movements
        if moves is None and role in columns.modes:
            moves = columns.modes[role] == "movement"
        if moves is None and (says(names, "movement") or says(names, "cumulative")):
            moves = says(names, "movement")
        if moves is None and role == "incurred" and (is_cumulative or rows.is_static(written)):
            moves = False
        kind: str | None = "incurred" if role == "incurred" else self.settings.reserve_kind
        if kind is None and columns.is_incurred_explained:
            kind = "outstanding"
        moves, kind = self._choose(written, names, moves, kind)
        self.record.settings["reserve_movements"] = moves
        if role == "case_reserve" and kind != "outstanding":
            self.record.settings["reserve_kind"] = kind
            source = "The reserve entries were" if self.is_typed else f"{quoted(names)} was"
            self.record.note("reserves", f"{source} read as {KINDS[kind]}.")
        reserve, is_gap = self._reading(written, (moves, kind)), np.isnan(written)
        if not moves and is_gap.any():
            if rows.is_closed is not None:
                if kind == "outstanding":
                    released = np.where(rows.is_closed, 0, np.nan)
                    reserve = history.carried(np.where(is_gap, released, reserve))
                reserve = np.where(is_gap & rows.is_closed, 0, reserve)
                is_gap &= ~rows.is_closed
            if not self.is_typed and kind != "eroding":
                message = "the amount is missing; the one before stands."
                name, is_gap = columns.one(role), history.unsorted(is_gap)
                self.record.warn_of_rows("missing_values", rows.table, name, is_gap, message)
        if role == "incurred" and not rows.is_static(history.carried(written)):
            self._check_closed(reserve)
        return reserve

    def _reading(self, written: np.ndarray, reading: Reading) -> np.ndarray:
        history, (moves, kind) = self.rows.history, reading
        total = history.running(np.nan_to_num(written)) if moves else history.carried(written)
        if kind == "outstanding":
            return tidy(total) if moves else total
        paid = list(map(history.running, self.payments))
        if kind == "eroding" and not moves:
            # Only what was paid since the balance was last set comes off it.
            paid = [each - each[history.last_given(~np.isnan(written))] for each in paid]
        # Incurred may be gross or net of recoveries.
        return min((tidy(total - each) for each in paid), key=self._faults)

    def _choose(
        self, written: np.ndarray, names: tuple[str, ...], moves: bool | None, kind: str | None
    ) -> Reading:
        """The reading that leaves far fewer absurd reserves than any other.

        A reserve is absurd if it is negative or held on a closed claim, or if it stands on a claim
        that another reading shows as exactly paid up.
        """
        history = self.rows.history
        usual = (bool(moves), kind or "outstanding")
        is_presumed = moves is not None or not (self.is_typed or kind == "incurred")
        # Where no row has both a payment and a reserve, a reserve of 0 may only mean "no entry".
        has_entries = (
            "casereserve" not in map(key, names) and not (written * self.payments[0]).any()
        )
        is_plain = is_presumed and not moves and not has_entries and self._is_plain(written, kind)
        if is_plain or (moves is not None and kind):
            return usual
        # A balance stated on every row cannot erode. Movements that erode are those of incurred.
        balances = [name for name in KINDS if name != "eroding" or np.isnan(written).any()]
        kinds = {False: balances, True: ["outstanding", "eroding"]}
        readings = {
            (each, name): self._reading(written, (each, name))
            for each in ((False, True) if moves is None else (moves,))
            for name in ([kind] if kind else kinds[each])
        }
        has_paid = history.totals(self.payments[0]) > 0
        is_nil = {
            r: (np.abs(each[history.is_last]) <= CENTS) & has_paid for r, each in readings.items()
        }
        if has_entries and usual == (False, "outstanding") and not self.is_typed:
            is_nil[usual] &= (
                self.rows.is_closed is not None and self.rows.is_closed[history.is_last]
            )
        most = max(each.sum() for each in is_nil.values())
        faults = {r: self._faults(each) + most - is_nil[r].sum() for r, each in readings.items()}
        if (False, "outstanding") in faults:
            faults[False, "outstanding"] += ((written < 0) & ~history.ends_day).sum()
        best = min(readings, key=lambda reading: faults[reading])
        if is_presumed and faults[usual] < max(
            2, FAR_FEWER * faults[best] + 1, SELDOM * has_paid.sum()
        ):
            return usual
        rivals = [
            reading
            for reading, reserve in readings.items()
            if faults[reading] <= FAR_FEWER * faults[best]
            and not np.allclose(reserve[history.ends_day], readings[best][history.ends_day])
            # Erosion is not suspected for the mere lack of a claim that has been paid up.
            and (most or reading[1] == best[1])
        ]
        if not rivals:
            return best
        totals = "; ".join(
            f"{readings[each][history.is_last].sum():,.2f} with reserve_movements = "
            f"{str(each[0]).lower()}" + ("" if kind else f' and reserve_kind = "{each[1]}"')
            for each in (best, *rivals)
        )
        raise InputError(
            f"{self.rows.table.source}, column {quoted(names)}: the reserves could be balances or "
            f"movements, and the rows do not settle it. They come to {totals}. Set "
            f"reserve_movements{'' if kind else ' and reserve_kind'} in the config."
        )

    def _is_plain(self, written: np.ndarray, kind: str | None) -> bool:
        """The usual case, found quickly: balances that are seldom negative or equal to paid."""
        history, last = self.rows.history, written[self.rows.history.is_last]
        if np.isnan(written).any() or (written < 0).sum() >= max(2, SELDOM * (written != 0).sum()):
            return False
        is_paid_up = [
            (np.abs(last - history.totals(each)) <= CENTS) & (last != 0) for each in self.payments
        ]
        return bool(kind) or np.any(is_paid_up, axis=0).sum() <= (last == 0).sum()

    def _faults(self, reserve: np.ndarray) -> int:
        """Days that end with a negative reserve, or with any reserve on a closed claim."""
        is_closed = self.rows.is_closed
        is_held = False if is_closed is None else is_closed & (reserve > CENTS)
        return int((((reserve < -CENTS) | is_held) & self.rows.history.ends_day).sum())

    def _check_closed(self, reserve: np.ndarray) -> None:
        """On a closed claim, incurred is what was paid."""
        rows, columns, is_last = self.rows, self.columns, self.rows.history.is_last
        if rows.is_closed is None or "incurred" in columns.given:
            return
        held = reserve[is_last & rows.is_closed]
        if (count := (np.abs(held) > 2).sum()) >= max(5, 2 * OFTEN * len(held)):
            raise InputError(
                f"{rows.table.source}: {quoted(columns['incurred'])} differs from "
                f"{quoted(columns['paid'])} on {count:,} of {len(held):,} closed claims, by "
                f"{held.sum():,.2f}, so they do not cover the same costs. Case reserves would be "
                f"{reserve[is_last].sum():,.2f}. Name the columns as paid and incurred under "
                f'[{columns.section}] in the config, or set incurred = "" to do without it.'
            )

    def opening_paid(self, reserve: np.ndarray, *, is_cumulative: bool) -> np.ndarray | None:
        """Check that incurred is paid plus the reserve, where the table has all three.

        Returns:
            By row, what was paid before the first snapshot, if only incurred shows it.
        """
        rows, history, columns = self.rows, self.rows.history, self.columns
        names = columns["incurred"]
        written = rows.amounts(*names, lenient=True)
        is_net = {says(columns[role], "net") for role in ("paid", "case_reserve", "incurred")}
        is_idle = not np.nan_to_num(written).any() or rows.is_static(written)
        if (
            is_idle
            or self.settings.basis == "net"
            or (len(is_net) > 1 and says(rows.table.columns, "ceded"))
        ):
            return None
        levels = (history.carried(written), history.running(np.nan_to_num(written)))
        pairs = [
            (level[history.ends_day], (history.running(each) + reserve)[history.ends_day])
            for level in levels
            for each in self.payments
        ]
        stated, added = min(pairs, key=lambda pair: np.abs(pair[0] - pair[1]).sum())
        gap = np.zeros(len(written))
        gap[history.ends_day] = tidy(stated - added)
        total = float(gap[history.is_last].sum())
        if rows.is_valued and not is_cumulative and history.ends_day.all():
            opening = np.where(history.dates == history.dates.min(), gap, 0)
            if (
                total > CENTS
                and not holds(stated, added)
                and holds(stated, added + history.running(opening))
            ):
                return opening
        is_broken = (
            np.abs(gap[history.is_last]).sum()
            > MATERIAL * np.abs(stated[history.is_last[history.ends_day]]).sum()
        )
        if not is_broken and holds(stated, added):
            return None
        paid, held = self.payments[-1].sum(), reserve[history.is_last].sum()
        message = (
            f"{rows.table.place(names[0], history.unsorted(np.abs(gap) > CENTS))}: incurred is not "
            f"paid plus the case reserve. Paid is {paid:,.2f} from {quoted(columns['paid'])} and "
            f"case reserves are {held:,.2f}; incurred makes paid {paid + total:,.2f}, or case "
            f"reserves {held + total:,.2f}. List the columns to add up as paid and case_reserve "
            f'under [{columns.section}] in the config, or set incurred = "" there to pass over it.'
        )
        is_decided = columns.is_incurred_explained or {"paid", "case_reserve"} <= columns.given
        if is_broken and not is_decided and not {"paid", "incurred"} <= columns.given:
            raise InputError(message)
        self.record.findings.append(Finding("control_total", message, amount=total))
        return None
