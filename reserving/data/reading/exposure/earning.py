"""Whether the premium of a period that the valuation date cuts is for all of it or to that date."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding
from reserving.data.periods import first_day, last_day, month_end, month_of

# A book seldom grows or shrinks by more than this factor from one period to the next.
USUAL_CHANGE = 1.2
PRO_RATED, EARNED_TO_DATE = "exposure_pro_rated", "exposure_earned_to_date"


def earned_to(
    exposure: Exposure, date: pd.Timestamp, reason: str, level: Literal["note", "warning"] = "note"
) -> Exposure:
    """The exposure with each period that a date cuts ending on it, at its full amount."""
    rows, month = exposure.table, int(month_of(month_end(date)))
    is_cut = _is_cut(rows, month)
    if not is_cut.any():
        return exposure
    message = (
        f"{exposure.source}: the {rows['volume'][is_cut].sum():,.2f} of the period from "
        f"{_start(rows[is_cut])} is taken as earned by {date.date()}, {reason}"
    )
    finding = Finding(EARNED_TO_DATE, message, level)
    rows = rows.assign(months=rows["months"].mask(is_cut, month + 1 - rows["first_month"]))
    return replace(exposure, table=rows, findings=(*exposure.findings, finding))


def at_valuation(
    exposure: Exposure, as_of: pd.Timestamp, *, may_be_to_date: bool | None
) -> Exposure:
    """Say how a period that the valuation date cuts is earned.

    Args:
        may_be_to_date: True to decide by the size of the period before, None only to warn by it,
            and False where the config says that periods are whole.
    """
    rows, month = exposure.table, int(month_of(as_of))
    cut = rows[_is_cut(rows, month)]
    if cut.empty or any(each.check == PRO_RATED for each in exposure.findings):
        return exposure
    whole = cut["volume"].sum()
    earned = (cut["volume"] * (month + 1 - cut["first_month"]) / cut["months"]).sum()
    first, months = int(cut["first_month"].min()), int(cut["months"].max())
    before = exposure.monthly(first - months, first - 1)["volume"].sum(skipna=False)
    is_last = rows["first_month"].max() <= month
    is_small = may_be_to_date is not False and is_last and before > 0 and whole > 0
    if is_small:
        # The factors by which it misses a whole period like the last, and its elapsed share.
        as_whole, as_part = (abs(np.log(whole / (before * share))) for share in (1, earned / whole))
        is_small = as_part < as_whole
        if may_be_to_date and as_part < np.log(USUAL_CHANGE) < as_whole:
            reason = (
                f"since the whole period before had {before:,.2f}. If it is for the whole period, "
                "set earned_to = false under [exposure] in the config."
            )
            return earned_to(exposure, as_of, reason, "warning")
    message = (
        f"{exposure.source}: the {whole:,.2f} of the period from {_start(cut)} to "
        f"{str(last_day(first + months - 1))[:10]} is pro-rated to {earned:,.2f} at the valuation "
        f"date{f', though the period before had {before:,.2f}' if is_small else ''}. If it is "
        f"already earned to that date, set earned_to = {as_of.date()} under [exposure] in the "
        "config."
    )
    finding = Finding(PRO_RATED, message, "warning" if is_small else "note", amount=float(earned))
    return replace(exposure, findings=(*exposure.findings, finding))


def _is_cut(rows: pd.DataFrame, month: int) -> pd.Series:
    return (rows["first_month"] <= month) & (month + 1 < rows["first_month"] + rows["months"])


def _start(rows: pd.DataFrame) -> str:
    return str(first_day(rows["first_month"].min()))[:10]
