"""The proximity score, the ranking and the verdict, on cases worked by hand."""

from math import log, sqrt

import numpy as np
import pandas as pd
import pytest

from reserving.backtest.claims import classify
from reserving.backtest.components import check_components
from reserving.backtest.proximity import proximity, score_diagonals, score_methods
from reserving.backtest.ranking import advise, judge, rank_methods, segment_biases, standing
from reserving.backtest.tuning import choose

# By accident year: actual and predicted cells, and the correlation that they count for.
CASE = {
    2020: ([10], [13]),  # one cell: 1
    2021: ([5, 5], [9, 5]),  # constant actuals: 1
    2022: ([30, 20, 10], [20, 20, 20]),  # a flat forecast: 0
    2023: ([10, 20, 30], [4, 24, 20]),  # 160 / sqrt(200 x 224)
}


def cells(case=CASE, method="cascade"):
    rows = [
        (year, period, float(a), float(m))
        for year, pairs in case.items()
        for period, (a, m) in enumerate(zip(*pairs, strict=True), 1)
    ]
    table = pd.DataFrame(rows, columns=["accident_year", "period", "actual", "predicted"])
    ends = pd.to_datetime([f"{2023 + period}-12-31" for period in table["period"]])
    return table.assign(measure="paid", method=method, period_end=ends)


def test_the_score_and_its_parts():
    row = score_methods(cells(), "measure", per_year=1).iloc[0]
    correlation = (1 + 1 + 0 + 160 / sqrt(200 * 224)) / 4
    assert row["distance"] == pytest.approx(13 / 4)  # sqrt(3^2 + 4^2 + 0^2 + 12^2) / 4
    assert row["relative_error"] == pytest.approx(-5 / 140)
    assert row["correlation"] == pytest.approx(correlation)
    assert row["proximity"] == pytest.approx(log(13 / 4) + 5 / 140 - correlation)
    assert row["by_year_error"] == pytest.approx(19 / 140)
    assert row["next_year_error"] == pytest.approx((46 - 55) / 55)


def test_a_diagonal_is_scored_on_its_own_years():
    last = score_diagonals(cells()).set_index("period").loc[3]
    assert last["correlation"] == 1
    assert last["proximity"] == pytest.approx(log(sqrt(200) / 2) + 0 - 1)


def test_the_next_year_needs_twelve_whole_months():
    assert np.isnan(score_methods(cells(), "measure", per_year=4)["next_year_error"][0])


def test_no_distance_ranks_first_and_no_payments_have_no_score():
    exact = {year: (actual, actual[::-1]) for year, (actual, _) in CASE.items()}
    table = score_methods(pd.concat([cells(), cells(exact, "exact")]), "measure", 1).set_index(
        "method"
    )
    assert table.loc["exact", ["proximity", "rank"]].tolist() == [-np.inf, 1]
    assert np.isnan(list(proximity(np.array([1, 2]), np.zeros(2), np.zeros(2)).values())).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_change_of_currency_only_shifts_the_score(seed):
    rng = np.random.default_rng(seed)
    year, (actual, predicted) = rng.integers(5, size=30), rng.gamma(2, size=(2, 30))
    one, other = (proximity(year, actual * rate, predicted * rate) for rate in (1, 1000))
    assert other["proximity"] - one["proximity"] == pytest.approx(log(1000))


def verdict_on(*errors):
    """Each pair is one valuation's error for the cascade and for Chain Ladder."""
    scores = pd.concat(
        score_methods(
            pd.concat(
                cells({2020: ([100], [100 + error])}, method)
                for method, error in zip(("cascade", "chain_ladder"), pair, strict=True)
            ),
            "measure",
            1,
        ).assign(as_of=place)
        for place, pair in enumerate(errors)
    ).reset_index(drop=True)
    return judge(scores, rank_methods(scores))


def test_the_verdict_says_who_won_by_how_much_and_how_surely():
    few = verdict_on((20, 10), (20, 10))
    assert (few.best, few.wins, few.is_conclusive) == ("chain_ladder", 2, False)
    assert few.margin == pytest.approx(log(2) + 0.1)
    assert "paid Chain Ladder did best" in few.text
    assert "10.0% of what was paid, against 20.0% for the cascade" in few.text
    assert "cannot tell skill from luck" in few.text

    many = verdict_on(*[(5, 10)] * 6)
    assert (many.best, many.p_value, many.is_conclusive) == ("cascade", 2 / 64, True)
    assert "could well be luck" in verdict_on(*[(5, 10)] * 5, (10, 9)).text
    assert "equally well" in verdict_on((5, 5)).text
    assert "exact forecast" in verdict_on((0, 5), (0, 5)).text


def test_the_classifier_scores():
    closed, chance = np.array([1, 1, 1, 0], bool), np.array([0.9, 0.4, 0.2, 0.6])
    found = classify(closed, chance, np.full(4, 0.5))
    assert [found[name] for name in ("precision", "recall", "f1", "auc")] == pytest.approx(
        [1 / 2, 1 / 3, 2 / 5, 1 / 3]
    )
    assert found["log_loss"] == pytest.approx(-log(0.9 * 0.4 * 0.2 * 0.4) / 4)


@pytest.mark.parametrize(
    ("bias", "error", "best"),
    [
        ([0.01, 0.20, -0.04], [0.30, 0.10, 0.20], 2),  # the least error is too biased
        ([0.30, -0.10, 0.20], [0.10, 0.40, 0.20], 1),  # all are: the least biased
        ([0.01, 0.01, 0.01], [0.200, 0.199, 0.30], 0),  # too small a gain to believe
    ],
)
def test_bias_constrains_tuning(bias, error, best):
    assert choose(np.array(bias), np.array(error))[1] == best


@pytest.mark.parametrize(("rival_error", "advised"), [(0.4, "cascade"), (0.1, "chain_ladder")])
def test_a_rival_is_advised_only_if_both_measures_favour_it(rival_error, advised):
    scores = pd.DataFrame(
        {
            "method": ["cascade", "chain_ladder"],
            "proximity": [9.0, 8.0],
            "rank": [2, 1],
            "by_year_error": [0.3, rival_error],
        }
    ).assign(as_of=1, segment="all", measure="paid", total_error=0.1, next_year_error=0.1)
    advice, verdict = advise(scores), judge(scores, rank_methods(scores))
    assert advice["method"][advice["is_advised"]].item() == advised
    assert verdict.standing == standing(advice)
    assert "the cascade ranked 2 of 2" in verdict.standing
    for text in (verdict.text, verdict.standing):
        assert ("The two measures disagree" in text) == (advised == "cascade")


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ([(5, 10)] * 3, "The back-test is not conclusive"),
        ([(5, 10)] * 5 + [(10, 9)], "The back-test is not conclusive"),
        ([(13.2, 13.3)] * 6, "unlikely to be luck, but too small to choose by."),
        ([(5, 10)] * 6, "The lead of the cascade is unlikely to be luck."),
    ],
)
def test_a_close_and_a_back_test_give_one_verdict(errors, words):
    verdict = verdict_on(*errors)
    for text in (verdict.text, verdict.standing):
        assert words in text
        assert "beat" not in text


def test_a_small_bias_that_nets_two_large_ones_is_given_by_segment():
    scores = pd.DataFrame({"method": ["cascade", "chain_ladder"], "proximity": [8.0, 9.0]})
    scores = scores.assign(rank=[1, 2], as_of=1, measure="paid", by_year_error=0.2)
    scores = scores.assign(total_error=0.006, next_year_error=0.1)
    parts = pd.DataFrame({"segment": ["AL", "WC", "Tiny"], "method": "cascade"})
    biases = segment_biases(parts.assign(bias=[-0.3, 0.18, 9]), parts.assign(actual=[36, 63, 1]))
    verdict = judge(scores, rank_methods(scores), 0, biases)
    for text in (verdict.text, verdict.standing):
        assert "from -30.0% in AL to +18.0% in WC" in text


def components(reopened):
    """Against 100 on reopenings and 2,000 on open claims, at each date."""
    parts = [
        pd.DataFrame({"component": "reopened", "actual": 100.0, "predicted": reopened}),
        pd.DataFrame(
            {"component": "open", "actual": 2000.0, "predicted": [2100.0] * len(reopened)}
        ),
    ]
    return pd.concat(parts)


@pytest.mark.parametrize(
    ("predicted", "words", "amount"),
    [
        ([200.0, 400.0, 300.0, 100.0], "too high at 3 of 4 dates, at 2.00 to 4.00 times", 600),
        ([50.0, 50.0, 50.0], "too low at 3 of 3 dates", -1000),
        ([0.0, 0.0, 0.0], "too low at 3 of 3 dates", -100),
    ],
)
def test_a_component_that_keeps_being_missed_is_warned_of(predicted, words, amount):
    (finding,) = check_components(components(predicted), {"reopened": 1000.0})
    assert f"payments on reopenings {words}" in finding.message
    assert finding.amount == pytest.approx(amount)


@pytest.mark.parametrize(
    "predicted", [[300.0, 300.0], [300.0, 30.0, 300.0, 30.0], [130.0] * 4, [900.0, 90.0, 110.0]]
)
def test_few_mixed_or_small_misses_are_not(predicted):
    assert not list(check_components(components(predicted)))
