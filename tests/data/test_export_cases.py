"""Small exports in `cases/`, each read with no config and held against its known figures."""

from pathlib import Path

import pandas as pd
import pytest

import reserving
from reserving.cli.main import main
from reserving.data.quality import reconcile
from reserving.data.reading import read_claims
from tests.data.readings import read, refusal, totals

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")
CASES = Path(__file__).parent / "cases"
AS_OF = pd.Timestamp("2024-12-31")
FIGURES = {
    "abbreviated-parts-dropped": (60_960, 75_900),
    "annuity-read-as-year-to-date": (34_000, None),
    "attribute-status-voids-payments": (23_289, 6_560),
    "claim-key-columns-lost": (25_618, 7_216),
    "code-columns-refused": (23_289, 6_560),
    "renumbered-claims-counted-twice": (23_289, 6_560),
    "reserve-lines-overwrite": (25_618, 7_216),
    "side-amounts-refused": (23_289, 6_560),
    "stop-date-voids-payments": (23_289, 6_560),
    "void-taken-back-twice": (23_289, 6_560),
    "billed-read-as-paid": (60_960, None),
    "equal-instalments-dropped": (3_850, None),
    "lloyds-bordereau": (50_880, 75_900),
    "net-loss-paid-dropped": (60_960, 75_900),
    "payments-erode-reserves": (60_960, 75_900),
    "quarter-numbers": (60_960, 75_900),
    "two-row-header": (60_960, 75_900),
    "void-cheques-counted": (60_960, None),
    "year-and-quarter-columns": (60_960, None),
    "year-to-date-paid": (242_863, 97_900),
}


def figures(ledger):
    assert "Unexplained" not in set(reconcile(ledger, AS_OF)["item"])
    rows = ledger.transactions
    latest = rows.drop_duplicates("claim_id", keep="last")
    return rows["paid"].sum(), latest["case_reserve"].sum() if ledger.has_case_reserves else None


def close(case, name="claims.csv", as_of=AS_OF, **options):
    return reserving.close(CASES / case / name, as_of=as_of, quick=True, **options)


@pytest.mark.parametrize("case", FIGURES)
def test_paid_and_case_reserves(case, tmp_path):
    path, drafted = CASES / case / "claims.csv", tmp_path / "drafted.toml"
    assert main(["inspect", str(path), "--out", str(drafted)]) == 0
    for config in (None, drafted, *(CASES / case).glob("*.toml")):
        assert figures(read_claims(path, config=config, as_of=AS_OF)) == FIGURES[case]


@pytest.mark.parametrize(
    ("name", "paid", "reserves"),
    [
        ("attribute-status-voids-payments/fraud.csv", 23_289, 6_560),
        ("code-columns-refused/adjuster.csv", 239_656, 45_320),
        ("paid-and-outstanding-registers/both.csv", 23_289, 6_560),
        ("side-amounts-refused/currency.csv", 23_289, 6_560),
        ("side-amounts-refused/standard.csv", 23_289, 6_560),
        ("void-taken-back-twice/refund.csv", 22_289, 6_560),
    ],
)
def test_further_files(name, paid, reserves):
    assert totals(read(CASES / name, as_of=AS_OF)) == (paid, reserves)


def test_registers_of_paid_and_outstanding_claims():
    held, paid = (
        CASES / "paid-and-outstanding-registers" / n for n in ("outstanding.csv", "paid.csv")
    )
    for ledger in (read(held, payments=paid, as_of=AS_OF), read([paid, held], as_of=AS_OF)):
        assert totals(ledger) == (23_289, 6_560)


def test_outstanding_rows_at_each_quarter_end():
    folder = CASES / "quarter-end-outstanding-rows"
    for config in (folder / "c.toml", {"transaction_types": {"2": "payment", "3": "reserve"}}):
        assert totals(read(folder / "claims.csv", config=config, as_of=AS_OF)) == (23_289, 6_560)


def test_undated_and_unnumbered_rows():
    unnumbered, undated = (
        CASES / "undated-and-unnumbered" / n for n in ("unnumbered.csv", "undated.csv")
    )
    assert read(unnumbered, as_of="2023-12-31").paid_to_date == 14_238
    assert read(unnumbered, config={"unnumbered": "keep"}).paid_to_date == 23_289
    for config in ({"unnumbered": "drop"}, {"bad_claims": "drop"}):
        assert ("Rows that name no claim", -1, -1_545) in read(unnumbered, config=config).bridge
    error = refusal(undated, as_of=AS_OF)
    paid = [
        read(undated, as_of=AS_OF, config={error.setting: x}).paid_to_date for x in error.choices
    ]
    assert paid == [23_289, 23_289, 23_289 - 1_570]
    # What stood at the export was not yet paid a year before it.
    earlier = read(undated, as_of="2023-12-31", config={"undated": "export_date"})
    assert earlier.paid_to_date == 6_811 + 3_570


def test_the_columns_of_a_key_are_a_segment_and_an_event():
    case = "claim-key-columns-lost"
    by_coverage = close(case, config=CASES / case / "c.toml", by="Coverage")
    assert by_coverage.segments["paid_to_date"].to_dict() == {"Collision": 2_329, "Injury": 23_289}
    ceded = reserving.close(
        CASES / case / "claims.csv", as_of=AS_OF, config=CASES / case / "xol.toml"
    )
    assert round(ceded.totals["reinsurance"]["ceded_paid"]) == 5_330


def test_premium_by_quarter_is_added_up():
    case = "premium-by-quarter-counted-once"
    result = close(case, exposure=CASES / case / "premium.csv", grain="year")
    assert result.summary["premium"].sum() == pytest.approx(51_900)
    assert round(result.totals["methods"]["bornhuetter_ferguson"]) == 7_534


def test_a_bordereau_starts_with_opening_balances():
    ledger = read_claims(CASES / "lloyds-bordereau/claims.csv")
    assert ledger.history_start == pd.Timestamp("2023-07-31")


def test_payments_and_outstanding_in_two_files():
    held, paid = (CASES / "paid-and-outstanding-files" / n for n in ("outstanding.csv", "paid.csv"))
    for ledger in (read_claims(held, payments=paid), read_claims([paid, held])):
        assert figures(ledger) == (60_960, 75_900)
        assert ledger.snapshot_months == 3
    vague = pd.read_csv(held).rename(columns={"Valuation Date": "Date", "Outstanding": "Amount"})
    assert figures(read_claims(vague, payments=paid)) == (60_960, 75_900)
    # The same claims as one loss run had these figures half-way.
    earlier = read_claims(CASES / "two-row-header/claims.csv", as_of="2023-06-30")
    assert figures(read_claims(held, payments=paid, as_of="2023-06-30")) == figures(earlier)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("quarter-numbers", "claims.csv"),
        ("quarter-numbers", "yyyyqq.csv"),
        ("year-and-quarter-columns", "claims.csv"),
    ],
)
def test_quarters_give_the_chain_ladder_of_the_dates(case, name):
    assert round(close(case, name).totals["methods"]["chain_ladder"]) == 18_324


def test_accident_years_are_periods_however_they_are_written():
    case, as_of = "accident-year-mid-year", "2024-06-30"
    dated = close(case, "with_dates.csv", as_of, grain="year").totals
    by_year = close(case, as_of=as_of).totals
    assert by_year["unpaid"] == pytest.approx(dated["unpaid"], rel=0.08)
    assert by_year["methods"]["chain_ladder"] == pytest.approx(282_054, rel=0.04)
    rows = pd.read_csv(CASES / case / "claims.csv")
    rows["accident_date"] = rows.pop("Accident Year").astype(str) + "-01-01"
    assert reserving.close(rows, as_of=as_of, quick=True).totals["unpaid"] == by_year["unpaid"]


def test_premium_earned_to_date_is_not_halved_again():
    case = "premium-earned-to-date"
    result = close(case, as_of="2024-06-30", exposure=CASES / case / "premium.csv")
    assert round(result.totals["methods"]["bornhuetter_ferguson"]) == 30_628
    assert any("taken as earned by 2024-06-30" in each.message for each in result.findings)


def test_every_money_column_is_accounted_for(tmp_path, capsys):
    path = CASES / "abbreviated-parts-dropped/claims.csv"
    items = " ".join(close("abbreviated-parts-dropped").reconciliation["item"])
    assert '"Exp Pd": counted as paid' in items
    assert '"Exp Res": counted as case reserves' in items
    assert '"Total Incurred": equal to "' in items
    for each in (path, CASES / "billed-read-as-paid/claims.csv"):
        main(["inspect", str(each), "--out", str(tmp_path / "claims.toml")])
    shown = capsys.readouterr().out
    assert '"Total Incurred": equal to "' in shown
    assert '"Billed Amount": not money paid' in shown
