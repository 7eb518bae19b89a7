"""Calendars that trip reserving software, each taken through a whole close."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving.data.quality import check_calendar
from tests.data.exports import AS_OF, book, loss_run

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")


@pytest.fixture(scope="module")
def ledger():
    return book(2, 250, start="2015-01-01", days=1820).assign(paid=lambda x: x["paid"].abs())


def close(claims, as_of=AS_OF, **options):
    result = reserving.close(claims, as_of=as_of, quick=True, **options)
    assert np.isfinite(result.cashflows["amount"]).all()
    assert result.totals["unpaid"] > 0
    return result


def paid_by(ledger, as_of=AS_OF):
    return ledger.loc[ledger["transaction_date"] <= as_of, "paid"].sum()


def said(result):
    return " ".join(each.message for each in result.findings)


def textbook_chain_ladder(ledger, as_of, year_end=12):
    """Volume-weighted, by fiscal year, with zeros as zeros."""
    rows = ledger[ledger["transaction_date"] <= as_of]

    def year(dates):
        return dates.dt.year + (dates.dt.month > year_end)

    origin, last = year(rows["accident_date"]), year(pd.Series([pd.Timestamp(as_of)]))[0]
    size = last - origin.min() + 1
    paid = np.zeros((size, size))
    np.add.at(paid, (origin - origin.min(), year(rows["transaction_date"]) - origin), rows["paid"])
    paid = paid.cumsum(axis=1)
    for lag in range(1, size):
        base = paid[: size - lag, lag - 1].sum()
        factor = paid[: size - lag, lag].sum() / base if base else 1
        paid[size - lag :, lag] = paid[size - lag :, lag - 1] * factor
    return paid[:, -1].sum() - rows["paid"].sum()


@pytest.mark.parametrize("month", [2, 6, 11])
def test_a_fiscal_year_ends_in_any_month(ledger, month):
    as_of = pd.Timestamp(2019, month, 1) + pd.offsets.MonthEnd(0)
    result = close(ledger, as_of, grain="year", config={"model": {"fiscal_year_end": month}})
    assert set(result.cashflows["origin"].dt.month) == {month + 1}
    expected = textbook_chain_ladder(ledger, as_of, month)
    assert result.totals["methods"]["chain_ladder"] == pytest.approx(expected)


def test_a_valuation_in_mid_year_flags_the_partial_period(ledger):
    result = close(ledger, "2019-06-30", grain="year")
    assert result.totals["paid_to_date"] == pytest.approx(paid_by(ledger, "2019-06-30"))
    assert set(result.cashflows["origin"].dt.month) == {1}
    assert set(result.cashflows["payment_date"].dt.month) == {6}
    (flag,) = check_calendar(result.calendar)
    assert "from 2019-01-01 is partial: it holds 6 of its 12 months" in flag.message


def test_empty_periods_and_real_zeros(ledger):
    year, paid_in = ledger["accident_date"].dt.year, ledger["transaction_date"].dt.year
    is_zero = (paid_in == year) & (year == 2015)
    sparse = ledger.assign(paid=ledger["paid"].mask(is_zero, 0))[year != 2016]
    sparse = sparse[sparse["transaction_date"].dt.to_period("Q") != "2018Q2"]
    expected = textbook_chain_ladder(sparse, AS_OF)
    assert close(sparse, grain="year").totals["methods"]["chain_ladder"] == pytest.approx(expected)
    assert close(sparse).totals["paid_to_date"] == pytest.approx(paid_by(sparse))


def test_a_segment_that_starts_late(ledger):
    is_new = (ledger["accident_date"] >= "2018-07-01") & (ledger["region"] == "Sud")
    result = close(ledger.assign(line=np.where(is_new, 2, 1)), by="line")
    cash = result.cashflows[result.cashflows["method"] == "cascade"]
    assert cash["amount"].sum() == pytest.approx(result.totals["unpaid"])
    assert cash.loc[cash["segment"] == "2", "origin"].min() >= pd.Timestamp("2018-07-01")


def test_history_that_starts_in_mid_life(ledger):
    result = close(loss_run(ledger, start="2017-12-31"))
    assert result.totals["paid_to_date"] == pytest.approx(paid_by(ledger))
    (opening,) = (each for each in result.findings if each.check == "opening_balances")
    assert opening.amount == pytest.approx(paid_by(ledger, "2017-12-31"))
    # Opening balances taken for payments would multiply the reserve.
    whole = close(ledger).totals
    assert result.totals["unpaid"] == pytest.approx(whole["unpaid"], rel=0.3)
    chain_ladder = whole["methods"]["chain_ladder"]
    assert result.totals["methods"]["chain_ladder"] == pytest.approx(chain_ladder, rel=0.3)


def test_snapshots_coarser_than_the_grain(ledger):
    result = close(loss_run(ledger, "YE", "2015-01-01"), grain="quarter")
    assert result.calendar.grain == "year"
    assert "12 months apart" in said(result)
    expected = textbook_chain_ladder(ledger, AS_OF)
    assert result.totals["methods"]["chain_ladder"] == pytest.approx(expected)


def test_annual_premium_on_a_quarterly_grain(ledger):
    annual = pd.Series(np.arange(4, 9) * 100_000.0, range(2015, 2020))
    quarters = pd.period_range("2015Q1", "2019Q4", freq="Q")
    quarterly = pd.Series(annual.repeat(4).to_numpy() / 4, quarters)
    one, two = (close(ledger, exposure=each).totals["methods"] for each in (annual, quarterly))
    assert "bornhuetter_ferguson" in one
    assert one == pytest.approx(two)


def test_a_recoded_accident_date_after_the_first_rows(ledger):
    is_last = ~ledger["claim_id"].duplicated(keep="last") & (ledger.index < 40)
    moved = {
        name: ledger[name].mask(is_last, ledger["transaction_date"]) for name in ledger.columns[1:3]
    }
    result = close(ledger.assign(**moved))
    assert result.totals["paid_to_date"] == pytest.approx(paid_by(ledger))
    assert "accident date was recoded" in said(result)


def test_the_prism_sample_closes_without_its_leaks():
    path = files("chainladder") / "utils/data/prism.csv"
    claims = pd.read_csv(path)[::10]
    result = close(claims, "2014-12-31", grain="year")
    is_paid = claims["PaymentDate"] <= "2014-12-31"
    assert result.totals["paid_to_date"] == pytest.approx(claims.loc[is_paid, "Paid"].sum())
    assert "settled claims only" in said(result)
    for name in ("TotalPayment", "Incurred", "Status", "closedPaidCount", "ClaimLiability"):
        assert f'"{name}"' in said(result)
