"""One close, from claims to tables."""

import warnings
from typing import Any

import pandas as pd

from reserving.closing import completed, record, tables
from reserving.closing.result import Close
from reserving.config import ConfigSource, read_config
from reserving.data.periods import DateLike, Grain, month_end
from reserving.data.quality import check_quality, reconcile
from reserving.data.reading import read_claims, read_exposure
from reserving.errors import ReservingWarning
from reserving.estimate import estimate, settings_from
from reserving.progress import stage


def close(
    claims: Any,
    *,
    as_of: DateLike,
    exposure: Any = None,
    grain: Grain | None = None,
    by: str | None = None,
    config: ConfigSource = None,
    previous: Close | None = None,
    quick: bool = False,
    learner: Any = None,
    **model: Any,
) -> Close:
    """Reserve a book at a month end."""
    date, table = month_end(as_of), read_config(config)
    settings = settings_from(table, grain=grain, by=by, learner=learner, **model)
    with stage("Reading the claims"):
        ledger = read_claims(claims, config=config, as_of=date)
    if exposure is not None:
        exposure = read_exposure(
            exposure, config=config, by=settings.by, fiscal_year_end=settings.fiscal_year_end
        )
    best = estimate(ledger, date, exposure, settings)
    is_large, threshold, proposed = tables.find_large(best)
    rows = tables.compute_claims(best, is_large).assign(booked=best.unpaid)
    cash = best.cashflows
    booked = tables.with_year(cash[cash["method"] == "cascade"], best.calendar)
    booked = booked.groupby(tables.KEYS, as_index=False).agg(cascade=("amount", "sum"))
    booked = booked.assign(method="cascade", booked=booked["cascade"], difference=0.0, reason="")
    earned = completed.compute_earned(best)
    summary, segments = (
        tables.compute_summary(best, rows, cash, booked, earned, key)
        for key in ("accident_year", "segment")
    )
    findings = (*best.findings, *check_quality(ledger, date))
    large = {
        "threshold": threshold,
        "is_proposed": settings.large_threshold is None,
        "tail_index": proposed.tail_index,
    }
    result = Close(
        calendar=best.calendar,
        is_quick=quick,
        totals=tables.compute_totals(summary, cash) | {"large_claims": large, "finance": None},
        provenance=record.compute_provenance(best, table),
        findings=tuple(sorted(findings, key=lambda each: each.level != "warning")),
        summary=summary,
        segments=segments,
        cashflows=cash,
        claims=rows,
        cells=completed.compute_cells(best),
        diagonals=completed.compute_diagonals(best),
        earned=earned,
        by_size=tables.compute_by_size(best, rows),
        large_evidence=proposed.mean_excess.merge(proposed.hill),
        factors=pd.concat([s.aggregate.factors.assign(segment=s.name) for s in best.segments]),
        checks=pd.concat([s.aggregate.checks.assign(segment=s.name) for s in best.segments]),
        reconciliation=reconcile(ledger, date),
        assumptions=record.compute_assumptions(best, threshold, []),
        booked=booked,
        overrides=pd.DataFrame(columns=["kind", "scope", "value", "effect", "reason"]),
        _get_estimate=lambda: best,
    )
    for finding in result.findings:
        if finding.level == "warning":
            warnings.warn(finding.message, ReservingWarning, stacklevel=2)
    return result
