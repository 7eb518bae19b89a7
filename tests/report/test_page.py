import re
from dataclasses import replace

import pandas as pd
import pytest

import reserving
from reserving.report import kit, write_backtest_report, write_workbook

QUESTIONS = ("Booked unpaid", "How sure", "What changed", "How it compares", "What needs attention")


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def is_clean(page):
    """No missing value shows through, and every link leads to a section."""
    anchors = {"data:,", "#top", *(f"#{name}" for name in page.sections)}
    return not re.search(r"\b(nan|None|NaT|inf)\b", page.text) and set(page.links) <= anchors


def test_a_full_close_has_every_part_and_needs_no_other_file(full, read, hostile):
    page = read(full)
    assert " ".join(page.sections) == (
        "reserves development movement drivers methods range cash-flows largest-claims watch-list "
        "triangles duration basis data-quality assumptions"
    )
    assert all(question in page.text for question in QUESTIONS)
    assert is_clean(page)
    assert page.tables["Judgement"][1][-1] == hostile[2]


def test_the_tables_agree_with_the_ledger_and_each_other(book, full, read):
    tables = read(full).tables
    known = book.ledger[book.ledger["transaction_date"] <= "2024-12-31"]
    headings, *_, total = tables["Reserves by accident year"]
    assert number(total[headings.index("Paid to date")]) == round(known["paid"].sum())
    for title, column in (
        ("Expected payments by year", "All claims"),
        ("Unpaid by accident year", "Cascade"),
        ("Large and attritional claims", "Unpaid"),
        ("Steps", "Cascade"),
    ):
        assert number(tables[title][-1][tables[title][0].index(column)]) == round(full.unpaid)
    opening, *steps, closing = (number(row[-1]) for row in tables["Steps"][1:])
    assert opening + sum(steps) == pytest.approx(closing, abs=len(steps))


def test_what_is_booked_and_the_change_in_ultimate_come_first(full, read):
    page = read(full)
    assert next(iter(page.tables)) == "Booked by accident year"
    for title in ("Booked by accident year", "Booked by segment"):
        total = dict(zip(page.tables[title][0], page.tables[title][-1], strict=True))
        ultimate = full.booked["booked_ultimate"].sum()
        assert number(total["Booked IBNR"]) == round(full.booked["booked_ibnr"].sum())
        assert number(total["Booked ultimate"]) == round(ultimate)
        assert total["Booked loss ratio"] == f"{ultimate / full.summary['premium'].sum():.1%}"
        assert number(total["Change in ultimate"]) == round(full.development["change"].sum())
    card = page.text.split("What changed")[1]
    assert card.split()[:4] == ["Development", "The", "booked", "ultimate"]
    assert " ".join(full.explain().summary) in page.text
    history = page.tables["Claims development: booked ultimates at each valuation"]
    assert history[0][1:3] == ["2023-12-31", "2024-12-31"]
    assert {"Statement of basis", "Bornhuetter-Ferguson's prior"} <= page.tables.keys()


def test_net_stands_beside_gross(full, read):
    close = full.rebook({"reinsurance": [{"name": "QS", "kind": "quota_share", "share": 0.25}]})
    page = read(close)
    headings, *_, total = page.tables["Booked by accident year"]
    for name in ("IBNR", "unpaid", "ultimate"):
        place = headings.index(f"Booked {name}")
        assert headings[place + 1] == f"Net {name}"
        assert number(total[place + 1]) == pytest.approx(0.75 * number(total[place]), abs=2)
    assert "the net includes a change of treaties" in page.text
    assert f"net {kit.short(0.75 * close.unpaid)}" in page.text.split("What changed")[0]
    assert is_clean(page)


def test_a_reopened_close_gives_the_same_page(full, report, tmp_path):
    folder = reserving.save(full, tmp_path / "close")
    reserving.report.write_report(reserving.load(folder), tmp_path / "again.html")
    assert (folder / "reserves.xlsx").is_file()
    assert (folder / "report.html").read_bytes() == report.read_bytes()
    assert (tmp_path / "again.html").read_bytes() == report.read_bytes()


def test_a_bare_close_says_what_it_lacks(book, run, read, tmp_path):
    close = run(book.ledger.drop(columns="case_reserve"), as_of="2024-08-31", grain="month")
    page = read(close)
    for words in (
        "IBNER is unknown",
        "A quick close has no range",
        "No previous close was given",
        "it needs exposure",
        "2024 holds 8 months of accidents",
        "No judgement was applied",
    ):
        assert words in page.text
    assert not any("IBNR" in rows[0] for rows in page.tables.values())
    assert is_clean(page)
    write_workbook(close, tmp_path / "reserves.xlsx")


@pytest.mark.parametrize("as_of", ["2020-03-31", "2021-12-31"])
def test_a_fallback_is_named_on_the_first_screen(book, run, read, as_of):
    ledger = book.ledger[book.ledger["claim_id"].isin(book.ledger["claim_id"].unique()[:40])]
    page = read(run(ledger, as_of=as_of, quick=False))
    assert "no model was fitted" in page.text.split("How sure")[0]
    assert is_clean(page)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (
            0.3,
            "ranked 2 of 3 in =1+1, with an error of 30.0% against 20.0% for paid Chain Ladder. "
            "The back-test is not conclusive.",
        ),
        (0.5, "the cascade ranked 3 of 3 in =1+1"),
        (0.1, "It ranked first in each segment"),
    ],
)
def test_a_lost_back_test_is_on_the_first_screen(full, read, error, words):
    rows = [("=1+1", "cascade", 3, error, 0, False), ("=1+1", "chain_ladder", 3, 0.2, 0, True)]
    rows.append(("=1+1", "chain_ladder_incurred", 3, 0.4, 0, False))
    columns = ["segment", "method", "valuations", "error", "bias", "is_advised"]
    page = read(replace(full, advice=pd.DataFrame(rows, columns=columns)))
    assert words in page.text.split("What needs attention")[0]


def test_negative_ibnr_is_explained(book, run, read):
    known = book.ledger[book.ledger["transaction_date"] <= "2024-12-31"]
    close = run(known.assign(case_reserve=5 * known["case_reserve"]))
    assert close.totals["ibnr"] < 0
    assert "IBNR is negative where claims should settle below" in read(close).text


@pytest.mark.parametrize("given", [{"by": "line"}, {"cascade": "feedback"}])
def test_the_back_test_report_lists_each_loss(book, read, given):
    result = reserving.backtest(
        book.ledger,
        as_of=["2022-12-31", "2023-12-31"],
        exposure=book.exposure,
        grain="year",
        options={"trees": 5},
        inflation=0.6,  # so that there are losses to list
        **given,
    )
    page = read(result, write_backtest_report)
    own = result.measures.query("method == 'cascade' and measure != 'loss_ratio'")
    losses = page.text.split("Where the cascade lost")[1].split("What needs attention")[0]
    assert len(re.findall(r"202\d-12-31", losses)) == (own["rank"] > 1).sum() > 0
    assert result.verdict.text in page.text
    assert ("By segment" in page.tables) == ("by" in given)
    assert ("closing thresholds" in page.text) == ("cascade" in given)
    assert is_clean(page)


def test_a_table_says_when_it_is_cut_and_totals_every_row():
    frame = pd.DataFrame({"name": list("abc"), "amount": [0.1234, 2.0, 3.0]})
    columns = [kit.Column("name", "Name", kit.TEXT), kit.Column("amount", "Amount", summed=True)]
    markup = kit.Table("Small", frame, columns, most=2).__html__()
    assert "The first 2 of 3 rows; the total is of them all" in markup
    assert "<td>0.12</td>" in markup
    assert "<td>5.12</td>" in markup


def test_waterfall_steps_start_where_the_last_ended():
    markup = kit.waterfall("", "abcd", [50, 50, -75, 25], [True, False, False, True])
    spans = re.findall(r"left:([\d.]+)%;width:([\d.]+)%", markup)
    assert [tuple(map(float, span)) for span in spans] == [(0, 50), (50, 50), (25, 75), (0, 25)]
