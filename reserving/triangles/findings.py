"""What the actuary should know of the aggregate methods' figures."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding, counted
from reserving.triangles.development import to_ultimate
from reserving.triangles.mack import Mack
from reserving.triangles.observed import Measure, Observed
from reserving.triangles.selection import Pattern

# An origin is young while its factor to ultimate is above this, so that most of it is to come.
YOUNG = 2
MACK_IGNORES_SELECTIONS = Finding(
    "mack_ignores_selections",
    "Mack's standard error is that of the volume-weighted factors, without selections or tail.",
    "note",
)


def of_prior(basis: str, prior: np.ndarray, developed: np.ndarray) -> Iterator[Finding]:
    if count := int((np.isfinite(prior) & (developed > 1)).sum()):
        message = (
            f"The {basis} factor to ultimate is under 1 for {counted(count, 'accident period')}. "
            "Bornhuetter-Ferguson takes Chain Ladder's figure there."
        )
        yield Finding("factors_under_one", message, "note", count)


def of_pattern(basis: str, pattern: Pattern) -> Iterator[Finding]:
    """Where a figure rests on a rule because the triangle could not give it."""
    observed, whole = pattern.observed, pattern.whole
    before, after = whole.pairs
    is_lost = ~pattern.last.is_estimated
    # Only the last origin takes the first step, and it follows the like-for-like triangle.
    is_lost[1:] |= ~whole.is_estimated[1:]
    is_lost &= np.nansum(np.abs(after - before), axis=0) > 0
    if is_lost.any():
        ages = [str(age) for age in observed.ages[:-1][is_lost]]
        message = (
            f"The {basis} triangle has no positive total on one side of "
            f"{counted(len(ages), 'development step')}, {'the first ' * (len(ages) > 1)}at "
            f"{counted(int(ages[0]), 'month')}, so the factor there is 1 unless selected. "
            "A coarser grain may give one."
        )
        yield Finding("factor_not_estimated", message, count=len(ages), sample=tuple(ages[:10]))
    if len(pattern.emptied):
        message = (
            f"The {basis} link ratios selected at {', '.join(map(str, pattern.emptied))} months "
            "give no positive average, so the factor there is 1. Keep more, or type a factor."
        )
        yield Finding("no_ratios_left", message, count=len(pattern.emptied))
    is_young = to_ultimate(whole.factors)[::-1] > YOUNG
    count = int((is_young & (whole.latest <= 0) & observed.reported.any(axis=1)).sum())
    if count:
        message = (
            f"There are claims but nothing {basis} to develop in "
            f"{counted(count, 'young accident period')}, so {basis} Chain Ladder expects nothing "
            "more there. Prefer another method."
        )
        yield Finding("nothing_to_develop", message, count=count)


def of_history(observed: Observed) -> Iterator[Finding]:
    if observed.first_known == len(observed.origins) - 1:
        message = (
            "The history holds one period, so no development factor can be estimated and the "
            "aggregate methods expect no development. Use a finer grain, or select factors."
        )
        yield Finding("no_development", message)
    elif observed.first_known:
        message = (
            "History starts in mid-life, so the factors use only the periods since. They "
            "overstate development if the opening balances leave out claims closed before then."
        )
        yield Finding("factors_from_mid_life", message, "note")


def of_checks(errors: Mapping[Measure, Mack | None], checks: pd.DataFrame) -> Iterator[Finding]:
    for basis, error in errors.items():
        if error is None:
            message = f"The {basis} triangle is too small for Mack's standard error."
            yield Finding("no_mack", message, "note")
        failed = checks["check"][(checks["basis"] == basis) & (checks["result"] == "fail")]
        if len(failed):
            names = ", ".join(failed).replace("_", " ")
            message = f"The {basis} triangle fails these checks of Chain Ladder: {names}."
            yield Finding("chain_ladder_assumptions", message, "note", len(failed))
