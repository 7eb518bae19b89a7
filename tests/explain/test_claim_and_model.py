import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving import explain as explaining
from reserving.cli.main import main
from reserving.errors import InputError
from reserving.explain import explain
from reserving.explain.driver_groups import coherent
from reserving.explain.models import claim_models
from reserving.explain.responses import _readable
from reserving.explain.surrogate import compute_surrogate


def draw(figure):
    figure.savefig(io.BytesIO(), dpi=30)


def test_an_open_claim(explained, book):
    claim = explained.claim(explained.drivers["claim_id"][0])
    rows = book.ledger.query("claim_id == @claim.claim_id and transaction_date <= @book.as_of")
    assert list(claim.history["paid"]) == list(rows["paid"])
    assert claim.ibnr == pytest.approx(claim.unpaid - rows["case_reserve"].iloc[-1])
    assert claim.path["cash"].sum() == pytest.approx(claim.unpaid)
    assert claim.path["still_open"].is_monotonic_decreasing
    exact = claim.drivers.set_index("driver")["amount"]
    assert exact.sum() == pytest.approx(claim.unpaid)
    sampled = explained.drivers.query("claim_id == @claim.claim_id").set_index("driver")["amount"]
    assert (sampled - exact).abs().sum() < 0.1 * exact.abs().sum()
    assert claim.surrogate.r2 > 0.4
    for kind in ("drivers", "path", "surrogate"):
        draw(claim.plot(kind))


def test_the_surrogate_recovers_a_linear_model(explained):
    (model,) = claim_models(explained.estimate)

    class Linear:
        features = replace(model.fitted.features, levels={"attribute:severity_grade": None})

        def unpaid(self, states):
            grade = states["attribute:severity_grade"]
            return (2 * states["case_reserve"] - 50 * states["age"] + 700 * grade).to_numpy()

    number = model.states["case_reserve"].sub(20_000).abs().idxmin()
    found = compute_surrogate(replace(model, fitted=Linear()), number, 0)
    effect = found.effects.set_index("driver")["effect"]
    own = model.states.loc[[number]]
    assert found.r2 > 0.999
    assert found.prediction == pytest.approx(Linear().unpaid(own)[0], rel=0.001)
    expected = [0.2 * own["case_reserve"].iloc[0], -150, 700]
    drivers = ["Case reserve", "Time since report", "severity_grade"]
    np.testing.assert_allclose(effect[drivers], expected, rtol=0.02)
    assert "region" not in effect  # the model leaves it out


def test_a_closed_claim(explained):
    estimate, panel = explained.estimate, explained.estimate.panel
    number = np.abs(estimate.unpaid * ~panel.is_open[panel.last_row]).argmax()
    claim = explained.claim(panel.claim_id[number])
    assert claim.status == "closed" and "is closed" in claim.note
    assert claim.path["cash"].sum() == pytest.approx(claim.unpaid) != 0
    with pytest.raises(InputError, match="The claim is closed"):
        claim.plot("surrogate")


def test_without_its_model_a_claim_has_the_stored_drivers(explained):
    segments = tuple(replace(each, model=None) for each in explained.estimate.segments)
    bare, claim_id = replace(explained.estimate, segments=segments), explained.drivers.claim_id[0]
    assert explain(bare).note.startswith("The model was not stored")
    pd.testing.assert_frame_equal(explain(bare).waterfall, explained.waterfall)
    claim = explain(bare, drivers=explained.drivers).claim(claim_id)
    assert len(claim.drivers) > 5 and claim.drivers["amount"].sum() == pytest.approx(claim.unpaid)
    assert "not stored" in claim.note
    with pytest.raises(InputError, match="cannot be fitted again"):
        explain(bare).permutation_importance()


def test_unknown_names_get_the_nearest(explained):
    known = explained.drivers["claim_id"][0]
    for typed in (known.lower(), known[1:], known + "x"):
        with pytest.raises(InputError, match=f'No claim "{typed}".*Nearest:.*{known}'):
            explained.claim(typed)
    for method in (explained.local_effects, explained.actual_vs_expected):
        with pytest.raises(InputError, match="Nearest: severity_grade"):
            method("severity")
    with pytest.raises(InputError, match="--learner ebm"):
        explained.shapes()
    with pytest.raises(InputError, match="multiple of 12"):
        explained.permutation_importance(months=5)
    with pytest.raises(InputError, match="too little history"):
        explained.permutation_importance(months=120)


def test_effects_rise_with_the_planted_driver(explained):
    effects = explained.local_effects("severity_grade")
    curves = explained.partial_dependence("severity_grade")
    assert effects["effect"].is_monotonic_increasing
    assert curves.query("curve == -1")["prediction"].is_monotonic_increasing
    assert curves["claim_id"].nunique() == 31
    assert np.ptp(explained.local_effects("noise")["effect"]) < 0.2 * np.ptp(effects["effect"])
    clocks = [explained.local_effects(name) for name in ("age", "Time since report")]
    assert all(np.isfinite(each["effect"]).all() and each["effect"].any() for each in clocks)
    draw(explaining.plot_local_effects(effects))
    draw(explaining.plot_partial_dependence(curves))


def test_permutation_importance_out_of_time(explained):
    table = explained.permutation_importance()
    assert table["feature"][0] == "Case reserve"
    assert table.set_index("feature").loc["noise", "share"] < 0.03
    draw(explaining.plot_importance(table))


def test_actual_against_expected_finds_an_attribute_that_was_kept_out(book, reserve):
    ledger = book.ledger[book.ledger["claim_id"].isin(book.ledger["claim_id"].unique()[::2])]
    explanation = explain(reserve(ledger.drop(columns=["severity_grade", "case_reserve"])))
    with pytest.raises(InputError, match="give the ledger that holds it"):
        explanation.actual_vs_expected("severity_grade")
    table = explanation.actual_vs_expected("severity_grade", ledger=ledger)
    assert (
        table["ratio"].iloc[0] + 2 * table["standard_error"].iloc[0] < 1 < table["ratio"].iloc[-1]
    )

    ledger = ledger.sort_values("transaction_date", kind="stable")
    then = ledger.query("transaction_date <= '2023-12-31'").groupby("claim_id").last()
    since = ledger[ledger["transaction_date"].dt.year == 2024]
    paid = since["paid"][since["claim_id"].isin(then.index[then["status"] == "open"])].sum()
    assert table["actual"].sum() == pytest.approx(paid)
    by_series = explanation.actual_vs_expected(then["severity_grade"])
    np.testing.assert_allclose(by_series["ratio"], table["ratio"])
    draw(explaining.plot_actual_expected(table))


@pytest.mark.usefixtures("every_attribute")
def test_shape_functions_are_in_the_ledgers_terms(small_ledger, reserve):
    pytest.importorskip("interpret")
    options = {"rounds": 10, "interactions": 0, "bins": 6}
    estimate = reserve(small_ledger, learner="ebm", options=options)
    table = explain(estimate).shapes()
    assert {"closes", "revision"} <= set(table["task"])
    sector = table.query("task == 'closes' and feature == 'sector'")
    assert set(small_ledger["sector"]) <= set(sector["bin"])
    draw(explaining.plot_shape(sector))
    (model,) = claim_models(estimate)
    matrix, columns = model.fitted.features.encode(coherent(model.typical))
    size = matrix[0, [column.name for column in columns].index("case_reserve")]
    shown = float(_readable(model, "case_reserve", str(size)))
    assert shown == pytest.approx(model.typical["case_reserve"][0], rel=1e-3)


@pytest.mark.filterwarnings("ignore::reserving.ReservingWarning")
def test_the_command_works_from_a_stored_run(small_ledger, tmp_path, capsys):
    close = reserving.close(small_ledger, as_of="2024-12-31", grain="year")
    folder = str(reserving.save(close, tmp_path / "run"))
    largest = close.claims.loc[close.claims["unpaid"].idxmax()]
    for options, texts in (
        ([], [f"{close.unpaid:,.0f}", "Chain Ladder", "IBNER is", "are explained"]),
        (["--claim", largest["claim_id"]], [f"{largest['unpaid']:,.0f}", "History", "R-squared"]),
        (["--attribute", "region"], ["north", "Ratio"]),
    ):
        assert main(["explain", folder, *options]) == 0
        printed = capsys.readouterr().out
        assert all(text in printed for text in texts)
    assert main(["explain", folder, "--claim", "nobody"]) == 2
    assert 'No claim "nobody"' in capsys.readouterr().err


def test_the_views_weigh_up_to_the_unpaid(explained):
    views = explained.views
    assert list(views["view"]) == ["payment", "revision", "case_reserve"]
    assert views["weight"].sum() == pytest.approx(1)
    assert views["unpaid"].nunique() == 3
    unpaid = explained.estimate.flows.query("component == 'open'")["amount"].sum()
    assert views["weight"] @ views["unpaid"] == pytest.approx(unpaid, rel=1e-3)
    claim = explained.claim(explained.drivers["claim_id"][0])
    assert claim.views["weight"] @ claim.views["unpaid"] == pytest.approx(claim.unpaid, rel=1e-3)
    draw(explained.plot("views"))
    draw(explained.plot("largest"))


def test_the_feedback_rule_has_no_views(small_ledger, reserve):
    explanation = explain(reserve(small_ledger, cascade="feedback"))
    assert explanation.views.empty
    draw(explanation.plot("views"))
