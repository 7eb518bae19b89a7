import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

from reserving.report import kit, write_workbook
from reserving.report import workbook as writer
from reserving.report.sections import claims
from reserving.report.workings import workings
from reserving.report.workings.cells import Formula


@pytest.fixture(scope="module")
def path(full, tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "reserves.xlsx"
    write_workbook(full, path)
    return path


@pytest.fixture(scope="module")
def workbook(path):
    return openpyxl.load_workbook(path)


def claims_of(workbook):
    _, note, headings, *rows = workbook["Claims"].values
    return note[0], pd.DataFrame(rows, columns=headings)


def test_it_holds_every_table_of_the_page(full, workbook, read):
    titles = {row[0] for sheet in workbook for row in sheet.values if row}
    assert {title.removesuffix(", in thousands") for title in read(full).tables} <= titles


def test_numbers_are_unrounded_numbers_with_a_format(full, workbook):
    _, _, headings, *rows = workbook["Reserves"].iter_rows(max_row=9)
    total = {heading.value: cell for heading, cell in zip(headings, rows[-1], strict=True)}
    assert total["Accident year"].value == "Total"
    assert total["Booked unpaid"].value == pytest.approx(full.booked["booked"].sum(), rel=1e-12)
    assert total["Booked unpaid"].number_format == "#,##0"
    loss_ratio = total["Booked ultimate"].value / total["Earned premium"].value
    assert total["Booked loss ratio"].value == pytest.approx(loss_ratio)
    assert total["Booked loss ratio"].number_format == "0.0%"
    assert workbook["Discounting"]["A3"].value == pd.Timestamp("2025-12-31")


def test_the_triangle_is_the_ledgers_up_to_the_marked_cells(book, full, workbook):
    ledger = book.ledger
    for row in workbook["Triangles"].iter_rows(min_row=4, max_row=8, max_col=7):
        year, *cells, ultimate = row
        for age, cell in enumerate(cells):
            assert cell.font.italic == (year.value + age > 2024)
            rows = ledger["accident_date"].dt.year == year.value
            rows &= ledger["transaction_date"].dt.year <= year.value + age
            assert cell.font.italic or cell.value == pytest.approx(ledger["paid"][rows].sum())
        assert ultimate.value == pytest.approx(full.summary["ultimate"][year.value])


def test_users_text_stays_text(workbook, hostile):
    assert set(hostile) <= set(claims_of(workbook)[1]["Claim"])
    cells = [cell for sheet in workbook for row in sheet for cell in row]
    formulas = [cell for cell in cells if cell.data_type == "f"]
    sheets = {cell.parent.title for cell in formulas}
    assert sheets == {"Chain Ladder", "Bornhuetter-Ferguson", "Booking", "Present value"}
    assert not any(text in cell.value for text in hostile[:-1] for cell in formulas)
    assert not any(cell.hyperlink and cell.hyperlink.target for cell in cells)


def test_a_long_table_is_written_as_a_short_one_would_be(tmp_path, hostile, monkeypatch):
    names = ["first", *hostile, "a & b", " space ", "bell\a", "é\N{SNOWMAN}"]
    amounts = [1.0, float("nan"), 1e-7, -1 / 3, *range(len(names) - 4)]
    frame = pd.DataFrame({"name": names, "kind": pd.Categorical(names), "amount": amounts})
    shown = [kit.Column(name, name, kit.TEXT) for name in ("name", "kind")]
    table = kit.Table("Table", frame, [*shown, kit.Column("amount", "Amount", summed=True)])

    def cells(limit):
        monkeypatch.setattr(writer, "LONG", limit)
        sections = [kit.Section("First", [table]), kit.Section("Twice", [table, table])]
        writer.write_sheets("Title", "Subtitle", sections, tmp_path / "book.xlsx")
        sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["Twice"]
        found = [(c.value, c.data_type, c.number_format, c.quotePrefix) for r in sheet for c in r]
        return [(unescape(each) if isinstance(each, str) else each, *rest) for each, *rest in found]

    assert cells(5) == cells(1000)


def test_the_front_sheet_gives_each_warning_the_height_of_its_text(workbook):
    sheet = workbook["Summary"]
    long = [c for c in sheet["A"] if c.row > 2 and len(str(c.value)) > 60]
    assert long
    for cell in long:
        lines = len(cell.value) / sheet.column_dimensions["A"].width
        assert sheet.row_dimensions[cell.row].height >= 15 * lines


def test_too_many_claims_end_in_a_line_that_reconciles(full, workbook, tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "MOST_LISTED", 20)
    write_workbook(full, tmp_path / "short.xlsx")
    note, cut = claims_of(openpyxl.load_workbook(tmp_path / "short.xlsx"))
    _, whole = claims_of(workbook)
    count = len(full.claims)
    assert len(whole) == count + 1
    assert f"The first 20 of {count} are listed" in note
    assert "claims.csv" in note
    assert list(cut["Claim"][-2:]) == [f"{count - 20} other claims", "Total"]
    assert (cut["Status"][:20] == "open").all()
    for column in ("Paid to date", "Case reserve", "Unpaid", "Booked unpaid"):
        assert cut[column][:-1].sum() == pytest.approx(whole[column][:-1].sum())
        assert cut[column].iloc[-1] == pytest.approx(whole[column].iloc[-1])


def test_a_path_that_cannot_be_written_raises_the_usual_error(full, tmp_path):
    with pytest.raises(FileNotFoundError):
        write_workbook(full, tmp_path / "missing" / "reserves.xlsx")


def test_no_formula_comes_near_excels_limit(run):
    """Twenty years by month with a claim in every other, so that each average is all gaps."""
    accident = pd.date_range("2005-01-01", "2024-12-01", freq="2MS")
    ledger = pd.DataFrame(
        {"claim_id": np.arange(len(accident)), "accident_date": accident, "report_date": accident}
    )
    ledger = pd.concat(
        ledger.assign(transaction_date=accident + pd.Timedelta(days=days), paid=100.0)
        for days in (5, 35)
    )
    simple = {"average": {"average": "simple", "reason": "Few claims"}}
    close = run(ledger, grain="month", config={"judgement": simple})
    assert close.calendar.grain == "month"
    cells = (c for s in workings(close) for part in s.parts for line in part.lines() for c in line)
    assert 50 < max(len(each.text) for each in cells if isinstance(each, Formula)) < 1_000


def test_a_formula_that_is_too_long_for_excel_becomes_its_value():
    assert Formula("+".join(["{a}"] * 3_000), 7.0).placed({"a": "A1"}) == 7.0
    assert Formula("{a}+{a}", 7.0).placed({"a": "A1"}) == Formula("A1+A1", 7.0)
