import csv

import pandas as pd
import pytest

from reserving.csv_files import read_csv, write_csv

GUARDED = ["=1+1", "+1", "-1", "@a", "'a", "\t=1+1", "\r=1+1", "\n=1+1", " =1+1", " \t@a", "\ta"]
PLAIN = ["a=1", "é", " a", "a, b"]


@pytest.mark.parametrize("bom", [False, True])
@pytest.mark.parametrize("text", GUARDED + PLAIN)
def test_text_is_never_a_formula_and_reads_back_as_it_was(tmp_path, text, bom):
    table = pd.DataFrame({"id": [text], text: [-1.5]})
    write_csv(table, tmp_path / "a.csv", bom=bom)
    with (tmp_path / "a.csv").open(encoding="utf-8-sig" if bom else "utf-8", newline="") as file:
        cell = f"'{text}" if text in GUARDED else text
        assert list(csv.reader(file)) == [["id", cell], [cell, "-1.5"]]
    pd.testing.assert_frame_equal(read_csv(tmp_path / "a.csv", text=["id"]), table)
