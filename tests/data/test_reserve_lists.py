"""Case reserves that stand apart from the payments: in a register, in snapshots, or in lists."""

import functools

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving.cli.main import main
from reserving.errors import InputError
from tests.data.exports import AS_OF, STATIC, book, claims_and_payments, loss_run, panel
from tests.data.readings import read, refusal, said, totals, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")
DATED = STATIC[:3]


def registers(ledger, as_of):
    """The outstanding claims and the payments, as they were kept on a date."""
    known = ledger[ledger["transaction_date"] <= as_of]
    last = known.drop_duplicates("claim_id", keep="last")
    paid = known.loc[known["paid"] != 0, [*DATED, "transaction_date", "paid"]]
    return last.loc[last["case_reserve"] != 0, [*DATED, "case_reserve"]], paid


def truth(as_of=AS_OF):
    return totals(read(book(), as_of=as_of)).expected


def in_one_table(held, paid, date=pd.NaT):
    held = held.rename(columns={"case_reserve": "Amount"}).assign(transaction_date=date)
    paid = paid.rename(columns={"paid": "Amount"})
    return pd.concat([paid.assign(Status="Paid"), held.assign(Status="Outstanding")])


def test_a_register_gives_the_reserves_however_it_is_handed_in():
    held, paid = registers(book(), AS_OF)
    expected = read(held, payments=paid, as_of=AS_OF)
    assert totals(expected) == truth()
    assert not expected.has_reserve_history
    halves = pd.concat([held.assign(case_reserve=held["case_reserve"] * s) for s in (0.3, 0.7)])
    for ledger in (
        read(paid, reserves=held, as_of=AS_OF),
        read([paid, held], as_of=AS_OF),
        read(held.assign(valuation_date=AS_OF), payments=paid, as_of=AS_OF),
        read(halves, payments=paid, as_of=AS_OF),
        read(held.assign(lawyer="yes"), payments=paid, as_of=AS_OF),
        read(in_one_table(held, paid), as_of=AS_OF),
        read(in_one_table(held, paid, AS_OF), as_of=AS_OF),
        read(held, payments=paid),
    ):
        pd.testing.assert_frame_equal(ledger.transactions, expected.transactions)


def test_outstanding_rows_with_dates_of_their_own_are_asked_about():
    held, paid = registers(book(), AS_OF)
    rows = in_one_table(held, paid, held["report_date"])
    error = refusal(rows, as_of=AS_OF)
    as_reserves, as_cheques = (
        read(rows, as_of=AS_OF, config={error.setting: choice}) for choice in error.choices
    )
    assert totals(as_reserves) == truth()
    assert totals(as_cheques) == (sum(truth()), None)


def test_a_register_of_a_later_day_reaches_no_earlier_valuation():
    held, paid = registers(book(), AS_OF)
    earlier = read(held, payments=paid, as_of="2018-12-31")
    assert totals(earlier) == (truth("2018-12-31")[0], None)
    assert warnings_of(earlier, "register")[0].amount == pytest.approx(truth()[1])
    assert not read(held, payments=paid).cut(pd.Timestamp("2018-12-31")).has_case_reserves

    held, _ = registers(book(), "2018-12-31")
    assert "set export_date = 2018-12-31" in said(read(held, payments=paid, as_of="2018-12-31"))
    dated = read(held, payments=paid, as_of="2018-12-31", config={"export_date": "2018-12-31"})
    assert totals(dated) == truth("2018-12-31")


@functools.cache
def simulated():
    return reserving.simulate(claims=1500, seed=2).ledger


def close_of_registers(as_of, scale=1.0, **options):
    held, paid = registers(simulated(), as_of)
    held = held.assign(case_reserve=held["case_reserve"] * scale)
    claims = reserving.read_claims(held, payments=paid, as_of=as_of)
    return reserving.close(claims, as_of=as_of, grain="year", options={"trees": 5}, **options)


def test_what_is_left_over_from_an_earlier_quarter_is_named(tmp_path):
    held, paid = registers(book(), AS_OF)
    error = refusal(held, payments=paid, as_of=AS_OF, config={"export_date": "2018-12-31"})
    mended = read(held, payments=paid, as_of=AS_OF, config={error.setting: error.choices[0]})
    assert totals(mended) == truth()
    assert not warnings_of(mended, "stale_data")

    registers(book(), "2019-06-30")[1].to_csv(tmp_path / "june.csv", index=False)
    stale = read(held, payments=tmp_path / "june.csv", as_of=AS_OF)
    assert "june.csv: the last payment is on 2019-06" in said(stale)


def test_a_register_gives_ibnr_and_teaches_the_model_nothing():
    close = close_of_registers("2024-12-31", quick=True)
    held = registers(simulated(), "2024-12-31")[0]
    assert close.totals["ibnr"] == pytest.approx(close.unpaid - held["case_reserve"].sum())
    assert set(close.claims.query("status == 'open'")["claim_id"]) == set(held["claim_id"])
    assert close_of_registers("2024-12-31", 3.0, quick=True).unpaid == close.unpaid
    assert "chain_ladder_incurred" not in close.totals["methods"]
    with pytest.raises(InputError, match="no case reserves over time"):
        close.triangle("incurred")


def test_a_full_close_on_registers_is_stored_and_rolled_forward(tmp_path):
    reserving.save(close_of_registers("2023-12-31"), tmp_path / "2023")
    close = close_of_registers("2024-12-31", previous=reserving.load(tmp_path / "2023"))
    steps = close.movement["amount"].to_numpy()
    assert steps[:-1].sum() == pytest.approx(close.unpaid)
    assert "restated_history" not in {each.check for each in close.findings}
    again = reserving.load(reserving.save(close, tmp_path / "2024"))
    assert again.reproduce()["agrees"].all()
    waterfall = again.explain().waterfall.set_index("item")["amount"]
    assert waterfall["case_reserves"] == pytest.approx(close.totals["case_reserves"])
    assert waterfall.drop("unpaid").sum() == pytest.approx(close.unpaid)
    claim = close.claims.nlargest(1, "unpaid")["claim_id"].iloc[0]
    assert main(["explain", str(tmp_path / "2024"), "--claim", claim]) == 0


def three_tables(*, open_only):
    claims, payments = claims_and_payments(book())
    payments = payments[payments["amount"] != 0].drop(columns="case_reserve")
    run = loss_run(book())
    run = run[run["status"] == "open"] if open_only else run
    held = run[["claim_id", "valuation_date"]].assign(
        reserve=run["total_incurred"] - run["total_paid"]
    )
    return claims, payments, held.round(2)


@pytest.mark.parametrize("open_only", [True, False])
def test_claims_payments_and_snapshots_give_the_ledger_s_panel(open_only, tmp_path):
    claims, payments, held = three_tables(open_only=open_only)
    expected = panel(read(book(), as_of=AS_OF))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        for name, table in {"C": claims, "P": payments, "R": held}.items():
            table.to_excel(writer, sheet_name=name, index=False)
    sheets = {"sheet": "C", "payments_sheet": "P", "reserves_sheet": "R"}
    for ledger in (
        read(claims, payments=payments, reserves=held, as_of=AS_OF),
        read([held, claims, payments], as_of=AS_OF),
        read(tmp_path / "book.xlsx", config=sheets, as_of=AS_OF),
    ):
        pd.testing.assert_frame_equal(panel(ledger), expected)


def test_snapshots_under_an_unknown_header_are_not_added_up_as_a_register():
    claims, payments, held = three_tables(open_only=True)
    held = held.rename(columns={"valuation_date": "Struck"})
    assert totals(read(claims, payments=payments, reserves=held, as_of=AS_OF)) == truth()


def test_inspect_keeps_all_three_files_in_its_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in zip("cpr", three_tables(open_only=True), strict=True):
        table.to_csv(f"{name}.csv", index=False)
    assert main(["inspect", "c.csv", "--payments", "p.csv", "--reserves", "r.csv"]) == 0
    assert totals(reserving.read_claims("c.csv", config="c.toml", as_of=AS_OF)) == truth()


def test_lists_among_the_transactions_release_a_claim_that_leaves_them():
    run = loss_run(book()).query("status == 'open'")
    listed = run[DATED].assign(transaction_date=run["valuation_date"], Type="Outstanding")
    listed["Amount"] = (run["total_incurred"] - run["total_paid"]).round(2)
    paid = registers(book(), "2020-12-31")[1].rename(columns={"paid": "Amount"})
    rows = pd.concat([paid.assign(Type="Payment"), listed])
    ledger = read(rows, as_of=AS_OF)
    assert totals(ledger) == truth()
    carried = read(rows, as_of=AS_OF, config={"vanished": "carry"}).case_reserves
    assert f"would be {carried:,.2f}" in warnings_of(ledger, "vanished_claims")[0].message
    assert np.greater(carried, ledger.case_reserves)
