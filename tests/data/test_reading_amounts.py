"""Headers propose and the numbers decide: the true paid and case reserves, or a word of doubt."""

import functools
import re

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving.data.reading import read_claims
from reserving.data.reading.headers.amounts import amount_header
from reserving.errors import InputError
from tests.data.layouts import AS_OF, DATED, balances, simulate
from tests.data.readings import read, said

SETTING = r"\[columns\]|cumulative =|reserve_movements|year_to_date"


def figures(source, **options):
    ledger = read(source, as_of=AS_OF, **options)
    return pytest.approx((ledger.paid_to_date, ledger.case_reserves), abs=1)


@functools.cache
def book(every="QE"):
    """Balances under short names: indemnity and expense paid and reserved, and recoveries."""
    rows = balances(simulate(np.random.default_rng(1), 80), every)
    rows.columns = [*rows.columns[:5], "ip", "ep", "ir", "er", "rec"]
    rows = rows.eval("paid = ip + ep").eval("held = ir + er").eval("incurred = paid + held")
    return rows.assign(own=rows["paid"] - rows.groupby("Claim Number")["paid"].shift(fill_value=0))


def table(columns, every="QE", *, status=True):
    """An export with these amounts, each an expression; one that starts with "d " is a movement."""
    rows = book(every)
    written = rows[[*DATED, *["Status"] * status]].copy()
    written["Valuation Date" if every else "Transaction Date"] = rows["date"]
    for header, expression in columns.items():
        values = rows.eval(expression.removeprefix("d "))
        before = values.groupby(rows["Claim Number"]).shift(fill_value=0)
        written[header] = (values - before * expression.startswith("d ")).round(2)
    return written


def truth(paid="paid", reserve="held"):
    latest = book().drop_duplicates("Claim Number", keep="last")
    return latest.eval(paid).sum(), reserve and latest.eval(reserve).sum()


@pytest.mark.parametrize("status", [True, False])
@pytest.mark.parametrize(
    "columns",
    [
        {"Loss Paid": "ip", "Zq": "ep", "Loss Reserve": "ir", "Zr": "er", "Incurred": "incurred"},
        {"Za": "paid", "Zb": "held", "Zc": "incurred"},
        {"Loss Paid": "ip", "Zq": "ep", "Total Paid": "paid", "Reserve": "held"},
        {"Paid": "ip", "Expense Paid": "ep", "Reserve": "held", "Incurred": "incurred"},
        {"Paid": "paid", "Expense Paid": "ep", "Reserve": "held", "Total Incurred": "incurred"},
        {"Paid": "paid", "Reserve": "incurred"},
        {"Paid": "paid", "Reserve": "incurred", "Zb": "held"},
        {"Paid": "d paid", "Reserve": "held"},
        {"Payment": "paid", "Reserve": "held"},
        {"Zm": "d paid", "Paid": "paid", "Reserve Change": "d held", "Reserve": "held"},
        {"Payment": "d paid", "Reserve Change": "d incurred"},
        {"Paid": "paid", "Reserve": "held", "Total Charges": "paid * 1.7", "Demand": "held * 3"},
        {"Paid": "paid", "Reserve": "held", "Billed": "paid + ep", "Zd": "ep"},
        {"Gross Amount": "paid + ep", "Deductible": "ep", "Net Amount": "paid", "O/S": "held"},
        {"Indemnity": "ip", "Medical": "ep", "Reserve": "held"},
        {"Loss Paid": "paid / 2", "Medical Paid": "paid / 2", "Reserve": "held"},
        {"Total Incurred": "incurred", "Outstanding": "held"},
        {"Paid b/f": "paid - own", "Paid This Month": "own", "O/S": "held", "Total": "incurred"},
        {"PAIDLOSS": "ip", "PAIDALAE": "ep", "OSRESERVE": "held"},
    ],
    ids=str,
)
def test_the_numbers_settle_it(columns, status):
    assert figures(table(columns, status=status)) == truth()


@pytest.mark.parametrize(
    "columns",
    [
        {"Amount": "d paid", "Paid to Date": "paid", "Reserve": "held", "Incurred": "incurred"},
        {"Loss Paid": "d ip", "Zq": "d ep", "Reserve": "held", "Total Incurred": "incurred"},
        {"Payment": "d paid", "Zr": "d held", "Incurred Movement": "d incurred"},
        {"Paid": "paid", "Reserve": "held", "Incurred": "incurred"},
    ],
    ids=str,
)
def test_the_numbers_settle_a_ledger_of_transactions(columns):
    assert figures(table(columns, "")) == truth()


@pytest.mark.parametrize(
    "columns",
    [
        {"Paid": "paid", "Recoveries": "rec", "Net Paid": "paid - rec", "Reserve": "held"},
        {"Total Paid": "paid - rec", "Paid Loss": "ip", "Paid ALAE": "ep", "Subro": "rec"}
        | {"Reserve": "held"},
        {"Paid": "paid", "Salvage": "-rec", "Reserve": "held", "Incurred": "incurred - rec"},
        {"Paid": "paid", "Recovered This Period": "d rec", "Reserve": "held"},
    ],
    ids=str,
)
def test_recoveries_are_deducted_once(columns):
    assert figures(table(columns)) == truth("paid - rec")


@pytest.mark.parametrize(
    ("columns", "message", "config"),
    [
        (
            {"Loss Paid": "ip", "Zq": "ep", "Reserve": "held"},
            r'is {ip}, and would be {paid} with paid = \["Loss Paid", "Zq"\]',
            {"columns": {"paid": ["Loss Paid", "Zq"]}},
        ),
        (
            {"Paid": "paid", "Zr": "held"},
            'would be {held} with case_reserve = "Zr"',
            {"columns": {"case_reserve": "Zr"}},
        ),
        (
            {"Paid": "paid", "Reserve": "held", "Zq": "paid * 2 + ep"},
            'exclude = \\["Zq"\\]',
            {"exclude": ["Zq"]},
        ),
        (
            {"Paid": "paid", "Reserve": "held", "Total Incurred": "incurred * 1.2"},
            "incurred is not paid plus the case reserve. Paid is {paid} .* reserves are {held}",
            {"columns": {"incurred": ""}},
        ),
    ],
)
def test_a_warning_shows_the_readings_and_its_setting_works(columns, message, config):
    totals = {name: f"{truth(name)[0]:,.2f}" for name in ("ip", "paid", "held")}
    assert re.search(message.format(**totals), said(read(table(columns))))
    assert figures(table(columns), config=config) == truth()


def test_closed_claims_settle_it():
    columns = {"Paid This Period": "paid", "Reserve": "held"}
    assert figures(table(columns)) == truth()
    with pytest.raises(InputError, match=SETTING):
        read_claims(table(columns, status=False))
    columns = {"Loss Paid": "ip", "Zq": "ep", "Total Incurred": "incurred"}
    assert figures(table(columns)) == truth()
    assert '"Zq": not counted' in said(read(table(columns, status=False)))


def test_reserve_entries_beside_payments_that_use_them_up():
    paid, held = table({"Payment": "d paid"}, ""), table({"Reserve": "d incurred"}, "")
    rows = pd.concat([held, paid]).sort_index(kind="stable").drop(columns="Status")
    assert figures(rows) == truth()
    assert figures(rows.fillna(0)) == truth()
    kinds = np.where(rows["Reserve"].isna(), "Payment", "Reserve")
    signed = rows.pop("Reserve").fillna(0) - rows.pop("Payment").fillna(0)
    assert figures(rows.assign(Type=kinds, Amount=signed)) == truth()


def test_one_row_a_claim_with_a_rival_amount():
    def settled(columns):
        rows = table(columns, "").query("Status == 'closed'").drop(columns="Status")
        return rows.rename(columns={"Transaction Date": "Close Date"})

    paid = settled({"Paid": "paid"})["Paid"].sum()
    for columns in (
        {"Amount Claimed": "paid * 3", "Settlement Amount": "paid"},
        {"Indemnity Paid": "ip", "Zq": "ep", "Total Incurred": "paid"},
    ):
        assert figures(settled(columns)) == (paid, None)
    claimed = read(settled({"Claim Amount": "paid * 3", "Close Amount": "paid"}))
    assert f'"Close Amount": not counted in paid, though it comes to {paid:,.2f}' in said(claimed)
    with pytest.raises(InputError, match=SETTING):
        read_claims(settled({"Indemnity Paid": "ip", "Total Incurred": "paid"}))
    counsel = read(settled({"Indemnity Paid": "ip", "Defense Counsel": "ep"}))
    assert f"would be {paid:,.2f}" in said(counsel)


def test_incurred_that_covers_other_costs_than_paid_gives_no_reserve():
    with pytest.raises(InputError, match="do not cover the same costs"):
        read_claims(table({"Loss Paid": "ip", "Total Incurred": "incurred"}))


def test_numbers_that_are_no_money_stop_nothing():
    rows = table({"Payment": "d paid", "Reserve": "held"}, "")
    rng, days = np.random.default_rng(0), rows["Transaction Date"] - rows["Loss Date"]
    extra = {
        "Voucher": 7000 + rng.permutation(len(rows)),
        "Vendor": rng.integers(500_000, 600_000, len(rows)),
        "Elapsed": days.dt.days,
        "Severity": rng.integers(1, 6, len(rows)),
        "Vehicle Value": rows["Loss Date"].dt.dayofyear * 90,
        "Claim Amount": rows["Loss Date"].dt.dayofyear * 70,
        "Initial Reserve": rows.groupby("Claim Number")["Reserve"].transform("first"),
    }
    assert figures(rows.assign(**extra)) == truth()


def test_the_standard_ledger_takes_any_number_for_an_attribute():
    rows = table({"paid": "d paid", "case_reserve": "held", "exposure_now": "incurred * 2"}, "")
    rows.columns = [
        "claim_id",
        "accident_date",
        "report_date",
        "status",
        "transaction_date",
        *rows.columns[5:],
    ]
    assert figures(rows) == truth()
    assert read_claims(rows).attributes == ("exposure_now",)


@pytest.mark.parametrize("first_month", [1, 7])
@pytest.mark.parametrize("header", ["Paid YTD", "Paid", "Total Paid"])
def test_year_to_date_in_any_year(header, first_month):
    rows = table({header: "d paid", "Reserve": "held"})
    year = (rows["Valuation Date"] - pd.DateOffset(months=first_month - 1)).dt.year
    rows[header] = rows.groupby(["Claim Number", year])[header].cumsum()
    assert figures(rows) == figures(rows, config={"cumulative": True}).expected
    assert figures(rows) == truth()
    with pytest.raises(InputError, match="Set year_to_date"):
        read_claims(rows, config={"cumulative": False})
    with pytest.raises(InputError, match="has no snapshot"):
        last_month = (first_month - 2) % 12 + 1
        gaps = rows[rows["Valuation Date"].dt.month != last_month]
        read_claims(gaps, config={"year_to_date": first_month})


def test_a_small_loss_run_is_cumulative_if_closed_claims_repeat():
    rows = table({"Paid": "paid"})
    first = rows[rows["Status"] == "closed"]["Claim Number"].iloc[0]
    rows = rows[rows["Claim Number"] == first]
    assert len(rows) < 15
    assert figures(rows) == (rows["Paid"].iloc[-1], None)


def test_what_was_paid_before_the_first_bordereau_comes_from_incurred():
    rows = table({"Paid This Month": "d paid", "Reserve": "held", "Total Incurred": "incurred"})
    assert figures(rows[rows["Valuation Date"] >= "2022-12-31"]) == truth()


def test_payments_use_up_a_balance_that_is_set_now_and_then():
    rows = pd.DataFrame(
        {
            "Transaction Date": ["2023-02-01", "2023-03-01", "2023-04-01", "2023-05-01"],
            "Transaction Type": ["Reserve", "Payment", "Reserve", "Payment"],
            "Amount": [1000, 400, 900, 900],
        }
    )
    dates = {"Loss Date": "2023-01-01", "Report Date": "2023-02-01"}
    claims = [rows[: 2 + 2 * (n % 2)].assign(Claim=n, **dates) for n in range(10)]
    assert figures(pd.concat(claims)) == (5 * 400 + 5 * 1300, 5 * 600)
    config = {"reserve_kind": "outstanding", "reserve_movements": False}
    assert figures(pd.concat(claims), config=config) == (8500, 5 * 1000 + 5 * 900)


def cheques(**columns):
    dates = {"Loss Date": "2023-01-01", "Report Date": "2023-02-01", "Check Date": "2023-03-01"}
    return pd.DataFrame({"Claim No": "A", **dates, **columns})


@pytest.mark.parametrize(
    ("columns", "paid"),
    [
        ({"Amount": [70, 70, 5], "Payment Status": ["Stopped", "Issued", "Issued"]}, 75),
        ({"Amount": [70, 70, 5], "Status": ["Cancelled", "Cleared", "Cleared"]}, 75),
        ({"Amount": [70, -70, 5], "Check Status": ["Void", "Void", "Cleared"]}, 5),
        ({"Amount": [70, -70, 5], "Check Status": ["Issued", "Void", "Issued"]}, 5),
        ({"Amount": [70, -70, 5], "Check Status": ["Void", "Issued", "Issued"]}, 5),
        ({"Amount": [70, -20, 5], "Check Status": ["Cleared", "Void", "Cleared"]}, 55),
        ({"Amount": [70, 70, 5], "Voided": ["Y", "N", "N"]}, 75),
        ({"Amount": [70, 70, 5], "Void Date": ["2023-04-01", None, "2024-02-01"]}, 75),
        ({"Amount": [70, 70, 5], "Policy Status": ["Cancelled", "Void", "Issued"]}, 145),
        ({"Amount": [70, 70, 70]}, 210),
    ],
    ids=str,
)
def test_void_cheques(columns, paid):
    assert figures(cheques(**columns)) == (paid, None)


def test_a_negative_amount_that_is_marked_void_goes_only_if_the_config_says_so():
    rows = cheques(Amount=[70, -20, 5], **{"Check Status": ["Cleared", "Void", "Cleared"]})
    assert "would be 75.00 with void_refunds = true" in said(read(rows))
    assert figures(rows, config={"void_refunds": True}) == (75, None)


def test_the_config_names_the_void_statuses():
    rows = cheques(Amount=[70, 70, 5], Stat=["X9", "A1", "A1"])
    assert figures(rows, config={"void": ["X9"]}) == (75, None)
    (warning,) = read_claims(rows.rename(columns={"Stat": "Check Status"})).findings
    assert warning.level == "warning"
    assert '"X9", "A1"]' in warning.message


@pytest.mark.parametrize(
    ("header", "measure"),
    [
        ("Billed", "not paid"),
        ("Bled", ""),
        ("Riled Amount", ""),
        ("PD Reserve", "case_reserve"),
        ("Exp Pd", "paid"),
        ("Inc Paid", "paid"),
        ("Premium Paid", "not paid"),
        ("Payment Count", "not money"),
        ("Schadenzahlungen", "paid"),
    ],
)
def test_words_are_not_guessed_from_letters(header, measure):
    assert amount_header(header).measure == measure


@pytest.mark.parametrize(
    ("column", "level"),
    [
        ("product", "Stopped"),
        ("cause", "Spoilage"),
        ("payer", "Stop loss"),
        ("policy", "Void"),
        ("legal_status", "Rejected"),
        ("vehicle_status", "Stopped"),
        ("transmission", "Stop-start"),
    ],
)
def test_an_attribute_that_sounds_like_a_void_cheque_loses_no_payment(column, level):
    rows = reserving.simulate(claims=100, seed=1).ledger
    rows[column] = np.where(rows["region"] == "north", level, "Settled")
    ledger = read_claims(rows)
    assert column in ledger.attributes
    assert ledger.transactions["paid"].sum() == pytest.approx(rows["paid"].sum())
