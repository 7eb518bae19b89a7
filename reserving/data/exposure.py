"""Premium or another measure of exposure, earned evenly over its origin period."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding


@dataclass(frozen=True, eq=False)
class Exposure:
    """Checked exposure by origin period.

    Attributes:
        table: `first_month` and `months` (the origin period, in the months of `periods`),
            `volume`, `expected_loss_ratio` (NaN where not given) and, if the file is split by
            the segment column, `segment` (text).
        is_premium: Whether the volume is money, so that a loss ratio has a meaning.
    """

    table: pd.DataFrame
    is_premium: bool
    source: str = "exposure"
    digests: dict[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    @property
    def is_split(self) -> bool:
        return "segment" in self.table

    def monthly(self, first: int, last: int, segment: str | None = None) -> pd.DataFrame:
        """`volume` and `expected_loss` earned in each month from `first` to `last`.

        Both are NaN in a month that no row covers, and `expected_loss` also where a row has no
        expected loss ratio. A segment is looked up only if the exposure is split.
        """
        rows = self.table
        if segment is not None and self.is_split:
            rows = rows[rows["segment"] == segment]
        months = np.arange(first, last + 1)
        start, length = (rows[name].to_numpy()[:, None] for name in ("first_month", "months"))
        covers = (start <= months) & (months < start + length)
        volume = rows["volume"].to_numpy(float)[:, None] / length
        loss = volume * rows["expected_loss_ratio"].to_numpy(float)[:, None]
        earned = {
            name: np.where(covers.any(axis=0), np.where(covers, rate, 0).sum(axis=0), np.nan)
            for name, rate in (("volume", volume), ("expected_loss", loss))
        }
        return pd.DataFrame(earned, index=pd.Index(months, name="month"))
