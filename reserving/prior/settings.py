"""The `[prior]` table of the config. docs/prior.md explains each key."""

import datetime
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from reserving.data.reading.files.spelling import Spelling
from reserving.errors import InputError

CountFamily = Literal[
    "poisson", "negative_binomial", "zero_inflated_poisson", "zero_inflated_negative_binomial"
]
CostFamily = Literal["gamma", "lognormal"]
Learned = Literal["tree", "random_forest", "xgboost", "flat"]
FrequencyName = Literal[CountFamily, Learned]
SeverityName = Literal[CostFamily, Learned]


@dataclass(frozen=True)
class Cover:
    """The columns that hold each policy's number of claims and their total cost."""

    count: str
    cost: str


@dataclass(frozen=True)
class ZoneSettings:
    area: str
    coordinates: tuple[str, ...] = ("longitude", "latitude")
    degrees: bool = True
    smoothing: Literal["kriging", "inverse_distance"] = "kriging"
    zones: int = 6
    areas: Any = None  # a file or DataFrame with a row for each area


@dataclass(frozen=True)
class ClassSettings:
    code: str
    descriptors: tuple[str, ...]
    method: Literal["credibility", "neighbours"] = "credibility"
    classes: int = 6


@dataclass(frozen=True)
class Settings(Spelling):
    """A column that is not named is looked for under its usual names."""

    policy: str | None = None
    exposure: str | None = None
    premium: str | None = None
    year: str | int | None = None
    start: str | None = None
    end: str | None = None
    as_of: str | datetime.date | None = None
    fiscal_year_end: int = 12
    by: str | None = None
    count: str | None = None
    cost: str | None = None
    covers: dict[str, Cover] = field(default_factory=dict)
    variables: tuple[str, ...] | None = None
    ignore: tuple[str, ...] = ()
    holdout: str | None = None
    frequency: tuple[FrequencyName, ...] = get_args(FrequencyName)
    severity: tuple[SeverityName, ...] = get_args(SeverityName)
    large_threshold: Literal["auto", "none"] | float = "auto"
    flat_amounts: tuple[float, ...] | None = None
    trend: float | None = None
    zones: ZoneSettings | None = None
    classes: ClassSettings | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        threshold = self.large_threshold
        faults = {
            'Give "start" and "end" together.': (self.start is None) != (self.end is None),
            'Give "year", or "start" and "end", but not both.': self.year and self.start,
            'Give "count" and "cost", or "covers".': self.covers and (self.count or self.cost),
            'Name a model in "frequency" and in "severity".': not (
                self.frequency and self.severity
            ),
            'Make "large_threshold" above 0.': isinstance(threshold, float) and threshold <= 0,
            'Give "trend" as a yearly rate, such as 0.04.': abs(self.trend or 0) >= 1,
            'Make "fiscal_year_end" a month, 1 to 12.': not 1 <= self.fiscal_year_end <= 12,
            'Make "seed" a whole number from 0 to 2147483647.': not 0 <= self.seed < 2**31,
        }
        for remedy, is_fault in faults.items():
            if is_fault:
                raise InputError(f"[prior]: {remedy}")
