"""How the claims bear the factor of parameter, trend and model error, draw by draw.

The factor has a mean of 1, yet it would move a claim's mean: a little by the luck of the draws, and
more where a policy limit cuts its rises. Each claim therefore has a `balance`, a multiple of the
factor that keeps its mean. Its payments and its recoveries have one each.
"""

from dataclasses import replace

import numpy as np

from reserving.uncertainty.outcomes import BALANCES, DRAWS, Outcomes
from reserving.uncertainty.process import CellProcess, centred

# Under a limit the balance is found by Newton's method, which has settled before so many steps.
MOST_STEPS = 30
# So many claims' outcomes are worked on at a time.
BATCH = 50


def under_factor(
    unpaid: np.ndarray,
    factor: np.ndarray,
    room: np.ndarray | float,
    balance: tuple[np.ndarray, ...] | np.ndarray,
) -> np.ndarray:
    """No outcome passes the `room` under its limit, and one that has used it up stays there."""
    moved = unpaid * factor * np.where(unpaid > 0, *balance)
    return np.where(unpaid < room, np.minimum(moved, room), unpaid)


def solve_balance(unpaid: np.ndarray, factor: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The balances of payments and of recoveries that keep the sum of each row of `unpaid`."""
    free = np.where(unpaid < room[:, None], unpaid, 0)
    payments, recoveries = free.clip(0), free.clip(max=0)
    total, moved = payments.sum(axis=1), payments * factor
    balance = _ratio(total, moved.sum(axis=1))
    rows = np.flatnonzero((balance * moved.max(axis=1, initial=0) > room) & (total > 0))
    for _ in range(MOST_STEPS):
        if not len(rows):
            break
        is_cut = balance[rows, None] * moved[rows] > room[rows, None]
        left = total[rows] - is_cut.sum(axis=1) * room[rows]
        before, balance[rows] = balance[rows], _ratio(left, (moved[rows] * ~is_cut).sum(axis=1))
        rows = rows[balance[rows] > before]
    return np.array([balance, _ratio(recoveries.sum(axis=1), recoveries @ factor)])


def apply_factors(
    outcomes: Outcomes, cells: list[CellProcess], mean: np.ndarray, factor: np.ndarray
) -> tuple[np.ndarray, Outcomes]:
    """By cell and draw, unpaid less its `mean`; and the outcomes with their balances."""
    departure, rooms = np.zeros(factor.shape), outcomes.claims["room"].to_numpy()
    balances, late_balance = np.full((2, len(rooms)), np.nan), np.ones(len(cells))
    for row, cell in enumerate(cells):
        for start in range(0, len(cell.claim), BATCH):
            claim, unpaid = (each[start : start + BATCH] for each in (cell.claim, cell.unpaid))
            balances[:, claim] = solve_balance(unpaid, factor[row], rooms[claim])
            moved = under_factor(unpaid, factor[row], rooms[claim, None], balances[:, claim, None])
            departure[row] += moved.sum(axis=0)
        own, room = factor[row, cell.late_draw], outcomes.late["room"].to_numpy()[[row]]
        balance = solve_balance(cell.late_cost[None], own, room)
        late_balance[row] = balance[0, 0]
        moved = under_factor(cell.late_cost, own, room, balance)
        departure[row] += np.bincount(cell.late_draw, moved, DRAWS)
        departure[row] += factor[row] * (mean[row] - cell.singly.mean() - cell.at_limit + cell.rest)
    return centred(departure), replace(
        outcomes,
        claims=outcomes.claims.assign(**dict(zip(BALANCES, balances, strict=True))),
        late=outcomes.late.assign(**{BALANCES[0]: late_balance}),
    )


def stored_balances(outcomes: Outcomes, claim: np.ndarray) -> np.ndarray:
    """Those that the range found. A claim that it did not draw singly has NaN."""
    return outcomes.claims.iloc[claim].reindex(columns=list(BALANCES)).to_numpy(copy=True).T


def read_balances(
    outcomes: Outcomes, claim: np.ndarray, factor: np.ndarray, cell: np.ndarray, exact: np.ndarray
) -> np.ndarray:
    """The balances of these claims, with their `cell`s. Where none is stored, those that must be
    `exact` are found now, and the rest are 1."""
    balances, rooms = stored_balances(outcomes, claim), outcomes.claims["room"].to_numpy()[claim]
    is_wanted = exact & np.isnan(balances[0])
    for row in np.unique(cell[is_wanted]):
        own = np.flatnonzero(is_wanted & (cell == row))
        for part in np.split(own, range(BATCH, len(own), BATCH)):
            unpaid = outcomes.by_draw(claim[part])
            balances[:, part] = solve_balance(unpaid, factor[row], rooms[part])
    return np.nan_to_num(balances, nan=1.0)


def _ratio(wanted: np.ndarray, got: np.ndarray) -> np.ndarray:
    return np.divide(wanted, got, out=np.ones(len(got)), where=got != 0)
