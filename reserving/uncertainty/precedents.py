"""Past states of claims, each with what was expected of it and what it has cost since."""

import numpy as np
import pandas as pd

from reserving.cascade.diagonals import Rule
from reserving.cascade.features import Features
from reserving.cascade.folds import Lottery
from reserving.cascade.pairs import draw_evenly, inclusion, open_spells, recency
from reserving.cascade.states import states_at
from reserving.data.panel import Panel

# So many states give each of some twenty classes its 90th percentile to within a point or two.
MOST_STATES = 12_000
# Reopenings are rare, so closed claims need a larger sample. They cost no prediction.
MOST_CLOSED = 100_000
# A closed claim has shown most of its later cash after so many years; those before add volume.
CLOSED_YEARS_AGO = (3, 4, 5)


def open_precedents(panel: Panel, fitted: Rule, unpaid: np.ndarray, seed: int) -> pd.DataFrame:
    """A sample of past open states, each valued by the fold's model that has not seen its claim.

    Beside those of `open_states`, the columns are `claim`, the cash `paid` in the `years` since,
    what is `left` by today's `unpaid`, and a `weight`. That undoes the sampling, and favours recent
    states and those that should have run off by now.
    """
    spells, lottery = open_spells(panel), Lottery.of(panel.claim_id, seed)
    per_year, features = panel.calendar.per_year, fitted.features
    size = np.abs(panel.incurred[panel.last_row[spells.claim]]) / features.unit
    importance = (0.5 + size) ** 0.75 * recency(spells.end, per_year) ** 0.5
    rate = inclusion(importance, spells.length, MOST_STATES)
    spell, elapsed = draw_evenly(spells.length, rate, lottery.uniform(spells.claim, -4))
    claim, period = spells.claim[spell], spells.start[spell] + elapsed
    states = states_at(panel, claim, period)
    expected, run_off = np.zeros((2, len(claim)))
    horizon = np.arange(1, fitted.tail.length + 1)
    for model, rows in fitted.out_of_fold(lottery.fold(claim)):
        paths = model.paths(states.iloc[rows])
        cash = np.abs(paths.cash) + 1e-12
        expected[rows] = paths.unpaid
        run_off[rows] = (cash * (horizon <= -period[rows, None])).sum(axis=1) / cash.sum(axis=1)
    return open_states(features, states, expected).assign(
        claim=claim,
        paid=panel.paid_to_date[panel.last_row[claim]] - states["paid_to_date"],
        left=unpaid[claim],
        years=-period / per_year,
        weight=recency(period, per_year) * np.sqrt(run_off) / rate[spell],
    )


def open_states(features: Features, states: pd.DataFrame, expected: np.ndarray) -> pd.DataFrame:
    """What tells how sure an open claim's `expected` unpaid is.

    That is the cascade's features but for the horizon, and the claim's paid and case reserve set
    against the estimate.
    """
    matrix, columns = features.encode(states)
    table = pd.DataFrame(matrix[:, :-2], columns=[each.name for each in columns[:-2]])
    for name in states.columns.intersection(["paid_to_date", "case_reserve"]):
        amount = states[name].to_numpy().clip(0)
        table[f"{name}_against_expected"] = (amount / (amount + np.abs(expected) + 1e-300)).round(5)
    return table.assign(expected=expected)


def closed_precedents(panel: Panel, fitted: Rule, unpaid: np.ndarray) -> pd.DataFrame:
    """Claims that were closed some years ago: their `closed_states`, and their `cost` since."""
    per_year, parts = panel.calendar.per_year, []
    every = np.arange(0, len(panel), 1 + len(panel) // MOST_CLOSED)
    is_open = panel.is_open[panel.last_row]
    for years in CLOSED_YEARS_AGO:
        period = max(-years * per_year, min(panel.first_period // 2, -1))
        row = panel.row(every, period)
        claim = every[(row >= 0) & ~panel.is_open[row]]
        since = panel.paid_to_date[panel.last_row] + unpaid * is_open
        cost = since[claim] - panel.paid_to_date[panel.row(claim, period)]
        parts.append(closed_states(panel, fitted, claim, period).assign(claim=claim, cost=cost))
    return pd.concat(parts, ignore_index=True)


def closed_states(panel: Panel, fitted: Rule, claim: np.ndarray, period: int) -> pd.DataFrame:
    """The `scale` of closed claims' later cash, and the whole years that each has been `quiet`."""
    row, money = panel.row(claim, period), fitted.features.money(np.array(period))
    scale = fitted.reopenings.scale.of(np.zeros(len(row)), panel.paid_to_date[row] / money)
    quiet = (period - panel.period[row]) // panel.calendar.per_year
    return pd.DataFrame({"scale": scale * money, "quiet": quiet})
