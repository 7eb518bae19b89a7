import re

import numpy as np
import pandas as pd
import pytest

from reserving.csv_files import write_csv
from reserving.data.reading import read_exposure
from reserving.errors import InputError
from tests.data.exports import SPELLINGS, write

JANUARY_2018 = 48 * 12


def table(origins, **columns):
    return pd.DataFrame({"origin": origins, "premium": 1200.5} | columns)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling(spelling, tmp_path):
    frame = table([2018, 2019, 2020], expected_loss_ratio=0.65)
    source = write(frame, spelling, tmp_path / "premium")
    exposure = read_exposure(source, config={"exposure": {"query": "claims"}})
    assert exposure.is_premium
    expected = [[JANUARY_2018 + 12 * year, 12, 1200.5, 0.65] for year in range(3)]
    assert exposure.table.to_numpy().tolist() == expected


@pytest.mark.parametrize(
    "origins",
    [
        ["2018Q1", "2018-T2"],
        ["2018-01-01", "2018-04-01"],
        ["31/03/2018", "30/06/2018"],
        pd.period_range("2018Q1", periods=2, freq="Q"),
    ],
)
def test_quarters(origins):
    rows = read_exposure(pd.Series([1, 2], origins, name="exposure")).table
    assert rows[["first_month", "months"]].to_numpy().tolist() == [[576, 3], [579, 3]]


def test_a_year_is_the_fiscal_year_that_ends_in_it():
    rows = read_exposure(table([2018]), fiscal_year_end=3).table
    assert rows["first_month"].tolist() == [JANUARY_2018 - 9]


def test_segments_are_split_or_added_up():
    frame = table(2018, line=["A", "B", "Total"], premium=[100, 300, 400], elr=[0.4, 0.8, 0.7])
    assert read_exposure(frame, by="Line").table["segment"].tolist() == ["A", "B"]
    whole = read_exposure(frame).table
    assert whole[["volume", "expected_loss_ratio"]].to_numpy().tolist() == [[400, 0.7]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table([2018, 2018]), 'row 2: "2018" repeats or overlaps'),
        (table(["2018", "2018Q3"]), '"2018Q3" repeats or overlaps'),
        (table([2018], premium=-1), "is negative"),
        (table([2018, 2019], premium=[1, None]), "row 2: the amount is missing"),
        (table([2018], expected_loss_ratio=65), "Write 65% as 0.65"),
        (table([2018], premium="1.234"), r"Set decimal .* under \[exposure\]"),
        (table([9999]), "outside the years"),
        (table(["2018-01-01"]), "does not tell its period"),
        (table([2018]).rename(columns={"premium": "x"}), 'recognised as "premium" or "exposure"'),
    ],
)
def test_refusals(frame, message):
    with pytest.raises(InputError, match=message):
        read_exposure(frame)


def test_premium_on_the_rows_counts_once_a_policy():
    extract = pd.DataFrame(
        {
            "policy": ["P1", "P1", "P1", "P2"],
            "claim": ["A", "A", "B", None],
            "inception date": ["2018-01-01"] * 3 + ["2018-07-01"],
            "premium": [365.0] * 3 + [730.0],
        }
    )
    earned = read_exposure(extract).monthly(JANUARY_2018, JANUARY_2018 + 17)["volume"].to_numpy()
    np.testing.assert_allclose(earned[[0, 6, 12]], [31, 93, 62])
    assert earned.sum() == pytest.approx(1095)


def test_a_segment_written_with_a_guard_is_read_without_it(tmp_path):
    table = pd.DataFrame({"origin": 2020, "line": ["-25", "fleet"], "premium": [1.0, 2.0]})
    write_csv(table, tmp_path / "exposure.csv")
    found = read_exposure(tmp_path / "exposure.csv", by="line")
    assert found.table["segment"].tolist() == ["-25", "fleet"]


def earned_in_2020(frame, as_of="2020-06-30", **settings):
    exposure = read_exposure(frame, as_of=as_of, config={"exposure": settings})
    said = [(each.level, each.message) for each in exposure.findings]
    return exposure.monthly(600, int(as_of[5:7]) + 599)["volume"].sum(), said


@pytest.mark.parametrize(
    ("headers", "last", "settings", "earned", "level", "words"),
    [
        ("Year,Earned Premium", 1260, {}, 630, "note", "1,260.00 of .* is pro-rated to 630.00"),
        ("Year,Earned Premium", 630, {}, 630, "warning", "taken as earned by 2020-06-30"),
        ("Year,Earned Premium", 300, {}, 150, "warning", "period before had 1,200.00"),
        ("Year,Earned Premium", 630, {"earned_to": False}, 315, "note", "pro-rated"),
        ("Year,Written Premium", 630, {}, 315, "warning", "set earned_to = 2020-06-30"),
        ("origin,premium", 630, {}, 315, "warning", "set earned_to = 2020-06-30"),
        ("origin,premium", 900, {"earned_to": "2020-06-30"}, 900, "note", "as the config says"),
    ],
)
def test_a_period_that_the_valuation_date_cuts(headers, last, settings, earned, level, words):
    frame = pd.DataFrame([[2019, 1200], [2020, last]], columns=headers.split(","))
    found, (said,) = earned_in_2020(frame, **settings)
    assert (found, said[0]) == (pytest.approx(earned), level)
    assert re.search(words, said[1])


@pytest.mark.parametrize(
    "column",
    [
        lambda x: {"Valuation Date": x["year"].astype(str) + "-12-31"},
        lambda x: {"DevelopmentYear": x["year"], "DevelopmentLag": x["year"] - x["origin"] + 1},
        lambda x: {"Vintage": "V" + x["year"].astype(str)},
        lambda x: {"Claim No": "C" + x.index.astype(str)},
    ],
)
def test_premium_repeated_down_a_triangle_counts_once(column):
    cells = [(origin, year) for origin in range(2018, 2021) for year in range(origin, 2021)]
    rows = pd.DataFrame(cells, columns=["origin", "year"])
    frame = rows.assign(premium=rows["origin"] * 10.0, paid=rows.index * 7.5, **column(rows))
    found = read_exposure(frame.drop(columns="year")).table
    assert found["volume"].tolist() == [20180, 20190, 20200]


def test_premium_as_earned_at_each_valuation_is_taken_at_the_valuation_date():
    days = pd.date_range("2019-03-31", "2020-12-31", freq="QE")
    cells = [
        (o, d, 100.0 * min(12, 12 * (d.year - o) + d.month))
        for o in (2019, 2020)
        for d in days
        if d.year >= o
    ]
    frame = pd.DataFrame(cells, columns=["Accident Year", "Valuation Date", "Premium"])
    assert earned_in_2020(frame, "2020-09-30")[0] == pytest.approx(900)


def test_quarters_as_numbers_or_beside_their_year():
    for columns in ({"Quarter": [20181, 20182]}, {"Year": 2018, "Quarter": [1, 2]}):
        rows = read_exposure(pd.DataFrame(columns | {"premium": [5, 6]})).table
        assert rows[["first_month", "months"]].to_numpy().tolist() == [[576, 3], [579, 3]]


QUARTERS = pd.period_range("2018Q1", "2019Q4", freq="Q")


@pytest.mark.parametrize("premium", [[300.0] * 8, [310, 280, 350, 330, 340, 400, 360, 390]])
@pytest.mark.parametrize(
    "column",
    [
        {"Calendar Quarter": QUARTERS.astype(str)},
        {"Accounting Period": QUARTERS.strftime("%YQ%q")},
        {"Accounting Date": QUARTERS.end_time.normalize()},
        {"Quarter": QUARTERS.quarter},
    ],
    ids=lambda column: next(iter(column)),
)
def test_the_quarters_of_a_year_are_its_parts(column, premium):
    frame = pd.DataFrame({"Accident Year": QUARTERS.year, **column, "Earned Premium": premium})
    rows = read_exposure(frame).table
    assert rows["volume"].tolist() == premium
    assert rows["first_month"].tolist() == list(range(JANUARY_2018, JANUARY_2018 + 24, 3))


def test_premium_that_is_counted_once_is_a_warning_until_the_config_settles_it():
    frame = pd.DataFrame({"Accident Year": QUARTERS.year, "Calendar Quarter": QUARTERS.astype(str)})
    frame["Premium"] = 100.0 * QUARTERS.quarter
    found = read_exposure(frame)
    assert found.table["volume"].tolist() == [400, 400]
    assert (found.findings[0].level, found.findings[0].amount) == ("warning", 1200)
    added = read_exposure(frame, config={"exposure": {"repeated": False}})
    assert added.table["volume"].sum() == 2000
    confirmed = read_exposure(frame, config={"exposure": {"repeated": True}})
    assert {each.level for each in confirmed.findings} == {"note"}
