from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving.closing import look_back
from reserving.estimate.revaluation import History
from reserving.uncertainty import process, shapes
from reserving.uncertainty.claims import learn_outcomes
from reserving.uncertainty.classes import learn_classes
from reserving.uncertainty.distribution import draw, spreads
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.ranges import describe

NONE_LATE = pd.DataFrame({"count": [0.0], "shape": 0, "rise": 0.0, "room": np.inf})


def like_claims(size, room=np.inf):
    columns = {"shape": np.zeros(size, int), "shift": 0.0, "rise": 100.0, "fall": 0.0, "room": room}
    return pd.DataFrame(columns)


def process_error(outcomes):
    cell = np.zeros(len(outcomes.claims), int)
    return process.draw_process(outcomes, cell, np.random.default_rng(0))[0].error


@pytest.fixture(scope="module")
def evidence(quick):
    return look_back.look_back(quick.estimate).evidence[0]


def test_the_range_is_centred_ordered_and_diversified(full):
    table = full.range.set_index(["level", "name"])
    assert table["mean"]["total", "total"] == approx(full.unpaid)
    np.testing.assert_allclose(table["mean"]["accident_year"], full.summary["unpaid"], atol=1e-6)
    np.testing.assert_allclose(table["mean"]["segment"], full.segments["unpaid"])
    ordered = table[["p5", "p25", "p50", "p75", "p95", "p99.5", "tvar99.5"]]
    assert (np.diff(ordered, axis=1) >= -1e-9).all()
    spread = table["standard_deviation"]
    assert spread["segment"].max() < spread["total", "total"] < spread["segment"].sum()
    assert full.range_sources["share"].between(0, 1, inclusive="neither").all()
    methods = full.range_methods.set_index("method")
    assert methods["mean"]["cascade_one_year"] == approx(full.unpaid)
    assert methods["p99.5"]["cascade_one_year"] < methods["p99.5"]["cascade"]
    assert {"mack", "mack_incurred", "bootstrap"} < set(methods.index)


def test_percentiles_and_tail_value_at_risk_of_a_known_distribution():
    exponential = -np.log((np.arange(200_000) + 0.5) / 200_000)
    figures = describe(exponential)
    assert figures["p95"] == approx(np.log(20), rel=1e-3)
    assert figures["tvar99.5"] == approx(np.log(200) + 1, rel=1e-3)


def test_the_default_shape_has_the_moments_of_its_gamma():
    shape, chance = shapes.gamma(0.7), np.diff(shapes.EDGES)
    assert shape @ chance == approx(1)
    assert (shape - 1) ** 2 @ chance == approx(0.49, rel=0.01)


@pytest.mark.parametrize("count", [2.0, 5_000.0])
def test_late_claims_have_the_compound_poisson_variance(count):
    late = pd.DataFrame({"count": [count], "shape": 0, "rise": 100.0, "room": np.inf})
    outcomes = Outcomes(shapes.gamma(1)[None], like_claims(0), late, 0)
    assert process_error(outcomes).var() == approx(count * 2 * 100**2, rel=0.12)


@pytest.mark.parametrize("size", [50, 10_000])
def test_claims_near_their_limits_have_the_variance_of_a_capped_exponential(size):
    outcomes = Outcomes(shapes.gamma(1)[None], like_claims(size, room=50.0), NONE_LATE, 0)
    mean, square = 100 * (1 - np.exp(-0.5)), 2 * 100**2 * (1 - 1.5 * np.exp(-0.5))
    assert process_error(outcomes).var() == approx(size * (square - mean**2), rel=0.1)


def precedents(spread, expected=100.0, years=1.0, **states):
    """Closed claims whose outcome is lognormal about what was expected."""
    noise = np.random.default_rng(1).standard_normal(len(spread))
    paid = expected * np.exp(spread * noise - spread**2 / 2)
    past = {"claim": range(len(spread)), "expected": expected, **states, "paid": paid, "left": 0.0}
    return pd.DataFrame(past).assign(years=years, weight=0.5 ** (years / 3))


def spreads_learnt(past, **today):
    """For new claims in these states, the lognormal spread that gives their p90 over their p50."""
    now = pd.DataFrame(today)
    classes = learn_classes(past, now.set_axis(len(past) + now.index), 0)
    p90, p50 = classes.shapes[classes.place][:, np.searchsorted(shapes.EDGES, [0.1, 0.5])].T
    return np.log(p90 / p50) / 1.2816


def test_open_claims_take_the_spread_of_their_precedents():
    size = 4_000
    past = precedents(np.full(size, 0.5))
    (shape,) = learn_classes(past, pd.DataFrame({"expected": [100.0]}, [size]), 0).shapes
    outcomes = Outcomes(shape[None], like_claims(size), NONE_LATE, 0)
    assert process_error(outcomes).var() == approx(size * 100**2 * np.expm1(0.25), rel=0.2)
    assert outcomes.percentiles()["p90"][0] == approx(100 * np.exp(0.6408 - 0.125), rel=0.04)
    assert outcomes.unpaid(np.array([0]), 0) > past["paid"].max()


def test_the_state_that_makes_a_claim_unsure_is_found():
    is_disputed = np.arange(6_000) % 2
    past = precedents(0.2 + 0.6 * is_disputed, disputed=is_disputed)
    assert spreads_learnt(past, expected=100.0, disputed=[0, 1]) == approx([0.2, 0.8], rel=0.15)


@pytest.mark.parametrize("rate", [0.0, 0.06])
def test_a_spread_that_has_been_falling_is_restated_to_today(rate):
    years = np.linspace(1, 8, 12_000)
    past = precedents(0.5 * np.exp(rate * years), years=years)
    assert spreads_learnt(past, expected=[100.0]) == approx([0.5], rel=0.1)


@pytest.mark.parametrize("slope", [0.0, -0.4])
def test_a_claim_beyond_the_precedents_follows_their_slope_by_size(slope):
    size = np.random.default_rng(2).lognormal(0, 1, 12_000)
    past = precedents(0.6 * size.clip(1) ** slope, expected=100 * size)
    assert spreads_learnt(past, expected=[4_000.0]) == approx([0.6 * 40**slope], rel=0.35)


def test_the_level_error_is_the_standard_error_or_the_bias_that_was_seen():
    past, now = precedents(np.full(400, 0.5)), pd.DataFrame({"expected": [100.0]}, [400])
    fair = past.assign(paid=100 * past["paid"] / past["paid"].mean())
    assert learn_classes(fair, now, 0).level_error == approx(fair["paid"].sem() / 100, rel=0.01)
    short = fair.assign(paid=1.3 * fair["paid"])
    assert learn_classes(short, now, 0).level_error == approx(0.3)


def test_every_claim_keeps_its_mean_and_recovers_no_more_than_it_paid():
    book = reserving.simulate(claims=800, years=5, seed=3)
    rows = book.ledger
    so_far = rows["paid"].groupby(rows["claim_id"]).cumsum() - rows["paid"]
    is_refund = (rows["status"] == "closed") & (np.arange(len(rows)) % 4 == 0)
    rows = rows.assign(paid=rows["paid"].mask(is_refund, -0.9 * so_far.clip(0)))
    close = reserving.close(rows, as_of=book.as_of, grain="year", quick=True)
    claims, outcomes = close.claims, learn_outcomes(close.estimate).outcomes
    drawn = outcomes.unpaid(np.arange(len(claims))[:, None], np.arange(DRAWS))
    np.testing.assert_allclose(drawn.mean(axis=1), claims["unpaid"], atol=1e-6)
    lowest = drawn.min(axis=1)[claims["status"] == "open"]
    assert lowest.min() < 0
    held = claims.query("status == 'open'")
    assert (lowest > np.minimum(-held["paid_to_date"].clip(0), held["unpaid"]) - 1e-6).all()


def test_a_closed_claim_is_expected_to_recover_no_more_than_it_paid():
    book = reserving.simulate(claims=800, years=5, seed=3)
    last = book.ledger.groupby("claim_id").tail(1).query("status == 'closed'")
    salvage = last.assign(
        paid=-0.6
        * last["claim_id"].map(book.ledger.groupby("claim_id")["paid"].sum()).astype(float),
        transaction_date=last["transaction_date"] + pd.Timedelta(days=400),
    )
    rows = pd.concat([book.ledger, salvage])
    close = reserving.close(rows, as_of=book.as_of, grain="year", quick=True)
    closed = close.claims.query("status == 'closed'")
    assert closed["unpaid"].sum() < 0 and (closed["paid_to_date"] == 0).any()
    assert closed["unpaid"].sum() == approx(close.totals["components"]["reopened"])
    assert (closed["unpaid"] >= -closed["paid_to_date"].clip(lower=0) - 1e-6).all()


def test_a_closed_claim_that_may_recover_most_likely_does_not():
    book = reserving.simulate(claims=600, line="property", years=5, seed=3)
    close = reserving.close(book.ledger, as_of=book.as_of, grain="year", quick=True)
    claims, outcomes = close.claims, learn_outcomes(close.estimate).outcomes
    claim = np.flatnonzero((claims["status"] == "closed") & (claims["unpaid"] < 0))
    drawn = outcomes.unpaid(claim[:, None], np.arange(DRAWS))
    assert len(claim) > 50 and (np.median(drawn, axis=1) == 0).all()
    np.testing.assert_allclose(drawn.mean(axis=1), claims["unpaid"][claim])
    assert (drawn.min(axis=1) >= -claims["paid_to_date"][claim]).all()


def test_a_book_with_no_open_claim_is_as_sure_as_its_unreported_claims_are_many(evidence):
    settled = replace(evidence, cells=evidence.cells.assign(open=0.0), fit_error=0.0)
    past = settled.revisions.assign(held=lambda rows: rows["paid"] + rows["left"])
    settled = replace(settled, revisions=past, methods={"same": evidence.cells["unpaid"].sum()})
    few, many = (spreads(settled, None, 0.0, 0.0, unreported) for unreported in (25, 5_000))
    assert few == approx((np.log(1.1) ** 0.5, 0.05))
    assert many[0] < 0.03


def test_a_five_claim_book_gets_a_plain_range_and_says_what_it_rests_on():
    book = reserving.simulate(claims=5, years=3, seed=2)
    close = reserving.close(book.ledger, as_of=book.as_of, grain="year")
    share = {level: each / close.unpaid for level, each in close.totals["percentiles"].items()}
    assert share["5"] > 0.3 and share["50"] > 0.85 and share["95"] < 2.1
    assert "distributions_from_defaults" in {each.check for each in close.findings}


def test_a_model_that_has_been_wrong_gets_a_wider_range(quick, evidence):
    past = evidence.revisions
    right = replace(evidence, revisions=past.assign(held=past["paid"] + past["left"]))
    wrong = replace(right, revisions=past.assign(held=right.revisions["held"] / 2))
    learnt = learn_outcomes(quick.estimate)
    cell = learnt.outcomes.cell_of(quick.claims)
    narrow, wide = (draw([each], learnt, cell) for each in (right, wrong))
    assert wide.total.std() > 1.3 * narrow.total.std()
    assert narrow.total.std() > 1.1 * narrow.sources["process"].std()


def test_looking_back_sees_only_what_was_known_then(quick, earlier, book):
    then = History.of(quick.estimate).revalue(earlier.as_of, quick.estimate.settings)
    np.testing.assert_array_equal(then.estimate.unpaid, earlier.claims["unpaid"])
    actual = book.truth("2023-12-31", grain="year").query("payment_date < '2025-01-01'")
    assert then.outcome.movements["paid"].sum() == approx(actual["amount"].sum())


def test_the_close_and_the_back_test_give_one_ranking(full, book):
    settings = {name: getattr(full.estimate.settings, name) for name in ("by", "grain", "options")}
    test = reserving.backtest(book.ledger, exposure=book.exposure, data_end=full.as_of, **settings)
    pd.testing.assert_frame_equal(full.advice, test.advice)
    passed = test.percentiles.groupby("percentile")["passed"].mean()
    assert 0.03 < passed[90] < 0.16 and passed[90] < passed[50] < passed[10]
    assert full.totals["verdict"] == test.verdict.to_dict()
    assert full.advice.groupby("segment")["is_advised"].sum().tolist() == [1, 1]


def test_a_large_book_looks_back_on_a_sample(quick, evidence, monkeypatch):
    monkeypatch.setattr(look_back, "MOST_CLAIMS", 600)
    monkeypatch.setattr(look_back, "SEGMENT_CLAIMS", 1)
    sampled = look_back.look_back(quick.estimate).evidence[0]
    assert sampled.revisions["paid"].sum() < evidence.revisions["paid"].sum()


def test_a_first_year_says_that_its_range_is_a_default(run):
    close = run(as_of="2019-12-31", quick=False)
    assert close.advice is None
    assert "range_from_defaults" in {each.check for each in close.findings}


def test_a_book_that_has_run_off_has_a_range_of_nothing():
    book = reserving.simulate(claims=400, years=3, start_year=2020, seed=2)
    close = reserving.close(book.ledger, as_of="2060-12-31", grain="year")
    assert close.unpaid == 0
    assert set(close.totals["percentiles"].values()) == {0}
