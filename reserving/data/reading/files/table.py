"""A table from any source, whose columns are parsed on demand, each distinct value once."""

import datetime
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.ledger import Finding
from reserving.data.periods import last_day, month_of
from reserving.data.reading.files.dates import (
    EXCEL_EPOCH,
    TIME_OF_DAY,
    Span,
    both_readings,
    is_plausible,
    parse_date,
    proven_orders,
)
from reserving.data.reading.files.grid import UNCALCULATED, cell_text, is_text
from reserving.data.reading.files.limits import MAX_AMOUNT, YEARS
from reserving.data.reading.files.numbers import (
    NULLS,
    UNKNOWNS,
    as_numbers,
    currencies,
    decimal_mark,
    matches,
    parse_numbers,
)
from reserving.data.reading.files.spelling import Spelling
from reserving.data.reading.headers.words import key
from reserving.errors import InputError, nearest

SAMPLE_ROWS = 2_000
HALF_CONVERTED = (
    "days up to the 12th are dates and later ones are text, as when a spreadsheet has swapped days "
    "and months."
)


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under a header, without title, total and empty rows.

    Attributes:
        cells: The columns as they were found: text, or numbers and dates if the source has types.
        source: The file or database, for messages. It never holds a password.
        digest: SHA-256 of the input.
        rows: Each row's number in its source.
        files: Where several files are stacked, the file of each row.
        totals: The total rows that were taken out.
        categories: Columns that a DataFrame held as categories.
        excluded: Columns that are in `cells` only to explain a missed control total.
    """

    cells: pa.Table
    source: str
    digest: str
    rows: np.ndarray
    spelling: Spelling = field(default_factory=Spelling)
    findings: tuple[Finding, ...] = ()
    title: str = ""
    epoch: datetime.date = EXCEL_EPOCH
    fiscal_year_end: int = 12
    files: pd.Categorical | None = None
    totals: "Table | None" = None
    categories: tuple[str, ...] = ()
    excluded: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name in self.cells.column_names if name not in self.excluded)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Every column as floats if it holds numbers, else as a Categorical of text."""
        return pd.DataFrame({name: self.typed(name) for name in self.columns}, copy=False)

    def find(self, *names: str) -> str | None:
        """The first of these headers that the table has, whatever its case and punctuation."""
        known = {key(name): name for name in self.columns}
        found = (name if name in self.columns else known.get(key(name)) for name in names)
        return next(filter(None, found), None)

    def require(self, *names: str) -> str:
        """As `find`, for a column that must be there."""
        found = self.find(*names)
        if found is None:
            hint = nearest(names[0], self.columns)
            raise InputError(f'{self.source}: there is no column "{names[0]}". {hint}')
        return found

    def take(self, wanted: np.ndarray) -> "Table":
        """The rows where a mask is true."""
        if wanted.all():
            return self
        files = None if self.files is None else self.files[wanted]
        return replace(
            self, cells=_filtered(self.cells, wanted), rows=self.rows[wanted], files=files
        )

    def head(self, count: int) -> "Table":
        """The first rows."""
        files = None if self.files is None else self.files[:count]
        return replace(self, cells=self.cells[:count], rows=self.rows[:count], files=files)

    def without(self, names: Iterable[str]) -> "Table":
        return replace(self, cells=self.cells.drop_columns(list(set(names) & set(self.columns))))

    def excluding(self, names: Iterable[str]) -> "Table":
        """The table as if it lacked these columns, whatever their case and punctuation."""
        found = [name for name in map(self.find, names) if name]
        amounts = tuple(filter(self.holds_numbers, found))
        return replace(self.without(set(found) - set(amounts)), excluded=amounts)

    def with_column(self, name: str, column: pa.Array) -> "Table":
        """The table with a column added, or put in the place of the one of that name."""
        names = self.cells.column_names
        if name in names:
            return replace(self, cells=self.cells.set_column(names.index(name), name, column))
        return replace(self, cells=self.cells.append_column(name, column))

    def place(self, name: str | None, is_bad: np.ndarray) -> str:
        """The file, the column and the first rows where a mask is true."""
        positions, source = np.flatnonzero(is_bad), self.source
        shown = positions[:5]
        if self.files is not None and len(shown):
            source = self.files[shown[0]]
            shown = shown[self.files[shown] == source]
        place = source + (f', column "{name}"' if name else "")
        if len(shown):
            place += f", row{'s' * (len(positions) > 1)} {', '.join(map(str, self.rows[shown]))}"
        more = len(positions) - len(shown)
        return place + (f" and {more:,} more" if more else "")

    def refuse(
        self,
        name: str,
        is_bad: np.ndarray,
        problem: str,
        *,
        setting: str | None = None,
        choices: Iterable[object] = (),
    ) -> NoReturn:
        """Stop at bad cells. `{}` in the problem stands for the first of them."""
        value = self.label(name, is_bad)
        if value == UNCALCULATED:
            problem = (
                "a formula has no stored value. Open the workbook in Excel and save it, or paste "
                "the values; to do without the column, put it in exclude in the config."
            )
            setting = "exclude"
            choices = ([name],)
        problem = problem.replace("{}", f'"{value[:60]}"', 1)
        raise InputError(f"{self.place(name, is_bad)}: {problem}", setting=setting, choices=choices)

    def distinct(self, name: str) -> tuple[np.ndarray, pa.Array]:
        """Each row's position among the column's trimmed texts (-1 if empty), and those texts."""
        column = self.cells[name]
        if column.null_count == len(column):
            return np.full(len(column), -1, np.int32), pa.array([], pa.string())
        encoded = pc.dictionary_encode(column).combine_chunks()
        codes, values = encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary
        if values.type == pa.float64():
            # Arrow would write a long identifier with an exponent.
            is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
            whole = values.cast(pa.int64(), safe=False).cast(pa.string())
            values = pc.if_else(is_whole, whole, values.cast(pa.string()))
        values = values.cast(pa.string())
        if not pc.all(pc.string_is_ascii(values)).as_py():
            values = pc.replace_substring_regex(values, "[\u00a0\u202f]", " ")
            values = pa.array(pd.Series(values.to_pylist()).str.normalize("NFC"), pa.string())
        values = pc.utf8_trim(values, " \t\r\n\0\ufeff\u200b")
        is_used = np.zeros(len(values) + 1, bool)
        is_used[codes] = True
        is_used = is_used[:-1] & ~_is_in(values, ("", "NULL", "\\N"))
        if is_used.all():
            return codes, values
        moved = np.where(is_used, np.cumsum(is_used, dtype=np.int32) - 1, -1)
        return _spread(moved, codes, -1), values.filter(is_used)

    def text(self, name: str) -> pd.Categorical:
        """A column as a Categorical of text with sorted categories."""
        return categorical(*self.distinct(name))

    def typed(self, name: str) -> np.ndarray | pd.Categorical:
        """A column as floats if it holds only numbers, else as text; dates become ISO text."""
        column = self.cells[name]
        if name in self.categories:
            return self.text(name)
        if (plain := self._plain_numbers(name)) is not None and not (
            is_text(column) and _has_leading_zero(column)
        ):
            return np.where(np.isfinite(plain), plain, np.nan)
        codes, values = self.distinct(name)
        # An attribute that cannot be spelt as the amounts and dates are may have its own spelling.
        for mark in dict.fromkeys((self.spelling.decimal, None)):
            if (found := as_numbers(values, mark)) is not None:
                return _spread(found, codes, np.nan)
        if self.holds_dates(name):
            orders = self.day_orders(name)
            day_first = orders.pop() if len(orders) == 1 else self.spelling.day_first
            own = replace(self, spelling=replace(self.spelling, day_first=day_first))
            try:
                days = pa.array(own.dates(name, lenient=True).astype("datetime64[D]"))
                return replace(self, cells=pa.table({name: days})).text(name)
            except InputError:
                pass
        return categorical(codes, values)

    def sample(self, name: str) -> pa.Array:
        """The distinct texts among a column's first filled cells."""
        cells = pa.table({name: self.cells[name].drop_null()[:SAMPLE_ROWS]})
        return replace(self, cells=cells).distinct(name)[1]

    def holds_numbers(self, name: str) -> bool:
        """Whether at least half of a column's values are numbers."""
        values = self.sample(name)
        values = values.filter(~matches(values, UNKNOWNS))
        readable = [np.isfinite(parse_numbers(values, mark)).sum() for mark in ".,"]
        return 2 * max(readable) >= len(values)

    def label(self, name: str, is_wanted: np.ndarray) -> str:
        """The text of the first cell where a mask is true."""
        return (cell_text(self.cells[name][int(is_wanted.argmax())].as_py()) or "").strip()

    def holds_formulas(self, name: str) -> bool:
        """Whether a workbook's column has formulas with no stored value."""
        column = self.cells[name]
        return column.type == pa.string() and bool(pc.any(pc.equal(column, UNCALCULATED)).as_py())

    def holds_dates(self, name: str) -> bool:
        """Whether most of a column's values are dates or periods, other than bare numbers."""
        values = _without_time(self.sample(name)[:50]).to_pylist()
        count = sum(
            not value.replace(".", "", 1).isdigit()
            and any(parse_date(value, day_first=order) for order in (True, False))
            for value in values
        )
        return 2 * count > len(values)

    def amounts(self, name: str, *, required: bool = False, lenient: bool = False) -> np.ndarray:
        """A column as floats, NaN where empty. Unreadable cells are refused, or NaN if lenient."""
        found = self._plain_numbers(name)
        if found is not None:
            is_bad = ~(np.abs(found) < MAX_AMOUNT)
            if self.cells[name].null_count:
                is_bad &= self.cells[name].is_valid().to_numpy()
        else:
            codes, values = self.distinct(name)
            parsed = parse_numbers(values, self._decimal(name, values, lenient))
            is_unread = ~(np.abs(parsed) < MAX_AMOUNT) & ~_is_in(values, NULLS)
            found, is_bad = _spread(parsed, codes, np.nan), _spread(is_unread, codes, False)
        if is_bad.any():
            if lenient:
                return np.where(is_bad, np.nan, found)
            if np.isfinite(found[is_bad.argmax()]):
                problem = "{} is 10^18 or more, the limit. Correct it, or use a larger unit."
                self.refuse(name, is_bad & np.isfinite(found), problem)
            remedy = 'Correct it, or set decimal = "." or "," in the config if that is the cause.'
            problem = f"{{}} cannot be read as an amount. {remedy}"
            self.refuse(name, is_bad, problem, setting="decimal")
        if required and np.isnan(found).any():
            self.refuse(name, np.isnan(found), "the amount is missing. Fill it in.")
        return found

    def currencies(self, name: str) -> set[str]:
        """The currencies whose signs or codes stand in a column of amounts."""
        if name in self._plain_columns or self._plain_numbers(name) is not None:
            return set()
        return currencies(self.distinct(name)[1])

    def _plain_numbers(self, name: str) -> np.ndarray | None:
        """The fast path: a column that is typed, or written as a program writes numbers."""
        column = self.cells[name]
        if column.type == pa.date32() or (is_text(column) and self.spelling.decimal == ","):
            return None
        try:
            # A cast that fails takes as long as one that works, so a few cells are tried first.
            for cells in (column[:100], column):
                found = cells.cast(pa.float64(), safe=False).to_numpy()
        except pa.ArrowInvalid:
            return None
        could_be_thousands = is_text(column) and not (np.abs(found) >= 1000).any()
        if could_be_thousands:
            return None
        self._plain_columns.add(name)
        return found

    @cached_property
    def _plain_columns(self) -> set[str]:
        """Those that the fast path has read, and that therefore hold nothing but numbers."""
        return set()

    def _decimal(self, name: str, values: pa.Array, lenient: bool) -> str:
        mark = self.spelling.decimal or decimal_mark(values)
        if mark != "?":
            return mark or "."
        others = (
            decimal_mark(self.sample(other))
            for other in self.columns
            if is_text(self.cells[other]) and self.holds_numbers(other)
        )
        proven = {mark for mark in others if mark in (".", ",")}
        if len(proven) == 1:
            return proven.pop()
        # Where the comma marks decimals, it does not also separate cells.
        if self.spelling.separator != "," and not lenient:
            self.refuse(
                name,
                matches(self.cells[name].cast(pa.string()), "[.,]"),
                "the mark in {} could stand for thousands or for decimals, and no row settles it. "
                'Set decimal = "." or "," in the config.',
                setting="decimal",
                choices=(".", ","),
            )
        return "."

    def dates(
        self, name: str, *, required: bool = False, end: bool = False, lenient: bool = False
    ) -> np.ndarray:
        """A column as `datetime64[s]`. A period gives its first day, or with `end` its last."""
        return self.periods(name, required=required, end=end, lenient=lenient)[0]

    def periods(
        self,
        name: str,
        *,
        required: bool = False,
        end: bool = False,
        lenient: bool = False,
        placeholders: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `dates`, with the months in each row's period: 0 for a date.

        With `placeholders`, the dates that systems write for "not yet" count as empty.
        """
        codes, values = self.distinct(name)
        encoded = _without_time(values).dictionary_encode()
        codes = codes if encoded.dictionary.equals(values) else _spread(encoded.indices, codes, -1)
        texts = encoded.dictionary.to_pylist()
        day_first = self._day_first(name, texts, lenient)
        parse = partial(parse_date, fiscal_year_end=self.fiscal_year_end, epoch=self.epoch)
        spans = [parse(text, day_first=day_first) for text in texts]
        if lenient:
            pairs = zip(spans, texts, strict=True)
            spans = [span or parse(text, day_first=not day_first) for span, text in pairs]
        is_empty = _is_in(encoded.dictionary, (*NULLS, "NaT"))
        if placeholders:
            is_empty |= _is_placeholder(encoded.dictionary, spans)
        is_good = np.array([is_plausible(span) for span in spans], bool) & ~is_empty
        if not lenient and not (is_good | is_empty).all():
            is_bad = _spread(~is_good & ~is_empty, codes, False)
            problem = "cannot be read as a date. Correct it; YYYY-MM-DD is always understood."
            if spans[codes[is_bad.argmax()]]:
                problem = f"is outside the years {YEARS[0]} to {YEARS[-1]}, the limit. Correct it."
            self.refuse(name, is_bad, "{} " + problem)
        good = [span for span, keep in zip(spans, is_good, strict=True) if keep and span]
        days, months = np.full(len(spans), "NaT", "datetime64[s]"), np.zeros(len(spans), np.int8)
        days[is_good], months[is_good] = pd.to_datetime([d for d, _ in good]), [m for _, m in good]
        if end and months.any():
            days[months > 0] = last_day(month_of(days[months > 0]) + months[months > 0] - 1)
        found = _spread(days, codes, np.datetime64("NaT", "s"))
        if required and np.isnat(found).any():
            self.refuse(name, np.isnat(found), "the date is missing. Fill it in.")
        return found, _spread(months, codes, 0)

    def day_orders(self, name: str) -> set[bool]:
        """What a column's dates prove: True if one has the day first, False if one the month."""
        return {order for order in proven_orders(self._days(name)) if order is not None}

    def is_half_converted(self, name: str) -> bool:
        """Whether a spreadsheet has made dates of the days up to the 12th, and text of the rest."""
        return _half_converted(self._days(name))

    def _days(self, name: str) -> list[str]:
        if not is_text(self.cells[name]):
            return []
        return _without_time(self.distinct(name)[1]).unique().to_pylist()

    def _day_first(self, name: str, texts: list[str], lenient: bool) -> bool:
        if self.spelling.day_first is not None:
            return self.spelling.day_first
        orders = proven_orders(texts)
        if True in orders and False in orders:
            if lenient:
                proofs = Counter(order for text in texts for order in proven_orders([text]))
                return proofs[True] >= proofs[False]
            self._ask_day_first(
                name,
                f"{orders[True]} has the day first and {orders[False]} the month. Write all dates "
                "one way; day_first = true or false in the config lists the others' rows.",
            )
        if _half_converted(texts):
            problem = "Export it again, or set day_first in the config if the dates are right."
            self._ask_day_first(name, f"{HALF_CONVERTED} {problem}")
        if set(orders) != {None}:
            return False not in orders
        others = (each for each in self.columns if each != name and self.holds_dates(each))
        proven = {order for other in others for order in self.day_orders(other)}
        if len(proven) != 1:
            self._ask_day_first(
                name,
                f"{orders[None]} could be {both_readings(orders[None])}, and no row settles it. "
                "Set day_first = true or false in the config.",
            )
        return proven.pop()

    def _ask_day_first(self, name: str, problem: str) -> NoReturn:
        message = f'{self.source}, column "{name}": {problem}'
        raise InputError(message, setting="day_first", choices=(True, False))

    def repeats(self) -> np.ndarray:
        """Whether each row is a copy of an earlier one."""
        codes = {name: self.distinct(name)[0] for name in self.columns}
        return pd.DataFrame(codes).duplicated().to_numpy()


def categorical(codes: np.ndarray, values: pa.Array) -> pd.Categorical:
    """Texts by position as a Categorical with sorted categories. Equal texts are merged."""
    order = pc.sort_indices(values).to_numpy()
    values = values.take(order)
    is_new = np.ones(len(values), bool)
    is_new[1:] = pc.not_equal(values[1:], values[:-1]).to_numpy(zero_copy_only=False)
    rank = np.empty(len(values), np.int32)
    rank[order] = np.cumsum(is_new) - 1
    labels = pd.Index(values.filter(is_new).to_numpy(zero_copy_only=False), dtype=object)
    # Asking this first lets pandas see that the labels are unique without hashing them.
    assert labels.is_monotonic_increasing
    return pd.Categorical.from_codes(_spread(rank, codes, -1), labels, validate=False)


def _filtered(cells: pa.Table, wanted: np.ndarray) -> pa.Table:
    """Arrow's own filter of a table takes twice as long as that of each column."""
    mask = pa.array(wanted)
    return pa.table([column.filter(mask) for column in cells.columns], schema=cells.schema)


def _spread(by_value: object, codes: np.ndarray, empty: object) -> np.ndarray:
    """What was found for each distinct value, for each row."""
    found = np.asarray(by_value)
    return np.append(found, np.array([empty], found.dtype))[codes]


def _is_in(values: pa.Array, texts: tuple[str, ...]) -> np.ndarray:
    return pc.is_in(values, pa.array(texts)).to_numpy(zero_copy_only=False)


def _is_placeholder(texts: pa.Array, spans: list[Span | None]) -> np.ndarray:
    """Whether each text is one that systems write for a date that has not come yet."""
    is_extreme = np.array([bool(each and not 1900 < each[0].year < 2999) for each in spans], bool)
    return is_extreme | _is_in(texts, ("0", "-", "0000-00-00", "00/00/0000", "N/A"))


def _has_leading_zero(column: pa.ChunkedArray) -> bool:
    return any(matches(getattr(c, "dictionary", c), r"^0\d").any() for c in column.chunks)


def _without_time(values: pa.Array) -> pa.Array:
    values = pc.replace_substring_regex(values, TIME_OF_DAY, "")
    return pc.replace_substring_regex(values, r"^(\d{5})[.,]\d+$", r"\1")


def _half_converted(texts: list[str]) -> bool:
    days = [text[8:] for text in texts if len(text) == 10 and text[4] == "-"]
    if len(set(days)) < 5 or max(days) > "12":
        return False
    orders = proven_orders(texts)
    return bool(orders) and None not in orders
