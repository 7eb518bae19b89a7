"""Headers, periods and workbooks as claims systems and people lay them out."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from reserving.data.panel import build_panel
from reserving.data.periods import Calendar, month_of
from reserving.data.reading import read_claims, read_table
from reserving.errors import InputError
from tests.data.exports import DATES, SHAPES, book, loss_run, panel

LANGUAGES = {
    "German": "Schadennummer|Schadendatum|Meldedatum|Buchungsdatum|Zahlung|Rückstellung|Status"
    "|Stichtag|Zahlungen gesamt|Schadenaufwand|offen|geschlossen",
    "Spanish": "Nº de siniestro|Fecha de ocurrencia|Fecha de declaración|Fecha de pago|Importe "
    "pagado|Reserva pendiente|Estado|Fecha de valoración|Pagos acumulados|Incurrido|"
    "Abierto|Cerrado",
    "Italian": "Numero sinistro|Data accadimento|Data denuncia|Data di pagamento|Importo pagato"
    "|Riserva|Stato|Data valutazione|Totale pagato|Costo totale|Aperto|Chiuso",
    "Dutch": "Schadenummer|Schadedatum|Melddatum|Boekingsdatum|Betaald bedrag|Schadereserve|Status"
    "|Peildatum|Totaal betaald|Schadelast|Open|Gesloten",
}


def assert_same(ledger, expected):
    pd.testing.assert_frame_equal(panel(ledger), panel(read_claims(expected)))


@pytest.mark.parametrize("language", LANGUAGES)
def test_other_languages(language):
    *headers, is_open, is_closed = LANGUAGES[language].split("|")
    names = [*book().columns[:7], "valuation_date", "total_paid", "total_incurred"]
    for export in (book(), loss_run(book())):
        written = export.replace({"status": {"open": is_open, "closed": is_closed}})
        assert_same(
            read_claims(written.rename(columns=dict(zip(names, headers, strict=True)))), export
        )


def test_a_bordereau_in_the_market_layout():
    run = loss_run(book(), "ME")
    before = run.groupby("claim_id")["total_paid"].shift(fill_value=0)
    change = run["total_incurred"] - run.groupby("claim_id")["total_incurred"].shift(fill_value=0)
    written = pd.DataFrame(
        {
            "Coverholder Name": "Acme",
            "Reporting Period (End Date)": run["valuation_date"],
            "Original Currency": "GBP",
            "Rate of Exchange": 1.25,
            "Certificate Reference": "C" + run["claim_id"],
            "Claim Reference / Number": run["claim_id"],
            "Risk Inception Date": "2015-01-01",
            "Sums Insured Amount": 250_000,
            "Deductible Amount": 250,
            "Date of Loss (From)": run["accident_date"],
            "Date of Loss to": run["accident_date"],
            "Date Claim First Advised/Date Claim Made": run["report_date"],
            "Claim Status": run["status"],
            "Denial (Y/N)": "N",
            "Amount Claimed": run["total_incurred"] * 1.5,
            "Paid this month - Indemnity": run["total_paid"] - before,
            "Paid this month - Fees": 0,
            "Previously Paid - Indemnity": before,
            "Previously Paid - Fees": 0,
            "Reserve - Indemnity": run["total_incurred"] - run["total_paid"],
            "Reserve - Fees": 0,
            "Change this month - Indemnity": change,
            "Change this month - Fees": 0,
            "Total Incurred - Indemnity": run["total_incurred"],
            "Total Incurred - Fees": 0,
            "Total Incurred": run["total_incurred"],
            "Date Claims Paid (Final)": None,
        }
    )
    later = run["valuation_date"] >= "2018-06-30"
    found, expected = (read_claims(each[later]) for each in (written.round(2), run))
    names = list(book().columns[:7])
    pd.testing.assert_frame_equal(found.transactions[names], expected.transactions[names])
    assert found.history_start == pd.Timestamp("2018-06-30")


@pytest.mark.parametrize(
    ("upper", "lower", "headers"),
    [
        (",Loss,,ALAE,,", "Claim,Paid,Reserve,Paid,Reserve,Total Incurred", None),
        (",Loss,Loss,ALAE,ALAE,", "Claim,Paid,Reserve,Paid,Reserve,Total Incurred", None),
        ("Claim,Loss,,ALAE,,Total Incurred", ",Paid,Reserve,Paid,Reserve,", None),
        (
            "Claim,Paid,,Reserve,Region,Year",
            ",Loss,ALAE,,,",
            "Claim,Paid Loss,Paid ALAE,Reserve,Region,Year",
        ),
        (
            ",Paid,,Reserve,,",
            "Claim,Building,Contents,Building,Contents,Region",
            "Claim,Paid Building,Paid Contents,Reserve Building,Reserve Contents,Region",
        ),
        ("Paid claims,,,,,", "Claim,Loss,ALAE,Reserve,Region,Year", "lower"),
        ("Claim,Paid,Reserve,Incurred,Region,Year", ",EUR,EUR,EUR,,", "upper"),
    ],
)
def test_two_rows_of_headers(upper, lower, headers, tmp_path):
    usual = "Claim,Loss Paid,Loss Reserve,ALAE Paid,ALAE Reserve,Total Incurred"
    expected = {None: usual, "lower": lower, "upper": upper}.get(headers, headers)
    rows = [upper, lower, "A,1,2,3,4,5", "B,6,7,8,9,10"]
    (tmp_path / "claims.csv").write_text("\n".join(rows))
    cells = pd.DataFrame([row.split(",") for row in rows])
    cells.to_excel(tmp_path / "claims.xlsx", header=False, index=False)
    for path in tmp_path.iterdir():
        table = read_table(path)
        assert (",".join(table.columns), len(table)) == (expected, 2)


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("Q", {"Quarter": "%Y%q"}),
        ("Q", {"Period": "%Y%q"}),
        ("Q", {"Period": "%Y0%q"}),
        ("Q", {"Qtr": "%Y-%q"}),
        ("Q", {"Quarter": "%Y%m"}),
        ("Q", {"Period": "%qQ%Y"}),
        ("Q", {"Year": "%Y", "Qtr": "Q%q"}),
        ("M", {"Period": "%Y%m"}),
        ("M", {"Year": "%Y", "Month": "%m"}),
        ("M", {"Month": "%B", "Yr": "%Y", "Quarter": "%q"}),
        ("D", {"Year": "%Y", "Month": "%m", "Day": "%d"}),
    ],
    ids=str,
)
def test_periods_as_numbers_or_in_several_columns(unit, written):
    ledger = book()
    periods = {name: ledger[name].dt.to_period(unit) for name in DATES}
    export = ledger.drop(columns=DATES)
    for name, subject in zip(DATES, ("Accident", "Report", "Payment"), strict=True):
        for word, form in written.items():
            export[f"{subject} {word}"] = periods[name].dt.strftime(form)
    expected = read_claims(ledger.assign(**{n: p.astype(str) for n, p in periods.items()}))
    found = read_claims(export)
    pd.testing.assert_frame_equal(found.transactions[DATES], expected.transactions[DATES])
    assert found.accident_months == expected.accident_months


def test_the_config_names_a_year_and_a_quarter():
    ledger = book()
    day = ledger.pop("transaction_date").dt
    export = ledger.assign(**{"Book Yr": day.year, "Fin Qtr": day.quarter})
    read = read_claims(export, config={"columns": {"transaction_date": ["Book Yr", "Fin Qtr"]}})
    assert (read.transactions["transaction_date"] == day.date + pd.offsets.QuarterEnd(0)).all()


@pytest.mark.parametrize("reports", ["D", "Q"])
@pytest.mark.parametrize("mean_delay", [20, 200])
def test_imputed_accidents_fall_as_the_true_ones_do(mean_delay, reports):
    rng, as_of = np.random.default_rng(0), pd.Timestamp("2019-06-30")
    accident = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 1826, 8000), "D")
    report = accident + pd.to_timedelta(rng.lognormal(np.log(mean_delay) - 0.5, 1, 8000) // 1, "D")
    dated = report.to_period(reports).astype(str)
    rows = {"claim_id": [f"{n:04d}" for n in range(8000)], "accident_date": accident.year}
    rows = pd.DataFrame(rows).assign(report_date=dated, transaction_date=dated, paid=1.0)
    found = build_panel(read_claims(rows, as_of=as_of), Calendar(as_of, "year"))
    true = month_of(accident[report <= as_of])
    assert (found.accident_month // 12 == true // 12).all()
    assert (found.accident_month <= found.report_month).all()
    halves = [np.bincount(each // 6 - 90) for each in (found.accident_month, true)]
    np.testing.assert_allclose(*halves, rtol=0.1)


def test_accidents_dated_in_mid_year_stay_where_they_are():
    ledger = book(start="2016-07-01", days=180)
    ledger = pd.concat(
        [
            ledger,
            book(1, start="2017-07-01", days=180).assign(claim_id=lambda x: "B" + x["claim_id"]),
        ]
    )
    ledger["accident_date"] = ledger["accident_date"].dt.year.astype(str) + "-07-01"
    assert read_claims(ledger).accident_months == 0
    assert read_claims(ledger, fiscal_year_end=6).accident_months == 12


def test_one_row_a_claim_needs_no_claim_number():
    export = SHAPES["settlements"](book(single=True))
    found, expected = read_claims(export.drop(columns="claim_id")), read_claims(export)
    pd.testing.assert_frame_equal(found.transactions.iloc[:, 1:], expected.transactions.iloc[:, 1:])
    with pytest.raises(InputError, match='set claim_id = "" if each row is a claim'):
        read_claims(book().rename(columns={"claim_id": "akte"}))


def test_an_old_workbook(tmp_path):
    ledger, old = book(), xlwt.Workbook()
    sheet, date = old.add_sheet("Claims"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet.write(0, 0, "Claims report")
    for column, name in enumerate(ledger):
        sheet.write(2, column, name)
        for row, value in enumerate(ledger[name], 3):
            sheet.write(row, column, value, *[date] * (name in DATES))
    old.save(tmp_path / "claims.xls")
    assert_same(read_claims(tmp_path / "claims.xls"), ledger)
    sheet.write(2, ledger.shape[1], "Expense Paid")
    for row in range(len(ledger)):
        sheet.write(row + 3, ledger.shape[1], xlwt.Formula("1+2"))
    old.save(tmp_path / "claims.xls")
    with pytest.raises(InputError, match=r'"Expense Paid", rows 4, .* no stored value'):
        read_claims(tmp_path / "claims.xls")


def test_a_sheet_that_describes_the_columns_is_passed_over(tmp_path):
    ledger = book()
    notes = {
        "No": range(9),
        "Field": ledger.columns,
        "Meaning": ["Claim", *["Date"] * 3, *["Amount"] * 5],
    }
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        ledger.to_excel(writer, sheet_name="Data", index=False)
        pd.DataFrame(notes).to_excel(writer, sheet_name="Dictionary", index=False)
    assert_same(read_claims(tmp_path / "book.xlsx"), ledger)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_a_formula_with_no_stored_value_is_never_nothing_paid(engine, tmp_path):
    ledger, path = book(), tmp_path / "claims.xlsx"
    paid = ledger["paid"].astype(object).mask(ledger.index == 5, "=100+20")
    ledger.assign(paid=paid).to_excel(path, index=False, engine=engine)
    with pytest.raises(InputError, match='"paid", row 7: a formula has no stored value'):
        read_claims(path)
    ledger.assign(expense_paid="=1+2").to_excel(path, index=False, engine=engine)
    with pytest.raises(InputError, match=r'"expense_paid", rows 2, .* no stored value'):
        read_claims(path)
    ledger.assign(incurred="=E2+F2").to_excel(path, index=False, engine=engine)
    assert_same(read_claims(path), ledger)


def test_a_formula_with_a_stored_value_is_read(tmp_path):
    ledger, path = book(), tmp_path / "claims.xlsx"
    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        ledger.to_excel(writer, index=False)
        for row, amount in enumerate(ledger["paid"], 1):
            writer.sheets["Sheet1"].write_formula(row, 4, f"={amount}", None, amount)
    assert openpyxl.load_workbook(path).active["E3"].data_type == "f"
    assert_same(read_claims(path), ledger)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_formulas_that_libreoffice_calculated_to_nil_are_read(tmp_path):
    ledger = book().rename(columns={"paid": "loss_paid"})
    ledger.assign(expense_paid="=1-1").to_excel(
        tmp_path / "claims.xlsx", index=False, engine="openpyxl"
    )
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "saved"]
    subprocess.run([*command, "claims.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    assert_same(read_claims(tmp_path / "saved" / "claims.xlsx"), book())
