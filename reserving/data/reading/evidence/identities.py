"""Finds the sums that hold among columns of amounts, on each row and from one row to the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import sampled

# How a column enters a sum across rows: as written, as its change since the claim's previous row,
# as its change within the year, or as it was written on the previous row.
View = Literal["written", "change", "year change", "before"]
# A sum holds if it misses on no more than this share of the rows.
MISSES = 0.01
# A sum that holds on fewer rows than this could be chance.
ENOUGH_ROWS = 3
# A sum is solved on a few rows and then checked on all. Any few rows may hold a slip.
ROWS_A_COLUMN, ATTEMPTS = 3, 3

# For a total and a column: the cost of adding it (1) and of deducting it (-1), where allowed.
Costs = Callable[[str, str], Mapping[int, float]]
Term = tuple[str, int, View]


@dataclass(frozen=True)
class Identity:
    """`total`, taken in `view`, is the sum of `terms`: each a column, its sign and its view."""

    total: str
    view: View
    terms: tuple[Term, ...]
    is_across_rows: bool

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _, _ in self.terms)

    @property
    def is_previous(self) -> bool:
        """Whether the total is a balance as it stood before each row."""
        return self.terms[0][2] == "before"

    def __str__(self) -> str:
        words = {"written": "", "change": "the change in ", "year change": "the change in "}
        is_plain = self.is_previous or not self.is_across_rows
        text = " ".join(
            f'{"+" if sign > 0 else "-"} {"" if is_plain else words[view]}"{name}"'
            for name, sign, view in self.terms
        ).removeprefix("+ ")
        if self.is_previous:
            return f"the balance of {text} before each row"
        if self.is_across_rows and self.view != "written":
            return f"the running total of {text}"
        return f"equal to {text}"


@dataclass
class Identities:
    """The identities of a table by their totals. A column that is no total is a base column."""

    by_total: dict[str, Identity] = field(default_factory=dict)

    def bases(self, name: str) -> dict[str, int]:
        """The base columns that a column is made of, with their signs."""
        if name not in self.by_total:
            return {name: 1}
        return {
            base: sign * inner
            for term, sign, _ in self.by_total[name].terms
            for base, inner in self.bases(term).items()
        }


def find_identities(
    rows: SortedRows, values: dict[str, np.ndarray], restarts: Mapping[str, int], costs: Costs
) -> Identities:
    """Explain each column in turn by those that are not yet explained, so that none is circular.

    Args:
        values: The columns, likely totals first.
        restarts: For year-to-date columns, the month in which they start again.
    """
    found = Identities()
    history, is_sampled = sampled(rows.history)
    is_later = ~history.is_first
    views: dict[tuple[str, View], np.ndarray] = {}
    for name, whole in values.items():
        column = whole[is_sampled]
        views[name, "written"] = column
        views[name, "before"] = history.before(np.nan_to_num(column))
        views[name, "change"] = history.own_amounts(column, True)
        if name in restarts:
            views[name, "year change"] = history.own_amounts(column, restarts[name])

    def own(name: str) -> tuple[View, ...]:
        return ("year change",) if name in restarts else ("change", "written")

    def search(
        total: str, view: View, taken: Callable[[str], tuple[View, ...]], across: bool
    ) -> None:
        # A column and its own parts cannot stand in the same sum.
        siblings = {
            n for each in found.by_total.values() if total in each.names for n in each.names
        }
        options = {
            (name, sign, seen): cost
            for name in values
            if name != total and name not in found.by_total
            for sign, cost in costs(total, name).items()
            for seen in taken(name)
            if name not in siblings or seen == "before"
        }
        is_used = ~np.isnan(views[total, view]) & (is_later if across else True)
        columns = [sign * np.nan_to_num(views[n, seen][is_used]) for n, sign, seen in options]
        terms = solve_sum(views[total, view][is_used], columns, options)
        if not terms or (across and {view, *(seen for _, _, seen in terms)} == {"written"}):
            return
        found.by_total[total] = Identity(total, view, terms, across)

    for total in values:
        search(total, "written", lambda _: ("written",), False)
    for taken in (own, lambda _: ("before",)):
        for total in values if is_later.any() else ():
            for view in own(total):
                if total not in found.by_total:
                    search(total, view, taken, True)
    return found


def holds(one: np.ndarray, two: np.ndarray) -> bool:
    """Whether two amounts agree, but for rounding and a few slips."""
    is_filled = (one != 0) | (two != 0)
    gap = np.abs(one - two)
    # Amounts shown in whole units may miss their total by a unit or two.
    is_whole = not (one % 1).any() and not (two % 1).any() and np.abs(one).mean() > 100
    return bool((gap > (2 if is_whole else CENTS)).sum() <= MISSES * is_filled.sum())


def solve_sum(
    total: np.ndarray, columns: list[np.ndarray], options: Mapping[Term, float]
) -> tuple[Term, ...]:
    """The cheapest choice of columns that adds up to a total, as an integer programme."""
    if not columns or np.count_nonzero(total) < ENOUGH_ROWS:
        return ()
    from scipy.optimize import Bounds, LinearConstraint, milp

    matrix, terms = np.column_stack(columns), list(options)
    names = np.array([name for name, _, _ in terms])
    once = LinearConstraint(np.unique(names)[:, None] == names, 0, 1)
    filled = [np.flatnonzero(column) for column in (total, *columns)]
    random = np.random.default_rng(0)
    for _ in range(ATTEMPTS):
        picked = [random.choice(each, ROWS_A_COLUMN) for each in filled if len(each)]
        few = np.unique(np.concatenate(picked))
        size = np.abs(np.column_stack([matrix[few], total[few]])).max(axis=1)
        # The margin is wider than rounding; the check on every row below is not.
        wanted, margin = total[few] / size, np.minimum(2 / size, 0.02) + 1e-6
        sums = LinearConstraint(matrix[few] / size[:, None], wanted - margin, wanted + margin)
        result = milp(
            list(options.values()),
            constraints=[sums, once],
            integrality=np.ones(len(terms)),
            bounds=Bounds(0, 1),
            options={"node_limit": 1_000},
        )
        if result.x is not None and holds(total, matrix @ result.x.round()):
            return tuple(term for term, x in zip(terms, result.x, strict=True) if x > 0.5)
    return ()
