"""Chain Ladder and Bornhuetter-Ferguson on paid and incurred, as expected cash flows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding
from reserving.data.panel import Panel
from reserving.errors import InputError
from reserving.progress import stage
from reserving.triangles.checks import check_assumptions
from reserving.triangles.expected import LossRatio
from reserving.triangles.findings import MACK_IGNORES_SELECTIONS, of_checks
from reserving.triangles.mack import Mack, mack
from reserving.triangles.methods import ON_REQUEST
from reserving.triangles.observed import Observed, Triangles, like_for_like, observe
from reserving.triangles.projection import project
from reserving.triangles.selection import Selection


@dataclass(frozen=True, eq=False)
class Aggregate:
    """The aggregate methods on one segment. `origin` is a first month, `period` a Calendar's.

    Attributes:
        cashflows: `method`, `origin`, `period`, `amount`. Zeros are left out after period 1.
        incurred_movements: The same columns: the incurred methods' expected change in incurred.
        factors: `basis`, `age` (months, developed from), `estimated` (volume-weighted; NaN where
            there is nothing to estimate from), `factor` (as used), `to_ultimate`, `partial_origin`
            (the factor used for the last origin, which differs only if the valuation date cuts
            it), `months` (the length of the step), the factor's `source`, and whether it `is_tail`.
        mack: By basis, `paid` or `incurred`. A basis with too little history is absent.
        checks: `basis`, `check`, `statistic`, `expected`, `p_value`, `result`, `message`.
    """

    observed: Observed
    cashflows: pd.DataFrame
    incurred_movements: pd.DataFrame
    factors: pd.DataFrame
    mack: dict[str, Mack]
    checks: pd.DataFrame
    findings: tuple[Finding, ...]

    @property
    def unpaid(self) -> dict[str, float]:
        """The total of each method that was run."""
        return self.cashflows.groupby("method", sort=False)["amount"].sum().to_dict()


def run_methods(
    panel: Panel,
    exposure: Exposure | None = None,
    *,
    segment: str | None = None,
    factors: Mapping[int, float] | None = None,
    tail: float = 1.0,
    expected_loss_ratio: LossRatio = None,
    diagnostics: bool = True,
) -> Aggregate:
    """Run the aggregate methods that every close shows. docs/aggregate-methods.md has the rules.

    Args:
        segment: The panel's segment; None if the panel is the whole book.
        factors: Selected paid factors, by the age in months that they develop from.
        tail: The paid factor from the last age to ultimate.
        expected_loss_ratio: One for all, or some by accident year. It overrides the exposure's.
        diagnostics: Whether to work out Mack's standard error and the checks.
    """
    if not 0 < tail < np.inf:
        raise InputError(f"The tail factor is {tail}. Give one above 0, such as 1.05.")
    if not all(str(age).isdecimal() for age in factors or {}):
        raise InputError("Give each selected factor by its age in whole months, such as 12.")
    paid = Selection(typed={int(age): each for age, each in (factors or {}).items()}, tail=tail)
    with stage("aggregate methods"):
        observed = observe(panel)
        triangles = Triangles(observed, like_for_like(panel))
        projected = project(triangles, exposure, segment, {"paid": paid}, expected_loss_ratio)
        diagnosed = projected.patterns if diagnostics else {}
        errors = {basis: mack(observed, each.whole, each.last) for basis, each in diagnosed.items()}
        checks = check_assumptions({basis: each.whole for basis, each in diagnosed.items()})
        findings = [*projected.findings, *of_checks(errors, checks)]
        if (factors or tail != 1) and any(errors.values()):
            findings.append(MACK_IGNORES_SELECTIONS)
    cash, movements = (
        as_rows({key: each[key] for key in each if key not in ON_REQUEST}, observed.origins)
        for each in (projected.cash, projected.incurred_movements)
    )
    return Aggregate(
        observed=observed,
        cashflows=cash,
        incurred_movements=movements,
        factors=projected.factors(),
        mack={basis: error for basis, error in errors.items() if error is not None},
        checks=checks,
        findings=tuple(findings),
    )


def as_rows(by_method: Mapping[str, np.ndarray], origins: np.ndarray) -> pd.DataFrame:
    """Arrays by origin and period, in the columns of `Aggregate.cashflows`."""
    tables = []
    # With no method at all, an empty table still has its columns and their types.
    for method, amounts in (by_method or {"": np.zeros((0, 1))}).items():
        row, step = np.nonzero((amounts != 0) | (np.arange(amounts.shape[1]) == 0))
        cells = {"origin": origins[row], "period": step + 1, "amount": amounts[row, step]}
        tables.append(pd.DataFrame({"method": method, **cells}))
    return pd.concat(tables, ignore_index=True)
