"""When the gross and the ceded are paid."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from reserving.closing.tables.summaries import with_year
from reserving.data.ledger import HALF_CENT
from reserving.data.periods import Calendar, month_of
from reserving.reinsurance.cession import Ceded
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import Treaty
from reserving.triangles.methods import CASCADE


def compute_cash(
    cashflows: pd.DataFrame,
    calendar: Calendar,
    gross: Gross,
    treaties: Sequence[Treaty],
    cascade: Ceded,
    booked: Ceded,
    booked_claims: Ceded,
    judged: Mapping[int, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The payment dates, the cascade's cash and the booked cash.

    Cash is by cell and date, with a layer for the gross and one for each treaty. What a claim with
    a figure of its own cedes follows its own cash, which is in `judged` by its row.
    """
    rows = with_year(cashflows, calendar)
    period = calendar.period(month_of(rows["payment_date"])) - 1
    periods, cell = int(period.max(initial=0)) + 1, gross.outcomes.cell_of(rows)
    dates = np.asarray(calendar.end_date(np.arange(1, periods + 1)))
    is_layer = np.array([each.is_layer for each in treaties])

    def cash_of(is_own: np.ndarray) -> np.ndarray:
        amount, size = rows["amount"].to_numpy() * is_own, len(gross.cell_unpaid) * periods
        return np.bincount(cell * periods + period, amount, size).reshape(-1, periods).astype(float)

    is_cascade = (rows["method"] == CASCADE).to_numpy()
    is_booked = ~is_cascade
    cash = cash_of(is_cascade)
    ceded = ceded_cash(cash, cascade.unpaid, cascade.halfway, is_layer)

    claim = np.array(list(judged), int)
    own_cash = np.zeros((len(claim), periods))
    for own, given in zip(own_cash, judged.values(), strict=True):
        own[: len(given)] = given[:periods]
    own_unpaid, own_halfway = booked_claims.unpaid[:, claim], booked_claims.halfway[:, claim]
    in_cell = (np.arange(len(cash))[:, None] == gross.cell[claim]).astype(float)
    rest = cash_of(is_booked & (rows["component"] != "margin").to_numpy()) - in_cell @ own_cash
    booked_ceded = in_cell @ ceded_cash(own_cash, own_unpaid, own_halfway, is_layer) + ceded_cash(
        rest,
        booked.unpaid - own_unpaid @ in_cell.T,
        booked.halfway - own_halfway @ in_cell.T,
        is_layer,
    )
    return dates, np.vstack([[cash], ceded]), np.vstack([[cash_of(is_booked)], booked_ceded])


def ceded_cash(
    cash: np.ndarray, ceded: np.ndarray, halfway: np.ndarray, is_layer: np.ndarray
) -> np.ndarray:
    """By treaty, row of `cash` and date.

    Once a share F of the gross is paid, so is F - k F (1 - F) of the ceded. The lateness k makes
    that `halfway` at F = 1/2, and is 0 for a quota share.

    Only a share of the gross follows its recoveries. Anything else follows its payments alone,
    since the two together may sum to next to nothing.
    """

    def so_far_of(flows: np.ndarray) -> np.ndarray:
        total = flows.sum(axis=1, keepdims=True)
        return np.divide(flows.cumsum(axis=1), total, out=np.ones(flows.shape), where=total != 0)

    lateness = 2 - 4 * np.divide(halfway, ceded, out=np.full(ceded.shape, 0.5), where=ceded != 0)
    is_share = ~is_layer[:, None] & (np.abs(ceded) <= np.abs(cash.sum(axis=1)) + HALF_CENT)
    payments = np.where((cash > 0).any(axis=1, keepdims=True), cash.clip(0), cash)
    share = np.where(is_share[..., None], so_far_of(cash), so_far_of(payments))
    bend = (share * (1 - share)).clip(0)
    so_far = ceded[..., None] * (share - lateness.clip(-1, 1)[..., None] * bend)
    return np.diff(so_far, axis=2, prepend=0)
