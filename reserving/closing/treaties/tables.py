"""A cession as the tables of a close. In every one, gross = ceded + net."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.closing.booked import Reinsured
from reserving.closing.config import BookingConfig
from reserving.closing.discounting import years_to_cash
from reserving.closing.judgement.tables import Judged
from reserving.closing.new_accidents import NewAccidents
from reserving.closing.previous import Previous
from reserving.closing.tables.summaries import KEYS, side_by_side
from reserving.closing.treaties.cascade import BASES, PREFIXES, CascadeCession
from reserving.closing.treaties.cash import compute_cash
from reserving.closing.treaties.gross import by_cell
from reserving.closing.treaties.judgement import as_booked
from reserving.closing.treaties.movement import compute_treaty_movement
from reserving.closing.treaties.net import compute_net
from reserving.closing.valued import Valued
from reserving.reinsurance.cession import Ceded, compute_cession
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import Treaty


def compute_reinsured(
    valued: Valued,
    judged: Judged,
    gross: Gross,
    cascade: CascadeCession,
    config: BookingConfig,
    previous: Previous | None,
    new: NewAccidents | None,
) -> Reinsured:
    """In an accident year that judgement leaves alone, what is booked cedes as the cascade does."""
    treaties = config.treaties
    cells = gross.outcomes.late[KEYS]
    scaled = as_booked(gross, judged)
    booked = compute_cession(scaled.gross, treaties, years=scaled.years)
    is_judged = cells["accident_year"].isin(scaled.years).to_numpy()
    booked_cells = Ceded(
        cascade.cells.paid,
        np.where(is_judged, booked.cells.unpaid, cascade.cells.unpaid),
        np.where(is_judged, booked.cells.halfway, cascade.cells.halfway),
    )
    dates, *cash = compute_cash(
        judged.cash,
        valued.calendar,
        gross,
        treaties,
        cascade.cells,
        booked_cells,
        booked.claims,
        scaled.own_cash,
    )
    factor = None
    if config.finance and config.finance.terms:
        factor = config.finance.factor(years_to_cash(pd.Series(dates), valued.calendar))

    # Each amount has a layer for the gross and one for each treaty.
    amounts = {"{}_paid": np.vstack([gross.cell_paid, cascade.cells.paid])}
    flows = {}
    wholes = gross.cell_unpaid, by_cell(judged.cells, gross.outcomes)["booked"].to_numpy()
    for prefix, whole, taken, flow in zip(
        PREFIXES, wholes, (cascade.cells, booked_cells), cash, strict=True
    ):
        amounts[prefix + "{}"] = np.vstack([whole, taken.unpaid])
        flows[prefix + "{}"] = flow
        if factor is not None:
            amounts[prefix + "{}_discounted"] = flow @ factor
    table = cells.assign(**_overall(amounts))
    cessions = _cessions(cells, treaties, amounts).assign(halfway=cascade.cells.halfway.ravel())
    by_treaty = cessions.drop(columns=[*KEYS, "halfway"]).groupby("treaty", sort=False).sum()
    by_treaty.insert(0, "terms", [each.terms for each in treaties])
    by_claim = np.where(
        is_judged[gross.cell], booked.claims.unpaid.sum(axis=0), cascade.claims["ceded"]
    )
    net = judged.claims["booked"] - by_claim
    claims = side_by_side(cascade.claims, {"booked_ceded": by_claim, "booked_net": net})
    movement = None
    if previous is not None and new is not None:
        whole = side_by_side(judged.claims, claims)
        movement = compute_treaty_movement(previous, new, table, whole, cascade.carried)
    return Reinsured(
        cells=table,
        treaties=by_treaty.reset_index(),
        cessions=cessions,
        net=compute_net(valued, table, treaties),
        claims=claims,
        cashflows=_dated(cells, dates, flows),
        range=cascade.range,
        carried=cascade.carried,
        movement=movement,
    )


def _cessions(
    cells: pd.DataFrame, treaties: Sequence[Treaty], amounts: dict[str, np.ndarray]
) -> pd.DataFrame:
    table = pd.concat([cells] * len(treaties), ignore_index=True)
    table.insert(0, "treaty", np.repeat([each.name for each in treaties], len(cells)))
    covers = np.array([each.covers(cells) for each in treaties])
    return table.assign(**_in_turn(amounts, covers))


def _dated(cells: pd.DataFrame, dates: np.ndarray, flows: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each cell and date on which something is paid."""
    table = cells.loc[cells.index.repeat(len(dates))]
    table = table.assign(payment_date=np.tile(dates, len(cells)), **_overall(flows))
    has_cash = table.drop(columns=[*KEYS, "payment_date"]).any(axis=1)
    return table[has_cash].reset_index(drop=True)


def _overall(amounts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for name, layers in amounts.items():
        gross, ceded = layers[0].ravel(), layers[1:].sum(axis=0).ravel()
        columns |= dict(zip(map(name.format, BASES), (gross, ceded, gross - ceded), strict=True))
    return columns


def _in_turn(amounts: dict[str, np.ndarray], covers: np.ndarray) -> dict[str, np.ndarray]:
    """A treaty's gross is what those before it have left of the cells that it covers."""
    columns = {}
    for name, layers in amounts.items():
        ceded = layers[1:]
        net = (layers[0] - ceded.cumsum(axis=0)) * covers
        for basis, values in zip(BASES, (net + ceded, ceded, net), strict=True):
            columns[name.format(basis)] = values.ravel()
    return columns
