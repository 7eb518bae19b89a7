"""Columns that hold the number that a claim had before, where the file has rows under it too."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.reading.build.extracts import Extract
from reserving.data.reading.build.renumbering import previous_numbers
from reserving.data.reading.evidence.behaviour import NEARLY_ALL
from reserving.data.reading.files.numbers import matches
from reserving.data.reading.files.table import SAMPLE_ROWS
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.words import key
from reserving.data.reading.layout import Columns

FORMER = re.compile(
    "legacy|^old|previous|prev|prior|former|original|converted|ancien|^alte?|anterior"
)
# A sample of a long column of claim numbers has at least this many different ones.
FEWEST_NUMBERS = 10


@dataclass(frozen=True, eq=False)
class OldNumbers:
    """A column that names, for some claims, another claim with the same accident date.

    Attributes:
        previous: By code of a claim, that of the other claim, or its own.
    """

    name: str
    previous: np.ndarray

    @property
    def new(self) -> np.ndarray:
        return np.flatnonzero(self.previous != np.arange(len(self.previous)))

    @property
    def is_named(self) -> bool:
        """Whether the header says that the number is a former one."""
        return bool(FORMER.search(key(self.name)))


def find_old_numbers(
    extract: Extract, columns: Columns, names: Iterable[str]
) -> Iterator[OldNumbers]:
    """A claimant's earlier claim has another accident, and an event's number many claims."""
    accident = columns.one("accident_date")
    if accident is None or not columns["claim_id"]:
        return
    for name in names:
        if ("numbers", name) not in extract.cache:
            is_amount = amount_header(name).is_amount
            extract.cache["numbers", name] = not is_amount and _names_other_claims(
                extract, columns, name
            )
        if not extract.cache["numbers", name]:
            continue
        found = OldNumbers(name, previous_numbers(extract, columns, name))
        by_claim = np.full(len(found.previous), -1)
        by_claim[extract.claim_id.codes] = extract.table.distinct(accident)[0]
        old = found.previous[found.new]
        is_one_each = len(old) > 0 and len(np.unique(old)) == len(old)
        if is_one_each and (by_claim[found.new] == by_claim[old]).mean() >= NEARLY_ALL:
            yield found


def _names_other_claims(extract: Extract, columns: Columns, name: str) -> bool:
    """A quick look at some rows: whether the column has a value for each claim, like a number."""
    table = extract.table
    first = table.sample(name)
    is_long = len(table) - table.cells[name].null_count > SAMPLE_ROWS
    if (is_long and len(first) < FEWEST_NUMBERS) or matches(first, r"^-?\d+\.\d*[1-9]$").any():
        return False
    filled = np.flatnonzero(table.cells[name].is_valid().to_numpy())
    if not len(filled):
        return False
    is_taken = np.zeros(len(table), bool)
    is_taken[filled[:: -(-len(filled) // SAMPLE_ROWS)]] = True
    claim = columns["claim_id"][0]
    some = table.without(set(table.cells.column_names) - {name, claim}).take(is_taken)
    pairs = pd.DataFrame({"own": some.text(claim), "other": some.text(name)}).astype(object)
    pairs = pairs.dropna().drop_duplicates()
    pairs = pairs[pairs["own"] != pairs["other"]]
    if not len(pairs) or pairs["other"].nunique() < NEARLY_ALL * len(pairs):
        return False
    labels = extract.claim_id.categories
    others = pairs["other"].str.removesuffix(".0").to_numpy()
    nearest = labels[np.minimum(labels.searchsorted(others), len(labels) - 1)]
    return any(
        label == other or label.startswith(f"{other}/")
        for label, other in zip(nearest, others, strict=True)
    )
