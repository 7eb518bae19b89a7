from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from reserving.cascade.states import states_at
from reserving.data.simulator import simulate
from reserving.errors import InputError
from reserving.explain import explain
from reserving.explain.driver_groups import anchored, coherent, drivers_of
from reserving.explain.drivers import compute_totals
from reserving.explain.models import claim_models, open_claims
from reserving.explain.sample import choose_claims
from reserving.explain.shapley import shapley_values

ATTRIBUTES = ["sector", "region", "firm_size", "severity_grade", "litigation", "noise"]


def assert_adds_up(explanation):
    estimate, rows = explanation.estimate, explanation.drivers
    panel = estimate.panel
    sums = rows.groupby("claim_id")[["amount", "ibnr"]].sum(min_count=1)
    claim = panel.claim_id.get_indexer(sums.index)
    assert len(claim) == (rows["driver"] == "base").sum() > 0
    np.testing.assert_allclose(sums["amount"], estimate.unpaid[claim], atol=1e-5)
    held = panel.case_reserve[panel.last_row[claim]] if panel.has_case_reserves else np.nan
    np.testing.assert_allclose(sums["ibnr"], estimate.unpaid[claim] - held, atol=1e-5)

    keys, flows = ["segment", "accident_year"], estimate.flows.query("component == 'open'")
    flows = flows.assign(accident_year=estimate.calendar.accident_year(flows["origin"]))
    totals = explanation.totals(keys)
    summed = totals.groupby(keys)["amount"].sum()
    np.testing.assert_allclose(summed.sub(flows.groupby(keys)["amount"].sum()), 0, atol=1e-4)
    if panel.has_case_reserves:
        cases = panel.case_reserve[panel.last_row] @ panel.is_open[panel.last_row]
        assert totals["ibnr"].sum() == pytest.approx(flows["amount"].sum() - cases)
    for table in (rows.query("driver != 'base'"), totals.query("driver != 'base'")):
        parts = table["stays_open"] + table["pays_more"]
        np.testing.assert_allclose(parts, table["amount"], atol=1e-5)


def test_drivers_are_the_shapley_values_of_every_order(small_ledger, reserve):
    estimate = reserve(
        small_ledger.drop(columns=[*ATTRIBUTES, "case_reserve"]).assign(
            grade=small_ledger["severity_grade"]
        )
    )
    (model,) = claim_models(estimate)
    groups, rows = drivers_of(model.states), explain(estimate, coalitions=32).drivers
    assert len(groups) == 5
    for claim_id in rows["claim_id"].unique()[[0, 7, -1]]:
        own = model.states.loc[[estimate.panel.claim_id.get_loc(claim_id)]]
        orders, steps = list(permutations(groups)), []
        for order in orders:
            state = model.typical.iloc[0].to_dict()
            steps.append(state)
            for driver in order:
                state = state | own[groups[driver]].iloc[0].to_dict()
                steps.append(state)
        gains = np.diff(model.unpaid(pd.DataFrame(steps).assign(period=0)).reshape(len(orders), -1))
        expected = pd.Series(gains.ravel()).groupby(np.ravel(orders)).mean()
        found = rows[rows["claim_id"] == claim_id].set_index("driver")["amount"]
        np.testing.assert_allclose(found[expected.index], expected, atol=1e-5)


def test_the_planted_driver_ranks_first_and_noise_near_zero(explained):
    table = explained.importance.set_index("driver")
    assert table.loc[ATTRIBUTES, "importance"].idxmax() == "severity_grade"
    assert table.loc["severity_grade", "direction"] > 0.8
    grade = explained.drivers.query("driver == 'severity_grade'").groupby("value")["amount"].mean()
    assert grade["1"] < 0 < grade["4"] < grade["5"]
    assert table.loc["noise", "share"] < 0.05
    assert table.loc["noise", "importance"] < 0.25 * table.loc["severity_grade", "importance"]


def test_a_sample_holds_the_largest_claims_adds_up_and_says_so(explained):
    assert_adds_up(explained)
    claims, rows = open_claims(explained.estimate), explained.drivers.query("driver == 'base'")
    assert set(claims.nlargest(40, "unpaid")["claim_id"]) <= set(rows.query("weight == 1").claim_id)
    assert rows["weight"].sum() == pytest.approx(len(claims), rel=0.1)
    assert f"{len(rows)} of the {len(claims):,} open claims" in explained.note
    assert "weighted sample" in explained.note
    assert (explained.largest()["main_driver"] != "").all()


def test_sampled_totals_lie_within_their_standard_error():
    random, size = np.random.default_rng(0), 2_000
    parts = random.lognormal(0, 1.2, (size, 1)) * random.normal([3, -1], 1, (size, 2))
    claims = pd.DataFrame(
        {"claim_id": np.arange(size), "segment": "all", "unpaid": 5 + parts.sum(axis=1)}
    ).assign(accident_year=random.integers(3, size=size), ibnr=np.nan)
    amounts = {"base": 5.0, "a": parts[:, 0], "b": parts[:, 1]}
    rows = pd.concat(claims.assign(driver=name, amount=each) for name, each in amounts.items())
    rows = rows.assign(stays_open=0.0, pays_more=rows["amount"])
    scores = []
    for seed in range(25):
        sample = rows.join(choose_claims(claims, 200, seed).rename("weight"), how="inner")
        total = compute_totals(sample.reset_index(), claims).set_index("driver").loc["b"]
        scores.append((total["amount"] - parts[:, 1].sum()) / total["standard_error"])
    assert abs(np.mean(scores)) < 0.6 and 0.6 < np.std(scores) < 1.5


def test_a_driver_at_the_typical_level_gets_exactly_nothing(explained):
    rows = explained.drivers.merge(explained.typical, on=["segment", "driver", "value"])
    rows = rows[rows["driver"].isin(ATTRIBUTES)]
    assert len(rows) > 100 and not rows["amount"].any()


@pytest.mark.usefixtures("every_attribute")
def test_only_a_driver_of_closing_rates_keeps_claims_open(small_ledger, reserve):
    estimate = reserve(small_ledger)
    fitted = estimate.segments[0].model.open_claims_

    class Planted:
        def __init__(self, closing):
            self.closing = closing

        def __getattr__(self, name):
            return getattr(fitted, name)

        def rates(self, states):
            usual = fitted.rates(states)
            flat = {name: np.zeros_like(each) for name, each in vars(usual).items()}
            sued = (states["attribute:litigation"] == "yes").to_numpy()[:, None]
            flat["closing"] += np.where(sued, self.closing, 0.6)
            flat["paid_if_open"] += np.where(sued & (self.closing == 0.6), 2, 1)
            flat["revision"] = flat["paid_if_open"]
            return replace(usual, **flat)

    for closing, part, other in (
        (0.3, "stays_open", "pays_more"),
        (0.6, "pays_more", "stays_open"),
    ):
        explanation = explain(estimate, claims=40, coalitions=1)
        (model,) = claim_models(estimate)
        vars(explanation)["_models"] = (replace(model, fitted=Planted(closing)),)
        sued = explanation.drivers.query("driver == 'litigation' and value == 'yes'")
        assert sued[part].sum() > 20 * abs(sued[other].sum())


def test_mixed_claims_are_coherent_and_real_ones_unchanged(explained):
    panel = explained.estimate.panel
    real = states_at(panel, np.flatnonzero(panel.is_open[panel.last_row]))
    states, random = anchored(real), np.random.default_rng(0)
    pd.testing.assert_frame_equal(coherent(states), real, check_dtype=False, check_exact=True)
    for columns in drivers_of(states).values():
        states[columns] = states[columns].sample(frac=1, random_state=random).set_axis(states.index)
    mixed = coherent(states)
    assert (mixed["age"] >= mixed["since_report"]).all()
    assert not (mixed["since_payment"] > mixed["since_report"]).any()
    incurred, unrevised = mixed["paid_to_date"] + mixed["case_reserve"], mixed["revisions"] == 0
    np.testing.assert_allclose(mixed["first_incurred"][unrevised], incurred[unrevised])


def test_every_column_but_the_period_has_one_driver():
    columns = ["period", "age", "largest_payment", "handler_changes", "attribute:base"]
    assert drivers_of(pd.DataFrame(columns=[*columns, "attribute:Report delay"])) == {
        "Payments to date": ["largest_payment"],
        "Time since report": ["age"],
        "Handler changes": ["handler_changes"],
        "base (attribute)": ["attribute:base"],
        "Report delay (attribute)": ["attribute:Report delay"],
    }


@pytest.mark.parametrize(
    "settings",
    [{"learner": "glm"}, {"learner": DecisionTreeRegressor(max_depth=3)}, {"cascade": "feedback"}],
)
def test_drivers_add_up_for_other_learners(small_ledger, reserve, settings):
    assert_adds_up(explain(reserve(small_ledger, **settings), claims=20))


def test_drivers_add_up_against_a_background_and_repeat(small_ledger, reserve):
    estimate = reserve(small_ledger.drop(columns="case_reserve"))
    first, again = (explain(estimate, claims=20, background=3) for _ in range(2))
    assert_adds_up(first)
    pd.testing.assert_frame_equal(first.drivers, again.drivers)
    assert "3 open claims drawn at random" in first.note


def test_own_and_borrowed_segments(reserve):
    ledger = simulate(claims=2_000, line="liability", seed=3).ledger
    sizes = np.where(ledger["firm_size"] == "large", "large", "other")
    explanation = explain(reserve(ledger.assign(firm_size=sizes), by="firm_size"), claims=40)
    assert {each.basis for each in explanation.estimate.segments} == {"own", "borrowed"}
    assert_adds_up(explanation)
    with pytest.raises(InputError, match="Name one: large, other"):
        explanation.local_effects("noise")
    assert len(explanation.local_effects("noise", segment="large"))


def test_sampled_coalitions_are_close_in_any_currency_and_skip_idle_groups():
    data = pd.DataFrame(np.random.default_rng(0).integers(0, 3, (30, 12))).add_prefix("x")

    def predict(frame):
        return np.column_stack([frame["x0"] * frame["x1"] + frame["x2"], frame["x3"]]) * 1e-12

    found = shapley_values(predict, data, data.head(1) * 0, coalitions=64, differs=data.values > 0)
    assert not found.is_exact and not found.values.values[data.values == 0].any()
    np.testing.assert_allclose(found.values["x0"] * 1e12, data["x0"] * data["x1"] / 2, atol=0.2)
    np.testing.assert_allclose(found.further[0]["x3"] * 1e12, data["x3"], atol=1e-6)


def test_bad_options(explained):
    with pytest.raises(InputError, match="claims is 0"):
        explain(explained.estimate, claims=0)
    with pytest.raises(InputError, match="Nearest: accident_year"):
        explained.totals("accident year")
    with pytest.raises(InputError, match="Nearest: beeswarm"):
        explained.plot("beswarm")
