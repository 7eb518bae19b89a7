"""Horizons, pooled into ever wider bands: far ahead there is little to tell periods apart by."""

from dataclasses import dataclass

import numpy as np

# The bands grow by about half each time, and end on whole quarters and years.
BAND_END_MONTHS = (1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 72, 96, 144)


@dataclass(frozen=True)
class Horizons:
    """`ends` holds each band's last period. The last band also serves every later period."""

    ends: tuple[int, ...]
    months: int

    @classmethod
    def up_to(cls, longest: int, months: int) -> "Horizons":
        ends = [end // months for end in BAND_END_MONTHS if end % months == 0]
        # The last band is wide enough to have been seen on more than its first period.
        return cls((*(end for end in ends if end <= 0.75 * longest), longest), months)

    def band(self, horizon: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.ends[:-1], horizon)

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.ends, prepend=0)

    @property
    def middles(self) -> np.ndarray:
        """Each band's middle, in months ahead."""
        ends = np.array(self.ends)
        return (np.append(0, ends[:-1]) + 1 + ends) / 2 * self.months
