import io

import numpy as np
import pandas as pd
import pytest

from reserving.data.panel import build_panel
from reserving.data.periods import Calendar
from reserving.data.reading import read_claims
from reserving.data.simulator import simulate
from reserving.explain import explain
from reserving.explain.gap import REASONS, _unreported
from reserving.triangles import run_methods


def assert_ties(explanation):
    steps, gap, cash = explanation.waterfall, explanation.gap, explanation.estimate.cashflows
    unpaid = cash.groupby("method")["amount"].sum().reindex(["cascade", "chain_ladder"]).fillna(0)
    assert steps["amount"][:-1].sum() == pytest.approx(unpaid["cascade"], abs=1e-4)
    assert steps["amount"].iloc[-1] == pytest.approx(unpaid["cascade"], abs=1e-4)
    np.testing.assert_allclose(gap[unpaid.index].sum(), unpaid, atol=1e-4)
    np.testing.assert_allclose(gap[list(REASONS)].sum(axis=1), gap["gap"], atol=1e-4)


def draw_all(explanation):
    for kind in ("waterfall", "gap", "totals", "bar", "beeswarm"):
        explanation.plot(kind).savefig(io.BytesIO(), dpi=30)


def test_the_waterfall_and_the_gap_tie_to_the_ledger(explained, book):
    assert_ties(explained)
    draw_all(explained)
    known = book.ledger[book.ledger["transaction_date"] <= book.as_of]
    last = known.sort_values("transaction_date", kind="stable").groupby("claim_id").last()
    steps = explained.waterfall.set_index("item")
    assert steps.loc["case_reserves", "amount"] == pytest.approx(last["case_reserve"].sum())
    assert steps.loc["open", "count"] == (last["status"] == "open").sum()
    assert steps.loc["unreported", "count"] == pytest.approx(12_000 - len(last), rel=0.2)


def test_without_inflation_that_step_is_nil_and_a_reserve_on_a_closed_claim_is_released(
    small_ledger, reserve
):
    ledger = small_ledger.copy()
    ledger.loc[ledger["status"] == "closed", "case_reserve"] = 10.0
    explanation = explain(reserve(ledger, "2024-08-31", inflation=0.0, fiscal_year_end=3))
    assert_ties(explanation)
    steps = explanation.waterfall.set_index("item")
    assert steps.loc["inflation", "amount"] == 0
    assert steps.loc["released", "amount"] == -10 * steps.loc["reopened", "count"]


def test_chain_ladder_is_split_by_when_claims_were_reported():
    # Each year one claim pays 100 then 30, and another comes in a year late and pays 50.
    rows = [
        (f"{name}{year}", f"{year}-06-30", f"{year + late}-07-31", f"{year + lag}-08-31", paid)
        for year in range(2020, 2025)
        for name, late, lag, paid in (("a", 0, 0, 100), ("a", 0, 1, 30), ("b", 1, 1, 50))
    ]
    columns = ["claim_id", "accident_date", "report_date", "transaction_date", "paid"]
    ledger = read_claims(pd.DataFrame(rows, columns=columns))
    panel = build_panel(ledger, Calendar(pd.Timestamp("2024-12-31"), "year"))
    aggregate = run_methods(panel, diagnostics=False)
    assert aggregate.unpaid["chain_ladder"] == pytest.approx(80)
    late = _unreported(panel, aggregate.observed, "paid", aggregate.cashflows)
    np.testing.assert_allclose(late, [0, 0, 0, 0, 50], atol=1e-9)


def test_without_case_reserves_there_is_no_ibnr(small_ledger, reserve):
    explanation = explain(reserve(small_ledger.drop(columns="case_reserve")), claims=20)
    assert_ties(explanation)
    assert "case_reserves" not in set(explanation.waterfall["item"])
    assert explanation.totals()["ibnr"].isna().all()
    assert explanation.largest()["unpaid"].iloc[0] == explanation.estimate.unpaid.max()


def test_a_book_too_thin_for_a_model(reserve):
    explanation = explain(reserve(simulate(claims=100, seed=1).ledger, by="region"))
    assert_ties(explanation)
    draw_all(explanation)
    assert list(explanation.waterfall["item"]) == ["case_reserves", "fallback", "unpaid"]
    assert set(explanation.drivers["driver"]) == {"base"}
    assert explanation.totals()["amount"].sum() == pytest.approx(explanation.estimate.unpaid.sum())
    assert explanation.note.startswith("No model was fitted")
    assert "pro rata" in explanation.claim(explanation.drivers["claim_id"][0]).note


def test_a_book_with_no_open_claim(reserve):
    explanation = explain(reserve(simulate(claims=400, line="property").ledger, "2034-12-31"))
    assert_ties(explanation)
    assert explanation.drivers.empty and explanation.totals("segment").empty
    assert explanation.largest().empty and explanation.note.startswith("No claim is open")
