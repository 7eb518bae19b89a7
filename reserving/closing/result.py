"""A close as users hold it: its tables, and what can be asked of them."""

import copy
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from reserving.closing.booked import Booked
from reserving.closing.display import as_html, as_text
from reserving.closing.findings.older_run import check_older_run
from reserving.closing.findings.review import review
from reserving.closing.format_1 import with_booking_tables
from reserving.closing.from_record import from_record
from reserving.closing.judgement.inputs import read_inputs
from reserving.closing.judgement.steps import BookingSteps, compute_booking_steps
from reserving.closing.link_ratios import (
    LinkRatios,
    as_table,
    as_triangle,
    compute_link_ratios,
    triangles_of,
)
from reserving.closing.parts import TABLES, Parts
from reserving.closing.previous import Previous
from reserving.closing.rebook import rebook
from reserving.closing.record import changed, findings_of, provenance_of, to_record, totals_of
from reserving.closing.reproduce import reproduce
from reserving.closing.simulated import Simulated
from reserving.closing.tables.triangles import Measure, complete, wide
from reserving.closing.valued import Valued
from reserving.config import ConfigSource
from reserving.data.ledger import Finding
from reserving.errors import ReservingWarning
from reserving.triangles import Observed, to_triangle
from reserving.triangles.diagnostics import Diagnostic, compute_diagnostic
from reserving.triangles.yearly import by_year

if TYPE_CHECKING:
    import chainladder

    from reserving.explain import Explanation

# After `dataclasses.replace`, these read as they were given, whatever the parts make of them.
AS_GIVEN = {*TABLES, "totals", "provenance"}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Close(Parts):
    __doc__ = Parts.__doc__

    def __init__(
        self,
        valued: Valued,
        simulated: Simulated | None,
        previous: Previous | None,
        booking: Booked,
        **changes: Any,
    ) -> None:
        """`changes` are by the names above, so that `dataclasses.replace` takes those too."""
        parts = Parts(valued, simulated, previous, booking)
        if changes:
            parts = _changed(parts, changes)
        super().__init__(parts.valued, parts.simulated, parts.previous, parts.booking)
        vars(self).update({name: changes[name] for name in changes.keys() & AS_GIVEN})

    @classmethod
    def of(cls, parts: Parts) -> "Close":
        return cls(parts.valued, parts.simulated, parts.previous, parts.booking)

    @cached_property
    def totals(self) -> dict[str, Any]:
        return totals_of(self)

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return provenance_of(self)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return findings_of(self, *check_older_run(self), *review(self))

    def triangle(
        self, measure: Measure = "paid", *, segment: str | None = None, projected: bool = True
    ) -> "chainladder.Triangle":
        """A cumulative triangle, with its lower half filled unless `projected` is false.

        The measures are `paid`, `incurred`, `reported`, `closed` and `loss_ratio` (paid). As in
        chainladder's `full_triangle_`, a filled one's `latest_diagonal` is the ultimate.
        """
        origins, values = complete(self.valued, measure, segment, projected=projected)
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
        return wide(self.valued, measure, segment, projected=projected, yearly=yearly)

    def link_ratios(
        self,
        basis: Literal["paid", "incurred"] = "paid",
        *,
        segment: str | None = None,
        yearly: bool = False,
    ) -> LinkRatios:
        """A triangle of link ratios, with the usual averages and the factors that are selected."""
        return compute_link_ratios(self._complete, basis, segment, yearly=yearly)

    def diagnostic(
        self, name: Diagnostic, *, segment: str | None = None, yearly: bool = False
    ) -> "chainladder.Triangle":
        """`paid_to_incurred`, `closure_rate`, `average_case_reserve` or `average_closed_claim`."""
        observed = self._observed(segment, yearly=yearly)
        return as_triangle(compute_diagnostic(observed, name), observed, name)

    def diagnostic_table(
        self, name: Diagnostic, *, segment: str | None = None, yearly: bool = False
    ) -> pd.DataFrame:
        """The same as a table of origin (or, if `yearly`, accident year) by age in months."""
        observed = self._observed(segment, yearly=yearly)
        return as_table(compute_diagnostic(observed, name), observed, yearly=yearly)

    @property
    def config(self) -> dict[str, Any]:
        """A copy of the judgement, finance, treaties and statement, to change and `rebook`."""
        config = copy.deepcopy(dict(self.booking.config.written))
        finance = {key: value for key, value in config["finance"].items() if value is not None}
        return config | {"finance": finance}

    @property
    def layout(self) -> dict[str, Any]:
        """The keys of a config that reads a later file as this close read its claims.

        It is empty for a close that was stored before layouts were.
        """
        return copy.deepcopy(dict(self.valued.provenance.layout))

    def rebook(self, config: ConfigSource) -> "Close":
        """A new close, with this config's judgement, finance and treaties in the place of its own.

        Nothing is refitted, and the figures are those of a close with that config. The result's
        `rebooking` holds the difference. The warnings about the booking are also warned of.

        Raises:
            InputError: An entry is wrong, or the config would need a refit.
        """
        result = Close.of(rebook(self._complete, config))
        for finding in result.booking.findings:
            if finding.level == "warning":
                warnings.warn(finding.message, ReservingWarning, stacklevel=2)
        vars(result)["_explained"] = self._explained  # no booking changes the explanation
        return result

    def booking_steps(self) -> list[BookingSteps]:
        """By segment, the way from the methods to what is booked, as the workbook lays it out."""
        previous = None if self.previous is None else self.previous.booking
        inputs = read_inputs(self._complete.valued, previous)
        return compute_booking_steps(inputs, self.booking.config.entries)

    @cached_property
    def _complete(self) -> Parts:
        return with_booking_tables(Parts(self.valued, self.simulated, self.previous, self.booking))

    @cached_property
    def _explained(self) -> "list[Explanation]":
        """Empty until `explain` is called."""
        return []

    def _observed(self, segment: str | None, *, yearly: bool) -> Observed:
        triangles = triangles_of(self._complete, segment)
        return (by_year(triangles) if yearly else triangles).whole

    def explain(self) -> "Explanation":
        """What drives each open claim's reserve."""
        if not self._explained:
            from reserving.explain import explain  # a quick close need not load it

            self._explained.append(explain(self.estimate, drivers=self.drivers))
        return self._explained[0]

    def reproduce(self) -> pd.DataFrame:
        """Refit from the close's own ledger, settings and seed, and compare.

        A close of another version is not refitted: its stored models are run on its stored ledger.
        The columns are `figure`, `stored`, `recomputed`, `difference` and `agrees`.
        """
        return reproduce(self)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self, self.findings)


def _changed(parts: Parts, changes: dict[str, Any]) -> Parts:
    changes = dict(changes)
    if changes.pop("is_quick", False):
        parts = replace(parts, simulated=None)
    record = to_record(parts)
    try:
        return from_record(changed(record, changes))
    except KeyError:  # a table was taken out that its part cannot do without
        kept = {name: value for name, value in changes.items() if value is not None}
        return from_record(changed(record, kept))
