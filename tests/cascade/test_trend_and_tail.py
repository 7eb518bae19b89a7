"""The price index and the tail, against books in which they are known."""

import re

import numpy as np
import pandas as pd
import pytest
from lifelines import ExponentialFitter

import reserving
from reserving import InputError
from reserving.cascade.tail import fit_tail
from reserving.cascade.trend import Trend, estimate_trend, fit_trend
from tests.cascade.books import (
    AS_OF,
    FAST,
    accidents,
    after,
    paid_once,
    panel_of,
    reserve,
    total,
)

SHOCK = pd.Timestamp("2021-12-31")


def priced(later_rate, seed=0):
    """Prices rise by 2% a year, and by the later rate from three years before the valuation."""
    rng = np.random.default_rng(seed)
    accident = accidents(rng, 6000, years=10)
    wait = rng.integers(200, 900, 6000)
    years = np.asarray((after(accident, wait) - SHOCK).days) / 365.25
    prices = 1.02 ** years.clip(None, 0) * (1 + later_rate) ** years.clip(0)
    return paid_once(accident, accident, 1000 * prices * rng.lognormal(0, 0.15, 6000), wait)


def test_a_shock_is_reported_and_the_index_stays_straight():
    result = reserve(priced(0.12), grain="half")
    trend = result.segments[0].trend
    assert [trend.yearly(year) for year in (-6, 0, 2)] == pytest.approx([trend.rate] * 3)
    assert 0.02 < trend.rate < 0.05
    (finding,) = (each for each in result.findings if each.check == "inflation_has_changed")
    assert re.search(r"in the last (12|24|36) months cost \d+% more", finding.message)


@pytest.mark.parametrize("seed", range(3))
def test_steady_prices_are_measured_and_raise_no_alarm(seed):
    result = reserve(priced(0.02, seed))
    assert result.segments[0].trend.rate == pytest.approx(0.02, abs=0.008)
    assert "inflation_has_changed" not in {each.check for each in result.findings}


def test_high_inflation_is_followed():
    rows = priced(0.02)
    years = (rows["transaction_date"] - AS_OF).dt.days / 365.25
    trend = estimate_trend(panel_of(rows.assign(paid=rows["paid"] * (1.3 / 1.02) ** years)))
    assert trend.rate == pytest.approx(0.3, abs=0.01)


def shocked_index():
    quarters = pd.period_range("2015Q1", "2024Q4", freq="Q")
    years = (np.arange(40) - 27.5) / 4
    levels = 1.02 ** years.clip(None, 0) * 1.12 ** years.clip(0)
    return dict(zip(map(str, quarters), levels.tolist(), strict=True))


def test_the_last_rate_of_the_users_index_reverts_to_its_long_run():
    trend = fit_trend(panel_of(priced(0.12)), None, shocked_index())
    assert (trend.rate, trend.yearly(0)) == pytest.approx((0.02, 0.12), abs=0.002)
    gaps = [np.log1p(trend.yearly(year)) - np.log1p(trend.rate) for year in (1, 2, 3)]
    assert gaps[1:] == pytest.approx([gaps[0] / 2, gaps[0] / 4])


def test_a_shock_in_the_users_index_is_carried_into_the_reserve():
    rows = priced(0.12)
    result = reserve(rows, grain="half", inflation_index=shocked_index())
    later = rows[rows["transaction_date"] > AS_OF]
    at_todays_prices = later["paid"] / 1.12 ** (
        (later["transaction_date"] - AS_OF).dt.days / 365.25
    )
    # Today's prices are those of the last half year, whose middle is three months back.
    real = total(result) - result.flows["inflation"].sum()
    assert real == pytest.approx(at_todays_prices.sum() / 1.12**0.25, rel=0.04)
    assert "inflation_has_changed" not in {each.check for each in result.findings}


def test_an_index_moved_to_a_later_date_keeps_its_shape():
    trend, periods = fit_trend(panel_of(priced(0.12)), None, shocked_index()), np.arange(-20, 20)
    assert trend.moved(9).index(periods - 3) == pytest.approx(trend.index(periods) / trend.index(3))


def test_the_users_own_index_is_followed_and_nothing_after_the_valuation_is_read():
    panel = panel_of(priced(0.02), grain="year")
    index = {str(year): 100 * 1.03 ** (year - 2017) for year in range(2017, 2024)}
    index["2024"] = 1.1 * index["2023"]
    trend = fit_trend(panel, None, index)
    assert [trend.yearly(year) for year in (-8, -1, 0)] == pytest.approx([0.03, 0.03, 0.1])
    assert trend == fit_trend(panel, None, index | {"2025": 900.0})
    with_future = fit_trend(panel, 0.05, index)
    assert [with_future.yearly(year) for year in (0, 1, 5)] == pytest.approx([0.1, 0.05, 0.05])
    with pytest.raises(InputError, match="under two values"):
        fit_trend(panel, None, {"2024": 100.0, "2025": 103.0})


@pytest.mark.filterwarnings("ignore::reserving.ReservingWarning")
def test_an_index_is_read_from_a_file_and_checked(tmp_path):
    path, given = tmp_path / "cpi.csv", {"as_of": AS_OF, "grain": "year", "quick": True}
    path.write_text("period,index\n2022,100\n2023,104\n2024,108.16\n")
    close = reserving.close(priced(0.02), inflation_index=path, options=FAST, **given)
    assert close.segments["inflation"].item() == pytest.approx(0.04)
    assert close.provenance["settings"]["inflation_index"]["2023"] == 104
    with pytest.raises(InputError, match='has 100 for "last year"'):
        reserving.close(priced(0.02), inflation_index={"last year": 100}, **given)


def annuities(closing, decline, seed=0):
    """Forty claims a year for 20 years. Each pays 1,000 a year, declining, until it closes."""
    rng, rows = np.random.default_rng(seed), []
    for claim in range(800):
        year, life = 2005 + claim % 20, rng.geometric(closing)
        for age in range(min(life, 150) + 1):
            status, paid = "open" if age < life else "closed", 1000 * np.exp(-decline * age)
            rows.append(
                (claim, f"{year}-06-30", f"{year}-06-30", f"{year + age}-12-31", paid, status)
            )
    names = ["claim_id", "accident_date", "report_date", "transaction_date", "paid", "status"]
    return pd.DataFrame(rows, columns=names)


def test_the_tails_closure_rate_is_the_exponential_survival_models():
    rows = annuities(0.1, 0.0)
    panel = panel_of(rows[rows["transaction_date"] <= "2024-12-31"], grain="year")
    age = (panel.month - panel.accident_month[panel.claim])[panel.last_row] // 12
    is_closed, is_old = ~panel.is_open[panel.last_row], age > 10
    fitted = ExponentialFitter().fit(
        (age - is_closed / 2)[is_old], is_closed[is_old], entry=np.full(is_old.sum(), 10)
    )
    tail = fit_tail(panel, Trend(0.0, 0.0, 1))
    assert tail.closure_rate == pytest.approx(-np.expm1(-1 / fitted.lambda_), rel=0.06)
    assert tail.decline < 0.005


@pytest.mark.parametrize("decline", [0.0, 0.06])
def test_the_tail_runs_as_long_as_annuities_do(decline):
    rows = annuities(0.06, decline)
    is_known = rows["transaction_date"] <= "2024-12-31"
    result = reserve(rows[is_known], inflation=0.0)
    assert result.segments[0].model.open_claims_.tail.decline == pytest.approx(decline, abs=0.015)
    assert total(result) == pytest.approx(rows["paid"][~is_known].sum(), rel=0.15)
    assert result.flows["period"].max() > 50
