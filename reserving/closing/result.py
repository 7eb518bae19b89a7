"""A close as users hold it: its tables, and what can be asked of them."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import pandas as pd

from reserving.closing.reproduce import reproduce
from reserving.closing.tables.display import as_html, as_text
from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.triangles import Measure, complete, wide
from reserving.triangles import to_triangle

if TYPE_CHECKING:
    import chainladder

    from reserving.explain import Explanation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Close(CloseTables):
    __doc__ = CloseTables.__doc__

    _explained: "list[Explanation]" = field(default_factory=list)

    @classmethod
    def of(cls, tables: CloseTables) -> "Close":
        return cls(**{each.name: getattr(tables, each.name) for each in fields(CloseTables)})

    def triangle(
        self, measure: Measure = "paid", *, segment: str | None = None, projected: bool = True
    ) -> "chainladder.Triangle":
        """A cumulative triangle, with its lower half filled unless `projected` is false.

        The measures are `paid`, `incurred`, `reported`, `closed` and `loss_ratio` (paid). As in
        chainladder's `full_triangle_`, a filled one's `latest_diagonal` is the ultimate.
        """
        origins, values = complete(self, measure, segment, projected=projected)
        return to_triangle(values, origins, self.calendar, name=measure)

    def triangle_table(
        self,
        measure: Measure = "paid",
        *,
        segment: str | None = None,
        projected: bool = True,
        yearly: bool = False,
    ) -> pd.DataFrame:
        """The same as a table of origin (or, if `yearly`, accident year) by age in months.

        With `projected` false, the cells after the valuation date are NaN.
        """
        return wide(self, measure, segment, projected=projected, yearly=yearly)

    def explain(self) -> "Explanation":
        """What drives each open claim's reserve."""
        if not self._explained:
            from reserving.explain import explain  # a quick close need not load it

            self._explained.append(explain(self.estimate, drivers=self.drivers))
        return self._explained[0]

    def reproduce(self) -> pd.DataFrame:
        """Refit from the close's own ledger, settings and seed, and compare.

        The columns are `figure`, `stored`, `recomputed`, `difference` and `agrees`.
        """
        return reproduce(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)
