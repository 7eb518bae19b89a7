from dataclasses import replace

import chainladder as cl
import numpy as np
import pandas as pd
import pytest

from reserving.data.exposure import Exposure
from reserving.data.panel import build_panel
from reserving.data.periods import Calendar, first_day, last_day
from reserving.data.reading import read_claims, read_exposure
from reserving.data.simulator import simulate
from reserving.errors import InputError
from reserving.triangles import bootstrap, observe, run_methods, to_triangle

N = np.nan
SMALL = [[100, 200, 220], [150, 300, N], [120, N, N]]


def panel_of(paid, case=None, *, history_start=None):
    """A yearly panel from 2001, with one claim a row, whose triangles are these."""
    paid = np.array(paid, float)
    row, lag = np.nonzero(~np.isnan(paid))
    accident = first_day((31 + row) * 12)
    ledger = pd.DataFrame(
        {
            "claim_id": row.astype(str),
            "accident_date": accident,
            "report_date": accident,
            "transaction_date": last_day((31 + row + lag) * 12 + 11),
            "paid": np.diff(np.nan_to_num(paid), prepend=0)[row, lag],
            "status": "open",
        }
    )
    if case is not None:
        ledger["case_reserve"] = np.array(case, float)[row, lag]
    claims = replace(read_claims(ledger), history_start=history_start)
    return build_panel(claims, Calendar(f"{2000 + len(paid)}-12-31", "year"))


def premium(volumes, ratio=N, **columns):
    first = (31 + np.arange(len(volumes))) * 12
    table = {"first_month": first, "months": 12, "volume": volumes, "expected_loss_ratio": ratio}
    return Exposure(pd.DataFrame(table | columns), is_premium=True)


def by_origin(result, method="chain_ladder"):
    return result.cashflows.query("method == @method").groupby("origin").amount.sum().to_numpy()


def messages(result):
    return " ".join(finding.message for finding in result.findings)


def sample(name):
    return cl.load_sample(name).values[0, 0]


@pytest.fixture(scope="module")
def book():
    return simulate(claims=6000, years=6, seed=2)


def test_taylor_ashe_matches_mack_1993():
    result = run_methods(panel_of(sample("genins")))
    reserves = [0, 95, 470, 710, 985, 1419, 2178, 3920, 4279, 4626]
    errors = [80, 26, 19, 27, 29, 26, 22, 23, 29]
    assert (by_origin(result) / 1000).round().tolist() == reserves
    assert result.unpaid == {"chain_ladder": pytest.approx(18_680_856, abs=1)}
    relative = 100 * result.mack["paid"].by_origin[1:] / by_origin(result)[1:]
    assert relative.round().tolist() == errors
    assert result.mack["paid"].total == pytest.approx(2_447_095, abs=1)


def test_raa_matches_mack_1994():
    result = run_methods(panel_of(sample("raa")))
    assert result.unpaid["chain_ladder"] == pytest.approx(52_135, abs=1)
    errors = [0, 206, 623, 747, 1469, 2002, 2209, 5358, 6333, 24566]
    assert result.mack["paid"].by_year.round().tolist() == errors
    assert result.mack["paid"].total == pytest.approx(26_909, abs=1)
    checks = result.checks.set_index("check")
    assert checks.statistic["factor_correlation"] == pytest.approx(0.070, abs=0.0005)
    assert checks.loc["calendar_effect", ["statistic", "expected"]].tolist() == [14, 12.875]
    assert checks.result["calendar_effect"] == "pass"


def test_bootstrap_is_near_the_analytic_taylor_ashe_error():
    # The over-dispersed Poisson model's prediction error is 16% of the reserve.
    panel = panel_of(sample("genins"))
    total = bootstrap(panel, draws=5000, seed=1).sum(axis=1)
    assert total.mean() == pytest.approx(18_680_856, rel=0.02)
    assert total.std() == pytest.approx(2_945_661, rel=0.05)
    assert bootstrap(panel, draws=9, seed=1).equals(bootstrap(panel, draws=9, seed=1))


def test_a_zero_counts_in_the_factor():
    panel = panel_of([[0, 50, 50], [100, 150, N], [40, N, N]])
    assert by_origin(run_methods(panel)) == pytest.approx([0, 0, 40])
    observed = observe(panel)
    triangle = to_triangle(observed.cumulative("paid"), observed.origins, panel.calendar)
    assert triangle.values[0, 0, 0, 0] == 0


def test_a_calendar_shock_fails_the_check():
    lag, row = np.meshgrid(np.arange(14), np.arange(14))
    noise = np.random.default_rng(0).lognormal(0, 0.02, lag.shape)
    paid = (0.8**lag * noise * np.where(row + lag > 10, 2, 1)).cumsum(axis=1)
    result = run_methods(panel_of(np.where(row + lag < 14, paid, N)))
    assert "fails these checks of Chain Ladder: calendar effect" in messages(result)


def test_bornhuetter_ferguson_with_a_chain_ladder_prior_is_chain_ladder():
    result = run_methods(panel_of(SMALL), premium([440, 660, 528], 0.5))
    assert by_origin(result, "bornhuetter_ferguson") == pytest.approx([0, 30, 144])
    assert by_origin(result) == pytest.approx([0, 30, 144])


def test_prior_is_the_argument_then_the_file_then_cape_cod():
    exposure = premium([1000, 1000, 1000], [N, 0.9, N])
    rate = (0.5625 * 220 + 0.75 * 300 + 120) / (562.5 + 750 / 1.1 + 1000 / 2.2)
    for ratio, second in ((None, 900), ({2002: 0.55}, 550)):
        result = run_methods(panel_of(SMALL), exposure, expected_loss_ratio=ratio)
        expected = [0, second / 11, 1000 * rate * 1.2 / 2.2]
        assert by_origin(result, "bornhuetter_ferguson") == pytest.approx(expected)


def test_missing_exposure_is_said():
    assert "was not run, because there is no exposure" in messages(run_methods(panel_of(SMALL)))
    result = run_methods(panel_of(SMALL), premium([1000, 1000], 0.55))
    assert by_origin(result, "bornhuetter_ferguson") == pytest.approx([0, 50, 144])
    assert "no positive exposure for 1 accident period, from 2003" in messages(result)
    other = run_methods(panel_of(SMALL), premium([1, 1, 1], segment="a"), segment="b")
    assert list(other.unpaid) == ["chain_ladder"]


def test_a_segment_is_never_charged_the_whole_books_expected_loss():
    result = run_methods(panel_of(SMALL), premium([4400, 6600, 5280], 0.7), segment="a")
    assert by_origin(result, "bornhuetter_ferguson") == pytest.approx([0, 30, 144])
    assert "expected loss ratios were not used" in messages(result)


def test_incurred_unpaid_is_case_reserves_plus_ibnr():
    case = [[300, 160, 140], [350, 150, N], [480, N, N]]
    result = run_methods(panel_of(SMALL, case), premium([9000] * 3))
    for method in ("chain_ladder_incurred", "bornhuetter_ferguson_incurred"):
        assert by_origin(result, method) == pytest.approx([140, 150, 420])
        assert result.incurred_movements.query("method == @method").amount.sum() == pytest.approx(
            -60
        )
    # The oldest origin has 140 of 360 left, and the youngest 1 - 1 / 2.2 of its paid pattern.
    later = (140 / 360) / (140 / 360 + 220 / 360 * (1 - 1 / 2.2))
    youngest = result.cashflows.query("method == 'chain_ladder_incurred'").groupby("origin").amount
    cash = list(youngest)[-1][1].to_numpy()
    assert cash[:2] == pytest.approx((1 - later) * np.array([350, 70]))
    # At the last age 20 was paid, and 140 was left.
    assert cash[3:] / cash[2:-1] == pytest.approx(min(140 / 160, 0.85))
    assert "incurred factor to ultimate is under 1 for 1 accident" in messages(result)


def test_selected_factors_and_tail():
    result = run_methods(panel_of(SMALL), factors={12: 3.0, 48: 1.5}, tail=1.2)
    assert by_origin(result) == pytest.approx([220 * 0.8, 300 * 0.98, 120 * 4.94])
    with pytest.raises(InputError, match=r"at 18 months, which is no age.*Use 12, 24, 36"):
        run_methods(panel_of(SMALL), factors={18: 1.1})
    with pytest.raises(InputError, match="tail factor is 0"):
        run_methods(panel_of(SMALL), tail=0)


def test_opening_balances_stay_out_of_the_factors():
    paid = [[N, N, 500, 550], [N, 200, 300, N], [100, 400, N, N], [10, N, N, N]]
    result = run_methods(panel_of(paid, history_start=pd.Timestamp("2003-12-31")))
    assert result.factors.factor.tolist() == pytest.approx([4, 1.5, 1.1])


def test_a_cut_accident_year_reserves_only_its_accidents_so_far():
    # Each month's accident pays 1 a month for 12 months, so the truth is known exactly.
    accident, lag = np.repeat(372 + np.arange(48), 12), np.tile(np.arange(12), 48)
    dates = {"accident_date": first_day(accident), "report_date": first_day(accident)}
    ledger = pd.DataFrame({"claim_id": accident.astype(str), **dates, "paid": 1.0})
    claims = read_claims(ledger.assign(transaction_date=first_day(accident + lag)))
    panel = build_panel(claims, Calendar("2004-05-31", "year"))
    result = run_methods(panel, premium([288] * 4, 0.5))
    assert result.unpaid == pytest.approx({"chain_ladder": 66, "bornhuetter_ferguson": 66})
    assert bootstrap(panel, draws=3).sum(axis=1).tolist() == pytest.approx([66] * 3)


@pytest.mark.parametrize("seed", range(25))
def test_ragged_triangles_give_finite_figures_that_scale(seed):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 7
    cells = rng.choice([0, 0, 0, 0.1, 0.2, -0.3, 7], (2, size, size))
    is_past = np.add.outer(np.arange(size), np.arange(size)) < size
    paid, case = np.where(is_past, cells[0].cumsum(axis=1), N), np.abs(cells[1])
    figures = []
    for unit in (1, 1000):
        panel = panel_of(paid * unit, case * unit)
        result = run_methods(panel, premium([5.0 * unit] * size), tail=1 + seed % 2 / 10)
        draws = bootstrap(panel, draws=20)
        assert draws is None or np.isfinite(draws).all().all()
        errors = [error.total for error in result.mack.values()]
        figures.append(np.array([*result.unpaid.values(), *errors]) / unit)
        assert np.isfinite(result.cashflows.amount).all()
    np.testing.assert_allclose(*figures, rtol=1e-7, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("grain", ["month", "quarter", "half", "year"])
@pytest.mark.parametrize(("as_of", "year_end"), [("2020-12-31", 12), ("2020-08-31", 3)])
def test_triangles_reconcile_on_any_calendar(book, grain, as_of, year_end):
    calendar = Calendar(as_of, grain, year_end)
    observed = observe(build_panel(read_claims(book.ledger), calendar))
    known = book.ledger[book.ledger.transaction_date <= as_of]
    claims = known.groupby("claim_id").last()
    totals = {
        "paid": known.paid.sum(),
        "incurred": known.paid.sum() + claims.case_reserve.sum(),
        "reported": len(claims),
        "closed": (claims.status == "closed").sum(),
    }
    for measure, total in totals.items():
        triangle = to_triangle(observed.cumulative(measure), observed.origins, calendar)
        assert triangle.latest_diagonal.sum() == pytest.approx(total)
    assert str(triangle.valuation_date.date()) == as_of
    assert triangle.origin[-1].start_time == first_day(observed.origins[-1])
    size = len(observed.origins)
    completed = to_triangle(np.ones((size, size + 2)), observed.origins, calendar)
    assert completed.cum_to_incr().incr_to_cum().to_frame().sum().sum() == size * (size + 3)


def test_quarterly_figures_agree_with_chainladders_own(book):
    panel = build_panel(read_claims(book.ledger), Calendar(book.as_of))
    result = run_methods(panel, read_exposure(book.exposure))
    observed = result.observed
    triangle = to_triangle(observed.cumulative("incurred"), observed.origins, panel.calendar)
    theirs = cl.MackChainladder().fit(
        cl.Development(sigma_interpolation="mack").fit_transform(triangle)
    )
    ours = result.mack["incurred"]
    assert ours.total == pytest.approx(theirs.total_mack_std_err_.iloc[0, 0])
    ibnr = result.incurred_movements.query("method == 'chain_ladder_incurred'").amount.sum()
    assert ibnr == pytest.approx(theirs.ibnr_.sum())
    assert (ours.by_origin**2).sum() < (ours.by_year**2).sum() < ours.total**2
    quick = run_methods(panel, read_exposure(book.exposure), diagnostics=False)
    assert quick.unpaid == result.unpaid
    assert not quick.mack
