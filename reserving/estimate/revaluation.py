"""The one way to look back: refit at an earlier date, and compare with what has happened since.

The back-test, tuning, a close's range and advice, and the explanation's checks out of time all
come through `History`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.data.exposure import Exposure
from reserving.data.ledger import Ledger, without_unused
from reserving.data.panel import Panel, build_panel
from reserving.data.periods import Calendar, last_day
from reserving.estimate.book import Estimate, estimate
from reserving.estimate.dates import default_dates, last_whole_month
from reserving.estimate.outcome import Outcome, observe_outcome
from reserving.settings import Settings


@dataclass(frozen=True, eq=False)
class Revaluation:
    """An estimate made from what was known at an earlier date, and what followed it."""

    estimate: Estimate
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class History:
    """A ledger that is complete up to `data_end`, and to development year `last_lag` if given."""

    ledger: Ledger
    exposure: Exposure | None
    data_end: pd.Timestamp
    fiscal_year_end: int = 12
    last_lag: int | None = None

    @classmethod
    def of(cls, current: Estimate) -> "History":
        """What an estimate was made from. Its attributes are screened already, so all are kept."""
        ledger, calendar = current.ledger, current.calendar
        ledger = replace(ledger, kept=ledger.attributes)
        return cls(ledger, current.exposure, calendar.as_of, calendar.fiscal_year_end)

    @cached_property
    def panel(self) -> Panel:
        """The whole ledger, by month, up to the last whole month."""
        end = pd.Timestamp(last_day(last_whole_month(self.data_end))[()])
        return build_panel(self.ledger, Calendar(end, "month", self.fiscal_year_end))

    def dates(self, *, year_end: int, months: int) -> list[pd.Timestamp]:
        """The `default_dates`, oldest first, for periods of so many `months`."""
        return default_dates(
            self.ledger, data_end=self.data_end, fiscal_year_end=year_end, months=months
        )

    def revalue(self, as_of: pd.Timestamp, settings: Settings) -> Revaluation:
        """Refit every method on what was known at a date."""
        return self.follow(estimate(self.ledger, as_of, self.exposure, settings, diagnostics=False))

    def follow(self, earlier: Estimate) -> Revaluation:
        """An estimate that was made from this ledger, with what has happened since."""
        return Revaluation(earlier, observe_outcome(earlier, self.panel, self.last_lag))

    def sample(self, keep: np.ndarray, labels: pd.Categorical, rate: np.ndarray) -> "History":
        """The claims marked in `keep`, with the exposure cut to each segment's sampling `rate`."""
        if keep.all():
            return self
        rows, exposure = self.ledger.transactions, self.exposure
        rows = without_unused(rows[keep[rows["claim_id"].cat.codes]].reset_index(drop=True))
        if exposure is not None:
            table, share = exposure.table, rate[labels.codes].mean()
            if exposure.is_split:
                share = table["segment"].map(pd.Series(rate, labels.categories)).fillna(share)
            exposure = replace(exposure, table=table.assign(volume=table["volume"] * share))
        return replace(self, ledger=replace(self.ledger, transactions=rows), exposure=exposure)
