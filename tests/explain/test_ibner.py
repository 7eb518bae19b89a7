"""IBNER by group and like claims, against the ledger's own rows."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserving.explain import explain
from reserving.explain.driver_groups import anchored, typical_claim


@pytest.fixture(scope="module")
def rows(book):
    known = book.ledger[book.ledger["transaction_date"] <= "2024-12-31"].astype({"claim_id": str})
    return known.assign(paid_to_date=known.groupby("claim_id")["paid"].cumsum())


def state(rows, date):
    last = rows[rows["transaction_date"] <= date].groupby("claim_id").last()
    return last.assign(incurred=last["paid_to_date"] + last["case_reserve"])


def test_each_grouping_sums_to_the_ibner_on_open_claims(explained, rows):
    still_open = state(rows, "2024-12-31").query("status == 'open'")
    unpaid = pd.Series(explained.estimate.unpaid, explained.estimate.panel.claim_id)
    ibner = (unpaid[still_open.index] - still_open["case_reserve"]).sum()
    sums = explained.ibner.groupby("grouping")[["claims", "ibner"]].sum()
    assert sums.to_numpy() == approx(np.tile([len(still_open), ibner], (3, 1)))
    first, second, third = explained.summary
    assert f"{abs(ibner):,.0f}" in first
    assert any(
        f"{row.ibner:,.0f}" in second and row.group in second
        for row in explained.ibner.itertuples()
    )
    assert "history points the same way" in third


def test_the_evidence_is_how_such_reserves_have_since_developed(explained, rows):
    now, moved, held = state(rows, "2024-12-31"), 0.0, 0.0
    for year in range(2014, 2024):
        then = state(rows, f"{year}-12-31").query("status == 'open'")
        then = then[then["accident_date"] >= f"{year - 1}-12-01"]  # up to 12 months before December
        moved += (now["incurred"][then.index] - then["incurred"]).sum()
        held += then["case_reserve"].sum()
    assert explained.ibner["past_share"].iloc[0] == approx(moved / held)


def test_like_claims_are_closed_and_stood_as_shown(explained, rows):
    now = state(rows, "2024-12-31")
    held = now.query("status == 'open'")["case_reserve"].sort_values()
    name = held.index[int(0.9 * len(held))]
    like = explained.like_claims(name, most=6)
    assert like["like_claim_id"].nunique() == 6
    assert like["is_near"].all()
    assert like["case_reserve"].between(held[name] / 3, 2 * held[name]).all()
    for row in like.itertuples():
        then = state(rows[rows["claim_id"] == row.like_claim_id], row.date).iloc[0]
        last = now.loc[row.like_claim_id]
        assert (then["status"], last["status"]) == ("open", "closed")
        assert row.case_reserve == approx(then["case_reserve"])
        assert row.paid_since == approx(last["paid_to_date"] - then["paid_to_date"])
        assert row.months_to_close > 0
    assert explained.like_claims(like["like_claim_id"][0]).empty


def test_without_case_reserves_ibner_is_unknown_but_claims_can_be_compared(small_ledger, reserve):
    why = explain(reserve(small_ledger.drop(columns="case_reserve"), options={"trees": 5}))
    assert why.ibner.empty
    assert why.summary == ["There are no case reserves, so IBNER is unknown."]
    assert len(why.like_claims(why._claims["claim_id"].iloc[0])) == 10


def test_a_zero_that_stands_for_unknown_is_not_the_typical_value(explained):
    states = explained._models[0].states.iloc[:100]
    added = {
        "attribute:years": [0] * 60 + list(range(20, 60)),
        "attribute:prior": [0] * 60 + list(range(1, 41)),
    }
    typical = typical_claim(anchored(states.assign(**added))).iloc[0]
    assert typical[list(added)].tolist() == [39, 0]
