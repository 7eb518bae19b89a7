"""The whole prior, on books whose expected losses are known."""

import numpy as np
import pandas as pd
import pytest

from reserving.data.reading import read_exposure
from reserving.errors import InputError, ReservingWarning
from reserving.prior import derive

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")
GLMS = {"frequency": ["poisson"], "severity": ["gamma"]}
FLAT = 1236.0


def make_policies(rows=16_000, seed=0):
    """A fifth of claims cost a flat amount; the others rise 6% a year. The risky share grows."""
    random = np.random.default_rng(seed)
    year = random.integers(2018, 2024, rows)
    is_risky = random.random(rows) < 0.1 * (year - 2017)
    exposure = random.uniform(0.3, 1, rows)
    rate, mean = (
        np.where(is_risky, 0.4, 0.2),
        np.where(is_risky, 3000, 2000) * 1.06 ** (year - 2018),
    )
    count = random.poisson(rate * exposure)
    average = np.where(random.random(rows) < 0.2, FLAT, mean * random.gamma(3, 1 / 3, rows))
    policies = pd.DataFrame(
        {
            "policy_id": np.arange(rows),
            "year": year,
            "use": np.where(is_risky, "=taxi", "<b>private $x^{$"),
            "age": random.integers(18, 80, rows),
            "exposure": exposure,
            "premium": 900 * exposure,
            "claim_count": count,
            "claim_cost": count * average,
        }
    )
    return policies, exposure * rate * (0.2 * FLAT + 0.8 * mean)


POLICIES, TRUTH = make_policies()
SMALL = POLICIES.head(2000)


def fit(policies=SMALL, **settings):
    return derive(policies, config={"prior": GLMS | settings})


def counted(prior):
    return {finding.check: finding.count for finding in prior.findings}


@pytest.fixture(scope="module")
def prior():
    return derive(POLICIES)


def test_expected_losses_follow_the_truth_and_balance(prior):
    truth = pd.Series(TRUTH).groupby(POLICIES["year"]).sum()
    np.testing.assert_allclose(prior.exposure["expected_loss"], truth, rtol=0.07)
    assert np.corrcoef(prior.policies["expected_loss"], TRUTH)[0, 1] > 0.97
    assert prior.policies["expected_loss"].sum() == pytest.approx(POLICIES["claim_cost"].sum())
    assert prior.policies["expected_count"].sum() == pytest.approx(POLICIES["claim_count"].sum())


def test_finds_the_flat_amount_and_the_trend_at_constant_mix(prior):
    cover = prior.diagnostics.covers.iloc[0]
    assert cover["flat_amounts"] == "1236.00"
    assert cover["trend"] == pytest.approx(0.06, abs=0.015)
    assert cover["large_claims"] > 0 and cover["loading"] > 1


def test_every_model_is_scored_on_later_years(prior):
    assert "2021, 2022, 2023" in prior.comparison.method
    scores = prior.comparison.scores.set_index(["part", "model"])["deviance"]
    assert len(scores) == 8 + 6 + 1
    assert scores["frequency"].idxmax() == scores["severity"].idxmax() == "flat"
    rows = prior.comparison.segments.query("part == 'frequency' and model == 'tree'")
    later = POLICIES["claim_count"][POLICIES["year"] > 2020].sum()
    np.testing.assert_allclose(rows.groupby("variable")["actual"].sum(), later)


def test_the_exposure_is_read_as_it_is(prior):
    monthly = read_exposure(prior.exposure).monthly((2018 - 1970) * 12, (2024 - 1970) * 12 - 1)
    assert monthly["expected_loss"].sum() == pytest.approx(prior.policies["expected_loss"].sum())


def test_explanations_name_the_true_driver_and_add_up(prior):
    explanation = prior.explain()
    assert explanation.importance["feature"].tolist() == ["use", "age"]
    sums = explanation.shapley.groupby("policy_id")["amount"].sum()
    np.testing.assert_allclose(sums, prior.predict(POLICIES)["loss"][sums.index.astype(int)], 1e-5)


def test_the_currency_does_not_matter():
    scaled = fit(SMALL.assign(claim_cost=1000 * SMALL["claim_cost"])).policies["expected_loss"]
    np.testing.assert_allclose(scaled, 1000 * fit().policies["expected_loss"], rtol=1e-5)


def test_one_huge_claim_is_spread_over_the_book():
    policies = SMALL.copy()
    policies.loc[policies["claim_count"].idxmax(), "claim_cost"] = 5e6
    ratio = fit(policies).policies["expected_loss"] / fit().policies["expected_loss"]
    assert ratio.min() > 3 and ratio.max() / ratio.min() < 1.6


def test_covers_and_segments_add_up():
    policies = SMALL.assign(glass=SMALL["claim_count"][::-1].to_numpy())
    policies["glass_paid"] = 300.0 * policies["glass"]
    covers = {
        "main": {"count": "claim_count", "cost": "claim_cost"},
        "glass": {"count": "glass", "cost": "glass_paid"},
    }
    prior = fit(policies, covers=covers, by="use")
    assert prior.policies["expected_loss_glass"].sum() == pytest.approx(
        policies["glass_paid"].sum()
    )
    by_use = prior.policies.groupby("use", observed=True)["expected_loss"].sum()
    np.testing.assert_allclose(prior.exposure.groupby("use")["expected_loss"].sum(), by_use)
    assert by_use.sum() == pytest.approx(policies[["claim_cost", "glass_paid"]].sum().sum())


def test_odd_rows_are_counted_and_stay_in_the_total():
    policies = SMALL.copy()
    claimed = policies.index[policies["claim_count"] > 0]
    policies.loc[claimed[:3], "exposure"] = 0
    policies.loc[claimed[3:7], "claim_cost"] = -500
    policies.loc[claimed[7:9], "claim_count"] = 0
    with pytest.warns(ReservingWarning, match="4 rows have a negative"):
        prior = fit(policies)
    wanted = {"zero_exposure": 3, "negative_cost": 4, "cost_without_claim": 2}
    assert wanted.items() <= counted(prior).items()
    assert prior.policies["expected_loss"].sum() == pytest.approx(policies["claim_cost"].sum())


def test_outcomes_identifiers_and_repeats_are_screened_out():
    policies = SMALL.assign(hit=SMALL["claim_count"] > 0, client_id=SMALL.index, again=SMALL["age"])
    reasons = fit(policies).screening.set_index("variable")["reason"]
    assert reasons[reasons != ""].to_dict() == {
        "hit": "seems to record the claims",
        "client_id": "looks like an identifier",
        "again": "repeats age",
    }


def test_claims_after_the_valuation_date_are_not_used():
    altered = SMALL.assign(claim_cost=SMALL["claim_cost"].mask(SMALL["year"] == 2023, 1e9))
    altered["claim_count"] = altered["claim_count"].mask(SMALL["year"] == 2023, 1)
    first, second = (fit(each, as_of="2022-12-31") for each in (SMALL, altered))
    pd.testing.assert_frame_equal(first.exposure, second.exposure)
    assert first.exposure["origin"].max() == 2023


def test_dated_policies_are_earned_by_the_day():
    policies = SMALL.drop(columns=["year", "exposure"]).assign(premium=365.0)
    policies = policies.assign(first="2021-07-01", last="2022-06-30")
    prior = fit(policies, start="first", end="last", as_of="2022-03-31")
    # 184 days fall in 2021. A close will take a quarter of 2022, which must give its 90 days.
    np.testing.assert_allclose(prior.exposure["premium"] / 2000, [184, 4 * 90])
    earned = prior.exposure["expected_loss"] @ [1, 0.25]
    assert earned == pytest.approx(policies["claim_cost"].sum())


def test_without_variables_dates_or_exposure():
    prior = fit(SMALL[["claim_count", "claim_cost"]], frequency=["tree", "xgboost", "poisson"])
    np.testing.assert_allclose(prior.policies["expected_loss"], SMALL["claim_cost"].mean())
    assert prior.exposure is None
    assert {"no_exposure", "undated"} <= set(counted(prior))


def test_area_data_is_joined_and_gaps_are_counted():
    areas = pd.DataFrame({"post": np.arange(30), "x": np.arange(30) % 6, "y": np.arange(30) // 6})
    areas["density"] = np.arange(30) % 7
    zones = {"area": "post", "coordinates": ["x", "y"], "degrees": False, "areas": areas}
    prior = fit(SMALL.assign(post=SMALL.index % 40), zones=zones)
    assert counted(prior)["unknown_area"] == counted(prior)["no_coordinates"] == 500
    assert prior.policies["zone"].notna().all() and "density" in prior.policies
    assert prior.comparison.gains["model"].tolist() == ["without", "with"]


@pytest.mark.parametrize(
    ("policies", "settings", "message"),
    [
        (SMALL.drop(columns="claim_cost"), {}, 'cost = "..."'),
        (SMALL.assign(claim_count=np.nan), {}, "1,995 more: .* is not a count"),
        (SMALL.assign(claim_cost=np.nan), {}, "claims but no cost"),
        (SMALL.assign(year=3), {}, "is not a year"),
        (SMALL.assign(premium=0), {}, "premium of 2018 sums to 0"),
        (SMALL.head(20), {}, "under 10 policies"),
        (SMALL, {"variables": ["aeg"]}, "Nearest: age"),
        (SMALL, {"frequency": ["gamma"]}, "not one of poisson"),
        (SMALL, {"trend": 4}, "such as 0.04"),
        (SMALL, {"holdout": "use"}, "no policies to test on"),
    ],
)
def test_bad_input_is_explained(policies, settings, message):
    with pytest.raises(InputError, match=message):
        fit(policies, **settings)


def checks(prior):
    return {finding.check: finding for finding in prior.findings}


@pytest.mark.parametrize("as_text", [False, True])
def test_a_variable_that_tells_the_year_leaves_the_trend_alone(as_text):
    written = POLICIES["year"].astype(str) + "-01" if as_text else POLICIES["year"]
    policies = POLICIES.assign(written=written)
    screened = fit(policies)
    assert screened.screening.set_index("variable")["reason"]["written"] == "repeats the year"
    for prior in (screened, fit(policies, variables=["use", "written"])):
        assert prior.diagnostics.covers["trend"][0] == pytest.approx(0.06, abs=0.015)
        assert prior.policies["expected_loss"].sum() == pytest.approx(TRUTH.sum(), rel=0.05)


def test_a_discount_is_a_rating_variable_and_a_postcode_is_no_number():
    random = np.random.default_rng(1)
    policies = SMALL.assign(
        no_claims_discount=random.integers(0, 5, len(SMALL)),
        claims_handler=random.integers(0, 5, len(SMALL)),
        postcode=random.integers(1000, 1500, len(SMALL)),
    )
    screening = fit(policies).screening.set_index("variable")
    assert set(screening.index[screening["used"]]) == {"use", "age", "no_claims_discount"}
    assert "zones" in screening["reason"]["postcode"]


def test_a_file_that_may_be_misread_is_warned_of():
    signs = {"repeated_rows", "claims_only", "underwriting_year", "earned_twice"}
    earned = SMALL.rename(columns={"premium": "earned_premium"})
    assert not signs & set(checks(fit(earned, as_of="2023-12-31")))
    assert "If 2023 holds" in checks(fit(earned, as_of="2023-06-30"))["earned_twice"].message
    assert checks(fit(pd.concat([SMALL, SMALL.head(7)])))["repeated_rows"].count == 7
    assert "claims_only" in checks(fit(SMALL.query("claim_count > 0").drop(columns="exposure")))
    written = fit(SMALL.rename(columns={"year": "uw_year"}), year="uw_year")
    assert '"uw_year" is taken as the accident' in checks(written)["underwriting_year"].message


def test_without_premium_the_command_shows_no_loss_ratio(capsys):
    from reserving.cli.prior import show

    show(fit(SMALL.drop(columns="premium")))
    shown = capsys.readouterr().out
    assert "Loss per unit" in shown
    assert "loss ratio" not in shown
