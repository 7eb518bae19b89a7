"""Numbers as people write them: 1,234.50, 1 234,50 €, (1.234,50), 1234.5-."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from reserving.data.reading.headers.words import CURRENCY_CODES

CURRENCY = rf"(?:US|CA|AU|NZ|HK|[CAR])?\$|[€£¥₹]|{CURRENCY_CODES}"
SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "C$": "CAD", "CA$": "CAD"}
# What databases and statistics packages write for an empty cell.
NULLS = ("", "NULL", "null", "NA", "\\N")
# What people write in a numeric attribute that they do not know.
UNKNOWNS = r"(?i)^(|n/?a|nan|null|none|\\N|unknown|inconnue?|\(?missing\)?|n[rcd]|[-?.]|#.*)$"
FORMS = {
    ".": r"^((\d+|[1-9]\d{0,2}([ ,']\d{2,3})*[ ,']\d{3})(\.\d*)?|\.\d+)$",
    ",": r"^((\d+|[1-9]\d{0,2}([ .']\d{3})+)(,\d*)?|,\d+)$",
}
EXPONENT = r"^\d+([.,]\d+)?[eE][+-]?\d{1,3}$"


def matches(values: pa.Array, pattern: str) -> np.ndarray:
    """Whether each text holds a regular expression."""
    found = pc.match_substring_regex(values, pattern).fill_null(False)
    return found.to_numpy(zero_copy_only=False)


def _bare(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The digits and marks of each value, and the factor that its sign and per cent stand for."""
    if not pc.all(pc.string_is_ascii(values)).as_py():
        values = pc.utf8_normalize(values, "NFKC")
        values = pc.replace_substring_regex(values, "[\u2212\u2013\u2014]", "-")
        values = pc.replace_substring(values, "\u2019", "'")
    values = pc.utf8_trim_whitespace(pc.replace_substring_regex(values, CURRENCY, ""))
    # Accounts show a nil amount as a dash.
    values = pc.if_else(pc.equal(values, "-"), "0", values)
    factor = np.where(matches(values, r"^\(.*\)$|^-|-$"), -1.0, 1.0)
    factor[matches(values, "%$")] /= 100
    wrapping = r"^(?:\( *(.*?) *\)|[-+] *(.*?)(?: *%)?|(.*?) *[-%])$"
    return pc.replace_substring_regex(values, wrapping, r"\1\2\3"), factor


def decimal_mark(values: pa.Array) -> str | None:
    """The decimal mark that the values prove, "?" if it matters and none does, else None."""
    bare, _ = _bare(values)
    point, comma = matches(bare, FORMS["."]), matches(bare, FORMS[","])
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    return "?" if (point & matches(bare, "[.,]")).any() else None


def parse_numbers(values: pa.Array, decimal: str) -> np.ndarray:
    """Each text as a float; NaN where it is no number with this decimal mark."""
    bare, factor = _bare(values)
    plain = pc.replace_substring_regex(bare, "[ ,']" if decimal == "." else "[ .']", "")
    plain = pc.if_else(matches(bare, FORMS[decimal]), plain, None)
    plain = pc.replace_substring(pc.if_else(matches(bare, EXPONENT), bare, plain), ",", ".")
    numbers = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.abs(factor) == 1, numbers, numbers / 100) * np.sign(factor) + 0.0


def as_numbers(values: pa.Array, decimal: str | None = None) -> np.ndarray | None:
    """An attribute's distinct values as floats, or None if they are labels or codes like 007."""
    if len(values) > 100 and as_numbers(values[:100], decimal) is None:
        return None
    if matches(values, r"^0\d").any():
        return None
    numbers = parse_numbers(values, decimal or ("," if decimal_mark(values) == "," else "."))
    is_unknown = matches(values, UNKNOWNS)
    return (
        np.where(is_unknown, np.nan, numbers) if np.isfinite(numbers[~is_unknown]).all() else None
    )


def currencies(values: pa.Array) -> set[str]:
    """The currencies that signs and codes in the values stand for."""
    found = pc.extract_regex(values, f"(?P<sign>{CURRENCY})").drop_null().field("sign")
    return {SIGNS.get(sign, sign) for sign in found.unique().to_pylist()}
