"""The config's keys for reading claims: where the tables are, and what it states of the layout."""

import os
from dataclasses import dataclass, field, fields
from pathlib import Path

from reserving.config import ConfigSource, fill, read_config, reading_keys
from reserving.data.reading.files.database import is_database, refuse_connection_string
from reserving.data.reading.files.spelling import Spelling
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import (
    CEDED_ROLES,
    MAIN,
    OTHER_COLUMNS,
    PAYMENTS,
    RESERVES,
    ROLES,
    SECTIONS,
    SEVERAL,
    Columns,
    Layout,
    Rules,
    Use,
    headers_in,
)
from reserving.errors import InputError, nearest

Headers = dict[str, str | tuple[str, ...]]


@dataclass(frozen=True)
class ClaimSettings(Rules, Spelling):
    """The config's top-level keys; docs/layout.md describes each."""

    payments: str | None = None
    payments_sheet: str | None = None
    payments_query: str | None = None
    reserves: str | None = None
    reserves_sheet: str | None = None
    reserves_query: str | None = None
    columns: Headers = field(default_factory=dict)
    payments_columns: Headers = field(default_factory=dict)
    reserves_columns: Headers = field(default_factory=dict)
    other_columns: dict[str, Use] = field(default_factory=dict)
    payments_other_columns: dict[str, Use] = field(default_factory=dict)
    reserves_other_columns: dict[str, Use] = field(default_factory=dict)


@dataclass(frozen=True)
class Given:
    """The settings, and which of their keys the config states. The others are at their defaults."""

    settings: ClaimSettings
    keys: frozenset[str]

    def states(self, name: str) -> bool:
        return name in self.keys

    def names(self, section: str, role: str) -> bool:
        """Whether the config has a line for a role, if only to say that no column has it."""
        return role in getattr(self.settings, section)

    def settles(self, section: str, role: str) -> bool:
        """Whether a role is not to be looked for: it is named, or the config lists every column."""
        if self.names(section, role):
            return True
        return self.states(OTHER_COLUMNS[section]) and role not in self._roles_wanted()

    def columns(self, section: str) -> Columns:
        given = getattr(self.settings, section)
        roles = {role: headers_in(names) for role, names in given.items()}
        return Columns(section, roles, getattr(self.settings, OTHER_COLUMNS[section]))

    def layout(self, sections: tuple[str, ...]) -> Layout:
        """What is stated of the layout of these tables."""
        rules = {each.name: getattr(self.settings, each.name) for each in fields(Rules)}
        return Layout(**rules, tables={section: self.columns(section) for section in sections})

    def whole_layout(self) -> Layout | None:
        """The layout, if the config leaves nothing to be inferred."""
        sections = tuple(each for each in SECTIONS if self.states(OTHER_COLUMNS[each]))
        if MAIN not in sections:
            return None
        layout = self.layout(sections)
        paying = layout.paying.section
        is_whole = (
            layout.needed_keys() <= self.keys
            and layout.year_to_date is not True
            and all(self.names(paying, role) for role in self._roles_wanted() - set(CEDED_ROLES))
        )
        return layout if is_whole else None

    def _roles_wanted(self) -> set[str]:
        """The roles that other keys are of no use without."""
        settings = self.settings
        wanted: set[str] = set()
        if settings.basis == "net" and not self.states("already_net"):
            wanted.update(CEDED_ROLES)
        if settings.void:
            wanted.add("payment_status")
        if settings.transaction_types:
            wanted.add("transaction_type")
        return wanted


def claim_settings(config: ConfigSource, **options: str | None) -> Given:
    """The config's settings for reading claims, overridden by the options that are given."""
    written = [*reading_keys(read_config(config)).items(), *options.items()]
    keys = {name: value for name, value in written if value is not None}
    where = str(config) if isinstance(config, str | Path) else "config"
    settings = fill(ClaimSettings, keys, where)
    for section in (MAIN, PAYMENTS, RESERVES):
        _check_roles(getattr(settings, section), section)
    for name in ("year_to_date", "recoveries_cumulative", "ceded_cumulative"):
        month = getattr(settings, name)
        if not isinstance(month, bool) and month not in range(1, 13):
            message = f"{where}: {name} is {month}. Give true, false or a month, 1 to 12."
            raise InputError(message, setting=name, choices=(True, False))
    _check_contradictions(settings, where)
    return Given(settings, frozenset(keys))


def _check_contradictions(settings: ClaimSettings, where: str) -> None:
    if settings.basis == "gross" and settings.already_net:
        raise InputError(
            f"{where}: the basis is gross, but already_net says that the columns are net. Name the "
            "gross columns under [columns], and take already_net out.",
            setting="basis",
            choices=("net",),
        )
    excluded = set(map(key, settings.exclude))
    for section in SECTIONS:
        for role, written in getattr(settings, section).items():
            names = headers_in(written)
            for name in (name for name in names if key(name) in excluded):
                raise InputError(
                    f'{where}: "{name}" is in exclude, and is also the {role} under [{section}]. '
                    "Take it out of one.",
                    setting=section,
                    choices=({role: [each for each in names if each != name]},),
                )


def _check_roles(given: Headers, section: str) -> None:
    for role, names in given.items():
        if role not in ROLES:
            message = f'config, [{section}]: "{role}" is no role. {nearest(role, ROLES)}'
            raise InputError(message, setting=section)
        if not isinstance(names, str) and len(names) > 1 and role not in SEVERAL:
            message = f"config, [{section}]: {role} takes one column. Keep one."
            raise InputError(message, setting=section, choices=[{role: name} for name in names])


def beside(config: ConfigSource, path: str) -> str:
    """A path in a config file is relative to that file."""
    if not isinstance(config, str | Path) or is_database(path):
        return path
    found = Path(config).parent / Path(path).expanduser()
    if not os.path.exists(found):  # noqa: PTH110, as Path.exists raises on a name that is too long
        refuse_connection_string(path)
    return str(found)
