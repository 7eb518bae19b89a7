"""Each step of the cascade, against cases worked by hand and against identities."""

import numpy as np
import pandas as pd
import pytest

from reserving import read_claims, simulate
from reserving.cascade.adequacy import estimate_adequacy
from reserving.cascade.blend import rescale
from reserving.cascade.diagonals import delayed
from reserving.cascade.folds import Lottery
from reserving.cascade.pairs import draw_pairs, open_spells
from reserving.cascade.reporting import Reports, fit_reporting
from reserving.cascade.scale import Scale
from reserving.cascade.states import states_at
from reserving.cascade.trend import estimate_trend
from reserving.data.panel import build_panel
from reserving.data.periods import Calendar

COLUMNS = ["claim_id", "accident_date", "report_date", "transaction_date", "paid"]
ROWS = [
    ("A", "2020-01-10", "2020-02-01", "2020-02-01", 0, 100, "open", "no"),
    ("A", "2020-01-10", "2020-02-01", "2020-08-15", 40, 90, "open", "yes"),
    ("A", "2020-01-10", "2020-02-01", "2020-11-15", 80, 0, "closed", "yes"),
    ("A", "2020-01-10", "2020-02-01", "2021-05-15", -10, 0, "closed", "yes"),
    ("B", "2020-05-10", "2020-10-01", "2020-10-01", 5, 0, "closed", "no"),
    ("B", "2020-05-10", "2020-10-01", "2021-02-01", 0, 30, "open", "no"),
    ("B", "2020-05-10", "2020-10-01", "2021-09-01", 99, 0, "closed", "later"),
]
LEDGER = pd.DataFrame(ROWS, columns=[*COLUMNS, "case_reserve", "status", "lawyer"])


def panel_of(rows, as_of="2021-06-30", grain="quarter"):
    return build_panel(read_claims(rows), Calendar(pd.Timestamp(as_of), grain))


def simulated(**options):
    book = simulate(**options)
    return panel_of(book.ledger, book.as_of)


def test_the_panel_fills_quiet_periods_with_what_was_known():
    frame = panel_of(LEDGER).to_frame()
    first = frame[frame["claim_id"] == "A"]
    assert first["paid"].tolist() == [0, 0, 40, 80, 0, -10]
    assert first["case_reserve"].tolist() == [100, 100, 90, 0, 0, 0]
    assert first["lawyer"].tolist() == ["no", "no", "yes", "yes", "yes", "yes"]
    assert frame[frame["claim_id"] == "B"]["status"].tolist() == ["closed", "open", "open"]
    assert "later" not in frame["lawyer"].cat.categories


def test_with_no_status_a_claim_is_open_while_it_holds_a_reserve():
    panel = panel_of(LEDGER.drop(columns="status"))
    assert panel.to_frame()["status"].equals(panel_of(LEDGER).to_frame()["status"])
    assert "holds a case reserve" in panel.findings[0].message


def test_with_no_reserves_either_a_quiet_year_closes_a_claim():
    panel = panel_of(LEDGER[COLUMNS].head(3), "2022-03-31")
    assert panel.to_frame()["status"].tolist() == ["open"] * 7 + ["closed"] * 2
    assert panel.paid.sum() == 120
    assert "12 months pass" in panel.findings[0].message


def test_states_hold_the_history_up_to_their_period_only():
    states = states_at(panel_of(LEDGER), np.array([0, 0, 1]), np.array([-4, -3, 0]))
    assert states["age"].tolist() == [5, 8, 13]
    assert states["payments"].tolist() == [0, 1, 1]
    assert states["last_revision"].tolist() == [0, 30, 30]
    assert states["peak_incurred"].tolist() == [100, 130, 35]
    assert states["reopenings"].tolist() == [0, 0, 1]
    np.testing.assert_array_equal(states["since_payment"], [np.nan, 1, 8])


def test_pairs_cover_each_open_period_from_each_earlier_one():
    panel = panel_of(LEDGER)
    pairs = draw_pairs(panel, open_spells(panel), 100.0, Lottery.of(panel.claim_id, 0))
    found = zip(
        pairs.claim, pairs.period, pairs.horizon, pairs.closes, pairs.paid, pairs.revision,
        strict=True,
    )  # fmt: skip
    assert sorted(found) == [
        (0, -5, 1, False, 0, 0),
        (0, -5, 2, False, 40, 30),
        (0, -5, 3, True, 80, -10),
        (0, -4, 1, False, 40, 30),
        (0, -4, 2, True, 80, -10),
        (0, -3, 1, True, 80, -10),
        (1, -1, 1, False, 0, 0),
    ]


def test_weights_undo_the_sampling_of_pairs():
    panel = simulated(claims=8000, seed=1)
    spells = open_spells(panel)
    pairs = draw_pairs(panel, spells, 15_000.0, Lottery.of(panel.claim_id, 0))
    length = np.minimum(spells.end, -1) - spells.start + 1
    assert len(pairs.claim) < pairs.weight.sum() / 2
    assert pairs.weight.sum() == pytest.approx((length * (length + 1) / 2).sum(), rel=0.02)


@pytest.mark.parametrize("power", [1.0, 0.7, 0.5])
def test_the_scale_finds_what_predicts_the_outcome(power):
    rng = np.random.default_rng(0)
    reserve, paid = rng.lognormal(0, 1, (2, 20_000))
    outcome = reserve**power * rng.gamma(4, 0.25, 20_000)
    scale = Scale.fit(reserve, paid, outcome, np.ones(20_000), np.zeros(20_000, int))
    usual, more_reserve, more_paid = scale.of(np.array([1.0, 4, 1]), np.array([1.0, 1, 4]))
    assert more_reserve / usual == pytest.approx(4**power, rel=0.08)
    assert more_paid / usual == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("scenario", ["stable", "faster_settlement"])
def test_the_trend_finds_the_simulators_inflation(scenario):
    panel = simulated(claims=20_000, scenario=scenario, seed=2)
    assert estimate_trend(panel).rate == pytest.approx(0.03, abs=0.012)


def test_costly_late_claims_are_not_taken_for_inflation():
    rng = np.random.default_rng(0)
    is_late = rng.random(6000) < 0.3
    accident = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 2500, 6000), "D")
    report = accident + pd.to_timedelta(np.where(is_late, 800, 20), "D")
    paid = np.where(is_late, 20, 1) * rng.lognormal(8, 0.3, 6000)
    rows = dict(zip(COLUMNS, (np.arange(6000), accident, report, report, paid), strict=True))
    panel = panel_of(pd.DataFrame(rows).assign(status="closed"), "2021-12-31")
    assert estimate_trend(panel).rate == pytest.approx(0, abs=0.01)


def test_stronger_reserving_is_found_and_nothing_else_is_taken_for_it():
    found = estimate_adequacy(simulated(scenario="stronger_reserving", seed=3))
    assert found.factor(np.array([-60, 0])) == pytest.approx([1.35, 1], abs=0.08)
    for scenario in ("stable", "inflation_shock", "shifting_mix", "faster_settlement"):
        assert not estimate_adequacy(simulated(scenario=scenario, seed=3)).changes


def test_reporting_shares_on_a_regular_book():
    rows = [
        (f"{year}-{delay}-{n}", f"{year}-06-01", *[f"{year + delay}-12-01"] * 2, 1.0)
        for year in range(2015, 2020)
        for delay, count in enumerate((6, 3, 1))
        for n in range(count)
    ]
    panel = panel_of(pd.DataFrame(rows, columns=COLUMNS), "2019-12-31", "year")
    reports = Reports.of(panel, 0, None, np.ones(len(panel), bool))
    assert fit_reporting(reports)[0] == pytest.approx([0.6, 0.9, 1, 1, 1])


@pytest.mark.parametrize("seed", range(5))
def test_a_new_total_is_met_with_no_negative_cash(seed):
    rng = np.random.default_rng(seed)
    cash = rng.gamma(1, 1, (50, 12))
    total = cash.sum(axis=1) * rng.uniform(0, 3, 50)
    bent = rescale(cash, total, np.full(cash.shape, 1 / 12))
    assert bent.sum(axis=1) == pytest.approx(total)
    assert (bent >= -1e-12).all()


def test_a_delayed_stream_loses_nothing_at_the_end():
    assert delayed(np.array([3.0, 2, 1]), 4).tolist() == [
        [0, 3, 2, 1],
        [0, 0, 3, 3],
        [0, 0, 0, 6],
        [0, 0, 0, 6],
    ]
