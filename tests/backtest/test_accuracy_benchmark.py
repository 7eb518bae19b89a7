import json

import pandas as pd
import pytest

from benchmarks.accuracy import main


def test_a_simulated_book_scores_the_same_from_a_folder(book, tmp_path, capsys):
    book.ledger.to_csv(tmp_path / "own.csv.gz", index=False)
    book.exposure.to_csv(tmp_path / "own.exposure.csv", index=False)
    (tmp_path / "cases.json").write_text(json.dumps({"own": {"grain": "quarter", "years": [2020]}}))
    simulator = "simulator --scenarios stable --seeds 1 --first-seed 3 --claims 900 --years 6"
    tables = []
    for source in (simulator.split(), ["ledgers", str(tmp_path)]):
        main([*source, "--learners", "linear", "--feedback", "--csv", str(tmp_path / "rows.csv")])
        tables.append(pd.read_csv(tmp_path / "rows.csv", index_col="method"))
    assert tables[0]["predicted"].to_dict() == pytest.approx(tables[1]["predicted"].to_dict())
    assert tables[0]["actual"]["linear"] == pytest.approx(book.truth()["amount"].sum())
    assert "| Chain Ladder, paid | 1 | 1.00 |" in capsys.readouterr().out
