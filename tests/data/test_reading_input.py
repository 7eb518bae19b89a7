"""Spellings cell by cell, and what is said of input that is bad or ambiguous."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from reserving.data.quality import reconcile
from reserving.data.reading import read_claims, read_table
from reserving.data.reading.files import delimited, limits
from reserving.errors import InputError
from tests.data.exports import AS_OF, SHAPES, book, claims_and_payments, loss_run, panel

HEADER = "claim_id,accident_date,report_date,transaction_date,paid,status\n"
GOOD = "A,2019-01-15,2019-01-20,2019-02-01,100,open\nA,2019-01-15,2019-01-20,2019-03-01,50,closed\n"


@pytest.fixture
def file(tmp_path):
    def write(content, name="ledger.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def column(*cells, **options):
    return read_table(pd.DataFrame({"row": range(len(cells)), "x": cells}), **options)


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        ("1,234.50", 1234.5),
        ("1\u202f234,50 €", 1234.5),
        ("1.234.567", 1234567),
        ("1'234.50 CHF", 1234.5),
        ("12,34,567.00", 1234567),
        ("($1,234.50)", -1234.5),
        ("$-12.50", -12.5),
        ("12,5-", -12.5),
        ("\u221212.5", -12.5),
        ("1.2E+03", 1200),
        ("0,125", 0.125),
        (" - ", 0),
        ("65%", 0.65),
    ],
)
def test_amounts(cell, amount):
    assert column(cell).amounts("x")[0] == amount


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("2019-03-31T23:30:00-05:00", "2019-03-31", None),
        ("31/03/2019 14h05", "2019-03-31", None),
        ("3/31/19", "2019-03-31", None),
        ("31MAR2019:00:00:00", "2019-03-31", None),
        ("1er août 2019", "2019-08-01", None),
        ("March 31, 2019", "2019-03-31", None),
        ("43555.75", "2019-03-31", None),
        (20190331, "2019-03-31", None),
        ("2019Q3", "2019-07-01", "2019-09-30"),
        ("T3 2019", "2019-07-01", "2019-09-30"),
        ("2019-S2", "2019-07-01", "2019-12-31"),
        (201902, "2019-02-01", "2019-02-28"),
        ("02/2020", "2020-02-01", "2020-02-29"),
        (2019.0, "2018-07-01", "2019-06-30"),
        ("FY2019Q1", "2018-07-01", "2018-09-30"),
    ],
)
def test_dates_and_periods(cell, first, last):
    table = column(cell, fiscal_year_end=6)
    assert table.dates("x")[0] == np.datetime64(first)
    assert table.dates("x", end=True)[0] == np.datetime64(last or first)


def test_an_ambiguous_date_is_settled_by_another_column_or_the_config(file):
    row = "A,{0}/01/2019,{0}/01/2019,03/04/2019,100,open\n"
    with pytest.raises(InputError, match=r"could be 3 April or 4 March.*Set day_first"):
        read_claims(file(HEADER + row.format("02")))
    by_data = read_claims(file(HEADER + row.format("13")))
    by_config = read_claims(file(HEADER + row.format("02")), config={"day_first": False})
    assert str(by_data.transactions["transaction_date"][0].date()) == "2019-04-03"
    assert str(by_config.transactions["transaction_date"][0].date()) == "2019-03-04"


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    cells = [pd.Timestamp(2019, 3, day) for day in range(1, 9)] + ["25/03/2019"]
    with pytest.raises(InputError, match="swapped days and months"):
        column(*cells).dates("x")


def test_an_ambiguous_mark_needs_the_config():
    with pytest.raises(InputError, match=r'"1\.234" could stand for thousands.*decimal'):
        column("1.234", "56").amounts("x")
    assert column("1.234", spelling={"decimal": ","}).amounts("x")[0] == 1234
    assert column("1.234", "5.6").amounts("x")[0] == 1.234


BAD = {
    "": "the file is empty",
    HEADER: "no rows under the header",
    HEADER.replace("paid", "x") + GOOD: r'no column was recognised as "paid".*\[columns\]',
    HEADER.replace("report_date", "x") + GOOD: "report_from_first_row",
    HEADER + GOOD.replace("50,", "fifty,"): r'column "paid", row 3: "fifty" cannot be read',
    HEADER + GOOD.replace("50,", "inf,"): r'row 3: "inf" cannot be read as an amount',
    HEADER + GOOD.replace("50,", "1e19,"): r'row 3: "1e19" is 10\^18 or more, the limit',
    HEADER + GOOD.replace("50,", "1,50,"): "row 3: 7 cells where the header has 6",
    HEADER + GOOD + "A,2019-01-15,2019-0": "row 4: 3 cells",
    HEADER + "\n \n" + GOOD.replace("03-01", "02-30"): r'"transaction_date", row 5: "2019-02-30"',
    HEADER + GOOD.replace("2019-03-01", ""): "row 3: the date is missing",
    HEADER + GOOD.replace("2019-02-01", "2019-01-01"): "row 2: 2019-01-01 is before the accident",
    HEADER + GOOD.replace("2019-01-15", "0201-01-15"): "rows 2, 3: .* outside the years 1900",
    HEADER + GOOD.replace("2019-01-15", "9999-01-15"): "outside the years 1900 to 2199",
    HEADER + GOOD.replace("2019-01-15", "1909-01-15"): "more than 100 years",
    HEADER + GOOD.replace("100", "").replace("50,", ","): "every amount is missing",
    HEADER + GOOD.replace("closed", "X"): r'"X" is not a known status.*\[statuses\]',
    HEADER + GOOD.replace("A,", ",", 1): '"claim_id", row 2: the claim is missing',
    HEADER + GOOD.replace("A,", "1.23457E+11,"): "a spreadsheet has rounded",
    HEADER + GOOD.replace("100", "$100").replace("50,", "50 €,"): r"several currencies \(\$, EUR",
    HEADER + GOOD.replace("open", '"open') + GOOD: "row 2: a quote is left open",
    HEADER.replace("status", "PAID") + GOOD: 'two different columns are called "PAID"',
    HEADER + GOOD.replace("2019", "2021"): "every row is after the valuation date 2019-12-31",
    ",".join(map("c{}".format, range(2001))) + "\n1": "more than 2,000 columns",
}


@pytest.mark.parametrize(("content", "message"), BAD.items(), ids=list(BAD.values()))
def test_bad_input_names_the_file_and_the_cause(file, content, message):
    with pytest.raises(InputError, match=r"ledger\.csv.*" + message):
        read_claims(file(content), as_of=AS_OF)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress((HEADER + GOOD).encode())[:-20], "cut short"),
        (b"PK\x03\x04 and no more", "not a readable Excel workbook"),
        (b"PAR1 and no more", "not readable as Parquet"),
        (b"\xd0\xcf\x11\xe0", r"Save it as \.xlsx"),
        (bytes(range(256)), "not a table in text"),
        ((HEADER + GOOD.replace("A", "Москва")).encode("cp1251"), "row 2: .* Set encoding"),
    ],
    ids=["gzip", "zip", "parquet", "xls", "binary", "cyrillic"],
)
def test_broken_files(file, content, message):
    with pytest.raises(InputError, match=message):
        read_claims(file(content))


@pytest.mark.parametrize(
    ("most_rows", "memory", "message"),
    [
        (150_000, 1e12, r"about [\d,]+ rows, and the limit is 150,000"),
        (10**9, 1e7, "rows, which need over .* GB of memory"),
    ],
)
def test_a_huge_gzip_is_refused_before_it_is_parsed(file, monkeypatch, most_rows, memory, message):
    monkeypatch.setattr(limits, "MAX_ROWS", most_rows)
    monkeypatch.setattr(limits, "memory_limit", lambda: memory)
    assert len(read_table(file(gzip.compress((HEADER + GOOD * 50_000).encode())))) == 100_000
    monkeypatch.setattr(delimited, "_parse", None)
    with pytest.raises(InputError, match=message):
        read_claims(file(gzip.compress((HEADER + GOOD * 100_000).encode())))


def test_running_out_of_memory_names_the_file(file, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(delimited, "_parse", exhausted)
    with pytest.raises(InputError, match=r"ledger\.csv: memory ran out"):
        read_claims(file(HEADER + GOOD))


def test_rows_are_numbered_across_blocks(file, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 64)
    rows = (GOOD.replace("A,", '"A\nB",') + "  \n") * 10
    assert read_claims(file(HEADER + rows)).transactions["paid"].sum() == 1500
    with pytest.raises(InputError, match="row 33: "):
        read_claims(file(HEADER + rows + GOOD.replace("50,", "x,")))


@pytest.mark.parametrize("seed", range(20))
def test_no_block_ends_inside_a_quoted_cell(file, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    notes = ['12" pipe', '"a\nb\nc"', '"said ""no""\n""twice"""', '"x,"', "plain", '"\n"', '5""']
    cells = [str(each) for each in rng.choice(notes, 60)]
    text = "paid,note\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))
    expected = list(csv.DictReader(io.StringIO(text, newline="")))
    monkeypatch.setattr(delimited, "BLOCK_BYTES", int(rng.integers(1, 90)))
    table = read_table(file(text))
    assert table.cells["note"].to_pylist() == [row["note"] for row in expected]


def test_a_parquet_file_that_does_not_fit_is_not_called_bad(tmp_path, monkeypatch):
    def exhausted(*arguments):
        raise pa.ArrowMemoryError("malloc of size 64 failed")

    book().to_parquet(tmp_path / "claims.parquet")
    monkeypatch.setattr(pyarrow.parquet.ParquetFile, "read", exhausted)
    with pytest.raises(InputError, match=r"claims\.parquet: memory ran out"):
        read_claims(tmp_path / "claims.parquet")


def test_faults_after_the_valuation_date_are_ignored_whole(file):
    later = "B,nonsense,,2020-01-01,plenty,X\n"
    assert read_claims(file(HEADER + GOOD + later), as_of=AS_OF).transactions["paid"].sum() == 150


def test_a_total_row_is_reconciled_and_checked(file):
    ledger = read_claims(file(HEADER + GOOD + "Total,,,,175,\n"))
    assert reconcile(ledger, AS_OF)[["rows", "amount"]].to_numpy().tolist() == [
        [3, 325],
        [-1, -175],
        [2, 150],
    ]
    assert any("add up to 150.00, which no total row" in f.message for f in ledger.findings)
    unlabelled = read_claims(file(HEADER + GOOD + ",,,,150,\n"))
    assert unlabelled.transactions["paid"].sum() == 150


def test_a_label_that_starts_with_total_is_data(file):
    table = read_table(file("cover,premium\nTotal loss,10\nTheft,20\nTotal loss,5\nTotal,35\n"))
    assert table.amounts("premium").tolist() == [10, 20, 5]


def test_bad_claims_can_be_dropped_and_are_then_reconciled(file):
    early = GOOD.replace("A,", "B,").replace("2019-02-01", "2018-02-01")
    ledger = read_claims(file(HEADER + GOOD + early), config={"bad_claims": "drop"})
    assert reconcile(ledger, AS_OF)["amount"].tolist() == [300, -150, 150]
    assert ledger.findings[0].sample == ("claim B",)


def test_cumulative_is_never_guessed():
    few = pd.DataFrame(
        {"claim": "A", "loss date": "2019-01-01", "as of": ["2019-03-31", "2019-06-30"]}
    ).assign(paid=[100, 150])
    with pytest.raises(InputError, match="Set cumulative = true or false"):
        read_claims(few)
    for is_cumulative, total in ((True, 150), (False, 250)):
        ledger = read_claims(few, config={"cumulative": is_cumulative})
        assert ledger.transactions["paid"].sum() == total

    many = loss_run(book()).rename(columns={"total_paid": "paid"})
    assert read_claims(many).settings["cumulative"]
    with pytest.raises(InputError, match="Set cumulative"):
        read_claims(book().rename(columns={"paid": "cumulative paid"}))


def test_the_standard_ledger_is_incremental_even_if_it_only_rises():
    rising = book().assign(paid=lambda x: 1.0 + x.groupby("claim_id").cumcount())
    ledger = read_claims(rising)
    assert ledger.transactions["paid"].sum() == rising["paid"].sum()
    assert [each.check for each in ledger.findings] == ["cumulative"]


def test_parts_that_may_or_may_not_be_included_are_refused():
    ledger = book().assign(expense_paid=lambda x: x["paid"].abs() / 10)
    with pytest.raises(InputError, match='"paid" may or may not include "expense_paid"'):
        read_claims(ledger)
    both = read_claims(ledger, config={"columns": {"paid": ["paid", "expense_paid"]}})
    assert both.transactions["paid"].sum() == pytest.approx(
        ledger[["paid", "expense_paid"]].sum().sum()
    )
    with pytest.raises(InputError, match='"paid_rehab" may be a part of paid'):
        read_claims(SHAPES["parts"](book()).assign(paid_rehab=lambda x: x.index % 9 * 5.5))


def test_a_flag_is_no_recovery_and_a_recovery_is_deducted_once():
    ledger = book()
    for extra in ({"subrogation": ledger.index % 2}, {"recovery": (-ledger["paid"]).clip(lower=0)}):
        paid = read_claims(ledger.assign(**extra)).transactions["paid"]
        assert paid.sum() == pytest.approx(ledger["paid"].sum())


def test_a_currency_column_must_hold_one_currency():
    ledger = book().assign(Devise=lambda x: np.where(x.index < 9, "EUR", "CHF"))
    with pytest.raises(InputError, match=r'"Devise".*several currencies \(CHF, EUR\)'):
        read_claims(ledger)
    assert "Devise" in read_claims(ledger, config={"columns": {"currency": ""}}).attributes


def test_a_final_status_or_incurred_on_every_row_is_left_out():
    ledger = book().drop(columns="case_reserve").assign(status="closed")
    read = read_claims(ledger.assign(incurred=ledger.groupby("claim_id")["paid"].transform("sum")))
    assert not {"status", "case_reserve", "incurred"} & set(read.transactions)
    assert [each.check for each in read.findings] == ["leaking_column"] * 2


def test_a_payment_needs_its_claim():
    claims, payments = claims_and_payments(book())
    with pytest.raises(InputError, match=r'claim "00001" is not in DataFrame; mind leading zeros'):
        read_claims(claims[1:], payments=payments)
    read = read_claims(claims[1:], payments=payments, config={"bad_claims": "drop"})
    assert read.transactions["claim_id"].nunique() == 59


def test_a_claim_is_known_from_its_report_before_any_payment():
    ledger = book().drop(columns="case_reserve")
    claims, payments = claims_and_payments(book())
    payments = payments[payments["amount"] != 0].drop(columns="case_reserve")
    read = read_claims(claims, payments=payments, as_of=AS_OF)
    pd.testing.assert_frame_equal(panel(read), panel(read_claims(ledger)))


def test_loss_runs_that_cannot_be_read_as_a_history(tmp_path):
    run = loss_run(book())
    with pytest.raises(InputError, match="one valuation only"):
        read_claims(run[run["valuation_date"] == AS_OF])
    with pytest.raises(InputError, match="two different rows at one valuation"):
        read_claims(pd.concat([run, run[:1].assign(total_paid=7.0)]))
    for name in ("old", "new"):
        run.drop(columns="valuation_date").to_csv(tmp_path / f"{name}.csv", index=False)
    with pytest.raises(InputError, match=r"new\.csv: its rows have no date"):
        read_claims(tmp_path / "*.csv")


def test_ages_in_months_need_their_origin():
    run = loss_run(book(), "YE")
    age = 12 * (run["valuation_date"].dt.year - run["accident_date"].dt.year + 1)
    aged = run.drop(columns="valuation_date").assign(age_months=age)
    with pytest.raises(InputError, match="Set age_from"):
        read_claims(aged)
    read = read_claims(aged, config={"age_from": "year"})
    pd.testing.assert_frame_equal(read.transactions, read_claims(run).transactions)


def test_two_sheets_of_one_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        for name, sheet in zip(["Claims", "Payments"], claims_and_payments(book()), strict=True):
            sheet.to_excel(writer, sheet_name=name, index=False)
    with pytest.raises(InputError, match="the sheets Claims, Payments each hold a table"):
        read_claims(tmp_path / "book.xlsx")
    read = read_claims(
        tmp_path / "book.xlsx", sheet="claims", config={"payments_sheet": "Payments"}
    )
    pd.testing.assert_frame_equal(panel(read), panel(read_claims(book())))


def test_a_mistyped_setting_is_refused():
    with pytest.raises(InputError, match=r'no setting "dayfirst"\. Nearest: day_first'):
        read_claims(book(), config={"dayfirst": True})
    with pytest.raises(InputError, match=r'no column "payd"\. Nearest: paid'):
        read_claims(book(), config={"columns": {"paid": "payd"}})
