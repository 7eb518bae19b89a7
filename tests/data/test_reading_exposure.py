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
