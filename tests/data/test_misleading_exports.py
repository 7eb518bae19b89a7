"""Exports that would read without error and give a wrong paid or case reserve."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from reserving.data.quality import check_quality, reconcile
from reserving.data.reading import read_claims
from reserving.data.reading.config_text import config_text
from reserving.data.reading.infer.draft import guess_columns
from reserving.data.reading.settings import ClaimSettings
from reserving.errors import InputError

CLAIMS = 30
AS_OF = pd.Timestamp("2020-12-31")
DAYS = ["2020-02-15", "2020-05-15", "2020-08-15"]


def export(columns, days=DAYS):
    """Many claims, each with these rows."""
    one = pd.DataFrame({"Transaction Date": days} | columns)
    dates = {"Loss Date": "2020-01-10", "Report Date": "2020-01-20"}
    claims = [one.assign(**{"Claim No": f"C{n}"}, **dates) for n in range(CLAIMS)]
    return pd.concat(claims, ignore_index=True)


def per_claim(ledger):
    """Paid to date and the case reserve, once the reconciliation is known to hold."""
    assert "Unexplained" not in reconcile(ledger, AS_OF)["item"].tolist()
    rows = ledger.transactions
    reserve = rows["case_reserve"].iloc[-1] if ledger.has_case_reserves else None
    return rows["paid"].sum() / CLAIMS, reserve


def warnings_of(ledger):
    found = (*ledger.findings, *check_quality(ledger, AS_OF))
    return " ".join(each.message for each in found if each.level == "warning")


@pytest.mark.parametrize("header", ["Type", "Financial Category", "Description"])
def test_a_transaction_type_is_known_by_its_values(header):
    rows = export({header: ["Reserve Change", "Payment", "Salvage"], "Amount": [900, 400, 50]})
    ledger = read_claims(rows, config={"reserve_movements": True})
    assert per_claim(ledger) == (350, 900)


def test_a_type_of_claim_is_no_transaction_type():
    rows = export({"Amount": [900, 400, 50]})
    rows["Type"] = np.where(rows.index < 45, "Medical only", "Subrogation")
    assert per_claim(read_claims(rows)) == (1350, None)


@pytest.mark.parametrize(
    ("header", "label", "kind", "problem", "paid"),
    [
        ("Transaction Type", "Void Payment", "recovery", "would undo an entry", 1250),
        ("Dr/Cr", "CR", "recovery", "would undo an entry", 1250),
        ("Transaction Type", "Reinsurance Recovery", "ignore", "no gross payment", 1300),
        ("Transaction Type", "Reserve Change", "ignore", "in a column of payments", 1300),
    ],
)
def test_a_doubtful_entry_must_be_explained(header, label, kind, problem, paid):
    rows = export({header: ["Payment", "Payment", label], "Payment Amount": [900, 400, 50]})
    with pytest.raises(InputError, match=f"{problem}.*transaction_types"):
        read_claims(rows)
    assert per_claim(read_claims(rows, config={"transaction_types": {label: kind}}))[0] == paid


@pytest.mark.parametrize("others", [["Rehab Paid"], ["ALAE Paid", "DCC Paid"]])
def test_a_part_of_paid_is_never_passed_over(others):
    parts = {name: [30 + n, 20, 10] for n, name in enumerate(others)}
    rows = export({"Loss Paid": [900, 400, 50]} | parts)
    with pytest.raises(InputError, match=f'"{others[-1]}" may .*be a part of'):
        read_claims(rows)
    ledger = read_claims(rows, config={"columns": {"paid": ["Loss Paid", *others]}})
    assert per_claim(ledger)[0] == 1350 + sum(map(sum, parts.values()))


@pytest.mark.parametrize("name", ["Claimant Costs Paid", "Treaty Reserve", "Recoveries Agreed"])
def test_money_that_is_not_counted_is_warned_of(name):
    rows = export({"Paid": [900, 400, 50], name: [30, 20, 10], "Payment Count": [1, 2, 3]})
    assert per_claim(read_claims(rows)) == (1350, None)
    said = warnings_of(read_claims(rows))
    assert f'"{name}": not counted' in said
    assert "Payment Count" not in said
    assert "not counted" not in warnings_of(read_claims(rows, config={"exclude": [name]}))


@pytest.mark.parametrize(
    ("columns", "reserve"),
    [
        ({"Net Paid": [90, 40, 5], "Gross Reserve": [800, 600, 400]}, None),
        ({"Net Paid": [90, 40, 5], "Reserve": [80, 60, 40]}, 40),
        ({"Net Paid": [90, 40, 5], "Reserve": [800, 600, 400], "Ceded Reserve": 360}, 40),
        (
            {"Paid": [900, 400, 50], "Ceded Paid": [810, 360, 45], "Net Incurred": [170, 190, 175]},
            40,
        ),
    ],
)
def test_a_net_close_holds_no_gross_reserve(columns, reserve):
    ledger = read_claims(export(columns), config={"basis": "net", "reserve_movements": False})
    assert per_claim(ledger) == (135, reserve)


def test_the_latest_total_on_every_row_is_no_payment():
    rows = export({"Transaction Amount": [900, 400, 50], "Paid to Date": 1350})
    with pytest.raises(InputError, match="it is the latest total"):
        read_claims(rows.drop(columns="Transaction Amount"), as_of="2020-06-30")
    assert per_claim(read_claims(rows, as_of="2020-06-30"))[0] == 1300


def test_a_loss_run_with_a_date_of_last_activity_is_no_ledger():
    valued = ["2020-03-31", "2020-06-30", "2020-09-30"]
    rows = export({"Valuation Date": valued, "Total Paid": [900, 1300, 1300]}, [*DAYS[:2], DAYS[1]])
    with pytest.raises(InputError, match='shape = "loss_run"'):
        read_claims(rows)
    config = guess_columns(rows, ClaimSettings()) | {"shape": "loss_run"}
    ledger = read_claims(rows, config=config)
    assert (per_claim(ledger)[0], ledger.snapshot_months) == (1300, 3)


def test_recoveries_are_deducted_from_a_settlement():
    rows = export({"Paid": [900], "Recoveries": [50]}, DAYS[:1])
    rows = rows.rename(columns={"Transaction Date": "Settlement Date"})
    assert per_claim(read_claims(rows))[0] == 850


def test_the_drafted_config_lets_no_final_value_in():
    rows = export({"Paid": [900, 400, 50], "Incurred": 1350, "Status": "Closed"})
    for inferred in (read_claims(rows).settings, guess_columns(rows, ClaimSettings())):
        ledger = read_claims(rows, config=tomllib.loads(config_text(inferred, {})))
        assert not {"status", "case_reserve"} & set(ledger.transactions)
    assert "it is the final status" in warnings_of(read_claims(rows))


def test_a_file_that_runs_backwards_is_warned_of():
    rows = export({"Paid": [900, 400, 50], "Reserve": [800, 50, 0]}, [*DAYS[:2], DAYS[1]])
    assert "newest to oldest" in warnings_of(read_claims(rows[::-1]))
    assert "newest to oldest" not in warnings_of(read_claims(rows))


def test_other_slips_are_warned_of():
    rows = export({"Paid": [-900, -400, -50], "Reserve": 0})
    rows.loc[0, "Claim No"] = "c0"
    said = warnings_of(read_claims(rows))
    for words in ("only by capitals: 1,", "reverse their signs", "Every case reserve is 0"):
        assert words in said
    rows = export({"Total Paid": [900, 1300, 1350]}, ["2020-04-01", "2020-07-01", "2020-10-01"])
    rows = rows.rename(columns={"Transaction Date": "Valuation Date"})
    assert "date them a day earlier" in warnings_of(read_claims(rows))
