"""Step 1, finished: states as the learner sees them, free of currency and of inflation."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from reserving.cascade.adequacy import Adequacy
from reserving.cascade.states import AMOUNTS, ATTRIBUTE
from reserving.cascade.trend import Trend
from reserving.learners.base import Column

# A level seen on fewer claims, or beyond the commonest, cannot be told from noise: it is unknown.
LEVEL_CLAIMS = 20
MOST_LEVELS = 60
DURATIONS = ("age", "since_report", "report_delay", "since_payment", "since_revision")
COUNTS = ("payments", "revisions", "reopenings")
SIZES = (*AMOUNTS[:4], "incurred")
# How far `blur_sizes` moves the logarithm of an amount: more than a period's usual inflation.
BLUR = 0.05
# These tell how a claim was written up, and so mislead when that changes. Formats 1 and 2 use them.
BOOKKEEPING = (
    "payments",
    "revisions",
    "since_revision",
    "last_revision_share",
    "growth",
    "off_peak",
)


@dataclass(frozen=True)
class Features:
    """The recipe that turns states into a matrix.

    Attributes:
        unit: A typical claim's cost in the valuation date's money. Amounts are multiples of it.
        levels: For each attribute in use, its known levels, or None for a number.
        new_kind_after: The last month, from the valuation date, before claims of a new kind.
        omitted: Features that are left out of the matrix.
    """

    unit: float
    trend: Trend
    levels: dict[str, tuple[str, ...] | None] = field(default_factory=dict)
    adequacy: Adequacy = field(default_factory=Adequacy)
    new_kind_after: int | None = None
    omitted: tuple[str, ...] = ()

    def with_levels(self, states: pd.DataFrame, claim: np.ndarray) -> "Features":
        """The recipe with every attribute of these states in it."""
        levels: dict[str, tuple[str, ...] | None] = {}
        for name in (name for name in states if name.startswith(ATTRIBUTE)):
            values = states[name]
            if pd.api.types.is_numeric_dtype(values):
                levels[name] = None
                continue
            counts = _claims_by_level(values, claim)
            counts = counts[counts >= LEVEL_CLAIMS].sort_index().nlargest(MOST_LEVELS)
            if len(counts):
                levels[name] = tuple(sorted(map(str, counts.index)))
        return replace(self, levels=levels)

    def money(self, period: np.ndarray) -> np.ndarray:
        """What one unit was, or will be, worth in each period."""
        return self.unit * self.trend.index(period)

    def is_new_kind(self, states: pd.DataFrame) -> np.ndarray:
        """By state: whether its claim was reported since a change in what a claim is."""
        if self.new_kind_after is None:
            return np.zeros(len(states), bool)
        return self._month(states) - states["since_report"].to_numpy() > self.new_kind_after

    def _month(self, states: pd.DataFrame) -> np.ndarray:
        return states["period"].to_numpy() * (12 // self.trend.per_year)

    def amounts(self, states: pd.DataFrame) -> dict[str, np.ndarray]:
        """The states' amounts in units, reserves at today's strength. Absent ones are 0."""
        money = self.money(states["period"].to_numpy())
        amount = {
            name: states[name].to_numpy(float) / money if name in states else np.zeros(len(money))
            for name in AMOUNTS
        }
        if self.adequacy != Adequacy() and "case_reserve" in states:
            month = self._month(states)
            since_report = states["since_report"].to_numpy(float)
            since_set = np.fmin(states["since_revision"].to_numpy(float), since_report)
            reserve = states["case_reserve"].to_numpy(float)
            added = (self.adequacy.restated(reserve, month - since_set) - reserve) / money
            amount["case_reserve"] += added
            amount["peak_incurred"] += added
            amount["first_incurred"] *= self.adequacy.factor(month - since_report)
        return amount

    def encode(self, states: pd.DataFrame) -> tuple[np.ndarray, tuple[Column, ...]]:
        """The matrix and its columns. The last two are left for `set_horizon` to fill."""
        amount = self.amounts(states)
        paid, case = amount["paid_to_date"], amount["case_reserve"]
        values = {
            name: states[name].to_numpy(float) for name in DURATIONS + COUNTS if name in states
        }
        values |= {name: _size(amount[name]) for name in AMOUNTS[:4] if name in states}
        values["last_payment_share"] = _share(amount["last_payment"], paid)
        values["last_year_share"] = _share(amount["paid_last_year"], paid)
        if "case_reserve" in states:
            values["incurred"] = _size(paid + case)
            values["paid_share"] = _share(paid, paid + case)
            values["last_revision_share"] = _share(amount["last_revision"], paid + case)
            values["growth"] = _size(paid + case) - _size(amount["first_incurred"])
            values["off_peak"] = _share(paid + case, amount["peak_incurred"])
            values["reserve_to_last_payment"] = _size(case) - _size(amount["last_payment"])
        values = {name: column for name, column in values.items() if name not in self.omitted}
        if self.new_kind_after is not None:
            values["new_kind"] = 1.0 * self.is_new_kind(states)
        for name, levels in self.levels.items():
            values[name] = _attribute(states, name, levels)
        names = (*values, "horizon", "age_then")
        matrix = np.zeros((len(states), len(names)), np.float32)
        for place, (name, column) in enumerate(values.items()):
            # Rounding keeps floating-point residue from ever deciding a split.
            matrix[:, place] = column if name in self.levels else np.round(column, 5)
        return matrix, tuple(Column(name, len(self.levels.get(name) or ())) for name in names)


def set_horizon(matrix: np.ndarray, months: np.ndarray | float) -> None:
    """Ask about the period that ends so many months after each state."""
    matrix[:, -2] = months
    matrix[:, -1] = matrix[:, 0] + months


def blur_sizes(matrix: np.ndarray, columns: tuple[Column, ...], period: np.ndarray) -> None:
    """In a training matrix, move the amounts a little: up in one period and down in the next.

    A fixed sum, such as a standard reserve, is worth less today than in any past period. A tree
    splits at the least value that it has seen, and would put today's on the wrong side.
    """
    shift = np.where(period % 2 == 0, BLUR, -BLUR).astype(matrix.dtype)
    for place, column in enumerate(columns):
        if column.name in SIZES:
            matrix[:, place] += shift * (matrix[:, place] > BLUR)


def _claims_by_level(values: pd.Series, claim: np.ndarray) -> pd.Series:
    rows = pd.DataFrame({"level": values.astype("category"), "claim": claim})
    return rows.drop_duplicates()["level"].value_counts()


def _size(units: np.ndarray) -> np.ndarray:
    """A logarithm that passes through 0 and keeps the sign."""
    return np.arcsinh(100 * units)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.clip(part / (np.abs(whole) + 1e-4), -3, 3)


def _attribute(states: pd.DataFrame, name: str, levels: tuple[str, ...] | None) -> np.ndarray:
    if name not in states:
        return np.full(len(states), np.nan)
    if levels is None:
        return pd.to_numeric(states[name], errors="coerce").to_numpy(float).clip(-1e30, 1e30)
    values = states[name].astype("category").cat
    place = pd.Index(levels).get_indexer(values.categories.astype(str))
    codes = np.append(place, -1)[values.codes]
    return np.where(codes < 0, np.nan, codes)
