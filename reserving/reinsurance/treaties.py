"""The config's `[[reinsurance]]`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from reserving.config import fill
from reserving.errors import InputError

# Terms that treaties often have and that are not modelled, by a part of a key's or kind's name.
NOT_MODELLED = {
    "index": "indexation",
    "stabili": "indexation (a stability clause)",
    "reinstate": "reinstatements (give the cover that they add up to as aggregate_limit)",
    "premium": "reinsurance premium",
    "commission": "commission",
    "sliding": "a sliding scale",
    "corridor": "a loss corridor",
    "franchise": "a franchise deductible",
    "hours": "an hours clause (give each claim's event in a column)",
    "surplus": "a surplus treaty",
    "stop_loss": "a stop loss on the loss ratio (give amounts as the aggregate terms)",
    "sunset": "a sunset clause",
    "commut": "commutation",
    "underwriting": "cover by underwriting year",
    "attaching": "risks-attaching cover",
    "default": "the reinsurer's default",
    "expense": "separate terms for expenses",
    "alae": "separate terms for expenses",
    "currency": "a second currency",
}


@dataclass(frozen=True)
class Treaty:
    """One treaty. It applies to what the treaties before it have left.

    Attributes:
        share: Of each claim, for a quota share.
        retention, limit: The layer on each claim or, with an `event` column, on each event.
        aggregate_deductible, aggregate_limit: On the sum of those in each accident year.
        placed: The share of the result that reinsurers bear. The terms are all for 100%.
        segment, accident_year: One or a list; by default, all.
        first_year, last_year: A span of accident years, in the place of a list.
    """

    name: str
    kind: Literal["quota_share", "excess"]
    share: float | None = None
    retention: float | None = None
    limit: float | None = None
    event: str | None = None
    aggregate_deductible: float = 0.0
    aggregate_limit: float | None = None
    placed: float = 1.0
    segment: str | tuple[str, ...] | None = None
    accident_year: int | tuple[int, ...] | None = None
    first_year: int | None = None
    last_year: int | None = None

    @property
    def is_layer(self) -> bool:
        """Whether what it takes of a claim depends on the claim's size."""
        return bool(self.retention) or self.limit is not None

    @property
    def segments(self) -> tuple[str, ...] | None:
        return (self.segment,) if isinstance(self.segment, str) else self.segment

    @property
    def config(self) -> dict[str, Any]:
        """A table that reads back as this treaty."""
        usual = asdict(Treaty("", "excess")) | {"kind": None}
        given = {key: value for key, value in asdict(self).items() if value != usual[key]}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in given.items()}

    @property
    def terms(self) -> str:
        if self.kind == "quota_share":
            parts = [f"{100 * (self.share or 0):.4g}% quota share"]
        else:
            limit = "Unlimited" if self.limit is None else f"{self.limit:,.0f}"
            each = f'event (column "{self.event}")' if self.event else "claim"
            parts = [f"{limit} in excess of {self.retention:,.0f} each {each}"]
        if self.aggregate_deductible:
            parts.append(f"annual aggregate deductible {self.aggregate_deductible:,.0f}")
        if self.aggregate_limit is not None:
            parts.append(f"annual aggregate limit {self.aggregate_limit:,.0f}")
        if self.placed < 1:
            parts.append(f"{100 * self.placed:.4g}% placed")
        if self.segments:
            parts.append(f"segment {', '.join(self.segments)}")
        if self.accident_year is not None:
            parts.append(f"accident year {', '.join(map(str, np.atleast_1d(self.accident_year)))}")
        parts += [f"from accident year {self.first_year}"] * (self.first_year is not None)
        parts += [f"up to accident year {self.last_year}"] * (self.last_year is not None)
        return "; ".join(parts)

    def covers(self, cells: pd.DataFrame) -> np.ndarray:
        """By row of a table with a `segment` and an `accident_year`."""
        year = cells["accident_year"]
        covered = year.between(self.first_year or -np.inf, self.last_year or np.inf)
        if self.accident_year is not None:
            covered &= year.isin(np.atleast_1d(self.accident_year))
        if self.segments is not None:
            covered &= cells["segment"].isin(self.segments)
        return covered.to_numpy()

    def fault(self) -> str | None:
        """What is wrong with the terms, and the remedy."""
        if not self.name.strip():
            return "the name is blank. Give one, for the report."
        return self._fault_of_kind() or self._fault_of_amounts() or self._fault_of_scope()

    def _fault_of_kind(self) -> str | None:
        if self.kind == "quota_share":
            for key in ("retention", "limit", "event"):
                if getattr(self, key) is not None:
                    return f'a quota share has no {key}. Leave it out, or set kind = "excess".'
            if self.share is None:
                return '"share" is missing. Add it: 0.3 cedes 30%.'
        elif self.share is not None:
            return "an excess treaty has no share. For the share that is placed, set placed."
        elif self.retention is None:
            return '"retention" is missing. Add it.'
        return None

    def _fault_of_amounts(self) -> str | None:
        for key in ("share", "placed"):
            if (value := getattr(self, key)) is not None and not 0 < value <= 1:
                return f"{key} is {value:g}. Give a share above 0 and up to 1: 0.3 for 30%."
        for key in ("retention", "aggregate_deductible"):
            if (value := getattr(self, key)) is not None and value < 0:
                return f"{key} is {value:g}. Give an amount of 0 or more."
        for key in ("limit", "aggregate_limit"):
            if (value := getattr(self, key)) is not None and value <= 0:
                return f"{key} is {value:g}. Give an amount above 0, or leave it out for no limit."
        return None

    def _fault_of_scope(self) -> str | None:
        if self.accident_year is not None and (self.first_year or self.last_year):
            return "there is both an accident_year and a span of years. Give one of them."
        if self.first_year and self.last_year and self.first_year > self.last_year:
            return "first_year is after last_year. Swap them."
        if () in (self.segment, self.accident_year):
            return "an empty list covers nothing. Fill it, or leave it out to cover all."
        return None


def read_treaties(config: Mapping[str, Any]) -> tuple[Treaty, ...]:
    """The treaties, in the order written."""
    given = config.get("reinsurance", [])
    treaties: list[Treaty] = []
    for number, table in enumerate(given if isinstance(given, list | tuple) else [given], start=1):
        where = f"[[reinsurance]] number {number}"
        if isinstance(table, Mapping):
            _refuse_unmodelled(table, where)
        treaty = fill(Treaty, table, where)
        if fault := treaty.fault():
            raise InputError(f"{where}: {fault}")
        if any(each.name == treaty.name for each in treaties):
            raise InputError(f'{where}: the name "{treaty.name}" is taken. Give each its own.')
        treaties.append(treaty)
    return tuple(treaties)


def _refuse_unmodelled(table: Mapping[str, Any], where: str) -> None:
    for word in (*map(str, table), str(table.get("kind"))):
        for part, term in NOT_MODELLED.items():
            if part in word.casefold() and word not in Treaty.__dataclass_fields__:
                raise InputError(
                    f'{where}: "{word}" is refused, since the engine does not model {term}. '
                    "Take it out, and allow for it outside the close."
                )


def are_same(first: Sequence[Treaty], second: Sequence[Treaty]) -> bool:
    """Whether they have the same terms in the same order, however their segments are listed."""

    def plain(treaty: Treaty) -> Treaty:
        return replace(treaty, segment=treaty.segments and tuple(sorted(treaty.segments)))

    return list(map(plain, first)) == list(map(plain, second))
