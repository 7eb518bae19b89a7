"""A cession as the tables of a close. In every one, gross = ceded + net."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving.closing.finance import Finance, years_to_cash
from reserving.closing.reinsurance_cash import compute_cash
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS
from reserving.reinsurance.cession import Ceded, Cession
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.outcomes import Outcomes
from reserving.uncertainty.ranges import describe

BASES = ("gross", "ceded", "net")
# The cascade's figures and the booked ones, by the start of their columns' names.
PREFIXES = ("", "booked_")
STEPS = {
    "opening": "Opening unpaid",
    "paid": "Paid, and ceded of it",
    "earlier_years": "Change in ultimate, earlier accident years",
    "new_years": "Ultimate of new accident years",
    "changed_treaties": "Changed treaties",
    "judgement": "Change in judgement",
    "closing": "Closing unpaid",
}


def by_cell(table: pd.DataFrame, outcomes: Outcomes) -> pd.DataFrame:
    """A table by segment and accident year, in the order of the outcomes' cells."""
    return table.set_index(KEYS).reindex(pd.MultiIndex.from_frame(outcomes.late[KEYS]))


def compute_opening(previous: CloseTables) -> pd.DataFrame:
    """`previous_reinsurance` of the close that follows this one."""
    columns = ["gross_paid", "ceded_paid", "gross", "ceded", "booked_gross", "booked_ceded"]
    if previous.reinsurance is not None:
        return previous.reinsurance[[*KEYS, *columns]]
    table = previous.booked.set_index(KEYS)
    paid = previous.claims.groupby(KEYS, observed=True)["paid_to_date"].sum()
    table = table.assign(
        gross_paid=paid.reindex(table.index, fill_value=0.0),
        gross=table["cascade"],
        booked_gross=table["booked"],
    )
    return table.reindex(columns=columns, fill_value=0.0).reset_index()


def with_cession(
    close: CloseTables,
    gross: Gross,
    treaties: Sequence[Treaty],
    cession: Cession,
    carried: np.ndarray,
) -> CloseTables:
    """The tables that judgement and finance do not move."""
    cells, ceded = gross.outcomes.late[KEYS], cession.cells
    by_claim = cession.claims.unpaid.sum(axis=0)
    parts = [
        cells.assign(treaty=treaty.name, ceded_paid=paid, ceded=unpaid, halfway=halfway)
        for treaty, paid, unpaid, halfway in zip(
            treaties, ceded.paid, ceded.unpaid, ceded.halfway, strict=True
        )
    ]
    return replace(
        close,
        cessions=pd.concat(parts, ignore_index=True),
        carried_cession=cells.assign(ceded_paid=carried[0], ceded=carried[1]),
        reinsurance_range=_range(gross, treaties, cession),
        claims=close.claims.assign(
            ceded_paid=cession.claims.paid.sum(axis=0), ceded=by_claim, net=gross.unpaid - by_claim
        ),
    )


def with_booked_cession(
    close: CloseTables,
    gross: Gross,
    treaties: Sequence[Treaty],
    booked: Cession,
    years: np.ndarray,
    judged: Mapping[int, np.ndarray],
    finance: Finance | None,
) -> CloseTables:
    """The rest. `booked` holds for those `years`; in the others the cascade's figures do."""
    assert close.cessions is not None
    cells, count = gross.outcomes.late[KEYS], len(treaties)
    paid, ceded, halfway = (
        close.cessions[name].to_numpy().reshape(count, -1)
        for name in ("ceded_paid", "ceded", "halfway")
    )
    is_judged = cells["accident_year"].isin(years).to_numpy()
    cascade = Ceded(paid, ceded, halfway)
    as_booked = Ceded(
        paid,
        np.where(is_judged, booked.cells.unpaid, ceded),
        np.where(is_judged, booked.cells.halfway, halfway),
    )
    dates, *cash = compute_cash(close, gross, treaties, cascade, as_booked, booked.claims, judged)
    term = years_to_cash(pd.Series(dates), close.calendar)
    factor = finance.factor(term) if finance and finance.terms else None

    # Each amount has a layer for the gross and one for each treaty.
    amounts, flows = {"{}_paid": np.vstack([gross.cell_paid, paid])}, {}
    wholes = gross.cell_unpaid, by_cell(close.booked, gross.outcomes)["booked"].to_numpy()
    for prefix, whole, taken, flow in zip(
        PREFIXES, wholes, (cascade, as_booked), cash, strict=True
    ):
        amounts[prefix + "{}"], flows[prefix + "{}"] = np.vstack([whole, taken.unpaid]), flow
        if factor is not None:
            amounts[prefix + "{}_discounted"] = flow @ factor
    table = cells.assign(**_overall(amounts))
    cessions = pd.concat([cells] * count, ignore_index=True)
    cessions.insert(0, "treaty", np.repeat([each.name for each in treaties], len(cells)))
    covers = np.array([each.covers(cells) for each in treaties])
    cessions = cessions.assign(**_in_turn(amounts, covers), halfway=halfway.ravel())
    by_treaty = cessions.drop(columns=[*KEYS, "halfway"]).groupby("treaty", sort=False).sum()
    by_treaty.insert(0, "terms", [each.terms for each in treaties])
    dated = cells.loc[cells.index.repeat(len(dates))].assign(
        payment_date=np.tile(dates, len(cells)), **_overall(flows)
    )
    dated = dated[dated.drop(columns=[*KEYS, "payment_date"]).any(axis=1)]
    by_claim = np.where(
        is_judged[gross.cell], booked.claims.unpaid.sum(axis=0), close.claims["ceded"]
    )
    totals = {name: float(table[name].sum()) for name in table.columns.drop(KEYS)}
    return replace(
        close,
        totals=close.totals | {"reinsurance": totals},
        reinsurance=table,
        treaties=by_treaty.reset_index(),
        cessions=cessions,
        reinsurance_cashflows=dated.reset_index(drop=True),
        reinsurance_movement=_movement(close, table),
        claims=close.claims.assign(
            booked_ceded=by_claim, booked_net=close.claims["booked"] - by_claim
        ),
    )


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


def _range(gross: Gross, treaties: Sequence[Treaty], cession: Cession) -> pd.DataFrame:
    cells, ceded = gross.outcomes.late, cession.draws.sum(axis=0)
    whole = gross.cell_unpaid[:, None] + gross.departure
    groups = [("total", "total", np.ones(len(cells), bool))]
    for level in ("accident_year", "segment"):
        groups += [(level, str(n), (cells[level] == n).to_numpy()) for n in sorted({*cells[level]})]
    rows: dict[str, list[dict[str, object]]] = {basis: [] for basis in BASES}
    for level, name, own in groups:
        before, taken = whole[own].sum(axis=0), ceded[own].sum(axis=0)
        for basis, draws in zip(BASES, (before, taken, before - taken), strict=True):
            rows[basis].append({"basis": basis, "level": level, "name": name, **describe(draws)})
    by_treaty = [
        {"basis": "ceded", "level": "treaty", "name": treaty.name} | describe(draws.sum(axis=0))
        for treaty, draws in zip(treaties, cession.draws, strict=True)
    ]
    return pd.DataFrame([row for basis in BASES for row in rows[basis]] + by_treaty)


def _movement(close: CloseTables, table: pd.DataFrame) -> pd.DataFrame | None:
    """Up to the change of treaties, the steps are under the previous close's."""
    then, carried = close.previous_reinsurance, close.carried_cession
    if then is None or carried is None:
        return None
    last_year = then["accident_year"].max()
    now = table.assign(ceded_paid=carried["ceded_paid"], ceded=carried["ceded"])
    is_new, columns = now["accident_year"] > last_year, {}
    for basis in ("gross", "ceded"):
        paid, booked = f"{basis}_paid", f"booked_{basis}"
        ultimate = now[paid] + now[basis]
        steps = {
            "opening": then[basis].sum(),
            "paid": then[paid].sum() - now[paid].sum(),
            "earlier_years": ultimate[~is_new].sum() - (then[paid] + then[basis]).sum(),
            "new_years": ultimate[is_new].sum(),
            "changed_treaties": table[basis].sum() - now[basis].sum(),
            "judgement": 0.0,
            "closing": table[basis].sum(),
        }
        added = [(each[booked] - each[basis]).sum() for each in (then, table)]
        columns[basis] = steps
        columns[booked] = steps | {
            "opening": then[booked].sum(),
            "judgement": added[1] - added[0],
            "closing": table[booked].sum(),
        }
    movement = pd.DataFrame(columns)
    for prefix in PREFIXES:
        movement[f"{prefix}net"] = movement[f"{prefix}gross"] - movement[f"{prefix}ceded"]
    movement = movement[[prefix + basis for prefix in PREFIXES for basis in BASES]]
    return movement.assign(description=STEPS).rename_axis("item").reset_index()
