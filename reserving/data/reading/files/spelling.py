"""How a table is written."""

from dataclasses import dataclass, fields
from typing import Literal


@dataclass(frozen=True)
class Spelling:
    """How a table is written. What is None is found from the table, or refused as ambiguous."""

    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    query: str | None = None


def spelling_of(settings: Spelling) -> Spelling:
    """The spelling alone, of settings that hold more."""
    return Spelling(**{each.name: getattr(settings, each.name) for each in fields(Spelling)})
