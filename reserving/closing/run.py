"""One close, from claims to tables."""

from dataclasses import replace
from typing import Any

import pandas as pd

from reserving.closing.booked import read_booking_config, with_booking
from reserving.closing.full import with_details, with_range
from reserving.closing.judgement.booking import book
from reserving.closing.judgement.entries import read_judgement
from reserving.closing.judgement.inputs import compute_previous_tables, read_inputs
from reserving.closing.judgement.scope import check_entries
from reserving.closing.judgement.tables import compute_booked
from reserving.closing.movement.booked import ADDED
from reserving.closing.movement.development import with_earlier_ultimates
from reserving.closing.movement.present_value import compute_previous_finance
from reserving.closing.movement.steps import check_previous, compute_movement
from reserving.closing.quick import tabulate
from reserving.closing.rebook import reading_digest
from reserving.closing.reinsurance import check_treaties, with_treaty_inputs
from reserving.closing.result import Close
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
from reserving.config import ConfigSource, read_config
from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding, Ledger, warn_of
from reserving.data.periods import DateLike, month_end
from reserving.data.reading import read_claims, read_exposure
from reserving.data.reading.verify import check_lines, read_control, tie
from reserving.errors import InputError
from reserving.estimate import Settings, estimate, settings_from
from reserving.parallel import using
from reserving.progress import stage
from reserving.settings import takes_settings


@takes_settings
def close(
    claims: Any,
    *,
    as_of: DateLike,
    exposure: Any = None,
    config: ConfigSource = None,
    previous: Close | None = None,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    **model: Any,
) -> Close:
    """Reserve a book at a month end. Each finding that is a warning is also warned of.

    An option left as None takes its value from the config's `[model]`; docs/close.md lists them.

    Args:
        claims: What `read_claims` reads or returns. Rows after `as_of` are ignored.
        exposure: What `read_exposure` reads or returns.
        by: The attribute whose values are reserved as segments.
        config: A TOML file or a mapping. It also holds the control totals, judgement, finance
            and reinsurance.
        previous: An earlier close, as returned or from `reserving.load`, to roll forward from.
        quick: The same point estimates, without the range, advice, duration and drivers.
        learner: A learner's name, a scikit-learn regressor or a (classifier, regressor) pair.
        jobs, scheduler: Where independent fits run: local processes, or a Dask cluster.

    Raises:
        InputError: The input is wrong or ambiguous, or misses the control totals. The message
            names the remedy.
    """
    date, table = month_end(as_of), read_config(config)
    settings = settings_from(table, **model)
    if previous is not None and not isinstance(previous, Close):
        raise InputError(f"previous is {previous!r}. Give a Close: reserving.load(folder).")
    booking = read_booking_config(config)
    control = read_control(table)
    year_end = settings.fiscal_year_end
    if exposure is not None:
        exposure = read_exposure(
            exposure, config=config, by=settings.by, fiscal_year_end=year_end, as_of=date
        )
    ledger = read_claims(claims, config=config, as_of=date, fiscal_year_end=year_end).cut(date)
    check_lines(ledger, settings.by)
    tied = None if control is None else tie(ledger, control, date, settings.by).required()
    check_entries(booking.entries, ledger, date)
    check_treaties(booking.treaties, ledger)
    if previous is not None:
        check_previous(previous, ledger, date)

    with using(jobs=jobs, scheduler=scheduler):
        settings, trials = _tuned(ledger, date, exposure, settings)
        current = estimate(ledger, date, exposure, settings)
        result = tabulate(current, ledger)
        provenance = result.provenance | {"reading": reading_digest(table)}
        result = replace(result, trials=trials, provenance=provenance, control=tied)
        result = with_treaty_inputs(result, booking.treaties, ledger, previous)
        if trials is not None and trials.empty:
            message = "The history is too short or thin to tune on, so the options are those given."
            result = replace(result, findings=(*result.findings, Finding("not_tuned", message)))
        if previous is not None:
            earlier: dict[str, Any] = compute_previous_tables(previous)
            earlier |= compute_previous_finance(previous)
            result = replace(result, previous_as_of=previous.as_of, **earlier)
            result = with_earlier_ultimates(result, previous)
        if booking.entries and (previous is not None or not quick):
            book(read_inputs(result), booking.entries)  # refuses a bad entry before the long work
        if previous is not None:
            with stage("Rolling the previous close forward"):
                result = _with_movement(result, previous, ledger)
        if not quick:
            result = with_details(with_range(result))
    with stage("Booking"):
        result = with_booking(result, booking)
    warn_of(result.findings)
    return Close.of(result)


def _with_movement(result: CloseTables, previous: Close, ledger: Ledger) -> CloseTables:
    """Add the cascade's steps, and what the previous judgement makes of today's estimate."""
    moved = compute_movement(previous, ledger, result.estimate)
    entries = read_judgement(previous.provenance["config"])
    carried = book(read_inputs(result), entries, is_carried=True)
    table = compute_booked(carried, has_case_reserves=result.has_case_reserves)
    return replace(
        result,
        **moved.tables,
        carried_booked=table[[*KEYS, *ADDED]],
        totals=result.totals | {"movement": moved.totals},
        findings=(*moved.findings, *result.findings),
    )


def _tuned(
    ledger: Ledger, as_of: pd.Timestamp, exposure: Exposure | None, settings: Settings
) -> tuple[Settings, pd.DataFrame | None]:
    if not settings.tune:
        return settings, None
    from reserving.backtest import tune_settings

    tuned, trials = tune_settings(ledger, as_of, exposure, settings)
    return replace(tuned, tune=True), trials
