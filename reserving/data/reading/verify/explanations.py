"""What in the claims would explain a missed control total."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
import pandas as pd

from reserving.data.ledger import Ledger

# A column with more labels than this names no kind of row, and one of them would match by chance.
MOST_LABELS = 50
MOST_SHOWN = 4
# A wide tolerance must not let just any amount pass for an explanation.
NEAR = 0.02
# Amounts that are each rounded to a unit may miss their sum by this much.
ROUNDING = 1.0

Candidate = tuple[str, float]


def explain_difference(
    ledger: Ledger,
    total: str,
    amounts: np.ndarray,
    is_own: np.ndarray,
    wanted: float,
    tolerance: float,
) -> str:
    """A sentence on what would move a total by the amount that is wanted.

    Args:
        total: "paid_to_date" or "case_reserves".
        amounts: By row of the ledger, what it adds to that total.
        is_own: By row, whether it is of the segment in question.
    """
    if total == "case_reserves" and not ledger.has_case_reserves:
        return "The claims were read without case reserves. Name their column under [columns]."
    margin = max(min(tolerance, NEAR * abs(wanted)), min(ROUNDING, NEAR * abs(wanted)))
    readings: dict[str, float] = {}
    money: dict[str, float] = {}
    if is_own.all():
        readings = dict(_readings(ledger, total))
        money = {text: amount for own, text, amount in ledger.other_totals if not own}
    columns = dict(_attributes(ledger, is_own)) | money
    single = [*readings.items(), *_signed(columns), *_labels(ledger, amounts, is_own)]
    found = [text for text, change in single if abs(change - wanted) <= margin]
    found = found or list(_pairs(columns, readings, wanted, margin))
    if found:
        return f"That is the amount of {'; or of '.join(found[:MOST_SHOWN])}."
    own = amounts[is_own].sum()
    for factor in (1e3, 1e6):
        if abs(own / factor - (own + wanted)) <= ROUNDING < abs(own + wanted):
            return f"The general ledger's total looks to be in units of {factor:,.0f}."
    # An attribute, such as a year or an age, is named only where it matches.
    nearest = sorted((readings | money).items(), key=lambda x: abs(abs(x[1]) - abs(wanted)))
    nearest = [(text, change) for text, change in nearest if 0.5 <= abs(change / wanted) <= 2]
    listed = "; ".join(f"{text}, {abs(change):,.2f}" for text, change in nearest[:2])
    sentence = "No column explains it, so check that both are of the same date and the same claims."
    return f"{sentence} The nearest amounts are {listed}." if listed else sentence


def _readings(ledger: Ledger, total: str) -> Iterator[Candidate]:
    """What another setting would add, and what each step of the reconciliation took off."""
    yield from ((text, change) for own, text, change in ledger.other_totals if own == total)
    changes = [change for own, _, change in ledger.other_totals if own == total]
    for item, _, amount in ledger.bridge[1:] if total == "paid_to_date" else ():
        if amount and not np.isclose(changes, -amount).any():
            yield f'the line "{item}" of the reconciliation', -amount


def _attributes(ledger: Ledger, is_own: np.ndarray) -> Iterator[Candidate]:
    """The numbers among the attributes: added up over the rows, and as each claim's last."""
    rows = ledger.transactions
    accounted = dict(ledger.money_columns) if is_own.all() else {}
    for name in ledger.attributes:
        if rows[name].dtype != "category" and name not in accounted:
            values = rows[name][is_own]
            last = float(values.groupby(rows["claim_id"][is_own], observed=True).last().sum())
            if values.sum():
                yield f'the column "{name}"', float(values.sum())
            if last and last != values.sum():
                yield f'the column "{name}", as it last stood on each claim', last


def _signed(columns: dict[str, float]) -> Iterator[Candidate]:
    for text, amount in columns.items():
        yield text, amount
        yield text, -amount


def _labels(ledger: Ledger, amounts: np.ndarray, is_own: np.ndarray) -> Iterator[Candidate]:
    """The rows that have one value of a column, which the general ledger may leave out."""
    rows = ledger.transactions
    for name in rows.select_dtypes("category").columns.drop("claim_id"):
        if len(rows[name].cat.categories) <= MOST_LABELS:
            sums = pd.Series(amounts)[is_own].groupby(rows[name][is_own], observed=True).sum()
            for label, amount in sums.items():
                yield f'the rows where "{name}" is "{label}"', -amount


def _pairs(
    columns: dict[str, float], readings: dict[str, float], wanted: float, margin: float
) -> Iterator[str]:
    changes = {text: (amount, -amount) for text, amount in columns.items()}
    changes |= {text: (change, change) for text, change in readings.items()}
    for first, second in combinations(list(changes)[: 2 * MOST_LABELS], 2):
        sums = map(sum, product(changes[first], changes[second]))
        if any(abs(each - wanted) <= margin for each in sums):
            yield f"{first} together with {second}"
