"""Each table's rows up to the valuation date, with a claim and a date for every one.

Later rows are set aside first, so that nothing in them can be refused or sway a choice.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.reading.build.claim_numbers import (
    claim_numbers,
    places,
    row_numbers,
    with_own_numbers,
)
from reserving.data.reading.build.entries import entry_kinds
from reserving.data.reading.build.period_columns import with_periods
from reserving.data.reading.build.row_dates import (
    LAST_DAY,
    NO_DATE,
    dating_columns,
    export_date,
    first_known,
    row_dates,
)
from reserving.data.reading.build.tables import (
    Sources,
    as_headed,
    as_spelt,
    by_section,
    date_in_title,
    require,
    stacked,
)
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import plain_label
from reserving.data.reading.layout import MAIN, Layout
from reserving.errors import InputError

IF_TRANSACTIONS = (
    'If the rows are transactions, name the column of their dates as transaction_date = "..." '
    "under [{section}] in the config."
)


@dataclass(frozen=True, eq=False)
class Extract:
    """The known rows of one table, in the order of the file.

    Attributes:
        section: The layout's table that holds its columns.
        dates: NaT in a table of claims, whose rows are not dated.
        is_valued: Whether the rows are dated by valuations, and not by transactions.
        later, undated, unnumbered, outstanding, excluded: The rows that were set aside, if any.
        redated: The known rows that had no date, and were given one by the layout's rule.
        cache: What has been worked out from these rows, so that it is done once.
    """

    section: str
    table: Table
    claim_id: pd.Categorical
    dates: np.ndarray
    date_column: str | None
    is_valued: bool
    later: Table | None = None
    undated: Table | None = None
    unnumbered: Table | None = None
    outstanding: Table | None = None
    excluded: Table | None = None
    redated: Table | None = None
    cache: dict[Any, Any] = field(default_factory=dict)

    def take(self, wanted: np.ndarray) -> "Extract":
        if wanted.all():
            return self
        return replace(
            self,
            table=self.table.take(wanted),
            claim_id=self.claim_id[wanted],
            dates=self.dates[wanted],
            cache={},
        )

    @property
    def is_at_one_date(self) -> bool:
        return bool(self.dates.min() == self.dates.max())


@dataclass(frozen=True, eq=False)
class Extracts:
    """The payments, or the whole ledger; and the claims and the case reserves, if they are apart.

    The case reserves have no rows if they are all of a later date.
    """

    payments: Extract
    claims: Extract | None
    reserves: Extract | None
    as_of: np.datetime64


def whole_tables(
    sources: Sources, layout: Layout, as_of: np.datetime64
) -> tuple[dict[str, Table], Layout]:
    """Each section's table, ready to be read; and the layout in the tables' own spelling."""
    tables = {}
    for section, files in by_section(sources, layout).items():
        files = [as_spelt(each, layout) for each in files]
        table = stacked(files, layout.tables[section], as_of)
        columns = as_headed(layout.tables[section], table)
        layout = layout.with_columns(columns)
        tables[section] = with_periods(table, columns, layout)
    return tables, layout


def extract_tables(
    sources: Sources, layout: Layout, as_of: np.datetime64
) -> tuple[Extracts, Layout]:
    """The known rows of every table; and the layout in the tables' own spelling."""
    tables, layout = whole_tables(sources, layout, as_of)
    tables, excluded = _without_excluded_rows(tables, layout)
    pairs = [(table, layout.tables[section]) for section, table in tables.items()]
    reader = _Reader(layout, as_of, cache(partial(export_date, pairs, layout, as_of)))
    section = layout.paying.section
    paying, outstanding = _without_outstanding(tables[section], layout)
    payments = replace(reader.dated(section, paying), outstanding=outstanding, excluded=excluded)
    if not len(payments.table):
        _refuse_empty(payments, layout, as_of)
    reserves = None
    if layout.listing is not None:
        reserves = reader.listed(layout.listing.section, tables[layout.listing.section])
    elif outstanding is not None:
        reserves = reader.listed(section, outstanding, is_register=True)
    has_claims = layout.contents(MAIN) in ("claims", "settlements")
    claims = reader.claims(tables[MAIN]) if has_claims else None
    return Extracts(payments, claims, reserves, as_of), layout


@dataclass(frozen=True, eq=False)
class _Reader:
    layout: Layout
    as_of: np.datetime64
    export_date: Callable[[], np.datetime64]

    def dated(self, section: str, table: Table) -> Extract:
        """A table whose rows are dated, or are given a date by the layout's rule."""
        layout = self.layout
        if not dating_columns(layout, section):
            if layout.contents(section) == "settlements":
                require(layout.tables[section], "close_date", table)
            otherwise = ", or valuation_date for a loss run, or give --payments"
            require(layout.tables[section], "transaction_date", table, otherwise)
        try:
            dates = row_dates(table, layout, section, lenient=False)
        except InputError:
            # The fault may lie in a later row, or in a row of no claim.
            dates = row_dates(table, layout, section, lenient=True)
            is_read = ~self._is_later(section, table, dates) & self._is_numbered(section, table)
            dates[is_read] = row_dates(table.take(is_read), layout, section, lenient=False)
        is_undated = np.isnat(dates)
        if is_undated.any() and layout.undated == "report_date":
            dates = np.where(is_undated, first_known(table, layout.tables[section]), dates)
        elif is_undated.any() and layout.undated == "export_date":
            self._check_export_date(section, table.take(is_undated))
            dates = np.where(is_undated, self.export_date(), dates)
        redated = _some(table, is_undated & (dates <= self.as_of))
        return replace(self._known(section, table, dates), redated=redated)

    def listed(self, section: str, table: Table, *, is_register: bool = False) -> Extract:
        """Case reserves at each valuation, or a register of those outstanding at one date."""
        day = date_in_title(table)
        if is_register:
            days = pd.unique(row_dates(table, self.layout, section, lenient=True))
            day = days[0] if len(days) == 1 and not np.isnat(days[0]) else day
        elif dating_columns(self.layout, section):
            return self.dated(section, table)
        if day is None or self.layout.export_date is not None:
            self._check_export_date(section, table)
            day = self.export_date()
        return replace(self._known(section, table, np.full(len(table), day)), is_valued=True)

    def claims(self, table: Table) -> Extract:
        """A table of claims. Those reported later stay, since one may have been paid already."""
        ids = self._claims_of(MAIN, table, np.ones(len(table), bool), table)
        extract = Extract(MAIN, table, ids, np.full(len(table), NO_DATE), None, False)
        unnumbered = _some(table, ids.codes < 0)
        return replace(extract.take(ids.codes >= 0), unnumbered=unnumbered)

    def _check_export_date(self, section: str, table: Table) -> None:
        """An export cannot know of later claims. Its date may be left over from an earlier one."""
        if self.layout.export_date is None:
            return
        known = first_known(table, self.layout.tables[section])
        is_newer = (known > self.export_date()) & (known <= self.as_of)
        if is_newer.any():
            raise InputError(
                f"{table.place(None, is_newer)}: claims from as late as "
                f"{str(known[is_newer].max())[:10]}, but the config has export_date = "
                f"{str(self.export_date())[:10]}. Set it to the day of this export.",
                setting="export_date",
                choices=() if self.as_of == LAST_DAY else (str(self.as_of)[:10],),
            )

    def _known(self, section: str, whole: Table, dates: np.ndarray) -> Extract:
        is_later = self._is_later(section, whole, dates)
        table = whole.take(~is_later)
        ids = self._claims_of(section, whole, ~is_later, table)
        dates = dates[~is_later]
        is_unnumbered = ids.codes < 0
        is_undated = np.isnat(dates) & ~is_unnumbered
        name = next(iter(dating_columns(self.layout, section)), None)
        extract = Extract(section, table, ids, dates, name, self.layout.is_valued(section))
        return replace(
            extract.take(~is_unnumbered & ~is_undated),
            later=_some(whole, is_later),
            undated=_some(table, is_undated),
            unnumbered=_some(table, is_unnumbered),
        )

    def _claims_of(
        self, section: str, whole: Table, is_taken: np.ndarray, table: Table
    ) -> pd.Categorical:
        """The claims of `table`, which is the rows taken from a whole one."""
        columns = self.layout.tables[section]
        if not columns["claim_id"] and self.layout.shape == "settlements":
            return row_numbers(whole)[is_taken]
        require(columns, "claim_id", whole, ', or set claim_id = "" if each row is a claim')
        ids = claim_numbers(table, columns["claim_id"])
        if len(columns["claim_id"]) > 1 and columns["policy_id"]:
            # A policy that has no claim is no claim, though its number is part of the key.
            ids[~self._is_numbered(section, table)] = np.nan
        if self.layout.unnumbered != "keep" or (ids.codes >= 0).all():
            return ids
        # A row of totals, or of a policy that has no claim, has no accident.
        is_own = (ids.codes < 0) & ~np.isnat(first_known(table, columns))
        return with_own_numbers(ids, is_own, places(whole)[is_taken][is_own])

    def _is_later(self, section: str, table: Table, dates: np.ndarray) -> np.ndarray:
        """A row with no date is later if its claim is."""
        if np.isnat(dates).any():
            known = first_known(table, self.layout.tables[section])
            dates = np.where(np.isnat(dates), known, dates)
        return dates > self.as_of

    def _is_numbered(self, section: str, table: Table) -> np.ndarray:
        columns = self.layout.tables[section]
        names = [name for name in columns["claim_id"] if name not in columns["policy_id"]]
        if not names:
            return np.ones(len(table), bool)
        return np.any([table.distinct(name)[0] >= 0 for name in names], axis=0)


def _some(table: Table, is_wanted: np.ndarray) -> Table | None:
    return table.take(is_wanted) if is_wanted.any() else None


def _without_excluded_rows(
    tables: dict[str, Table], layout: Layout
) -> tuple[dict[str, Table], Table | None]:
    """The tables without the rows that the layout passes over; and those of the payments."""
    is_excluded = {section: np.zeros(len(table), bool) for section, table in tables.items()}
    for header, labels in layout.exclude_rows.items():
        names = {section: table.find(header) for section, table in tables.items()}
        if not any(names.values()):
            message = f'config, [exclude_rows]: no table has a column "{header}". Correct it.'
            raise InputError(message, setting="exclude_rows")
        for section, name in names.items():
            if name is not None:
                own = tables[section].text(name)
                wanted = own.categories.map(plain_label).isin(list(map(plain_label, labels)))
                is_excluded[section] |= np.append(wanted, "" in labels)[own.codes]
    paying = layout.paying.section
    kept = {section: table.take(~is_excluded[section]) for section, table in tables.items()}
    return kept, _some(tables[paying], is_excluded[paying])


def _without_outstanding(table: Table, layout: Layout) -> tuple[Table, Table | None]:
    """The rows of payments, and any that list what is outstanding on the day of the export."""
    if not layout.has_entries("outstanding"):
        return table, None
    name = layout.paying["transaction_type"][0]
    is_outstanding = entry_kinds(table, name, layout.transaction_types) == "outstanding"
    return table.take(~is_outstanding), _some(table, is_outstanding)


def _refuse_empty(payments: Extract, layout: Layout, as_of: np.datetime64) -> None:
    """Say why no row is left."""
    place = f'{payments.table.source}, column "{payments.date_column}"'
    if payments.unnumbered is not None and payments.later is None:
        table = payments.unnumbered
        name = layout.paying["claim_id"][0]
        problem = 'the claim is missing. Name it, or set claim_id = "" if each row is a claim.'
        table.refuse(name, np.ones(len(table), bool), problem, setting=payments.section)
    if payments.later is None:
        raise InputError(f"{place}: no row has a date. Check the column.", setting=payments.section)
    dates = np.sort(row_dates(payments.later, layout, payments.section, lenient=True))
    message = (
        f"{place}: every row is after the valuation date {str(as_of)[:10]}; the first is on "
        f"{str(dates[0])[:10]}. Give a later date."
    )
    if payments.is_valued and dates[0] == dates[-1]:
        message += f" {IF_TRANSACTIONS.format(section=payments.section)}"
    raise InputError(message)
