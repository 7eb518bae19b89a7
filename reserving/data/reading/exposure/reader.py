"""Finds the columns of an exposure table, and reads it by periods or by policies."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from reserving.config import ConfigSource, fill, read_config
from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding
from reserving.data.periods import DateLike, month_end
from reserving.data.reading.exposure.earning import at_valuation, earned_to
from reserving.data.reading.exposure.origins import as_periods, from_periods
from reserving.data.reading.exposure.policies import from_policies
from reserving.data.reading.exposure.repeats import once_each
from reserving.data.reading.files.sources import read_table
from reserving.data.reading.files.spelling import Spelling, spelling_of
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.roles import EXPOSURE_ROLES, ranked
from reserving.data.reading.headers.words import key
from reserving.errors import InputError, nearest


@dataclass(frozen=True)
class ExposureSettings(Spelling):
    """The config's `[exposure]` table."""

    columns: dict[str, str] = field(default_factory=dict)
    earned_to: datetime.date | str | bool | None = None
    repeated: bool | None = None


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
        message = message.replace("in the config,", "under [exposure],")
        raise InputError(message, setting=error.setting, choices=error.choices) from None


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
    roles = exposure_roles(table, settings.columns)
    volume = roles.get("premium") or roles["exposure"]
    _check_currency(table, volume)
    segment = table.find(by) if by else None
    findings = list(table.findings)
    valued = None
    has_claims = bool(ranked("claim_id", table.columns))
    if "inception" in roles and ("origin" not in roles or has_claims):
        rows = from_policies(table, roles, volume, segment, findings)
    else:
        table = as_periods(table, roles["origin"])
        table, valued = once_each(table, roles, volume, segment, as_of, settings.repeated, findings)
        rows = from_periods(table, roles, volume, segment, findings)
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
            raise InputError(
                "earned_to = true needs a valuation date. Give a date in the config.",
                setting="earned_to",
            )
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


def exposure_roles(table: Table, given: dict[str, str]) -> dict[str, str]:
    for role in given.keys() - EXPOSURE_ROLES.keys():
        hint = nearest(role, EXPOSURE_ROLES)
        raise InputError(
            f'config, [exposure.columns]: "{role}" is no role. {hint}', setting="columns"
        )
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
                f"{nearest(needed[0], table.columns)}",
                setting="columns",
                choices=[{needed[0]: name} for name in table.columns if name not in roles.values()],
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
