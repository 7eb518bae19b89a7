"""One claim: its history, its future by period, its drivers and a local surrogate."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from reserving.errors import InputError, nearest
from reserving.estimate import Estimate
from reserving.explain import plots
from reserving.explain.driver_groups import BASE, coherent
from reserving.explain.drivers import MONEY, drivers_of_claims
from reserving.explain.like_claims import LIKE_CLAIMS, compute_like_claims
from reserving.explain.models import ClaimModel
from reserving.explain.surrogate import Surrogate, compute_surrogate
from reserving.explain.views import COLUMNS as VIEW_COLUMNS
from reserving.explain.views import views_of

# 2^12: with up to 12 drivers every coalition is evaluated, so the Shapley values are exact.
COALITIONS = 4_096
# Matching a mistyped id against every claim of a large book would take minutes.
NEIGHBOURING_IDS = 5_000
DRIVER_COLUMNS = ["driver", "value", "typical", *MONEY]
PATH_COLUMNS = ["period_end", "still_open", "cash"]


@dataclass(frozen=True, eq=False)
class Claim:
    """Why one claim's unpaid is what it is.

    Attributes:
        case_reserve, ibnr: NaN without case reserves.
        history: The claim's rows of the ledger, with `paid_to_date`.
        path: By `period_end`: the chance that it is `still_open` (NaN for a closed claim), and
            the expected `cash`, which sums to its unpaid. Empty without a model.
        drivers: `base` first, then each `driver` by size: its `value`, the `typical` claim's,
            and the money columns of `Explanation.drivers`.
        views: Each `view`, its `weight` and the `unpaid` by it alone. Empty for a closed claim.
        like_claims: Its rows of `Explanation.like_claims`. Empty for a closed claim.
        surrogate: None unless the claim is open and has a model.
        note: What the figures rest on.
    """

    claim_id: str
    segment: str
    status: str
    paid_to_date: float
    case_reserve: float
    unpaid: float
    ibnr: float
    history: pd.DataFrame
    path: pd.DataFrame
    drivers: pd.DataFrame
    views: pd.DataFrame
    surrogate: Surrogate | None
    note: str
    like_claims: pd.DataFrame = field(default_factory=pd.DataFrame)

    def plot(self, kind: str = "drivers", *, axes: Any = None) -> Any:
        """A matplotlib figure: "drivers", "path" or "surrogate"."""
        if kind == "drivers":
            rows = self.drivers[(self.drivers["amount"] != 0) | (self.drivers["driver"] == BASE)]
            steps = [(name, "step", amount) for name, amount in rows[["driver", "amount"]].values]
            bars = [("Base", "total", steps[0][2]), *steps[1:], ("Unpaid", "total", self.unpaid)]
            table = pd.DataFrame(bars, columns=["label", "kind", "amount"])
            return plots.plot_waterfall(table, axes=axes)
        if kind == "path" and len(self.path):
            return plots.plot_path(self.path, axes=axes)
        if kind == "surrogate" and self.surrogate is not None:
            return plots.plot_surrogate(self.surrogate.effects, axes=axes)
        kinds = ("drivers", "path", "surrogate")
        reason = self.note if kind in kinds else nearest(kind, kinds)
        raise InputError(f'Claim {self.claim_id} has no plot "{kind}". {reason}')


def find_claim(ids: pd.Index, claim_id: object) -> int:
    """A claim's number among sorted ids."""
    text = str(claim_id)
    place = int(ids.searchsorted(text))
    if place < len(ids) and ids[place] == text:
        return place
    alike = ids[ids.str.contains(text.strip(), case=False, regex=False)][:NEIGHBOURING_IDS]
    near = ids[max(place - NEIGHBOURING_IDS, 0) : place + NEIGHBOURING_IDS]
    offer = nearest(text, near)
    if len(alike):
        offer = f"Nearest: {', '.join(sorted(alike, key=len)[:5])}."
    raise InputError(f'No claim "{text}" was reported by the valuation date. {offer}')


def compute_claim(
    estimate: Estimate,
    number: int,
    model: ClaimModel | None,
    claims: pd.DataFrame,
    *,
    background: int | None,
    stored: pd.DataFrame | None,
) -> Claim:
    """Explain one claim. `claims` is `open_claims`; `model` is None if none reserves it."""
    panel, seed = estimate.panel, estimate.settings.seed
    claim_id, row, unpaid = panel.claim_id[number], panel.last_row[number], estimate.unpaid[number]
    held = panel.latest_reserve(np.nan)[number]
    segment = next(each for each in estimate.segments if each.name == estimate.labels[number])
    source = panel.source_row[panel.first_row[number] : row + 1]
    history = estimate.ledger.transactions.iloc[np.unique(source)].reset_index(drop=True)
    history = history.assign(paid_to_date=history["paid"].cumsum())

    rows = pd.DataFrame([(BASE, "", "", unpaid, unpaid - held, 0.0, 0.0)], columns=DRIVER_COLUMNS)
    cash, still_open, surrogate = np.zeros(0), np.nan, None
    views = pd.DataFrame(columns=VIEW_COLUMNS)
    if model is not None:
        views = views_of(model, model.states.loc[[number]])
        paths = model.fitted.paths(coherent(model.states.loc[[number]]))
        cash, still_open = paths.cash[0], paths.still_open[0]
        rows = drivers_of_claims(
            model, claims.loc[[number]], coalitions=COALITIONS, background=background, seed=seed
        )
        typical = {} if background else model.typical_values
        rows = rows.assign(typical=[typical.get(driver, "") for driver in rows["driver"]])
        surrogate = compute_surrogate(model, number, seed)
        base = "the mean of other open claims" if background else "a typical open claim"
        note = (
            f"The base is {base}. These drivers use more coalitions than those of "
            "drivers.csv, so the two can differ a little."
        )
    elif segment.is_fallback:
        note = (
            f"No model was fitted. Each accident period's unpaid is that of {segment.basis}, "
            "shared among its open claims pro rata."
        )
    elif not panel.is_open[row]:
        note = (
            "The claim is closed. Its unpaid is the expected later payment, net of recoveries, on "
            "closed claims of its size and time since closure, whether or not they reopen."
        )
        if segment.model is not None:
            alone = panel.select(np.arange(len(panel)) == number)
            flows = segment.model.predict(alone).flows.query("component == 'reopened'")
            cash = np.bincount(flows["period"], flows["amount"])[1:].astype(float)
    else:
        note = "The model was not stored, so only the claim's history and stored drivers are shown."
        if stored is not None and (is_own := stored["claim_id"] == claim_id).any():
            rows = stored[is_own].assign(typical="")

    size = rows["amount"].abs().where(rows["driver"] != BASE, np.inf).to_numpy()
    dates = panel.calendar.end_date(np.arange(1, len(cash) + 1))
    return Claim(
        claim_id=claim_id,
        segment=segment.name,
        status="open" if panel.is_open[row] else "closed",
        paid_to_date=float(panel.paid_to_date[row]),
        case_reserve=float(held),
        unpaid=float(unpaid),
        ibnr=float(unpaid - held),
        history=history,
        path=pd.DataFrame(dict(zip(PATH_COLUMNS, (dates, still_open, cash), strict=True))),
        drivers=rows[DRIVER_COLUMNS].iloc[np.argsort(-size, kind="stable")].reset_index(drop=True),
        views=views,
        surrogate=surrogate,
        note=note,
        like_claims=compute_like_claims(estimate, [number], LIKE_CLAIMS),
    )
