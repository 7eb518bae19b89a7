"""One close, from claims to tables."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from reserving.closing import completed, record, tables
from reserving.closing.booking import Booking, book, check_entries
from reserving.closing.finance import Finance, discount, read_finance, with_finance
from reserving.closing.full import with_details, with_range
from reserving.closing.judgement import METHODS, Entry, read_judgement
from reserving.closing.movement import check_previous, compute_movement
from reserving.closing.result import Close
from reserving.config import ConfigSource, read_config
from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import DateLike, Grain, month_end
from reserving.data.quality import check_quality, reconcile
from reserving.data.reading import read_claims, read_exposure
from reserving.data.reading.record import quoted
from reserving.errors import InputError, ReservingWarning
from reserving.estimate import Estimate, Settings, estimate, settings_from
from reserving.parallel import using
from reserving.progress import stage

# A segment is warned of if it lies outside all aggregate methods by more than the first share of
# the smaller figure, and the second of the book's unpaid.
FAR, MATERIAL = 0.5, 0.05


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
    options: Mapping[str, Any] | None = None,
    transformers: Sequence[Any] | None = None,
    tune: bool | None = None,
    cascade: Literal["expected", "feedback"] | None = None,
    target: Literal["paid", "incurred", "loss_ratio"] | None = None,
    closing_threshold: float | None = None,
    inflation: float | None = None,
    large_threshold: float | None = None,
    fiscal_year_end: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Close:
    """Reserve a book at a month end. Each finding that is a warning is also warned of.

    An option left as None takes its value from the config's `[model]`; docs/close.md lists them.

    Args:
        claims: What `read_claims` reads or returns. Rows after `as_of` are ignored.
        exposure: What `read_exposure` reads or returns.
        by: The attribute whose values are reserved as segments.
        config: A TOML file or a mapping. It also holds `[judgement]` and `[finance]`.
        previous: An earlier close, as returned or from `reserving.load`, to roll forward from.
        quick: The same point estimates, without the range, advice, duration and drivers.
        learner: A learner's name, a scikit-learn regressor or a (classifier, regressor) pair.
        jobs, scheduler: Where independent fits run: local processes, or a Dask cluster.

    Raises:
        InputError: The input is wrong or ambiguous. The message names the remedy.
    """
    date, table = month_end(as_of), read_config(config)
    settings = settings_from(
        table,
        grain=grain,
        by=by,
        learner=learner,
        options=options,
        transformers=transformers,
        tune=tune,
        cascade=cascade,
        target=target,
        closing_threshold=closing_threshold,
        inflation=inflation,
        large_threshold=large_threshold,
        fiscal_year_end=fiscal_year_end,
        seed=seed,
    )
    if previous is not None and not isinstance(previous, Close):
        raise InputError(f"previous is {previous!r}. Give a Close: reserving.load(folder).")
    entries = read_judgement(table)
    finance = read_finance(table, Path(config).parent if isinstance(config, str | Path) else Path())
    year_end = settings.fiscal_year_end
    if exposure is not None:
        exposure = read_exposure(exposure, config=config, by=settings.by, fiscal_year_end=year_end)
    ledger = read_claims(claims, config=config, as_of=date, fiscal_year_end=year_end).cut(date)
    check_entries(entries, ledger, date)
    if previous is not None:
        check_previous(previous, ledger, date)

    with using(jobs=jobs, scheduler=scheduler):
        settings, trials = _tuned(ledger, date, exposure, settings)
        best = estimate(ledger, date, exposure, settings)
        result, booking = tabulate(best, ledger, entries, finance, table)
        result = replace(result, trials=trials)
        if previous is not None:
            with stage("Rolling the previous close forward"):
                moved = compute_movement(previous, ledger, best, booking)
            steps = moved.tables["movement"].set_index("item")["booked"].to_dict()
            booked = result.totals["booked"] | {"movement": steps}
            result = replace(
                result,
                **moved.tables,
                totals=result.totals | {"movement": moved.totals, "booked": booked},
                findings=(*moved.findings, *result.findings),
            )
        if not quick:
            result = with_details(with_range(result, finance))
    findings = dict.fromkeys((*result.findings, *_cautions(result, finance)))
    result = replace(result, findings=tuple(sorted(findings, key=lambda f: f.level != "warning")))
    for finding in result.findings:
        if finding.level == "warning":
            warnings.warn(finding.message, ReservingWarning, stacklevel=2)
    return result


def tabulate(
    best: Estimate,
    ledger: Ledger,
    entries: Sequence[Entry],
    finance: Finance | None,
    config: Mapping[str, Any],
) -> tuple[Close, Booking]:
    """A quick close: an estimate's tables, with judgement and discounting."""
    calendar = best.calendar
    with stage("Checking the data"):
        quality = check_quality(ledger, calendar.as_of)
    with stage("Adding up"):
        booking = book(best, entries)
        is_large, threshold, proposed = tables.find_large(best)
        claims = tables.compute_claims(best, is_large).assign(booked=booking.claims)
        with_booked = pd.concat([booking.methods.cashflows, booking.cashflows], ignore_index=True)
        cashflows = with_booked if entries else best.cashflows
        earned = completed.compute_earned(best)
        summary, segments = (
            tables.compute_summary(best, claims, cashflows, booking.table, earned, key)
            for key in ("accident_year", "segment")
        )
        large = {
            "threshold": threshold,
            "is_proposed": best.settings.large_threshold is None,
            "tail_index": proposed.tail_index,
        }
        assumed = [
            (f"{row.kind.replace('_', ' ').capitalize()}, {row.scope}", row.value, "judgement")
            for row in booking.overrides.itertuples()
        ]
        result = Close(
            calendar=calendar,
            is_quick=True,
            totals=tables.compute_totals(summary, cashflows)
            | {"large_claims": large, "finance": None},
            provenance=record.compute_provenance(best, config, finance),
            findings=(*best.findings, *quality, *booking.findings),
            summary=summary,
            segments=segments,
            cashflows=cashflows,
            claims=claims,
            cells=completed.compute_cells(best),
            diagonals=completed.compute_diagonals(best),
            earned=earned,
            by_size=tables.compute_by_size(best, claims),
            large_evidence=proposed.mean_excess.merge(proposed.hill),
            factors=_by_segment(booking.methods, "factors"),
            checks=_by_segment(booking.methods, "checks"),
            reconciliation=reconcile(ledger, calendar.as_of),
            assumptions=record.compute_assumptions(
                best, threshold, assumed + (finance.assumptions if finance else [])
            ),
            booked=booking.table,
            overrides=booking.overrides,
            _get_estimate=_Held(best),
        )
    if finance is not None:
        by_date, by_year = discount(with_booked, calendar, finance)
        result = replace(result, discounted=by_year, discounting=by_date if finance.terms else None)
        result = with_finance(result, by_year, finance.confidence, None)
    return result, booking


class _Held:
    """Gives an estimate back. Unlike a lambda, it lets a close be sent to another process."""

    def __init__(self, best: Estimate) -> None:
        self.best = best

    def __call__(self) -> Estimate:
        return self.best


def _tuned(
    ledger: Ledger, as_of: pd.Timestamp, exposure: Exposure | None, settings: Settings
) -> tuple[Settings, pd.DataFrame | None]:
    if not settings.tune:
        return settings, None
    from reserving.backtest import tune_settings

    tuned, trials = tune_settings(ledger, as_of, exposure, settings)
    return replace(tuned, tune=True), trials


def _by_segment(best: Estimate, name: str) -> pd.DataFrame:
    parts = {each.name: getattr(each.aggregate, name) for each in best.segments}
    filled = {key: part for key, part in parts.items() if len(part)} or parts
    return pd.concat(filled, names=["segment"]).reset_index(0).reset_index(drop=True)


def _far_from_the_triangles(result: Close) -> Iterator[Finding]:
    table = result.segments
    others = table[[name for name in METHODS if name in table]]
    nearest = table["unpaid"].clip(others.min(axis=1), others.max(axis=1))
    gap = (table["unpaid"] - nearest).abs()
    size = pd.concat([table["unpaid"], nearest], axis=1).abs().min(axis=1)
    for name in table.index[(gap > FAR * size) & (gap > MATERIAL * abs(result.unpaid))]:
        message = (
            f"{f'Segment {name}: ' if len(table) > 1 else ''}The cascade's unpaid, "
            f"{table['unpaid'][name]:,.0f}, is far from every aggregate method's; the nearest is "
            f"{nearest[name]:,.0f}. Review the largest claims and the tail before signing it."
        )
        yield Finding("far_from_aggregate_methods", message, amount=float(gap[name]))


def _unreserved_segments(best: Estimate) -> Iterator[Finding]:
    if best.exposure is None or not best.exposure.is_split or not best.settings.by:
        return
    rows = best.exposure.table
    is_earned = (rows["first_month"] <= best.calendar.as_of_month) & (rows["volume"] > 0)
    if names := sorted(set(rows["segment"][is_earned]) - set(best.labels.categories)):
        message = (
            f"{best.exposure.source} has exposure in {quoted(names)}, where there is no claim, so "
            "nothing is reserved there. Check the spelling, and allow for unreported claims."
        )
        yield Finding("exposure_without_claims", message, count=len(names))


def _cautions(result: Close, finance: Finance | None) -> Iterator[Finding]:
    """What was asked for and could not be done, or has had an effect that may not be meant."""
    yield from _far_from_the_triangles(result)
    yield from _unreserved_segments(result.estimate)
    years = result.summary
    if result.has_case_reserves and len(result.overrides):
        is_lower = (years["booked"] < years["case_reserves"]) & (years["ibnr"] >= 0)
        if is_lower.any():
            names = ", ".join(map(str, years.index[is_lower]))
            message = f"Judgement takes the booked unpaid below case reserves in {names}."
            yield Finding("booked_below_case_reserves", message, count=int(is_lower.sum()))
    if result.trials is not None and result.trials.empty:
        message = "The history is too short or thin to tune on, so the options are those given."
        yield Finding("not_tuned", message)
    if result.is_quick and finance and finance.confidence:
        message = "The risk adjustment needs the range, which a quick close leaves out."
        yield Finding("no_risk_adjustment", message, "note")
