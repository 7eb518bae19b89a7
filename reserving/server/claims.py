"""Searches, sorts and filters a close's claims."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from reserving.errors import InputError, nearest
from reserving.server.tables import cell, records

SUMMED = ("paid_to_date", "case_reserve", "unpaid", "booked", "booked_net")


class ClaimList:
    """`Close.claims`, with the ids of those that have an entry of judgement."""

    def __init__(self, table: pd.DataFrame, overridden: Collection[str] = ()) -> None:
        self.table, self.overridden = table, overridden
        self._orders: dict[tuple[str, bool], np.ndarray] = {}

    def find(
        self,
        *,
        search: str = "",
        equal: dict[str, Any] | None = None,
        only_overridden: bool = False,
        sort: str = "booked",
        descending: bool = True,
        offset: int = 0,
        limit: int = 50,
    ) -> dict[str, Any]:
        """A page of `rows`, with the `count` and the `totals` of all that match.

        Args:
            search: Part of an id, in any case. A claim with just that id comes first.
            equal: The value that each of these columns must have.
        """
        is_kept, text = np.ones(len(self.table), bool), search.strip().lower()
        for name, value in (equal or {}).items():
            is_kept &= (self.table[name] == value).to_numpy()
        if only_overridden:
            is_kept &= self._is_overridden
        if text:
            is_kept &= np.asarray(pc.match_substring(self._lower_ids, text))
        order = self._order(sort, descending)
        found = order[is_kept[order]]
        if text:
            is_exact = np.asarray(pc.equal(self._lower_ids, text))[found]
            found = np.concatenate([found[is_exact], found[~is_exact]])
        page = found[offset : offset + limit]
        rows = self.table.iloc[page].assign(is_overridden=self._is_overridden[page])
        summed = [name for name in SUMMED if name in self.table]
        totals = {name: cell(self.table[name][is_kept].sum(min_count=1)) for name in summed}
        columns = list(self.table)
        return {"count": len(found), "columns": columns, "totals": totals, "rows": records(rows)}

    def row(self, claim_id: str) -> dict[str, Any] | None:
        place = pc.index(self._ids, claim_id).as_py()
        return records(self.table.iloc[[place]])[0] if place >= 0 else None

    @cached_property
    def _ids(self) -> pa.Array:
        return _as_text(self.table["claim_id"])

    @cached_property
    def _lower_ids(self) -> pa.Array:
        return pc.utf8_lower(self._ids)

    @cached_property
    def _is_overridden(self) -> np.ndarray:
        return np.asarray(pc.is_in(self._ids, pa.array(self.overridden, pa.large_string())))

    def _order(self, name: str, descending: bool) -> np.ndarray:
        """The rows by a column. Blanks come last, and ties keep their order from page to page."""
        if name not in self.table:
            raise InputError(f'The claims have no column "{name}". {nearest(name, self.table)}')
        if (name, descending) not in self._orders:
            values = self.table[name]
            if name == "claim_id":  # the shorter first, so that 9 comes before 10
                keys = {"length": pc.utf8_length(self._ids), "id": self._ids}
            elif values.dtype.kind == "O":
                keys = {"text": _as_text(values)}
            else:
                keys = {"value": pa.array(values)}
            way = "descending" if descending else "ascending"
            order = pc.sort_indices(pa.table(keys), [(key, way) for key in keys])
            self._orders[name, descending] = order.to_numpy().astype(np.int64)
        return self._orders[name, descending]


def _as_text(values: pd.Series) -> pa.Array:
    return pa.array(values).cast(pa.large_string())
