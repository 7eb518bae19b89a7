"""Every table that states the same quantity agrees, whatever features meet in a close.

Dates, the fiscal year, segments, limits, judgement, finance and treaties are drawn at random.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving import InputError
from reserving.closing.movement.development import CAUSES
from reserving.closing.statement import compute_statement

KEYS = ["segment", "accident_year"]
MONTHS = {"quarter": 3, "half": 6, "year": 12}
METHODS = ["chain_ladder", "chain_ladder_incurred", "bornhuetter_ferguson", "benktander_incurred"]


def same(expected):
    return approx(expected, rel=1e-7, abs=0.02)


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def draw_judgement(rng, close):
    years = close.summary.index.tolist()
    claim = close.claims.nlargest(5, "unpaid")["claim_id"].tolist()
    due = close.as_of + pd.Timedelta(days=int(rng.integers(1, 500)))
    segment = {"segment": pick(rng, close.segments.index)} if len(close.segments) > 1 else {}
    ages = close.link_ratios(**segment).ratios.columns
    ultimate = float(close.summary["ultimate"][years[-2]] * rng.uniform(1.2, 2))
    basis = pick(rng, ["paid", "incurred"])
    entries = {
        "book": {"method": {"cascade": 0.3, pick(rng, METHODS): 0.7}} | pick(rng, [{}, segment]),
        "factors": {"selected": {str(pick(rng, ages[:3])): rng.uniform(1, 3)}, "basis": basis},
        "aggregate_tail": {"factor": rng.uniform(1, 1.2), "basis": basis},
        "inflation": {"rate": rng.uniform(0, 0.08)},
        "claim": {"claim_id": pick(rng, claim), "unpaid": 30_000, "payment_date": due.date()},
        "ultimate": {"accident_year": years[-2], "amount": ultimate + 50_000},
        "ibnr": {"accident_year": years[1], "amount": pick(rng, [400_000, 30_000])},
        "margin": pick(rng, [{"share": 0.05}, {"amount": 40_000} | segment]),
        "ulae": {"ratio": 0.04},
    }
    return {
        kind: each | {"reason": "Drawn"} for kind, each in entries.items() if rng.random() < 0.6
    }


def draw_config(rng, close):
    layer = {"name": "XoL", "kind": "excess", "retention": pick(rng, [2e4, 6e4]), "limit": 2e5}
    layer |= pick(rng, [{}, {"aggregate_deductible": 5e4}, {"first_year": 2022}])
    share = {"name": "QS", "kind": "quota_share", "share": 0.25}
    if len(close.segments) > 1:
        share["segment"] = pick(rng, close.segments.index)
    curve = {"curve": {"term": [1, 8], "rate": rng.uniform(0, 0.06, 2).tolist()}}
    return {
        "judgement": draw_judgement(rng, close),
        "finance": pick(rng, [curve, curve | {"confidence": 0.75}, {}]),
        "reinsurance": pick(rng, [[layer], [layer, share], [share], []]),
    }


def rebooked(rng, close, **fixed):
    """Entries can contradict each other, and are then drawn again."""
    for _ in range(20):
        try:
            return close.rebook(draw_config(rng, close) | fixed)
        except InputError:
            continue
    raise AssertionError("Every config was refused.")


def draw_closes(seed):
    """A booked close, and several bookings of the one that follows it."""
    rng = np.random.default_rng(seed)
    book = reserving.simulate(claims=450, years=5, start_year=2020, line="mixed", seed=seed)
    ledger = book.ledger.assign(limit=4e5)
    settings = {
        "grain": pick(rng, list(MONTHS)),
        "fiscal_year_end": pick(rng, [12, 3, 9]),
        "by": pick(rng, ["line", "line", None]),
        "limit_column": pick(rng, ["limit", None]),
        "exposure": book.exposure,
        "options": {"trees": 4, "learning_rate": 0.5},
    }
    then = pd.Timestamp("2023-05-31") + pd.offsets.MonthEnd(int(rng.integers(8)))
    today = then + pd.offsets.MonthEnd(int(pick(rng, [1, 3, 3, 5, 12])))
    previous = rebooked(rng, reserving.close(ledger, as_of=then, **settings))
    close = reserving.close(ledger, as_of=today, previous=previous, **settings)
    kept = {"reinsurance": previous.config.get("reinsurance", [])}
    return previous, [rebooked(rng, close), rebooked(rng, close, **kept), close]


def by_cell(table, column):
    sums = table.astype({"segment": str}).groupby(KEYS)[column].sum()
    return sums[sums.abs() > 0.005]


def assert_cells(found, expected):
    assert found.sub(expected, fill_value=0.0).abs().to_numpy().max(initial=0) < 0.02


def cash_of(close, method="booked"):
    rows = close.cashflows
    rows = rows[rows["method"] == (method if len(close.overrides) else "cascade")]
    months = rows["origin"].to_numpy().astype("datetime64[M]").astype(int)
    return rows.assign(accident_year=close.calendar.accident_year(months))


def check_booked(close):
    booked = close.booked
    totals = close.totals["booked"]
    for table in (booked, close.summary, close.segments):
        assert table["booked"].sum() == same(totals["unpaid"])
    assert_cells(by_cell(cash_of(close), "amount"), by_cell(booked, "booked"))
    assert close.unpaid + close.overrides["effect"].sum() == same(totals["unpaid"])
    assert close.overrides["ulae"].sum() == same(totals["ulae"])
    assert booked["booked_ultimate"].sum() == same(totals["ultimate"])
    assert booked["booked_ibnr"].sum() == same(totals["ibnr"])
    assert_cells(by_cell(close.claims, "booked"), by_cell(booked, "on_reported_claims"))
    today = close.ultimates[close.ultimates["as_of"] == close.as_of]
    assert_cells(by_cell(today, "booked_ultimate"), by_cell(booked, "booked_ultimate"))
    indicated = close.indications.groupby("method")["unpaid"].sum()
    for method in close.totals["methods"].keys() - {"booked"}:
        assert indicated[method] == same(close.totals["methods"][method])
    steps = pd.concat(each.amounts for each in close.booking_steps())
    assert steps["booked"].to_numpy() == same(booked["booked"].to_numpy())
    unset = steps[steps["ultimate"].isna() & steps["ibnr"].isna()]
    added = unset["blend"] + unset["tail_and_inflation"] + unset["claims"]
    assert added.to_numpy() == same(unset["best_estimate"].to_numpy())
    if totals["ulae"]:
        unpaid = booked["best_estimate"].clip(lower=0)
        reported = booked["on_reported_claims"].clip(0, unpaid)
        assert totals["ulae"] == same(0.04 * (unpaid - reported / 2).sum())
    shared = close.claims[close.claims["booked"] != 30_000]
    assert (shared["booked"].abs() <= 3 * shared["unpaid"].abs() + 1e-6).all()
    if close.provenance["settings"]["limit_column"]:
        assert (shared["booked"] <= (4e5 - shared["paid_to_date"]).clip(lower=0) + 1e-6).all()
    if close.finance is not None:
        value = close.totals["finance"]["booked"]
        assert value["undiscounted"] == same(totals["unpaid"])
        for table in (close.discounted, close.discounting):
            assert table["booked_discounted"].sum() == same(value["present_value"])
    assert len(compute_statement(close))


def check_treaties(close):
    cells = close.reinsurance
    assert_cells(by_cell(cells, "booked_gross"), by_cell(close.booked, "booked"))
    assert_cells(by_cell(cells, "booked_net"), by_cell(close.booked_net, "net_unpaid"))
    for column in ("ceded", "booked_ceded"):
        assert close.treaties[column].sum() == same(cells[column].sum())
        assert_cells(by_cell(close.cessions, column), by_cell(cells, column))
    for column in ("gross", "ceded", "booked_gross", "booked_ceded"):
        assert_cells(by_cell(close.reinsurance_cashflows, column), by_cell(cells, column))
    assert_cells(by_cell(close.claims, "ceded_paid"), by_cell(cells, "ceded_paid"))
    claims = close.claims
    assert (claims["booked_ceded"] + claims["booked_net"]).to_numpy() == same(claims["booked"])
    if close.treaties["treaty"].tolist() == ["QS"]:
        covered = claims[claims["ceded"] != 0]
        assert covered["booked_ceded"].to_numpy() == same(0.25 * covered["booked"].to_numpy())
    if close.finance is not None:
        value = close.totals["finance"]["booked"]["present_value"]
        assert cells["booked_gross_discounted"].sum() == same(value)


def check_movement(previous, close):
    steps = close.movement.set_index("item")
    for column, key in (("booked", "unpaid"), ("margin", "margin"), ("ulae", "ulae")):
        assert steps[column]["opening"] == same(previous.totals["booked"][key])
        assert steps[column][:-1].sum() == same(close.totals["booked"][key])
    detail = close.movement_detail
    assert_cells(
        by_cell(detail[detail["item"] != "closing"], "booked"), by_cell(close.booked, "booked")
    )

    paid = close.actual_vs_expected.query("measure == 'payments'").sum(numeric_only=True)
    expected = -steps.loc["expected_payments", ["amount", "booked", "margin"]]
    assert paid[["expected", "booked_expected", "margin"]].tolist() == same(expected.tolist())
    cash = cash_of(previous)
    if close.as_of in set(cash["payment_date"]):  # a whole number of periods has passed
        assert expected["booked"] == same(cash["amount"][cash["payment_date"] <= close.as_of].sum())

    causes = close.development
    assert causes[list(CAUSES)].sum(axis=1).to_numpy() == same(causes["change"].to_numpy())
    assert_cells(by_cell(causes, "opening_ultimate"), by_cell(previous.booked, "booked_ultimate"))
    assert causes["payments"].sum() == same(paid["booked_difference"] + paid["margin"])

    if close.finance_movement is not None:
        value = close.finance_movement.set_index("item")
        assert value["booked"]["expected_payments"] == same(-expected["booked"])
        assert value["cascade"]["expected_payments"] == same(-expected["amount"])
        assert value["booked"][:-1].sum() == same(value["booked"]["closing"])
        for end, each in (("opening", previous), ("closing", close)):
            if each.finance is not None:
                assert value["booked"][end] == same(each.totals["finance"]["booked"]["total"])


def check_treaty_movement(previous, close):
    steps = close.reinsurance_movement.set_index("item").drop(columns="description")
    assert steps[:-1].sum().to_dict() == same(steps.loc["closing"].to_dict())
    assert steps.loc["closing"].to_dict() == same(close.reinsurance[steps.columns].sum().to_dict())
    causes = close.development.sum(numeric_only=True)
    judgement = causes["judgement"] + causes["margin"]
    assert steps["booked_gross"]["judgement"] == same(judgement)
    assert steps["booked_gross"]["earlier_years"] == same(causes["change"] - judgement)
    new_ultimate = close.totals["booked"]["ultimate"] - causes["closing_ultimate"]
    assert steps["booked_gross"]["new_years"] == same(new_ultimate)
    if previous.config.get("reinsurance") == close.config["reinsurance"]:
        net = steps["booked_net"]
        assert net["earlier_years"] + net["judgement"] == same(causes["net_change"])
        assert net["changed_treaties"] == same(0)


@pytest.mark.parametrize("seed", range(4))
def test_every_table_that_states_the_same_quantity_agrees(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        previous, closes = draw_closes(seed)
    for close in (previous, *closes):
        check_booked(close)
        if close.reinsurance is not None:
            check_treaties(close)
    for close in closes:
        check_movement(previous, close)
        if close.reinsurance is not None:
            check_treaty_movement(previous, close)
