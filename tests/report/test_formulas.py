"""LibreOffice recalculates the workbook's formulas, from a copy that has no stored results."""

import shutil
import subprocess

import openpyxl
import pytest
from pytest import approx

from reserving.report import write_workbook
from reserving.report.workings import factors

SOFFICE = shutil.which("soffice")
SHEETS = ("Chain Ladder", "Bornhuetter-Ferguson", "Booking", "Present value")

pytestmark = [
    pytest.mark.skipif(SOFFICE is None, reason="LibreOffice is not on PATH"),
    pytest.mark.filterwarnings("ignore::reserving.ReservingWarning"),
]


def config(**judgement):
    entries = {kind: [e | {"reason": "=1+1"} for e in given] for kind, given in judgement.items()}
    curve = {"term": [1, 3, 6], "rate": [0.02, 0.04, 0.03]}
    return {"judgement": entries, "finance": {"curve": curve, "confidence": 0.75}}


@pytest.fixture(scope="module")
def closes(full, run, book):
    largest = full.claims.nlargest(1, "unpaid")["claim_id"].item()
    weights = {"cascade": 0.2, "chain_ladder": 0.3, "bornhuetter_ferguson_incurred": 0.4}
    judged = config(
        book=[{"method": weights | {"benktander": 0.1}}],
        average=[{"average": "simple", "exclude_high_low": True, "basis": "incurred"}],
        exclude=[{"accident_year": 2021, "age": 12}],
        factors=[{"selected": {"36": 1.2}}],
        loss_ratio=[{"ratio": 0.7, "accident_years": [2024]}],
        tail=[{"factor": 1.03}],
        inflation=[{"rate": 0.06}],
        claim=[{"claim_id": largest, "unpaid": 1000}],
        ultimate=[{"accident_year": 2021, "amount": 2 * full.summary["ultimate"][2021]}],
        ibnr=[{"accident_year": 2022, "amount": 50_000}],
        hold=[{"accident_years": [2023], "segment": "<b>bold</b>"}],
        margin=[{"share": 0.05}, {"amount": 10_000}],
    )
    # The date cuts the last quarter, the first year has no exposure, and incurred is by year.
    exposure = book.exposure[book.exposure["origin"].astype(str).str[:4] != "2020"]
    cut = config(
        book=[{"method": {"bornhuetter_ferguson": 0.5, "chain_ladder_incurred": 0.5}}],
        factors=[{"selected": {"12": 1.4}, "basis": "incurred", "yearly": True}],
    )
    by_chain_ladder = {"book": [{"method": "chain_ladder"}]}
    mid_year = run(as_of="2024-06-30", config=config(**by_chain_ladder))
    typed = {"selected": {"6": 3}}
    return {
        "judged": full.rebook(judged),
        "typed over at mid-year": mid_year,
        "selected at mid-year": mid_year.rebook(config(**by_chain_ladder, factors=[typed])),
        "cut": run(as_of="2024-08-31", grain="quarter", exposure=exposure, config=cut),
        "typed over": full.rebook(config(**by_chain_ladder)),
        "selected": full.rebook(config(**by_chain_ladder, factors=[{"selected": {"12": 3}}])),
    }


@pytest.fixture(scope="module")
def workbooks(closes, tmp_path_factory):
    """By close: its formulas, its stored values, and LibreOffice's values."""
    folder = tmp_path_factory.mktemp("formulas")
    names = ("judged", "cut", "typed over", "typed over at mid-year")
    found = {}
    for name in names:
        with pytest.MonkeyPatch.context() as patch:
            if name == "judged":  # its averages leave gaps, so they then go by a table of marks
                patch.setattr(factors, "MOST_RUNS", 1)
            write_workbook(closes[name], folder / "stored.xlsx")
        formulas, stored = (
            openpyxl.load_workbook(folder / "stored.xlsx", data_only=each) for each in (False, True)
        )
        if name.startswith("typed over"):
            for title, first_row in tables(formulas["Chain Ladder"]):
                if title.startswith("Paid") and title.endswith("development factors"):
                    formulas["Chain Ladder"].cell(first_row, 2).value = 3
        formulas.save(folder / f"{name}.xlsx")  # openpyxl keeps no formula's result
        found[name] = formulas, stored
    command = [SOFFICE, f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", folder / "done"]
    command += [folder / f"{name}.xlsx" for name in names]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return {
        name: (*pair, openpyxl.load_workbook(folder / "done" / f"{name}.xlsx", data_only=True))
        for name, pair in found.items()
    }


def tables(sheet):
    return [(cell.value, cell.row + 3) for cell in sheet["A"] if cell.font.sz == 12]


def total(sheet, title, heading):
    rows = list(sheet.values)[dict(tables(sheet))[title] - 2 :]
    return next(row for row in rows if row[0] == "Total")[rows[0].index(heading)]


@pytest.mark.parametrize("name", ["judged", "cut"])
def test_every_formula_gives_its_stored_value(workbooks, name):
    formulas, stored, recalculated = workbooks[name]
    for sheet in SHEETS:
        cells = [c.coordinate for row in formulas[sheet] for c in row if c.data_type == "f"]
        assert len(cells) > 20
        found, expected = (
            {c: each[sheet][c].value for c in cells} for each in (recalculated, stored)
        )
        assert found == approx(expected, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("name", ["judged", "cut"])
def test_the_recalculated_totals_are_the_closes(workbooks, closes, name):
    sheets, totals = workbooks[name][-1], closes[name].totals
    for method, heading in {
        "chain_ladder": "Chain Ladder, paid",
        "chain_ladder_incurred": "Chain Ladder, incurred",
        "bornhuetter_ferguson": "Bornhuetter-Ferguson, paid",
        "bornhuetter_ferguson_incurred": "Bornhuetter-Ferguson, incurred",
    }.items():
        assert total(sheets["Booking"], "The methods", heading) == approx(totals["methods"][method])
    for key, heading in {"unpaid": "unpaid", "ibnr": "IBNR", "ultimate": "ultimate"}.items():
        found = total(sheets["Booking"], "What is booked", f"Booked {heading}")
        assert found == approx(totals["booked"][key])
    found = total(sheets["Present value"], "Discounted payments", "Present value")
    assert found == approx(totals["finance"]["booked"]["present_value"])


@pytest.mark.parametrize("when", ["", " at mid-year"])
def test_a_factor_typed_into_the_sheet_books_what_selecting_it_would(workbooks, closes, when):
    sheets = workbooks[f"typed over{when}"][-1]
    before, after = (
        closes[name + when].totals["booked"]["unpaid"] for name in ("typed over", "selected")
    )
    assert after != approx(before, rel=0.01)
    assert total(sheets["Booking"], "What is booked", "Booked unpaid") == approx(after)
    assert total(sheets["Present value"], "Discounted payments", "Booked payments") == approx(after)


def test_an_average_with_many_gaps_refers_to_a_table_of_the_ratios_in_use(workbooks):
    titles = [title for title, _ in tables(workbooks["judged"][0]["Chain Ladder"])]
    assert any(title.endswith("ratios in use") for title in titles)
