"""Whatever a book holds, no component may go beyond the evidence."""

import numpy as np
import pandas as pd
import pytest

from reserving import read_exposure, simulate
from tests.cascade.books import AS_OF, reserve, total


def known_rows(seed, **options):
    rows = simulate(**{"claims": 700, "years": 6, "start_year": 2019} | options, seed=seed).ledger
    return rows[rows["transaction_date"] <= AS_OF].astype({"claim_id": str, "status": str})


def last_rows(rows, status, count):
    last = rows.drop_duplicates("claim_id", keep="last")
    return last.index[last["status"] == status][-count:]


def reserves_left_on_closed_claims(rows, rng):
    rows.loc[last_rows(rows, "closed", 3), "case_reserve"] = 200_000.0
    rows.loc[rows.index[rows["status"] == "closed"][0], "case_reserve"] = 1.0


def one_huge_payment(rows, rng):
    rows.loc[last_rows(rows, "open", 1), ["paid", "case_reserve"]] = 5e6, 5_000.0


def one_huge_closed_claim(rows, rng):
    rows.loc[last_rows(rows, "closed", 1), "paid"] = 2e7


def reserves_on_almost_no_claim(rows, rng):
    rows["case_reserve"] = 0.0
    rows.loc[rows.index[rows["status"] == "open"][0], "case_reserve"] = 10.0
    rows.loc[last_rows(rows, "open", 2), "case_reserve"] = 300_000.0


def a_mis_keyed_reserve_in_the_past(rows, rng):
    is_followed = rows["claim_id"].duplicated(keep="last") & (rows["status"] == "open")
    rows.loc[rng.choice(rows.index[is_followed]), "case_reserve"] = 1e8


def mostly_nil_claims(rows, rng):
    ids = rows["claim_id"].unique()
    rows.loc[rows["claim_id"].isin(rng.choice(ids, int(0.8 * len(ids)), replace=False)), "paid"] = (
        0.0
    )


ODDITIES = [
    reserves_left_on_closed_claims,
    one_huge_payment,
    one_huge_closed_claim,
    reserves_on_almost_no_claim,
    a_mis_keyed_reserve_in_the_past,
    mostly_nil_claims,
]


@pytest.fixture(scope="module", params=[0, 1])
def plain(request):
    rows = known_rows(request.param)
    return request.param, rows, reserve(rows)


@pytest.mark.parametrize("oddity", ODDITIES)
def test_no_component_goes_beyond_the_evidence(plain, oddity):
    seed, rows, usual = plain
    odd = rows.copy()
    oddity(odd, np.random.default_rng(seed))
    result = reserve(odd)
    panel, is_open = result.panel, result.panel.is_open[result.panel.last_row]
    added = (panel.latest_reserve() - usual.panel.latest_reserve()).clip(0)
    # A huge payment is evidence too: it may raise a component, though by less than its own size.
    room = 0.5 * total(usual) + 0.5 * (odd["paid"] - rows["paid"]).clip(lower=0).sum()
    assert np.isfinite(result.flows["amount"]).all()
    assert 0 < total(result, "open") < total(usual, "open") + 2 * added[is_open].sum() + room
    assert abs(total(result, "reopened")) < 0.1 * room + added[~is_open].sum()
    assert 0 <= total(result, "unreported") < total(usual, "unreported") + room
    assert result.unpaid.sum() == pytest.approx(total(result) - total(result, "unreported"))


def test_a_claim_that_has_all_but_settled_keeps_near_its_case_reserve(plain):
    rows = plain[1].copy()
    one_huge_payment(rows, None)
    result = reserve(rows)
    claim = result.panel.paid_to_date[result.panel.last_row].argmax()
    assert abs(result.unpaid[claim]) < 0.02 * 5e6


def test_reserves_left_on_closed_claims_count_until_they_are_seen_to_go_unpaid(plain):
    _, rows, usual = plain
    fresh = rows.copy()
    fresh.loc[last_rows(rows, "closed", 3), "case_reserve"] = 200_000.0
    assert total(reserve(fresh), "reopened") == pytest.approx(600_000, rel=0.3)
    stale = reserve(
        rows.assign(case_reserve=rows["case_reserve"].mask(rows["status"] == "closed", 5e3))
    )
    left = 5e3 * (~stale.panel.is_open[stale.panel.last_row]).sum()
    assert total(stale, "reopened") - total(usual, "reopened") < 0.05 * left


def test_one_very_old_accident_date_moves_neither_the_count_nor_the_tail(plain):
    seed, rows, _ = plain
    exposure = read_exposure(simulate(claims=700, years=6, start_year=2019, seed=seed).exposure)
    is_misdated = rows["claim_id"] == rows["claim_id"].iloc[len(rows) // 2]
    odd = rows.assign(
        accident_date=rows["accident_date"].mask(is_misdated, pd.Timestamp("1999-05-05"))
    )
    usual, result = (reserve(each, exposure=exposure) for each in (rows, odd))
    assert result.flows["reports"].sum() == pytest.approx(usual.flows["reports"].sum(), rel=0.02)
    assert result.segments[0].model.open_claims_.tail.oldest_age == 71
