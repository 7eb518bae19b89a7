"""The whole cascade, against books whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

from reserving import Cascade, InputError, read_claims, simulate
from reserving.estimate import Settings, estimate


def reserve(ledger, as_of, **settings):
    return estimate(read_claims(ledger), as_of, None, Settings(**settings), diagnostics=False)


def clockwork():
    """Each quarter 40 claims: 30 reported at once, 10 a quarter late. Each pays 100 a quarter on,
    then 300 and closes. One in five then pays 50 more.
    """
    ends, rows = pd.date_range("2015-03-31", periods=40, freq="QE"), []
    for quarter in range(24):
        for number in range(40):
            start = quarter + (number >= 30)
            steps = [(0, "open"), (100, "open"), (300, "closed"), (50, "closed")]
            for lag, (paid, status) in enumerate(steps[: 3 + (number % 5 == 0)]):
                dates = ends[quarter], ends[start], ends[start + lag]
                rows.append((f"{quarter}-{number}", *dates, paid, status))
    names = ["claim_id", "accident_date", "report_date", "transaction_date", "paid", "status"]
    return pd.DataFrame(rows, columns=names)


def test_a_book_with_no_chance_in_it_is_reserved_to_its_arithmetic():
    flows = reserve(clockwork(), "2020-12-31").flows
    expected = {"open": 40 * 410 + 40 * 310, "reopened": 40 * 10, "unreported": 10 * 410}
    assert flows.groupby("component")["amount"].sum().to_dict() == pytest.approx(expected, rel=0.02)
    by_period = flows.groupby("period")["amount"].sum()
    assert by_period[:2].tolist() == pytest.approx([16_400, 13_400], rel=0.03)
    assert flows["closures"].sum() == pytest.approx(90)


@pytest.mark.parametrize("scenario", ["stable", "stronger_reserving"])
def test_a_large_book_lands_near_its_truth(scenario):
    book = simulate(claims=60_000, scenario=scenario, seed=7)
    unpaid = reserve(book.ledger, book.as_of).flows["amount"].sum()
    assert unpaid == pytest.approx(book.truth()["amount"].sum(), rel=0.06)


def test_exact_case_reserves_are_found_out():
    book = simulate(claims=4000, case_reserves="exact", seed=4)
    best = reserve(book.ledger, book.as_of)
    is_open = best.panel.is_open[best.panel.last_row]
    held = best.panel.case_reserve[best.panel.last_row][is_open]
    assert best.unpaid[is_open].sum() == pytest.approx(held.sum(), rel=0.025)
    assert np.corrcoef(best.unpaid[is_open], held)[0, 1] > 0.99


def test_useless_case_reserves_count_for_little():
    books = [simulate(claims=8000, case_reserves=kind, seed=4) for kind in ("useless", "none")]
    useless, none = (reserve(book.ledger, book.as_of).unpaid for book in books)
    assert useless.sum() == pytest.approx(none.sum(), rel=0.06)
    assert np.corrcoef(useless, none)[0, 1] > 0.95


def test_a_change_in_reserve_strength_is_reported():
    book = simulate(scenario="stronger_reserving", seed=3)
    (finding,) = (f for f in reserve(book.ledger, book.as_of).findings if f.check == "adequacy")
    assert "stronger" in finding.message


def test_a_book_with_reserves_and_no_payments_falls_back_on_incurred():
    book = simulate(claims=700, years=5, seed=2)
    best = reserve(book.ledger.assign(paid=0.0), book.as_of)
    assert best.segments[0].basis == "chain_ladder_incurred"
    assert any("nothing has been paid" in finding.message for finding in best.findings)


def test_a_fitted_model_survives_its_files_and_a_level_it_never_saw():
    book = simulate(claims=1500, years=6, seed=5)
    best = reserve(book.ledger, book.as_of, grain="year")
    model = best.segments[0].model
    np.testing.assert_array_equal(
        Cascade.load(model.files()).predict(best.panel).unpaid, best.unpaid
    )
    assert clone(model).get_params() == model.get_params()
    renamed = reserve(book.ledger.assign(region="offshore"), book.as_of, grain="year")
    assert model.predict(renamed.panel).unpaid.sum() == pytest.approx(best.unpaid.sum(), rel=0.1)


def test_a_transformer_adds_an_attribute():
    book = simulate(claims=1500, years=6, seed=5)
    south = FunctionTransformer(
        lambda rows: pd.DataFrame({"zone": np.where(rows["region"] == "south", "hot", "cold")})
    )
    best = reserve(book.ledger, book.as_of, grain="year", transformers=(south,))
    assert "zone" in best.segments[0].model.attribute_gains_
    assert list(best.panel.attributes["zone"].cat.categories) == ["cold", "hot"]
    with pytest.raises(InputError, match="must return a DataFrame"):
        reserve(book.ledger, book.as_of, transformers=(FunctionTransformer(np.asarray),))


def checks(best):
    return {finding.check for finding in best.findings}


def test_a_reserve_without_precedent_is_carried_and_named():
    book = simulate(claims=2000, years=6, seed=6)
    known = book.ledger[book.ledger["transaction_date"] <= book.as_of]
    giant = known.tail(1).assign(claim_id="giant", case_reserve=5e7, paid=0.0, status="open")
    best = reserve(pd.concat([known, giant]), book.as_of, grain="year")
    assert best.unpaid[best.panel.claim_id.get_loc("giant")] == pytest.approx(5e7, rel=0.15)
    assert next(f for f in best.findings if f.check == "unprecedented").sample[0] == "giant"


def test_a_borrowing_segment_that_has_stopped_gets_no_late_claims():
    book = simulate(claims=3000, seed=6)
    rows = book.ledger
    is_old = (rows["accident_date"] < "2018") & (rows["region"] == "north")
    rows = rows.assign(part=np.where(is_old, "stopped", "live"))
    flows = reserve(rows, book.as_of, grain="year", by="PART").flows
    recent = flows[(flows["component"] == "unreported") & (flows["origin"] >= (2022 - 1970) * 12)]
    amounts = recent.groupby("segment")["amount"].sum()
    assert amounts.get("stopped", 0) < 1e-3 * amounts["live"]


def test_a_year_of_history_after_opening_balances_gives_a_sane_trend_and_late_count():
    book, start = simulate(claims=5000, seed=1), pd.Timestamp("2023-12-31")
    ledger = read_claims(book.ledger)
    rows = ledger.transactions
    earlier = rows[rows["transaction_date"] <= start]
    paid = earlier.groupby("claim_id", observed=True)["paid"].transform("sum")
    opening = earlier.assign(paid=paid, transaction_date=start).drop_duplicates(
        "claim_id", keep="last"
    )
    rows = pd.concat([opening.query("status == 'open'"), rows[rows["transaction_date"] > start]])
    best = estimate(replace(read_claims(rows), history_start=start), book.as_of, diagnostics=False)
    assert 0 < best.segments[0].model.open_claims_.features.trend.rate < 0.06
    truth = book.truth().query("component == 'unreported'")["amount"].sum()
    late = best.flows.query("component == 'unreported'")["amount"].sum()
    assert late == pytest.approx(truth, rel=0.4)


def test_young_books_and_extracts_of_survivors_are_warned_of():
    book = simulate(claims=4000, seed=6)
    rows = book.ledger.assign(reference=1e300 * (book.ledger["noise"] > 0))
    assert "young_book" in checks(reserve(rows, "2016-12-31"))
    closed = rows[rows["status"] == "closed"].groupby("claim_id", observed=True)["transaction_date"]
    is_kept = rows["claim_id"].map(closed.min()).astype("datetime64[s]") >= "2021"
    found = checks(reserve(rows[is_kept], book.as_of, grain="year"))
    assert "survivors_only" in found and "young_book" not in found
