"""Premium or exposure from a table of origin periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.periods import first_day, month_of
from reserving.data.reading.build.period_columns import with_joined_period, with_numbered_period
from reserving.data.reading.files.grid import TOTAL
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import key, plain_label, quoted
from reserving.data.reading.infer.periods import numbered_period, with_year

# No book expects to lose ten times its premium; such a figure is a percentage.
MAX_LOSS_RATIO = 10


def as_periods(table: Table, name: str) -> Table:
    """The table with a column written as periods, if it is like 20244 or has its year beside it."""
    names = with_year(table, name)
    if len(names) > 1:
        return with_joined_period(table, names).without(set(names) - {name})
    kind = numbered_period(table, name)
    return with_numbered_period(table, name, kind) if kind else table


def segments(table: Table, name: str) -> np.ndarray:
    labels = table.text(name)
    if labels.isna().any():
        table.refuse(name, labels.isna(), "the segment is missing. Fill it in.")
    plain = labels.categories.map(plain_label)
    if plain.has_duplicates:
        problem = "{} is also written another way. Write each segment as the claims have it."
        table.refuse(name, labels.isin(labels.categories[plain.duplicated(keep=False)]), problem)
    # The prior's exposure.csv guards a label that a spreadsheet would take for a formula.
    return pd.Series(labels, dtype=object).str.replace("^'(?=[=+@'-])", "", regex=True).to_numpy()


def from_periods(
    table: Table, roles: dict[str, str], volume: str, segment: str | None, findings: list[Finding]
) -> pd.DataFrame:
    splits = {
        name: labels
        for name in table.columns
        if name not in roles.values() and (labels := splitting(table, name, segment)) is not None
    }
    is_total = np.zeros(len(table), bool)
    for labels in splits.values():
        totals = [x for x in labels.categories if TOTAL.fullmatch(x) or key(x) in ("all", "tous")]
        is_total |= labels.isin(totals) & (len(totals) < len(labels.categories))
    if is_total.any():
        message = f"{table.place(None, is_total)}: totals, which were left out."
        findings.append(Finding("total_rows", message, "note", int(is_total.sum())))
        table = table.take(~is_total)
    parts = pd.DataFrame({name: each.codes[~is_total] for name, each in splits.items()})
    part = parts.groupby(list(parts)).ngroup().to_numpy() if splits else np.zeros(len(table), int)

    first, months = origins(table, roles["origin"])
    order = np.lexsort((first, part))
    overlaps = np.zeros(len(table), bool)
    overlaps[order[1:]] = (np.diff(part[order]) == 0) & (np.diff(first[order]) < months[order][:-1])
    if overlaps.any():
        problem = "{} repeats or overlaps another row's origin. Give each period once."
        table.refuse(roles["origin"], overlaps, problem)
    amounts = table.amounts(volume, required=True)
    if (amounts < 0).any():
        table.refuse(volume, amounts < 0, "{} is negative. Correct it.")
    ratio = np.full(len(table), np.nan)
    if name := roles.get("expected_loss_ratio"):
        ratio = _loss_ratios(table, name, "premium" in roles)
    rows = pd.DataFrame(
        {"first_month": first, "months": months, "volume": amounts, "expected_loss_ratio": ratio}
    )
    if segment:
        rows["segment"] = segments(table, segment)
    keys = [name for name in ("segment", "first_month", "months") if name in rows]
    if not rows.duplicated(keys).any():
        return rows
    others = quoted(name for name in splits if name != segment)
    findings.append(Finding("exposure", f"{table.source} was added up over {others}.", "note"))
    rows = rows.assign(expected_loss_ratio=amounts * ratio, gaps=np.isnan(ratio))
    rows = rows.groupby(keys, as_index=False).sum()
    rows["expected_loss_ratio"] /= rows["volume"].where(rows.pop("gaps") == 0)
    return rows


def splitting(table: Table, name: str, segment: str | None) -> pd.Categorical | None:
    """The labels of a column that could split the exposure: text, or a few whole codes."""
    labels = table.text(name)
    if name == segment or isinstance(table.typed(name), pd.Categorical):
        return labels
    is_code = all(label.isdigit() for label in labels.categories)
    return labels if is_code and 2 * len(labels.categories) <= len(table) else None


def _loss_ratios(table: Table, name: str, is_premium: bool) -> np.ndarray:
    texts = table.distinct(name)[1].to_pylist()
    if table.spelling.decimal is None:
        # A ratio has no thousands, so that any mark is the decimal one.
        mark = "," if any("," in text for text in texts) else "."
        table = replace(table, spelling=replace(table.spelling, decimal=mark))  # type: ignore[arg-type]
    ratio = table.amounts(name)
    is_bad = (ratio < 0) | (is_premium & (ratio > MAX_LOSS_RATIO))
    if is_bad.any():
        table.refuse(name, is_bad, "{} is no loss ratio. Write 65% as 0.65 or as 65%.")
    return ratio


def origins(table: Table, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each origin's first month and length. Dates take their length from their spacing."""
    days, lengths = table.periods(name, required=True)
    first, months = month_of(days).astype(np.int64), lengths.astype(np.int64)
    if months.all():
        return first, months
    is_start = days == first_day(first)
    is_end = days + np.timedelta64(1, "D") == first_day(first + 1)
    step = int(np.gcd.reduce(np.diff(np.unique(first))))
    if months.any() or not (is_start.all() or is_end.all()) or step not in (1, 3, 6, 12):
        problem = "{} does not tell its period. Write origins like 2019, 2019Q3 or 2019-03."
        table.refuse(name, months == 0, problem)
    return first - (step - 1) * is_end, np.full(len(first), step)
