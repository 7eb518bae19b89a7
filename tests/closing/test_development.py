"""The change in ultimate, the history of ultimates and the present value's roll-forward."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving.closing.movement.development import CAUSES
from reserving.closing.movement.timing import Timing
from reserving.data.panel import build_panel
from reserving.data.periods import Calendar

KEYS = ["segment", "accident_year"]


def rate(value):
    return {"finance": {"rate": value}}


@pytest.fixture(scope="module")
def june(run, earlier):
    margin = {"judgement": {"margin": {"share": 0.1, "reason": "Policy"}}}
    return run(as_of="2024-06-30", previous=earlier.rebook(rate(0.04)), config=margin)


@pytest.fixture(scope="module")
def december(run, june):
    return run(previous=june)


@pytest.fixture(scope="module")
def year_on(run, earlier):
    return run(previous=earlier.rebook(rate(0.04)), config=rate(0.04))


def adds_up(close):
    table = close.development
    np.testing.assert_allclose(table[list(CAUSES)].sum(axis=1), table["change"], atol=1e-6)
    return table.set_index(KEYS)


def test_whole_years_change_by_the_difference_of_booked_ultimates(year_on, earlier):
    blend = {
        "book": {"method": "chain_ladder", "reason": "x"},
        "margin": {"share": 0.1, "reason": "x"},
    }
    close = year_on.rebook({"judgement": blend})
    table = adds_up(close)
    opening, closing = (each.booked.set_index(KEYS)["booked_ultimate"] for each in (earlier, close))
    assert list(table.index) == list(opening.index)
    assert list(table["change"]) == approx(list((closing - opening).dropna()))
    assert table["margin"].sum() == approx(
        close.booked.query("accident_year < 2024")["margin"].sum()
    )
    paid = close.actual_vs_expected.query("measure == 'payments'")
    assert table["payments"].sum() == approx(paid["difference"].sum())


def test_a_year_that_was_cut_leaves_out_the_accidents_since(december, june, book):
    row = adds_up(december).xs(2024, level="accident_year").iloc[0]
    assert row["opening_ultimate"] == approx(june.booked["booked_ultimate"].iloc[-1])
    assert row["margin"] == approx(-june.booked["margin"].iloc[-1])
    ids = book.ledger.query("'2024-01-01' <= accident_date <= '2024-06-30'")["claim_id"]
    reported = december.claims[december.claims["claim_id"].isin(ids)]["ultimate"].sum()
    # The first half of the year has had longer to report, so it has the lesser part of IBNYR.
    assert 0 < row["closing_ultimate"] - reported < december.summary["unreported"][2024] / 2


@pytest.mark.parametrize("is_new", [False, True])
def test_a_claims_own_figure_counts_on_its_own_side_of_the_date(december, book, is_new):
    later = book.ledger.query("accident_date > '2024-06-30'")["claim_id"]
    claims = december.claims.query("accident_year == 2024")
    claim = claims[claims["claim_id"].isin(later) == is_new].nlargest(1, "unpaid").iloc[0]
    entry = {"claim_id": claim["claim_id"], "unpaid": claim["unpaid"] + 1e6, "reason": "Counsel"}
    close = december.rebook({"judgement": {"claim": entry}})
    added = adds_up(close)["change"].sum() - december.development["change"].sum()
    assert added == approx(0 if is_new else 1e6, abs=1e-3)


def test_a_new_quota_share_takes_its_share_of_every_net_figure(full):
    close = full.rebook({"reinsurance": [{"name": "QS", "kind": "quota_share", "share": 0.3}]})
    net, gross = close.booked_net.set_index(KEYS), close.booked.set_index(KEYS)
    for name in ("ibnr", "ultimate"):
        expected = (0.7 * gross[f"booked_{name}"]).to_dict()
        assert net[f"net_{name}"].to_dict() == approx(expected, rel=1e-5, abs=0.01)
    table = close.development
    assert list(table["net_closing_ultimate"]) == approx(list(0.7 * table["closing_ultimate"]))
    assert list(table["net_opening_ultimate"]) == list(table["opening_ultimate"])
    assert close.ultimates.dropna()["as_of"].unique() == [close.as_of]
    assert "net_change" not in close.rebook({}).development


def test_net_case_reserves_are_after_the_layer_on_incurred(full):
    layer = {"name": "XoL", "kind": "excess", "retention": 50_000, "limit": 100_000}
    close, claims = full.rebook({"reinsurance": [layer]}), full.claims
    ends = claims["paid_to_date"], claims["paid_to_date"] + claims["case_reserve"]
    on_paid, on_incurred = ((each - 50_000).clip(0, 100_000).sum() for each in ends)
    assert on_incurred > on_paid
    expected = claims["case_reserve"].sum() - (on_incurred - on_paid)
    assert close.booked_net["net_case_reserves"].sum() == approx(expected)


def test_ultimates_are_carried_from_close_to_close(earlier, june, december):
    closes = earlier, june, december
    totals = december.ultimates.groupby("as_of")["booked_ultimate"].sum()
    assert totals.to_dict() == approx({c.as_of: c.totals["booked"]["ultimate"] for c in closes})
    again = december.rebook({"judgement": {"margin": {"amount": 1000, "reason": "Policy"}}})
    change = again.ultimates.groupby("as_of")["booked_ultimate"].sum() - totals
    assert list(change) == approx([0, 0, 1000])


def test_the_files_hold_the_contracts_columns(stored, full):
    table = pd.read_csv(stored / "development.csv")
    assert list(table)[:5] == [*KEYS, "opening_ultimate", "closing_ultimate", "change"]
    assert table["change"].sum() == approx(adds_up(full)["change"].sum())
    assert (stored / "ultimates.csv").is_file()
    assert (stored / "finance_movement.csv").is_file()


def test_the_discount_unwinds_to_what_is_left_a_year_on(year_on, earlier):
    steps = year_on.finance_movement.set_index("item")["cascade"]
    cash = earlier.diagonals["paid"].to_numpy()
    opening, left = (each @ 1.04 ** -(np.arange(len(each)) + 0.5) for each in (cash, cash[1:]))
    assert steps["opening"] == approx(opening)
    assert steps["unwinding"] == approx(left + cash[0] - opening)
    assert steps["changed_rates"] == approx(0, abs=1e-6)
    new = year_on.discounted.query("accident_year == 2024")["cascade_discounted"].sum()
    assert steps["new_accident_periods"] == approx(new)


def test_a_new_rate_moves_only_its_own_step(year_on):
    close = year_on.rebook(rate(0.06))
    before, after = (c.finance_movement.set_index("item")["booked"] for c in (year_on, close))
    values = [c.totals["finance"]["booked"]["present_value"] for c in (year_on, close)]
    assert after["changed_rates"] == approx(values[1] - values[0])
    others = before.index.drop(["changed_rates", "closing"])
    assert list(after[others]) == approx(list(before[others]))
    assert after[:-1].sum() == approx(after["closing"])


def test_a_first_discount_and_risk_adjustment_are_steps_of_their_own(full):
    steps, items = (
        full.finance_movement.set_index("item")["booked"],
        full.totals["finance"]["booked"],
    )
    assert steps["opening"] == approx(full.movement["booked"].iloc[0])
    assert steps[["unwinding", "changed_rates"]].tolist() == approx([0, items["discount"]])
    assert steps["risk_adjustment"] == approx(items["risk_adjustment"])
    assert steps[:-1].sum() == approx(items["total"])
    assert full.rebook({}).finance_movement is None


def test_part_of_a_period_follows_the_books_own_timing():
    """Each claim is reported in December, and pays 30 in February and 10 on closing in October."""
    rows = [
        (f"{year}-{number}", f"{year}-12-01", f"{year}-12-05", date, paid, status)
        for year in range(2019, 2024)
        for number in range(200)
        for date, paid, status in (
            (f"{year}-12-05", 0, "open"),
            (f"{year + 1}-02-10", 30, "open"),
            (f"{year + 1}-10-10", 10, "closed"),
        )
    ]
    columns = ["claim_id", "accident_date", "report_date", "transaction_date", "paid", "status"]
    ledger = reserving.read_claims(pd.DataFrame(rows, columns=columns))
    panel = build_panel(ledger, Calendar(pd.Timestamp("2023-12-31"), "year"))
    flows = pd.DataFrame({"component": "open", "origin": panel.origin.max(), "period": [1, 2]})
    assert Timing(panel, 4).of_flows(flows, "amount") == approx([0.75, 0], abs=0.01)
    assert Timing(panel, 4).of_flows(flows, "closures") == approx([0, 0], abs=0.01)
    assert Timing(panel, 10).of_flows(flows, "closures") == approx([1, 0], abs=0.01)
    # Nothing has ever happened in a second year, so there it is a straight line.
    assert Timing(panel, 15).of_flows(flows, "amount") == approx([1, 0.25])
