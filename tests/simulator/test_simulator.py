import numpy as np
import pandas as pd
import pytest

from reserving.cli.main import main
from reserving.cli.simulate import CHOICES
from reserving.data.simulator import CASE_RESERVES, LINES, SCENARIOS, simulate
from reserving.errors import InputError


@pytest.fixture(scope="module")
def book():
    return simulate(claims=20_000, seed=1)


def by_claim(book):
    claims = book.ledger.groupby("claim_id")
    return claims.first().assign(cost=claims.paid.sum())


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_ledger_keeps_the_contract(line, scenario):
    book = simulate(claims=400, line=line, scenario=scenario)
    ledger, claims = book.ledger, book.ledger.groupby("claim_id")
    assert claims.ngroups == 400
    assert ledger.notna().all().all()
    assert (ledger.accident_date <= ledger.report_date).all()
    assert (ledger.accident_date <= book.as_of).all()
    assert (claims.transaction_date.first() == claims.report_date.first()).all()
    assert (claims.transaction_date.diff().dropna() >= pd.Timedelta(0)).all()
    assert (claims.status.last() == "closed").all()
    assert ((ledger.case_reserve > 0) == (ledger.status == "open")).all()
    assert ("line" in ledger) == ("line" in book.exposure) == (line == "mixed")


def test_seed_fixes_the_book_whatever_the_case_reserves():
    bare = simulate(claims=300, case_reserves="none").ledger
    for kind in CASE_RESERVES[:3]:
        ledger = simulate(claims=300, case_reserves=kind).ledger
        pd.testing.assert_frame_equal(ledger.drop(columns="case_reserve"), bare)
    assert simulate(claims=300, seed=1).ledger.paid.sum() != bare.paid.sum()


def test_truth_is_the_ledgers_future_by_component(book):
    ledger, as_of = book.ledger, "2021-05-31"
    status = ledger[ledger.transaction_date <= as_of].groupby("claim_id").status.last()
    future = ledger[(ledger.transaction_date > as_of) & (ledger.accident_date <= as_of)]
    component = future.claim_id.map(status.astype(str)).fillna("unreported")
    expected = future.paid.groupby(component.replace("closed", "reopened")).sum()
    truth = book.truth(as_of)
    assert truth.groupby("component").amount.sum().to_dict() == pytest.approx(expected.to_dict())
    assert truth.payment_date.min() == pd.Timestamp("2021-08-31")
    assert truth.origin.max() == pd.Timestamp("2021-04-01")


def test_exact_reserves_are_the_future_and_useless_ones_tell_nothing():
    exact, useless = (simulate(claims=5000, case_reserves=k).ledger for k in ("exact", "useless"))
    paid = exact.groupby("claim_id").paid
    future, is_open = paid.transform("sum") - paid.cumsum(), exact.status == "open"
    np.testing.assert_allclose(exact.case_reserve[is_open], future[is_open], atol=0.005)
    assert abs(useless.case_reserve[is_open].corr(future[is_open], method="spearman")) < 0.05


def test_book_has_what_real_ones_have(book):
    ledger, claims = book.ledger, by_claim(book)
    before = ledger.groupby("claim_id")[["status", "litigation"]].shift()
    assert 0.1 < (claims.cost == 0).mean() < 0.25
    assert (ledger.paid < 0).sum() > 100
    assert ((before.status == "closed") & (ledger.status == "open")).sum() > 100
    assert ((before.litigation == "no") & (ledger.litigation == "yes")).sum() > 100
    assert claims.groupby("severity_grade").cost.mean().is_monotonic_increasing
    assert abs(claims.noise.corr(claims.cost, method="spearman")) < 0.03
    lag = ledger.transaction_date.dt.year - ledger.accident_date.dt.year
    assert 0.002 < ledger.paid[lag >= 10].sum() / ledger.paid.sum() < 0.04


def test_policies_reconcile_with_claims_and_premium(book):
    claims, policies = by_claim(book), book.policies
    expected = claims.groupby([claims.accident_date.dt.year, "sector"], observed=True)
    found = policies.groupby(["year", "sector"], observed=True)
    np.testing.assert_allclose(found.claim_cost.sum(), expected.cost.sum())
    np.testing.assert_array_equal(found.claim_count.sum(), expected.size())
    np.testing.assert_allclose(policies.groupby("year").premium.sum(), book.exposure.premium)
    assert policies.reported_count.sum() == (claims.report_date <= book.as_of).sum()
    half, whole = policies.groupby("exposure").claim_count.mean()
    assert half / whole == pytest.approx(0.5, abs=0.04)


def test_each_scenario_changes_what_it_says(book):
    def changed(scenario):
        return simulate(claims=20_000, seed=1, scenario=scenario)

    def ratio(scenario, column, year):
        ledgers = (changed(scenario).ledger, book.ledger)
        new, old = (each[column][each.transaction_date.dt.year == year].sum() for each in ledgers)
        return new / old

    assert ratio("inflation_shock", "paid", 2021) == pytest.approx(1)
    assert ratio("inflation_shock", "paid", 2024) == pytest.approx((1.1 / 1.03) ** 2.5, abs=0.01)
    assert ratio("stronger_reserving", "case_reserve", 2024) == pytest.approx(1.35, abs=0.01)
    assert changed("faster_settlement").truth().amount.sum() < 0.85 * book.truth().amount.sum()
    assert changed("growing").exposure.premium.pct_change().iloc[-1] > 0.1
    policies = changed("shifting_mix").policies
    share = (policies.sector == "construction").groupby(policies.year).mean()
    assert share[2024] > 3 * share[2020]


def test_bad_settings_are_named():
    with pytest.raises(InputError, match=r'no scenario "stabel"\. Nearest: stable'):
        simulate(scenario="stabel")
    with pytest.raises(InputError, match=r"claims is 0\. Give a whole number"):
        simulate(claims=0)


def test_command_writes_the_book_and_keeps_an_earlier_one(tmp_path, capsys):
    assert list(CHOICES.values()) == [LINES, SCENARIOS, CASE_RESERVES]
    call = ["simulate", "--claims", "200", "--out", str(tmp_path / "book")]
    assert main(call) == 0
    ledger, truth = (pd.read_csv(tmp_path / f"book/{name}.csv") for name in ("ledger", "truth"))
    future = ledger.paid[ledger.transaction_date > "2024-12-31"].sum()
    assert truth.amount.sum() == pytest.approx(future)
    assert main(call) == 2
    assert "--overwrite" in capsys.readouterr().err
