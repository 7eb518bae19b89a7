from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving.closing.judgement.methods import pro_rata
from reserving.closing.treaties.cash import ceded_cash
from reserving.closing.treaties.judgement import as_booked
from reserving.closing.watch_list import _next_retention
from reserving.reinsurance.cession import compute_cession
from reserving.reinsurance.losses import Gross
from reserving.reinsurance.treaties import read_treaties
from reserving.report import write_report
from reserving.uncertainty.claims import learn_outcomes
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.shapes import gamma

LAYER = {"name": "XoL", "kind": "excess", "retention": 1e5, "limit": 2e5}
QUOTA = {"name": "QS", "kind": "quota_share", "share": 0.3}


@pytest.fixture(scope="module")
def ceded(full):
    return full.rebook(full.config | {"reinsurance": [LAYER | {"aggregate_limit": 4e5}, QUOTA]})


def test_gross_is_ceded_plus_net_in_every_table(ceded):
    totals = ceded.totals["reinsurance"]
    assert totals["gross"] == approx(ceded.unpaid)
    assert totals["booked_gross"] == approx(ceded.totals["booked"]["unpaid"])
    assert totals["gross_discounted"] == approx(ceded.totals["finance"]["cascade"]["present_value"])
    for name in ("reinsurance", "treaties", "cessions", "reinsurance_cashflows"):
        table = ceded.tables[name]
        for gross in table.filter(like="gross"):
            away, net = (gross.replace("gross", basis) for basis in ("ceded", "net"))
            np.testing.assert_allclose(table[gross], table[away] + table[net], atol=1e-6)
            assert table[away].sum() == approx(totals[away])
    claims, steps = ceded.claims, ceded.reinsurance_movement.set_index("item")
    np.testing.assert_allclose(claims["unpaid"], claims["ceded"] + claims["net"], atol=1e-6)
    assert claims["ceded_paid"].sum() == approx(totals["ceded_paid"])
    for name in steps.columns.drop("description"):
        assert steps[name].iloc[:-1].sum() == approx(steps[name]["closing"]) == totals[name]
    means = ceded.reinsurance_range.query("level == 'total'").set_index("basis")["mean"]
    assert means.to_dict() == approx({name: totals[name] for name in means.index})


def test_a_quota_share_takes_its_share_of_everything(full):
    close = full.rebook(full.config | {"reinsurance": [QUOTA]})
    for table in (close.reinsurance, close.reinsurance_cashflows):
        for gross in table.filter(like="gross"):
            away = table[gross.replace("gross", "ceded")]
            np.testing.assert_allclose(away, 0.3 * table[gross], atol=1e-3)
    np.testing.assert_allclose(close.claims["ceded"], 0.3 * close.claims["unpaid"], atol=1e-6)
    net = close.reinsurance_range.query("basis == 'net'").iloc[0]
    assert net["p95"] == approx(0.7 * close.totals["percentiles"]["95"], rel=1e-5)


@pytest.mark.parametrize("retention", [5e3, 5e4, 2e5])
def test_the_range_of_ceded_keeps_to_the_treatys_limits(full, retention):
    terms = {"retention": retention, "aggregate_limit": 3e5, "placed": 0.9, "accident_year": 2024}
    close = full.rebook({"reinsurance": [LAYER | terms]})
    totals, rows = close.totals["reinsurance"], close.reinsurance_range.query("basis == 'ceded'")
    assert rows["p5"].min() >= -1e-6
    assert rows["tvar99.5"].max() <= 0.9 * 3e5 - totals["ceded_paid"] + 1e-6
    assert rows.groupby("level")["mean"].sum().tolist() == approx([totals["ceded"]] * 4)


def test_a_claims_own_figure_goes_through_the_layer_and_a_margin_does_not(full):
    claim = full.claims.query("status == 'open' and paid_to_date < 1e4").iloc[0]
    judgement = {"claim": {"claim_id": claim["claim_id"], "unpaid": 25e4, "reason": "Counsel"}}
    close = full.rebook({"judgement": judgement, "reinsurance": [LAYER]})
    assert close.claims["booked_ceded"][claim.name] == approx(15e4 + claim["paid_to_date"])
    judgement["margin"] = {"amount": 1e5, "reason": "Prudence"}
    after = close.rebook({"judgement": judgement, "reinsurance": [LAYER]}).totals["reinsurance"]
    assert after["booked_ceded"] == approx(close.totals["reinsurance"]["booked_ceded"])
    assert after["booked_net"] == approx(close.totals["reinsurance"]["booked_net"] + 1e5)


def test_what_a_claim_cedes_is_paid_on_its_own_date(full):
    claim = full.claims.query("status == 'open' and paid_to_date < 1e4").iloc[0]
    entry = {"claim_id": claim["claim_id"], "unpaid": 9e8, "reason": "Trial"}
    entry["payment_date"] = "2027-06-30"
    layer = {"name": "High", "kind": "excess", "retention": 8e8}
    close = full.rebook({"judgement": {"claim": entry}, "reinsurance": [layer]})
    cash = close.reinsurance_cashflows.groupby("payment_date")["booked_ceded"].sum()
    assert cash[cash.abs() > 1].to_dict() == approx(
        {pd.Timestamp("2027-12-31"): 1e8 + claim["paid_to_date"]}
    )


def test_claims_with_figures_of_their_own_leave_no_doubt_under_an_aggregate(full):
    year = full.claims.query("unpaid != 0 and segment == segment.iloc[0]")["accident_year"].min()
    cell = {"segment": full.claims["segment"].iloc[0], "accident_year": int(year)}
    own = full.claims.query("segment == @cell['segment'] and accident_year == @year")
    late = full.booked.set_index(list(cell))["cascade"][tuple(cell.values())] - own["unpaid"].sum()
    assert late == approx(0, abs=1e-6)
    entries = [{"claim_id": each, "unpaid": 100.0, "reason": "Agreed"} for each in own["claim_id"]]
    terms = cell | {"share": 1, "aggregate_deductible": own["paid_to_date"].sum() + 500}
    close = full.rebook({"judgement": {"claim": entries}, "reinsurance": [QUOTA | terms]})
    assert close.totals["reinsurance"]["booked_ceded"] == approx(100 * len(own) - 500)


def test_a_stored_run_takes_treaties_and_gives_them_up(ceded, stored, full, tmp_path):
    again = reserving.load(stored).rebook(ceded.config)
    pd.testing.assert_frame_equal(again.treaties, ceded.treaties)
    bare = again.rebook(full.config)
    assert bare.treaties is None and "reinsurance" not in bare.totals and "net" not in bare.claims
    write_report(ceded, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Movement, gross and net" in page and "Most likely to pass a retention" in page


def test_what_cannot_be_ceded_says_so(quick, full):
    close = quick.rebook({"reinsurance": [LAYER]})
    assert "reinsurance_left_out" in {each.check for each in close.findings}
    assert "reinsurance" not in close.totals
    for change, message in (({"segment": "motor"}, "no segment"), ({"event": "x"}, "did not keep")):
        with pytest.raises(reserving.InputError, match=message):
            full.rebook({"reinsurance": [LAYER | change]})
    with pytest.raises(reserving.InputError, match="format 1"):
        replace(full, claim_outcomes=None).rebook({"reinsurance": [LAYER]})


def test_a_treaty_on_a_net_ledger_is_refused(run, book):
    ledger = book.ledger.drop(columns="case_reserve").assign(ceded_paid=0.0)
    with pytest.raises(reserving.InputError, match="deducted twice"):
        run(ledger, config={"basis": "net", "reinsurance": [LAYER]})


def test_each_claims_outcomes_have_the_cascades_mean(full):
    claims = full.claims
    outcomes = full.simulated.range.outcomes.unpaid(
        np.arange(len(claims))[:, None], np.arange(DRAWS)
    )
    np.testing.assert_allclose(outcomes.mean(axis=1), claims["unpaid"], atol=1e-4)
    assert (np.diff(claims[["p10", "p50", "p90"]], axis=1) >= 0).all()
    for row in full.watch_list.query("concern == 'large'").itertuples():
        own = outcomes[claims["claim_id"] == row.claim_id] + row.paid_to_date
        assert (own > full.totals["large_claims"]["threshold"]).mean() == approx(row.chance)


@pytest.mark.parametrize("claims", [900, 100])
def test_a_policy_limit_caps_the_estimate_and_every_outcome(run, book, claims):
    ledger = book.ledger[book.ledger["claim_id"].isin(book.ledger["claim_id"].unique()[-claims:])]
    close = run(ledger.assign(cover=30_000.0), limit_column="cover")
    room = (30_000 - close.claims["paid_to_date"]).clip(lower=0)
    assert (close.claims["unpaid"] <= room + 1e-6).all()
    assert np.isclose(close.claims["unpaid"], room)[room > 0].any()
    parts = close.totals["components"]
    assert close.claims["unpaid"].sum() == approx(parts["open"] + parts["reopened"])
    outcomes = learn_outcomes(close.estimate).outcomes
    drawn = outcomes.unpaid(np.arange(len(room))[:, None], np.arange(DRAWS))
    assert (drawn.max(axis=1) <= room + 1e-6).all()
    np.testing.assert_allclose(drawn.mean(axis=1), close.claims["unpaid"], atol=1e-3)
    assert "over_limit" in {each.check for each in close.findings}
    with pytest.raises(reserving.InputError, match="is no limit"):
        run(ledger.assign(cover=0.0), limit_column="cover")


def test_a_thin_book_rolls_forward_under_an_event_treaty(run, book):
    ledger = book.ledger[book.ledger["claim_id"].isin(book.ledger["claim_id"].unique()[::12])]
    ledger = ledger.assign(storm=ledger["accident_date"].dt.strftime("S%Y"))
    config = {"reinsurance": [LAYER | {"event": "storm", "retention": 5e4}]}
    first = run(ledger, as_of="2023-12-31", config=config, quick=False)
    close = run(ledger, config=config, quick=False, previous=first)
    paid = close.claims.groupby("accident_year")["paid_to_date"].sum()
    assert close.totals["reinsurance"]["ceded_paid"] == approx((paid - 5e4).clip(0, 2e5).sum())
    steps = close.reinsurance_movement.set_index("item")["ceded"]
    assert steps["opening"] == approx(first.totals["reinsurance"]["ceded"])
    assert steps["changed_treaties"] == approx(0, abs=1e-6)
    assert "reinsurance_dropped" in {each.check for each in close.rebook({}).findings}


def test_a_layers_cash_stays_in_bounds_where_the_gross_nets_to_nothing():
    cash, ceded = np.array([[300.0, 100.0, -399.0]]), np.array([[80.0], [0.5]])
    flows = ceded_cash(cash, ceded, ceded / 2, is_layer=np.array([True, False]))
    np.testing.assert_allclose(flows[:, 0], [[60, 20, 0], [150, 50, -199.5]])


@pytest.mark.parametrize(
    "first, attachment",
    [
        (LAYER | {"limit": 4e5}, 6e5),
        (LAYER | {"limit": 4e5, "placed": 0.5}, 3e5),
        (LAYER | {"retention": 9e5}, 2e5),
        (QUOTA | {"share": 0.2}, 2.5e5),
    ],
)
def test_a_retention_is_watched_at_its_gross_cost(first, attachment):
    treaties = read_treaties({"reinsurance": [first, LAYER | {"name": "B", "retention": 2e5}]})
    claims = pd.DataFrame({"segment": ["all"], "accident_year": [2020]})
    amount, names = _next_retention(claims, np.array([1.5e5]), treaties)
    assert amount == approx([attachment]) and '"B"' in names[0]


@pytest.fixture(scope="module")
def limited(book):
    """No claim of this book pays or holds more than its limit."""
    rows = book.ledger
    so_far = rows["paid"].groupby(rows["claim_id"]).cumsum().clip(upper=2e4)
    rows = rows.assign(
        cover=2e4,
        paid=(so_far - so_far.groupby(rows["claim_id"]).shift(fill_value=0.0)).round(2),
        case_reserve=np.minimum(rows["case_reserve"], 2e4 - so_far).round(2),
    )
    return reserving.close(rows, as_of="2022-12-31", grain="year", limit_column="cover")


def test_a_treaty_up_to_the_policy_limit_leaves_no_net_in_any_draw(limited):
    close = limited.rebook({"reinsurance": [LAYER | {"retention": 0, "limit": 2e4}]})
    net = close.reinsurance_range.query("basis == 'net'")
    assert net[["p5", "tvar99.5"]].abs().max(axis=None) < 1e-4 * close.unpaid


def test_no_claim_can_pass_a_retention_at_its_policy_limit(limited):
    close = limited.rebook({"reinsurance": [LAYER | {"retention": 2e4}]})
    assert close.reinsurance_range.query("basis == 'ceded'")["tvar99.5"].max() < 0.01
    assert "retention" not in set(close.watch_list["concern"])


@pytest.mark.parametrize("multiple", [0.5, 2, 10])
def test_all_of_a_judgement_is_ceded_but_none_above_the_policy_limits(limited, multiple):
    year = limited.summary.loc[2022]
    amount = year["paid_to_date"] + multiple * year["unpaid"]
    judgement = {"ultimate": [{"accident_year": 2022, "amount": amount, "reason": "Test"}]}
    above, below = LAYER | {"retention": 2e4}, LAYER | {"name": "Below", "retention": 0}
    close = limited.rebook({"judgement": judgement, "reinsurance": [above, below]})
    assert close.treaties["booked_ceded"].tolist() == approx(
        [0, close.totals["booked"]["unpaid"]], rel=5e-3, abs=0.01
    )


@pytest.mark.parametrize("residue", [0.0, -4.0, 4.0])
def test_ibnr_on_a_year_that_has_run_off_is_ceded_as_unreported_claims(residue):
    """The year's one claim is closed. Its unreported claims are exponential, with a mean of 100."""
    late = {"segment": "a", "accident_year": [2020], "count": 0.0, "shape": 0, "rise": 0.0}
    claim = {"shape": [0], "shift": residue, "rise": 0.0, "fall": 0.0, "room": np.inf}
    outcomes = Outcomes(
        gamma(1)[None], pd.DataFrame(claim), pd.DataFrame(late).assign(room=np.inf), 0
    )
    unpaid, ones = np.array([residue]), np.ones((1, DRAWS))
    gross = Gross(outcomes, np.array([0]), 100 - unpaid, unpaid, {}, unpaid, ones, 0 * ones)
    multiple = pro_rata(np.array([5_000.0]), unpaid, (-unpaid).clip(0))
    segment = SimpleNamespace(limited=pd.DataFrame({"room": []}))
    judged = SimpleNamespace(
        cells=outcomes.late[["segment", "accident_year"]].assign(
            best_estimate=5_000.0, on_no_claim=5_000 - unpaid * multiple
        ),
        claims=pd.DataFrame({"booked": unpaid * multiple}),
        booking=SimpleNamespace(
            segments=[SimpleNamespace(multiple=multiple, claims={}, segment=segment)]
        ),
    )
    layer = read_treaties({"reinsurance": [{"name": "XoL", "kind": "excess", "retention": 200}]})
    ceded = compute_cession(as_booked(gross, judged).gross, layer).cells.unpaid.sum()
    assert ceded == approx(5_000 * np.exp(-2), rel=0.01)


def test_claims_take_no_share_of_a_sum_that_cancels():
    booked, cascade, recoveries = np.array(
        [[150, 100, 5], [230, 10, 30], [-50, 100, 0], [900, 100, 0], [-50, -100, 100]]
    ).T
    assert pro_rata(booked, cascade, recoveries) == approx([1.5, 1, 0, 3, 0.5])


def test_what_judgement_puts_on_no_claim_is_shown(full):
    year = full.booked.iloc[-1]
    entry = {"segment": year["segment"], "accident_year": int(year["accident_year"]), "reason": "x"}
    for multiple, expected in (
        (2, {}),
        (5, {"booked_on_no_claim": 2}),
        (-1, {"taken_off_no_claim": 1}),
    ):
        ibnr = entry | {"amount": multiple * year["cascade"] - year["case_reserves"]}
        close = full.rebook({"judgement": {"ibnr": ibnr}, "reinsurance": [LAYER]})
        found = {
            e.check: e.amount / year["cascade"] for e in close.findings if "no_claim" in e.check
        }
        assert found == approx(expected)


def test_an_amount_typed_with_too_many_zeros_is_still_ceded(full):
    segment = full.segments["unpaid"].idxmin()
    entry = {"segment": segment, "accident_year": 2024, "amount": 1e13, "reason": "Slip"}
    layer = {"name": "XoL", "kind": "excess", "retention": 1e5}
    close = full.rebook({"judgement": {"ibnr": entry}, "reinsurance": [layer]})
    assert close.totals["reinsurance"]["booked_ceded"] == approx(1e13, rel=0.01)


def test_a_tower_that_is_written_upward_brings_a_warning(full):
    upper = LAYER | {"name": "Upper", "retention": 3e5}
    for treaties, is_warned in (([LAYER, upper], True), ([upper, LAYER], False)):
        found = {each.check for each in full.rebook({"reinsurance": treaties}).findings}
        assert ("tower_written_upward" in found) == is_warned


@pytest.mark.parametrize("rate, word", [(0.0, None), (0.5, "too low"), (-0.5, "too high")])
def test_large_claims_with_a_trend_of_their_own_bring_a_warning(full, rate, word):
    """The largest fifth of the claims grow by `rate` a year more than the rest."""
    claims = full.claims
    is_large = claims["ultimate"] > claims.groupby("segment")["ultimate"].transform("quantile", 0.8)
    growth = np.exp(rate * (claims["accident_year"] - claims["accident_year"].mean()))
    moved = claims["paid_to_date"] + is_large * claims["ultimate"] * (growth - 1)
    close = replace(full, claims=claims.assign(paid_to_date=moved))
    found = close.rebook({"reinsurance": [LAYER]}).findings
    messages = [each.message for each in found if each.check == "large_claims_trend"]
    assert bool(messages) == bool(word) and all(word in each for each in messages)
    found = close.rebook({"reinsurance": [QUOTA]}).findings
    assert "large_claims_trend" not in {each.check for each in found}
