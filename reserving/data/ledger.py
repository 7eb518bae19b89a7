"""The checked ledger: what every reader returns and everything else starts from."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from reserving.errors import InputError, ReservingWarning

DATES = ("accident_date", "report_date", "transaction_date")
CONTRACT = ("claim_id", *DATES, "paid", "case_reserve", "status")
# An amount under this is rounding error.
HALF_CENT = 0.005
# The segment of a claim that has no value in the column of segments.
MISSING = "(missing)"


@dataclass(frozen=True)
class Finding:
    """Something about the data or the model that the actuary should know."""

    check: str
    message: str
    level: Literal["note", "warning"] = "warning"
    count: int | None = None
    amount: float | None = None
    sample: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Ledger:
    """Claim transactions, checked and in a fixed order.

    Attributes:
        transactions: One row per transaction, on a RangeIndex, sorted by claim id, then date,
            then the order of the input. `claim_id` is a Categorical of text whose categories
            are sorted and all used. The three dates are `datetime64[s]` at midnight. `paid` and
            the optional `case_reserve` are finite floats. The optional `status` is a Categorical
            of ("closed", "open"), in that order, never missing. Every other column is an
            attribute: a float, or a Categorical of text with sorted categories.
        source: Where the claims came from, for messages. It never holds a password.
        digests: SHA-256 of each input, by name.
        history_start: Where history starts in mid-life, the date of the opening balances.
            Amounts dated on it count as paid to date, but as no period's payments.
        snapshot_months: For loss runs, the months between snapshots.
        findings: What the reader noticed.
        accident_months: Where accidents come by period, the months in one; 0 for dates.
        kept: Attributes that the config keeps, whatever the screening finds.
        categories: Attributes that stay categories even if their labels are numbers.
        settings: The layout that the source was read by, as the keys of a config.
        bridge: Item, rows and amount, from the input's totals to those of `transactions`.
        money_columns: Each column of money in the input and what became of it, unless there are
            none but paid and the case reserve.
        imputes_accident_dates: Whether the panel places each accident within its period.
        key_columns: Attributes that are parts of the claim's key, and so no features.
        has_reserve_history: False where the case reserves are known at one date alone. They are
            then nil on every earlier row, and no model may learn from them.
        other_totals: What could explain a missed control total: the total that it would move (or
            nothing, for either), what it is, and its amount.
    """

    transactions: pd.DataFrame
    source: str = "claims"
    digests: dict[str, str] = field(default_factory=dict)
    history_start: pd.Timestamp | None = None
    snapshot_months: int | None = None
    findings: tuple[Finding, ...] = ()
    accident_months: int = 0
    kept: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    bridge: tuple[tuple[str, int, float], ...] = ()
    money_columns: tuple[tuple[str, str], ...] = ()
    imputes_accident_dates: bool = False
    key_columns: tuple[str, ...] = ()
    has_reserve_history: bool = True
    other_totals: tuple[tuple[str, str, float], ...] = ()

    @property
    def attributes(self) -> tuple[str, ...]:
        return tuple(name for name in self.transactions if name not in CONTRACT)

    @property
    def has_case_reserves(self) -> bool:
        return "case_reserve" in self.transactions

    @property
    def is_last(self) -> np.ndarray:
        """By row: whether it is its claim's last."""
        claim = self.transactions["claim_id"].cat.codes.to_numpy()
        return np.append(claim[1:] != claim[:-1], True)

    @property
    def paid_to_date(self) -> float:
        return float(self.transactions["paid"].sum())

    @property
    def case_reserves(self) -> float | None:
        """The sum of the claims' last balances, if there are any."""
        if not self.has_case_reserves:
            return None
        return float(self.transactions["case_reserve"].to_numpy()[self.is_last].sum())

    def cut(self, as_of: pd.Timestamp) -> "Ledger":
        """What was known on a date. Later rows leave no trace, not even as a category."""
        dates = self.transactions["transaction_date"]
        is_known = (dates <= as_of).to_numpy()
        if is_known.all():
            return self
        if not is_known.any():
            raise InputError(
                f'{self.source}, column "transaction_date": every row is after the valuation date '
                f"{as_of.date()}; the first is on {dates.min().date()}. Give a later date."
            )
        known = without_unused(self.transactions[is_known].reset_index(drop=True))
        later = self.transactions["paid"].to_numpy()[~is_known]
        bridge = self.bridge or (("Input", len(dates), float(self.transactions["paid"].sum())),)
        bridge += (("After the valuation date", -len(later), -float(later.sum())),)
        is_register = self.has_case_reserves and not self.has_reserve_history
        if is_register and not known["case_reserve"].any():
            known = known.drop(columns="case_reserve")
        return replace(self, transactions=known, bridge=bridge, other_totals=())


def segment_names(values: Iterable[Any]) -> list[str]:
    """What the segments with these values of an attribute are called.

    >>> segment_names(["Motor", 12.0, 0.5])
    ['Motor', '12', '0.5']
    """
    return [value if isinstance(value, str) else f"{value:.15g}" for value in values]


def warn_of(findings: Iterable[Finding]) -> None:
    """Issue each finding of the level "warning" at the line that called the public function."""
    for finding in findings:
        if finding.level == "warning":
            warnings.warn(finding.message, ReservingWarning, stacklevel=3)


def counted(count: int, noun: str) -> str:
    """A count and its noun, for a message.

    >>> counted(1, "claim"), counted(1200, "claim")
    ('1 claim', '1,200 claims')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def without_unused(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop, in place, the categories that no row has. Counting is faster than pandas' sorting."""
    for name in rows.select_dtypes("category").columns.drop("status", errors="ignore"):
        codes, labels = rows[name].cat.codes.to_numpy(), rows[name].cat.categories
        is_used = np.zeros(len(labels) + 1, bool)
        is_used[codes] = True
        if not is_used[:-1].all():
            moved = np.append(np.cumsum(is_used[:-1], dtype=np.int32) - 1, -1)
            rows[name] = pd.Categorical.from_codes(moved[codes], labels[is_used[:-1]])
    return rows
