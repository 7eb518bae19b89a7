"""Finds a kind of claim whose payments the cascade keeps missing, on the same side."""

from collections.abc import Iterator, Mapping

import pandas as pd

from reserving.data.ledger import Finding

NAMES = {"open": "open claims", "reopened": "reopenings", "unreported": "unreported claims"}
# A prediction misses if it is this many times the actual, or this many times less.
MISS = 1.2
# It keeps missing if it does so at so many dates and at this share of them all, and if the sum over
# all dates misses by this larger factor.
LEAST_DATES, LEAST_SHARE, OVERALL_MISS = 3, 2 / 3, 1.4
# A mean miss under this share of all that was paid is not worth a warning.
MATERIAL = 0.005
# A prediction under this share of the actual is no base from which to scale today's figure.
SLIGHTEST = 0.1


def of_the_cascade(components: pd.DataFrame, valuations: pd.DataFrame) -> pd.DataFrame:
    """Without the dates at which an aggregate method stood in, since that has no components."""
    dates = valuations["as_of"][is_modelled(valuations)]
    return components[components["as_of"].isin(dates)].reset_index(drop=True)


def is_modelled(valuations: pd.DataFrame) -> pd.Series:
    return valuations["basis"].str.contains("own|borrowed")


def check_components(
    components: pd.DataFrame, unpaid: Mapping[str, float] | None = None
) -> Iterator[Finding]:
    """With today's `unpaid` by component, the amount at stake is what the same miss would be of it.

    Otherwise it is the mean miss.
    """
    paid = components["actual"][components["component"].isin(NAMES)].sum()
    for component, name in NAMES.items():
        rows = components[components["component"] == component]
        actual = rows["actual"].sum()
        predicted = rows["predicted"].sum()
        least = max(MATERIAL * abs(paid), (OVERALL_MISS - 1) * min(abs(predicted), abs(actual)))
        if not abs(predicted - actual) > least:
            continue
        gap = (rows["predicted"] - rows["actual"]) * (1 if predicted > actual else -1)
        smaller = rows[["predicted", "actual"]].abs().min(axis=1)
        misses = rows[gap > (MISS - 1) * smaller]
        if len(misses) < max(LEAST_DATES, LEAST_SHARE * len(rows)):
            continue
        message = (
            f"In the back-test, the cascade put payments on {name} too "
            f"{'high' if predicted > actual else 'low'} at {len(misses)} of {len(rows)} dates"
            f"{_multiples(misses)}. Over them all it expected {predicted:,.0f}, and {actual:,.0f} "
            "was paid."
        )
        amount = (predicted - actual) / len(rows)
        if unpaid is not None:
            message += f" It holds {unpaid[component]:,.0f} for them today."
            if predicted > SLIGHTEST * abs(actual):
                amount = unpaid[component] * (1 - actual / predicted)
        yield Finding("component_missed", message, count=len(misses), amount=float(amount))


def _multiples(misses: pd.DataFrame) -> str:
    if not (misses[["predicted", "actual"]] > 0).all(axis=None):
        return ""
    multiple = misses["predicted"] / misses["actual"]
    return f", at {multiple.min():,.2f} to {multiple.max():,.2f} times the actual"
