"""One close, from claims to tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from reserving.closing.checks import check_close
from reserving.closing.finance import read_finance
from reserving.closing.full import with_details, with_range
from reserving.closing.judgement.booking import check_entries
from reserving.closing.judgement.entries import read_judgement
from reserving.closing.movement.steps import check_previous, compute_movement
from reserving.closing.quick import tabulate
from reserving.closing.result import Close
from reserving.config import ConfigSource, read_config
from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger, warn_of
from reserving.data.periods import DateLike, month_end
from reserving.data.reading import read_claims, read_exposure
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
        config: A TOML file or a mapping. It also holds `[judgement]` and `[finance]`.
        previous: An earlier close, as returned or from `reserving.load`, to roll forward from.
        quick: The same point estimates, without the range, advice, duration and drivers.
        learner: A learner's name, a scikit-learn regressor or a (classifier, regressor) pair.
        jobs, scheduler: Where independent fits run: local processes, or a Dask cluster.

    Raises:
        InputError: The input is wrong or ambiguous. The message names the remedy.
    """
    date, table = month_end(as_of), read_config(config)
    settings = settings_from(table, **model)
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
        current = estimate(ledger, date, exposure, settings)
        result, booking = tabulate(current, ledger, entries, finance, table)
        result = replace(result, trials=trials)
        if previous is not None:
            with stage("Rolling the previous close forward"):
                moved = compute_movement(previous, ledger, current, booking)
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
    findings = dict.fromkeys((*result.findings, *check_close(result, finance)))
    result = replace(result, findings=tuple(sorted(findings, key=lambda f: f.level != "warning")))
    warn_of(result.findings)
    return Close.of(result)


def _tuned(
    ledger: Ledger, as_of: pd.Timestamp, exposure: Exposure | None, settings: Settings
) -> tuple[Settings, pd.DataFrame | None]:
    if not settings.tune:
        return settings, None
    from reserving.backtest import tune_settings

    tuned, trials = tune_settings(ledger, as_of, exposure, settings)
    return replace(tuned, tune=True), trials
