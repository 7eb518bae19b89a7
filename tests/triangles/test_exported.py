"""Both halves of a triangle, through chainladder's own methods, for every kind of calendar."""

import pickle

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

from reserving import InputError
from reserving.data.periods import GRAIN_MONTHS, Calendar
from reserving.triangles import to_triangle

CODES = {"M": 1, "Q": 3, "S": 6, "Y": 12}
# The valuation date and the fiscal year's last month.
DATES = [
    ("2024-12-31", 12),
    ("2024-09-30", 12),
    ("2024-09-30", 3),
    ("2024-06-30", 6),
    ("2024-05-31", 1),
    ("2024-02-29", 12),
]
LONGEST_LAG = 40


class Book:
    """One payment for each accident month and lag, summed by brute force."""

    def __init__(self, calendar, months=32):
        self.calendar, self.now = calendar, calendar.as_of_month
        accident, lag = np.meshgrid(
            np.arange(self.now + 1 - months, self.now + 1), range(LONGEST_LAG)
        )
        self.accident, self.month = accident.ravel(), (accident + lag).ravel()
        self.amount = np.random.default_rng(0).gamma(2, size=accident.size)

    def origin(self, months):
        return self.accident - (self.accident - self.calendar.fiscal_year_end) % months

    def paid(self, months, ages, *, projected):
        origin, rows = self.origin(months), []
        for start in np.unique(origin):
            paid = [self.amount[(origin == start) & (self.month < start + n)].sum() for n in ages]
            rows.append(np.where(projected | (start + ages <= self.now + 1), paid, np.nan))
        return np.array(rows)

    def triangle(self, *, projected, name="paid"):
        months = self.calendar.months
        origins = np.unique(self.origin(months))
        last = LONGEST_LAG + 2 * months if projected else self.now + 1 - origins[0]
        ages = np.arange(self.now + 1 - origins[-1], last + 1, months)
        values = self.paid(months, ages, projected=projected)
        return to_triangle(values, origins, self.calendar, name=name)


def cells(triangle):
    """The values, with zero as missing: the library does not tell them apart."""
    values = triangle.set_backend("numpy").values[0, 0]
    return np.where(values == 0, np.nan, values)


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("grain", GRAIN_MONTHS)
@pytest.mark.parametrize(("as_of", "year_end"), DATES)
def test_every_grain_keeps_the_fiscal_year_and_the_valuation(as_of, year_end, grain, projected):
    book = Book(Calendar(as_of, grain, year_end))
    given = book.triangle(projected=projected)
    assert isinstance(given, cl.Triangle)
    coarser = [code for code, months in CODES.items() if months >= book.calendar.months]
    for origin, development in ((o, d) for o in coarser for d in coarser if CODES[d] <= CODES[o]):
        months, code = CODES[origin], f"O{origin}D{development}"
        triangle = given.grain(code)
        starts, ages = np.unique(book.origin(months)), triangle.development.to_numpy()
        assert list(triangle.origin.start_time) == list(starts.astype("datetime64[M]"))
        assert book.now + 1 - starts[-1] in ages
        assert ages[0] <= CODES[development]
        paid = book.paid(months, ages, projected=projected)
        np.testing.assert_allclose(cells(triangle), np.where(paid == 0, np.nan, paid))
        is_counted = projected | (book.month <= book.now)
        totals = pd.Series(book.amount * is_counted).groupby(book.origin(months)).sum()
        np.testing.assert_allclose(cells(triangle.latest_diagonal).ravel(), totals)
        np.testing.assert_allclose(cells(given.latest_diagonal.grain(code)).ravel(), totals)


@pytest.mark.parametrize("grain", ["quarter", "half"])
@pytest.mark.parametrize(("as_of", "year_end"), DATES[::2])
def test_the_librarys_other_views_agree(as_of, year_end, grain):
    book = Book(Calendar(as_of, grain, year_end))
    upper, full = book.triangle(projected=False), book.triangle(projected=True)
    known = full[full.valuation <= upper.valuation_date]
    np.testing.assert_allclose(cells(known), cells(upper))
    for triangle in (upper, full, known):
        yearly = triangle.grain("OYDY")
        by_date = triangle.dev_to_val()
        for other in (
            triangle.cum_to_incr().grain("OYDY").incr_to_cum(),
            by_date.grain("OYDY").val_to_dev(),
        ):
            np.testing.assert_allclose(cells(other.latest_diagonal), cells(yearly.latest_diagonal))
            np.testing.assert_allclose(*(np.nan_to_num(cells(t)[:, :3]) for t in (other, yearly)))
        now = cells(by_date)[:, by_date.ddims == upper.valuation_date]
        np.testing.assert_allclose(now, cells(upper.latest_diagonal))
    fitted = cl.Chainladder().fit(yearly := upper.grain("OYDY"))
    start, end = cells(yearly)[:-1, :2][cells(yearly)[:-1, 0] > 0].T  # the library skips zeros
    assert cells(fitted.ldf_)[0, 0] == pytest.approx(end.sum() / start.sum())
    theirs = fitted.full_triangle_
    assert (full.valuation_date, full.ddims[-1]) == (theirs.valuation_date, theirs.ddims[-1])


def test_a_december_book_regrains_as_the_library_does():
    ours = Book(Calendar("2024-12-31", "quarter"), months=36).triangle(projected=False)
    for code in ("OYDY", "OYDQ"):
        theirs = cl.Triangle.grain(ours, code)
        assert list(ours.grain(code).development) == list(theirs.development)
        np.testing.assert_allclose(*(np.nan_to_num(cells(t)) for t in (ours.grain(code), theirs)))


def test_trailing_years_slices_and_pickling():
    triangle = Book(Calendar("2024-09-30", "quarter", 3)).triangle(projected=False)
    assert triangle.grain("OYDY", trailing=True).origin[-1].start_time == pd.Timestamp("2023-10-01")
    early = cells(triangle[triangle.development >= 12].grain("OYDY"))
    assert np.isnan(early[1, 0])  # part of that year's total at this age was sliced off
    again = pickle.loads(pickle.dumps(triangle))
    np.testing.assert_array_equal(cells(again.grain("OYDY")), cells(triangle.grain("OYDY")))


def test_what_a_triangle_cannot_hold_is_refused():
    book = Book(Calendar("2024-12-31", "quarter"))
    for code in ("OMDM", "OQDY", "yearly"):
        with pytest.raises(InputError, match=f'OQDQ cannot become "{code}"'):
            book.triangle(projected=True).grain(code)
    with pytest.raises(InputError, match="Loss ratios cannot be added"):
        book.triangle(projected=True, name="loss_ratio").grain("OYDY")
