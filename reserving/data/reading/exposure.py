"""Premium or exposure by origin period, from a table of periods or from rows of policies."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving.config import ConfigSource, fill, read_config
from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding
from reserving.data.periods import DateLike, first_day, month_end, month_of
from reserving.data.reading.amount_headers import amount_header
from reserving.data.reading.claims import spelling_of
from reserving.data.reading.earning import USUAL_CHANGE, at_valuation, earned_to
from reserving.data.reading.grid import TOTAL
from reserving.data.reading.headers import EXPOSURE_ROLES, key, plain_label, ranked
from reserving.data.reading.period_columns import with_periods
from reserving.data.reading.record import quoted
from reserving.data.reading.settings import MAX_YEARS, ExposureSettings
from reserving.data.reading.sources import read_table
from reserving.data.reading.table import Table
from reserving.data.reading.timing import holds_ages
from reserving.errors import InputError, nearest

# No book expects to lose ten times its premium; such a figure is a percentage.
MAX_LOSS_RATIO = 10


def read_exposure(
    source: Any,
    *,
    config: ConfigSource = None,
    by: str | None = None,
    fiscal_year_end: int = 12,
    as_of: DateLike | None = None,
) -> Exposure:
    """Read premium or exposure.

    Args:
        source: Whatever `read_table` reads, or a Series indexed by origin, which is premium
            unless its name says exposure. An `Exposure` keeps its amounts as they are.
        config: A TOML file or a mapping, whose `exposure` table says how to read.
        by: The segment column. A table that is split by other columns is added up over them.
        fiscal_year_end: The month in which a bare year ends; it is named for that month's year.
        as_of: The valuation date. A finding then says how the period that it cuts is earned.
    """
    date = None if as_of is None else month_end(as_of)
    if isinstance(source, Exposure):
        return source if date is None else at_valuation(source, date, may_be_to_date=None)
    if isinstance(source, Mapping):
        source = pd.Series(source)
    if isinstance(source, pd.Series):
        name = "exposure" if ranked("exposure", [str(source.name)]) else "premium"
        source = source.rename(name)
        source = source.rename_axis("origin") if source.index.nlevels == 1 else source
        source = source.reset_index()
    settings = fill(ExposureSettings, read_config(config).get("exposure", {}), "config, [exposure]")
    try:
        return _read(source, settings, by, fiscal_year_end, date)
    except InputError as error:
        # The remedies name settings, which for this file stand in a table of their own.
        message = str(error).replace("in the config.", "under [exposure] in the config.")
        raise InputError(message.replace("in the config,", "under [exposure],")) from None


def _read(
    source: Any,
    settings: ExposureSettings,
    by: str | None,
    fiscal_year_end: int,
    as_of: pd.Timestamp | None,
) -> Exposure:
    table = read_table(
        source, name="exposure", spelling=spelling_of(settings), fiscal_year_end=fiscal_year_end
    )
    roles = _roles(table, settings.columns)
    volume = roles.get("premium") or roles["exposure"]
    _check_currency(table, volume)
    segment = table.find(by) if by else None
    findings, valued = list(table.findings), None
    has_claims = bool(ranked("claim_id", table.columns))
    if "inception" in roles and ("origin" not in roles or has_claims):
        rows = _from_policies(table, roles, volume, segment, findings)
    else:
        table = with_periods(table, (roles["origin"],))[0]
        table, valued = _once_each(table, roles, volume, segment, as_of, findings)
        rows = _from_periods(table, roles, volume, segment, findings)
    if by and not segment:
        message = f'{table.source} has no column "{by}", so it is the exposure of the whole book.'
        findings.append(Finding("exposure", message, "note"))
    if not rows["volume"].any():
        raise InputError(f'{table.source}, column "{volume}": every amount is 0. Check the column.')
    rows = rows.sort_values([name for name in ("segment", "first_month") if name in rows])
    digests = {table.source: table.digest}
    exposure = Exposure(
        rows.reset_index(drop=True), "premium" in roles, table.source, digests, tuple(findings)
    )
    given = settings.earned_to
    if given:
        until = as_of if given is True else given
        if until is None:
            raise InputError("earned_to = true needs a valuation date. Give a date in the config.")
        date = month_end(until, name="date earned_to")
        exposure = earned_to(exposure, date, "as the config says.")
    elif valued is not None and given is None:
        exposure = earned_to(exposure, valued, "since premium grows from valuation to valuation.")
    if as_of is None:
        return exposure
    # Under the standard headers a row is a whole period's, and so is written or planned premium.
    is_whole = key(roles.get("origin", "")) == "origin" and key(volume) in ("premium", "exposure")
    is_whole |= bool(re.search("written|annu|plan|budget|emise", key(volume)))
    return at_valuation(
        exposure, as_of, may_be_to_date=(None if is_whole else True) if given is None else False
    )


def _once_each(
    table: Table,
    roles: dict[str, str],
    volume: str,
    segment: str | None,
    as_of: pd.Timestamp | None,
    findings: list[Finding],
) -> tuple[Table, pd.Timestamp | None]:
    """One row for each origin, where a long triangle or a list of claims repeats its premium.

    Returns:
        The table, and the last valuation date if the premium is as earned at each valuation.
    """
    free = [name for name in table.columns if name not in (*roles.values(), segment)]
    timing = [
        n for role in ("valuation_date", "age", "transaction_date") for n in ranked(role, free)
    ]
    claims = ranked("claim_id", free)
    origin, amount = table.distinct(roles["origin"])[0], table.amounts(volume, lenient=True)
    rows = pd.DataFrame({"origin": origin})
    for name in free:
        labels = _splitting(table, name, segment)
        if labels is None or name in timing or amount_header(name).is_amount:
            continue
        # In a triangle, each origin has been valued once more than the next.
        counts = pd.Series(labels.codes).groupby(origin).nunique()
        is_level = pd.Series(amount).groupby(origin).nunique().max() == 1
        if is_level and len(counts) > 2 and counts.is_unique:
            timing.append(name)
        elif not claims:
            rows[name] = labels.codes
    if segment:
        rows[segment] = table.distinct(segment)[0]
    group = rows.groupby(list(rows)).ngroup()
    if not (timing or claims) or not group.duplicated().any():
        return table, None
    name, valued = (timing or claims)[0], None
    filled_first = np.argsort(np.isnan(amount), kind="stable")
    is_kept = ~group[filled_first].duplicated().sort_index().to_numpy()
    if pd.Series(amount).groupby(group).nunique().max() > 1:
        if claims or not timing or holds_ages(table, name):
            raise InputError(
                f'{table.source}, column "{volume}": an origin has different amounts under '
                f'different values of "{name}". Give each origin\'s premium once.'
            )
        when = with_periods(table, (name,))[0].dates(name, required=True, end=True)
        limit = when.max() if as_of is None else as_of.to_datetime64()
        is_known, days = when <= limit, pd.Series(when)
        # An origin that has no valuation yet is taken at its first.
        taken = days.where(is_known).groupby(group).transform("max")
        is_kept = (days == taken.fillna(days.groupby(group).transform("min"))).to_numpy()
        first, months = _origins(table, roles["origin"])
        most = pd.Series(amount).where(is_known).groupby(group).transform("max").to_numpy()
        is_partly_earned = (month_of(when) + 1 < first + months) & (amount < most / USUAL_CHANGE)
        if is_partly_earned.any() and taken.max().is_month_end:
            valued = taken.max()
    message = f'{table.source}: "{volume}" comes again under each "{name}", and was counted once.'
    findings.append(Finding("exposure", message, "note", int((~is_kept).sum())))
    return table.take(is_kept).without((*timing, *claims, *(set(free) - set(rows)))), valued


def _roles(table: Table, given: dict[str, str]) -> dict[str, str]:
    for role in given.keys() - EXPOSURE_ROLES.keys():
        hint = nearest(role, EXPOSURE_ROLES)
        raise InputError(f'config, [exposure.columns]: "{role}" is no role. {hint}')
    roles = {role: table.require(name) for role, name in given.items() if name}
    for role in EXPOSURE_ROLES:
        found = ranked(role, [name for name in table.columns if name not in roles.values()])
        if found and role not in given and not (role == "premium" and "exposure" in roles):
            roles[role] = found[0]
    for needed in (("origin", "inception"), ("premium", "exposure")):
        if not roles.keys() & needed:
            raise InputError(
                f'{table.source}: no column was recognised as "{needed[0]}" or "{needed[1]}". Add '
                f'it, or name it in the config as {needed[0]} = "..." under [exposure.columns]. '
                f"{nearest(needed[0], table.columns)}"
            )
    return roles


def _check_currency(table: Table, volume: str) -> None:
    found, names = table.currencies(volume), ranked("currency", table.columns)
    labels = {label.upper() for name in names[:1] for label in table.text(name).categories}
    if len(found) > 1 or len(labels) > 1:
        raise InputError(
            f'{table.source}, column "{volume}": the amounts are in several currencies '
            f"({', '.join(sorted(found | labels))}). Convert them to one."
        )


def _segments(table: Table, name: str) -> np.ndarray:
    labels = table.text(name)
    if labels.isna().any():
        table.refuse(name, labels.isna(), "the segment is missing. Fill it in.")
    plain = labels.categories.map(plain_label)
    if plain.has_duplicates:
        problem = "{} is also written another way. Write each segment as the claims have it."
        table.refuse(name, labels.isin(labels.categories[plain.duplicated(keep=False)]), problem)
    # The prior's exposure.csv guards a label that a spreadsheet would take for a formula.
    return pd.Series(labels, dtype=object).str.replace("^'(?=[=+@'-])", "", regex=True).to_numpy()


def _from_periods(
    table: Table, roles: dict[str, str], volume: str, segment: str | None, findings: list[Finding]
) -> pd.DataFrame:
    splits = {
        name: labels
        for name in table.columns
        if name not in roles.values() and (labels := _splitting(table, name, segment)) is not None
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

    first, months = _origins(table, roles["origin"])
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
        rows["segment"] = _segments(table, segment)
    keys = [name for name in ("segment", "first_month", "months") if name in rows]
    if not rows.duplicated(keys).any():
        return rows
    others = quoted(name for name in splits if name != segment)
    findings.append(Finding("exposure", f"{table.source} was added up over {others}.", "note"))
    rows = rows.assign(expected_loss_ratio=amounts * ratio, gaps=np.isnan(ratio))
    rows = rows.groupby(keys, as_index=False).sum()
    rows["expected_loss_ratio"] /= rows["volume"].where(rows.pop("gaps") == 0)
    return rows


def _splitting(table: Table, name: str, segment: str | None) -> pd.Categorical | None:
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


def _origins(table: Table, name: str) -> tuple[np.ndarray, np.ndarray]:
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


def _from_policies(
    table: Table, roles: dict[str, str], volume: str, segment: str | None, findings: list[Finding]
) -> pd.DataFrame:
    """Each policy's premium, counted once and earned day by day until its expiry or for a year."""
    start = table.dates(roles["inception"], required=True)
    end = (pd.DatetimeIndex(start) + pd.DateOffset(years=1)).to_numpy("datetime64[s]")
    if name := roles.get("expiry"):
        end = table.dates(name, required=True, end=True) + np.timedelta64(1, "D")
        is_bad = (end <= start) | (end - start > np.timedelta64(366 * MAX_YEARS, "D"))
        if is_bad.any():
            table.refuse(name, is_bad, "{} cannot be the end of this policy. Correct it.")
    policies = pd.DataFrame({"start": start, "end": end})
    policies["amount"] = table.amounts(volume, required=True)
    policies["segment"] = _segments(table, segment) if segment else ""
    claims = ranked("claim_id", table.columns)
    if claims and "policy_id" not in roles:
        raise InputError(
            f"{table.source}: with no policy number, a premium could count once for each claim. "
            'Name it in the config as policy_id = "..." under [exposure.columns].'
        )
    if claims:
        policies["policy"] = table.distinct(roles["policy_id"])[0]
        is_again = policies.duplicated(["policy", "start", "segment"]).to_numpy()
        differs = is_again & ~policies.duplicated().to_numpy()
        if differs.any():
            problem = "{} differs from the same policy's other rows. Give the exposure apart."
            table.refuse(volume, differs, problem)
        policies = policies[~is_again]
        if (table.distinct(claims[0])[0] >= 0).all():
            message = (
                "Every policy has a claim. If those with none are missing, so is their premium."
            )
            findings.append(Finding("exposure", f"{table.source}: {message}"))
    message = (
        f"{table.source}: each policy's premium was counted once and earned from its inception."
    )
    findings.append(Finding("exposure", message, "note", len(policies), policies["amount"].sum()))

    months = np.arange(month_of(start).min(), month_of(end - np.timedelta64(1, "D")).max() + 1)
    edges = first_day(np.append(months, months[-1] + 1))
    bounds = (edges - edges[0]).astype("timedelta64[D]").astype(int)
    pieces = []
    for label, group in policies.groupby("segment"):
        begin, stop = ((group[name] - edges[0]).dt.days.to_numpy() for name in ("start", "end"))
        daily = group["amount"].to_numpy() / (stop - begin)
        change = np.bincount(begin, daily, bounds[-1] + 1) - np.bincount(
            stop, daily, bounds[-1] + 1
        )
        earned = np.add.reduceat(np.cumsum(change)[:-1], bounds[:-1]).round(6) + 0.0
        piece = pd.DataFrame({"first_month": months, "months": 1, "volume": earned})
        pieces.append(piece.assign(expected_loss_ratio=np.nan, segment=label))
    rows = pd.concat(pieces)
    return rows if segment else rows.drop(columns="segment")
