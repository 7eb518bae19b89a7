"""An origin with several rows: they are parts of its premium, or repeat the whole of it."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.data.ledger import Finding
from reserving.data.periods import GRAIN_MONTHS, month_of
from reserving.data.reading.build.period_columns import LETTERS, number_in_year
from reserving.data.reading.exposure.earning import USUAL_CHANGE
from reserving.data.reading.exposure.origins import as_periods, origins, splitting
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.roles import is_valuation, ranked
from reserving.data.reading.headers.words import key, unit_of
from reserving.data.reading.infer.ages import holds_ages
from reserving.errors import InputError

LETTER_BY_MONTHS = {GRAIN_MONTHS[unit]: letter for unit, letter in LETTERS.items()}


def once_each(
    table: Table,
    roles: dict[str, str],
    volume: str,
    segment: str | None,
    as_of: pd.Timestamp | None,
    repeated: bool | None,
    findings: list[Finding],
) -> tuple[Table, pd.Timestamp | None]:
    """One row for each period, where a long triangle or a list of claims repeats its premium.

    Args:
        repeated: What the config says: True if premium is repeated, False if the rows add up.

    Returns:
        The table, and the last valuation date if the premium is as earned at each valuation.
    """
    rows = _Rows.of(table, roles, volume, segment)
    names = rows.timing or rows.claims
    if not names or not rows.group.duplicated().any():
        return table, None
    parts = _as_parts(rows, names[0]) if rows.timing and not rows.claims else None
    if repeated is False or (repeated is None and parts is not None and not rows.repeats_whole):
        if repeated is None and rows.is_level:
            findings.append(_level_parts(rows, names[0]))
        return _added_up(rows, names, parts), None
    valued = None
    filled_first = np.argsort(np.isnan(rows.amount), kind="stable")
    is_kept = ~rows.group[filled_first].duplicated().sort_index().to_numpy()
    if not rows.is_level:
        is_kept, valued = _as_last_valued(rows, names[0], as_of)
    whole = float(np.nansum(rows.amount))
    kept = float(np.nansum(rows.amount[is_kept]))
    message = (
        f'{table.source}: "{volume}" comes again under each "{names[0]}", and was counted once. '
        f"It comes to {kept:,.2f}, and would be {whole:,.2f} with repeated = false under "
        "[exposure]."
    )
    level: Literal["note", "warning"] = "note" if repeated else "warning"
    findings.append(Finding("exposure", message, level, int((~is_kept).sum()), whole - kept))
    return table.take(is_kept).without((*rows.timing, *rows.claims, *rows.others)), valued


@dataclass(frozen=True, eq=False)
class _Rows:
    """An exposure table's rows, in groups that differ only by a date, an age or a claim.

    Attributes:
        timing, claims: The columns of those.
        others: The columns that are none of them, and split no exposure either.
    """

    table: Table
    origin: str
    volume: str
    amount: np.ndarray
    group: pd.Series
    timing: list[str]
    claims: list[str]
    others: list[str]

    @classmethod
    def of(cls, table: Table, roles: dict[str, str], volume: str, segment: str | None) -> "_Rows":
        free = [name for name in table.columns if name not in (*roles.values(), segment)]
        roles_of_time = ("valuation_date", "age", "transaction_date")
        timing = [name for role in roles_of_time for name in ranked(role, free)]
        claims = ranked("claim_id", free)
        origin = table.distinct(roles["origin"])[0]
        amount = table.amounts(volume, lenient=True)
        is_level = pd.Series(amount).groupby(origin).nunique().max() == 1
        keys = {roles["origin"]: origin}
        for name in (name for name in free if name not in timing):
            labels = splitting(table, name, segment)
            if labels is None or amount_header(name).is_amount:
                continue
            # In a triangle, each origin has been valued once more than the next.
            counts = pd.Series(labels.codes).groupby(origin).nunique()
            if is_level and len(counts) > 2 and counts.is_unique:
                timing.append(name)
            elif not claims:
                keys[name] = labels.codes
        if segment:
            keys[segment] = table.distinct(segment)[0]
        group = pd.DataFrame(keys).groupby(list(keys)).ngroup()
        others = [name for name in free if name not in keys]
        return cls(table, roles["origin"], volume, amount, group, timing, claims, others)

    @property
    def is_level(self) -> bool:
        """Whether each group has one amount on all its rows."""
        return bool(pd.Series(self.amount).groupby(self.group).nunique().max() == 1)

    @property
    def repeats_whole(self) -> bool:
        """Whether the headers say that each row has the whole premium, or it grows as to date."""
        size = pd.Series(self.amount).groupby(self.group)
        growth = (size.max() / size.min())[size.size() > 1]
        rank = size.rank()
        in_step = (pd.Series(self.amount) / rank).groupby(self.group)
        is_in_step = (in_step.max() / in_step.min() < USUAL_CHANGE).all()
        is_named = is_valuation(self.timing[0]) or "cumulative" in amount_header(self.volume).says
        is_annual = self.is_level and bool(re.search("annu|year", key(self.volume)))
        return is_named or is_annual or bool((growth > USUAL_CHANGE).all() and is_in_step)


def _level_parts(rows: _Rows, name: str) -> Finding:
    whole = float(np.nansum(rows.amount))
    once = float(pd.Series(rows.amount).groupby(rows.group).first().sum())
    message = (
        f'{rows.table.source}: "{rows.volume}" is the same under each "{name}" of an origin, and '
        f"was added up to {whole:,.2f}. If each row has the whole origin's, it is {once:,.2f}. Set "
        "repeated = true or false under [exposure] in the config."
    )
    return Finding("exposure", message, amount=whole - once)


def _as_parts(rows: _Rows, name: str) -> tuple[np.ndarray, int] | None:
    """If every row lies within its origin: its last month, and the months between such rows."""
    table = as_periods(rows.table, name)
    first, months = origins(table, rows.origin)
    unit, subject = unit_of(name)
    codes, labels = table.distinct(name)
    numbers = [number_in_year(label, unit) for label in labels.to_pylist()]
    if all(numbers) and unit in ("month", "quarter", "half"):
        if ranked("age", [name]) or subject.startswith("dev"):
            return None
        step = GRAIN_MONTHS[unit]
        number = np.array(numbers)[codes]
        last = first + number * step - 1 if step > 1 else first + (number - 1 - first) % 12
    else:
        days, lengths = table.periods(name, end=True, lenient=True)
        if np.isnat(days).any():
            return None
        last = month_of(days).astype(np.int64)
        step = int(lengths.max() or np.gcd.reduce([12, *(last - last[0])]))
    is_within = (first <= last) & (last < first + months) & (codes >= 0)
    return (last, step) if is_within.all() else None


def _added_up(rows: _Rows, names: list[str], parts: tuple[np.ndarray, int] | None) -> Table:
    """The table with each row's own period as its origin, or else with the rows told apart."""
    table = rows.table
    if parts is not None and parts[1] in LETTER_BY_MONTHS:
        last, step = parts
        periods = last // step
        is_calendar = (origins(table, rows.origin)[0] % step == 0).all()
        if is_calendar and not pd.DataFrame({0: rows.group, 1: periods}).duplicated().any():
            labels = [
                f"{1970 + period * step // 12}{LETTER_BY_MONTHS[step]}{period % (12 // step) + 1}"
                for period in periods.tolist()
            ]
            return table.with_column(rows.origin, pa.array(labels)).without(names)
    turns = "row " + rows.group.groupby(rows.group).cumcount().astype(str)
    return table.without(names).with_column(names[0], pa.array(turns))


def _as_last_valued(
    rows: _Rows, name: str, as_of: pd.Timestamp | None
) -> tuple[np.ndarray, pd.Timestamp | None]:
    """Which rows are the last valuations known; and their date, if premium grows up to it."""
    table = rows.table
    if rows.claims or holds_ages(table, name):
        raise InputError(
            f'{table.source}, column "{rows.volume}": an origin has different amounts under '
            f'different values of "{name}". Give each origin\'s premium once, or if the rows add '
            "up, set repeated = false in the config.",
            setting="repeated",
            choices=(False,),
        )
    when = as_periods(table, name).dates(name, required=True, end=True)
    is_known = when <= (when.max() if as_of is None else as_of.to_datetime64())
    days = pd.Series(when)
    # An origin that has no valuation yet is taken at its first.
    taken = days.where(is_known).groupby(rows.group).transform("max")
    is_kept = (days == taken.fillna(days.groupby(rows.group).transform("min"))).to_numpy()
    first, months = origins(table, rows.origin)
    most = pd.Series(rows.amount).where(is_known).groupby(rows.group).transform("max").to_numpy()
    is_partly_earned = (month_of(when) + 1 < first + months) & (rows.amount < most / USUAL_CHANGE)
    return is_kept, taken.max() if is_partly_earned.any() and taken.max().is_month_end else None
