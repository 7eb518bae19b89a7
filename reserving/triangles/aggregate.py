"""Chain Ladder and Bornhuetter-Ferguson on paid and incurred, as expected cash flows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding, counted
from reserving.data.panel import Panel
from reserving.errors import InputError
from reserving.progress import stage
from reserving.triangles.checks import check_assumptions
from reserving.triangles.development import (
    Development,
    ToDate,
    develop,
    pattern,
    select,
    to_ultimate,
    with_tail,
)
from reserving.triangles.expected import LossRatio, earn, implausible, prior_ultimate
from reserving.triangles.mack import Mack, mack
from reserving.triangles.methods import AGGREGATE
from reserving.triangles.observed import Measure, Observed, like_for_like, observe

BASES: list[Measure] = ["paid", "incurred"]


@dataclass(frozen=True, eq=False)
class Aggregate:
    """The aggregate methods on one segment. `origin` is a first month, `period` a Calendar's.

    Attributes:
        cashflows: `method`, `origin`, `period`, `amount`. Zeros are left out after period 1.
        incurred_movements: The same columns: the incurred methods' expected change in incurred.
        factors: `basis`, `age` (months, developed from), `estimated` (NaN where there is nothing
            to estimate from), `factor` (as used), `to_ultimate`, and `partial_origin`: the factor
            used for the last origin, which differs only if the valuation date cuts it.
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
    """Run the aggregate methods. docs/aggregate-methods.md states each rule.

    Args:
        segment: The panel's segment; None if the panel is the whole book.
        factors: Selected paid factors, by the age in months that they develop from.
        tail: The paid factor from the last age to ultimate.
        expected_loss_ratio: One for all, or some by accident year. It overrides the exposure's.
        diagnostics: Whether to work out Mack's standard error and the checks.
    """
    if not 0 < tail < np.inf:
        raise InputError(f"The tail factor is {tail}. Give one above 0, such as 1.05.")
    with stage("aggregate methods"):
        observed, part = observe(panel), like_for_like(panel)
        bases = BASES[: 1 + panel.has_case_reserves]
        whole = {basis: develop(observed, basis) for basis in bases}
        last = whole if part is None else {basis: develop(part, basis) for basis in bases}
        earned, findings = earn(observed, exposure, segment, expected_loss_ratio)
        per_year, size = panel.calendar.per_year, len(observed.origins)

        tables, shares = [], {}
        movements: dict[Measure, dict[str, np.ndarray]] = {basis: {} for basis in BASES}
        for basis in bases:
            selected = (factors or {}) if basis == "paid" else {}
            own_tail = tail if basis == "paid" else _incurred_tail(tail, whole)
            used, last_used = (
                with_tail(select(each[basis].factors, selected, observed), own_tail, per_year)
                for each in (whole, last)
            )
            tables.append(_factor_table(basis, observed, whole[basis], used, last_used))
            share = shares[basis] = pattern(used, last_used, size)
            to_date, developed = whole[basis].latest, share[:, 0]
            prior = None
            if earned is not None:
                prior = prior_ultimate(earned, to_date, developed, per_year)
                if basis == bases[-1]:
                    findings += implausible(earned, to_date, developed)
                findings += _falling(basis, int((np.isfinite(prior) & (developed > 1)).sum()))
            for method in (each for each in AGGREGATE if each.basis == basis):
                ultimate = method.expected_ultimate(ToDate(to_date, developed, prior))
                if ultimate is not None:
                    movements[basis][method.key] = ultimate[:, None] * np.diff(share)
            findings += _data_findings(basis, observed, whole[basis], last[basis])

        cash = dict(movements["paid"])
        for key, movement in movements["incurred"].items():
            unpaid = whole["incurred"].latest - whole["paid"].latest + movement.sum(axis=1)
            cash[key] = unpaid[:, None] * _payout(shares["paid"], per_year)

        diagnosed = bases if diagnostics else []
        errors = {basis: mack(observed, whole[basis], last[basis]) for basis in diagnosed}
        checks = check_assumptions({basis: whole[basis] for basis in diagnosed})
        findings += _history_findings(observed)
        findings += _diagnostic_findings(errors, checks, is_adjusted=bool(factors) or tail != 1)
    return Aggregate(
        observed=observed,
        cashflows=_long(cash, observed.origins),
        incurred_movements=_long(movements["incurred"], observed.origins),
        factors=pd.concat(tables, ignore_index=True),
        mack={basis: error for basis, error in errors.items() if error is not None},
        checks=checks,
        findings=tuple(findings),
    )


def _incurred_tail(paid_tail: float, whole: dict[Measure, Development]) -> float:
    """What the paid tail leaves for incurred, once the oldest case reserves have been paid."""
    paid, incurred = whole["paid"].latest[0], whole["incurred"].latest[0]
    if paid_tail <= 1 or incurred <= 0:
        return max(paid_tail, 1.0)
    return float(np.clip(paid_tail * paid / incurred, 1, paid_tail))


def _payout(paid_share: np.ndarray, per_year: int) -> np.ndarray:
    """The share of unpaid in each period: as the paid pattern rises, or else within a year."""
    rises = np.maximum(np.diff(paid_share), 0)
    rises = np.pad(rises, ((0, 0), (0, max(per_year - rises.shape[1], 0))))
    rises[~rises.any(axis=1), :per_year] = 1
    return rises / rises.sum(axis=1, keepdims=True)


def _long(by_method: dict[str, np.ndarray], origins: np.ndarray) -> pd.DataFrame:
    tables = []
    # With no method at all, an empty table still has its columns and their types.
    for method, amounts in (by_method or {"": np.zeros((0, 1))}).items():
        row, step = np.nonzero((amounts != 0) | (np.arange(amounts.shape[1]) == 0))
        cells = {"origin": origins[row], "period": step + 1, "amount": amounts[row, step]}
        tables.append(pd.DataFrame({"method": method, **cells}))
    return pd.concat(tables, ignore_index=True)


def _factor_table(
    basis: str, observed: Observed, whole: Development, used: np.ndarray, last_used: np.ndarray
) -> pd.DataFrame:
    estimated = np.full(len(used), np.nan)
    estimated[: len(whole.factors)] = np.where(whole.is_estimated, whole.factors, np.nan)
    return pd.DataFrame(
        {
            "basis": basis,
            "age": observed.ages[0] + observed.calendar.months * np.arange(len(used)),
            "estimated": estimated,
            "factor": used,
            "to_ultimate": to_ultimate(used)[:-1],
            "partial_origin": last_used,
        }
    )


def _falling(basis: str, count: int) -> Iterator[Finding]:
    if count:
        message = (
            f"The {basis} factor to ultimate is under 1 for {counted(count, 'accident period')}. "
            "Bornhuetter-Ferguson takes Chain Ladder's figure there."
        )
        yield Finding("factors_under_one", message, "note", count)


def _data_findings(
    basis: str, observed: Observed, whole: Development, last: Development
) -> Iterator[Finding]:
    """Where a figure rests on a rule because the triangle could not give it."""
    before, after = whole.pairs
    is_lost = ~last.is_estimated
    # The whole triangle's first step serves no origin unless the last follows it.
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
    is_young = to_ultimate(whole.factors)[::-1] > 2
    count = int((is_young & (whole.latest <= 0) & observed.reported.any(axis=1)).sum())
    if count:
        message = (
            f"There are claims but nothing {basis} to develop in "
            f"{counted(count, 'young accident period')}, so {basis} Chain Ladder expects nothing "
            "more there. Prefer another method."
        )
        yield Finding("nothing_to_develop", message, count=count)


def _history_findings(observed: Observed) -> Iterator[Finding]:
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


def _diagnostic_findings(
    errors: Mapping[Measure, Mack | None], checks: pd.DataFrame, *, is_adjusted: bool
) -> Iterator[Finding]:
    for basis, error in errors.items():
        if error is None:
            message = f"The {basis} triangle is too small for Mack's standard error."
            yield Finding("no_mack", message, "note")
        failed = checks["check"][(checks["basis"] == basis) & (checks["result"] == "fail")]
        if len(failed):
            names = ", ".join(failed).replace("_", " ")
            message = f"The {basis} triangle fails these checks of Chain Ladder: {names}."
            yield Finding("chain_ladder_assumptions", message, "note", len(failed))
    if is_adjusted and any(errors.values()):
        message = "Mack's standard error is that of the estimated factors, with no tail."
        yield Finding("mack_ignores_selections", message, "note")
