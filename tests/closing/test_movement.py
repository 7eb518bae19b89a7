import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.linear_model import Ridge

import reserving
from reserving import InputError


def steps(close, previous=None):
    """The movement by item, once it is known to add up in every cell."""
    for column in ("amount", "booked"):
        cells = close.movement_detail.pivot_table(column, ["segment", "accident_year"], "item")
        closing = cells.pop("closing")
        np.testing.assert_allclose(cells.sum(axis=1), closing, atol=1e-3)
    table = close.movement.set_index("item")
    assert (table.index[0], table.index[-1]) == ("opening", "closing")
    assert table.loc["closing", "amount"] == approx(close.unpaid)
    assert table.loc["closing", "booked"] == approx(close.totals["booked"]["unpaid"])
    if previous is not None:
        assert table.loc["opening", "amount"] == approx(previous.unpaid)
        assert table.loc["opening", "booked"] == approx(previous.totals["booked"]["unpaid"])
    return table


def test_a_year_rolls_forward(run, book, earlier):
    close = run(previous=earlier)
    amount = steps(close, earlier)["amount"]
    due = earlier.cashflows.query("method == 'cascade' and payment_date < '2025-01-01'")
    assert amount["expected_payments"] == approx(-due["amount"].sum())
    assert amount["new_accident_periods"] == approx(close.summary["unpaid"][2024], rel=0.5)
    assert "not_reproduced" not in amount
    assert amount[["restated_history", "changed_assumptions"]].tolist() == [0, 0]

    old = book.ledger.query("accident_date <= '2023-12-31' and transaction_date <= '2024-12-31'")
    since = old[old["transaction_date"] > "2023-12-31"]
    table = close.actual_vs_expected.groupby("measure")[["expected", "actual"]].sum()
    assert table.loc["payments"].tolist() == approx([due["amount"].sum(), since["paid"].sum()])
    assert table["actual"]["new_claims"] == old["claim_id"].nunique() - len(earlier.claims)
    assert table["actual"]["closures"] == approx(table["expected"]["closures"], rel=0.3)
    paid = since.groupby(since["claim_id"].astype(str))["paid"].sum()
    movers = close.movers.set_index("claim_id")
    assert movers["actual_paid"][paid.idxmax()] == approx(paid.max())
    ultimates = (each.claims.set_index("claim_id")["ultimate"] for each in (close, earlier))
    change = next(ultimates).sub(next(ultimates), fill_value=0)
    np.testing.assert_allclose(movers["change"], change[movers.index], atol=1e-6)


def test_at_one_date_only_what_was_changed_moves(run, quick):
    judgement = {"tail": {"factor": 1.2, "reason": "Latent claims"}}
    close = run(previous=quick, inflation=0.15, config={"judgement": judgement})
    table = steps(close, quick)
    moved = table[table["booked"].abs() > 1e-3]
    assert list(moved.index[1:-1]) == ["changed_assumptions", "changed_judgement"]
    assert moved["amount"]["changed_judgement"] == 0
    assert "inflation" in moved["description"]["changed_assumptions"]


def test_judgement_that_is_kept_is_not_a_change(run):
    config = {"judgement": {"book": {"method": "chain_ladder", "reason": "As ever"}}}
    previous = run(as_of="2023-12-31", config=config)
    booked = steps(run(previous=previous, config=config), previous)["booked"]
    assert booked["changed_judgement"] == 0
    assert booked["carried_judgement"] != 0


def test_restated_history_has_its_own_line(run, book, earlier):
    largest = earlier.claims.nlargest(2, "unpaid")
    removed, changed = largest["claim_id"]
    ledger = book.ledger[book.ledger["claim_id"] != removed].copy()
    ledger.loc[(ledger["claim_id"] == changed).idxmax(), "paid"] += 100
    close = run(ledger, previous=earlier)
    restated = steps(close, earlier)["amount"]["restated_history"]
    assert restated == approx(-largest["unpaid"].iloc[0], rel=0.25)
    finding = next(each for each in close.findings if each.check == "restated_history")
    assert "1 claim changed, 1 claim removed" in finding.message
    assert finding.amount == approx(100 - largest["paid_to_date"].iloc[0])
    movers = close.movers.set_index("claim_id")
    assert movers["status"][removed] == "removed"
    assert movers["restated_paid"][changed] == approx(100)


def test_attributes_that_screening_converts_are_not_a_restatement(run, book):
    hired = book.ledger["accident_date"] - pd.to_timedelta(book.ledger["severity_grade"], "W")
    ledger = book.ledger.assign(hired=hired.dt.strftime("%Y-%m-%d"))
    given = {"by": "severity_grade", "exposure": None}
    previous = run(ledger, as_of="2023-12-31", **given)
    assert "hired" in previous.estimate.ledger.attributes
    close = run(ledger, previous=previous, **given)
    assert steps(close, previous)["amount"]["restated_history"] == 0
    assert "restated_history" not in {each.check for each in close.findings}


def test_part_of_a_period_then_a_new_grain_and_segments(run):
    june = run(as_of="2024-06-30")
    september = run(as_of="2024-09-30", previous=june)
    amount = steps(september, june)["amount"]
    assert 0.25 < -amount["expected_payments"] / june.diagonals["paid"][0] < 0.5
    closures = september.actual_vs_expected.query("measure == 'closures'")
    assert closures["expected"].sum() == approx(closures["actual"].sum(), rel=0.3)
    known = september.claims.merge(june.claims, "left", "claim_id", indicator=True)
    assert amount["new_accident_periods"] > 0 < (known["_merge"] == "left_only").sum()
    assert abs(amount["late_reports"]) < amount["new_accident_periods"]
    december = run(grain="half", by="line", previous=september)
    assert "grain, by" in steps(december, september)["description"]["changed_assumptions"]


def test_segments_and_judgement_reconcile(full):
    assert steps(full)["booked"]["changed_judgement"] == approx(full.overrides["effect"].sum())


def test_a_learner_that_cannot_be_stored_is_refitted(run, tmp_path):
    previous = run(as_of="2023-12-31", learner=Ridge(), quick=False)
    loaded = reserving.load(reserving.save(previous, tmp_path / "2023"))
    amount = steps(run(learner=Ridge(), previous=loaded), previous)["amount"]
    assert "not_reproduced" not in amount
    assert amount["changed_assumptions"] == 0
    assert steps(run(previous=loaded), previous)["amount"]["not_reproduced"] != 0
    with pytest.raises(InputError, match="learner came as Python objects"):
        loaded.reproduce()


def test_a_previous_close_that_does_not_fit_is_refused(run, book, quick, full):
    with pytest.raises(InputError, match="after the valuation date 2023-12-31"):
        run(as_of="2023-12-31", previous=quick)
    with pytest.raises(InputError, match='segmented by "line"'):
        run(book.ledger.drop(columns="line"), exposure=None, previous=full)
    with pytest.raises(InputError, match=r"reserving\.load"):
        run(previous="out")


def test_restated_premium_is_no_experience(run, book, quick):
    is_last = book.exposure["origin"] == book.exposure["origin"].max()
    exposure = book.exposure.assign(premium=book.exposure["premium"] * (1 + is_last))
    close = run(exposure=exposure, previous=quick)
    amount = steps(close, quick)["amount"]
    assert amount["restated_history"] > 0
    assert amount[["known_claims", "late_reports"]].tolist() == approx([0, 0], abs=1e-6)
    assert "restated_exposure" in [each.check for each in close.findings]


def test_case_reserves_may_come_but_not_go(run, book, quick):
    bare = book.ledger.drop(columns="case_reserve")
    without = run(bare)
    amount = steps(run(previous=without), without)["amount"]
    assert amount["refitting"] == approx(quick.unpaid - without.unpaid)
    with pytest.raises(InputError, match="The previous close has case reserves"):
        run(bare, previous=quick)
