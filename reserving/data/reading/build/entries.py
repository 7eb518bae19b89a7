"""Where one column holds payments, recoveries and reserves, which of them each row is."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.words import key

KINDS = ("payment", "recovery", "reserve", "outstanding", "ignore")
REMEDY = (
    'Say what it is under [transaction_types] in the config: CODE = "payment", "recovery", '
    '"reserve" or "ignore".'
)


def kind_of(label: str, types: Mapping[str, str]) -> str | None:
    """What the layout says of a label, whatever its case and punctuation."""
    if label in types:
        return types[label]
    return next((kind for each, kind in types.items() if key(each) == key(label)), None)


def entry_kinds(table: Table, name: str, types: Mapping[str, str]) -> pd.Categorical:
    """Each row's kind; missing where the layout does not list its label."""
    codes, labels = table.distinct(name)
    kinds = [kind_of(label, types) for label in (*labels.to_pylist(), "")]
    return pd.Categorical(kinds, KINDS)[codes]


def refuse_entries(table: Table, name: str, is_bad: np.ndarray, problem: str) -> None:
    """Stop at a type that the config has to explain, if there is one."""
    if is_bad.any():
        label = table.label(name, is_bad)
        choices = [{label: kind} for kind in KINDS if kind != "outstanding"]
        message = f"{problem} {REMEDY}"
        table.refuse(name, is_bad, message, setting="transaction_types", choices=choices)
