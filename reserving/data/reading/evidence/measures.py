"""What each column of amounts is: the header proposes, and the identities among them decide."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import (
    NEARLY_ALL,
    OFTEN,
    SELDOM,
    first_month_of_year,
    is_cumulative,
    is_reserve,
    restart_month,
    steps,
)
from reserving.data.reading.evidence.identities import (
    Identities,
    Identity,
    Term,
    find_identities,
    solve_sum,
)
from reserving.data.reading.headers.amounts import (
    CEDED,
    EXPECTED_RECOVERY,
    NOT_PAID,
    PARTS,
    UNKNOWN,
    AmountHeader,
)

# How an amount relates to time. A case reserve's balance counts as cumulative.
Mode = Literal["cumulative", "movement", "year to date", "previous"]
MODES: tuple[Mode, ...] = ("previous", "year to date", "cumulative", "movement")
MODE_OF_VIEW: dict[str, Mode] = {
    "written": "movement",
    "change": "cumulative",
    "year change": "year to date",
}
MAIN_PARTS = {"indemnity", "injury", "building"}
DEDUCTIONS = ("recoveries", EXPECTED_RECOVERY, *CEDED.values())


@dataclass(eq=False)
class Measures:
    """The amounts of a table, by the names of their columns.

    Attributes:
        values: In the order of `rows`.
        measure: A role for amounts, or what else the column holds.
        proven: The modes that identities show.
        settled: Columns whose measure is not in doubt: by a plain header, or by an identity.
        closed_sums: Columns that add up to incurred on closed claims.
    """

    rows: SortedRows
    headers: dict[str, AmountHeader]
    values: dict[str, np.ndarray]
    identities: Identities = field(default_factory=Identities)
    measure: dict[str, str] = field(default_factory=dict)
    proven: dict[str, Mode] = field(default_factory=dict)
    settled: set[str] = field(default_factory=set)
    closed_sums: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.measure = {name: header.measure for name, header in self.headers.items()}
        self.settled = {n for n, h in self.headers.items() if h.is_amount and not h.is_vague}
        filled = sorted(filter(self.size.get, self.values), key=self._likely_total)
        self.identities = find_identities(
            self.rows, {name: self.values[name] for name in filled}, self.restarts, self._costs
        )
        sums = list(self.identities.by_total.values())
        for identity in sums:
            self._prove_modes(identity)
        for identity in sums:
            self._settle_parts(identity.total)
        for identity in reversed(sums):
            self._prove_mode_of_total(identity)
            self._settle_total(identity.total)
            self._prove_paid_to_date(identity)
        self._settle_by_closed_claims()

    @cached_property
    def size(self) -> dict[str, float]:
        return {name: float(np.nansum(np.abs(each))) for name, each in self.values.items()}

    @cached_property
    def restarts(self) -> dict[str, int]:
        found = {}
        for name, values in self.values.items():
            if self.headers[name].measure == "case_reserve":
                continue
            if "year to date" in self.headers[name].says:
                found[name] = first_month_of_year(self.rows, values)
            elif month := restart_month(self.rows, values):
                found[name] = month
        return found

    def mode(self, name: str) -> Mode | None:
        stated = (mode for mode in MODES if mode in self.headers[name].says)
        if name in self.restarts and "previous" not in self.headers[name].says:
            return self.proven.get(name, "year to date")
        return self.proven.get(name) or next(stated, None)

    def bases(self, *names: str) -> set[str]:
        return {base for name in names for base in self.identities.bases(name)}

    def filled_bases(self, *names: str) -> set[str]:
        return {base for base in self.bases(*names) if self.size[base]}

    def is_in_total(self, name: str, such: Callable[[str], bool] = bool) -> bool:
        """Whether a column is part of a total whose meaning is settled."""
        return (name in self.closed_sums and such is bool) or any(
            total != name and total in self.settled and self.bases(name) <= self.bases(total)
            for total, identity in self.identities.by_total.items()
            if len(identity.terms) > 1 and self.measure[total] != NOT_PAID and such(total)
        )

    def is_grand_total(self, name: str) -> bool:
        """Whether a header says that it covers all of a claim's costs."""
        return "total" in self.headers[name].says and not self.headers[name].parts

    def is_net(self, name: str) -> bool:
        is_ceded = [self.measure[base] in CEDED.values() for base in self.bases(name)]
        return "net" in self.headers[name].says or (any(is_ceded) and not all(is_ceded))

    def is_balance(self, name: str) -> bool:
        """Whether a column holds amounts to date or outstanding, as far as can be told."""
        rows = self.rows
        values = self.values[name]
        measure = self.measure[name]
        if mode := self.mode(name):
            return mode in ("cumulative", "previous")
        if measure in ("case_reserve", "incurred") or (not measure and is_reserve(rows, values)):
            return self._is_seldom_negative(name)
        shown = is_cumulative(rows, values)
        return rows.is_valued and not steps(rows, values).falls if shown is None else shown

    def total(self, *names: str) -> float:
        """What columns come to: the claims' last balances, or the sum of their movements."""
        history = self.rows.history
        total = 0.0
        has_previous = any(self.mode(name) == "previous" for name in names)
        for name in names:
            if has_previous or self.is_balance(name):
                total += history.carried(self.values[name])[history.is_last].sum()
            elif name in self.restarts:
                total += history.own_amounts(self.values[name], self.restarts[name]).sum()
            else:
                total += np.nansum(self.values[name])
        return float(total)

    def heads(self, name: str) -> frozenset[str]:
        return self.headers[name].heads

    def is_outside(self, part: str, whole: str) -> bool:
        """A whole cannot be nothing where its part is something."""
        has_part = np.nan_to_num(self.values[part]) != 0
        is_missed = np.nan_to_num(self.values[whole])[has_part] == 0
        return bool(is_missed.sum() > SELDOM * has_part.sum())

    def _is_seldom_negative(self, name: str) -> bool:
        values = np.nan_to_num(self.values[name])
        return bool((values < 0).sum() <= SELDOM * np.count_nonzero(values))

    def _likely_total(self, name: str) -> tuple[bool, bool, float, bool, bool]:
        header = self.headers[name]
        is_incurred = header.measure == "incurred"
        # Of two copies, the one under the plainer header is kept as the base.
        return (
            not is_incurred,
            is_incurred and bool(header.parts),
            -round(self.size[name], 2),
            name in self.settled,
            "total" not in header.says,
        )

    def _costs(self, total: str, name: str) -> dict[int, float]:
        """The signs with which a column may enter a total. Plain headers are tried first."""
        whole = self.headers[total]
        part = self.headers[name]
        if whole.parts and part.parts and whole.measure != "recoveries":
            within = whole.parts.union(*(PARTS[each] for each in whole.parts))
            # "Loss" is the indemnity itself, unless another column is.
            if whole.parts == {"loss"} and not any(
                h.parts & MAIN_PARTS for h in self.headers.values()
            ):
                within = whole.parts
            if not part.parts <= within and part.measure != "recoveries":
                return {}
        is_unpaid = part.measure in ("case_reserve", "incurred", EXPECTED_RECOVERY)
        if whole.measure == "paid" and not whole.is_vague and is_unpaid:
            return {}
        if part.measure in DEDUCTIONS and whole.measure not in DEDUCTIONS:
            return {-self._sign(name): 1.0}
        if whole.measure in DEDUCTIONS and part.measure not in (*DEDUCTIONS, UNKNOWN):
            return {}
        if part.measure == UNKNOWN and whole.measure in ("paid", "incurred"):
            return {1: 1.5, -1: 2.0}
        return {1: 1.0 if part.is_amount else 1.5}

    def _sign(self, name: str) -> int:
        return -1 if np.nansum(self.values[name]) < 0 else 1

    def _prove_modes(self, identity: Identity) -> None:
        if identity.is_previous:
            self.proven[identity.total] = "previous"
            mode: Mode = "movement" if identity.view == "change" else "cumulative"
            self.proven |= dict.fromkeys(identity.names, mode)
        elif len({identity.view, *(view for _, _, view in identity.terms)}) > 1:
            self.proven[identity.total] = MODE_OF_VIEW[identity.view]
            self.proven |= {name: MODE_OF_VIEW[view] for name, _, view in identity.terms}

    def _settle_parts(self, total: str) -> None:
        """The parts of paid are paid. Those of incurred are paid or reserve, as they behave."""
        bases = self.identities.bases(total)
        unsettled = [name for name, sign in bases.items() if self._is_open_part(name, sign)]
        known = {self.measure[name] for name in bases if name not in unsettled}
        if self.measure[total] == "case_reserve" and "paid" in known:
            self.measure[total] = "incurred"
        found = self._measures_of_parts(total, unsettled, known)
        found = {name: measure for name, measure in found.items() if measure}
        self.measure |= found
        self.settled |= set(found)

    def _is_open_part(self, name: str, sign: int) -> bool:
        """Whether a total may settle what one of its parts is."""
        if name in self.settled or self.measure[name] in (NOT_PAID, *DEDUCTIONS):
            return False
        return (sign > 0 and self._sign(name) > 0) or is_reserve(self.rows, self.values[name])

    def _measures_of_parts(self, total: str, parts: list[str], known: set[str]) -> dict[str, str]:
        """What a total shows of its unsettled parts, given the measures of the others."""
        measure = self.measure[total]
        if measure == NOT_PAID:
            return {}
        if total in self.settled and measure != "incurred":
            return {} if self._holds_its_net(total) else dict.fromkeys(parts, measure)
        if measure == "incurred" and "incurred" in known:
            return dict.fromkeys(parts, "incurred") if known == {"incurred"} else {}
        found = {name: self._by_behaviour(name, self.bases(total)) for name in parts}
        seen = known | set(found.values())
        is_incurred = {"paid", "case_reserve"} <= seen or total in self.settled
        is_paid = measure == "paid" and seen <= {"paid", "recoveries"}
        return found if is_incurred or is_paid else {}

    def _holds_its_net(self, total: str) -> bool:
        """What lies between gross and net may be recovered, ceded or never paid."""
        whole = self.headers[total]
        parts = (self.headers[name] for name in self.bases(total))
        has_net = any("net" in part.says and part.parts == whole.parts for part in parts)
        return has_net and "net" not in whole.says

    def _settle_by_closed_claims(self) -> None:
        """On closed claims, whatever adds up to incurred is paid."""
        totals = [n for n in self.settled if self.measure[n] == "incurred" and self.bases(n) == {n}]
        parts = [
            n for n in self.values if self.measure[n] in ("paid", UNKNOWN) and self.bases(n) == {n}
        ]
        if self.rows.is_closed is None or not set(parts) - self.settled:
            return
        history = self.rows.history
        is_final = self.rows.is_closed[history.is_last]

        def final(name: str) -> np.ndarray:
            values = self.values[name]
            if self.is_balance(name):
                return history.carried(values)[history.is_last][is_final]
            return history.totals(np.nan_to_num(values))[is_final]

        for total in sorted(totals):
            options: dict[Term, float] = {(name, 1, "written"): 1.0 for name in parts}
            found = [term[0] for term in solve_sum(final(total), list(map(final, parts)), options)]
            # One column that equals incurred there may be another incurred.
            if self.settled & set(found):
                self.measure |= dict.fromkeys(found, "paid")
                self.settled |= set(found)
                self.closed_sums |= set(found) if len(found) > 1 else set()

    def _by_behaviour(self, name: str, bases: set[str]) -> str:
        """Whether a part of incurred is paid or a case reserve, if the rows show it."""
        rows = self.rows
        header = self.headers[name]
        values = np.nan_to_num(self.values[name])
        if header.measure and not header.is_vague:
            return header.measure
        history = rows.history
        mode = self.mode(name)
        if mode in ("previous", "year to date"):
            return "paid" if self._is_seldom_negative(name) else UNKNOWN
        if mode == "movement":
            is_nil = np.abs(history.totals(values)) <= CENTS
            if is_nil[history.totals(np.abs(values)) > 0].mean() >= OFTEN:
                return "case_reserve"
        elif is_reserve(rows, values):
            return "case_reserve"
        # A part's own incurred is estimated from the start, while nothing is paid yet.
        paid = [self.values[each] for each in bases if self.headers[each].measure == "paid"]
        is_unpaid = history.is_first & (np.nansum(paid, axis=0) == 0 if paid else True)
        is_holder = history.spread(history.totals(np.abs(values)) > 0)
        early = values[is_unpaid & is_holder] != 0
        if len(early) and early.mean() >= NEARLY_ALL:
            return UNKNOWN
        count, falls, _ = steps(rows, values)
        if history.is_first.all() and rows.is_closed is not None:
            return "paid" if values[rows.is_closed].any() else UNKNOWN
        if mode == "movement" or (count and falls <= 2 * SELDOM * count):
            return "paid" if (values < 0).sum() <= OFTEN * np.count_nonzero(values) else UNKNOWN
        return UNKNOWN

    def _prove_mode_of_total(self, identity: Identity) -> None:
        if identity.is_across_rows:
            return
        modes = {self.mode(name) for name in identity.names}
        if "previous" in modes and len(modes) > 1:
            self.proven[identity.total] = "cumulative"
        elif len(modes) == 1 and not self.mode(identity.total):
            for name in self.proven.keys() & identity.names:
                self.proven[identity.total] = self.proven[name]

    def _settle_total(self, total: str) -> None:
        """A total under an unclear header is what its parts are."""
        header = self.headers[total]
        bases = self.bases(total)
        has_deductible = any("deductible" in self.headers[name].says for name in bases)
        may_be_billed = header.measure == "paid" and (header.is_vague or "gross" in header.says)
        if has_deductible and may_be_billed:
            self.measure[total] = NOT_PAID
        elif total not in self.settled and header.measure != NOT_PAID:
            parts = {self.measure[name] for name in bases}
            parts = parts - set(DEDUCTIONS) or parts
            if UNKNOWN not in parts and NOT_PAID not in parts:
                self.measure[total] = parts.pop() if len(parts) == 1 else "incurred"
                if bases <= self.settled:
                    self.settled.add(total)

    def _prove_paid_to_date(self, identity: Identity) -> None:
        """Within incurred, beside a reserve that is a balance, paid is one too."""
        if self.measure[identity.total] != "incurred" or identity.is_across_rows:
            return
        reserves = [n for n in self.bases(identity.total) if self.measure[n] == "case_reserve"]
        is_held = any(steps(self.rows, self.values[name]).falls for name in reserves)
        if is_held and all(map(self._is_seldom_negative, reserves)):
            paid = [name for name in identity.names if self.measure[name] == "paid"]
            if not any(map(self.mode, paid)):
                self.proven |= dict.fromkeys(paid, "cumulative")


def measure_amounts(rows: SortedRows, headers: dict[str, AmountHeader]) -> Measures:
    """The measures of these columns, worked out once for the same rows and headers."""
    entry = ("measures", *headers.values(), rows.status is None)
    if entry not in rows.cache:
        values = {name: rows.amounts(name, lenient=True) for name in headers}
        # The cache must not hold itself, or its memory would wait for the garbage collector.
        rows.cache[entry] = Measures(replace(rows, cache={}), headers, values)
    return rows.cache[entry]
