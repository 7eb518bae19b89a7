"""Back-tests against the simulator's truth and against sums taken straight from the ledger."""

import json

import numpy as np
import pandas as pd
import pytest

from reserving.backtest import backtest, default_dates, score_estimates, tune_settings
from reserving.cli.main import main
from reserving.data.reading import read_claims
from reserving.data.simulator import simulate
from reserving.errors import InputError, ReservingWarning
from reserving.estimate import Settings, estimate
from reserving.estimate.dates import find_data_end

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")

AS_OF, END = "2019-12-31", "2022-12-31"
SMALL = {"trees": 15}


@pytest.fixture(scope="module")
def result(ledger, exposure):
    # The last quarter is not whole, and so is not scored.
    dates = [AS_OF, "2018-12-31"]
    return backtest(ledger, as_of=dates, exposure=exposure, data_end="2023-02-15", options=SMALL)


@pytest.fixture(scope="module")
def fitted(ledger, exposure):
    return estimate(ledger, AS_OF, exposure, Settings(options=SMALL))


def at(table, **keys):
    keys = {"as_of": AS_OF} | keys
    return table[np.logical_and.reduce([table[name] == value for name, value in keys.items()])]


def test_actuals_are_the_simulators_truth(book, result):
    truth = book.truth(AS_OF).query("payment_date <= @END")
    cells = at(result.cells, measure="paid", method="chain_ladder")
    assert len(cells) == 5 * 12
    paid = truth.groupby([truth["origin"].dt.year, "payment_date"])["amount"].sum()
    found = cells.set_index(["accident_year", "period_end"])["actual"]
    np.testing.assert_allclose(found, paid.reindex(found.index, fill_value=0), atol=1e-6)
    parts = at(result.components).set_index("component")
    for component, amount in truth.groupby("component", observed=True)["amount"].sum().items():
        assert parts["actual"][component] == pytest.approx(amount)
    total = at(result.scores, method="cascade")["predicted"].item()
    assert parts["predicted"][["reported", "unreported"]].sum() == pytest.approx(total)


def test_predictions_are_those_of_a_close_on_the_cut_ledger(book, exposure, result):
    known = read_claims(book.ledger.query("transaction_date <= @AS_OF"))
    flows = estimate(known, AS_OF, exposure, Settings(options=SMALL)).cashflows
    expected = flows.query("payment_date <= @END").groupby("method")["amount"].sum()
    found = at(result.scores).set_index("method")["predicted"]
    assert found.to_dict() == pytest.approx(expected.to_dict())
    assert len(found) == 5


def test_incurred_and_loss_ratio(book, result):
    rows = book.ledger.query("accident_date <= @AS_OF")

    def incurred(date):
        known = rows[rows["transaction_date"] <= date]
        return known["paid"].sum() + known.groupby("claim_id")["case_reserve"].last().sum()

    found = at(result.measures, measure="incurred")
    np.testing.assert_allclose(found["actual"], incurred(END) - incurred(AS_OF))
    assert set(found["method"]) == {
        "cascade",
        "chain_ladder_incurred",
        "bornhuetter_ferguson_incurred",
    }
    paid, ratio = (
        at(result.by_year, measure=measure, method="cascade").set_index("accident_year")
        for measure in ("paid", "loss_ratio")
    )
    premium = book.exposure.set_index("origin")["premium"][paid.index]
    for column in ("actual", "predicted"):
        np.testing.assert_allclose(ratio[column], paid[column] / premium)


def test_claim_level_tables_agree_with_the_ledger(book, result):
    def status(date):
        return book.ledger[book.ledger["transaction_date"] <= date].groupby("claim_id")["status"]

    was_open = status(AS_OF).last().loc[lambda each: each == "open"].index
    closed = (status("2020-03-31").last()[was_open] == "closed").sum()
    classifier = at(result.classifier, months=3).iloc[0]
    first = at(result.closures, period=1).iloc[0]
    assert (classifier["claims"], classifier["actual"]) == (len(was_open), closed)
    assert (first["actual"], first["predicted"]) == pytest.approx((closed, classifier["predicted"]))
    whole = at(result.components, component="open")[["actual", "predicted"]].sum()
    for table in (
        result.deciles,
        result.claim_scores,
        result.attributes.query("attribute == 'region'"),
    ):
        np.testing.assert_allclose(at(table)[["actual", "predicted"]].sum(), whole)
    assert at(result.claim_scores)["gini"].item() > 0.2


def test_scoring_an_estimate_gives_the_same_scores(ledger, fitted, result):
    cheap = score_estimates([fitted], ledger, data_end=END)
    pd.testing.assert_frame_equal(cheap.scores, at(result.scores).reset_index(drop=True))
    assert cheap.verdict.best == cheap.scores["method"][0]
    with pytest.raises(InputError, match="made from other claims"):
        score_estimates([fitted], read_claims(simulate(claims=300, years=6).ledger))


def test_the_last_lag_cuts_whole_development_years(book, ledger, fitted):
    cells = score_estimates([fitted], ledger, last_lag=2).cells.query("measure == 'paid'")
    cells = cells[cells["method"] == "cascade"]
    assert cells.groupby("accident_year").size().to_dict() == {2018: 4, 2019: 8}
    truth = book.truth(AS_OF)
    within = truth["payment_date"].dt.year - truth["origin"].dt.year <= 2
    assert cells["actual"].sum() == pytest.approx(truth["amount"][within].sum())


def test_a_ledger_that_stops_at_a_lag_is_noticed(book):
    rows = book.ledger
    rows = rows[rows["transaction_date"].dt.year - rows["accident_date"].dt.year <= 1]
    with pytest.warns(ReservingWarning) as caught:
        backtest(rows, as_of=AS_OF, learner="linear")
    assert any("give --last-lag 1" in str(each.message) for each in caught)


def test_segments_a_fiscal_year_and_a_date_in_mid_period():
    book, date = simulate(claims=700, years=5, line="mixed", seed=1), "2018-11-30"
    found = backtest(
        book.ledger, as_of=date, by="line", fiscal_year_end=6, data_end="2020-11-30", options=SMALL
    )
    rows = book.ledger.query("accident_date <= @date < transaction_date <= '2020-11-30'")
    segments = found.segments.query("method == 'cascade'").set_index("segment")["actual"]
    by_line = rows.groupby("line", observed=True)["paid"].sum()
    assert segments.to_dict() == pytest.approx(by_line.to_dict())
    fiscal = rows["accident_date"].dt.year + (rows["accident_date"].dt.month > 6)
    years = found.by_year.query("measure == 'paid' and method == 'cascade'")
    np.testing.assert_allclose(years["actual"], rows.groupby(fiscal)["paid"].sum())


def test_a_thin_book_is_scored_on_its_fallback():
    with pytest.warns(ReservingWarning):
        found = backtest(simulate(claims=80, years=5, seed=1).ledger, as_of="2018-12-31")
    assert "too thin for the cascade" in found.verdict.text
    assert found.classifier.empty and "f1" in found.classifier


def test_default_dates_stop_at_the_last_accident_and_leave_a_year_ahead(ledger):
    def dates(**options):
        return [str(each.date()) for each in default_dates(ledger, **options)]

    assert dates() == [f"{year}-12-31" for year in range(2017, 2021)]
    assert dates(data_end="2020-11-30") == ["2017-12-31", "2018-12-31"]
    assert dates(data_end="2020-12-31", fiscal_year_end=6) == ["2018-06-30", "2019-06-30"]
    assert dates(data_end="2016-06-30") == ["2015-12-31", "2016-03-31"]
    assert dates(data_end="2015-12-31") == []


def test_the_default_data_end(book):
    def up_to(date):
        return book.ledger[book.ledger["transaction_date"] <= date].reset_index(drop=True)

    assert find_data_end(read_claims(up_to("2019-12-30")))[0] == pd.Timestamp(AS_OF)
    assert find_data_end(read_claims(up_to("2019-12-10")))[0] <= pd.Timestamp("2019-12-10")
    rows = up_to(AS_OF)
    stray = pd.concat([rows, rows.tail(1).assign(transaction_date=pd.Timestamp("2029-01-05"))])
    end, findings = find_data_end(read_claims(stray))
    assert end == pd.Timestamp(AS_OF)
    assert "taken as misdated" in findings[0].message
    assert "as if nothing was paid" in find_data_end(read_claims(rows), END)[1][0].message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": "2019-12-15"}, "not a month end"),
        ({"as_of": 2019}, "cannot be read"),
        ({"as_of": END, "data_end": END}, "not before the data end"),
        ({"as_of": AS_OF, "data_end": "2020-02-29", "options": SMALL}, "No whole quarter"),
        ({"data_end": "31/12/2020"}, "YYYY-MM-DD"),
        ({"data_end": "2015-06-30"}, "too short for a back-test"),
        ({"data_end": "2001-06-30"}, "after the|too short"),
        ({"last_lag": -1}, "accident year as 0"),
    ],
)
def test_bad_requests(ledger, options, message):
    with pytest.raises(InputError, match=message):
        backtest(ledger, **options)


def test_each_valuation_tunes_on_its_own_past(book, ledger):
    date, settings = "2017-12-31", Settings(options=SMALL, tune=True, grain="half")
    known = read_claims(book.ledger.query("transaction_date <= @date"))
    tuned, trials = tune_settings(known, date, None, settings)
    assert len(trials) == 4 and not tuned.tune and tuned.options["trees"] == 15
    assert (
        json.loads(trials.query("chosen and within_bias_limit")["options"].item()) == tuned.options
    )
    found = backtest(ledger, as_of=date, options=SMALL, tune=True, grain="half")
    pd.testing.assert_frame_equal(found.trials.drop(columns="as_of"), trials)
    assert tune_settings(ledger, "2016-12-31", None, settings)[1].empty


def test_the_command(book, result, tmp_path, capsys):
    book.ledger.to_csv(tmp_path / "ledger.csv", index=False)
    book.exposure.to_csv(tmp_path / "premium.csv", index=False)
    (tmp_path / "model.toml").write_text("[model.options]\ntrees = 15\n")
    call = ["backtest", tmp_path / "ledger.csv", "--as-of", "2018-12-31", AS_OF, "--data-end", END]
    call += ["--exposure", tmp_path / "premium.csv", "--config", tmp_path / "model.toml"]
    call = [*map(str, call), "--out", str(tmp_path / "out")]
    assert main(call) == 0
    assert "did best" in capsys.readouterr().out
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    contract = ["as_of", "method", "distance", "relative_error", "correlation", "proximity"]
    assert list(scores.columns[:6]) == contract
    np.testing.assert_allclose(scores["proximity"], result.scores["proximity"])
    summary = json.loads((tmp_path / "out/backtest.json").read_text())
    assert summary["verdict"]["text"] == result.verdict.text
    assert (tmp_path / "out/report.html").is_file()
    assert main(call) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_transformers_reach_the_model(ledger):
    from sklearn.preprocessing import FunctionTransformer

    south = FunctionTransformer(lambda rows: pd.DataFrame({"south": rows["region"] == "south"}))
    test = backtest(ledger, as_of=AS_OF, grain="year", options=SMALL, transformers=[south])
    actual = test.attributes.set_index(["attribute", "level"])["actual"]
    assert actual["south", "1"] == pytest.approx(actual["region", "south"])
