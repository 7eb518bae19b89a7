"""The names and phrases that the reports share."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import pandas as pd

from reserving.data.ledger import Finding
from reserving.data.ledger import counted as counted
from reserving.triangles.methods import LABELS, PHRASES

METHODS = LABELS | {"booked": "Booked"}
COMPONENTS = {"open": "Open claims", "reopened": "Reopenings", "unreported": "Unreported claims"}
CASCADE = (
    "The cascade is the claim-level model: it predicts each claim's chance of staying open, and "
    "its payments, one period after another."
)


def label(key: Any) -> str:
    """A method's name, or any other key of ours as words."""
    return METHODS.get(key) or sentence(str(key).replace("_", " "))


def in_words(text: str) -> str:
    """Our own text, with the aggregate methods' keys spelt out.

    >>> in_words("50% cascade + 50% chain_ladder_incurred")
    '50% cascade + 50% incurred Chain Ladder'
    """
    keys = "|".join(key for key in PHRASES if key != "cascade")
    return re.sub(rf"\b({keys})\b", lambda key: PHRASES[key[0]], text)


def spelt_out(findings: Iterable[Finding]) -> list[Finding]:
    """Findings, with methods named in words in those that are about them."""
    return [
        replace(each, message=sentence(in_words(each.message)))
        if each.check in ("advice", "fallback")
        else each
        for each in findings
    ]


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date.month_name()} {date.year}"


def source_name(source: str) -> str:
    """A file's name without its folders, which mean nothing to a reader."""
    return PurePath(source).name if re.fullmatch(r"[^:]*(:\\)?[^:]*\.\w+", source) else source
