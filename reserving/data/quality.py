"""What is wrong with the data, and how the input's totals lead to paid to date.

Nothing here changes the ledger.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.ledger import DATES, HALF_CENT, Finding, Ledger
from reserving.data.periods import Calendar, first_day, month_of
from reserving.data.reading.files.numbers import as_numbers
from reserving.data.reading.headers.words import plain_label

SAMPLE_ROWS = 5
# Amounts under this share of a claim's payments are floating-point residue.
RESIDUE = 1e-9
# Claim sizes are heavy-tailed, so an outlier is a multiple of the 99th percentile.
OUTLIER_QUANTILE, OUTLIER_MULTIPLE = 0.99, 10
# Accidents this many years before all the others are more likely mistyped than latent.
OUTLIER_YEARS = 10
# If more than this share of claims was reported long before the first row, history is missing.
EARLY_SHARE = 0.15
# In a book of fewer claims, it could be chance that none is open or holds a reserve.
ENOUGH_CLAIMS = 20


@dataclass(frozen=True, eq=False)
class _Transactions:
    """The rows up to the valuation date, with the arrays that several checks share."""

    rows: pd.DataFrame

    @cached_property
    def claim(self) -> np.ndarray:
        return self.rows["claim_id"].cat.codes.to_numpy()

    @cached_property
    def is_later(self) -> np.ndarray:
        """By row: whether an earlier row has the same claim."""
        return np.append(False, self.claim[1:] == self.claim[:-1])

    @cached_property
    def last(self) -> np.ndarray:
        """By claim: the position of its last row."""
        return np.flatnonzero(~np.roll(self.is_later, -1))

    @cached_property
    def paid_to_date(self) -> np.ndarray:
        return np.bincount(self.claim, self["paid"])

    def __getitem__(self, name: str) -> np.ndarray:
        column = self.rows[name]
        return (column.cat.codes if column.dtype == "category" else column).to_numpy()

    def changes(self, name: str) -> np.ndarray:
        """The rows on which a column differs from the claim's previous row."""
        values = self[name]
        differs = np.flatnonzero(self.is_later[1:] & (values[1:] != values[:-1])) + 1
        return differs[~(pd.isna(values[differs]) & pd.isna(values[differs - 1]))]

    def finding(
        self,
        check: str,
        message: str,
        rows: np.ndarray,
        amounts: np.ndarray,
        level: Literal["note", "warning"] = "warning",
    ) -> Iterator[Finding]:
        """A finding on some rows, if there are any, with the largest as its sample.

        `{}` in the message stands for their count and amount.
        """
        if not len(rows):
            return
        largest = np.argsort(-np.abs(amounts), kind="stable")[:SAMPLE_ROWS]
        shown = self.rows.iloc[rows[largest]]
        sample = tuple(
            f"claim {claim}, {date:%Y-%m-%d}: {amount:,.2f}"
            for claim, date, amount in zip(
                shown["claim_id"], shown["transaction_date"], amounts[largest], strict=True
            )
        )
        total = float(amounts.sum())
        message = message.replace("{}", f"{len(rows):,}, for {total:,.2f}", 1)
        yield Finding(check, message, level, len(rows), total, sample)

    def claim_finding(self, check: str, message: str, claims: np.ndarray) -> Iterator[Finding]:
        return self.finding(check, message, self.last[claims], self.paid_to_date[claims])


def check_quality(ledger: Ledger, as_of: pd.Timestamp) -> tuple[Finding, ...]:
    """Findings on the rows known at the valuation date; the reader's are in `ledger.findings`."""
    known = ledger.cut(as_of)
    data = _Transactions(known.transactions)
    return (
        *_duplicates(data),
        *_dates(data),
        *_amounts(data, is_loss_run=known.snapshot_months is not None),
        *_attributes(data, known.attributes),
        *_completeness(data, known, as_of),
    )


def _duplicates(data: _Transactions) -> Iterator[Finding]:
    dates = data["transaction_date"]
    same_day = data.is_later & (dates == np.roll(dates, 1))
    rows = np.flatnonzero(same_day | np.roll(same_day, -1))
    rows = rows[pd.DataFrame({name: data[name][rows] for name in data.rows}).duplicated()]
    message = 'Duplicate rows: {}. They were kept; duplicates = "drop" leaves them out.'
    yield from data.finding("duplicates", message, rows, data["paid"][rows])

    labels = data.rows["claim_id"].cat.categories
    padded = labels[labels.searchsorted("0") : labels.searchsorted("1")]
    if 0 < len(padded) < len(labels):
        unpadded = labels.get_indexer(padded.str.lstrip("0"))
        message = "Claims that differ from another only by leading zeros: {}. They may count twice."
        yield from data.claim_finding("duplicates", message, np.unique(unpadded[unpadded >= 0]))
    written = pa.array(labels, pa.string())
    capitals = pc.utf8_upper(written)
    if not capitals.equals(written):
        codes = capitals.dictionary_encode().indices.to_numpy()
        message = "Claims that differ from another only by capitals: {}. They may count twice."
        yield from data.claim_finding(
            "duplicates", message, np.flatnonzero(pd.Index(codes).duplicated())
        )


def _dates(data: _Transactions) -> Iterator[Finding]:
    for name in DATES[:2]:
        claims = np.unique(data.claim[data.changes(name)])
        message = f"Claims whose {name.replace('_', ' ')} was recoded: {{}}. The latest is used."
        yield from data.claim_finding("recoded_dates", message, claims)
    rows = np.flatnonzero(data["transaction_date"] < data["report_date"])
    message = "Rows dated before the report date: {}. A claim is known from its first row."
    yield from data.finding("before_report", message, rows, data["paid"][rows])

    accident = month_of(data["accident_date"][data.last])
    months = np.unique(accident)
    for gap in np.flatnonzero(np.diff(months) > 12 * OUTLIER_YEARS)[-1:]:
        message = f"Accidents over {OUTLIER_YEARS} years before the rest: {{}}. Check their dates."
        yield from data.claim_finding("outliers", message, np.flatnonzero(accident <= months[gap]))


def _amounts(data: _Transactions, *, is_loss_run: bool) -> Iterator[Finding]:
    paid, total = data["paid"], data.paid_to_date
    rows = np.flatnonzero(paid < 0)
    falls = "Falls in paid between snapshots" if is_loss_run else "Negative payments"
    message = f"{falls}: {{}}. These count as recoveries."
    yield from data.finding("negative_payments", message, rows, paid[rows], "note")
    claims = np.flatnonzero(total < -RESIDUE * np.bincount(data.claim, np.abs(paid)))
    message = "Claims with a negative paid to date: {}."
    if total.sum() < 0:
        message += " If payments are written as negative amounts, reverse their signs."
    yield from data.claim_finding("negative_totals", message, claims)

    size = total
    if "case_reserve" in data.rows:
        reserve = data["case_reserve"]
        size = total + reserve[data.last]
        if not reserve.any() and len(total) >= ENOUGH_CLAIMS:
            yield Finding(
                "no_case_reserves",
                "Every case reserve is 0, so IBNR is the whole unpaid. If the column is simply "
                'not filled, set case_reserve = "" under [columns] in the config.',
            )
        rows = data.last[reserve[data.last] < 0]
        message = "Claims with a negative case reserve: {}."
        yield from data.finding("negative_totals", message, rows, reserve[rows])
        if "status" in data.rows:
            rows = data.last[(data["status"][data.last] == 0) & (reserve[data.last] != 0)]
            message = (
                "Closed claims that hold a case reserve: {}. They are reserved as closed claims."
            )
            yield from data.finding("closed_with_reserve", message, rows, reserve[rows])
    if size.any():
        large = np.quantile(np.abs(size[size != 0]), OUTLIER_QUANTILE, method="lower")
        claims = np.flatnonzero(np.abs(size) > OUTLIER_MULTIPLE * large)
        message = f"Claims over {OUTLIER_MULTIPLE} times the 99th percentile: {{}}. Check them."
        yield from data.finding("outliers", message, data.last[claims], size[claims])


def _attributes(data: _Transactions, names: tuple[str, ...]) -> Iterator[Finding]:
    changed = {name: len(np.unique(data.claim[data.changes(name)])) for name in names}
    if any(changed.values()):
        counts = ", ".join(f'"{name}" {count:,}' for name, count in changed.items() if count)
        message = f"Attributes are recoded, and used as they stood on each row. Claims: {counts}."
        yield Finding("recoded_attributes", message, "note")
    for name in names:
        column = data.rows[name]
        claims = np.flatnonzero(column.isna().to_numpy()[data.last])
        message = f'Claims with no "{name}": {{}}. The models treat missing as its own value.'
        rows, amounts = data.last[claims], data.paid_to_date[claims]
        yield from data.finding("missing_values", message, rows, amounts, "note")
        if column.dtype == "category" and len(labels := column.cat.categories) < 10_000:
            odd = labels[pd.to_numeric(labels, errors="coerce").isna()]
            if 0 < len(odd) < 0.1 * len(labels) and as_numbers(pa.array(labels)) is None:
                message = f'"{name}" holds numbers and also "{odd[0]}", so it counts as categories.'
                yield Finding("labels", message, count=len(odd), sample=tuple(odd[:SAMPLE_ROWS]))
            plain = pd.Index([plain_label(str(label)) for label in labels])
            if len(alike := labels[plain.duplicated(keep=False)]):
                message = f'"{name}" has labels that differ only in spelling. They stay apart.'
                yield Finding(
                    "labels", message, count=len(alike), sample=tuple(alike[:SAMPLE_ROWS])
                )


def _completeness(data: _Transactions, ledger: Ledger, as_of: pd.Timestamp) -> Iterator[Finding]:
    """Whether the data reach the valuation date, and hold the claims open on it."""
    dates = data["transaction_date"]
    first, last = pd.Timestamp(dates.min()), pd.Timestamp(dates.max())
    usual_gap = 0 if ledger.snapshot_months else 3 * (last - first).days / len(pd.unique(dates))
    if month_of(last) < month_of(as_of) and (as_of - last).days > usual_gap:
        yield Finding(
            "stale_data",
            f"The last row is on {last.date()}, before the valuation date {as_of.date()}. The "
            "time between is taken to have had no payments. If the export simply ends early, "
            "the reserve is understated.",
        )
    report = data["report_date"][data.last]
    is_old = report < first - pd.DateOffset(years=1)
    if ledger.history_start is None and is_old.mean() > EARLY_SHARE:
        message = (
            f"Claims reported over a year before the first row ({first.date()}): {{}}. If older "
            "payments are missing or lumped together, set history_start in the config."
        )
        yield from data.claim_finding("late_start", message, np.flatnonzero(is_old))
    is_recent = (report > as_of - pd.DateOffset(years=1)).any() and len(report) >= ENOUGH_CLAIMS
    is_reported = any(finding.check == "settled_only" for finding in ledger.findings)
    if (
        "status" in data.rows
        and is_recent
        and not is_reported
        and not data["status"][data.last].any()
    ):
        message = (
            "No claim is open. If the data hold settled claims only, the reserve is understated."
        )
        yield Finding("settled_only", message)


def reconcile(ledger: Ledger, as_of: pd.Timestamp) -> pd.DataFrame:
    """`item`, `rows` and `amount`, from the input down to paid to date.

    The last line is summed from the ledger itself, and the others must add up to it. Lines
    with no rows and no amount say what became of each column of money.
    """
    known = ledger.cut(as_of)
    count, paid = len(known.transactions), float(known.transactions["paid"].sum())
    lines = list(known.bridge) or [("Input", count, paid)]
    rows, amount = count - sum(line[1] for line in lines), paid - sum(line[2] for line in lines)
    if rows or abs(amount) > max(HALF_CENT, RESIDUE * abs(lines[0][2])):
        lines.append(("Unexplained", rows, amount))
    lines += [(f'"{name}": {use}', 0, 0.0) for name, use in known.money_columns]
    return pd.DataFrame([*lines, ("Paid to date", count, paid)], columns=["item", "rows", "amount"])


def check_calendar(calendar: Calendar) -> tuple[Finding, ...]:
    """A warning if the valuation date falls inside the last accident period."""
    if not calendar.is_partial:
        return ()
    origin = int(calendar.origin(calendar.as_of_month))
    message = (
        f"The accident period from {str(first_day(origin))[:10]} is partial: it holds "
        f"{calendar.as_of_month + 1 - origin} of its {calendar.months} months. Its figures are for "
        "accidents up to the valuation date, and do not compare with those of whole periods."
    )
    return (Finding("partial_period", message),)
