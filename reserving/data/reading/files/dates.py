"""Dates and periods as people write them: 31/01/2024, 31 janv. 2024, 45322, 2019Q3, 201903."""

import datetime
import re
import unicodedata
from collections.abc import Iterable

from reserving.data.reading.files.limits import YEARS

EXCEL_EPOCH = datetime.date(1899, 12, 30)
TIME_OF_DAY = r"(?i)[T :,]+\d{1,2}[:h]\d\d(:\d\d([.,]\d+)?)? *([AP]M)? *(Z|UTC|[+-]\d\d:?(\d\d)?)?$"
MONTH_NAMES = (
    "january janvier januar enero gennaio januari",
    "february fevrier februar febrero febbraio februari",
    "march mars marz marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juin juni junio giugno",
    "july juillet juli julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october octobre oktober octubre ottobre",
    "november novembre noviembre",
    "december decembre dezember diciembre dicembre",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, 11)
    if name[:length] != "jui"
}
PERIOD_LETTERS = {"q": 3, "t": 3, "h": 6, "s": 6, "m": 1}
EITHER_ORDER = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ](\d{4}|\d\d)")

# A first day, and the months that the period lasts: 0 for a single day.
Span = tuple[datetime.date, int]


def proven_orders(values: Iterable[str]) -> dict[bool | None, str]:
    """An example each of dates that must have the day first (True), last (False) or either."""
    examples: dict[bool | None, str] = {}
    for value in values:
        if found := EITHER_ORDER.fullmatch(value):
            one, two = int(found[1]), int(found[2])
            if one != two and 1 <= min(one, two) <= 12 and max(one, two) <= 31:
                examples.setdefault(True if one > 12 else False if two > 12 else None, value)
    return examples


def both_readings(value: str) -> str:
    """The two dates that an ambiguous one could be, in words."""
    one, two = (int(part) for part in re.findall(r"\d+", value)[:2])
    names = [MONTH_NAMES[month - 1].split()[0].title() for month in (two, one)]
    return f"{one} {names[0]} or {two} {names[1]}"


def parse_date(
    value: str,
    *,
    day_first: bool = True,
    fiscal_year_end: int = 12,
    epoch: datetime.date = EXCEL_EPOCH,
) -> Span | None:
    """The day or period that a text names, or None. A bare year is a fiscal year."""
    text = value.lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015]", "-", text))
        text = text.encode("ascii", "ignore").decode()
    try:
        return _day(text, day_first, epoch) or _period(text, fiscal_year_end)
    except (ValueError, KeyError):
        return None


def is_plausible(span: Span | None) -> bool:
    return span is not None and span[0].year in YEARS


def _year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as POSIX has it."""
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)


def _day(text: str, day_first: bool, epoch: datetime.date) -> Span | None:
    if found := re.fullmatch(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)(?:\.0+)?", text
    ):
        year, month, day = found.groups()
    elif found := EITHER_ORDER.fullmatch(text):
        day, month, year = found.groups() if day_first else found.group(2, 1, 3)
    elif found := re.fullmatch(r"([1-9]\d{4})(?:[.,]\d+)?", text):
        return epoch + datetime.timedelta(int(found[1])), 0
    elif found := re.fullmatch(
        r"(\d\d?)(?:st|nd|rd|th|er)?[-/ ]*([a-z]{3,})[-/., ]*(\d{4}|\d\d)", text
    ):
        day, month, year = found[1], MONTHS[found[2]], found[3]
    elif found := re.fullmatch(r"([a-z]{3,})[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4})", text):
        month, day, year = MONTHS[found[1]], found[2], found[3]
    else:
        return None
    return datetime.date(_year(year), int(month), int(day)), 0


def _period(text: str, fiscal_year_end: int) -> Span | None:
    is_fiscal = text.startswith("fy")
    text = re.sub(r"^(fy|ay)[- ]?|(?<=\d{4})[.,]0+$", "", text)
    if re.fullmatch(r"\d[,. ]?\d{3}", text):
        year, number, months, is_fiscal = text[0] + text[-3:], 1, 12, True
    elif found := re.fullmatch(r"(\d{4})[-/_ ]*([qthsm])(\d\d?)", text):
        year, number, months = found[1], int(found[3]), PERIOD_LETTERS[found[2]]
    elif found := re.fullmatch(r"([qths])(\d)[-/_ ]*(\d{4})", text):
        year, number, months = found[3], int(found[2]), PERIOD_LETTERS[found[1]]
    elif found := re.fullmatch(r"(\d)([qh])[-/_ ]*(\d{4})", text):
        year, number, months = found[3], int(found[1]), PERIOD_LETTERS[found[2]]
    elif found := re.fullmatch(r"(\d{4})(?:[-/]|(?=\d\d))(\d\d?)", text):
        year, number, months = found[1], int(found[2]), 1
    elif found := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        year, number, months = found[2], int(found[1]), 1
    elif found := re.fullmatch(r"([a-z]{3,})[-/. ]*(\d{4}|\d\d)", text):
        year, number, months = found[2], MONTHS[found[1]], 1
    else:
        return None
    if not 1 <= number <= 12 // months:
        return None
    first = _year(year) * 12 + (number - 1) * months + (fiscal_year_end - 12) * is_fiscal
    return datetime.date(first // 12, first % 12 + 1, 1), months
