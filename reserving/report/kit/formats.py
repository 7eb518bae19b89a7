"""How a value reads, on the page and in a spreadsheet."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reserving.data.ledger import HALF_CENT

MINUS, MISSING = "\N{MINUS SIGN}", "\N{EN DASH}"
UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


@dataclass(frozen=True)
class Format:
    """A Python format specification, and the Excel number format that matches it.

    >>> MONEY(1234.5678), MONEY(-0.2), CHANGE(0.0312), CHANGE(0.0)
    ('1,235', '0', '+3.1%', '0.0%')
    """

    python: str
    excel: str
    kind: str = "number"

    def __call__(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        if pd.isna(value):
            return MISSING if self.kind == "number" else ""
        if self.kind != "number":
            return format(value, self.python)
        text = format(value, self.python).replace("inf", "\N{INFINITY}")
        # What rounds to nothing has no sign.
        return text.replace("-", MINUS) if text.strip("+-0.%") else text.lstrip("+-")


MONEY = Format(",.0f", "#,##0")
COUNT = Format(",.0f", "#,##0")
SIGNED = Format("+,.0f", "+#,##0;-#,##0;0")
DECIMAL = Format(",.2f", "#,##0.00")
FACTOR = Format(",.3f", "#,##0.000")
PERCENT = Format(",.1%", "0.0%")
CHANGE = Format("+,.1%", "+0.0%;-0.0%;0.0%")
DATE = Format("%Y-%m-%d", "yyyy-mm-dd", "text")
TEXT = Format("", "General", "text")
PROSE = Format("", "General", "prose")


def fitting(values: Any) -> Format:
    """As many decimals as show the largest value to three figures or more.

    >>> fitting([0.01234, 0.002])(0.002), fitting([1234.5678])(12.3)
    ('0.0020', '12')
    """
    largest = pd.Series(values, dtype=float).abs().max()
    places = min(2 - math.floor(math.log10(largest)), 9) if 0 < largest < 100 else 0
    return Format(f",.{places}f", "#,##0." + "0" * places) if places else MONEY


def short(amount: float, *, signed: bool = False, figures: int = 3) -> str:
    """An amount to a few significant figures.

    >>> short(1_234_567), short(999_600), short(20_000, signed=True), short(0)
    ('1.23m', '1.00m', '+20.0k', '0')
    """
    if pd.isna(amount) or math.isinf(amount):
        return MONEY(amount)
    size = abs(float(f"{amount:.{figures}g}"))
    if size < HALF_CENT:
        return "0"
    unit, suffix = next((each for each in UNITS if size >= each[0]), (1.0, ""))
    places = min(max(figures - 1 - math.floor(math.log10(size / unit)), 0), figures)
    sign = MINUS if amount < 0 else "+" * signed
    return f"{sign}{size / unit:,.{places}f}{suffix}"


def tick(amount: float) -> str:
    """A round number on an axis.

    >>> tick(2_500_000), tick(0.1 + 0.2)
    ('2.5m', '0.3')
    """
    unit, suffix = next((each for each in UNITS if abs(amount) >= each[0]), (1.0, ""))
    return f"{amount / unit + 0.0:g}{suffix}".replace("-", MINUS)


def percent_tick(share: float) -> str:
    return f"{100 * share + 0.0:g}%".replace("-", MINUS)
