"""Headers and labels as words, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Collection, Iterable

LITTLE_WORDS = ("of", "the", "de", "du", "des", "d", "la", "le", "l", "del", "di", "der", "van")
UNITS = {
    "half": "half semester semestre halbjahr",
    "year": "year yr annee jahr ano anno jaar",
    "quarter": "quarter qtr trimestre quartal kwartaal",
    "month": "month mois monat mes mese maand",
    "day": "day jour tag dia giorno dag",
}
DATE_WORDS = "date dt datum fecha data"
CURRENCY_CODES = (
    "USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|ZAR|BRL|MXN|SGD|HKD|MAD|TND|DZD"
    "|XOF|XAF|AED|SAR"
)


def words(header: str) -> list[str]:
    """A header's words, in lower case and without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("#", " no "))
    return re.findall(r"[^\W\d_]+|\d+", text.casefold())


def key(header: str) -> str:
    """What is left of a header without case, accents, spaces and punctuation."""
    return "".join(words(header))


def plain_label(label: str) -> str:
    """A label without the differences of case, width and spacing that are slips of typing."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def split_into(word: str, vocabulary: Collection[str]) -> list[str] | None:
    """The words that a compound such as "TOTALPAID" or "Schadenzahlung" is made of, if any.

    Almost any word can be spelled from abbreviations, so a compound needs a word of four letters
    or more, and may hold only one of fewer than three.

    >>> split_into("osreserve", {"os", "reserve"}), split_into("billed", {"bi", "l", "le", "d"})
    (['os', 'reserve'], None)
    """
    if word in vocabulary:
        return [word]
    spelled: dict[int, list[str]] = {0: []}
    for end in range(2, min(len(word), 80) + 1):
        starts = [s for s in spelled if end - s > 1 and word[s:end] in vocabulary]
        if starts:
            spelled[end] = [*spelled[starts[0]], word[starts[0] : end]]
    pieces = spelled.get(len(word)) or [""]
    is_sound = max(map(len, pieces)) > 3 and sum(len(piece) < 3 for piece in pieces) <= 1
    return pieces if is_sound else None


def unit_of(header: str) -> tuple[str, str]:
    """The calendar unit that a header names, if any, and the rest of the header.

    >>> unit_of("Accident Qtr"), unit_of("Schadenjahr")
    (('quarter', 'accident'), ('year', 'schaden'))
    """
    spelled = "".join(word for word in words(header) if word not in LITTLE_WORDS)
    for unit, names in UNITS.items():
        for name in names.split():
            is_word = {name, name + "s"} & set(words(header))
            if is_word or spelled.endswith((name, name + "s")) or spelled.startswith(name):
                return unit, spelled.replace(name, "", 1)
    return "", spelled


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
