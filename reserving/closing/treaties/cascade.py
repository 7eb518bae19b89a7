"""What the treaties take of the cascade's unpaid. Judgement and finance do not move it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.closing.booked import Reinsured
from reserving.closing.new_accidents import NewAccidents
from reserving.closing.tables.summaries import KEYS, side_by_side
from reserving.closing.valued import Valued
from reserving.reinsurance.cession import Ceded, Cession, compute_cession
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import Treaty, are_same
from reserving.uncertainty.ranges import describe

BASES = ("gross", "ceded", "net")
# The cascade's figures and the booked ones, by the start of their columns' names.
PREFIXES = ("", "booked_")


@dataclass(frozen=True, eq=False, repr=False)
class CascadeCession:
    """By treaty and cell; by claim, `ceded_paid`, `ceded` and `net`; the rest as in `Reinsured`."""

    cells: Ceded
    claims: pd.DataFrame
    range: pd.DataFrame
    carried: pd.DataFrame

    @classmethod
    def of(cls, reinsured: Reinsured) -> "CascadeCession":
        """From an earlier booking under the same treaties."""
        count = len(reinsured.treaties)
        by_treaty = (
            reinsured.cessions[name].to_numpy().reshape(count, -1)
            for name in ("ceded_paid", "ceded", "halfway")
        )
        claims = {name: reinsured.claims[name] for name in ("ceded_paid", "ceded", "net")}
        return cls(Ceded(*by_treaty), side_by_side(claims), reinsured.range, reinsured.carried)


def cede_cascade(
    valued: Valued,
    gross: Gross,
    treaties: Sequence[Treaty],
    earlier: Sequence[Treaty],
    new: NewAccidents | None,
) -> CascadeCession:
    """`earlier` are the treaties that the movement starts from."""
    cession = compute_cession(gross, treaties)
    carried = gross.outcomes.late[KEYS].assign(ceded_paid=0.0, ceded=0.0)
    if new is not None:
        carried["on_new_accidents"] = 0.0
    if earlier:
        then = cession if are_same(earlier, treaties) else compute_cession(gross, earlier)
        carried["ceded_paid"] = then.cells.paid.sum(axis=0)
        carried["ceded"] = then.cells.unpaid.sum(axis=0)
        if new is not None:
            cells = carried.assign(gross=gross.cell_unpaid)
            claims = side_by_side(valued.claims, _by_claim(gross, then))
            carried["on_new_accidents"] = new.ceded_ultimate(cells, claims, "cascade").to_numpy()
    ranges = _range(gross, treaties, cession)
    return CascadeCession(cession.cells, _by_claim(gross, cession), ranges, carried)


def _by_claim(gross: Gross, cession: Cession) -> pd.DataFrame:
    ceded = cession.claims.unpaid.sum(axis=0)
    paid = cession.claims.paid.sum(axis=0)
    return side_by_side({"ceded_paid": paid, "ceded": ceded, "net": gross.unpaid - ceded})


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
