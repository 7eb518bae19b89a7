"""One close, from claims to tables."""

from dataclasses import replace
from typing import Any

import pandas as pd

from reserving.closing.book import book
from reserving.closing.config import folder_of, read_booking_config
from reserving.closing.full import simulate
from reserving.closing.judgement.booking import apply_judgement
from reserving.closing.judgement.inputs import read_inputs
from reserving.closing.judgement.scope import check_entries
from reserving.closing.movement.kept import compute_previous, keep_booking
from reserving.closing.movement.segments import find_renaming, renamed
from reserving.closing.movement.steps import check_previous
from reserving.closing.provenance import reading_digest
from reserving.closing.quick import tabulate
from reserving.closing.result import Close
from reserving.closing.treaties.checks import check_segments, check_treaties
from reserving.config import ConfigSource, read_config
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger, warn_of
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
    booking = read_booking_config(table, folder_of(config))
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
        earlier_treaties = () if previous is None else previous.booking.config.treaties
        valued = tabulate(
            estimate(ledger, date, exposure, settings),
            ledger,
            treaties=(*booking.treaties, *earlier_treaties),
            reading=reading_digest(table),
            control=tied,
            trials=trials,
        )
        check_segments(booking.treaties, list(valued.segments.index))
        kept = None
        if previous is not None:
            renaming = find_renaming(previous.estimate, ledger)
            inputs = read_inputs(valued, keep_booking(renamed(previous, renaming), valued))
            apply_judgement(inputs, booking.entries)  # refuses a bad entry before the long work
            with stage("Rolling the previous close forward"):
                kept = compute_previous(previous, inputs, ledger, renaming)
        elif booking.entries and not quick:
            apply_judgement(read_inputs(valued, None), booking.entries)  # likewise
        simulated = None if quick else simulate(valued)
    with stage("Booking"):
        result = Close(valued, simulated, kept, book(valued, simulated, kept, booking))
    warn_of(result.findings)
    return result


def _tuned(
    ledger: Ledger, as_of: pd.Timestamp, exposure: Exposure | None, settings: Settings
) -> tuple[Settings, pd.DataFrame | None]:
    if not settings.tune:
        return settings, None
    from reserving.backtest import tune_settings

    tuned, trials = tune_settings(ledger, as_of, exposure, settings)
    return replace(tuned, tune=True), trials
