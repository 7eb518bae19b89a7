"""The reserve follows the claims, whatever the claims department does to their files."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from benchmarks import changes, practice
from reserving import Cascade, read_claims
from reserving.cascade.reporting import fill_empty_periods
from reserving.cascade.trend import estimate_trend
from reserving.data.grain import choose_grain
from tests.cascade.books import AS_OF, FAST, accidents, after, paid_once, panel_of, reserve, total

pytestmark = pytest.mark.filterwarnings("ignore::reserving.ReservingWarning")


@cache
def book(case_reserves, seed=7):
    options = {"claims": 6000, "years": 8, "start_year": 2017, "case_reserves": case_reserves}
    return changes.as_ledger(reserving.simulate(**options, seed=seed).ledger)


def changed(change, case_reserves="none"):
    return change(book(case_reserves), AS_OF, np.random.default_rng(0))


@cache
def valued(case_reserves):
    return practice.value(book(case_reserves), AS_OF, options=FAST)


@pytest.mark.parametrize("change", changes.CHANGES, ids=lambda each: each.__name__)
def test_a_change_adds_little_error_and_is_named(change):
    needs_reserves = change in (*changes.NEED_CASE_RESERVES, changes.three_cheques)
    case_reserves = "biased" if needs_reserves else "none"
    before, usual = valued(case_reserves)
    after, checks = practice.value(changed(change, case_reserves), AS_OF, options=FAST)
    assert abs(practice.added_error(before, after)["cascade"]) < 0.15
    assert changes.CHANGES[change] in checks | {None}
    assert not usual & practice.ALARMS


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (changes.purge, r"Bulk closure: [\d,]+ stale files .* in November 2024"),
        (changes.incidents, r"Surge of nil claims: .* since July 2023, .* [23]\d points higher"),
        (changes.strike, r"Backlog: since October 2024 there were \d+ payments, against a usual"),
        (changes.three_cheques, r"since January 2023 a typical payment is 6\d% smaller"),
    ],
)
def test_a_warning_gives_the_date_and_the_size(change, words):
    close = reserving.close(changed(change), as_of=AS_OF, quick=True, options={"trees": 2})
    assert any(re.search(words, f.message) for f in close.findings if f.level == "warning")


@pytest.mark.parametrize("change", [changes.three_cheques, changes.purge, changes.incidents])
def test_bookkeeping_does_not_move_the_price_index(change):
    usual = estimate_trend(panel_of(book("none"))).rate
    assert estimate_trend(panel_of(changed(change))).rate == approx(usual, abs=0.002)


@pytest.mark.parametrize("seed", range(6))
def test_a_book_whose_incurred_has_never_moved_gets_no_ibner(seed):
    rng = np.random.default_rng(seed)
    scenario = rng.choice(["stable", "inflation_shock", "faster_settlement"])
    claims = (60, 400, 1500)[seed % 3]
    ledger = reserving.simulate(claims=claims, line="mixed", scenario=scenario, seed=seed).ledger
    rows = changes.three_cheques(changes.as_ledger(ledger), AS_OF, rng)
    paid = rows.groupby("claim_id")["paid"]
    rows["case_reserve"] = (paid.transform("sum") - paid.cumsum()).round(2)
    settings = {"grain": rng.choice(["quarter", "year"]), "options": FAST}
    if seed % 2:
        settings["inflation_index"] = {"2015": 100.0, "2022": 110.0, "2023": 125.0, "2024": 150.0}
    close = reserving.close(rows, as_of=AS_OF, quick=True, **settings)
    assert close.totals["ibner"] == approx(0, abs=1e-9 * close.unpaid)
    assert close.claims["unpaid"].to_numpy() == approx(close.claims["case_reserve"], abs=1e-6)


def test_changes_may_come_together():
    rows = book("biased")
    for change in (changes.gales, changes.new_system, changes.window_dressing):
        rows = change(rows, AS_OF, np.random.default_rng(0))
    after, checks = practice.value(rows, AS_OF, options=FAST)
    assert abs(practice.added_error(valued("biased")[0], after)["cascade"]) < 0.15
    assert {"event", "renumbering", "bulk_closure"} <= checks


def test_live_files_closed_in_bulk_are_valued_as_before_and_keep_their_status():
    usual = reserve(book("biased"))
    rows = changed(changes.window_dressing, "biased")
    dressed = reserve(rows)
    assert total(dressed) == approx(total(usual), rel=0.02)
    assert total(dressed, "reopened") > 0.3 * total(usual, "open")
    assert dressed.unpaid.sum() == approx(total(dressed) - total(dressed, "unreported"))
    ibnr = total(dressed) - dressed.panel.latest_reserve().sum()
    assert dressed.flows["incurred"].sum() == approx(ibnr)


def test_files_reopened_with_a_token_reserve_cost_no_more_than_that():
    rows = changed(changes.audit, "biased")
    is_audited = (rows["status"] == "open") & (rows["transaction_date"] == "2024-11-16")
    rows.loc[is_audited & (rows["case_reserve"] == 0), "case_reserve"] = 1.0
    assert total(reserve(rows)) == approx(total(reserve(book("biased"))), rel=0.02)


@pytest.mark.parametrize("months", [12, 30])
@pytest.mark.parametrize("is_later", [True, False])
def test_a_new_habit_of_closing_is_allowed_for(months, is_later):
    rows = book("none")
    is_since = rows["transaction_date"] > AS_OF - pd.DateOffset(months=months)
    lingers = changes.is_last(rows) & (is_since == is_later)
    closing = changes.entry(rows[lingers], after(rows["transaction_date"], 270), "closed")
    rows = changes.as_ledger(rows.assign(status=rows["status"].mask(lingers, "open")), closing)
    error = practice.added_error(valued("none")[0], practice.value(rows, AS_OF, options=FAST)[0])
    assert abs(error["cascade"]) < 0.15


@pytest.mark.parametrize("months", [6, 18])
def test_notices_with_a_fixed_reserve_are_no_standard_reserves(months):
    rows = book("biased")
    first = rows.drop_duplicates("claim_id")
    notices = changes.renamed(
        first[first["report_date"] > AS_OF - pd.DateOffset(months=months)], "I"
    )
    opened = notices.assign(paid=0.0, case_reserve=250.0, status="open")
    closed = changes.entry(notices, after(notices["transaction_date"], 120), "closed")
    figures, checks = practice.value(changes.as_ledger(rows, opened, closed), AS_OF, options=FAST)
    assert "standard_reserves" not in checks
    assert abs(practice.added_error(valued("biased")[0], figures)["cascade"]) < 0.15


def test_a_quarter_with_few_new_claims_is_warned_of():
    rows = book("none")
    waiting = rows["report_date"].between("2024-10-01", AS_OF) & (rows["claim_id"].str[-1] < "7")
    assert "few_new_claims" in practice.value(rows[~waiting], AS_OF, options={"trees": 2})[1]


def test_closed_claims_pay_only_at_the_ages_at_which_such_claims_have():
    """With no status, a quiet year closes a claim. It pays at two years old, and never later."""
    accident = accidents(np.random.default_rng(0), 1600)
    claims = {"claim_id": np.arange(1600), "accident_date": accident, "report_date": accident}
    first = pd.DataFrame(claims).assign(transaction_date=accident, paid=100.0)
    rows = pd.concat([first, first.assign(transaction_date=after(accident, 730), paid=900.0)])
    result = reserve(rows, grain="quarter", inflation=0.0)
    is_old = result.panel.paid_to_date[result.panel.last_row] == 1000
    assert result.unpaid[is_old].sum() < 0.005 * total(result)
    assert total(result) == approx(900 * (~is_old).sum(), rel=0.03)


def test_files_that_lie_open_for_ever_are_not_paid_in_the_tail():
    rng = np.random.default_rng(0)
    accident = accidents(rng, 3000)
    rows = paid_once(accident, accident, 1000.0, rng.integers(30, 700, 3000))
    rows = rows[(rows["status"] == "open") | (rows["claim_id"] % 3 > 0)]
    result = reserve(rows, grain="quarter", inflation=0.0, options={})
    truth = rows["paid"][rows["transaction_date"] > AS_OF].sum()
    assert total(result) == approx(truth, rel=0.2)
    model = result.segments[0].model
    paying = replace(model.open_claims_.tail, pays_forced_closures=True)
    model.open_claims_ = replace(model.open_claims_, tail=paying)
    assert model.predict(result.panel).flows["amount"].sum() > 2 * truth


def written_up(months, day, spread=0, stragglers=0.0):
    rng, rows = np.random.default_rng(0), book("none")
    ends = pd.date_range("2016-12-01", "2070-01-01", freq=f"{months}MS") + pd.Timedelta(
        days=day - 1
    )
    ends += pd.to_timedelta(rng.integers(0, spread + 1, len(ends)), "D")
    date = ends[ends.searchsorted(rows["transaction_date"])]
    is_late = rng.random(len(rows)) < stragglers
    return rows.assign(transaction_date=after(date, is_late * rng.integers(0, 300, len(rows))))


@pytest.mark.parametrize(
    ("rhythm", "grain"),
    [
        ((1, 15), "quarter"),
        ((3, 10), "quarter"),
        ((3, 28, 8), "half"),  # on either side of the quarter's end
        ((4, 20), "year"),
        ((6, 5, 10), "half"),
        ((12, 16), "year"),
        ((12, 16, 5, 0.04), "year"),
    ],
)
def test_the_rhythm_is_found_whatever_its_day(rhythm, grain):
    assert choose_grain(read_claims(written_up(*rhythm)), AS_OF)[0] == grain


def test_a_grain_with_empty_periods_is_safe_too():
    rows = written_up(12, 15)
    unreported = []
    for grain in ("year", "quarter"):
        panel = panel_of(rows, grain=grain)
        flows = Cascade(options=FAST).fit(panel).predict(panel).flows
        unreported.append(flows["amount"][flows["component"] == "unreported"].sum())
    assert unreported[1] == approx(unreported[0], rel=0.25)


def test_claims_entered_after_an_empty_period_are_shared_by_the_pattern():
    true = np.tile([60.0, 30, 10, 0, 0, 0], (6, 1)) * (np.add.outer(range(6), range(6)) < 6)
    entered = true.copy()
    for row in range(4):
        entered[row, 4 - row] += entered[row, 3 - row]
        entered[row, 3 - row] = 0
    assert fill_empty_periods(entered, np.arange(6) == 3) == approx(true, abs=0.1)
