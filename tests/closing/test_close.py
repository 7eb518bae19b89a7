import inspect
import json
import pickle
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving import InputError
from reserving.estimate import Settings


def assert_same(one, other, *, times=1.0):
    for name, column in (("cashflows", "amount"), ("claims", "unpaid")):
        left, right = getattr(one, name), getattr(other, name)
        if one.is_quick != other.is_quick and name == "claims":
            left = left.drop(columns=["p10", "p50", "p90"])
        if times == 1:
            pd.testing.assert_frame_equal(left, right, check_exact=True)
        np.testing.assert_allclose(left[column] * times, right[column], rtol=1e-6, atol=1e-3)


def test_everything_reconciles(full, book):
    known = book.ledger[book.ledger["transaction_date"] <= "2024-12-31"]
    totals, flows = full.totals, full.cashflows
    assert totals["paid_to_date"] == approx(known["paid"].sum())
    assert full.reconciliation["amount"].iloc[-1] == approx(known["paid"].sum())
    assert totals["case_reserves"] == approx(known.groupby("claim_id")["case_reserve"].last().sum())
    assert totals["ibnr"] == approx(full.unpaid - totals["case_reserves"])
    assert flows.groupby("method")["amount"].sum().to_dict() == approx(totals["methods"])
    own = flows[flows["method"] == "cascade"]
    assert own.groupby("component")["amount"].sum().to_dict() == approx(totals["components"])
    assert own["payment_date"].min() > full.as_of
    reported = totals["components"]["open"] + totals["components"]["reopened"]
    assert len(full.claims) == known["claim_id"].nunique()
    assert full.claims["unpaid"].sum() == approx(reported)
    for table in (full.summary, full.segments, full.by_size):
        assert table["unpaid"].sum() == approx(full.unpaid)
        assert table["paid_to_date"].sum() == approx(totals["paid_to_date"])
    assert full.diagonals["paid"].sum() == approx(full.unpaid)
    assert full.diagonals["open_claims"].iloc[-1] == approx(0, abs=0.01)
    explained = full.drivers.groupby("claim_id", observed=True)["amount"].sum()
    held = full.claims.set_index("claim_id")["unpaid"][explained.index]
    np.testing.assert_allclose(explained, held, rtol=1e-5, atol=0.01)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_triangles_run_from_the_ledger_to_the_ultimate(full, book, measure):
    triangle = full.triangle(measure)
    np.testing.assert_allclose(triangle.values[0, 0, :, -1], full.summary["ultimate"])
    assert triangle.latest_diagonal.sum() == approx(full.totals["ultimate"])
    parts = [full.triangle_table(measure, segment=name) for name in full.segments.index]
    assert sum(part.iloc[:, -1].sum() for part in parts) == approx(full.totals["ultimate"])
    known = book.ledger.query("accident_date.dt.year == 2021 and transaction_date < '2023-01-01'")
    held = known.groupby("claim_id")["case_reserve"].last().sum() * (measure == "incurred")
    upper = full.triangle_table(measure, projected=False)
    assert upper.loc["2021-01-01", 24] == approx(known["paid"].sum() + held)
    assert upper.notna().sum(axis=1).tolist() == [6, 5, 4, 3, 2, 1]


def test_count_and_loss_ratio_triangles(full, book):
    reported, closed = (full.triangle_table(name).iloc[:, -1] for name in ("reported", "closed"))
    np.testing.assert_allclose(reported, closed, atol=0.01)
    assert reported.sum() == approx(900, rel=0.05)
    premium = book.exposure.groupby("origin")["premium"].sum()
    ratios = full.triangle_table("loss_ratio", yearly=True).iloc[:, -1]
    np.testing.assert_allclose(ratios, full.summary["ultimate"] / premium)
    np.testing.assert_allclose(ratios, full.summary["loss_ratio"])
    with pytest.raises(InputError, match="Nearest: liability"):
        full.triangle(segment="liabilty")


def test_quarters_sum_to_fiscal_years_at_a_date_that_cuts_both(run, book):
    close = run(as_of="2024-08-31", grain="quarter", fiscal_year_end=3, exposure=None)
    table = close.triangle_table(yearly=True)
    np.testing.assert_allclose(table.iloc[:, -1], close.summary["ultimate"])
    assert table.columns[:2].tolist() == [5, 17]
    rows = book.ledger.query("'2022-04-01' <= accident_date < '2023-04-01'")
    assert table.loc[2023, 17] == approx(rows.query("transaction_date < '2023-09-01'").paid.sum())
    assert "--exposure" in next(f.message for f in close.findings if f.check == "no_exposure")


def test_a_cut_ledger_in_another_order_gives_identical_results(run, book, earlier):
    cut = book.ledger[book.ledger["transaction_date"] <= "2023-12-31"]
    shuffled = cut.sort_values("claim_id", ascending=False, kind="stable")
    exposure = book.exposure[book.exposure["origin"] <= 2023]
    assert_same(earlier, run(shuffled, as_of="2023-12-31", exposure=exposure))


def test_quick_and_rerun_give_the_same_point_estimates(run, full):
    again = run(by="line", config=full.provenance["config"])
    assert_same(full, again)
    assert "percentiles" not in again.totals
    assert again.range is None


def test_amounts_times_a_thousand_give_reserves_times_a_thousand(run, book, full):
    ledger = book.ledger.assign(**{c: book.ledger[c] * 1000 for c in ("paid", "case_reserve")})
    exposure = book.exposure.assign(premium=book.exposure["premium"] * 1000)
    config = full.provenance["config"]
    scaled = run(ledger, exposure=exposure, by="line", config=config, quick=False)
    assert_same(full, scaled, times=1000)
    np.testing.assert_allclose(full.range["p95"] * 1000, scaled.range["p95"], rtol=1e-3, atol=1)


def test_a_claim_that_has_once_been_large_stays_large(run, book):
    close = run(large_threshold=40_000)
    known = book.ledger[book.ledger["transaction_date"] <= "2024-12-31"]
    incurred = known.groupby("claim_id")["paid"].cumsum() + known["case_reserve"]
    by_claim = incurred.groupby(known["claim_id"].astype(str)).agg(["max", "last"])
    large = close.claims[close.claims["is_large"]]
    assert set(large["claim_id"]) == set(by_claim.index[by_claim["max"] > 40_000])
    assert (by_claim.loc[large["claim_id"], "last"] < 40_000).any()
    sizes = close.by_size.groupby("size")["unpaid"].sum()
    assert sizes["large"] == approx(large["unpaid"].sum())
    assert (sizes > 0).all()


@pytest.mark.parametrize("claims", [1, 60])
def test_a_thin_book_without_case_reserves_still_closes_in_full(run, book, claims, tmp_path):
    known = book.ledger[book.ledger["transaction_date"] <= "2023-12-31"]
    chosen = known["claim_id"].drop_duplicates().sample(claims, random_state=1)
    ledger = book.ledger[book.ledger["claim_id"].isin(chosen)].drop(columns="case_reserve")
    previous = run(ledger, as_of="2023-12-31", exposure=None)
    close = run(ledger, exposure=None, quick=False, previous=previous)
    assert close.segments["basis"].tolist() == ["chain_ladder"]
    assert "IBNER is unknown" in repr(close)
    assert np.isfinite(close.range.iloc[:, 2:]).all(axis=None)
    summary = json.loads((reserving.save(close, tmp_path / "o") / "summary.json").read_text())
    assert summary["case_reserves"] is summary["ibnr"] is None
    assert reserving.load(tmp_path / "o").estimate.unpaid.sum() == close.claims["unpaid"].sum()
    with pytest.raises(InputError, match="no case reserves"):
        close.triangle("incurred")


def test_warnings_reach_python_and_the_notebook_as_text(book):
    ledger = book.ledger.head(200).assign(line="<b>x</b>")
    with pytest.warns(reserving.ReservingWarning) as caught:
        close = reserving.close(ledger, as_of="2024-12-31", by="line", quick=True)
    assert any("cascade was not fitted" in str(each.message) for each in caught)
    assert "&lt;b&gt;x" in close._repr_html_()
    assert "<b>" not in close._repr_html_()
    assert pickle.loads(pickle.dumps(close)).unpaid == close.unpaid


def test_a_cascade_far_from_every_aggregate_method_is_warned_of(run, quick):
    for close, is_far in ((quick, False), (run(inflation=0.9), True)):
        assert any("far from every aggregate" in f.message for f in close.findings) == is_far


def test_the_public_names():
    import reserving.backtest.metrics
    import reserving.prior

    assert all(callable(getattr(reserving, name)) for name in reserving.__all__)
    assert "claims" in inspect.signature(reserving.backtest).parameters
    with pytest.raises(TypeError, match="backtest"):
        reserving.backtest()
    assert inspect.ismodule(reserving.prior)
    assert {f.name for f in fields(Settings)} <= set(inspect.signature(reserving.close).parameters)
    with pytest.raises(InputError, match="Give a Close, Backtest or Prior"):
        reserving.save(pd.DataFrame(), "anywhere")


def test_a_mistyped_valuation_year_is_refused(run):
    with pytest.raises(reserving.InputError, match="2204-12-31 is more than 100 years"):
        run(as_of="2204-12-31")


def test_replace_takes_the_names_that_a_close_forwards(full):
    assert replace(full, drivers=None).drivers is None
    assert replace(full, movement=None).movement is None
    assert replace(full, is_quick=True).is_quick
    assert replace(full, totals=full.totals | {"mine": 1}).totals["mine"] == 1
    assert replace(full, totals=full.totals | {"unpaid": 7.0}).unpaid == 7
