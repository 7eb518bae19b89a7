"""Further attributes from fitted transformers, such as the prior's zones and classes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from reserving.data.ledger import CONTRACT, Ledger
from reserving.errors import InputError


def derive_attributes(ledger: Ledger, transformers: Sequence[Any]) -> dict[str, pd.Series]:
    """Each transformer's columns, from the attributes as they stand on each row."""
    added: dict[str, pd.Series] = {}
    for transformer in transformers:
        kind = type(transformer).__name__
        try:
            made = transformer.transform(ledger.transactions[list(ledger.attributes)])
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{ledger.source}: {kind} cannot transform the claims' attributes "
                f"({', '.join(ledger.attributes)}): {error}. Fit it first, on such columns."
            ) from error
        if not isinstance(made, pd.DataFrame) or len(made) != len(ledger.transactions):
            raise InputError(
                f"{kind} must return a DataFrame with a row for each that it is given. "
                'Call its set_output(transform="pandas").'
            )
        for name, values in made.reset_index(drop=True).items():
            if name in CONTRACT:
                raise InputError(f'{kind} makes "{name}", a column of the ledger. Rename it.')
            is_number = pd.api.types.is_numeric_dtype(values)
            text = values.astype(object).map(str, na_action="ignore") if not is_number else None
            added[str(name)] = values.astype(float) if text is None else text.astype("category")
    return added


def with_attributes(ledger: Ledger, added: dict[str, pd.Series]) -> Ledger:
    if not added:
        return ledger
    return replace(ledger, transactions=ledger.transactions.assign(**added))
