"""Columns that split a claim into lines, such as coverages, each with balances of its own.

The header plays no part, but for a warning where the rows leave it open.
"""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from reserving.data.reading.build.entries import entry_kinds
from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.history import CENTS, History
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import OFTEN, SELDOM, sampled
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header, says
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import Columns, Layout

PART_OF_CLAIM = re.compile(
    r"(coverage|cover|claimant|feature|garantie|subclaim|suffix|headofdamage|exposure|peril"
    r"|reserveline|reserve|cost)(id|no|number|code|type|category)?"
)
VERSION = "version|revision|correction|scenario|^run|^load|timestamp"
# A claim has a few lines. More columns than this that vary within claims are not tried in pairs.
MOST_PAIRED = 8
# A column with more labels than this has no row of totals among them.
MOST_LINES = 20
# Fewer lines than this could end at nil by chance.
ENOUGH_LINES = 3
# If so many lines end at nil, and none otherwise, no other sign is needed.
MANY_LINES = 10


def may_name_lines(table: Table, columns: Columns) -> list[str]:
    """The columns that have no role but perhaps the type's, and that are not plainly amounts or
    versions of a row."""
    taken = columns.used - set(columns["transaction_type"])
    return [
        name
        for name in table.columns
        if name not in taken
        and not re.search(VERSION, key(name))
        and not (amount_header(name).is_amount and table.holds_numbers(name))
    ]


def repeating_labels(labels: list[str]) -> list[str]:
    """The labels of rows that may repeat the money of others: "Total", or "Net" beside "Gross"."""
    if not 1 < len(labels) <= MOST_LINES:
        return []
    repeating = {"total", "all", "subtotal", "claimtotal"}
    if "gross" in map(key, labels):
        repeating |= {"net", "ceded"}
    return [label for label in labels if key(label) in repeating]


def repeating_labels_in(table: Table, name: str) -> list[str]:
    return repeating_labels(table.distinct(name)[1][: MOST_LINES + 1].to_pylist())


def lines_in_snapshots(extract: Extract, names: list[str], balances: list[str]) -> tuple[str, ...]:
    """The columns that tell apart a claim's rows at one valuation, and again at the next.

    Args:
        extract: Without exact copies.
        balances: Columns that would have to differ between lines.
    """
    history, _ = sampled(History.of(extract.claim_id.codes, extract.dates))
    table = _sampled_table(extract.table, history)
    rows = pd.DataFrame({"claim": history.claim, "date": history.dates})
    counts = rows.groupby(["claim", "date"]).size()
    following = counts.groupby("claim").shift(-1)[counts > 1].dropna()
    amounts = pd.DataFrame(_codes(table, history, balances))
    is_repeated = pd.concat([rows, amounts], axis=1).duplicated()
    is_second = rows.duplicated()
    # A correction comes once, and a balance of the whole claim is the same on each of its rows.
    if not is_second.any() or (following > 1).mean() < 0.5 or is_repeated[is_second].mean() > 0.9:
        return ()
    labels = _codes(table, history, names)
    varying = _varying(table, labels, is_second.to_numpy())
    needed = counts.groupby("claim").max().sum()
    found = {}
    for some in [*combinations(varying, 1), *combinations(varying[:MOST_PAIRED], 2)]:
        keyed = rows.assign(**{f"line {turn}": labels[name] for turn, name in enumerate(some)})
        if not keyed.duplicated().any():
            found[some] = len(keyed.drop(columns="date").drop_duplicates())
    best = min(found, key=lambda some: (found[some], len(some)), default=())
    return best if best and found[best] <= (1 + OFTEN) * needed else ()


def _sampled_table(table: Table, history: History) -> Table:
    is_sampled = np.zeros(len(table), bool)
    is_sampled[history.order] = True
    return table.take(is_sampled)


def _codes(sample: Table, history: History, names: list[str]) -> dict[str, np.ndarray]:
    """By column of a sampled table: a code for each row's label, in the order of `history`."""
    place = np.argsort(np.argsort(history.order))
    return {name: sample.distinct(name)[0][place] for name in names}


def _varying(sample: Table, labels: dict[str, np.ndarray], is_step: np.ndarray) -> list[str]:
    """The columns whose label changes at any of these rows, and that mark no rows of totals."""
    changing = [name for name, codes in labels.items() if np.diff(codes)[is_step[1:]].any()]
    return [name for name in changing if not repeating_labels_in(sample, name)]


@dataclass(frozen=True)
class Lines:
    """What the rows show for and against some columns' naming lines.

    Attributes:
        ended, at_nil: The lines that held a reserve in a claim whose last row is nil on another
            line, and how many of them end at nil too. Had the balance been the whole claim's,
            they would end on what it was in mid-life.
        returns, nearer: The rows that return to a line, and how many of them are nearer that line's
            last balance than the previous row's.
    """

    names: tuple[str, ...]
    ended: int
    at_nil: int
    returns: int
    nearer: int

    @property
    def share_at_nil(self) -> float:
        return self.at_nil / self.ended if self.ended else 1.0

    @property
    def follow_their_own(self) -> bool:
        """Whether more balances are nearer their line's than chance gives, by three errors."""
        return self.nearer > self.returns / 2 + 1.5 * np.sqrt(self.returns)

    @property
    def is_sure(self) -> bool:
        end_at_nil = self.ended >= ENOUGH_LINES and self.share_at_nil >= 1 - OFTEN
        is_chance = self.nearer >= self.returns / 2 - np.sqrt(self.returns) / 2
        if self.ended >= MANY_LINES and self.at_nil == self.ended:
            return True
        return (end_at_nil and is_chance) or (self.follow_their_own and self.share_at_nil >= 0.5)

    def refines(self, other: "Lines") -> bool:
        """Whether these lines are more than the other's, and end at nil just as surely."""
        is_as_sure = self.is_sure and self.share_at_nil >= other.share_at_nil - SELDOM
        return is_as_sure and self.ended > other.ended + ENOUGH_LINES

    @property
    def is_likely(self) -> bool:
        is_named = all(PART_OF_CLAIM.fullmatch(key(name)) for name in self.names)
        is_possible = self.returns >= ENOUGH_LINES and self.nearer >= self.returns / 2
        often_at_nil = self.at_nil > self.ended / 2
        return self.is_sure or self.follow_their_own or often_at_nil or (is_named and is_possible)


def written_balances(rows: SortedRows, columns: Columns, layout: Layout) -> pd.DataFrame | None:
    """By row: the reserve or else incurred as its `balance`, NaN if it has none, and its `paid`."""
    paid = np.nan_to_num(rows.amounts(*columns["paid"], lenient=True))
    names = columns["case_reserve"] or columns["incurred"]
    if layout.has_entries("reserve"):
        kinds = entry_kinds(rows.table, columns["transaction_type"][0], layout.transaction_types)
        is_entry = kinds[rows.history.order] == "reserve"
        balance = np.where(is_entry, paid, np.nan)
        paid = np.where(is_entry, 0, paid)
    elif names and not says(names, "movement"):
        balance = rows.amounts(*names, lenient=True)
    else:
        return None
    return pd.DataFrame({"balance": balance, "paid": paid}, copy=False)


def find_lines(rows: SortedRows, columns: Columns, layout: Layout) -> Lines | None:
    """The columns that most surely name lines among transactions, if any are likely to."""
    entry = ("lines", *columns.roles.items(), *layout.transaction_types.items())
    if entry not in rows.cache:
        names = may_name_lines(rows.table, columns)
        written = written_balances(rows, columns, layout) if names else None
        is_incurred = not columns["case_reserve"] and not layout.has_entries("reserve")
        types = columns["transaction_type"] if layout.has_entries("reserve") else ()
        names = [name for name in names if name in types or name not in columns.used]
        is_history = layout.contents(columns.section) == "reserves" and not layout.reserves_listed
        if rows.is_valued and not is_history:
            names = [name for name in names if _differs_at_one_date(rows, name)]
        is_possible = written is not None and not layout.reserve_movements
        rows.cache[entry] = (
            _best_lines(rows, names, types, written, is_incurred) if is_possible else None
        )
    return rows.cache[entry]


def _differs_at_one_date(rows: SortedRows, name: str) -> bool:
    """In snapshots, lines stand side by side. An attribute, such as the adjuster, only changes."""
    is_second = rows.history.is_same_day
    if not is_second.any():
        return False
    codes = rows.table.distinct(name)[0][rows.history.order]
    return bool((is_second & (codes != np.roll(codes, 1))).sum() >= ENOUGH_LINES)


def _best_lines(
    rows: SortedRows,
    names: list[str],
    types: tuple[str, ...],
    written: pd.DataFrame,
    is_incurred: bool,
) -> Lines | None:
    history, is_sampled = sampled(rows.history)
    table = _sampled_table(rows.table.without(set(rows.table.columns) - set(names)), history)
    labels = _codes(table, history, names)
    varying = _varying(table, labels, ~history.is_first)
    sample = written[is_sampled].assign(claim=history.claim)
    if (sample["balance"] < 0).sum() > SELDOM * (sample["balance"].fillna(0) != 0).sum():
        return None

    def weigh(*some: str) -> Lines | None:
        codes = np.unique(np.column_stack([labels[n] for n in some]), axis=0, return_inverse=True)
        own = sample.assign(line=codes[1].ravel())
        # Where the type names the line, as "Expense Reserve" does, only reserve entries tell.
        return _weigh(some, own.dropna() if set(some) & set(types) else own, is_incurred)

    likely = [each for each in map(weigh, varying) if each and each.is_likely]
    best = max(likely, key=lambda each: (each.is_sure, each.share_at_nil), default=None)
    if best is None or not best.is_sure:
        return best
    # Each claimant may have several coverages.
    for name in varying[:MOST_PAIRED]:
        finer = weigh(*dict.fromkeys((*best.names, name)))
        if finer is not None and finer.refines(best):
            best = finer
    return best


def _weigh(names: tuple[str, ...], rows: pd.DataFrame, is_incurred: bool) -> Lines | None:
    """None if the rows rule it out. `rows` has `claim`, `line`, `balance` and `paid`."""
    # A label that is never paid on, beside others that are, is a type of transaction.
    by_label = rows.assign(pays=rows["paid"] != 0).groupby("line")["pays"].agg(["sum", "size"])
    is_type = (by_label["sum"] == 0) & (by_label["size"] > OFTEN / 2 * len(rows))
    if is_type.any() and by_label["sum"].any():
        return None
    rows = rows.assign(held=rows["balance"])
    if is_incurred:
        rows["held"] -= rows.groupby(["claim", "line"])["paid"].cumsum()
    rows = rows.dropna().assign(holds=lambda each: each["held"].abs() > CENTS)
    # A label that never holds a reserve, as on a fee paid after closing, shows nothing.
    rows = rows[rows.groupby(["claim", "line"])["holds"].transform("any")]
    by_line = rows.groupby(["claim", "line"])
    before = rows.groupby("claim")[["line", "balance"]].shift()
    own_before = by_line["balance"].shift()
    is_switch = before["line"].notna() & (before["line"] != rows["line"])
    is_switch &= (before["balance"] != 0) & (rows["balance"] != 0)
    # The whole claim's balance goes on from the row before, whichever line that was on.
    step = rows["balance"] - before["balance"]
    goes_on = (step.abs() <= CENTS) | ((step + rows["paid"]).abs() <= CENTS)
    turned = rows["holds"].astype(int) - by_line["holds"].shift(fill_value=False).astype(int)
    overlaps = turned.groupby(rows["claim"]).cumsum() > 1
    if not overlaps.any() or goes_on[is_switch].mean() > OFTEN:
        return None
    is_return = is_switch & (own_before > 0)
    is_nearer = (rows["balance"] - own_before).abs() < step.abs()
    last = rows.groupby("claim")[["line", "holds"]].transform("last")
    is_end = by_line.cumcount(ascending=False) == 0
    is_end &= ~last["holds"] & (last["line"] != rows["line"])
    # A claim that closes and reopens under another label also ends each at nil, but in turn.
    is_end &= overlaps.groupby(rows["claim"]).transform("any")
    return Lines(
        names,
        ended=int(is_end.sum()),
        at_nil=int((is_end & ~rows["holds"]).sum()),
        returns=int(is_return.sum()),
        nearer=int((is_return & is_nearer).sum()),
    )
