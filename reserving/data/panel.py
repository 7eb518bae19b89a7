"""Step 1: each claim's state at the end of each period, quiet periods included.

The panel is not stored as claims x periods. It keeps running totals on the transactions, and
the state at a period's end is that of the last transaction up to then (`Panel.row`).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.data.accident_dates import impute_accident_dates
from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import Calendar, day_of, first_day, month_of
from reserving.data.reading.files.limits import MAX_YEARS
from reserving.errors import InputError

# With neither status nor case reserves, a year without a transaction is taken as closure.
QUIET_MONTHS = 12
# Differences below this share of the amounts are floating-point residue, and no revision.
RESIDUE = 1e-9
# Revisions that come to no more than this share of all first estimates are rounding.
ROUNDING = 1e-4
# A ledger that has no row for longer than this is written up at intervals, or was interrupted.
WRITE_UP_DAYS = 25


@dataclass(frozen=True, eq=False)
class Panel:
    """A ledger cut at a valuation date, on that valuation's periods.

    Claims are numbered in the order of `claim_id`. Rows are transactions, by claim and date.

    Attributes:
        claim_id, accident_month, report_month, report_delay: By claim, as last recorded. The
            delay is in days. An accident known only by its period has an imputed day.
        accident_day, entry_delay: By claim: the `day_of` its accident, and the days from then
            until the ledger could first have shown it.
        last_day: The last day of which the ledger tells.
        event: By claim, the event that it belongs to, if any. None if no claim has one.
        book_delays: With events, the `entry_delay` and the days since the accident of the whole
            book's ordinary claims. A part of the book keeps them, as it may have none of its own.
        reopened_in_bulk: By row, whether its claim is open for no other reason. None if none is.
        register: By claim, the case reserve, where it is known at one date alone. `case_reserve`
            is then None, so that no model takes the reserves for a history.
        claim, month, period: By row: whose it is, and when.
        paid, case_reserve, is_open: By row: its amount, and the balance and status after it.
        attributes, source_row: The ledger's attributes, and each row's place among them.
        first_period: The first period whose closing state is known.
        opening_month: Where history starts in mid-life, the month of the opening balances.
            Whatever is dated in `first_period` is then a balance and not that period's movement.
    """

    calendar: Calendar
    claim_id: pd.Index
    accident_month: np.ndarray
    report_month: np.ndarray
    report_delay: np.ndarray
    accident_day: np.ndarray
    entry_delay: np.ndarray
    last_day: int
    claim: np.ndarray
    month: np.ndarray
    period: np.ndarray
    paid: np.ndarray
    case_reserve: np.ndarray | None
    is_open: np.ndarray
    attributes: pd.DataFrame
    source_row: np.ndarray
    first_period: int
    opening_month: int | None = None
    findings: tuple[Finding, ...] = field(default=())
    event: pd.Categorical | None = None
    book_delays: tuple[np.ndarray, np.ndarray] | None = None
    reopened_in_bulk: np.ndarray | None = None
    register: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.claim_id)

    @property
    def has_case_reserves(self) -> bool:
        return self.case_reserve is not None

    @property
    def has_latest_reserves(self) -> bool:
        """Whether the case reserves at the valuation date are known, with a history or without."""
        return self.has_case_reserves or self.register is not None

    @cached_property
    def in_event(self) -> np.ndarray:
        """By claim: whether it belongs to an event."""
        return np.zeros(len(self), bool) if self.event is None else self.event.codes >= 0

    @cached_property
    def is_first(self) -> np.ndarray:
        """By row: whether it is its claim's first."""
        return np.append(True, self.claim[1:] != self.claim[:-1])

    @cached_property
    def first_row(self) -> np.ndarray:
        return np.flatnonzero(self.is_first)

    @cached_property
    def last_row(self) -> np.ndarray:
        return np.append(self.first_row[1:], len(self.claim)) - 1

    def latest_reserve(self, unknown: float = 0.0) -> np.ndarray:
        """By claim: its case reserve at the valuation date; `unknown` if the ledger has none."""
        if self.register is not None:
            return self.register
        if self.case_reserve is None:
            return np.full(len(self), unknown)
        return self.case_reserve[self.last_row]

    @cached_property
    def origin(self) -> np.ndarray:
        """By claim: the first month of its accident period."""
        return self.calendar.origin(self.accident_month)

    @cached_property
    def known_from(self) -> np.ndarray:
        """By claim: the period of its first row."""
        return self.period[self.first_row]

    @cached_property
    def paid_to_date(self) -> np.ndarray:
        """By row: its claim's payments up to and including it."""
        return pd.Series(self.paid).groupby(self.claim, sort=False).cumsum().to_numpy()

    @cached_property
    def incurred(self) -> np.ndarray:
        """By row: paid to date plus any case reserve."""
        if self.case_reserve is None:
            return self.paid_to_date
        return self.paid_to_date + self.case_reserve

    @cached_property
    def revision(self) -> np.ndarray:
        """By row: the change in incurred. On a claim's first row it is the first estimate."""
        if self.case_reserve is None:
            return self.paid
        before = self.before(self.case_reserve)
        change = self.paid + self.case_reserve - before
        change[np.abs(change) <= RESIDUE * (np.abs(before) + np.abs(self.paid))] = 0
        return change

    @cached_property
    def has_exact_reserves(self) -> bool:
        """Whether no claim's incurred has ever moved from its first estimate, but for rounding."""
        if self.case_reserve is None or not self.case_reserve.any():
            return False
        moved = np.abs(self.revision)
        return bool(moved[~self.is_first].sum() <= ROUNDING * moved[self.is_first].sum())

    @cached_property
    def is_movement(self) -> np.ndarray:
        """By row: false for an opening balance, which belongs to no period."""
        if self.opening_month is None:
            return np.ones(len(self.claim), bool)
        return self.period > self.first_period

    @cached_property
    def by_month(self) -> pd.DataFrame:
        """From the first row's month: the `rows`, the `payments` and the claims `open` before."""
        first = self.month.min()
        month = self.month - first
        opened = np.bincount(month, self.is_open.astype(int) - self.before(self.is_open, False))
        columns = {
            "rows": np.bincount(month),
            "payments": np.bincount(month, self.paid != 0),
            "open": opened.cumsum() - opened,
        }
        return pd.DataFrame(columns, first + np.arange(len(opened)))

    @cached_property
    def _key(self) -> np.ndarray:
        return self._key_of(self.claim, self.period)

    @staticmethod
    def _key_of(claim: np.ndarray, period: np.ndarray | int) -> np.ndarray:
        return (np.asarray(claim, np.int64) << 20) + period

    def before(self, values: np.ndarray, first: float = 0) -> np.ndarray:
        """By row: the value on its claim's previous row, or `first` where there is none."""
        shifted = np.roll(values, 1)
        shifted[self.first_row] = first
        return shifted

    def row(self, claim: np.ndarray, period: np.ndarray | int) -> np.ndarray:
        """The row that holds each claim's state at a period's end; -1 before its first."""
        row = np.searchsorted(self._key, self._key_of(claim, period), side="right") - 1
        return np.where(row >= self.first_row[claim], row, -1)

    def last_of_month(self, row: np.ndarray) -> np.ndarray:
        """For each row, the last that its claim has in the same month."""
        ends = np.flatnonzero(np.roll(self.is_first | (self.month != np.roll(self.month, 1)), -1))
        return ends[np.searchsorted(ends, row)]

    def attribute(self, name: str, row: np.ndarray) -> pd.Series:
        """An attribute as it stood on some rows."""
        return self.attributes[name].take(self.source_row[row]).reset_index(drop=True)

    def select(self, keep: np.ndarray) -> "Panel":
        """The panel of the claims marked in `keep`, which are numbered afresh."""
        if keep.all():
            return self
        rows = np.flatnonzero(keep[self.claim])
        return self.rearranged(keep, rows, self.claim[rows])

    def rearranged(self, keep: np.ndarray, rows: np.ndarray, claim: np.ndarray) -> "Panel":
        """The panel of these `rows`, each given to a `claim` that is marked in `keep`."""
        by_claim = ["claim_id", "accident_month", "report_month", "report_delay"]
        by_claim += ["accident_day", "entry_delay"]
        by_row = ("month", "period", "paid", "is_open", "source_row")
        return replace(
            self,
            **{name: getattr(self, name)[keep] for name in by_claim},
            **{name: getattr(self, name)[rows] for name in by_row},
            claim=(np.cumsum(keep, dtype=np.int32) - 1)[claim],
            case_reserve=None if self.case_reserve is None else self.case_reserve[rows],
            reopened_in_bulk=None if self.reopened_in_bulk is None else self.reopened_in_bulk[rows],
            register=None if self.register is None else self.register[keep],
            event=self.event[keep]
            if self.event is not None and self.in_event[keep].any()
            else None,
        )

    def to_frame(self) -> pd.DataFrame:
        """One row per claim and period. On a large book, `select` some claims first."""
        length = 1 - self.known_from
        claim = np.repeat(np.arange(len(self)), length)
        period = self.known_from[claim] + count_within(length)
        row, earlier = self.row(claim, period), self.row(claim, period - 1)
        paid = self.paid_to_date[row] - np.where(earlier < 0, 0, self.paid_to_date[earlier])
        frame = pd.DataFrame(
            {
                "claim_id": self.claim_id[claim],
                "origin": first_day(self.origin[claim]),
                "period_end": self.calendar.end_date(period),
                "status": np.where(self.is_open[row], "open", "closed"),
                "paid": np.where(self.is_movement[row], paid, 0),
                "paid_to_date": self.paid_to_date[row],
            }
        )
        if self.case_reserve is not None:
            frame = frame.assign(case_reserve=self.case_reserve[row], incurred=self.incurred[row])
        attributes = self.attributes.take(self.source_row[row]).reset_index(drop=True)
        return frame.join(attributes, rsuffix="_attribute")


def count_within(lengths: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of consecutive runs of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def build_panel(ledger: Ledger, calendar: Calendar) -> Panel:
    """Cut a ledger at the calendar's valuation date and put it on its periods."""
    ledger = ledger.cut(calendar.as_of)
    table = ledger.transactions
    claim = table["claim_id"].cat.codes.to_numpy(np.int32)
    month = month_of(table["transaction_date"])
    paid = table["paid"].to_numpy(float)
    case_reserve = table["case_reserve"].to_numpy(float) if ledger.has_case_reserves else None
    source_row = np.arange(len(table), dtype=np.int32)
    last = np.flatnonzero(np.append(claim[1:] != claim[:-1], True))
    accident, report = (table[name].to_numpy()[last] for name in ("accident_date", "report_date"))

    if calendar.as_of.year - (first_year := pd.Timestamp(accident.min()).year) > MAX_YEARS + 1:
        raise InputError(
            f"The valuation date {calendar.as_of.date()} is more than {MAX_YEARS} years, the "
            f"limit, after the first accident of {ledger.source}, in {first_year}. Correct it."
        )

    findings = []
    first = np.append(0, last[:-1] + 1)
    if ledger.imputes_accident_dates:
        known = np.minimum(report, table["transaction_date"].to_numpy()[first])
        ids, months = table["claim_id"].cat.categories, ledger.accident_months
        accident = impute_accident_dates(ids, accident, known, months, calendar.as_of)
        message = (
            f"Accidents are known by periods of {months} months. Each was given a day within its "
            "period, before its report, from the pattern of report dates."
        )
        findings.append(Finding("accident_periods", message, "note"))

    register = None
    if case_reserve is not None and not ledger.has_reserve_history:
        register = case_reserve[last]
        case_reserve = None
    rule = None
    if "status" in table:
        is_open = (table["status"] == "open").to_numpy()
    elif register is not None:
        rule = "open until its last payment, or to this day if it holds a case reserve"
        is_open = np.ones(len(claim), bool)
        is_open[last] = register != 0
    elif case_reserve is not None:
        is_open, rule = case_reserve != 0, "open while it holds a case reserve"
    else:
        rule = f"open until {QUIET_MONTHS} months pass without a transaction"
        source_row, is_open = _with_quiet_closures(month, last, calendar)
        claim, paid = claim[source_row], paid[source_row] * is_open
        month = (month[source_row] + QUIET_MONTHS * ~is_open).astype(np.int32)
    if rule:
        note = f"The claims have no status, so a claim counts as {rule}."
        findings.append(Finding("status_rule", note, "note"))

    start = ledger.history_start
    opening_month = None if start is None or start > calendar.as_of else int(month_of(start))
    accident_month = month_of(accident)
    first_month = min(accident_month.min(), month.min()) if opening_month is None else opening_month
    known_day, last_day = _known_days(day_of(table["transaction_date"]), first, day_of(report))
    return Panel(
        calendar=calendar,
        claim_id=table["claim_id"].cat.categories,
        accident_month=accident_month,
        report_month=month_of(report),
        report_delay=(report - accident).astype("timedelta64[D]").astype(np.int32),
        accident_day=day_of(accident).astype(np.int32),
        entry_delay=(known_day - day_of(accident)).clip(0).astype(np.int32),
        last_day=last_day,
        claim=claim,
        month=month,
        period=calendar.period(month).astype(np.int32),
        paid=paid,
        case_reserve=case_reserve,
        is_open=is_open,
        attributes=table[list(ledger.attributes)],
        source_row=source_row,
        first_period=int(calendar.period(first_month)),
        opening_month=opening_month,
        findings=tuple(findings),
        register=register,
    )


def _known_days(day: np.ndarray, first: np.ndarray, report: np.ndarray) -> tuple[np.ndarray, int]:
    """By claim, the first day on which the ledger could have shown it; and the ledger's last day.

    That is the day of its `first` row, unless the row had to wait for a write-up. It is then the
    day of its report or, if that too is the write-up's, the day after the write-up before.
    """
    entries = day.min() + np.flatnonzero(np.bincount(day - day.min()))
    entered = day[first]
    previous = np.append(entries[0] - 366, entries)[np.searchsorted(entries, entered)]
    earliest = np.maximum(previous + 1, np.where(report < entered, report, previous))
    return np.where(entered - previous > WRITE_UP_DAYS, earliest, entered), int(entries[-1])


def _with_quiet_closures(
    month: np.ndarray, last: np.ndarray, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray]:
    """Rows, with a closing copy after each one that a quiet year follows; and which are open."""
    following = np.roll(month, -1)
    following[last] = calendar.as_of_month + 1
    copies = 1 + (following > month + QUIET_MONTHS)
    return np.repeat(np.arange(len(month), dtype=np.int32), copies), count_within(copies) == 0
