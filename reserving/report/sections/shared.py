"""Columns and labels that several sections use."""

import pandas as pd

from reserving.closing import Close
from reserving.data.ledger import HALF_CENT
from reserving.report.kit import PROSE, TEXT, Column
from reserving.report.kit.plots import COLOURS

YEAR = Column("accident_year", "Accident year", TEXT)
CLAIM = Column("claim_id", "Claim", TEXT)
SEGMENT = Column("segment", "Segment", PROSE)
# The colours of open claims, reopenings and unreported claims.
PARTS = (COLOURS[0], COLOURS[3], COLOURS[2])


def is_segmented(close: Close) -> bool:
    return close.valued.is_segmented


def is_judged(close: Close) -> bool:
    return not close.overrides.empty


def before_judgement(close: Close) -> str:
    """Words to add to a figure of the cascade's, where another is booked."""
    return ", before judgement" * is_judged(close)


def is_movement_judged(close: Close) -> bool:
    """The previous close may have had judgement where this one has none."""
    steps = close.movement
    differs = steps is not None and (steps["booked"] - steps["amount"]).abs().max() > HALF_CENT
    had_ulae = steps is not None and "ulae" in steps and steps["ulae"].any()
    return is_judged(close) or bool(differs or had_ulae)


def segment(close: Close) -> list[Column]:
    """The segment's column, where there is more than one."""
    return [SEGMENT] * is_segmented(close)


def booked(close: Close) -> list[Column]:
    """The booked column, where judgement may have made it differ."""
    return [Column("booked", "Booked unpaid", summed=True)] * is_judged(close)


def amounts(**headings: str) -> list[Column]:
    """Columns of money with a total."""
    return [Column(name, heading, summed=True) for name, heading in headings.items()]


def fallen_back(close: Close) -> pd.Series:
    """By segment that has no model, the aggregate method that stands in."""
    basis = close.segments["basis"]
    return basis[~basis.isin(["own", "borrowed"])]


def has_no_model(close: Close) -> bool:
    return len(fallen_back(close)) == len(close.segments)
