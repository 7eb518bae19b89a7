"""A curve's units and a column's code for no event, which once changed figures in silence."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving.closing.treaties.events import compute_claim_events
from reserving.reinsurance.treaties import Treaty

CASES = Path(__file__).parents[1] / "data" / "cases"
CURVE = CASES / "curve-in-percent"
EVENTS = CASES / "no-event-code-is-one-event"


def levels(close):
    return {each.check: each.level for each in close.findings}


@pytest.fixture(scope="module")
def small():
    return reserving.close(CURVE / "claims.csv", as_of="2024-12-31", quick=True)


def test_a_curve_in_percent_discounts_as_its_fractions_do(small):
    found, right = (small.rebook(CURVE / name) for name in ("c.toml", "right.toml"))
    assert found.totals["finance"]["booked"] == approx(right.totals["finance"]["booked"])
    assert found.rebook(found.config).totals["finance"] == found.totals["finance"]


@pytest.mark.parametrize(
    ("header", "cells", "rate", "check", "level"),
    [
        ("Rate (%)", [2.5, 3.0], 0.03, "curve_in_percent", "note"),
        ("Spot rate, %", [-0.6, -0.3], -0.003, "curve_in_percent", "note"),
        ("Rate (%)", [0.1, 0.36], 0.0036, "curve_in_percent", "warning"),
        ("Rate (%)", [0.02, 0.03], 0.03, "curve_may_be_in_percent", "warning"),
        ("Rate (%)", ["0.1%", "0.3%"], 0.003, None, None),
        ("Rate", [0.1, 0.36], 0.36, "high_discount_rate", "warning"),
        ("Rate", [0.02, 0.03], 0.03, None, None),
    ],
)
def test_a_curves_unit_is_read_or_doubted_aloud(small, header, cells, rate, check, level):
    close = small.rebook({"finance": {"curve": pd.DataFrame({"Term": [1, 5], header: cells})}})
    assert close.config["finance"]["curve"]["rate"][-1] == approx(rate)
    added = levels(close).items() - levels(small).items()
    assert added == ({(check, level)} if check else set())


def test_a_code_for_no_event_cedes_as_a_blank_does():
    found, blank = (
        reserving.close(EVENTS / name, as_of="2024-12-31", config=EVENTS / "c.toml")
        for name in ("claims.csv", "blank.csv")
    )
    assert found.totals["reinsurance"] == approx(blank.totals["reinsurance"])
    assert found.totals["reinsurance"]["ceded_paid"] == approx(11_422, abs=1)


@pytest.mark.parametrize(
    ("none", "storm"),
    [("N/A", "A"), ("None", "A"), ("-", "A"), (0, 7), ("ORD", "A"), ("Non-Cat", "0"), (None, 0)],
)
def test_whatever_stands_for_no_event_is_none_and_the_event_stays(none, storm):
    accidents = [*pd.date_range("2022-01-10", periods=20, freq="40D"), *["2023-03-01"] * 3]
    rows = pd.DataFrame({"accident_date": pd.to_datetime(accidents), "paid": 100.0})
    rows = rows.assign(claim_id=rows.index + 100, Cat=[none] * 20 + [storm] * 3)
    rows = rows.assign(report_date=rows["accident_date"], transaction_date=rows["accident_date"])
    treaty = Treaty("Cat", "excess", retention=50, event="Cat")
    events, _ = compute_claim_events(reserving.read_claims(rows), rows, [treaty], None)
    assert (events["Cat"] >= 0).tolist() == [False] * 20 + [True] * 3


def test_a_code_for_no_event_that_changes_each_year_is_warned_of():
    rows = pd.read_csv(EVENTS / "claims.csv")
    rows["Cat Code"] = rows["Cat Code"].fillna("NC" + rows["Date of Loss"].str[:4])
    close = reserving.close(rows, as_of="2024-12-31", config=EVENTS / "c.toml", quick=True)
    (finding,) = (each for each in close.findings if each.check == "long_event")
    assert '"NC2022"' in finding.message
