"""Reads the policies and checks them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.reading import Table, read_table
from reserving.data.reading.files.spelling import spelling_of
from reserving.errors import InputError
from reserving.prior.coding import as_text
from reserving.prior.earning import Earning, earn_by_dates, earn_by_year
from reserving.prior.settings import Cover, Settings

# The headers tried for each role, in order, when the config names no column for it.
USUAL_HEADERS = {
    "policy": ("policy_id", "policy", "policy_number"),
    "exposure": ("exposure", "earned_exposure", "expo", "policy_years"),
    "premium": ("premium", "earned_premium"),
    "year": ("year", "accident_year", "origin"),
    "count": ("reported_count", "claim_count", "nclaims", "claim_nb", "ClaimNb"),
    "cost": ("incurred_cost", "claim_cost", "claim_amount", "ClaimAmount", "incurred", "amount"),
}
# A year with such a header is probably the underwriting year, not the accident year.
UNDERWRITING = re.compile(r"underwrit|inception|(^|[_ ])(uw|uy|policy)", re.IGNORECASE)
Note = Callable[[str, np.ndarray, str], None]


@dataclass(frozen=True, eq=False)
class Book:
    """Checked policies. Every array has one entry for each row of the file.

    Attributes:
        attributes: The columns that may describe a risk, with any area-level data joined on.
        counts, costs: A column for each cover; 0 for cover that starts after the valuation date.
        policy: A code shared by the rows of one policy.
        is_test: The rows that the user holds out, if they chose any.
        columns: The header that was read for each role.
    """

    source: str
    digests: dict[str, str]
    attributes: pd.DataFrame
    exposure: np.ndarray
    premium: np.ndarray | None
    counts: pd.DataFrame
    costs: pd.DataFrame
    earning: Earning
    ids: pd.Series
    policy: np.ndarray
    segment: pd.Series | None
    is_test: np.ndarray | None
    columns: dict[str, str]
    findings: tuple[Finding, ...]


def read_book(source: Any, settings: Settings) -> Book:
    table = read_table(
        source,
        name="policies",
        spelling=spelling_of(settings),
        fiscal_year_end=settings.fiscal_year_end,
    )
    size, findings = len(table), list(table.findings)
    if not size:
        raise InputError(f"{table.source} has no rows. Give a file of policies.")

    def note(check: str, rows: np.ndarray, message: str) -> None:
        if count := int(rows.sum()):
            sample = tuple(f"row {row}" for row in table.rows[rows][:5])
            findings.append(Finding(check, f"{count:,} {message}", count=count, sample=sample))

    columns = _find_columns(table, settings)
    earning, term = _earning(table, columns, settings)
    if "exposure" in columns:
        exposure = table.amounts(columns["exposure"], required=True)
    else:
        exposure = term
        if "start" not in columns:
            note(
                "no_exposure", term > 0, "rows count as a year each: no exposure column was found."
            )
    note(
        "zero_exposure",
        exposure <= 0,
        "rows have zero or negative exposure, so the frequency model leaves them out. Their "
        "claims stay in the severity model and in the overall level.",
    )
    counts, costs = _claims(table, columns, earning.earned.sum(axis=1) > 0, note)
    findings += _interpretation_checks(columns, earning, counts)
    if "policy" in columns:
        note(
            "repeated_rows",
            table.frame.duplicated().to_numpy(),
            "rows repeat an earlier one in every column, and count again. Remove any copies.",
        )
    attributes = table.frame.drop(columns=list(columns.values()))
    segment = _segment(table, table.require(settings.by)) if settings.by else None
    if segment is not None:
        attributes[segment.name] = segment
    digests = {table.source: table.digest}
    if settings.zones and settings.zones.areas is not None:
        areas = read_table(settings.zones.areas, name="areas")
        attributes = _join_areas(attributes, table, areas, settings.zones.area, note)
        digests[areas.source] = areas.digest
    ids = pd.Series(table.rows, name="row")
    if "policy" in columns:
        ids = pd.Series(table.text(columns["policy"]), name=columns["policy"])
    codes = pd.factorize(ids)[0]
    return Book(
        source=table.source,
        digests=digests,
        attributes=attributes,
        exposure=exposure,
        premium=table.amounts(columns["premium"], required=True) if "premium" in columns else None,
        counts=counts,
        costs=costs,
        earning=earning,
        ids=ids,
        policy=np.where(codes < 0, size + np.arange(size), codes),
        segment=segment,
        is_test=_test_rows(table, columns["holdout"]) if "holdout" in columns else None,
        columns=columns,
        findings=tuple(findings),
    )


def _find_columns(table: Table, settings: Settings) -> dict[str, str]:
    """The header that plays each role, such as "exposure" or "count of glass"."""
    found: dict[str, Any] = {}
    for role in (*USUAL_HEADERS, "start", "end", "holdout"):
        given = getattr(settings, role)
        if isinstance(given, str):
            found[role] = table.require(given)
        elif given is None and role in USUAL_HEADERS and not (role == "year" and settings.start):
            # We earn dated policies ourselves, so a column named "earned" would be earned twice.
            usual = [
                name for name in USUAL_HEADERS[role] if not (settings.start and "earned" in name)
            ]
            found[role] = table.find(*usual)
    covers = settings.covers or {"all": Cover(found["count"], found["cost"])}
    for name, cover in covers.items():
        for role, header in (("count", cover.count), ("cost", cover.cost)):
            if header is None:
                raise InputError(
                    f"{table.source}: no column holds the claim {role}. Name it under [prior] in "
                    f'the config: {role} = "...", or for each of several covers, covers.NAME = '
                    '{ count = "...", cost = "..." }. Claims kept in another file must first be '
                    f"summed by policy and joined on. The columns are {', '.join(table.columns)}."
                )
            found |= {role: None, f"{role} of {name}": table.require(header)}
    return {role: header for role, header in found.items() if header}


def _earning(table: Table, columns: dict[str, str], settings: Settings) -> tuple[Earning, Any]:
    """How cover falls into accident years, and each row's term in years."""
    size = len(table)
    if "start" in columns:
        start = table.dates(columns["start"], required=True)
        end = table.dates(columns["end"], required=True, end=True)
        _refuse(table, columns["end"], end < start, "{} is before the start. Correct it.")
        return earn_by_dates(start, end, settings)
    if "year" in columns:
        years = table.amounts(columns["year"], required=True)
        is_invalid = (years % 1 != 0) | (years < 1900) | (years > 2200)
        _refuse(table, columns["year"], is_invalid, "{} is not a year. Give one such as 2024.")
        return earn_by_year(years.astype(int), settings), np.ones(size)
    return earn_by_year(np.full(size, settings.year or 0), settings), np.ones(size)


def _claims(
    table: Table, columns: dict[str, str], has_begun: np.ndarray, note: Note
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each cover's claim counts and costs, set to 0 where cover starts after the valuation date."""
    counts, costs = {}, {}
    for name in (role.removeprefix("count of ") for role in columns if role.startswith("count")):
        count_column, cost_column = columns[f"count of {name}"], columns[f"cost of {name}"]
        count, cost = table.amounts(count_column), table.amounts(cost_column)
        is_invalid = has_begun & ~((count >= 0) & (count % 1 == 0))
        _refuse(
            table,
            count_column,
            is_invalid,
            "{} is not a count. Give a whole number, 0 for no claim.",
        )
        is_blank = has_begun & (count > 0) & np.isnan(cost)
        _refuse(table, cost_column, is_blank, "there are claims but no cost. Give it, 0 if nil.")
        note(
            "after_valuation",
            ~has_begun & (count > 0),
            f'rows start after the valuation date, so their "{count_column}" is not used.',
        )
        count, cost = (np.where(has_begun, np.nan_to_num(each), 0) for each in (count, cost))
        note(
            "negative_cost",
            cost < 0,
            f'rows have a negative "{cost_column}", {cost[cost < 0].sum():,.0f} in all. They count '
            "as nil claims, and the amount comes off the loading.",
        )
        note(
            "cost_without_claim",
            (count == 0) & (cost != 0),
            f'rows have a "{cost_column}" but no claim. The amount is spread over all claims.',
        )
        counts[name], costs[name] = count, cost
    return pd.DataFrame(counts), pd.DataFrame(costs)


def _interpretation_checks(
    columns: dict[str, str], earning: Earning, counts: pd.DataFrame
) -> Iterator[Finding]:
    """Warn of signs that a column, or the whole file, means something other than we assume."""
    if "exposure" not in columns and (counts.sum(axis=1) > 0).all():
        message = (
            "Every row has a claim, so this may be a file of claims, and its frequency means "
            "nothing. Give all the policies, those without a claim too."
        )
        yield Finding("claims_only", message)
    if UNDERWRITING.search(columns.get("year", "")):
        message = (
            f'"{columns["year"]}" is taken as the accident year. If it is the year of '
            'underwriting, set "start" and "end" instead, so that cover is earned by the day.'
        )
        yield Finding("underwriting_year", message)
    cut = earning.years[(earning.elapsed > 0) & (earning.elapsed < 1)]
    for header in (columns.get(role, "") for role in ("exposure", "premium")):
        if len(cut) and re.search(r"(?<!un)earned", header, re.IGNORECASE):
            message = (
                f'"{header}" is taken as that of the whole year or term, and pro-rated to the '
                f"valuation date. If {cut[0]} holds only what is earned so far, it is pro-rated "
                "twice: gross it up to the whole."
            )
            yield Finding("earned_twice", message)


def _join_areas(
    attributes: pd.DataFrame, table: Table, areas: Table, area: str, note: Note
) -> pd.DataFrame:
    key = areas.require(area)
    names = pd.Series(as_text(areas.frame[key]))
    _refuse(
        areas,
        key,
        (names.duplicated() | names.isna()).to_numpy(),
        "the area is missing or repeated. Keep one row for each.",
    )
    area_data = areas.frame.drop(columns=key).set_axis(pd.Index(names.astype(object)))
    if clashes := [name for name in area_data if name in attributes]:
        raise InputError(f'{areas.source}: "{clashes[0]}" is in {table.source} too. Rename one.')
    wanted = pd.Index(as_text(table.frame[table.require(area)]).astype(object))
    note(
        "unknown_area",
        ~wanted.isin(area_data.index),
        f"rows have an area that {areas.source} lacks. Its data counts as unknown for them.",
    )
    return attributes.join(area_data.reindex(wanted).reset_index(drop=True))


def _segment(table: Table, by: str) -> pd.Series:
    segment = pd.Series(table.text(by), name=by)
    _refuse(table, by, segment.isna().to_numpy(), "the segment is missing. Fill it in.")
    return segment


def _test_rows(table: Table, name: str) -> np.ndarray:
    return pd.Series(table.text(name)).str.lower().eq("test").to_numpy()


def _refuse(table: Table, name: str, rows: np.ndarray, problem: str) -> None:
    if rows.any():
        table.refuse(name, rows, problem)
