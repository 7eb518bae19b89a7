"""The `chainladder.Triangle` that we hand out, which knows the close's calendar.

Importing this module loads chainladder, which is slow, so it is imported only where it is needed.
"""

import re
from typing import Any

import chainladder
import numpy as np
import pandas as pd
from chainladder.core.slice import VirtualColumns

from reserving.data.periods import Calendar, first_day, month_of
from reserving.errors import InputError

# chainladder's codes for a grain and for a month, and the "age" that it gives to an ultimate.
GRAIN_MONTHS = {"M": 1, "Q": 3, "S": 6, "Y": 12}
MONTH_CODES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
ULTIMATE_AGE = 9999


class Triangle(chainladder.Triangle):
    """A `chainladder.Triangle` whose `grain` keeps the close's accident years and valuation date.

    The library's own `grain` ends each year with the last origin or in December, whatever the
    fiscal year, and counts a completed triangle's diagonals back from its last cell.
    """

    as_of_month: int
    ddims: Any  # the ages, or in a valuation triangle the dates

    def grain(self, grain: str = "", trailing: bool = False, inplace: bool = False) -> "Triangle":
        """The triangle at a coarser grain, such as "OYDY" or "OYDQ" (origin, then development).

        With `trailing`, accident periods end with the last origin instead of the fiscal year.
        """
        if self.is_pattern:
            return super().grain(grain, trailing, inplace)
        origin_code, development_code = self._checked_codes(grain)
        if self.is_val_tri and self.shape[-1] > 1:
            return self.val_to_dev().grain(grain, trailing).dev_to_val()
        if self.is_cumulative is False and self.shape[-1] > 1:
            return self.incr_to_cum().grain(grain, trailing).cum_to_incr()

        months = month_of(self.odims)
        year_end = MONTH_CODES.index(self.origin_close) + 1
        if trailing:
            year_end = (months[-1] + GRAIN_MONTHS[self.origin_grain] - 1) % 12 + 1
        starts = months - (months - year_end) % GRAIN_MONTHS[origin_code]
        origins, first_rows = np.unique(starts, return_index=True)

        result = self.set_backend("numpy").copy()
        if self.is_val_tri:  # a single diagonal, whose origins only need adding up
            cells, is_outside = result.values, np.array(False)
        else:
            valued = self.as_of_month if self.is_ultimate else int(month_of(self.valuation_date))
            latest_age, step = valued + 1 - origins[-1], GRAIN_MONTHS[development_code]
            result.ddims = self._coarser_ages(months - starts, latest_age, step)
            cells, is_outside = result._at_ages(self.ddims, months - starts)
        # As in the library, a missing cell beside known ones is a zero. One that was sliced off
        # is not, and leaves the sum unknown.
        known = np.add.reduceat(~np.isnan(cells), first_rows, axis=2)
        parts = np.where(is_outside, np.nan, np.nan_to_num(cells))
        result.values = np.where(known, np.add.reduceat(parts, first_rows, axis=2), np.nan)
        result.odims = first_day(origins).astype(self.odims.dtype)
        result.origin_grain, result.development_grain = origin_code, development_code
        result.origin_close = MONTH_CODES[year_end - 1]
        return result

    def _checked_codes(self, grain: str) -> tuple[str, str]:
        """The codes of the origin and development grains, if this triangle can take them."""
        asked = re.fullmatch("O([MQSY])D([MQSY])", grain.replace("H", "S"))
        own = GRAIN_MONTHS[self.development_grain], GRAIN_MONTHS[self.origin_grain]
        if not asked or not (own[0] <= GRAIN_MONTHS[asked[2]] <= GRAIN_MONTHS[asked[1]] >= own[1]):
            raise InputError(
                f"A triangle of grain O{self.origin_grain}D{self.development_grain} cannot become "
                f'"{grain}". Give a grain such as "OYDY" or "OYDQ" that is no finer than its own, '
                "and whose development periods are no longer than its origins."
            )
        if "loss_ratio" in self.vdims and asked[1] != self.origin_grain:
            raise InputError(
                "Loss ratios cannot be added up over origins. For accident years, use "
                'close.triangle_table("loss_ratio", yearly=True).'
            )
        return asked[1], asked[2]

    def _coarser_ages(self, delay: np.ndarray, latest_age: int, step: int) -> np.ndarray:
        """Ages `step` months apart that include `latest_age`, and reach as far as the cells do.

        `delay` is how many months after the start of its coarser period each origin starts.
        """
        first = (latest_age - 1) % step + 1
        if not self.is_ultimate:
            return np.arange(first, self.ddims[-1] + delay[0] + 1, step)
        last = self.ddims[self.ddims != ULTIMATE_AGE].max(initial=0) + delay.max()
        return np.append(np.arange(first, last + step, step), ULTIMATE_AGE)

    def _at_ages(self, old_ages: np.ndarray, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each origin's values at `ddims`, and which of them lie outside the `old_ages`."""
        age = self.ddims - delay[:, None]
        if self.is_ultimate:  # nothing moves between the last age and the ultimate
            age = np.minimum(age, old_ages[old_ages != ULTIMATE_AGE].max(initial=0))
            age[:, -1] = ULTIMATE_AGE
        column = np.minimum(np.searchsorted(old_ages, age), len(old_ages) - 1)
        is_held = old_ages[column] == age
        cells = self.values[..., np.arange(len(delay))[:, None], column]
        return np.where(is_held, cells, np.nan), ~is_held & (age > 0)


def assemble(values: np.ndarray, origins: np.ndarray, calendar: Calendar, name: str) -> Triangle:
    """See `to_triangle`.

    The triangle is assembled directly, because chainladder's constructor stores zero as missing,
    guesses the grain from the dates, and spends most of a second compiling sparse arrays.
    """
    ages = calendar.as_of_month + 1 - origins[-1] + calendar.months * np.arange(values.shape[1])
    valuation_date = (calendar.as_of + pd.Timedelta(1, "D")).as_unit("ns") - pd.Timedelta(1, "ns")
    is_future = origins[:, None] + ages > calendar.as_of_month + 1
    if not np.isnan(values[is_future]).all():
        values, ages = np.column_stack([values, values[:, -1]]), np.append(ages, ULTIMATE_AGE)
        valuation_date = pd.Timestamp(chainladder.options.ULT_VAL)
    code = next(code for code, months in GRAIN_MONTHS.items() if months == calendar.months)
    triangle = Triangle()  # type: ignore[abstract]
    vars(triangle).update(
        values=values.astype(float)[None, None],
        kdims=np.array([["Total"]], object),
        key_labels=["Total"],
        index_label=["Total"],
        vdims=np.array([name]),
        odims=first_day(origins).astype("datetime64[ns]"),
        ddims=ages.astype(np.int64),
        origin_label=["origin"],
        origin_grain=code,
        development_grain=code,
        origin_close=MONTH_CODES[calendar.fiscal_year_end - 1],
        valuation_date=valuation_date,
        as_of_month=calendar.as_of_month,
        is_cumulative=True,
        array_backend="numpy",
        _pattern=False,
        virtual_columns=VirtualColumns(triangle),
    )
    triangle._set_slicers()
    return triangle
