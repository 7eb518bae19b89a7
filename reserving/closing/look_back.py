"""The back-test inside a full close. It gives the advice, and the evidence for the range."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.backtest.components import of_the_cascade
from reserving.backtest.result import combine
from reserving.backtest.valuation import Scored, score_valuation
from reserving.closing.simulated import BackTested
from reserving.errors import InputError
from reserving.estimate import Estimate, Settings
from reserving.estimate.renamed import with_latest_names
from reserving.estimate.revaluation import History
from reserving.parallel import run_each
from reserving.progress import stage
from reserving.uncertainty.evidence import Evidence, Past, gather

# To bound the time, a book of over MOST_CLAIMS is refitted on a sample of that size. A segment
# keeps at least SEGMENT_CLAIMS, so that its own back-test still means something.
MOST_CLAIMS, SEGMENT_CLAIMS = 100_000, 10_000
# The range rests on the latest revaluations only, which are the most like today's.
RANGE_DATES = 3


@dataclass(frozen=True, eq=False)
class LookBack:
    evidence: list[Evidence]
    back_test: BackTested


def look_back(current: Estimate) -> LookBack:
    """Refit at the back-test's dates. Nothing after the valuation date is read."""
    calendar, labels, settings = current.calendar, current.labels, current.settings
    rates = np.maximum(MOST_CLAIMS / len(labels), SEGMENT_CLAIMS / np.bincount(labels.codes))
    rates = rates.clip(max=1)
    is_sampled = np.random.default_rng([settings.seed, 2]).random(len(labels)) < rates[labels.codes]
    history = History.of(current)
    history = replace(history, ledger=with_latest_names(history.ledger, settings.by))
    history = history.sample(is_sampled, labels, rates)
    dates = history.dates(year_end=calendar.as_of.month, months=calendar.months)
    with stage("Refitting at earlier dates"):
        done = list(filter(None, run_each(_revalue, [(history, day, settings) for day in dates])))
        pasts = [past for past, _ in reversed(done)][:RANGE_DATES]
        evidence = gather(current, pasts, is_sampled, rates)
    if not done:
        return LookBack(evidence, BackTested(None, None, None))
    tables, verdict = combine([scored.tables for _, scored in done])
    advice = tables["advice"]
    advice = advice[advice["segment"].isin(labels.categories)].reset_index(drop=True)
    back_test = BackTested(
        advice=advice if len(advice) else None,
        verdict=verdict if verdict.best else None,
        components=of_the_cascade(tables["components"], tables["valuations"]),
    )
    return LookBack(evidence, back_test)


def _revalue(
    history: History, as_of: pd.Timestamp, settings: Settings
) -> tuple[Past, Scored] | None:
    try:
        revaluation = history.revalue(as_of, settings)
        return Past.of(revaluation), score_valuation(revaluation, history, detail=False)
    except InputError:  # too little was known by then
        return None
